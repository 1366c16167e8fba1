"""A PDB or mmCIF file with a named OpenMM force field."""

from __future__ import annotations

import io
import os
import random
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.readers.coordinates import pdb_models
from parallel_moz.readers.guard import parsing, require_extra
from parallel_moz.readers.openmm_objects import read_positions, read_system
from parallel_moz.readers.pair_terms import water_sites
from parallel_moz.readers.topology import Frame, Frames, Topology
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line, read_text

# OpenMM keeps each family's water and ions in a file apart.
_WATERS = {
    "amber14": "amber14/tip3p.xml",
    "amber19": "amber19/tip3p.xml",
    "charmm36_2024": "charmm36_2024/water.xml",
    "charmm36": "charmm36/water.xml",
}


def _force_field(names: Sequence[str]) -> Any:
    from openmm import app

    shipped, files = Path(app.__file__).parent / "data", []
    for name in names:
        stems = (name, shipped / name, shipped / name.lower())
        spellings = [f"{stem}{end}" for stem in stems for end in ("", ".xml", "-all.xml")]
        files.append(str(next((path for path in spellings if os.path.isfile(path)), name)))
    try:
        field = app.ForceField(*files)
        if "HOH" not in field._templates:
            family = (water for key, water in _WATERS.items() if key in " ".join(names).lower())
            field.loadFile(next(family, "tip3p.xml"))
    except Exception as error:  # OpenMM raises the base class
        raise InputError(
            f"cannot load the force field {' '.join(names)} ({one_line(str(error))[:200]}): "
            "name an OpenMM XML file, such as amber14-all.xml or charmm36.xml"
        ) from error
    return field


def _complete(topology: Any, positions: Any, field: Any, hydrogens: bool) -> Any:
    from openmm import Platform, app

    model = app.Modeller(topology, positions)
    if hydrogens:
        state = random.getstate()
        random.seed(0)  # OpenMM starts new hydrogens at random
        try:
            model.addHydrogens(platform=Platform.getPlatformByName("Reference"))
        finally:
            random.setstate(state)
    model.addExtraParticles(field)
    if hydrogens:
        _set_new_bond_lengths(model, positions, field)
    return model


def _set_new_bond_lengths(model: Any, given: Any, field: Any) -> None:
    """OpenMM leaves a new hydrogen up to 1.2 Å from its atom, which inflates that bond's dipole."""
    from openmm import Vec3, app, unit

    known = {tuple(point) for point in np.round(given.value_in_unit(unit.nanometer), 6).tolist()}
    points = np.array(model.positions.value_in_unit(unit.nanometer))
    is_new = [
        atom.element is app.element.hydrogen and tuple(point) not in known
        for atom, point in zip(model.topology.atoms(), points.round(6).tolist(), strict=True)
    ]
    system = field.createSystem(model.topology, constraints=app.HBonds, rigidWater=False)
    for index in range(system.getNumConstraints()):
        *ends, length = system.getConstraintParameters(index)
        for hydrogen, parent in (ends, ends[::-1]):
            if is_new[hydrogen]:
                arm = points[hydrogen] - points[parent]
                arm *= length.value_in_unit(unit.nanometer) / np.linalg.norm(arm)
                points[hydrogen] = points[parent] + arm
    model.positions = [Vec3(*point) for point in points.tolist()] * unit.nanometer


def _with_water_terms(model: Any, field: Any, count: int) -> Topology:
    """Pair-specific terms with water appear only in a system that has some: add one for now."""
    from openmm import Vec3, app, unit

    water = app.Topology()
    residue = water.addResidue("HOH", water.addChain())
    oxygen = water.addAtom("O", app.element.oxygen, residue)
    for name in ("H1", "H2"):
        water.addBond(oxygen, water.addAtom(name, app.element.hydrogen, residue))
    wet = app.Modeller(model.topology, model.positions)
    wet.add(water, [Vec3(0, 0, 0), Vec3(0.1, 0, 0), Vec3(0, 0.1, 0)] * unit.nanometer)
    wet.addExtraParticles(field)
    atoms = read_system(field.createSystem(wet.topology), wet.topology)
    terms = atoms.pair_terms
    if terms:
        terms = replace(terms, types=terms.types[:count], water=water_sites(atoms, 8)[0])
    columns = {item.name: getattr(atoms, item.name)[:count] for item in fields(atoms)[:6]}
    bonds = atoms.bonds[np.max(atoms.bonds, axis=1) < count]
    return replace(atoms, **columns, bonds=bonds, bond_lengths=None, pair_terms=terms)


def open_structure(path: Path, is_cif: bool) -> Any:
    """OpenMM's PDBFile or PDBxFile."""
    require_extra("openmm", "openmm", "--forcefield")
    from openmm import app

    text = read_text(path, "replace")
    with parsing(path, "a PDB or mmCIF file"):
        if is_cif:
            return app.PDBxFile(io.StringIO(text))
        pdb_models(text)  # for its check of the file's end
        return app.PDBFile(io.StringIO(text))


def apply_force_field(
    holder: Any, names: Sequence[str], hydrogens: bool, source: object
) -> Topology:
    """The atoms of a PDBFile, PDBxFile or Modeller, with the virtual sites that they need."""
    field = _force_field(names)
    models = getattr(holder, "getNumFrames", lambda: 1)()
    try:
        model = _complete(holder.topology, holder.positions, field, hydrogens)
        system = field.createSystem(model.topology)
        atoms = read_system(system, model.topology)
        if atoms.pair_terms and not atoms.is_water.any():
            atoms = _with_water_terms(model, field, len(atoms))
    except InputError:
        raise
    except Exception as error:
        cause = re.sub(r"\s+", " ", str(error).partition("For more information")[0]).strip()
        bare = not any(getattr(a.element, "symbol", "") == "H" for a in holder.topology.atoms())
        cure = "complete the residue, or add a file with its template to --forcefield"
        if bare and not hydrogens:
            cure = "it has no hydrogens, so pass --add-hydrogens"
        raise InputError(
            f"{source} does not match the force field ({cause[:300]}): {cure}"
        ) from error
    before = [getattr(atom.element, "atomic_number", 0) for atom in holder.topology.atoms()]
    for number, what in ((1, "hydrogens, for pH 7"), (0, "virtual sites")):
        if (added := int((atoms.atomic_numbers == number).sum()) - before.count(number)) > 0:
            atoms.notes.append(f"added {added} {what}")

    def read(index: int) -> Frame:
        with parsing(source, "a PDB or mmCIF file"):
            later = holder.getPositions(frame=index) if index else None
            one = _complete(holder.topology, later, field, hydrogens) if index else model
            return read_positions(one, system)

    atoms.frames = Frames(models, read)
    return atoms
