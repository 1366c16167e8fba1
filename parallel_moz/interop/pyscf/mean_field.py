"""PySCF's own wrapper for a solvent, with a safe start and no energy after a failure."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NoReturn

from pyscf import gto, lib
from pyscf.scf import hf, uhf
from pyscf.solvent._attach_solvent import SCFWithSolvent

from parallel_moz.interop.pyscf.reaction_field import MOZ
from parallel_moz.support.errors import InputError

_GUESS = {"conv_tol": 1e-3, "conv_tol_grad": 0.03, "max_cycle": 30, "conv_check": False}
_QUIET = {"verbose": 0, "chkfile": None, "callback": None}


def _refusal(what: str) -> Callable[..., NoReturn]:
    def refuse(self: Any, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotImplementedError(
            f"parallel-moz has no {what} in the solvent: it gives the energies and gradients of "
            "Hartree-Fock and density functional theory"
        )

    return refuse


class Solvated(SCFWithSolvent):
    """Mixed into the class of the user's object."""

    def _forget(self) -> None:
        """Keep the orbitals only as a guess."""
        self.converged, self.e_tot, self.mo_energy = False, math.nan, None
        self.scf_summary: dict[str, float] = {}

    def undo_solvent(self) -> Any:
        kind = lib.drop_class(type(self), Solvated, MOZ.__name__)
        vacuum = lib.view(self, kind)
        del vacuum.with_solvent
        return vacuum

    def scf(self, dm0: Any = None, **keywords: Any) -> float:
        if dm0 is None and self.mo_coeff is not None and self.mo_energy is None:
            dm0 = self._in_a_continuum(self.make_rdm1())
        if self.mol.nelectron == 1:  # PySCF would only diagonalise the bare Hamiltonian
            return hf.SCF.scf(self, dm0, **keywords)
        return super().scf(dm0, **keywords)

    def get_init_guess(self, mol: Any = None, key: Any = "minao", **keywords: Any) -> Any:
        dm = super().get_init_guess(mol, key, **keywords)
        return self._in_a_continuum(dm) if mol in (None, self.mol) else dm

    def _in_a_continuum(self, dm: Any) -> Any:
        """A guess after a few cheap cycles.

        A raw guess can have any charges, and vacuum may not bind an anion's last electron. The
        molecular solvent would be slow to converge about either.
        """
        solvent = self.with_solvent
        if solvent.frozen or self.max_cycle <= 0:
            return dm
        rough = self.remove_soscf().copy().set(**_GUESS, **_QUIET, scf_summary={}, diis=True)
        rough.with_solvent = solvent
        try:
            with lib.temporary_env(solvent, is_guessing=True, verbose=0):
                rough.kernel(dm)
        finally:
            solvent.e = solvent.v = None
        self._eri = rough._eri
        return rough.make_rdm1()

    def get_veff(self, mol: Any = None, dm: Any = None, *arguments: Any, **keywords: Any) -> Any:
        self.with_solvent.mol = self.mol
        try:
            dm = self.make_rdm1() if dm is None else dm
            return super().get_veff(mol, dm, *arguments, **keywords)
        except BaseException:
            self._forget()
            raise

    def reset(self, mol: Any = None) -> Any:
        self._forget()
        return super().reset(mol)

    def as_scanner(self) -> Any:
        scanner = super().as_scanner()
        if scanner is not self:  # it moves its solvent, and must leave this one's in place
            scanner.with_solvent = self.with_solvent.copy()
        return scanner

    def stability(self, *arguments: Any, **keywords: Any) -> Any:
        """In the solvent's present potential, which does not answer the rotations."""
        with lib.temporary_env(self.with_solvent, frozen=True):
            return super().stability(*arguments, **keywords)

    Hessian = _refusal("analytic Hessian")
    TDA = TDHF = TDDFT = _refusal("excited states")
    MP2 = CISD = CCSD = CASCI = CASSCF = _refusal("correlated methods")


def attach(mean_field: Any, make_solvent: Callable[[gto.Mole], MOZ]) -> Any:
    """A new object of a class that has both the solvent and all that `mean_field` has."""
    if isinstance(mean_field, Solvated):
        mean_field = mean_field.undo_solvent()
    if hasattr(mean_field, "cell"):
        raise InputError("solvated takes a molecule, and not a periodic cell")
    if not isinstance(mean_field, hf.RHF | uhf.UHF):
        raise InputError(
            "solvated takes a restricted or unrestricted Hartree-Fock or Kohn-Sham object, such as "
            f"scf.RHF(mol) or dft.UKS(mol), and not a {type(mean_field).__name__}"
        )
    if hasattr(mean_field, "with_solvent") or hasattr(mean_field, "mm_mol"):
        raise InputError(
            f"this {type(mean_field).__name__} has a solvent or classical charges about it already"
        )
    if isinstance(mean_field, lib.SinglePointScanner) or mean_field.istype("_CIAH_SOSCF"):
        raise InputError("call solvated before newton or as_scanner")
    wrapped = Solvated(mean_field, make_solvent(mean_field.mol))
    wrapped._forget()
    name = MOZ.__name__ + type(mean_field).__name__
    return lib.set_class(wrapped, (Solvated, type(mean_field)), name)
