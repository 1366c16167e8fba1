import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_checks import assert_same, refused
from input_files import written

from parallel_moz import InputError, Solute, load_solute

HEADER = "name,x,y,z,charge,sigma,epsilon"
BODY = "O,0,0,0,-0.834,3.15,0.152\nH1,0.757,0,0.586,0.417,0,0\nH2,-0.757,0,0.586,0.417,0,0\n"
TABLE = f"{HEADER}\n{BODY}"
WATER = Solute(
    [[0, 0, 0], [0.757, 0, 0.586], [-0.757, 0, 0.586]],
    [-0.834, 0.417, 0.417],
    [3.15, 0, 0],
    [0.152, 0, 0],
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "sites.csv"


@given(
    delimiter=st.sampled_from([",", ";", "\t", "  ", ", ", "|"]),
    mark=st.sampled_from(".,"),
    title=st.sampled_from(["", "Water, 3 sites\n", "sep=;\n", '# x is "across\n\n']),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    order=st.permutations(range(7)),
)
def test_a_table_is_the_same_however_it_was_saved(
    path, delimiter, mark, title, case, encoding, end, order
):
    rows = [line.split(",") for line in [case(HEADER), *BODY.split()]]
    quote = '"' * (mark in delimiter)
    lines = [
        delimiter.join(quote + row[i].replace(".", mark) + quote for i in order) for row in rows
    ]
    path.write_bytes((title + end.join(lines) + end).encode(encoding))
    solute = load_solute(path)
    assert_same(solute, WATER)
    assert solute.names == ("O", "H1", "H2") and solute.polarizability is None


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "water\n" + BODY.replace(",", " "),
        "".join(line.partition(",")[2] + "\n" for line in BODY.split()),
        TABLE.replace(",", ";").replace(".", ",").replace("\nH1", "\n;;;;;;\nH1"),
        "# " + TABLE.replace(",", " ") + "# X 1 1 1 0 3 0.1\n",
        TABLE.replace("-", "−")
        .replace("0.152", "1.52D-1")
        .replace("charge,sigma,epsilon", "q,σ,ε"),
        TABLE.replace("x,y", "x (Å),y [A]").replace("epsilon", "LJ epsilon (kcal mol-1)"),
        TABLE.replace("sigma,epsilon", "sigma_nm,eps (kJ/mol)").replace(
            "3.15,0.152", ".315,.635968"
        ),
    ],
)
def test_other_ways_to_type_it(path, text):
    assert_same(load_solute(written(path, text)), WATER)


def test_a_legacy_code_page_and_any_suffix(tmp_path):
    (tmp_path / "a.txt").write_bytes(TABLE.replace("sigma", "sigma (Å)").encode("cp1252"))
    assert_same(load_solute(tmp_path / "a.txt"), WATER)


def test_optional_and_unknown_columns(path):
    text = "x y z q sigma eps Polarisability element mass\n0 0 0 -1 4.4 0.1 3.5 CL 35\n"
    solute = load_solute(written(path, text))
    assert solute.polarizability.tolist() == [3.5] and solute.atomic_numbers.tolist() == [17]
    assert solute.notes == ("ignored the columns mass",)
    assert load_solute(written(path, "0 0 0 -1 4.4 0.1 3.5\n")).polarizability.tolist() == [3.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TABLE.replace("0.757,0,", "0.757,,", 1), "line 3: y is missing"),
        (TABLE.replace("3.15", "3,15"), "line 2: there are 8 cells"),
        (TABLE.replace("3.15", "3.l5"), "line 2: sigma is '3.l5'"),
        (TABLE.replace(",", ";").replace("3.15", "3,15"), "different decimal marks"),
        (TABLE.replace("sigma", "rmin"), "no column for sigma"),
        (TABLE.replace("name", "q"), "two columns for charge"),
        (TABLE.replace("epsilon", "epsilon (eV)"), "unit"),
        (TABLE.replace("3.15", "0.315"), "look like nm"),
        (
            TABLE.replace("0.757", "0.0757")
            .replace("0.586", "0.0586")
            .replace("0,0\n", "1,0.01\n"),
            "like nm",
        ),
        (TABLE.replace("3.15", "-3.15"), "sigma of atom 1 .O. is negative"),
        (TABLE.replace("3.15", "3150"), "beyond the limit"),
        (TABLE.replace("3.15", "nan"), "sigma of atom 1 .O. is not a finite"),
        (TABLE.replace("O,0", "O,NaN"), "atom 1 .O. is not a finite"),
        (TABLE.replace("O,0", "O,1e300"), "beyond 100,000 Å"),
        (TABLE.replace("O,0", "O,9000"), "spans 9001 Å"),
        (TABLE.replace("0.152", "0"), "no Lennard-Jones terms"),
        (TABLE.replace("-0.834", "-0.534"), r"\+0.300 e.*--fractional-charge"),
        (TABLE + "O2,0,0,0.01,0,3,0.1\n", "atom 1 .O. and atom 4 .O2. overlap"),
        (TABLE + "Total,,,,0\n", "line 5: x is missing"),
        ("x,y,z,q,sigma,eps\n#REF!,0,0,0,3,0.1\n0,0,0,0,3,0.1\n", "x is '#REF!'"),
        ("1 0 0 0 0 3 0.1\n2 4 0 0 0 3 0.1\n", "cannot tell what 7 columns hold"),
        ("a,b,c,d,e,f,g\n" + BODY, "neither a site nor a header"),
        (HEADER, "no sites"),
        (TABLE + ",0,0,1.172,0,3.15,0.152\n", "line 5: this is a total"),
        (TABLE + "Total,0,0,9,0,3,0.1\n", "line 5: this is a total"),
    ],
)
def test_a_doubtful_table_is_refused(path, text, words):
    refused(words, written(path, text))


def test_a_fractional_charge_can_be_meant(path):
    solute = load_solute(written(path, "0 0 0 0.75 2.2 0.1"), fractional_charge=True)
    assert solute.net_charge == 0.75


@given(st.integers(0, len(TABLE)), st.text(max_size=4))
def test_a_damaged_table_gives_a_solute_or_one_message(path, place, insert):
    try:
        solute = load_solute(written(path, TABLE[:place] + insert + TABLE[place:]))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(solute.positions).all() and abs(solute.net_charge) % 1 < 0.05
