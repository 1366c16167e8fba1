import bz2
import csv
import gzip
import io
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from parallel_moz import InputError
from parallel_moz.support.text import ascii_text, csv_text, read_text

TEXT = "name,σ\nÅ 1,2\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(tmp_path, pack, encoding, end):
    (tmp_path / "a").write_bytes(pack(TEXT.replace("\n", end).encode(encoding)))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("a\nÅ".encode("cp1252"), "line 2.*UTF-8"),
        (gzip.compress(b"abc" * 100, mtime=0)[:-9], "truncated"),
        (TEXT.encode("utf-16")[:-1], "truncated"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, words):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / "a")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path, words in ((tmp_path / "none", "is missing"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=words):
            read_text(path)


@given(st.sampled_from(["", "=", " +", "\t-", "\r@"]), st.text())
def test_a_name_stays_one_line_of_text(start, rest):
    stream = io.StringIO()
    csv.writer(stream).writerow([csv_text(start + rest), 1])
    (line,) = stream.getvalue().splitlines()
    assert not next(csv.reader([line]))[0].lstrip().startswith(tuple("=+-@"))
    assert ascii_text(start + rest).isascii() and ascii_text(start + rest).isprintable()
    assert csv_text("Na+ ion") == "Na+ ion"
