"""From a SMILES string, a molecule's file or an RDKit molecule to a solute."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import parmed
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from molecule_files import mol2, own_cache, posed, sdf, stand_in  # noqa: F401
from rdkit import Chem
from rdkit.Chem import AllChem
from results import run
from support import QUICK, QUICK_FLAGS, assert_refused, moz, moz_json

from parallel_moz import InputError, load_frames, load_solute, parameterize, read_molecule, solvate
from parallel_moz.chemistry import ligands
from parallel_moz.chemistry.ligands import amber_tools
from parallel_moz.chemistry.ligands.molecule import from_smiles, smiles_of
from parallel_moz.chemistry.ligands.perception import molecule_from_geometry
from parallel_moz.support.cache import cached


def charges_of(ligand):
    return load_solute(ligand).charges


def canonical(smiles):
    return Chem.CanonSmiles(smiles)


def test_parameters_are_those_of_the_programs_run_by_hand(tmp_path):
    """With antechamber's own defaults, bond perception and symmetrisation, on another conformer."""
    molecule = posed("CC(=O)O")
    AllChem.MMFFOptimizeMolecule(molecule)
    Chem.rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), 2, 1, 3, 7, 0.0)
    sdf(tmp_path / "a.sdf", molecule)
    script = "source leaprc.gaff\nm = loadmol2 a.mol2\nsaveamberparm m a.prmtop a.inpcrd\nquit\n"
    (tmp_path / "leap.in").write_text(script)
    for line in ("antechamber -i a.sdf -fi sdf -o a.mol2 -fo mol2 -c bcc", "tleap -f leap.in"):
        name, *words = line.split()
        subprocess.run([amber_tools.find_program(name), *words], cwd=tmp_path, check=True)
    theirs = parmed.load_file(str(tmp_path / "a.prmtop"))
    ours = parameterize("CC(=O)O").structure()
    assert ours.parm_data["CHARGE"] == pytest.approx(theirs.parm_data["CHARGE"], abs=0.003)
    for flag in ("AMBER_ATOM_TYPE", "LENNARD_JONES_ACOEF", "ANGLE_FORCE_CONSTANT"):
        assert ours.parm_data[flag] == theirs.parm_data[flag]


def test_a_smiles_gives_the_free_energy_of_its_topology():
    expected = solvate("example:methane", **QUICK).free_energy
    assert solvate("smiles:C", **QUICK).free_energy == pytest.approx(expected, abs=0.05)
    assert solvate(Chem.MolFromSmiles("C"), **QUICK).free_energy == pytest.approx(
        expected, abs=0.05
    )


def test_nitrogen_has_its_measured_length():
    first, second = parameterize("N#N", charges="none").positions
    assert np.linalg.norm(first - second) == pytest.approx(1.10, abs=0.05)


def test_the_versions_of_gaff_have_their_own_radii():
    oxygen = [parameterize("CO", gaff=version).structure().atoms[1] for version in (1, 2)]
    assert [atom.rmin for atom in oxygen] == pytest.approx([1.7210, 1.8200], abs=1e-4)


@settings(max_examples=8)
@given(st.permutations(range(9)))
def test_charges_follow_the_atoms_in_any_order(order):
    ethanol = posed("CCO")
    shuffled = parameterize(Chem.RenumberAtoms(ethanol, order))
    assert charges_of(shuffled) == pytest.approx(charges_of(parameterize("CCO"))[order], abs=1e-7)
    assert np.array_equal(shuffled.positions, ethanol.GetConformer().GetPositions()[order])


def test_an_ion_has_its_formal_charge_and_equal_oxygens():
    ligand = parameterize("[Na+].CC(=O)[O-]")
    charges = charges_of(ligand)
    assert charges.sum() == pytest.approx(-1, abs=1e-6)
    assert charges[2] == charges[3] < -0.8
    assert "dropped [Na+]" in ligand.notes[0]


def test_a_zwitterion_keeps_its_proton():
    ligand = parameterize("[NH3+]CCC(=O)[O-]")
    charges = charges_of(ligand)
    assert charges[3:6].sum() < -0.5 < 0.4 < charges[[0, 6, 7, 8]].sum()
    assert "AM1 found no minimum" in ligand.notes[0]


@pytest.mark.parametrize(
    ("smiles", "kept", "note"),
    [
        ("Cl.CN.O", "CN", "dropped Cl, O"),
        ("CN.Cc1ccc(cc1)S(=O)(=O)O", "CN", "dropped Cc1ccc(S(=O)(=O)O)cc1"),
        ("CN.CN.OS(=O)(=O)O", "CN", "dropped CN"),
        ("[2H]OC", "CO", "isotopes"),
        ("C[S+](C)[O-]", "CS(C)=O", None),
        ("[CH3:1][OH:2]", "CO", None),
        ("F[C@H](Cl)Br", "F[C@H](Cl)Br", None),
        ("F[C@@H](Cl)Br", "F[C@@H](Cl)Br", None),
        ("F/C=C\\F", "F/C=C\\F", None),
        ("F/C=C/F", "F/C=C/F", None),
        ("F[C@H](Cl)Br |&1:1|", "F[C@H](Cl)Br", "racemic"),
    ],
)
def test_what_is_kept_and_noted(smiles, kept, note):
    ligand = parameterize(smiles, charges="none")
    assert ligand.smiles == canonical(kept)
    assert [note in text for text in ligand.notes] == [True] * bool(note)


@pytest.mark.parametrize(("smiles", "what"), [("FC(Cl)Br", "atom 2 (C)"), ("FC=CF", "double bond")])
def test_undefined_stereochemistry_is_chosen_and_named(smiles, what):
    ligand = parameterize(smiles, charges="none")
    assert ligand.smiles != canonical(smiles)
    assert what in ligand.notes[0] and ligand.notes[0].endswith(ligand.smiles)


@pytest.mark.parametrize(
    ("smiles", "words"),
    [
        ("C[CH2]", r"atom 2 \(C\) is a radical"),
        ("CB(O)O", r"atom 2 \(B\) is boron"),
        ("C[Si](C)(C)C", "silicon"),
        ("CC(=O)O[Na]", "sodium"),
        ("C*", "wildcard"),
        ("CS(F)(F)(F)(F)F", "more than four neighbours"),
        ("[H][H]", "no parameters for ha-ha"),
        ("C1[C@H]2CC[C@H]1CC2", "no 3D structure"),
        ("[Cl-]", "lone ion"),
        ("CCCO.CCCN", "mixture of CCCO and CCCN"),
        ("C(C)(C)(C)(C)C", r"atom 1 \(C\) has too many bonds"),
        ("c1ccnc1", r"\[nH\]"),
        ("C1CC", "not a valid SMILES"),
        ("CC O", "not a valid SMILES"),
        ("CC\nO", "not a valid SMILES"),
        ("CCО", "not a valid SMILES"),
        (" ", "empty"),
        ("C" * 101, "limit of 300"),
    ],
)
def test_refusals_name_the_cause(smiles, words):
    with pytest.raises(InputError, match=words):
        load_solute(f"smiles:{smiles}")


@given(st.text("CNOcn()[]=#@+-H12./\\ $;`", max_size=12))
def test_any_text_is_a_molecule_or_a_clear_refusal(text):
    try:
        molecule = from_smiles(text)
    except InputError:
        assert " " in text or not text or Chem.MolFromSmiles(text) is None
    else:
        assert smiles_of(molecule) == smiles_of(Chem.MolFromSmiles(text))


@pytest.mark.parametrize("header", ["2D", "3D"])
def test_a_drawing_becomes_three_dimensional_with_its_wedges(header, tmp_path):
    block = Chem.MolToMolBlock(Chem.MolFromSmiles("F[C@H](Cl)Br")).replace("2D", header)
    (tmp_path / "a.mol").write_text(block)
    ligand = parameterize(read_molecule(tmp_path / "a.mol"), charges="none")
    assert ligand.smiles == canonical("F[C@H](Cl)Br")
    assert "2D" in ligand.notes[0]
    assert np.linalg.svd(ligand.positions - ligand.positions.mean(axis=0))[1][2] > 0.5


def test_a_planar_molecule_is_no_drawing():
    molecule = posed("C=O")
    flat = np.array([[0, 0, 0], [1.21, 0, 0], [-0.58, 0.94, 0], [-0.58, -0.94, 0]])
    molecule.GetConformer().SetPositions(flat)
    ligand = parameterize(molecule, charges="none")
    assert np.array_equal(ligand.positions, flat) and not ligand.notes


def test_missing_hydrogens_are_added_around_unmoved_atoms(tmp_path):
    heavy = Chem.RemoveHs(posed("CCO"))
    solute = load_solute(sdf(tmp_path / "a.sdf", heavy))
    assert solute.positions[:3] == pytest.approx(heavy.GetConformer().GetPositions(), abs=1e-4)
    assert np.linalg.norm(solute.positions[8] - solute.positions[2]) == pytest.approx(
        0.97, abs=0.02
    )
    assert solute.notes == ("added 6 missing hydrogens, for CCO",)


def test_conformers_are_frames_but_other_molecules_are_not(tmp_path):
    poses = [posed("CCO", seed=seed) for seed in (1, 2)]
    path, both = sdf(tmp_path / "a.sdf", *poses), Chem.Mol(poses[0])
    both.AddConformer(poses[1].GetConformer(), assignId=True)
    second = poses[1].GetConformer().GetPositions()
    for arguments in ([path], [both], [parameterize("CCO").save(tmp_path / "b")[0], path]):
        assert list(load_frames(*arguments))[1].positions == pytest.approx(second, abs=1e-4)
    with pytest.raises(InputError, match=r"2 molecules.*moz batch"):
        load_solute(sdf(path, poses[0], posed("COC")))


def test_a_files_own_charges_are_kept_on_request(tmp_path):
    methanol, charges = posed("CO"), [0.145, -0.683, 0.04, 0.04, 0.04, 0.418]
    paths = [mol2(tmp_path / "a.mol2", methanol, "C.3 O.3", "", charges)]
    paths += [mol2(tmp_path / "b.mol2", methanol, "c3 oh h1 h1 h1 ho", "", charges)]
    with pytest.raises(InputError, match="no partial charges"):
        load_solute(sdf(tmp_path / "c.sdf", methanol), charges="file")
    methanol.SetProp("atom.dprop.PartialCharge", " ".join(map(str, charges)))
    for path in (*paths, sdf(tmp_path / "c.sdf", methanol)):
        assert load_solute(path, charges="file").charges == pytest.approx(charges, abs=1e-7)
        assert load_solute(path).charges[1] == pytest.approx(-0.6, abs=0.01)
    assert load_solute(paths[0]).names[:2] == ("X1", "X2")
    with pytest.raises(InputError, match="4 of its atoms"):
        bare = mol2(paths[0], Chem.RemoveHs(methanol), "C.3 O.3", "", [0.2, -0.2])
        load_solute(bare, charges="file")
    with pytest.raises(InputError, match="only with SMILES"):
        load_solute("example:methane", charges="file")


@pytest.mark.parametrize("polar_only", [False, True])
@pytest.mark.parametrize(
    ("smiles", "types", "orders"),
    [
        ("[NH3+]CC(=O)[O-]", "N.4 C.3 C.2 O.co2 O.co2", "1 1 ar ar"),
        ("CNC(N)=[NH2+]", "C.3 N.pl3 C.cat N.pl3 N.pl3", "1 ar ar ar"),
        ("OC[N+](=O)[O-]", "O.3 C.3 N.pl3 O.2 O.2", "1 1 2 2"),
        ("c1cc[nH]c1", "C.ar C.ar C.ar N.ar C.ar", "ar " * 5),
        ("c1cc[nH+]cc1", "C.ar C.ar C.ar N.ar C.ar C.ar", "ar " * 6),
        ("CS(=O)(=O)N", "C.3 S.o2 O.2 O.2 N.3", "1 2 2 1"),
    ],
)
def test_mol2_types_give_the_formal_charges(smiles, types, orders, polar_only, tmp_path):
    molecule = Chem.RWMol(posed(smiles))
    for (atom,) in sorted(molecule.GetSubstructMatches(Chem.MolFromSmarts("[$([#1][#6])]")))[::-1]:
        if polar_only:
            molecule.RemoveAtom(atom)
    read = read_molecule(mol2(tmp_path / "a.mol2", molecule, types, orders))
    assert Chem.MolToInchi(read) == Chem.MolToInchi(Chem.MolFromSmiles(smiles))


@pytest.mark.parametrize("share", [0.1, 0.4, 0.7, 0.9])
def test_a_truncated_file_is_refused(share, tmp_path):
    ethanol = posed("CCO")
    for path in (
        sdf(tmp_path / "a.sdf", ethanol),
        mol2(tmp_path / "a.mol2", ethanol, "C.3 C.3 O.3", ""),
    ):
        path.write_text(path.read_text()[: int(share * path.stat().st_size)])
        with pytest.raises(InputError, match=path.name):
            load_solute(path)


def test_bond_orders_follow_from_a_geometry():
    acetate = posed("CC(=O)[O-]")
    atoms = (
        [atom.GetAtomicNum() for atom in acetate.GetAtoms()],
        acetate.GetConformer().GetPositions(),
    )
    assert smiles_of(molecule_from_geometry(*atoms, charge=-1)) == "CC(=O)[O-]"
    with pytest.raises(InputError, match="net charge of 0"):
        molecule_from_geometry(*atoms)


def test_the_cache_spares_the_programs_and_the_users_own_come_first(tmp_path, monkeypatch):
    first = parameterize("CO")
    monkeypatch.setenv("AMBERHOME", stand_in(tmp_path / "amber", "echo Fatal: broken; exit 1"))
    assert parameterize("CO").prmtop == first.prmtop
    with pytest.raises(InputError, match="CCF: antechamber failed: Fatal: broken"):
        parameterize("CCF")
    monkeypatch.delenv("AMBERHOME")
    ours = os.path.dirname(sys.executable)
    monkeypatch.setenv("PATH", f"{ours}:{tmp_path}/amber/bin")
    assert amber_tools.find_program("antechamber") == tmp_path / "amber/bin/antechamber"


def test_a_damaged_or_unwritable_cache_only_costs_time(tmp_path, monkeypatch):
    monkeypatch.setenv("MOZ_CACHE", str(tmp_path))
    assert [cached("k", {"a": 1}, lambda n=n: n) for n in (123456.5, 2)] == [123456.5] * 2
    (path,) = (tmp_path / "k").iterdir()
    for damaged in (path.read_text().replace("123456.5", "7"), "[]", '{"val'):
        path.write_text(damaged)
        assert cached("k", {"a": 1}, lambda: 3) == 3
    monkeypatch.setenv("MOZ_CACHE", str(path))
    assert cached("k", {"a": 1}, lambda: 4) == 4


def test_a_program_that_hangs_is_ended_with_its_children(tmp_path, monkeypatch):
    beat = tmp_path / "beat"
    script = f"(while :; do echo . >> '{beat}'; sleep 0.05; done) & wait"
    monkeypatch.setenv("AMBERHOME", stand_in(tmp_path / "amber", script))
    with pytest.raises(InputError, match=r"timed out after 1 s.*--charge-timeout"):
        parameterize("CCCl", charge_timeout=1)
    time.sleep(0.1)
    before = beat.read_text()
    time.sleep(0.3)
    assert beat.read_text() == before


def test_ambertools_in_a_folder_with_spaces(tmp_path, monkeypatch):
    home = tmp_path / "my programs"
    home.symlink_to(amber_tools.home_of(amber_tools.find_program("antechamber")))
    monkeypatch.setenv("AMBERHOME", str(home))
    assert charges_of(parameterize("CF"))[1] < -0.1


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(amber_tools.shutil, "which", lambda *_, **__: None)
    with pytest.raises(InputError, match=r"AMBERHOME.*run/setup ligand"):
        parameterize("CCBr")
    monkeypatch.setattr(ligands, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"rdkit.*run/setup ligand"):
        load_solute("smiles:C")


def test_the_command_saves_solves_and_repeats(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("parameterize", "--smiles", "CO", "-o", "methanol")
    expected = solvate("methanol.prmtop", **QUICK, tol=2e-4).free_energy
    flags = (*QUICK_FLAGS, "--tol", "2e-4")
    values = moz_json("solvate", "--smiles", "CO", "-o", "a.h5", *flags, ranks=2)
    assert values["free_energy"] == pytest.approx(expected, abs=1e-3)
    Path("job.toml").write_text(run("info", "a.h5", "--job"))
    assert f"{expected:.2f}" in run("run", "job.toml", "-q")
    assert_refused(moz("solvate", "--smiles", "C[CH2]", ranks=2), "radical")
    with pytest.raises(InputError, match="not allowed with"):
        run("solvate", "methanol.prmtop", "--smiles", "CO")
