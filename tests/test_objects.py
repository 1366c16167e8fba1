"""ParmEd and OpenMM objects, and PDB files with a force field."""

import numpy as np
import openmm as mm
import parmed
import pytest
from input_checks import assert_same, refused
from input_files import SOLVATED, example, gromacs_text, saved, solvated, written
from openmm import app, unit
from support import EXAMPLES

from parallel_moz import load_solute
from parallel_moz.readers.load import load_frames

# Methane and TIP3P water, with tabulated Lennard-Jones terms as in OpenMM's CHARMM36.
FIELD = """<ForceField>
<AtomTypes>
 <Type name="C" class="C" element="C" mass="12"/><Type name="H" class="H" element="H" mass="1"/>
 <Type name="OT" class="OT" element="O" mass="16"/><Type name="HT" class="HT" element="H" mass="1"/>
</AtomTypes>
<Residues>
 <Residue name="MOL"><Atom name="C1" type="C"/>{hydrogens}</Residue>
 <Residue name="HOH">
  <Atom name="O" type="OT"/><Atom name="H1" type="HT"/><Atom name="H2" type="HT"/>
  <Bond atomName1="O" atomName2="H1"/><Bond atomName1="O" atomName2="H2"/>
 </Residue>
</Residues>
<NonbondedForce coulomb14scale="1" lj14scale="1">
 <Atom type="C" charge="-0.4" sigma="1" epsilon="0"/>
 <Atom type="H" charge="0.1" sigma="1" epsilon="0"/>
 <Atom type="OT" charge="-0.8" sigma="1" epsilon="0"/>
 <Atom type="HT" charge="0.4" sigma="1" epsilon="0"/>
</NonbondedForce>
<LennardJonesForce lj14scale="1">
 <Atom type="C" sigma="0.35" epsilon="0.4184"/><Atom type="H" sigma="0.25" epsilon="0.04184"/>
 <Atom type="OT" sigma="0.315" epsilon="0.636"/><Atom type="HT" sigma="0.04" epsilon="0.19"/>
 <NBFixPair type1="C" type2="OT" sigma="0.33" epsilon="0.8368"/>
</LennardJonesForce>
</ForceField>""".format(
    hydrogens="".join(
        f'<Atom name="H{i}" type="H"/><Bond atomName1="C1" atomName2="H{i}"/>' for i in range(1, 5)
    )
)


def test_a_parmed_structure(ethanol, tmp_path):
    structure = example()
    assert_same(load_solute(structure), ethanol)
    assert_same(load_solute(structure.copy(parmed.Structure), ethanol.positions), ethanol)
    structure.atoms[0].epsilon = 0.5
    assert load_solute(structure).epsilon[0] == 0.5
    refused("no Lennard-Jones terms", parmed.load_file(str(EXAMPLES / "peptide.pdb")))
    refused("no coordinates", parmed.load_file(str(EXAMPLES / "ethanol.prmtop")))
    path = written(tmp_path / "a.top", gromacs_text(ethanol, 1))
    refused("rule 1", parmed.gromacs.GromacsTopologyFile(str(path), parametrize=False))


def test_openmm_objects_lose_their_water(tmp_path):
    structure, expected = solvated(tmp_path), load_solute(SOLVATED)
    system, model = structure.createSystem(), app.Modeller(structure.topology, structure.positions)
    platform = mm.Platform.getPlatformByName("Reference")
    simulation = app.Simulation(model.topology, system, mm.VerletIntegrator(1e-3), platform)
    simulation.context.setPositions(model.positions)
    state = simulation.context.getState(getPositions=True)
    holders = (model, model.positions, state, structure.coordinates, tmp_path / "wet.inpcrd")
    for arguments in [(simulation,), (simulation.context,), *((system, one) for one in holders)]:
        solute = load_solute(*arguments)
        assert_same(solute, expected)
        assert solute.atomic_numbers.tolist() == expected.atomic_numbers.tolist()
    assert load_solute(simulation).names == expected.names
    refused("no coordinates", system)
    system.addForce(mm.CustomNonbondedForce("1/r^8"))
    refused("CustomNonbondedForce '1/r.8'", system, model)
    system.addForce(mm.DrudeForce())
    refused("DrudeForce", system, model)


def test_a_pdb_file_with_ff14sb_has_the_parameters_of_tleap(tmp_path):
    path = saved(example("peptide"), tmp_path / "a.pdb")
    assert_same(
        load_solute(path, forcefield="amber14/protein.ff14SB"), load_solute("example:peptide"), 6e-4
    )


def test_added_hydrogens_have_the_force_fields_bond_lengths():
    solute = load_solute("example:peptide.pdb", forcefield="amber14", add_hydrogens=True)
    is_hydrogen = solute.atomic_numbers == 1
    arms = solute.positions[is_hydrogen, None] - solute.positions[~is_hydrogen]
    distances = np.linalg.norm(arms, axis=2)
    parents = solute.atomic_numbers[~is_hydrogen][distances.argmin(axis=1)]
    expected = [{6: 1.085, 7: 1.01, 8: 0.96}[number] for number in parents]
    np.testing.assert_allclose(distances.min(axis=1), expected, atol=0.006)


def test_hydrogens_are_added_only_on_request_and_always_alike():
    field = "amber14/protein.ff14SB.xml"
    refused("no hydrogens.*--add-hydrogens", "example:peptide.pdb", forcefield=field)
    first, second = (
        load_solute("example:peptide.pdb", forcefield=field, add_hydrogens=True) for _ in "12"
    )
    assert_same(first, second)
    np.testing.assert_allclose(
        sorted(first.charges), sorted(load_solute("example:peptide").charges), atol=1e-6
    )
    refused("cannot load the force field amber15", "example:peptide.pdb", forcefield="amber15")
    refused("does not match the force field", "example:dimer.pdb", forcefield="tip3p")


def test_each_model_of_a_pdb_file_is_a_frame():
    frames = list(
        load_frames("example:dimer.pdb", frames="2:5:3", forcefield="amber14/protein.ff14SB")
    )
    models = parmed.load_file(str(EXAMPLES / "dimer.pdb")).get_coordinates()
    np.testing.assert_allclose([frame.positions for frame in frames], models[[1, 4]], atol=1e-5)


def test_a_force_field_s_virtual_sites_are_added_and_placed(tmp_path):
    solute = load_solute(saved(example("water"), tmp_path / "w.pdb"), forcefield="tip4pew")
    assert solute.atomic_numbers.tolist() == [8, 1, 1, 0]
    assert np.linalg.norm(solute.positions[3] - solute.positions[0]) == pytest.approx(
        0.125, abs=2e-3
    )


def test_tabulated_terms_with_water_are_found_in_a_dry_file(tmp_path):
    structure = example("methane")
    model = app.Modeller(structure.topology, structure.positions)
    solute = load_solute(model, forcefield=written(tmp_path / "field.xml", FIELD))
    sigma, epsilon = solute.mixed_with(3.15, 0.636 / 4.184)
    np.testing.assert_allclose(sigma, [3.3] + [2.825] * 4)
    assert epsilon[0] == pytest.approx(0.2) and solute.epsilon[1] == pytest.approx(0.01)


def test_openmm_s_own_tables_agree_with_the_prmtop(tmp_path):
    structure = solvated(tmp_path)
    parmed.tools.changeLJPair(structure, ":ASP@N", ":WAT@O", 3.8, 0.3).execute()
    path = saved(structure, tmp_path / "wet.prmtop")
    system = app.AmberPrmtopFile(str(path)).createSystem()
    assert any(isinstance(force, mm.CustomNonbondedForce) for force in system.getForces())
    assert_same(load_solute(system, structure.coordinates * unit.angstrom), load_solute(path))
