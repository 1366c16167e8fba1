"""An OpenMM force field's parameters for the residues of a structure."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_moz.chemistry.residues import is_standard
from parallel_moz.chemistry.skeleton import Skeleton
from parallel_moz.readers.openmm_objects import read_system
from parallel_moz.readers.pair_terms import water_sites
from parallel_moz.readers.topology import Topology
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import one_line

# OpenMM keeps each family's water and ions in a file apart.
_WATERS = {
    "amber14": "amber14/tip3p.xml",
    "amber19": "amber19/tip3p.xml",
    "charmm36_2024": "charmm36_2024/water.xml",
    "charmm36": "charmm36/water.xml",
}
_SALT = (3, 9, 11, 17, 19, 35, 37, 53, 55)  # alkali metals and halogens
_ADD_TEMPLATE = "add a file with its template to --forcefield"


class Match(NamedTuple):
    """The atoms for which `chosen` is true, with the virtual sites that they need."""

    atoms: Topology
    system: Any
    chosen: np.ndarray


def water_templates(field: Any) -> list[Any]:
    """A force field's templates of one oxygen, two hydrogens and any virtual sites."""
    return [
        template
        for template in field._templates.values()
        if len(template.atoms) <= 6 and not template.externalBonds
        if sorted(one.element.symbol for one in template.atoms if one.element) == ["H", "H", "O"]
    ]


def load_force_field(names: Sequence[str]) -> Any:
    """OpenMM's ForceField from these files, with templates for water and ions."""
    from openmm import app

    shipped, files = Path(app.__file__).parent / "data", []
    for name in names:
        stems = (name, shipped / name, shipped / name.lower())
        spellings = [f"{stem}{end}" for stem in stems for end in ("", ".xml", "-all.xml")]
        files.append(str(next((path for path in spellings if os.path.isfile(path)), name)))
    try:
        field = app.ForceField(*files)
        if not water_templates(field):
            family = (water for key, water in _WATERS.items() if key in " ".join(names).lower())
            field.loadFile(next(family, "tip3p.xml"))
    except Exception as error:  # OpenMM raises the base class
        raise InputError(
            f"cannot load the force field {' '.join(names)} ({one_line(str(error))[:200]}): "
            "name an OpenMM XML file, such as amber14-all.xml or charmm36.xml"
        ) from error
    return field


def _with_water_terms(atoms: Topology, model: Any, field: Any, options: dict) -> Topology:
    """Pair-specific terms with water appear only in a system that has some: add one for now."""
    from openmm import Vec3, app, unit

    water = app.Topology()
    residue = water.addResidue("HOH", water.addChain())
    oxygen = water.addAtom("O", app.element.oxygen, residue)
    for name in ("H1", "H2"):
        water.addBond(oxygen, water.addAtom(name, app.element.hydrogen, residue))
    lone = app.Modeller(water, [Vec3(0, 0, 0), Vec3(0.1, 0, 0), Vec3(0, 0.1, 0)] * unit.nanometer)
    lone.addExtraParticles(field)
    model.add(lone.topology, lone.positions)
    wet = read_system(field.createSystem(model.topology, **options), model.topology)
    count, terms = len(atoms), wet.pair_terms
    if terms:
        (oxygen, *_), (hydrogen, *_) = water_sites(wet, 8), water_sites(wet, 1)
        terms = replace(terms, types=terms.types[:count], water=oxygen, water_hydrogen=hydrogen)
    sigma, epsilon, rule = wet.sigma[:count], wet.epsilon[:count], wet.combining_rule
    return replace(atoms, sigma=sigma, epsilon=epsilon, combining_rule=rule, pair_terms=terms)


def match(field: Any, skeleton: Skeleton, positions: np.ndarray, chosen: np.ndarray) -> Match:
    """The parameters of some atoms. OpenMM raises where a residue fits no template."""
    from openmm import Vec3, app, unit

    is_real = skeleton.atomic_numbers > 0
    is_cut = (chosen[skeleton.bonds].sum(axis=1) == 1) & is_real[skeleton.bonds].all(axis=1)
    options = {"ignoreExternalBonds": bool(is_cut.any())}
    points = [Vec3(*point) for point in (positions[chosen] / 10).tolist()] * unit.nanometer
    model = app.Modeller(skeleton.to_openmm(chosen), points)
    if not is_cut.any():  # here OpenMM does not heed ignoreExternalBonds
        model.addExtraParticles(field)
    system = field.createSystem(model.topology, **options)
    atoms = read_system(system, model.topology)
    if atoms.pair_terms and not atoms.is_water.any():
        atoms = _with_water_terms(atoms, model, field, options)
    return Match(atoms, system, chosen)


def _strangers(field: Any, skeleton: Skeleton, chosen: np.ndarray) -> list[int]:
    """The residues that are neither standard nor in the force field."""
    residues, standard = np.unique(skeleton.residues[chosen]), is_standard(skeleton)
    if not standard[residues].all():
        with suppress(Exception):  # OpenMM raises the base class if several templates fit
            unmatched = field.getUnmatchedResidues(skeleton.to_openmm(chosen))
            return [residues[one.index] for one in unmatched if not standard[residues[one.index]]]
    return []


def _about_strangers(skeleton: Skeleton, strangers: Sequence[int]) -> tuple[str, str]:
    labels = [skeleton.labels[one] for one in strangers]
    cause = f"it has no template for {', '.join(labels[:8])}" + ", ..." * (len(labels) > 8)
    is_lone = np.bincount(skeleton.residues)[skeleton.residues] == 1
    salt = skeleton.residues[is_lone & np.isin(skeleton.atomic_numbers, _SALT)]
    solvent = [*np.flatnonzero(skeleton.residue_names == "HOH"), *salt]
    names = ",".join(dict.fromkeys(map(skeleton.given_name, [*strangers, *solvent])))
    cure = f"leave that out with --select '!:{names}', or {_ADD_TEMPLATE}"
    if any({"N", "CA", "C"} <= skeleton.members[one].keys() for one in strangers) or any(
        skeleton.is_linked(one, "P", "O3'") for one in strangers
    ):
        cure = f"replace a modified residue by a standard one, or {_ADD_TEMPLATE}"
    return cause, cure


def _open_end(skeleton: Skeleton, residue: int) -> str:
    """What to do about an amino acid whose carbonyl has neither a next residue nor its OXT."""
    atoms = skeleton.members[residue]
    if not {"CA", "C"} <= atoms.keys() or "OXT" in atoms or skeleton.is_linked(residue, "C"):
        return ""
    cure = "end the chain with OXT or a cap"
    labels = skeleton.labels[residue : residue + 2]
    numbers = [int(found[1]) for one in labels if (found := re.search(r" (-?\d+)", one))]
    if len(numbers) == 2 and numbers[1] > numbers[0] + 1 and "N" in skeleton.members[residue + 1]:
        return f"residues are missing between {labels[0]} and {labels[1]}: build them, or {cure}"
    return cure


def explain(
    error: Exception, field: Any, skeleton: Skeleton, chosen: np.ndarray, reasons: Mapping[int, str]
) -> tuple[str, str]:
    """The cause of a failed `match`, in the file's own numbers, and its cure."""
    if strangers := _strangers(field, skeleton, chosen):
        return _about_strangers(skeleton, strangers)
    cause = re.sub(r"\s+", " ", str(error).partition("For more information")[0]).strip()
    cure = f"complete the residue, or {_ADD_TEMPLATE}"
    if found := re.search(r"residue (\d+) \((\S+?)\)", cause):
        residues = np.unique(skeleton.residues[chosen])
        residue = int(residues[min(int(found[1]), len(residues) - 1)])
        cause = cause.replace(found[0], skeleton.labels[residue])
        cure = _open_end(skeleton, residue) or cure + f" ({reasons.get(residue)})" * (
            residue in reasons
        )
    return cause[:300], cure
