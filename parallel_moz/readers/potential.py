"""A solute whose charges have the electrostatic potential of a cube file."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist, pdist

from parallel_moz.chemistry.gaff_cores import gaff_cores
from parallel_moz.chemistry.matching import with_elements
from parallel_moz.readers.cube import BOHR, Cube, read_cube
from parallel_moz.readers.load import load_solute
from parallel_moz.solute.equivalent_charges import EquivalentCharges, probe_radii
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import place
from parallel_moz.support.errors import InputError
from parallel_moz.support.units import COULOMB

_COARSEST, _LEAST_BOND = 0.55, 0.6  # Å
_OFF_INTEGER = 0.2  # e: a diffuse anion's charge beyond the probes is a few hundredths
_UNHARMONIC = 0.2  # the share of the potential that the charges may miss further out
_TAIL, _AT_A_NUCLEUS = 2 / COULOMB, 1.0  # e/Å
_SAMPLES = 4000
_WANTED = "the electrostatic potential of an isolated molecule's nuclei and electrons, in hartree/e"
_log = logging.getLogger(__name__)


def load_potential(cube: str | Path, topology: Any = None, **reading: Any) -> Solute:
    """The atoms of a cube file, with further charged sites that reproduce its potential.

    The file holds the electrostatic potential in atomic units. `topology` gives the Lennard-Jones
    terms and the names: it is a `Solute`, or what `load_solute` reads with the keywords `reading`.
    Without one, the terms are GAFF's.
    """
    data = read_cube(cube)
    _check_lengths(data)
    if topology is None:
        atoms = _typed(data, 0.0)
        atoms = _typed(data, _fitted(data, atoms)[0].net_charge)  # a lone halogen may be an ion
    else:
        if not isinstance(topology, Solute):
            topology = load_solute(topology, **reading)
        atoms = with_elements(topology, data.atomic_numbers, data.positions, str(data.path))
    solute, (error, size) = _fitted(data, replace(atoms, cell=None))
    _check_potential(data, solute, size)
    notes = [
        f"the positions and charges are from {data.path.name}: {len(solute)} sites of net charge "
        f"{round(solute.net_charge, 3) + 0:+.3f} give its potential of {COULOMB * size:.1f} "
        f"kcal/mol/e at the solvent to within {COULOMB * error:.2f} (root mean squares)"
    ]
    if topology is None:
        notes.append("the Lennard-Jones terms are GAFF's, as no topology was given")
    elif abs(atoms.net_charge - solute.net_charge) > 0.5:
        notes.append(f"the topology has another net charge, {round(atoms.net_charge):+d}")
    for note in notes:
        _log.warning("note: %s: %s", solute.name, note)
    return replace(solute, notes=(*solute.notes, *notes))


def _typed(cube: Cube, net_charge: float) -> Solute:
    from parmed.periodic_table import Element

    numbers, remedy = cube.atomic_numbers, f"give a topology or a site table with {cube.path}"
    sigma, epsilon = gaff_cores(numbers, cube.positions, net_charge, remedy=remedy).T
    names = tuple(f"{Element[number]}{atom + 1}" for atom, number in enumerate(numbers))
    name = cube.path.name.partition(".")[0] or "solute"
    return Solute(cube.positions, 0 * sigma, sigma, epsilon, names, numbers, name)


def _check_lengths(cube: Cube) -> None:
    if (gap := pdist(cube.positions).min(initial=np.inf)) < _LEAST_BOND:
        raise InputError(
            f"two atoms of {cube.path} are only {gap:.2f} Å apart: a cube file's lengths are in "
            "bohr, unless its counts of points are negative"
        )
    if (step := np.linalg.norm(cube.steps, axis=1).max()) > _COARSEST:
        raise InputError(
            f"the points of {cube.path} are {step:.2f} Å apart: write it with a spacing of at most "
            f"{_COARSEST} Å ({_COARSEST / BOHR:.1f} bohr)"
        )


def _fitted(cube: Cube, atoms: Solute) -> tuple[Solute, tuple[float, float]]:
    """The solute with its sites, and the fit's error and the potential's size in e/Å."""
    fit = EquivalentCharges(atoms, place(atoms, spacing=1.0, buffer=4.0).axes)
    where = cube.indices(fit.probes)
    if (where < 0).any() or (where > np.array(cube.values.shape) - 1).any():
        margin = float(probe_radii(atoms).max()) + 0.05
        raise InputError(
            f"the grid of {cube.path} ends before the solvent begins: write it with a margin of "
            f"at least {margin:.1f} Å ({margin / BOHR:.1f} bohr) about every atom"
        )
    potential = cube.at(fit.probes) / BOHR
    if not np.isfinite(potential).all():
        raise InputError(f"{cube.path} has a value outside the atoms that is not a finite number")
    return fit.solute(fit.matrix @ potential), fit.misfit(potential)


def _missed_outside(cube: Cube, solute: Solute) -> float:
    """The root mean square (e/Å) of what the charges miss at points beyond the probes."""
    chosen = np.random.default_rng(0).integers(cube.values.shape, size=(_SAMPLES, 3))
    points, values = cube.origin + chosen @ cube.steps, cube.values[tuple(chosen.T)] / BOHR
    radii = probe_radii(solute)[: len(cube.positions)]
    outside = (cdist(points, cube.positions) > radii).all(axis=1) & np.isfinite(values)
    missed = values[outside] - (1 / cdist(points[outside], solute.positions)) @ solute.charges
    return float(np.sqrt((missed**2).sum() / max(len(missed), 1)))


def _check_potential(cube: Cube, solute: Solute, size: float) -> None:
    """Refuse what is some other quantity, or has another sign or unit."""

    def refusal(sign: str) -> InputError:
        return InputError(f"{cube.path} {sign}: it must hold {_WANTED}")

    numbers, net = cube.atomic_numbers, solute.net_charge
    nodes = np.round(cube.indices(cube.positions)).astype(int)
    distances = np.linalg.norm(cube.origin + nodes @ cube.steps - cube.positions, axis=1)
    near = cube.values[tuple(nodes.T)] / BOHR
    # An alkane's potential is so weak that the tail of its electrons is much of it.
    has_nuclei = not (near[numbers == numbers.max()] < _AT_A_NUCLEUS).any()
    is_plausible = has_nuclei and (len(numbers) == 1 or (cube.values < 0).any())
    if _missed_outside(cube, solute) >= _UNHARMONIC * size + _TAIL * is_plausible:
        raise refusal(
            "does not fall off as a potential does, so it may hold a density, an orbital or a "
            "periodic potential"
        )
    if (near < 0).all() and (len(numbers) > 1 or net > 0):
        raise refusal("is negative at every nucleus, so it has the other sign or lacks the nuclei")
    usable = (distances > 0.01) & np.isfinite(near)
    if (abs(near[usable]) * distances[usable] > 2 * numbers[usable] + 4).any():
        raise refusal("is stronger near an atom than its bare nucleus, so it is in another unit")
    if abs(net - round(net)) > _OFF_INTEGER:
        raise refusal(f"has the potential of a net charge of {net:+.2f}, which is no whole number")
