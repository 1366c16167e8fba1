"""Preparing entries: one input for each fault that real ones have."""

import gzip
import re

import numpy as np
import pytest
from entries import Atom, at, backbone, cif_text, from_tleap, hetero, moved, pdb_text, place, pocket
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from input_checks import assert_same, noted, refused
from input_files import stored, written
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from parallel_moz import load_solute
from parallel_moz.chemistry.preparation import pka
from parallel_moz.readers.prepared import prepare_system

EVERY_KIND = "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL"


@pytest.fixture
def prepared(tmp_path):
    def load(*models, header="", **keywords):
        path = written(tmp_path / "entry.pdb", pdb_text(*models, header=header))
        return load_solute(path, prepare=True, **keywords)

    return load


def kinds(solute):
    return " ".join(label.split()[0] for label in dict.fromkeys(solute.residues))


def atom(solute, residue, name):
    return list(zip(solute.residues, solute.names, strict=True)).index((residue, name))


def position(solute, residue, name):
    return solute.positions[atom(solute, residue, name)]


def heavy_atoms(solute):
    """As the atoms of a new entry."""
    rows = zip(solute.names, solute.residues, solute.positions, solute.atomic_numbers, strict=True)
    names = {"HID": "HIS", "HIE": "HIS"}
    return [
        Atom(name, names.get(label[:3], label[:3]), int(label.split()[1]), point)
        for name, label, point, number in rows
        if number > 1
    ]


def assert_unmoved(solute, atoms):
    gaps, _ = KDTree(solute.positions).query([one.position for one in atoms])
    assert gaps.max() < 1e-9


def strain(whole):
    """The largest errors of a bond in Å and of an angle in degrees, by the force field's values."""
    points, errors = whole.prepared.positions, [[], []]
    forces = {type(force).__name__: force for force in whole.system.getForces()}
    bonds, angles = forces["HarmonicBondForce"], forces["HarmonicAngleForce"]
    for a, b, length, _ in map(bonds.getBondParameters, range(bonds.getNumBonds())):
        errors[0].append(np.linalg.norm(points[a] - points[b]) - 10 * length._value)
    for a, b, c, angle, _ in map(angles.getAngleParameters, range(angles.getNumAngles())):
        u, v = (arm / np.linalg.norm(arm) for arm in points[[a, c]] - points[b])
        errors[1].append(np.degrees(np.arccos(u @ v) - angle._value))
    assert len(errors[0]) == len(whole.prepared.skeleton.bonds)
    return [abs(np.array(one)).max() for one in errors]


def handedness(points):
    return np.sign(np.linalg.det(np.array(points[1:]) - points[0]))


def test_a_complete_protein_gets_the_parameters_that_its_file_alone_gives(tmp_path):
    path = written(tmp_path / "a.pdb", stored("tleap/protein.pdb"))
    ours, theirs = load_solute(path, prepare=True), load_solute(path, forcefield="amber14")
    assert noted(ours, "dropped the hydrogens in the file")
    assert noted(ours, "as their names say: ASH 6, CYM 8, GLH 11, HID 13, HIE 14, HIP 15, LYN 19")
    gaps, nearest = KDTree(ours.positions).query(theirs.positions)
    is_heavy = theirs.atomic_numbers > 1
    assert len(ours) == len(theirs) and gaps[is_heavy].max() < 1e-9
    assert np.median(gaps[~is_heavy]) < 0.02
    np.testing.assert_allclose(np.sort(ours.charges), np.sort(theirs.charges), atol=1e-9)
    np.testing.assert_allclose(ours.sigma[nearest][is_heavy], theirs.sigma[is_heavy])


def test_every_side_chain_is_built_with_sound_geometry(tmp_path):
    atoms = backbone(EVERY_KIND)
    whole = prepare_system(written(tmp_path / "a.pdb", pdb_text(atoms)), False)
    solute = load_solute(tmp_path / "a.pdb", prepare=True)
    assert_unmoved(solute, atoms)
    assert noted(solute, r"built missing atoms: ALA 1 \(CB\), ARG 2 \(CB CG CD NE CZ NH1 NH2\)")
    assert noted(solute, r"VAL 20 \(CB CG1 CG2 OXT\)")
    bond, angle = strain(whole)
    assert bond < 0.1 and angle < 20
    reference = from_tleap("protein")
    centres = [("CA N C CB", kind) for kind in EVERY_KIND.split() if kind not in ("GLY", "HIS")]
    for names, kind in [*centres, ("CB CA OG1 CG2", "THR"), ("CB CA CG1 CG2", "ILE")]:
        label = f"{kind} {EVERY_KIND.split().index(kind) + 1}"
        number = next(one.number for one in reference if one.residue == kind)
        ours = handedness([position(solute, label, name) for name in names.split()])
        assert ours == handedness([at(reference, number, name) for name in names.split()]), kind
    heavy = solute.positions[solute.atomic_numbers > 1]
    owners = np.array(solute.residues)[solute.atomic_numbers > 1]
    is_side = ~np.isin(np.array(solute.names)[solute.atomic_numbers > 1], ("N", "CA", "C", "O"))
    for a, b in KDTree(heavy).query_pairs(2.4):
        assert owners[a] == owners[b] or not (is_side[a] or is_side[b]) or "PRO" in owners[b]


@settings(max_examples=8, phases=[Phase.generate])
@given(st.integers(0, 10_000))
def test_any_atoms_may_be_missing(tmp_path_factory, seed):
    """The rest stay, the charges are the same, and rings and the backbone close again."""
    random, full = np.random.default_rng(seed), from_tleap("protein")
    turn = Rotation.random(rng=random)
    atoms = [
        one._replace(position=turn.apply(one.position).round(3))
        for one in full
        if one.name == "CA" or one.residue in ("ACE", "NME") or random.random() > 0.12
    ]
    path = written(tmp_path_factory.mktemp("entry") / "a.pdb", pdb_text(atoms))
    whole = prepare_system(path, False)
    assert KDTree(whole.prepared.positions).query([one.position for one in atoms])[0].max() < 1e-9
    assert (whole.atoms.atomic_numbers > 1).sum() == len(full)
    assert whole.atoms.charges.sum() == pytest.approx(0, abs=1e-6)
    assert strain(whole)[0] < 0.25


def test_a_side_chain_avoids_a_ligand_that_is_dropped(prepared):
    atoms = backbone("GLY PHE GLY")
    ring = position(prepared(atoms), "PHE 2", "CZ")
    solute = prepared([*atoms, *hetero("LIG", 9, C1=ring, C2=ring + np.array([0, 0, 1.5]))])
    assert np.linalg.norm(solute.positions[solute.atomic_numbers > 1] - ring, axis=1).min() > 3


@pytest.mark.parametrize("ter", [[], ["TER"]])
def test_a_missing_loop_gets_neutral_caps(prepared, ter):
    atoms = backbone("ALA " * 9)
    solute = prepared([*atoms[:12], *ter, *atoms[24:]])
    assert kinds(solute) == "ALA ALA ALA NME ACE ALA ALA ALA"
    assert noted(solute, "capped chain breaks .* between ALA 3 and ALA 7")
    np.testing.assert_allclose(position(solute, "NME 4", "C"), at(atoms, 4, "CA"), atol=0.05)


def test_a_gap_of_one_residue_is_closed(prepared):
    atoms = backbone("ALA ALA SER ALA ALA")
    solute = prepared(atoms[:8] + atoms[12:], header="REMARK 465     SER A     3\n")
    assert kinds(solute) == "ALA ALA SER ALA ALA"
    for name in ("N", "CA", "C", "O"):
        assert np.linalg.norm(position(solute, "SER 3", name) - at(atoms, 3, name)) < 0.2
    assert kinds(prepared(atoms[:8] + atoms[12:])) == "ALA ALA GLY ALA ALA"


def test_fragments_are_completed_or_dropped(prepared):
    """A lone N can grow from the residue before it, but a lone CA at the start cannot."""
    atoms = backbone("SER ALA ALA LYS")
    solute = prepared([atoms[1], *atoms[4:13]])
    assert kinds(solute) == "ACE ALA ALA LYS" and noted(solute, "too few atoms to build on: SER 1")
    strand = [one for one in from_tleap("dna") if one.number < 4 or one.name == "P"]
    assert kinds(prepared(strand)) == "DA DC DG"


def test_two_molecules_under_one_chain_keep_their_termini(prepared):
    first = backbone("ALA ALA")
    second = [one._replace(number=one.number + 2) for one in moved(first, [0, 0, 15])]
    solute = prepared([*first, "TER", *second])
    assert kinds(solute) == "ALA ALA ALA ALA" and solute.names.count("OXT") == 2


def test_an_end_is_capped_where_the_header_lists_more_residues(prepared, tmp_path):
    atoms = backbone("ALA SER ALA")
    assert kinds(prepared(atoms)) == "ALA SER ALA"
    solute = prepared(atoms, header="REMARK 465   M RES C SSSEQI\nREMARK 465     MET A    -1\n")
    assert kinds(solute) == "ACE ALA SER ALA" and solute.net_charge == pytest.approx(-1)
    keys = ("auth_comp_id MET", "auth_asym_id A", "auth_seq_id -1", "occupancy_flag 1")
    header = "".join(f"_pdbx_unobs_or_zero_occ_residues.{key}\n" for key in keys)
    (tmp_path / "a.cif.gz").write_bytes(gzip.compress(cif_text(atoms, header).encode()))
    assert_same(load_solute(tmp_path / "a.cif.gz", prepare=True), solute)


@pytest.mark.parametrize(("name", "expected"), [("amide", "ALA GLY NH2"), ("ends", "PRO ALA GLY")])
def test_given_ends_are_kept(prepared, name, expected):
    solute = prepared(from_tleap(name))
    assert kinds(solute) == expected and not noted(solute, "built")


def test_a_ring_of_residues_has_no_ends(prepared):
    from rdkit import Chem
    from rdkit.Chem import AllChem

    ring = Chem.AddHs(Chem.MolFromSmiles("N1CC(=O)" + "NCC(=O)" * 4 + "NCC1=O"))
    AllChem.EmbedMolecule(ring, randomSeed=1)
    points = ring.GetConformer().GetPositions()[:24].round(3)
    names = ("N", "CA", "C", "O")
    solute = prepared([Atom(names[i % 4], "GLY", i // 4 + 1, p) for i, p in enumerate(points)])
    assert len(solute) == 6 * 7 and "OXT" not in solute.names


def test_insertion_codes_and_jumps_in_number_break_no_chain(prepared):
    places = {1: (-1, ""), 2: (52, ""), 3: (52, "A"), 4: (52, "B"), 5: (1000, "")}
    atoms = [
        one._replace(number=places[one.number][0], code=places[one.number][1])
        for one in backbone("ALA ASP ASP ASP GLY")
    ]
    solute = prepared(atoms, ph=1)
    assert list(dict.fromkeys(solute.residues)) == [
        "ALA -1",
        "ASH 52",
        "ASH 52A",
        "ASH 52B",
        "GLY 1000",
    ]


def test_alternate_residues_and_locations(prepared):
    full = heavy_atoms(prepared(backbone("ALA SER ALA")))
    serine = [one for one in full if one.number == 2]
    rare = [one._replace(location="A", occupancy=0.3) for one in serine]
    usual = [
        one._replace(location="B", occupancy=0.7, residue="ALA")
        for one in serine
        if one.name != "OG"
    ]
    solute = prepared([*full[:5], *rare, *usual, *full[11:]])
    assert kinds(solute) == "ALA ALA ALA" and noted(solute, "B of ALA 2 .* in place of SER")


def test_a_peptide_bond_joins_one_location_only(prepared):
    """The two residues have their higher occupancy under different letters."""
    atoms, shares = [], {(2, "C"): 0.49, (2, "O"): 0.49, (3, "N"): 0.6}
    for one in (strand := backbone("GLY GLY GLY GLY")):
        share = shares.get((one.number, one.name))
        atoms.append(one._replace(location="A", occupancy=share) if share else one)
        atoms += moved([one], [0, 0, 0.6], location="B", occupancy=1 - share) if share else []
    assert_unmoved(prepared(atoms), strand)


def test_one_of_several_models_is_taken(prepared):
    first = backbone("ALA GLY")
    second = [*moved(first, [3, 0, 0]), *hetero("HOH", 5, O=[20, 0, 0])]
    solute = prepared(first, second)
    assert noted(solute, "took model 1 of 2")
    assert_unmoved(solute, first)
    assert_unmoved(prepared(first, second, model=2), second[:-1])


def test_modified_residues_become_their_parents(prepared):
    full = heavy_atoms(prepared(backbone("ALA MET SER ALA LYS ALA")))
    names = {2: "MSE", 3: "SEP", 4: "UNK", 5: "ZZZ"}
    atoms = [
        one._replace(residue=names.get(one.number, one.residue), hetero=one.number in names)
        for one in full
    ]
    atoms = [one._replace(name="SE", element="SE") if one.name == "SD" else one for one in atoms]
    phosphorus = place([at(full, 3, name) for name in ("CA", "CB", "OG")], 1.6, 120, 180)
    solute = prepared(
        atoms + hetero("SEP", 3, P=phosphorus), header="MODRES XXXX ZZZ A    5  LYS\n"
    )
    assert kinds(solute) == "ALA MET SER ALA LYS ALA" and not noted(solute, "built")
    assert noted(solute, r"MSE 2 by MET, SEP 3 by SER \(without P\), UNK 4 by ALA, ZZZ 5 by LYS")
    assert_unmoved(solute, full)


def test_a_glycan_leaves_a_whole_asparagine(prepared):
    whole = prepared(backbone("ALA ASN ALA"))
    full = heavy_atoms(whole)
    frame = [at(full, 2, name) for name in ("CB", "CG", "ND2")]
    for _ in range(3):
        frame.append(place(frame[-3:], 1.45, 115, 180))
    sugars = hetero("NAG", 1, C1=frame[3], O4=frame[4]) + hetero("BMA", 2, C1=frame[5])
    solute = prepared([*full, "TER", *moved(sugars, 0, chain="B")])
    assert_same(solute, whole)
    assert noted(solute, r"bonded to a chain: NAG 1 \+ BMA 2 on ASN 2")


def test_what_is_dropped_is_noted_and_remembered(prepared):
    far = np.array([0.0, 0, 9])
    others = hetero("GOL", 11, C1=far, O1=far + 0.8) + hetero(
        "HEM", 12, FE=2 * far, N1=2 * far + 1.15
    )
    others += (
        hetero("CL", 13, CL=3 * far) + hetero("NA", 14, NA=4 * far) + hetero("HOH", 15, O=-far)
    )
    others += moved(backbone("GLY"), 5 * far, number=16, hetero=True)
    solute = prepared(backbone("ALA GLY") + others)
    assert kinds(solute) == "ALA GLY"
    for words in ("additives: GOL 11", r"--keep.*: HEM 12, GLY 16", "no metal site: CL 13, NA 14"):
        assert noted(solute, words)
    water = {"residue": "HOH 15", "chain": "A", "position": [0, 0, -9], "occupancy": 1}
    assert solute.preparation["waters"] == [water | {"b_factor": 21.5}]
    glycerol, heme, _ = solute.preparation["ligands"]
    assert (glycerol["additive"], heme["additive"], heme["kept"]) == (True, False, False)
    assert heme["elements"] == ["Fe", "N"] and heme["positions"][0] == [0, 0, 18]


def test_chains_can_be_chosen(prepared):
    first = backbone("ALA LYS") + hetero("HOH", 7, O=[0, 0, 3])
    atoms = [*first, *moved(first, [0, 0, 20], chain="B")]
    assert prepared(atoms).residues[-1] == "LYS 2 (chain B)"
    solute = prepared(atoms, chains="B")
    assert solute.positions[:, 2].min() > 10 and noted(solute, "not chosen: A")
    assert [one["chain"] for one in solute.preparation["waters"]] == ["B"]


def test_of_two_chains_in_one_place_the_more_occupied_stays(prepared):
    first = backbone("ALA GLY ALA")
    second = moved(first, [0.3, 0, 0], chain="B", occupancy=0.6)
    solute = prepared([*moved(first, 0, occupancy=0.4), "TER", *second])
    assert kinds(solute) == "ALA GLY ALA" and noted(solute, "on top of another: A")
    assert_unmoved(solute, second)


def test_a_disulfide_has_no_hydrogens_unless_its_partner_is_dropped(prepared):
    solute = prepared(pocket())
    assert noted(solute, "disulfide bonds: CYS 2 to CYS 18") and kinds(solute).count("CYX") == 2
    halves = [one._replace(chain="AB"[one.number > 10]) for one in pocket() if one.number < 100]
    assert atom(prepared(halves, chains="A"), "CYS 2 (chain A)", "HG")


@pytest.mark.parametrize(
    ("name", "element", "charge"), [("ZN", "ZN", 2), ("FE", "FE", 3), ("FE2", "FE", 2)]
)
def test_a_metal_site(prepared, name, element, charge):
    """The cysteine is at a chain's end, where the force field has no thiolate."""
    histidine = heavy_atoms(prepared(backbone("GLY HIS GLY")))
    cysteine = heavy_atoms(prepared(backbone("GLY CYS")))
    metal = place([at(histidine, 2, one) for one in ("CG", "CD2", "NE2")], 2.1, 126, 180)
    way, own = metal - at(histidine, 2, "NE2"), at(cysteine, 2, "CA") - at(cysteine, 2, "SG")
    turn = Rotation.align_vectors(way, own)[0]
    cysteine = [one._replace(position=turn.apply(one.position)) for one in cysteine]
    cysteine = moved(cysteine, metal + 1.1 * way - at(cysteine, 2, "SG"), chain="B")
    solute = prepared([*histidine, "TER", *cysteine, *hetero(name, 9, **{element: metal})], ph=5)
    assert kinds(solute) == f"GLY HID GLY GLY CYM {name}"
    assert solute.charges[-1] == charge and solute.net_charge == pytest.approx(charge - 1, abs=1e-6)
    assert solute.charges[atom(solute, "CYM 2 (chain B)", "SG")] < -0.8


@pytest.mark.parametrize(
    ("ph", "expected", "charge"),
    [
        (2, "ASH GLH HIP CYS TYR LYS", 2),
        (5.3, "ASP GLU HIP CYS TYR LYS", 0),
        (7.5, "ASP GLU HI. CYS TYR LYS", -1),
        (12, "ASP GLU HI. CYM TYR LYN", -3),
    ],
)
def test_exposed_side_chains_titrate_near_their_textbook_values(prepared, ph, expected, charge):
    solute = prepared(backbone("ASP GLY GLY GLU GLY GLY HIS GLY GLY CYS GLY TYR GLY LYS"), ph=ph)
    assert re.fullmatch(expected, kinds(solute).replace("GLY ", ""))
    assert solute.net_charge == pytest.approx(charge, abs=1e-6)
    assert noted(solute, "no other state: .*TYR 12") == (ph == 12)


def test_a_failure_of_propka_is_noted(prepared, monkeypatch):
    monkeypatch.setattr(pka, "_text", lambda residues: {}[0])
    solute = prepared(backbone("ASP GLU HIS"), ph=4)
    assert kinds(solute) == "ASP GLH HIP" and noted(solute, "PROPKA failed")


def test_neighbour_lists_change_no_pka(tmp_path, monkeypatch):
    atoms = [*pocket(), *moved(pocket(), [0, 0, 21], chain="B")]
    residues = prepare_system(written(tmp_path / "a.pdb", pdb_text(atoms)), False).prepared.residues
    quick = pka.predict_pkas(residues)
    monkeypatch.setattr(pka, "_use_neighbour_lists", lambda *_: None)
    assert len(quick) > 10 and quick == pytest.approx(pka.predict_pkas(residues), abs=1e-9)


def with_acceptor_at(point, way):
    """Another chain, with a carbonyl oxygen at `point` that points against `way`."""
    atoms = backbone("GLY GLY GLY")
    turn = Rotation.align_vectors(way, at(atoms, 2, "C") - at(atoms, 2, "O"))[0]
    atoms = [one._replace(position=turn.apply(one.position)) for one in atoms]
    return ["TER", *moved(atoms, point - at(atoms, 2, "O"), chain="B")]


@pytest.mark.parametrize(
    ("kind", "frame", "turn", "state", "hydrogen"),
    [
        ("SER", "CA CB OG", 180, "SER", "HG"),
        ("SER", "CA CB OG", 100, "SER", "HG"),
        ("TYR", "CE1 CZ OH", 0, "TYR", "HH"),
        ("TYR", "CE1 CZ OH", 180, "TYR", "HH"),
        ("HIS", "NE2 CE1 ND1", 180, "HID", "HD1"),
        ("HIS", "ND1 CE1 NE2", 180, "HIE", "HE2"),
        ("GLU", "OE2 CD OE1", 0, "GLH", "HE2"),
    ],
)
def test_polar_hydrogens_find_their_acceptor(prepared, kind, frame, turn, state, hydrogen):
    atoms = heavy_atoms(prepared(backbone(f"GLY {kind} GLY")))
    points = [at(atoms, 2, name) for name in frame.split()]
    acceptor = place(points, 2.8, 125 if kind == "HIS" else 110, turn)
    solute = prepared(
        atoms + with_acceptor_at(acceptor, acceptor - points[2]), ph=1 if kind == "GLU" else 9
    )
    assert np.linalg.norm(position(solute, f"{state} 2 (chain A)", hydrogen) - acceptor) < 2.0


@pytest.mark.parametrize("name", ["dna", "rna"])
def test_nucleic_acids(tmp_path, name):
    """With the first residue gone, the strand begins with a phosphate. One base is missing."""
    full = [one._replace(residue=one.residue.rstrip("35")) for one in from_tleap(name)]
    atoms = [one for one in full if one.number > 1 and (one.number != 3 or "'" in one.name)]
    for given_atoms, charge in ((full, -3), (atoms, -3)):
        whole = prepare_system(written(tmp_path / "a.pdb", pdb_text(given_atoms)), False)
        assert whole.atoms.charges.sum() == pytest.approx(charge, abs=1e-6)
        assert strain(whole)[0] < 0.12
    solute = load_solute(tmp_path / "a.pdb", prepare=True)
    assert_unmoved(solute, atoms)
    assert noted(solute, "kept 5' phosphates") and noted(solute, r"G 3 \(P OP1 OP2 N9 C8")
    gap = position(solute, solute.residues[0], "OP3") - at(full, 1, "O3'")
    assert np.linalg.norm(gap) < 0.4


def test_old_names_and_a_modified_base(prepared):
    full = from_tleap("dna")
    old = {"OP1": "O1P", "OP2": "O2P", "C7": "C5M"}
    atoms = [
        one._replace(name=old.get(one.name, one.name.replace("'", "*")), residue=one.residue[1])
        for one in full
    ]
    assert_same(prepared(atoms), prepared(full))
    atoms = [one._replace(residue="BRU", hetero=True) if one.number == 4 else one for one in full]
    atoms = [one._replace(name="BR", element="BR") if one.name == "C7" else one for one in atoms]
    assert noted(prepared(atoms), r"BRU 4 by DT \(without BR\)")


def test_a_bond_that_the_force_field_lacks_is_noted(prepared):
    """An isopeptide bond, where a terminus would put its OXT on top of the lysine."""
    lysine, strand = heavy_atoms(prepared(backbone("GLY LYS GLY"))), backbone("GLY GLY GLY")
    way = at(lysine, 2, "NZ") - at(lysine, 2, "CE")
    turn = Rotation.align_vectors(way, at(strand, 2, "C") - at(strand, 3, "N"))[0]
    strand = [one._replace(position=turn.apply(one.position)) for one in strand]
    tail = moved(strand[:8], at(lysine, 2, "NZ") - at(strand, 3, "N"), chain="B")
    solute = prepared([*lysine, "TER", *tail])
    assert noted(solute, "bond that the force field lacks: NZ of LYS 2 .* and C of GLY 2")
    assert pdist(solute.positions).min() > 0.6


def test_refusals(tmp_path):
    def entry(atoms):
        return written(tmp_path / "a.pdb", pdb_text(atoms))

    strand = backbone("ALA ALA ALA")
    refused("too few atoms", entry([one for one in strand if one.name == "CA"]), prepare=True)
    refused(
        "no protein or nucleic acid.*only HOH", entry(hetero("HOH", 1, O=[0, 0, 0])), prepare=True
    )
    fluorinated = [
        one._replace(
            residue="XY" + one.residue[0], name=one.name.replace("O2'", "F2'"), hetero=True
        )
        for one in from_tleap("rna")
    ]
    refused(
        r"mostly of modified residues .*\(XYA, XYC, XYG, XYU\)", entry(fluorinated), prepare=True
    )
    path = entry(strand)
    refused("has no chain Q: it has A", path, prepare=True, chains="A,Q")
    refused("models 1 to 1", path, prepare=True, model=2)
    refused("pH must be a number from 0 to 14", path, prepare=True, ph=float("nan"))
    refused("--ph goes with --prepare", path, forcefield="amber14", ph=5)
    refused("works with amber14 and amber19", path, prepare=True, forcefield="amber99sb")
    refused("one PDB or mmCIF file", "example:ethanol", prepare=True)
    refused("truncated", written(path, pdb_text(strand)[:-45]), prepare=True)
