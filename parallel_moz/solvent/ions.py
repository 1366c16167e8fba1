"""Ion files: how each ion of a salt correlates with one water, at infinite dilution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parallel_moz.solvent.model import Molecule, Solvent
from parallel_moz.solvent.storage import DATA, FIRST_MODEL, ION_SUFFIX, temperature_weights
from parallel_moz.support.errors import InputError
from parallel_moz.support.hdf5_files import reading, writing

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class DiluteIons:
    """The ions' direct correlation with a water at one temperature, in one basis.

    `short_range` (wavenumbers, channels, ions), in Å³, is the m = 0 part in the k-frame, less the
    Coulomb part that the water's `splitting` damps. `body` is that of the water's basis.
    """

    ions: tuple[Molecule, ...]
    temperature: float
    body: np.ndarray
    wavenumbers: np.ndarray
    short_range: np.ndarray


def ion(name: str, charge: float, sigma: float, epsilon: float) -> Molecule:
    """A molecule of one site."""
    return Molecule(name, (name,), np.zeros((1, 1, 3)), *np.array([[charge], [sigma], [epsilon]]))


def ion_path(water: str) -> Path:
    """The ion file of a shipped water."""
    return DATA / f"{water}{ION_SUFFIX}"


def save_ions(path: Path, entries: Sequence[DiluteIons]) -> None:
    """Write an ion file. The entries share their ions and their wavenumbers."""
    with writing(path, "ions", FORMAT_VERSION) as file:
        ions = entries[0].ions
        file.attrs["names"] = [one.name for one in ions]
        file["sites"] = [np.r_[one.charges, one.sigma, one.epsilon] for one in ions]
        file["wavenumbers"] = entries[0].wavenumbers
        for index, entry in enumerate(entries):
            table = file.create_dataset(f"short_range/{index}", data=entry.short_range, dtype="f4")
            table.attrs.update(temperature=entry.temperature, body=entry.body)


def load_ions(water: Solvent) -> DiluteIons:
    """The ions of a shipped water, in its basis and interpolated to its temperature."""
    known = sorted(path.name.removesuffix(ION_SUFFIX) for path in DATA.glob(f"*{ION_SUFFIX}"))
    known = [name for name in known if not name.endswith(FIRST_MODEL)]
    if water.name not in known or len(water.species) > 1:
        raise InputError(f"salt can be added only to {' or '.join(known)}, not to {water.name}")
    body = water.species[0].basis.body
    path = ion_path(water.name if water.constants.learned else water.name + FIRST_MODEL)
    with reading(path, "ions", FORMAT_VERSION) as file:
        sites = zip(file.attrs["names"], file["sites"][()], strict=True)
        ions, wavenumbers = tuple(ion(name, *row) for name, row in sites), file["wavenumbers"][()]
        tables = {
            float(table.attrs["temperature"]): table[()]
            for table in file["short_range"].values()
            if table.attrs["body"].shape == body.shape and np.allclose(table.attrs["body"], body)
        }
    if not tables:
        raise InputError(f"salt needs {water.name} in its multipole basis, of order 1 or more")
    if len(tables) == 1 and abs(water.temperature - min(tables)) > 1e-6:
        raise InputError(f"the ions of {water.name} are known only at {min(tables):g} K")
    weights = temperature_weights(list(tables), water.temperature)
    blend = np.tensordot(weights, np.array(list(tables.values())), 1)
    return DiluteIons(ions, water.temperature, body, wavenumbers, blend)
