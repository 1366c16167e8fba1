"""Batches of molecules: their files, their ids, and failures that stop nothing else."""

import csv
import gzip

import pytest
from molecule_files import own_cache, posed, sdf, stand_in  # noqa: F401
from results import run
from support import QUICK, QUICK_FLAGS, assert_refused, moz

from parallel_moz import InputError, solvate, solvate_batch
from parallel_moz.chemistry.ligands.molecule import smiles_of
from parallel_moz.workflows.batch import batch_inputs
from parallel_moz.workflows.flexible import solvate_flexible


def rows_of(path):
    with path.open() as file:
        return {row["id"]: row for row in csv.DictReader(file)}


def listed(path, **columns):
    inputs = batch_inputs(path, **columns)
    return {name: smiles_of(record.molecule()) for name, (record, _) in inputs.items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.smi", "# made by hand\nCO 007\n\nC#N\tprussic acid\t27.0\n"),
        ("a.smi", "SMILES Name\r\nCO  007\r\nC#N prussic acid"),
        ("a.csv", "id,smiles\n007,CO\nprussic acid,C#N\n,\n"),
        (
            "a.csv",
            'My SMILES list\n\nM;Canonical SMILES;Mol ID\n32,0;CO;="007"\n27;C#N;prussic acid',
        ),
        ("a.txt", "SMILES\tmass\tName\nCO\t32\t007\nC#N\t27\tprussic acid\n"),
        ("a.csv", 'Sample,SMILES\n"007", CO \n"prussic acid",C#N\n'),
    ],
)
def test_tables_keep_the_users_ids(name, text, encoding, tmp_path):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert listed(tmp_path / name) == {"007": "CO", "prussic acid": "C#N"}


def test_columns_can_be_named(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("id,lot,structure\n1,#x,CO\n")
    assert listed(path, smiles_column="Structure", id_column="lot") == {"#x": "CO"}
    with pytest.raises(InputError, match="no column 'batch'"):
        listed(path, smiles_column="structure", id_column="batch")
    for text in (path.read_text(), "CO,methanol\n"):
        path.write_text(text)
        with pytest.raises(InputError, match="head their column SMILES"):
            listed(path)


def test_a_mention_of_smiles_makes_no_header(tmp_path):
    (tmp_path / "a.smi").write_text("CO\tgood_smiles\nC\tb\n")
    assert listed(tmp_path / "a.smi") == {"good_smiles": "CO", "b": "C"}
    (tmp_path / "a.txt").write_text("# from smiles, by hand\nsmiles/a.prmtop\n")
    assert batch_inputs(tmp_path / "a.txt") == {"a": (tmp_path / "smiles/a.prmtop", None)}


def test_missing_and_repeated_ids_become_unique(tmp_path):
    (tmp_path / "lib.smi").write_text("C a\nCC\nCCC a\nCO a#2\n")
    assert listed(tmp_path / "lib.smi") == {"a": "C", "lib-2": "CC", "a#3": "CCC", "a#2": "CO"}


def test_sdf_files_and_folders_of_them(tmp_path):
    molecules = [posed("CO", "first"), posed("C")]
    molecules[0].SetProp("Lot", "L1")
    path = sdf(tmp_path / "lib.sdf", *molecules)
    assert listed(path) == {"first": "CO", "lib-2": "C"}
    assert list(listed(path, id_column="Lot")) == ["L1", "lib-2"]
    (tmp_path / "one.sdf.gz").write_bytes(gzip.compress(path.read_bytes().split(b"$$$$")[0]))
    assert listed(tmp_path) == {"first": "CO", "lib-2": "C", "one": "CO"}


def test_a_damaged_record_spoils_only_its_row(tmp_path):
    path = sdf(tmp_path / "lib.sdf", posed("CO", "broken"), posed("C", "sound"))
    path.write_text(path.read_text().replace("  6  5", " 60  5"))
    assert solvate_batch(path, tmp_path / "out.csv", **QUICK) == {"ok": 1, "bad_input": 1}
    assert "lib.sdf, molecule 1" in rows_of(tmp_path / "out.csv")["broken"]["message"]


def test_bad_and_hanging_molecules_stop_nothing_and_names_are_only_text(tmp_path):
    name = "a; touch made $(touch made) `touch made`"
    lines = ["CI hangs", f"CO.Cl {name}", "C[CH2] radical", "C$(touch) typo", "C ../methane"]
    (tmp_path / "lib.smi").write_text("\n".join(lines))
    script = f"echo \"$@\" | cat - in.sdf >> '{tmp_path}/seen'; grep -q ' I ' in.sdf && sleep 99"
    env = {"AMBERHOME": stand_in(tmp_path / "amber", script)}
    flags = ("-o", "out.csv", "--charge-timeout", 5, *QUICK_FLAGS)
    assert_refused(moz("batch", "lib.smi", *flags, ranks=2, cwd=tmp_path, env=env), "3 failed")
    rows = rows_of(tmp_path / "out.csv")
    assert "timed out" in rows["hangs"]["message"] and "radical" in rows["radical"]["message"]
    assert "line 4" in rows["typo"]["message"]
    assert (rows[name]["smiles"], rows["../methane"]["status"]) == ("CO", "ok")
    assert "dropped Cl" in rows[name]["notes"]
    expected = solvate("smiles:CO", **QUICK).free_energy
    assert float(rows[name]["free_energy"]) == pytest.approx(expected, abs=1e-3)
    seen = (tmp_path / "seen").read_text()
    assert "bcc" in seen and "touch" not in seen and "methane" not in seen


def test_an_edited_molecule_is_solved_again_and_force_fields_never_mix(tmp_path):
    source, table = tmp_path / "lib.smi", tmp_path / "out.csv"
    source.write_text("C a\nC b\n")
    solvate_batch(source, table, **QUICK)
    source.write_text("C a\nCO b\n")
    reading = {"gaff": 1, "charge_timeout": 100}
    assert solvate_batch(source, table, reading=reading, **QUICK) == {"ok": 1, "skipped": 1}
    assert [row["smiles"] for row in rows_of(table).values()] == ["C", "CO"]
    with pytest.raises(InputError, match="other settings"):
        solvate_batch(source, table, reading={"gaff": 2}, **QUICK)


def test_a_rigid_batch_hints_at_flexibility(tmp_path, capsys):
    (tmp_path / "lib.smi").write_text("C methane\nCC(=O)O acid\n")
    run("batch", tmp_path / "lib.smi", "-o", tmp_path / "out.csv", *QUICK_FLAGS)
    assert "1 of them, such as acid" in capsys.readouterr().err


def test_parameters_of_many_molecules_stay_in_their_folder(tmp_path):
    (tmp_path / "lib.smi").write_text("C ../a\nC[CH2] radical\nCO b\nC B\n")
    with pytest.raises(InputError, match="radical"):
        run("parameterize", tmp_path / "lib.smi", "-o", tmp_path / "amber")
    assert list(batch_inputs(tmp_path / "amber")) == ["B_", "_._a", "b"]


def test_flexible_rows_are_seeded_and_never_mix_with_others(tmp_path):
    source, table = tmp_path / "lib.smi", tmp_path / "out.csv"
    source.write_text("C methane\n")
    flags = ("-o", table, "-q", "--units", "kJ/mol", *QUICK_FLAGS)
    run("batch", source, *flags, "--flexible", "--seed", 3)
    row, alone = rows_of(table)["methane"], solvate_flexible("smiles:C", seed=3, **QUICK)
    assert float(row["free_energy"]) == pytest.approx(4.184 * alone.free_energy, abs=0.01)
    assert float(row["standard_error"]) == pytest.approx(4.184 * alone.standard_error, rel=0.05)
    assert row["precise"] == "True" and "polar" not in row
    assert "1 already there" in run("batch", source, *flags, "--flexible", "--seed", 3)
    for others in ([], ["--flexible"]):
        with pytest.raises(InputError, match="other settings"):
            run("batch", source, *flags, *others)
    with pytest.raises(InputError, match="thermo"):
        run("batch", source, *flags, "--flexible", "--thermo")
    with pytest.raises(InputError, match="seed must be"):
        run("batch", source, *flags, "--flexible", "--seed", -1)
