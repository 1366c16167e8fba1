"""Added hydrogens: their directions, the protonation states, and gaps in the chains."""

import re

import numpy as np
import pytest
from input_checks import assert_same, noted, refused
from input_files import FF14SB, example, pdb_atom, saved, stored, without_hydrogens, written
from scipy.spatial.distance import cdist

from parallel_moz import load_frames, load_solute

NUCLEIC = {"dna": "amber14/DNA.OL15", "rna": "amber14/RNA.OL3"}
PROTEIN = without_hydrogens(stored("tleap/protein.pdb"))
PEPTIDE = without_hydrogens(stored("tleap/amide.pdb"))


@pytest.fixture
def completed(tmp_path):
    def load(text, field=FF14SB, **keywords):
        path = written(tmp_path / "a.pdb", text)
        return load_solute(path, forcefield=field, add_hydrogens=True, **keywords)

    return load


def bonds_to_hydrogen(solute):
    """For each heavy atom, as (residue, name), the unit vectors to its hydrogens."""
    heavy, hydrogens = np.flatnonzero(solute.atomic_numbers > 1), solute.atomic_numbers == 1
    parents = heavy[cdist(solute.positions[hydrogens], solute.positions[heavy]).argmin(axis=1)]
    arms = solute.positions[hydrogens] - solute.positions[parents]
    arms /= np.linalg.norm(arms, axis=1, keepdims=True)
    return {(solute.residues[one], solute.names[one]): arms[parents == one] for one in heavy}


def place(text, residue, name):
    (line,) = re.findall(rf"(?m)^ATOM.{{8}} {name:<3} {residue} .*", text)
    return np.array(line[30:54].split(), float)


def beyond(text, residue, name, inner, distance):
    """A point at this distance from an atom, away from the atoms `inner`."""
    here = place(text, residue, name)
    arm = sum(here - place(text, residue, one) for one in inner)
    return here + distance * arm / np.linalg.norm(arm)


def with_residues(text, *records):
    return text.replace("END", "TER\n" + "".join(records) + "END")


@pytest.mark.parametrize("name", ["protein", "ends", "amide", "dna", "rna"])
def test_hydrogens_lie_within_five_degrees_of_tleap_s(name, completed, tmp_path):
    text, field = stored(f"tleap/{name}.pdb"), NUCLEIC.get(name, FF14SB)
    theirs = load_solute(written(tmp_path / "tleap.pdb", text), forcefield=field)
    ours = completed(without_hydrogens(text), field)
    assert sorted(zip(ours.residues, ours.charges, strict=True)) == sorted(
        zip(theirs.residues, theirs.charges, strict=True)
    )
    expected, compared = bonds_to_hydrogen(theirs), 0
    for key, arms in bonds_to_hydrogen(ours).items():
        is_rotor = len(arms) == 3 or key[1][0] in "OS"
        if len(arms) and not is_rotor and key[1] != "C2'":
            assert ((arms @ expected[key].T).max(axis=1) > np.cos(np.radians(5))).all(), key
            compared += 1
    assert compared >= 4


@pytest.mark.parametrize("name", NUCLEIC)
def test_the_hydrogens_that_tleap_crowds_have_room(name, completed):
    solute = completed(without_hydrogens(stored(f"tleap/{name}.pdb")), NUCLEIC[name])
    for carbon in np.flatnonzero(np.array(solute.names) == "C2'"):
        arms = solute.positions - solute.positions[carbon]
        arms = arms[np.argsort(np.linalg.norm(arms, axis=1))[1:5]]
        angles = np.degrees(np.arccos(1 - cdist(arms[:1], arms[1:], "cosine")))
        assert angles.min() > 100  # tleap's are down to 82°


def test_charmm_s_and_gromacs_s_names_give_amber_s_states(completed):
    expected = completed(PROTEIN)
    assert noted(
        expected, "as their names say: ASH 6, CYM 8, GLH 11, HID 13, HIE 14, HIP 15, LYN 19"
    )
    for names in ("ASPP GLUP HSD HSE HSP LSN", "ASPH GLUH HISD HISE HISH LYSN"):
        text = PROTEIN
        for old, new in zip(["ASH", "GLH", "HID", "HIE", "HIP", "LYN"], names.split(), strict=True):
            text = text.replace(f"{old} ", f"{new:<4}")
        assert_same(completed(text), expected)
    assert completed(PROTEIN.replace("HIE", "HSE"), select=":HSE").residues[0] == "HSE 14"


def test_hydrogens_that_are_there_stay_or_contradict_the_name(completed):
    text = stored("tleap/protein.pdb")
    full, plain = completed(text), completed(re.sub("HI[DEP]", "HIS", text).replace("ASH", "ASP"))
    assert_same(plain, full)
    assert not noted(full, "added")
    with pytest.raises(ValueError, match="HIE 13 has a hydrogen on ND1 that its name rules out"):
        completed(text.replace("HID", "HIE"))
    with pytest.raises(ValueError, match="CYX 7 is named as half of a disulfide"):
        completed(PROTEIN.replace("CYS", "CYX"))
    some = completed(re.sub(r"(?m)^ATOM.{8}.(HB2|HD1|HZ1|H  ).*\n", "", text))
    assert sorted(some.charges) == sorted(full.charges)
    gaps = cdist(some.positions, full.positions).min(axis=1)
    assert gaps.max() < 0.25


@pytest.mark.parametrize(
    ("residue", "atom", "inner", "distance", "change", "words"),
    [
        ("CYS", "SG", ["CB"], 2.3, -1, "CYS 7 is a thiolate at ZN 90"),
        ("LYS", "NZ", ["CE"], 2.1, -1, "LYS 18 is neutral at ZN 90"),
        ("HIS", "NE2", ["CD2", "CE1"], 2.1, 0, "HIS 14 is HID, as it binds ZN 90"),
        ("HIS", "ND1", ["CG", "CE1"], 2.1, 0, "HIS 14 is HIE, as it binds ZN 90"),
        ("HID", "ND1", ["CG", "CE1"], 2.1, 0, "check .* HID 13 on ND1, at ZN 90"),
    ],
)
def test_a_metal_s_ligands(completed, residue, atom, inner, distance, change, words):
    text = PROTEIN.replace("HIE", "HIS")
    zinc = pdb_atom("ZN", "ZN", 90, beyond(text, residue, atom, inner, distance), "ZN")
    apo, holo = completed(text), completed(with_residues(text, zinc))
    assert holo.net_charge == pytest.approx(apo.net_charge + 2 + change, abs=1e-4)
    assert noted(holo, words)
    if residue == "HIS":
        assert not len(bonds_to_hydrogen(holo)["HIS 14", atom])
    assert_same(completed(with_residues(text, zinc), select="!:ZN"), apo)


def test_a_hydroxyl_turns_from_a_metal_and_to_an_acceptor(completed):
    def direction(*records):
        solute = completed(with_residues(PROTEIN, *records), select="all")
        return bonds_to_hydrogen(solute)["SER 24", "OG"][0]

    oxygen, usual = place(PROTEIN, "SER", "OG"), direction()
    turned = direction(pdb_atom("MG", "MG", 90, oxygen + 2.1 * usual, "MG"))
    assert turned @ usual < 0
    assert direction(pdb_atom("O", "HOH", 90, oxygen + 2.8 * turned, "O")) @ turned > 0.99


@pytest.mark.parametrize("missing", [("12",), ("12", "13")])
@pytest.mark.parametrize("has_ter", [False, True])
def test_a_gap_is_named_by_the_file_s_numbers(completed, missing, has_ter):
    text = re.sub(rf"(?m)(^ATOM.{{20}}({'|'.join(missing)}) .*\n)+", "TER\n" * has_ter, PROTEIN)
    after = {1: "HID 13", 2: "HIE 14"}[len(missing)]
    with pytest.raises(ValueError, match=f"residues are missing between GLH 11 and {after}"):
        completed(text)
    assert completed(text, select=":2-4").residues[-1] == "ASN 4"


def test_a_gap_in_a_topology_is_named_too():
    structure = example("peptide")
    is_later = np.array([atom.residue.idx > 2 for atom in structure.atoms])
    positions = structure.coordinates + 3.0 * is_later[:, None] * [0, 0, 1]
    refused("residues are missing between SER 3 and PHE 4", structure, positions)


def test_whole_chains_need_no_ter_record(completed):
    first = without_hydrogens(stored("tleap/ends.pdb"))
    first = first[: first.index("TER")]
    moved = [f"{one[:46]}{float(one[46:54]) + 9:8.3f}{one[54:]}" for one in first.splitlines(True)]
    assert_same(completed(first + "".join(moved)), completed(first + "TER\n" + "".join(moved)))


def test_hydrogens_follow_each_model_and_a_split_molecule(completed, tmp_path):
    whole, atoms = completed(PEPTIDE), PEPTIDE[: PEPTIDE.index("TER")].splitlines(True)
    split = [
        f"{one[:46]}{float(one[46:54]) + 30 * (i % 2):8.3f}{one[54:]}"
        for i, one in enumerate(atoms)
    ]
    cell = "CRYST1   30.000   30.000   30.000  90.00  90.00  90.00 P 1\n"
    path = written(tmp_path / "b.pdb", "".join([cell, *atoms, "END\n", *split, "END\n"]))
    frames = list(load_frames(path, forcefield=FF14SB, add_hydrogens=True))
    assert len(frames) == 2
    for frame in frames:
        assert_same(frame, whole)


def test_an_mmcif_file_gives_the_same_solute(completed, tmp_path):
    import parmed

    expected = completed(PROTEIN)
    path = saved(parmed.load_file(str(tmp_path / "a.pdb"), skip_bonds=True), tmp_path / "a.cif")
    solute = load_solute(path, forcefield=FF14SB, add_hydrogens=True)
    assert_same(solute, expected)
    assert solute.residues == expected.residues
