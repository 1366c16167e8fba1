"""Ligands that stay in a prepared entry, and the files of moz prepare."""

import json
import shutil

import numpy as np
import parmed
import pytest
from entries import at, hetero, moved, pdb_text, pocket
from input_checks import assert_same, noted, refused
from input_files import written
from openmm import Context, Platform, VerletIntegrator, app, unit
from rdkit import Chem
from results import run
from scipy.spatial import KDTree
from support import QUICK_FLAGS, assert_refused, moz

from parallel_moz import InputError, load_result, load_solute
from parallel_moz.readers import guard
from parallel_moz.readers.prepared import prepare_system
from parallel_moz.readers.sources import EXAMPLES

ENTRY, PARACETAMOL = "example:pocket.pdb", "CC(=O)Nc1ccc(O)cc1"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    stem = tmp_path_factory.mktemp("prepared") / "complex"
    summary = json.loads(
        run("prepare", ENTRY, "--keep", f"TYL={PARACETAMOL}", "-o", stem, "--json")
    )
    return stem, summary


@pytest.fixture(scope="module")
def complex_():
    return load_solute(ENTRY, prepare=True, keep={"TYL": PARACETAMOL})


def test_a_kept_ligand_stays_in_place_with_its_own_parameters(complex_):
    is_ligand, alone = np.array(complex_.residues) == "TYL 101", load_solute("example:paracetamol")
    names = np.array(complex_.names)[is_ligand].tolist()
    assert len(names) == len(alone)
    for one in (one for one in pocket() if one.residue == "TYL"):
        ours, theirs = np.flatnonzero(is_ligand)[names.index(one.name)], alone.names.index(one.name)
        assert (complex_.positions[ours] == one.position).all()
        assert complex_.sigma[ours] == pytest.approx(alone.sigma[theirs])
        assert complex_.charges[ours] == pytest.approx(alone.charges[theirs], abs=0.04)
    assert [one["kept"] for one in complex_.preparation["ligands"]] == [True, False]


def test_an_sdf_file_needs_no_name_and_missing_atoms_are_built(tmp_path, complex_):
    Chem.MolToMolFile(Chem.MolFromSmiles(PARACETAMOL), str(tmp_path / "a.sdf"))
    assert_same(load_solute(ENTRY, prepare=True, keep=tmp_path / "a.sdf"), complex_)
    atoms = [one for one in pocket() if (one.residue, one.name) != ("TYL", "O2")]
    path = written(tmp_path / "a.pdb", pdb_text(atoms))
    solute = load_solute(path, prepare=True, keep=[f"TYL={tmp_path / 'a.sdf'}"])
    assert noted(solute, r"TYL 101 \(O\d\)") and len(solute) == len(complex_)
    assert KDTree(solute.positions).query(at(pocket(), 101, "O2"))[0] < 0.3


def test_bond_lengths_tell_an_acids_oxygens_apart_in_every_copy(tmp_path):
    atoms = [one for one in pocket() if one.number < 100]
    for number, (first, second) in enumerate([(1.21, 1.34), (1.34, 1.21)], start=101):
        oxygens = {"O1": [0.5 * first, 0.866 * first, 0], "O2": [0.5 * second, -0.866 * second, 0]}
        atoms += moved(
            hetero("ACY", number, C1=[0, 0, 0], C2=[-1.5, 0, 0], **oxygens),
            [0, 0, 8 * (number - 100)],
        )
    solute = load_solute(
        written(tmp_path / "a.pdb", pdb_text(atoms)), prepare=True, keep="ACY=CC(=O)O"
    )
    hydrogens = KDTree(solute.positions[solute.atomic_numbers == 1])
    for number, hydroxyl, carbonyl in ((101, "O2", "O1"), (102, "O1", "O2")):
        gaps = hydrogens.query([at(atoms, number, name) for name in (hydroxyl, carbonyl)])[0]
        assert gaps[0] < 1.1 < 2 < gaps[1]


def test_ligands_that_cannot_be_kept(tmp_path):
    refused("no ligand XYZ: .* TYL, SO4", ENTRY, prepare=True, keep="XYZ=CCO")
    refused("does not fit it: .*C8 N1 O2, and CCO has C2 O1", ENTRY, prepare=True, keep="TYL=CCO")
    refused("bonded otherwise", ENTRY, prepare=True, keep="TYL=CC(=O)Nc1ccccc1O")
    refused("--keep TYL: .*SMILES", ENTRY, prepare=True, keep="TYL=C1CC")
    refused("name and its chemistry", ENTRY, prepare=True, keep="TYL")
    adduct = [*pocket(), *hetero("MOH", 103, C1=at(pocket(), 1, "N") + np.array([1.4, 0, 0]))]
    path = written(tmp_path / "a.pdb", pdb_text(adduct))
    refused("MOH 103 has a covalent bond to SER 1", path, prepare=True, keep="MOH=C")


def test_the_saved_system_is_the_prepared_one(saved, complex_):
    stem, summary = saved
    again = load_solute(f"{stem}.prmtop")
    assert_same(again, complex_)
    assert (again.residues, again.notes) == (complex_.residues, complex_.notes)
    assert parmed.load_file(f"{stem}.prmtop").residues[-1].name == "TYL"
    assert again.preparation == complex_.preparation
    assert (summary["atoms"], summary["notes"]) == (len(complex_), list(complex_.notes))
    assert_same(load_solute(f"{stem}.prmtop", f"{stem}.pdb"), complex_)


def energy(system, positions):
    context = Context(system, VerletIntegrator(0.001), Platform.getPlatform("Reference"))
    context.setPositions(positions / 10)
    return (
        context.getState(energy=True).getPotentialEnergy().value_in_unit(unit.kilocalorie_per_mole)
    )


def test_the_prmtop_has_every_term_of_both_force_fields(saved):
    whole = prepare_system(EXAMPLES / "pocket.pdb", False, keep={"TYL": PARACETAMOL})
    positions, count = whole.prepared.positions.copy(), whole.system.getNumParticles()
    positions[count:] += 5000
    parts = energy(whole.system, positions[:count])
    parts += energy(whole.ligands[0].structure().createSystem(), positions[count:])
    system = app.AmberPrmtopFile(f"{saved[0]}.prmtop").createSystem()
    assert energy(system, positions) == pytest.approx(parts, abs=0.01)


def test_the_torsion_maps_of_amber19_are_saved(tmp_path):
    path = written(tmp_path / "a.pdb", pdb_text([one for one in pocket() if 2 < one.number < 7]))
    run("prepare", path, "--forcefield", "amber19", "--ph", 12, "-o", tmp_path / "b")
    whole = prepare_system(path, False, forcefield=["amber19"], ph=12)
    system, positions = (
        app.AmberPrmtopFile(str(tmp_path / "b.prmtop")).createSystem(),
        whole.prepared.positions,
    )
    assert whole.atoms.labels()[0] == "LYN 3"
    assert energy(system, positions) == pytest.approx(energy(whole.system, positions), abs=0.01)


def test_the_pdb_file_serves_other_force_fields_and_a_second_preparation(saved, complex_):
    path = f"{saved[0]}.pdb"
    assert len(parmed.load_file(path).atoms) == len(complex_)
    peptide = load_solute(ENTRY, prepare=True)
    assert_same(load_solute(path, prepare=True), peptide)
    assert len(load_solute(path, forcefield="amber99sb", select="!:TYL")) == len(peptide)


def test_the_record_is_used_only_for_its_own_atoms_and_coordinates(saved, tmp_path, complex_):
    stem = saved[0]
    shifted = load_solute(f"{stem}.prmtop", complex_.positions + 1)
    assert not shifted.preparation and noted(shifted, "coordinates are not the entry's")
    for end in (".prmtop", ".inpcrd"):
        shutil.copy(EXAMPLES / f"ethanol{end}", tmp_path / f"a{end}")
    record = shutil.copy(f"{stem}.preparation.json", tmp_path / "a.preparation.json")
    assert noted(load_solute(tmp_path / "a.prmtop"), "written for other atoms")
    written(record, record.read_text().replace('"format_version": 1', '"format_version": 2'))
    refused("not in a format that this version reads", tmp_path / "a.prmtop")
    written(record, "{")
    refused("a.preparation.json cannot be read", tmp_path / "a.prmtop")


def test_runs_agree_to_the_byte_on_any_number_of_ranks(saved, tmp_path):
    words = ("prepare", ENTRY, "--keep", f"TYL={PARACETAMOL}", "-o", "again")
    done = moz(*words, ranks=2, cwd=tmp_path, env={"PYTHONHASHSEED": "5"})
    assert done.returncode == 0 and done.stdout.count("wrote again.prmtop") == 1
    for end in (".inpcrd", ".pdb", ".preparation.json"):
        assert (tmp_path / f"again{end}").read_bytes() == saved[0].with_suffix(end).read_bytes()


def test_the_entry_is_never_overwritten(tmp_path):
    shutil.copy(EXAMPLES / "pocket.pdb", tmp_path)
    assert_refused(moz("prepare", "pocket.pdb", "-o", "pocket", cwd=tmp_path), "would overwrite")
    assert [path.name for path in tmp_path.iterdir()] == ["pocket.pdb"]


def test_a_result_keeps_the_preparation_and_its_checkpoint_resumes(tmp_path):
    atoms = [one for one in pocket() if one.number < 3 or one.residue in ("HOH", "TYL")]
    path, output = written(tmp_path / "a.pdb", pdb_text(atoms)), tmp_path / "a.h5"
    words = (
        "solvate",
        path,
        "--prepare",
        "--no-split",
        "--checkpoint",
        tmp_path / "c",
        *QUICK_FLAGS,
    )
    first = json.loads(run(*words, "--json"))
    run(*words, "-o", output)
    result, solute = load_result(output), load_solute(path, prepare=True)
    assert result.run["resumed"] and result.free_energy == pytest.approx(
        first["free_energy"], abs=0.01
    )
    assert result.solute.preparation == solute.preparation and result.solute.notes == solute.notes
    assert result.solute.preparation["waters"] and result.provenance["arguments"]["prepare"]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(guard, "find_spec", lambda name: None if name == "propka" else name)
    with pytest.raises(InputError, match=r"needs propka: .*\[prepare\]"):
        load_solute(ENTRY, prepare=True)
