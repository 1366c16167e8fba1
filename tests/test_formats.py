"""Every format gives the same solute, and a damaged file never gives another."""

import gzip
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import parmed
import pytest
from input_checks import assert_same, refused
from input_files import AMBER, SOLVATED, example, gromacs_text, saved, saved_psf, solvated, written
from support import EXAMPLES, QUICK, assert_refused, moz

from parallel_moz import InputError, load_solute, solvate
from parallel_moz.readers.load import find_solutes, load_frames

TOP, CRD = EXAMPLES / "ethanol.prmtop", EXAMPLES / "ethanol.inpcrd"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Ethanol in every format."""
    folder, structure = tmp_path_factory.mktemp("formats"), example()
    saved_psf(structure, folder)
    for end in ("prmtop", "rst7", "ncrst", "pdb", "top", "mol2", "pqr", "cif"):
        saved(structure, folder / f"x.{end}")
    saved(structure, folder / "x.gro", precision=8)
    return folder


@pytest.mark.parametrize("path", [EXAMPLES / "peptide.prmtop", SOLVATED, AMBER / "opc.prmtop.gz"])
def test_amber_files_are_read_as_parmed_reads_them(path):
    coordinates = str(path).replace("prmtop", "inpcrd")
    structure, solute = (
        parmed.load_file(str(path), coordinates),
        load_solute(path, select="all", periodic=True),
    )
    np.testing.assert_allclose(solute.positions, structure.coordinates)
    expected = np.array([[a.charge, a.sigma * (a.epsilon > 0), a.epsilon] for a in structure.atoms])
    np.testing.assert_allclose(
        np.c_[solute.charges, solute.sigma, solute.epsilon], expected, atol=1e-7
    )
    assert solute.names == tuple(atom.name for atom in structure.atoms)
    assert solute.atomic_numbers.tolist() == [max(a.atomic_number, 0) for a in structure.atoms]
    assert solute.residues == tuple(
        f"{a.residue.name} {a.residue.idx + 1}" for a in structure.atoms
    )
    assert structure.box is None if solute.cell is None else np.allclose(solute.cell, structure.box)


def test_the_plain_path_imports_no_large_library():
    code = (
        "import sys, parallel_moz; parallel_moz.load_solute('example:peptide');"
        "print(*{'scipy', 'MDAnalysis'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("topology", ["prmtop", "top", "psf"])
@pytest.mark.parametrize(
    "coordinates", ["rst7", "ncrst", "gro", "crd", "pdb", "mol2", "pqr", "cif"]
)
def test_any_topology_goes_with_any_coordinates_in_either_order(
    files, ethanol, topology, coordinates
):
    pair = files / f"x.{topology}", files / f"x.{coordinates}"
    for solute in (load_solute(*pair), load_solute(*pair[::-1])):
        assert_same(solute, ethanol, 6e-4)
        assert solute.combining_rule == "lorentz-berthelot"
        assert solute.atomic_numbers.tolist() == ethanol.atomic_numbers.tolist()


def test_the_formats_give_one_free_energy(files):
    energies = [
        solvate(files / f"x.{end}", **QUICK).free_energy for end in ("prmtop", "top", "psf")
    ]
    assert np.ptp(energies) < 2e-3


def test_a_chamber_topology(files, ethanol, tmp_path):
    structure = parmed.load_file(str(files / "x.psf"))
    structure.load_parameters(parmed.charmm.CharmmParameterSet(str(files / "x.prm")))
    parmed.amber.ChamberParm.from_structure(structure).write_parm(str(tmp_path / "c.prmtop"))
    assert "CTITLE" in (tmp_path / "c.prmtop").read_text()
    assert_same(load_solute(tmp_path / "c.prmtop", CRD), ethanol)


@pytest.mark.parametrize("rule", [1, 2, 3])
def test_each_gromacs_combination_rule(ethanol, tmp_path, rule):
    solute = load_solute(written(tmp_path / "a.top", gromacs_text(ethanol, rule)), CRD)
    assert_same(solute, ethanol)
    expected = (ethanol.sigma + 3) / 2 if rule == 2 else np.sqrt(3 * ethanol.sigma)
    np.testing.assert_allclose(solute.mixed_with(3.0, 0.1)[0], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("%FORMAT(5E16.8)", "%COMMENT a remark\n%FORMAT(5(e16.8))\n%COMMENT another"),
        ("%FORMAT(10I8)", "%FORMAT (10i8)"),
        ("%FLAG MASS", "%FLAG NEW\n%FORMAT(i2,a78)\n 1 unknown\n%FLAG MASS"),
        ("\n", "   \r\n"),
    ],
)
def test_other_ways_to_write_a_prmtop(ethanol, tmp_path, old, new):
    assert old in TOP.read_text()
    path = written(tmp_path / "x.prmtop", TOP.read_text().replace(old, new))
    assert_same(load_solute(path, CRD), ethanol)


def test_a_damaged_prmtop_section_is_named(tmp_path):
    head, flag, rest = TOP.read_text().partition("%FLAG CHARGE")
    for old, new, cause in [("E-0", "*-0", "in CHARGE"), ("%FORMAT", "", "CHARGE has no %FORMAT")]:
        path = written(tmp_path / "x.prmtop", head + flag + rest.replace(old, new, 1))
        with pytest.raises(InputError, match=cause):
            load_solute(path, CRD)


def test_a_geometric_prmtop_is_recognised(tmp_path):
    structure = example()
    structure.combining_rule = "geometric"
    structure.recalculate_LJ()
    assert load_solute(saved(structure, tmp_path / "g.prmtop"), CRD).combining_rule == "geometric"


def test_a_solvated_gromacs_system(tmp_path):
    structure = solvated(tmp_path)
    saved(structure, tmp_path / "wet.gro")
    assert_same(load_solute(saved(structure, tmp_path / "wet.top")), load_solute(SOLVATED), 6e-3)


def test_gromacs_includes_macros_and_conditions(ethanol, tmp_path):
    field, rest = gromacs_text(ethanol, 2).split("[ moleculetype ]")
    (tmp_path / "library").mkdir()
    (tmp_path / "library" / "field.itp").write_text("; Å\n" + field, encoding="utf-16")
    rest = rest.replace("MOL 1\n", "#ifdef TWO\nMOL 2\n#else\nmol \\\n COUNT ; one\n#endif\n")
    path = written(
        tmp_path / "a.top", f'#define COUNT 1\n#include "field.itp"\n[moleculetype]{rest}'
    )
    assert_same(load_solute(path, CRD, parameters=tmp_path / "library"), ethanol)
    refused("line 2: cannot find field.itp.*--parameters", path, CRD)
    refused("include itself", written(tmp_path / "b.top", '#include "b.top"\n'), CRD)


def test_virtual_sites_and_a_sigma_of_one_nanometre(ethanol, tmp_path):
    text = gromacs_text(ethanol, 2).replace(
        "[ nonbond_params ]", "LP 0 0 V 1.0 0\n[ nonbond_params ]"
    )
    sites = "10 LP 1 MOL LP1 1 -0.2\n11 LP 1 MOL LP2 1 0.2\n[ virtual_sites2 ]\n10 3 2 1 0.1\n"
    path = written(tmp_path / "v.top", text.replace("[ system ]", sites + "[ system ]"))
    solute = load_solute(path, np.vstack([ethanol.positions, ethanol.positions[[2, 2]]]))
    assert solute.atomic_numbers[-2:].tolist() == [0, 0] and not solute.sigma[-2:].any()
    # The two charges coincide and cancel.
    reference = solvate(replace(solute, charges=np.r_[ethanol.charges, 0, 0]), **QUICK)
    assert solvate(solute, **QUICK).free_energy == pytest.approx(reference.free_energy, abs=2e-3)


def test_charmm_parameters_are_sought_and_named(files, ethanol, tmp_path):
    psf = shutil.copy(files / "x.psf", tmp_path / "y.psf")
    refused("no Lennard-Jones terms.*--parameters", psf, CRD)
    text = (files / "x.prm").read_text()
    undeclared = text[text.index("NONBONDED") :]
    stream = written(
        tmp_path / "all.inp", f"* title\n*\nread para card flex\n{undeclared}\nreturn\n"
    )
    assert_same(load_solute(psf, CRD, parameters=[stream]), ethanol)
    lacking = "".join(line for line in undeclared.splitlines(True) if not line.startswith("OH"))
    refused("for type OH", psf, CRD, parameters=written(tmp_path / "some.prm", lacking))


@pytest.mark.parametrize(
    "ends", [("prmtop", "rst7"), ("prmtop", "ncrst"), ("top", "gro"), ("psf", "crd", "prm")]
)
def test_compressed_files_with_upper_case_names(files, ethanol, tmp_path, ends):
    for end in ends:
        data = (files / f"x.{end}").read_bytes()
        data = data if end == "ncrst" else data.decode().replace("\n", "\r\n").encode("utf-8-sig")
        (tmp_path / f"X.{end.upper()}.GZ").write_bytes(gzip.compress(data))
    solute = load_solute(tmp_path / f"X.{ends[0].upper()}.GZ")
    assert_same(solute, ethanol)
    assert solute.name == "X"


@pytest.mark.parametrize(
    "end", ["prmtop", "top", "psf", "prm", "rst7", "ncrst", "gro", "crd", "pdb"]
)
def test_a_cut_file_is_refused_unless_it_lost_nothing(files, tmp_path, end):
    path, data = tmp_path / f"cut.{end}", (files / f"x.{end}").read_bytes()
    arguments = (path, CRD) if end in ("prmtop", "top", "psf") else (TOP, path)
    arguments = (files / "x.psf", CRD) if end == "prm" else arguments
    keywords = {"parameters": {"psf": files / "x.prm", "prm": path}.get(end)}
    path.write_bytes(data)
    whole, refusals, named = load_solute(*arguments, **keywords), 0, 0
    cuts = sorted({*range(0, len(data), len(data) // 60), *range(len(data) - 45, len(data))})
    for cut in cuts:
        path.write_bytes(data[:cut])
        try:
            assert_same(load_solute(*arguments, **keywords), whole)
        except InputError as error:
            assert "cut." in str(error) and "\n" not in str(error)
            refusals += 1
            named += "is truncated" in str(error)
    assert refusals > len(cuts) / 3
    assert named > refusals / (5 if end == "top" else 2)  # a .top file has no mark at its end


@pytest.mark.parametrize("end", ["dcd", "xtc", "trr", "nc", "mdcrd", "xyz", "pdb", "gro"])
@pytest.mark.filterwarnings("ignore")
def test_trajectories(files, ethanol, tmp_path, end):
    import MDAnalysis

    path, frames = tmp_path / f"t.{end}", ethanol.positions + np.arange(4)[:, None, None]
    if end == "mdcrd":
        writer = parmed.amber.AmberMdcrd(str(path), 9, False, "w")
        for frame in frames:
            writer.add_coordinates(frame.ravel())
        writer.close()
    elif end == "gro":
        structure, texts = example(), []
        for structure.coordinates in frames:
            texts.append(saved(structure, path).read_text())
        path.write_text("".join(texts))
    else:
        universe = MDAnalysis.Universe(str(files / "x.pdb"))
        with MDAnalysis.Writer(str(path), 9, multiframe=True) as writer:
            for universe.atoms.positions in frames:
                writer.write(universe.atoms)
    before = set(tmp_path.iterdir())
    found = [solute.positions for solute in load_frames(TOP, path)]
    np.testing.assert_allclose(found, frames, atol=6e-3)
    assert set(tmp_path.iterdir()) == before
    np.testing.assert_allclose(
        load_solute(TOP, path, frames="last").positions, frames[3], atol=6e-3
    )
    refused("4 frames.*--frames.*moz trajectory", TOP, path)
    data = path.read_bytes()
    for share in (0.3, 0.6, 0.8, 0.85, 0.9, 0.93):
        path.write_bytes(data[: int(share * len(data))])
        refused(f"t.{end}", TOP, path, frames=1)


def test_files_that_are_not_a_solute_say_what_is_needed(files, tmp_path):
    refused("no Lennard-Jones terms.*tleap", files / "x.pqr")
    refused("--forcefield", files / "x.pdb")
    refused("only coordinates", CRD)
    refused("second topology", TOP, files / "x.top")
    refused("has 9 atoms, but .* has 5", TOP, EXAMPLES / "methane.inpcrd")
    refused("alone.inpcrd is missing", shutil.copy(TOP, tmp_path / "alone.prmtop"))
    refused("is a folder", tmp_path)
    refused("is empty", written(tmp_path / "empty.prmtop", ""))
    refused("no known format", written(tmp_path / "letter.doc", "Dear reader,\n"))
    refused("spreadsheet", written(tmp_path / "sites.xlsx", "PK\x03\x04"))
    refused("goes only with", TOP, forcefield="amber14")
    refused("goes only with", TOP, parameters=files / "x.prm")
    refused("unknown keyword 'selct'", TOP, selct="all")
    refused("no example", "example:unknown")
    refused("from a float", 1.5)
    assert_refused(moz("solvate", files / "x.pqr"), "Lennard-Jones")


def test_a_folder_s_solutes_are_found(files, tmp_path):
    for source, name in (
        ("x.prmtop", "a.PRMTOP"),
        ("x.rst7", "a.RST7"),
        ("x.top", "b.top"),
        ("x.prmtop", "c.top"),
        ("x.rst7", "c.crd"),
    ):
        shutil.copy(files / source, tmp_path / name)
    written(tmp_path / "d.csv", "x,y,z,charge,sigma,epsilon\n0,0,0,0,3,0.1\n")
    written(tmp_path / "results.csv", "id,status,free_energy\na,ok,1\n")
    found = [(first.name, second and second.name) for first, second in find_solutes(tmp_path)]
    assert found == [("a.PRMTOP", "a.RST7"), ("b.top", None), ("c.top", "c.crd"), ("d.csv", None)]
    with pytest.raises(InputError, match="cannot list"):
        find_solutes(tmp_path / "none")
