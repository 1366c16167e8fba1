"""What the fit compares: the states of each solute, and what simulation says about them."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import catalogue
import cavities
import numpy as np
import records
import water_sites
from alchemy import SPACING
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array
from scipy.spatial import cKDTree
from scipy.special import expit, logsumexp, softmax

from parallel_moz import Settings, Solute, Solvent, load_solute
from parallel_moz.core.calculation import Calculation, grid_for, placement_for
from parallel_moz.core.solute_field import SoluteField
from parallel_moz.fields.field import CORE
from parallel_moz.parallel.team import Team
from parallel_moz.solute.placement import Placement, place_periodic

SETTINGS = Settings(tol=1.5e-3, max_evaluations=100)
#: TIP3P's excess chemical potential in kcal/mol. The reference `water` agrees within its error.
CHEMICAL_POTENTIAL = -6.1
#: A cavity is seen at chemical potentials that give its last molecule these odds, as logarithms.
LOG_ODDS = (0.0, 4.0, 11.0)
#: The classes whose density is well above its noise.
CROWDED = ("protein", "clump")
#: The depth (kT) of each wall's 9-3 potential, and the distance between the walls (Å).
SLITS = {
    "weak-slit": (1.2, 24.0),
    "strong-slit": (3.0, 24.0),
    "thin-slit": (2.5, 6.8),
    "slit": (2.0, 9.8),
}
# The density about a small solute is mostly noise, so only one in so many of a class is used.
_STRUCTURE_EVERY = {"clump": 1, "bare ion": 1, "neutral": 8}
_LEAST_HELD = 0.6  # molecules in a protein's site whose occupancy is fitted
_ION_SPACING = 0.4  # Å
_PROTEIN_SPACING = 0.7  # Å: it halves the time, and hardly changes a blurred map


@dataclass
class State:
    """One minimum of the functional, with the simulated structure that it should have."""

    name: str
    field: np.ndarray
    constant: float  # kcal/mol, beyond the functional's value
    density: np.ndarray | None = None  # blurred, over the bulk's; NaN where it is not known
    noise: float = 1.0  # of that density, relative to a run of 250 ps
    #: Further averages ∫ probe · ΔF + offset: their probe, offset, simulated value and tolerance.
    averages: dict[str, tuple[np.ndarray, float, float, float]] = field(default_factory=dict)
    guess: np.ndarray | None = None  # what charging adds to the first guess
    start: np.ndarray | None = None  # or the whole first guess
    #: A protein's sites: the share (sites, points) of each cell in each, and what they hold.
    sites: tuple[csr_array, np.ndarray] | None = None
    is_shell: np.ndarray | None = None  # where a protein's correlation is taken
    reaction: np.ndarray | None = None
    #: At its last gradient: the moments, their response to each average, and `bridge_numbers`.
    frozen: tuple[np.ndarray, dict[str, np.ndarray], np.ndarray] | None = None
    soft_mode: np.ndarray | None = None
    adjoints: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass
class Case:
    """States on one grid. Each of `energies` weighs the states' free energies to give one value."""

    name: str
    kind: str
    calculation: Calculation
    states: list[State]
    #: By name: the states' weights, the simulated value and its tolerance, in kcal/mol.
    energies: dict[str, tuple[list[int], float, float]]
    #: Whether its structure and stability are fitted too, which takes three times as long.
    has_structure: bool = True


def _calculation(solute: Solute, water: Solvent, placement: Placement) -> Calculation:
    grid = grid_for(placement, SETTINGS, Team(), water)
    return Calculation(grid, solute, water, placement, SETTINGS)


def _states(solute: Solute, water: Solvent) -> tuple[Calculation, list[State]]:
    is_small_ion = len(solute) == 1 and solute.net_charge > 0.5 and solute.sigma[0] < 3
    settings = replace(SETTINGS, spacing=_ION_SPACING) if is_small_ion else SETTINGS
    placement = placement_for(solute, settings)
    if len(solute) == 1:  # a sphere a quarter of a step off the nodes is summed as at half the step
        placement = replace(placement, origin=placement.origin + settings.spacing / 4)
    calculation = _calculation(solute, water, placement)
    states = [State("uncharged", calculation.field.values.copy(), 0.0)]
    if solute.charges.any():
        calculation.charge()
        field, guess = calculation.field, calculation.reaction.copy()
        states.append(State("charged", field.values, field.correction, guess=guess))
    return calculation, states


def _sampled(stored: np.ndarray, points: np.ndarray, order: int = 3) -> np.ndarray:
    places = np.moveaxis(points / SPACING + (np.array(stored.shape) - 1) / 2, -1, 0)
    return map_coordinates(stored, places, order=order, mode="nearest").clip(0)


def _counter(calculation: Calculation) -> np.ndarray:
    """The probe whose average is the excess number of molecules."""
    probe = calculation.grid.spectrum(calculation.solvent.size)
    probe[0, calculation.grid.uniform] = np.sqrt(calculation.grid.volume)
    return probe


def _polar(record: records.Record) -> tuple[list[int], float, float]:
    value, error = record["polar"]
    return [-1, 1], value, np.hypot(error, 0.1 + 0.006 * abs(value))


def rigid_case(name: str, water: Solvent, liquid: str = "tip3p") -> Case:
    solute, record = records.solute_of(name), records.load(name, liquid)
    if "polar" not in record:
        solute = replace(solute, charges=0 * solute.charges)
    calculation, states = _states(solute, water)
    points = calculation.field.scene.points()
    away = cKDTree(solute.positions).query(points)[0] - max(solute.sigma.max() - 3.6, 0) / 2
    density = _sampled(records.unpacked(record[f"{states[-1].name}_density"]), points)
    states[-1].density = np.where(
        away < records.REACH - 0.5, density * records.BULK / water.density, np.nan
    )
    states[-1].noise = 0.7 if catalogue.KINDS[name] == "clump" else 1.0
    volume, error = record[f"{states[-1].name}_volume"]
    isolation, compressible = calculation.field.isolation, water.structure_factor_0
    offset = (compressible + (isolation.displaced_numbers()[0] if isolation else 0)) / water.density
    probe = -_counter(calculation) / water.density
    states[-1].averages["volume"] = (
        probe,
        offset,
        volume,
        np.hypot(error, 2 + 0.015 * abs(volume)),
    )
    energies = {}
    if "nonpolar" in record:
        value, error = record["nonpolar"]
        energies["nonpolar"] = (
            [1, 0][: len(states)],
            value,
            np.hypot(error, 0.1 + 0.01 * abs(value)),
        )
    if "polar" in record:
        energies["polar"] = _polar(record)
    kind = catalogue.KINDS[name]
    place = catalogue.CLASSES[kind].index(name) if name in catalogue.CLASSES[kind] else 0
    return Case(
        name, kind, calculation, states, energies, place % _STRUCTURE_EVERY.get(kind, 4) == 0
    )


def cavity_case(name: str, water: Solvent) -> Case:
    """The host's field is cut from a large box, and no solvent lies outside the cavity."""
    host, record, spacing = records.solute_of(name), records.load(name), SETTINGS.spacing

    def centred(size: int) -> Placement:
        lengths = np.full(3, size * spacing)
        return Placement((size,) * 3, lengths, -lengths / 2, np.eye(3), periodic=True)

    large = SoluteField(grid_for(centred(60), SETTINGS, Team()), host, water, centred(60))
    large.charge()
    calculation = _calculation(Solute(np.zeros((1, 3)), [0], [0], [0]), water, centred(24))
    points = calculation.field.scene.points()
    field = large.values[:, 18:42, 18:42, 18:42].copy()
    field[0] -= np.minimum(cavities.wall(points) / water.kt, -2 * CORE)
    field[0][field[0] <= CORE] = 100 * CORE

    logs = record["log_weights"][0]
    numbers, steps = np.arange(len(logs)), np.diff(logs) + CHEMICAL_POTENTIAL / water.kt
    densities = [_sampled(records.unpacked(one), points) for one in record["densities"]]
    densities = np.array(densities) * records.BULK / water.density
    last = min(catalogue.CAVITIES[name], len(steps))
    states, energies, bulk = [], {}, water.density * calculation.grid.volume
    for index, odds in enumerate(LOG_ODDS):
        shift = odds - steps[:last].mean()
        weights = logs + numbers * (shift + CHEMICAL_POTENTIAL / water.kt)
        shares = softmax(weights)
        state = State(f"odds {odds:g}", field.copy(), 0.0, noise=2.0)
        state.field[0] += shift
        state.density = np.tensordot(shares[1:], densities, 1) * (
            np.linalg.norm(points, axis=-1) < 4
        )
        state.averages["occupancy"] = (_counter(calculation), bulk, shares @ numbers, 0.2)
        states.append(state)
        value = -water.kt * logsumexp(weights)
        energies[state.name] = (
            [int(index == n) for n in range(len(LOG_ODDS))],
            value,
            0.3 + 0.15 * abs(value),
        )
    return Case(name, "cavity", calculation, states, energies)


def _shares(centres: np.ndarray, points: np.ndarray) -> csr_array:
    """Balls with an edge that is soft enough for the solver's grid."""
    trees = cKDTree(centres), cKDTree(points.reshape(-1, 3))
    away = trees[0].sparse_distance_matrix(trees[1], 2.0, output_type="coo_matrix")
    away.data = expit((water_sites.RADIUS + 0.1 - away.data) / 0.1)
    return csr_array(away)


def protein_case(name: str, water: Solvent) -> Case:
    """In the cell of its simulation. It has an uncharged state only if its polar part is known."""
    solute, record = records.solute_of(name), records.surface(records.load(name))
    spacing = SETTINGS.spacing if "polar" in record else _PROTEIN_SPACING
    placement = place_periodic(solute, spacing, record["cell"])
    calculation = _calculation(solute, water, replace(placement, origin=-record["cell"] / 2))
    bare = State("uncharged", calculation.field.values.copy(), 0.0)
    calculation._guess_roughly("uncharged")
    calculation.charge()
    state = State("charged", calculation.field.values, 0.0, noise=0.55)
    state.start = calculation.reaction.copy()
    points = calculation.field.scene.points()
    is_known = _sampled(record["is_known"].astype(float), points, order=1) > 0.5
    state.density = np.where(is_known, _sampled(record["blurred"], points) / water.density, np.nan)
    state.is_shell = is_known & (_sampled(record["is_shell"].astype(float), points, order=1) > 0.5)
    is_held = record["occupancies"] > _LEAST_HELD
    centres = water_sites.nodes_of(record["blurred"].shape)[tuple(record["sites"][is_held].T)]
    state.sites = (_shares(centres, points), record["occupancies"][is_held])
    if "polar" not in record:
        return Case(name, "protein", calculation, [state], {})
    return Case(name, "protein", calculation, [bare, state], {"polar": _polar(record)})


def slit_case(name: str, water: Solvent) -> Case:
    """Water between two flat walls. It has no data, and is only there to be kept stable."""
    (depth, gap), shape = SLITS[name], (24, 4, 50)
    lengths = SETTINGS.spacing * np.array(shape)
    placement = Placement(shape, lengths, -lengths / 2, np.eye(3), periodic=True)
    calculation = _calculation(Solute(np.zeros((1, 3)), [0], [0], [0]), water, placement)
    heights, field = calculation.field.scene.points()[..., 2], calculation.field.values
    for side in (1, -1):
        ratio = 3.0 / np.maximum(gap / 2 + side * heights, 1.0)
        field[0] -= depth * (ratio**9 - 3 * ratio**3) / 2
    return Case(name, "slit", calculation, [State("uncharged", field, 0.0)], {})


def split_names() -> tuple[list[str], list[str]]:
    """The references to fit and to validate, largest first, less cavities with no room."""
    names = [
        name for name in records.stored_names() if len(records.load(name).get("densities", [1]))
    ]
    names.sort(key=lambda name: catalogue.KINDS[name] not in CROWDED)
    return tuple(
        [name for name in names if (name in catalogue.VALIDATION) == side] for side in (False, True)
    )


def freesolv_rows(folder: Path) -> Iterator[dict[str, str]]:
    """The rows that may be fitted."""
    for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
        if row["split"] == "fit":
            yield row | {"path": str(folder / "amber" / f"{row['id']}.prmtop")}


def freesolv_case(row: dict[str, str], water: Solvent) -> Case:
    calculation, states = _states(load_solute(row["path"]), water)
    energies = {
        "nonpolar": ([1, 0][: len(states)], float(row["md_nonpolar"]), 0.12),
        "total": ([0, 1][-len(states) :], float(row["md"]), 0.15),
    }
    return Case(row["id"], "freesolv", calculation, states, energies, has_structure=False)


def make_case(source: str | dict[str, str], water: Solvent) -> Case:
    """From a reference's name, or from a row of FreeSolv."""
    if isinstance(source, dict):
        return freesolv_case(source, water)
    if source in SLITS:
        return slit_case(source, water)
    if source in catalogue.PROTEINS:
        return protein_case(source, water)
    return (cavity_case if source in catalogue.CAVITIES else rigid_case)(source, water)
