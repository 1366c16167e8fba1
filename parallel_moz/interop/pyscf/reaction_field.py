"""The solvent as PySCF sees one: from a density matrix to an energy, a Fock term and a gradient."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto, lib
from pyscf.data.nist import BOHR

from parallel_moz.core.embedding import Embedding
from parallel_moz.interop.pyscf.atoms import atoms_of, real_atoms
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.support.units import COULOMB

HARTREE = COULOMB / BOHR  # kcal/mol
_BLOCK = 10_000_000  # integrals that are computed at once


class MOZ(lib.StreamObject):
    """The `with_solvent` of a solvated mean field.

    After a solve, `e` is the solvent's free energy in hartree, and `v` its derivative by the
    density matrix. With `frozen`, PySCF keeps both. With `is_guessing`, they are a continuum's.
    """

    def __init__(
        self,
        mol: gto.Mole,
        solvent: Solvent | str | Path,
        lennard_jones: Any,
        settings: Mapping[str, Any],
    ) -> None:
        self.mol: gto.Mole = mol
        self.stdout, self.verbose = mol.stdout, mol.verbose
        self.frozen = self.equilibrium_solvation = self.is_guessing = False
        self._inputs = solvent, lennard_jones, settings
        self._kinds: Any = None
        self._shells: Any = None
        self.reset()

    def copy(self) -> MOZ:
        """Another for the same atoms, with the same Lennard-Jones terms and a grid of its own."""
        other = super().copy()
        other._embed(self.embedding.fit.atoms)
        return other

    def reset(self, mol: gto.Mole | None = None) -> MOZ:
        """Go on to another geometry, basis or molecule."""
        self.mol = mol or self.mol
        self.e: float | None = None
        self.v: np.ndarray | None = None
        self.frozen = False
        self._follow()
        return self

    def _embed(self, atoms: Solute) -> None:
        solvent, _, settings = self._inputs
        self.embedding = Embedding(atoms, solvent, **settings)
        self._integrals: np.ndarray | None = None

    def _follow(self) -> None:
        """Catch up with `mol`, which may have been changed in place.

        The same atoms keep their Lennard-Jones terms as they move, so that the energy is smooth.
        """
        mol = self.mol
        kinds = ([mol.atom_symbol(atom) for atom in range(mol.natm)], mol.charge)
        if kinds != self._kinds:
            self._embed(atoms_of(mol, self._inputs[1]))
            self._kinds = kinds
        positions = mol.atom_coords(unit="Angstrom")[real_atoms(mol)]
        if not np.array_equal(positions, self.embedding.fit.atoms.positions):
            self.embedding.move(positions)
        shells = (mol.cart, mol._bas.tobytes(), mol._env[gto.PTR_ENV_START :].tobytes())
        if shells != self._shells:
            self._shells, self._integrals = shells, None

    @property
    def solute(self) -> Solute:
        """The atoms with charges that have the density's potential, as `solvate` takes them."""
        return self.embedding.solute

    def dump_flags(self, verbose: int | None = None) -> MOZ:
        """Describe the solvent in PySCF's log."""
        log, embedding = lib.logger.new_logger(self, verbose), self.embedding
        solvent, atoms = embedding.solvent, embedding.fit.atoms
        log.info("******** parallel-moz: %s at %g K ********", solvent.name, solvent.temperature)
        log.info("grid = %d x %d x %d", *embedding.placement.shape)
        for row in zip(atoms.names, atoms.sigma, atoms.epsilon, strict=True):
            log.info("%-4s sigma = %.4f Angstrom, epsilon = %.4f kcal/mol", *row)
        return self

    def check_sanity(self) -> MOZ:
        """The settings were checked when they were given."""
        return self

    def _blocks(self, name: str) -> Iterator[tuple[slice, np.ndarray]]:
        """Integrals over 1/|r - probe|, as (..., probes, orbitals, orbitals), in atomic units."""
        probes, is_plain = self.embedding.fit.probes / BOHR, name == "int1e_grids"
        step = max(1, _BLOCK // (self.mol.nao**2 * (1 if is_plain else 3)))
        for start in range(0, len(probes), step):
            part = slice(start, start + step)
            yield part, self.mol.intor(name, grids=probes[part], hermi=int(is_plain))

    def _packed(self) -> Iterator[tuple[slice, np.ndarray]]:
        """The plain integrals (probes, pairs of orbitals), kept if PySCF's memory limit allows."""
        rows, columns = np.tril_indices(self.mol.nao)
        blocks = ((part, one[:, rows, columns]) for part, one in self._blocks("int1e_grids"))
        shape = len(self.embedding.fit.probes), len(rows)
        if self._integrals is None and 8e-6 * shape[0] * shape[1] < self.mol.max_memory / 2:
            integrals = np.empty(shape)
            for part, block in blocks:
                integrals[part] = block
            self._integrals = integrals
        return blocks if self._integrals is None else iter([(slice(None), self._integrals)])

    def _arms(self) -> tuple[np.ndarray, np.ndarray]:
        """The vectors (probes, atoms, 3) from the nuclei in bohr, and their lengths."""
        arms = self.embedding.fit.probes[:, None] / BOHR - self.mol.atom_coords()
        return arms, np.maximum(np.linalg.norm(arms, axis=2), 1e-9)  # a ghost can lie anywhere

    def _total(self, dm: Any) -> np.ndarray:
        """The symmetric density matrix of both spins."""
        total = np.asarray(dm).real.reshape(-1, self.mol.nao, self.mol.nao).sum(axis=0)
        return (total + total.T) / 2

    def _potential(self, dm: np.ndarray) -> np.ndarray:
        """At the probes, in e/Å."""
        self._follow()
        pairs = lib.pack_tril(2 * dm - np.diag(np.diag(dm)))
        potential = (self.mol.atom_charges() / self._arms()[1]).sum(axis=1)
        for part, block in self._packed():
            potential[part] -= block @ pairs
        return potential / BOHR

    def kernel(self, dm: Any) -> tuple[float, np.ndarray]:
        """Solve for this density; return the free energy and the Fock term, in hartree."""
        self.e = self.v = None
        potential = self._potential(self._total(dm))
        if self.is_guessing:
            energy, at_probes = self.embedding.estimate(potential)
        else:
            energy, _, at_probes = self.embedding.solve(potential)
        charges = at_probes / COULOMB  # their potential inside is the solvent's
        fock = -lib.unpack_tril(sum(charges[part] @ block for part, block in self._packed()))
        self.e, self.v = energy / HARTREE, fock
        return self.e, self.v

    def grad(self, dm: Any) -> np.ndarray:
        """∂e/∂position (atoms, 3) at a fixed density matrix, in hartree/bohr."""
        mol, dm = self.mol, self._total(dm)
        potential = self._potential(dm)
        charges = self.embedding.solve(potential).at_probes / COULOMB
        arms, distances = self._arms()
        nuclear = (mol.atom_charges() / distances**3)[..., None] * arms
        out, slopes = np.einsum("p,pax->ax", charges, nuclear), -nuclear.sum(axis=1)
        for part, block in self._blocks("int1e_grids_ip"):
            by_orbital = 2 * np.einsum("xpij,ij->pix", block, dm)
            slopes[part] -= by_orbital.sum(axis=1)
            for atom, (first, last) in enumerate(mol.aoslice_by_atom()[:, 2:]):
                out[atom] += charges[part] @ by_orbital[:, first:last].sum(axis=1)
        out[real_atoms(mol)] += self.embedding.gradient(slopes / BOHR**2) * BOHR / HARTREE
        return out
