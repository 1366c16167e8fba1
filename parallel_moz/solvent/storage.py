"""Solvent files: one liquid at one or more temperatures. docs/formats.md gives the layout."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.solvent.bridge_constants import plain
from parallel_moz.solvent.model import Molecule, Solvent, Species
from parallel_moz.support.errors import InputError
from parallel_moz.support.hdf5_files import reading, writing

FORMAT_VERSION = 3
DATA = Path(__file__).with_name("data")
ION_SUFFIX = ".ions.h5"
#: Added to the name of a shipped water, it names the same liquid with the first model's bridge.
FIRST_MODEL = "-v1"
_SITE_ARRAYS = ("positions", "charges", "sigma", "epsilon")


def shipped_solvents() -> list[str]:
    """The names of the solvents in the package."""
    return sorted(path.stem for path in DATA.glob("*.h5") if not path.name.endswith(ION_SUFFIX))


def is_shipped(path: Path) -> bool:
    """Whether a solvent file is one of the package's own."""
    return path.parent.resolve() == DATA.resolve()


def version_for(states: Sequence[Solvent]) -> int:
    """The oldest format that holds these: 2 brought the learned bridge, and 3 the `ball`."""
    if any(state.constants.ball for state in states):
        return 3
    return 2 if any(state.constants.learned for state in states) else 1


def write_solvent(group: h5py.Group, solvent: Solvent) -> None:
    """Store one state point in an HDF5 group."""
    group.attrs.update(
        name=solvent.name,
        temperature=solvent.temperature,
        splitting=solvent.splitting,
        bridge=json.dumps({key: plain(value, key) for key, value in solvent.bridge.items()}),
        provenance=json.dumps(dict(solvent.provenance)),
    )
    if solvent.defaults:
        group.attrs["defaults"] = json.dumps(dict(solvent.defaults))
    for index, one in enumerate(solvent.species):
        part, molecule = group.create_group(f"species/{index}"), one.molecule
        part.attrs.update(name=molecule.name, density=one.density, degrees=one.basis.degrees)
        part.attrs["site_names"] = json.dumps(molecule.site_names)
        part.update({name: getattr(molecule, name) for name in _SITE_ARRAYS})
        part.update(body=one.basis.body, weights=one.basis.weights)
    kernel = solvent.short_range
    entries = np.nonzero(np.triu(abs(kernel.values).max(axis=0)))
    group.update(wavenumbers=kernel.wavenumbers, uniform=kernel.uniform, entries=np.array(entries))
    table = kernel.values[:, entries[0], entries[1]].T
    group.create_dataset("short_range", data=table, compression="gzip" if table.size else None)


def read_solvent(group: h5py.Group) -> Solvent:
    """The state point that `write_solvent` stored."""
    species = []
    for index in range(len(group["species"])):
        part = group[f"species/{index}"]
        names = tuple(json.loads(part.attrs["site_names"]))
        molecule = Molecule(part.attrs["name"], names, *(part[name][()] for name in _SITE_ARRAYS))
        degrees = tuple(part.attrs["degrees"].tolist())
        basis = HarmonicBasis(degrees, part["body"][()], part["weights"][()])
        species.append(Species(molecule, basis, float(part.attrs["density"])))
    wavenumbers, uniform, (rows, columns) = (
        group[name][()] for name in ("wavenumbers", "uniform", "entries")
    )
    values = np.zeros((len(wavenumbers), *uniform.shape))
    values[:, rows, columns] = values[:, columns, rows] = group["short_range"][()].T
    degrees = tuple(degree for one in species for degree in one.basis.degrees)
    return Solvent(
        group.attrs["name"],
        float(group.attrs["temperature"]),
        tuple(species),
        RadialKernel(degrees, wavenumbers, values, uniform),
        float(group.attrs["splitting"]),
        json.loads(group.attrs["bridge"]),
        json.loads(group.attrs["provenance"]),
        defaults=json.loads(group.attrs.get("defaults", "{}")),
    )


def save_solvent(path: str | Path, states: Solvent | Sequence[Solvent]) -> None:
    """Write a solvent file. The first state is the default; all share one basis."""
    states = [states] if isinstance(states, Solvent) else states
    with writing(path, "solvent", version_for(states)) as file:
        for index, state in enumerate(states):
            write_solvent(file.create_group(f"states/{index}"), state)


def solvent_path(name: str | Path) -> Path:
    """The file of a shipped solvent's name, or the path as given."""
    key = str(name).lower().replace("/", "").replace("-", "")
    for shipped in shipped_solvents():
        if key == shipped.replace("-", ""):
            return DATA / f"{shipped}.h5"
    if not Path(name).exists():
        known = ", ".join(shipped_solvents())
        raise InputError(f"solvent {str(name)!r} is neither a file nor one of {known}")
    return Path(name)


def solvent_temperatures(name: str | Path) -> list[float]:
    """The temperatures (K) at which a solvent is stored, the default first."""
    with reading(solvent_path(name), "solvent", FORMAT_VERSION) as file:
        states = file["states"]
        return [float(states[str(index)].attrs["temperature"]) for index in range(len(states))]


def read_states(name: str | Path) -> list[Solvent]:
    """Every stored state, in the basis in which it was measured."""
    return [read_state(name, index) for index in range(len(solvent_temperatures(name)))]


def read_state(name: str | Path, index: int) -> Solvent:
    """One stored state, in the basis in which it was measured."""
    with reading(solvent_path(name), "solvent", FORMAT_VERSION) as file:
        return replace(read_solvent(file[f"states/{index}"]), source=solvent_path(name))


def temperature_weights(stored: Sequence[float], temperature: float) -> np.ndarray:
    """Each stored temperature's weight in the parabola in 1/T through the three nearest."""
    known, weights = np.array(stored), np.zeros(len(stored))
    nearest = np.argsort(abs(known - temperature))[:3]
    weights[nearest] = np.linalg.inv(np.vander(temperature / known[nearest] - 1, increasing=True))[
        0
    ]
    return weights


def interpolate(states: Sequence[Solvent], temperature: float) -> Solvent:
    """The parabola in 1/T through the three nearest states, for densities and the kernel."""
    states = sorted(states, key=lambda state: abs(state.temperature - temperature))[:3]
    weights = temperature_weights([state.temperature for state in states], temperature)

    def blend(values: Sequence[float | np.ndarray]) -> np.ndarray:
        return np.tensordot(weights, np.array(values), 1)

    first = states[0]
    densities = blend([np.array([one.density for one in state.species]) for state in states])
    table = first.short_range.wavenumbers
    direct = RadialKernel(
        first.degrees,
        table,
        blend([state.short_range.at(table) for state in states]),
        blend([state.short_range.uniform for state in states]),
    )
    return replace(
        first,
        temperature=temperature,
        species=tuple(
            replace(one, density=float(n)) for one, n in zip(first.species, densities, strict=True)
        ),
        short_range=direct,
        bridge={key: plain(blend([state.bridge[key] for state in states])) for key in first.bridge},
    )
