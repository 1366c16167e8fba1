"""The template of each prepared residue in one of OpenMM's Amber force fields.

Those lack rare states at a chain's end, and 5' phosphates. Such a template is made from its
relatives, by adding the differences of their charges.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

from parallel_moz.chemistry.preparation.model import Residue
from parallel_moz.chemistry.preparation.shapes import CAPS, NUCLEOTIDES
from parallel_moz.readers.templates import load_force_field
from parallel_moz.support.errors import InputError

DEFAULT_FORCE_FIELD = "amber14-all.xml"
_PHOSPHATE_PROTON = 0.3129  # e, as in Amber's terminal residue OHE


class _Draft:
    """A template that is being made. `atoms` holds each one's type, element and charge."""

    def __init__(self, template: Any) -> None:
        names = [atom.name for atom in template.atoms]
        self.atoms = {
            atom.name: [atom.type, atom.element, atom.parameters["charge"]]
            for atom in template.atoms
        }
        self.bonds = [(names[first], names[second]) for first, second in template.bonds]
        self.external = [names[atom] for atom in template.externalBonds]

    @property
    def charge(self) -> float:
        return sum(charge for *_, charge in self.atoms.values())

    def follow(self, plain: _Draft, changed: _Draft) -> None:
        """Change as `plain` does in becoming `changed`."""
        total = self.charge + changed.charge - plain.charge
        for name in plain.atoms.keys() - changed.atoms.keys():
            del self.atoms[name]
        for name, (kind, element, charge) in changed.atoms.items():
            if name not in plain.atoms:
                self.atoms[name] = [kind, element, charge]
                self.bonds += [bond for bond in changed.bonds if name in bond]
            elif name in self.atoms:
                own, (usual_kind, _, usual_charge) = self.atoms[name], plain.atoms[name]
                own[0], own[2] = (
                    own[0] if kind == usual_kind else kind,
                    own[2] + charge - usual_charge,
                )
        self.external = [name for name in self.external if name in changed.external]
        self.atoms["CA"][2] += total - self.charge

    def add_phosphate_oxygen(self, hydroxyl: _Draft) -> None:
        """`hydroxyl` is the same residue with a 5' OH, which has one negative charge less."""
        rest = hydroxyl.charge - 1 - self.charge - _PHOSPHATE_PROTON
        self.atoms["OP3"] = [*hydroxyl.atoms["O5'"][:2], rest]
        self.atoms["HOP3"] = [*hydroxyl.atoms["HO5'"][:2], _PHOSPHATE_PROTON]
        self.bonds += [("P", "OP3"), ("OP3", "HOP3")]
        self.external.remove("P")

    def register(self, field: Any, name: str) -> None:
        template = field._TemplateData(name)
        for atom, (kind, element, charge) in self.atoms.items():
            template.addAtom(field._TemplateAtomData(atom, kind, element, {"charge": charge}))
        for bond in self.bonds:
            if {*bond} <= self.atoms.keys():
                template.addBondByName(*bond)
        for atom in self.external:
            template.addExternalBondByName(atom)
        field.registerResidueTemplate(template)


@cache
def _default_field() -> Any:
    """Reading it takes longer than preparing a peptide."""
    return load_force_field([DEFAULT_FORCE_FIELD])


class AmberTemplates:
    """`field` is the OpenMM ForceField, and `title` names its files."""

    def __init__(self, names: Sequence[str]) -> None:
        self.field = load_force_field(names) if names else _default_field()
        self.title = " ".join(names) or DEFAULT_FORCE_FIELD
        self._known = known = self.field._templates
        samples = [known[name] for name in ("NALA", "DA5", "A5") if name in known]
        if not samples or not all("charge" in one.atoms[0].parameters for one in samples):
            raise InputError(
                f"--prepare works with amber14 and amber19, but not with {self.title}: run "
                "'moz prepare' without --forcefield, and give its PDB file to that force field"
            )

    def _ion(self, residue: Residue) -> Any:
        """By its name, which tells FE2 from FE, or else by its element."""
        (symbol,) = residue.elements.values()
        fitting = [
            one
            for one in self._known.values()
            if len(one.atoms) == 1 and not one.externalBonds and one.atoms[0].element
            if one.atoms[0].element.symbol.upper() == symbol
        ]
        return min(
            fitting, key=lambda one: (one.name != residue.name, one.name != symbol), default=None
        )

    def ion_charge(self, residue: Residue) -> float | None:
        """In e, or None if the force field lacks the ion."""
        template = self._ion(residue)
        return template and template.atoms[0].parameters.get("charge")

    def _draft(self, name: str, residue: Residue) -> _Draft:
        if name not in self._known:
            raise InputError(
                f"the force field {self.title} has no template {name}, which {residue.label} "
                f"needs: use {DEFAULT_FORCE_FIELD}"
            )
        return _Draft(self._known[name])

    def _nucleotide(self, residue: Residue) -> str:
        with_phosphorus = residue.kind + "3" * (not residue.after)
        with_hydroxyl = residue.kind + ("5" if residue.after else "N")
        name = with_phosphorus if "P" in residue.atoms else with_hydroxyl
        draft = self._draft(name, residue)
        if "OP3" in residue.atoms and (name := f"phospho-{name}") not in self._known:
            draft.add_phosphate_oxygen(self._draft(with_hydroxyl, residue))
            draft.register(self.field, name)
        return name

    def _amino_acid(self, residue: Residue) -> str:
        ends, state = "N" * (not residue.before) + "C" * (not residue.after), residue.final_name
        if (name := ends + state) not in self._known:
            draft = self._draft(state, residue)
            plain = state if f"N{state}" in self._known else residue.kind
            for end in ends:
                draft.follow(self._draft(plain, residue), self._draft(end + plain, residue))
            draft.register(self.field, name)
        return name

    def name_for(self, residue: Residue) -> str:
        """The residue's template, which is made now if need be."""
        if not residue.kind:
            return str(self._ion(residue).name)
        if residue.kind in CAPS:
            return residue.kind.replace("NH2", "NHE")
        return (self._nucleotide if residue.kind in NUCLEOTIDES else self._amino_acid)(residue)
