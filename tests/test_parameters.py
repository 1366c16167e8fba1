"""The terms that a solute gets are those that its own program would use."""

import json
import warnings

import numpy as np
import openmm
import pytest
from input_checks import assert_same, noted, refused
from input_files import (
    GROMACS,
    SOLVATED,
    example,
    gromacs_text,
    saved_psf,
    solvated,
    stored,
    written,
)
from openmm import app, unit
from support import EXAMPLES

from parallel_moz import load_solute

CRD = EXAMPLES / "ethanol.inpcrd"
# ParmEd writes a GAFF type such as oh as OHLTU.
NONBONDED = "NONBONDED nbxmod 5 atom cdiel -\ncutnb 14.0\n"


@pytest.fixture
def psf(tmp_path):
    return saved_psf(example(), tmp_path)


def oxygen_file(path, epsilon):
    """A file that gives ethanol's oxygen another epsilon."""
    body = f"ATOMS\nMASS -1 OHLTU 16.0\n{NONBONDED}OHLTU 0.0 -{epsilon} 1.77\nEND\n"
    is_stream = path.suffix == ".str"
    return written(
        path, "* title\n*\n" + (f"read para card flex append\n{body}" if is_stream else body)
    )


@pytest.mark.parametrize("names", [("a.str", "b.prm"), ("a.prm", "b.str"), ("b.par", "a.prm")])
def test_the_later_charmm_file_counts_as_it_does_in_openmm(psf, tmp_path, names):
    files = [psf.with_suffix(".prm"), *map(oxygen_file, map(tmp_path.joinpath, names), (0.3, 0.4))]
    solute = load_solute(psf, parameters=files)
    assert solute.epsilon[2] == 0.4 and noted(
        solute, f"{names[1]} overrules {names[0]} for type OHLTU"
    )
    with warnings.catch_warnings(action="ignore"):
        parameters = app.CharmmParameterSet()
        for path in files:
            read = (
                parameters.readStreamFile if path.suffix == ".str" else parameters.readParameterFile
            )
            read(str(path))
        system = app.CharmmPsfFile(str(psf)).createSystem(parameters)
    (force,) = (one for one in system.getForces() if isinstance(one, openmm.NonbondedForce))
    assert force.getParticleParameters(2)[2].value_in_unit(unit.kilocalorie_per_mole) > 0
    assert_same(solute, load_solute(system, solute.positions))


def test_a_type_that_is_declared_again_keeps_its_terms(psf, ethanol, tmp_path):
    rtf = written(
        tmp_path / "late.rtf", "* t\n*\n36 1\nMASS 7 OHLTU 16.0\nRESI X 0\nBOND A B\nEND\n"
    )
    assert_same(load_solute(psf, parameters=[psf.with_suffix(".prm"), rtf]), ethanol)


def test_numbered_types_do_not_swap(psf, ethanol, tmp_path):
    structure, text = example(), psf.read_text()
    masses = {f"{atom.type.upper()}LTU": atom.mass for atom in structure.atoms}
    head, mark, rest = text.partition("!NATOM\n")
    lines = rest.split("\n")
    for index, atom in enumerate(structure.atoms):
        words = lines[index].split()
        words[5] = str(list(masses).index(f"{atom.type.upper()}LTU") + 1)
        lines[index] = " ".join(words)
    written(psf, head + mark + "\n".join(lines))
    prm = psf.with_suffix(".prm").read_text()
    declared = "".join(f"MASS {i} {name} {masses[name]}\n" for i, name in enumerate(masses, 1))
    own = written(tmp_path / "own.prm", f"ATOMS\n{declared}{prm[prm.index('NONBONDED') :]}")
    assert_same(load_solute(psf, parameters=own), ethanol)

    def rival(mass):
        return written(tmp_path / "b.prm", f"MASS 1 XX {mass}\n{NONBONDED}XX 0 -1 1\nEND\n")

    for order in (1, -1):
        solute = load_solute(psf, parameters=[own, rival(22.99)][::order])
        assert_same(solute, ethanol)
        assert noted(solute, "type number 1 .* by mass it is C3")
        refused("claimed by .*XX in .*b.prm", psf, parameters=[own, rival(12.01)][::order])
    refused("has the mass 12.01, but is XX", psf, parameters=rival(22.99))
    written(own, own.read_text().replace("MASS 1 ", "MASS -1 "))
    refused("type number 1 .* no MASS line", psf, parameters=own)


@pytest.mark.parametrize(
    "listing",
    [
        "../toppar/x.prm\n../toppar/water.str\n",
        "*toppar.str\n*\nset dir toppar\nopen read card unit 20 name @dir/x.prm\n"
        "read para card unit 20 flex\n! more\nstream toppar/WATER.str\n",
        'read para card flex name "toppar/x.prm"\r\nstream toppar/water.str\r\nreturn',
    ],
)
def test_charmm_gui_s_folder_and_lists(psf, tmp_path, listing):
    folder = tmp_path / "toppar"
    folder.mkdir()
    psf.with_suffix(".prm").rename(folder / "x.prm")
    oxygen_file(folder / "water.str", 0.4)
    for size in (3, 4):  # a pair within the solute, on which files may differ
        written(folder / f"fix{size}.str", f"NBFIX\nOHLTU C3LTU -0.1 {size}\nEND\n")
    written(folder / "tip216.crd", "* water\n*\n0\n")
    place = tmp_path / "openmm" if listing.startswith("..") else tmp_path
    place.mkdir(exist_ok=True)
    path = written(place / "toppar.str", listing)
    for parameters in (path, folder, sorted(folder.iterdir(), reverse=True), None):
        assert load_solute(psf, parameters=parameters).epsilon[2] == 0.4
    oxygen_file(folder / "other.str", 0.5)
    refused("differ on type OHLTU, and a folder gives no order", psf, parameters=folder)
    (folder / "water.str").unlink()
    refused("toppar.str, line .*cannot find", psf, parameters=path)
    refused("name itself", psf, parameters=written(path, "stream toppar.str\n"))


def test_a_dry_charmm_system_is_refused_for_terms_with_water_s_hydrogens(psf):
    prm = psf.with_suffix(".prm")
    written(prm, prm.read_text().replace("END", "NBFIX\nOHLTU HT -0.25 2.0\nEND"))
    refused(r"atom 3 \(O1\) .*NBFIX", psf)


@pytest.mark.parametrize("name", ["gromos", "virtual"])
@pytest.mark.parametrize("water", ["present", "included", "unknown"])
def test_gromacs_terms_with_water_are_those_of_gmx_dump(name, water, tmp_path):
    text, path = stored(f"gromacs/{name}.top"), GROMACS / f"{name}_whole.gro.gz"
    oxygen = load_solute(GROMACS / f"{name}.top.gz", path, select=":4@OW", fractional_charge=True)
    positions = load_solute(GROMACS / f"{name}.top.gz", path).positions
    if water != "present":
        text = text[: text.rindex("SOL")]
    if water == "unknown":
        text = text[: text.index("[ moleculetype ]\nSOL")] + text[text.index("[ molecules ]") :]
    solute = load_solute(written(tmp_path / "a.top", text), positions)
    sigma, epsilon = solute.mixed_with(oxygen.sigma[0], oxygen.epsilon[0])
    terms = [4 * 4.184 * epsilon * (sigma / 10) ** power for power in (6, 12)]
    expected = json.loads(stored(f"gromacs/{name}.json"))
    np.testing.assert_allclose(np.column_stack([solute.charges, *terms]), expected, rtol=1e-3)


@pytest.mark.parametrize("has_numbers", [True, False])
def test_dummy_masses_are_no_atoms(has_numbers, tmp_path):
    lines = [line.split() for line in stored("gromacs/virtual.top").split("\n")]
    for words in lines:
        if not has_numbers and len(words) == 7 and words[4] in "AD":
            del words[1]
    top = written(tmp_path / "a.top", "\n".join(map(" ".join, lines)))
    solute = load_solute(top, GROMACS / "virtual.gro.gz")
    initials = [name[0] for name in solute.names]
    assert initials.count("M") == 6
    assert solute.atomic_numbers.tolist() == [
        {"H": 1, "C": 6, "N": 7, "O": 8}.get(one, 0) for one in initials
    ]


def test_intermolecular_interactions_are_ignored(ethanol, tmp_path):
    text = gromacs_text(ethanol, 2).replace("MOL 1\n", "MOL 2\n")
    text += "[ intermolecular_interactions ]\n[ bonds ]\n3 12 6 0.5 4184\n1 9 1 0.1 10\n"
    solute = load_solute(
        written(tmp_path / "a.top", text), np.vstack([ethanol.positions, ethanol.positions + 5])
    )
    assert len(solute) == 18 and not solute.notes


def with_10_12_term(structure, first, second, strength):
    count, index = structure.ptr("NTYPES"), structure.parm_data["NONBONDED_PARM_INDEX"]
    a, b = (structure.view[mask].atoms[0].nb_idx - 1 for mask in (first, second))
    for flag in ("HBOND_ACOEF", "HBOND_BCOEF", "HBCUT"):
        structure.parm_data[flag].append(strength)
    structure.parm_data["POINTERS"][19] += 1
    index[a * count + b] = index[b * count + a] = -len(structure.parm_data["HBCUT"])
    return structure


def test_amber_10_12_terms_with_water_are_refused(tmp_path):
    inner = with_10_12_term(solvated(tmp_path), ":ASP@H", ":ASP@O", 7557.0)
    inner.write_parm(str(tmp_path / "wet.prmtop"))
    assert_same(load_solute(tmp_path / "wet.prmtop"), load_solute(SOLVATED))
    wet = with_10_12_term(solvated(tmp_path), ":ASP@H", ":WAT@O", 7557.0)
    wet.write_parm(str(tmp_path / "wet.prmtop"))
    for source in (wet, tmp_path / "wet.prmtop"):
        refused(r"in ASP 2, atom 8 \(H\) has a 10-12", source)
    with_10_12_term(example(), "@H6", "@O1", 7557.0).write_parm(str(tmp_path / "dry.prmtop"))
    refused("10-12", tmp_path / "dry.prmtop", CRD)


def test_water_that_is_bonded_to_the_solute_stays(tmp_path):
    structure = solvated(tmp_path)
    oxygen, ion = (structure.view[mask].atoms[0] for mask in (":20@O", ":Na+"))
    for first, second in ((oxygen, ion), (ion, structure.view["@OD1"].atoms[0])):
        structure.bonds.append(type(structure.bonds[0])(first, second, structure.bond_types[0]))
    positions = np.array(structure.coordinates)
    outward = positions[15] - positions[13]
    positions[ion.idx] = positions[15] + outward
    positions[oxygen.idx : oxygen.idx + 3] += positions[ion.idx] + outward - positions[oxygen.idx]
    solute = load_solute(structure, positions)
    assert solute.residues[24:] == ("Na+ 4", *["WAT 20"] * 3)
    assert noted(solute, "kept water that the topology bonds to the solute: 1 WAT")
