"""PySCF's mean fields in the solvent."""

import math
from functools import cache

import numpy as np
import pytest
from pyscf import dft, gto, scf
from quantum_molecules import AMINO, HYDROXIDE, WATER, energy_of_the_misfit
from scipy.spatial.transform import Rotation

from parallel_moz import InputError, load_solute, solvate
from parallel_moz.interop.pyscf import solvated
from parallel_moz.interop.pyscf.reaction_field import HARTREE

COARSE = {"spacing": 0.9, "buffer": 4.5, "order": 2}


def molecule(atoms=WATER, basis="sto-3g", **keywords):
    return gto.M(atom=atoms, basis=basis, verbose=0, **keywords)


def moved(mol, change):
    return mol.set_geom_(mol.atom_coords() + change, unit="Bohr", inplace=False)


@cache
def water_pair():
    vacuum = scf.RHF(molecule(basis="6-31g*")).run()
    return vacuum, solvated(vacuum, spacing=0.75, buffer=5.0).run()


def test_water_is_polarised():
    vacuum, wet = water_pair()
    dipoles = [np.linalg.norm(one.dip_moment(verbose=0)) for one in (vacuum, wet)]
    assert wet.converged and 1.2 < dipoles[1] / dipoles[0] < 1.45
    assert wet.e_tot == pytest.approx(vacuum.energy_tot(wet.make_rdm1()) + wet.with_solvent.e)
    assert wet.e_tot < wet.copy().energy_tot(vacuum.make_rdm1()) < vacuum.e_tot


def test_the_solute_has_the_densitys_moments_and_free_energy():
    wet = water_pair()[1]
    energy = wet.with_solvent.kernel(wet.make_rdm1())[0]
    solute = wet.with_solvent.solute
    debye = 4.80320 * solute.charges @ solute.positions
    assert debye == pytest.approx(wet.dip_moment(verbose=0), rel=0.01, abs=0.005)
    classical = solvate(solute, spacing=0.75, buffer=5.0, split=False, tol=2e-4)
    assert classical.free_energy == pytest.approx(HARTREE * energy, abs=0.002)


def test_the_solvent_feels_the_densitys_own_potential():
    wet = solvated(scf.RHF(molecule(basis="3-21g")), spacing=0.9, buffer=4.5).run()
    assert abs(energy_of_the_misfit(wet)) < 0.02 * abs(HARTREE * wet.with_solvent.e)


def test_the_fock_term_is_the_derivative_by_the_density():
    vacuum = scf.RHF(molecule(HYDROXIDE, "6-31g", charge=-1)).run()
    solvent, dm = solvated(vacuum, **COARSE).with_solvent, vacuum.make_rdm1()
    change = np.random.default_rng(0).normal(0, 1e-4, dm.shape)
    fock = solvent.kernel(dm)[1]
    down, up = (solvent.kernel(dm + sign * change)[0] for sign in (-1, 1))
    assert (fock * change).sum() == pytest.approx((up - down) / 2, rel=1e-4)


def pbe(mol):
    return dft.UKS(mol, xc="pbe").set(grids=dft.Grids(mol).set(level=0))


@pytest.mark.parametrize(
    ("mol", "method", "is_scanned"),
    [
        (molecule(WATER + "; ghost-O 0 1 1.5"), scf.RHF, False),
        (molecule(HYDROXIDE, charge=-1), lambda mol: scf.RHF(mol).density_fit(), True),
        (molecule(AMINO, spin=1), pbe, True),
    ],
    ids=["water", "anion", "radical"],
)
def test_gradients_match_finite_differences(mol, method, is_scanned):
    def make(mol):
        return solvated(method(mol), **COARSE).set(conv_tol=1e-11)

    wet = make(mol)
    gradient = wet.nuc_grad_method().set(grid_response=True).kernel()
    direction = np.random.default_rng(1).normal(size=gradient.shape)
    energy = wet.as_scanner() if is_scanned else lambda mol: make(mol).kernel()
    down, up = (energy(moved(mol, step * direction)) for step in (-2e-4, 2e-4))
    assert abs((wet.with_solvent.grad(wet.make_rdm1()) * direction).sum()) > 1e-4
    assert (gradient * direction).sum() == pytest.approx((up - down) / 4e-4, abs=2e-6)


def test_the_energy_does_not_depend_on_the_frame_or_the_spin_treatment():
    mol = molecule()
    turned = Rotation.from_rotvec([0.9, -1.7, 0.6]).apply(mol.atom_coords()) + 20
    first = solvated(scf.RHF(mol), **COARSE).kernel()
    second = solvated(scf.UHF(moved(mol, turned - mol.atom_coords())), **COARSE).kernel()
    assert second == pytest.approx(first, abs=1e-8)


def test_very_diffuse_functions_do_not_draw_electrons_into_the_solvent():
    shells = gto.load("6-31+g", "O")
    wider = shells + [[l, [power, 1.0]] for l in (0, 1) for power in (0.025, 0.007, 0.002)]
    mols = (molecule(HYDROXIDE, {"O": own, "H": "6-31g"}, charge=-1) for own in (shells, wider))
    fields = (dft.RKS(mol, xc="pbe").set(grids=dft.Grids(mol).set(level=1)) for mol in mols)
    plain, diffuse = (solvated(one, max_evaluations=200, **COARSE).run() for one in fields)
    assert plain.converged and diffuse.converged
    assert -3 < HARTREE * (diffuse.e_tot - plain.e_tot) < 0
    assert diffuse.with_solvent.solute.net_charge == pytest.approx(-1, abs=0.05)
    assert diffuse.mo_energy[diffuse.mo_occ > 0].max() < -0.2  # in vacuum it is unbound


@pytest.mark.parametrize("method", [scf.RHF, scf.UHF])
def test_one_electron_feels_the_solvent_too(method):
    vacuum = method(molecule("H 0 0 0; H 0 0 1.06", spin=1, charge=1)).run()
    wet = solvated(vacuum, **COARSE).run()
    assert wet.converged and wet.with_solvent.e < -0.05
    assert wet.e_tot - vacuum.e_tot == pytest.approx(wet.with_solvent.e, abs=1e-4)


def test_the_second_order_solver_finds_the_same_state():
    first, second = (solvated(scf.RHF(molecule(symmetry=True)), **COARSE) for _ in range(2))
    assert second.newton().kernel() == pytest.approx(first.kernel(), abs=1e-8)


def test_a_failed_solve_leaves_no_energy():
    vacuum = scf.RHF(molecule()).run()
    wet = solvated(vacuum, max_evaluations=2, **COARSE)
    assert math.isnan(wet.e_tot) and not wet.converged
    wet.e_tot, wet.converged = -75.0, True
    with pytest.raises(RuntimeError, match="converge"):
        wet.kernel()
    assert math.isnan(wet.e_tot) and not wet.converged and wet.with_solvent.e is None
    assert vacuum.converged and not hasattr(vacuum, "with_solvent")
    assert type(wet.undo_solvent()) is type(vacuum)


def test_the_users_lennard_jones_terms():
    def cores(given, atoms=WATER):
        wet = solvated(scf.RHF(molecule(atoms)), lennard_jones=given, **COARSE)
        return wet.with_solvent.embedding.fit.atoms.sigma

    own = load_solute("example:water")
    assert cores(None) == pytest.approx([3.1507, 0, 0], abs=1e-3)
    assert cores("example:water") == pytest.approx(own.sigma)
    assert cores([(3, 0.1), (1, 0.02), (2, 0.02)]) == pytest.approx([3, 1, 2])
    given = {"H": (1, 0.02), 2: (2, 0.02), "O1": (3, 0.1), "Si": (3.8, 0.4)}
    assert cores(given, WATER.replace("O", "O1")) == pytest.approx([3, 1, 2])


@pytest.mark.parametrize(
    ("atoms", "keywords", "words"),
    [
        ("Ar 0 0 0", {}, r"no Lennard-Jones term for atom 1 \(Ar\).*lennard_jones="),
        (WATER, {"lennard_jones": [(3, 0.1)]}, "each of the 3 atoms"),
        (WATER, {"lennard_jones": {"O": 3.0}}, "needs a pair"),
        (WATER, {"lennard_jones": {"O": (-3, 0.1)}}, "sigma of atom 1 .* is negative"),
        (WATER, {"lennard_jones": {3: (3, 0.1)}}, "names 3"),
        (WATER, {"lennard_jones": "example:methane"}, "has 5 atoms"),
        ("H 0 .8 0; O 0 0 .5; H 0 -.8 0", {"lennard_jones": "example:water"}, "same order"),
        (WATER, {"periodic": True, "box": 12}, "must be isolated"),
        (WATER, {"spaceing": 0.5}, "did you mean 'spacing'"),
    ],
)
def test_bad_input_is_refused_at_once(atoms, keywords, words):
    with pytest.raises(InputError, match=words):
        solvated(scf.RHF(molecule(atoms)), **keywords)


def test_what_it_cannot_do_is_refused():
    mol = molecule()
    for other, words in ((mol, "not a Mole"), (scf.GHF(mol), "GHF"), (mol.RHF().PCM(), "already")):
        with pytest.raises(InputError, match=words):
            solvated(other)
    for method in ("Hessian", "TDA", "MP2"):
        with pytest.raises(NotImplementedError, match="parallel-moz has no"):
            getattr(water_pair()[1], method)()
