"""moz minimise, as a user runs it."""

import json

import numpy as np
import openmm
import parmed
import pytest
from input_files import example
from openmm import app
from results import run
from support import EXAMPLES, moz_json

from parallel_moz import ConvergenceError, InputError, load_solute, solvate
from parallel_moz.interop.openmm import energy_and_forces, reference_context
from parallel_moz.io.structure_files import write_structure
from parallel_moz.readers.solute_system import load_system

SMALL = ("--buffer", "4.5", "--order", "2")


def in_vacuum(system, positions):
    """In kcal/mol and kcal/mol/Å."""
    context = reference_context(system)
    context.setPositions(positions / 10)
    energy, forces = energy_and_forces(context)
    return energy / 4.184, forces / 41.84


def test_two_ranks_write_a_structure_in_which_the_solvent_balances_the_force_field(tmp_path):
    prmtop, path = f"{EXAMPLES}/water.prmtop", tmp_path / "relaxed.rst7"
    values = moz_json("minimise", prmtop, "-o", path, "--buffer", 5, ranks=2)
    assert values["total"] < values["start"]["total"] - 0.01
    assert values["rms_force"] <= 0.02

    relaxed = load_solute(prmtop, path)
    system = app.AmberPrmtopFile(prmtop).createSystem(rigidWater=False)
    energy, own = in_vacuum(system, relaxed.positions)
    result = solvate(relaxed, forces=True, split=False, buffer=5)
    assert energy == pytest.approx(values["energy"], abs=1e-3)
    assert result.free_energy == pytest.approx(values["free_energy"], abs=0.05)
    assert np.linalg.norm(own + result.forces) < 0.1 * np.linalg.norm(own)


def test_an_unfinished_run_keeps_its_structure_and_shows_no_number(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ConvergenceError, match=r"--max-steps.*methane\.minimised\.unconverged"):
        run("minimise", "example:methane", "--max-steps", 1, "--force-tolerance", 1e-3, *SMALL)
    assert [path.name for path in tmp_path.iterdir()] == ["methane.minimised.unconverged.pdb"]
    values = json.loads(
        run("minimise", "example:methane", "--json", "--force-tolerance", 9, *SMALL)
    )
    assert (values["steps"], values["rmsd"]) == (0, pytest.approx(0, abs=1e-12))


def test_a_selection_has_the_force_field_of_its_own_atoms(tmp_path):
    ethanol, methane = example("ethanol"), example("methane")
    methane.coordinates += 5
    both = parmed.amber.AmberParm.from_structure(methane + ethanol)
    for suffix in ("prmtop", "inpcrd"):
        both.save(str(tmp_path / f"both.{suffix}"))
    read = load_system(tmp_path / "both.prmtop", select=":2")
    alone = app.AmberPrmtopFile(f"{EXAMPLES}/ethanol.prmtop").createSystem()
    assert isinstance(read.system, openmm.System)
    ours, theirs = (in_vacuum(one, read.solute.positions) for one in (read.system, alone))
    assert ours[0] == pytest.approx(theirs[0], abs=1e-5)
    assert ours[1] == pytest.approx(theirs[1], abs=1e-4)
    with pytest.raises(InputError, match="whole molecules"):
        load_system(tmp_path / "both.prmtop", select="@1-3", fractional_charge=True)


@pytest.mark.parametrize("suffix", [".pdb", ".rst7", ".xyz", ".sdf"])
def test_each_format_is_read_back(tmp_path, suffix):
    read, path = load_system("example:paracetamol"), tmp_path / f"out{suffix}"
    write_structure(path, read.solute, read.bonds)
    if suffix == ".sdf":
        from rdkit import Chem

        assert Chem.MolToSmiles(Chem.MolFromMolFile(str(path))) == "CC(=O)Nc1ccc(O)cc1"
    else:
        back = load_solute("example:paracetamol", path)
        assert back.positions == pytest.approx(read.solute.positions, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "out.doc"], "cannot tell the format"),
        (["-o", "missing/out.pdb"], "no folder"),
        (["-o", f"{EXAMPLES}/methane.inpcrd"], "would overwrite"),
        (["--force-tolerance", "0"], "must be positive"),
        (["--max-steps", "0"], "at least 1 step"),
        (["--periodic", "--box", "20"], "isolated"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        run("minimise", "example:methane", *arguments)
