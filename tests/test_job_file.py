"""Job files do what the flags do, however people type them."""

import json
import shutil

import pytest
from support import EXAMPLES, QUICK, QUICK_FLAGS

from parallel_moz import InputError, load_result
from parallel_moz.cli import main
from parallel_moz.cli.commands import solvate
from parallel_moz.cli.job_keys import command_line, job_keys
from parallel_moz.cli.parser import Parser
from parallel_moz.io.job_file import read_job

JOB = """topology = "a.prmtop"
spacing = 0.5
box = [20.5, 21, 22]
bridge = false
solver = "newton"
"""
FLAGS = "a.prmtop --spacing 0.5 --box 20.5 21 22 --no-bridge --solver newton"


@pytest.fixture
def parser():
    parser = Parser(prog="moz solvate")
    solvate.add_arguments(parser)
    return parser


@pytest.fixture
def options(parser, tmp_path):
    def parsed(text, encoding="utf-8"):
        (tmp_path / "job.toml").write_bytes(text.encode(encoding))
        job = read_job(tmp_path / "job.toml", job_keys(parser))
        return parser.parse_args(command_line(job, parser))

    return parsed


@pytest.mark.parametrize(
    "text",
    [
        JOB,
        "\ufeff" + JOB.replace("\n", "\r\n\r\n"),
        "Ethanol, second try\n\n" + JOB,
        JOB.replace("spacing", "Spacing").replace("false", "FALSE").replace("newton", "Newton"),
        JOB.replace("0.5\n", "0,5 # Å\n").replace("20.5, 21, 22", "20,5; 21; 22"),
        JOB.replace("\n", ";\n") + ";;\n",
        JOB.replace('"', ""),
        JOB.replace("bridge = false", "[model]\nno-bridge = true\nforces = false"),
        "format_version = 1\n" + JOB,
    ],
)
def test_a_job_means_what_its_flags_mean(parser, options, text):
    assert options(text) == parser.parse_args(FLAGS.split())


def test_utf_16(parser, options):
    assert options(JOB, "utf-16") == parser.parse_args(FLAGS.split())


def test_a_new_flag_is_a_new_key(parser, options):
    parser.add_argument("--shift-by", type=float)
    parser.add_argument("--tag", action="append")
    found = options(JOB + 'shift_by = -1e-3\ntag = ["a b", "-c"]')
    assert (found.shift_by, found.tag) == (-1e-3, ["a b", "-c"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (JOB + "bufer = 8", "unknown key 'bufer': did you mean 'buffer'"),
        (JOB + "buffer = 7,500", "line 6.*ambiguous: write 7.500 or 7500"),
        (JOB + "buffer = 8; order = 2", "line 6.*line of its own"),
        (JOB + "spacing = 0.6", "line 6.*twice"),
        (JOB + "SPACING = 0.6", "twice"),
        (JOB + "no_bridge = false", "same thing"),
        (JOB + "forces = 1", "true or false"),
        (JOB + "buffer = [8, 9]", "one value"),
        (JOB + "buffer = true", "a name or a number"),
        (JOB + 'buffer = "wide"', "buffer.*wide"),
        (JOB + 'output = "runs\\x.h5"', "line 6.*with /"),
        (JOB + "buffer = [8", "not closed"),
        (JOB + "format_version = 2", "upgrade"),
        ("buffer: 8\n" + JOB, "line 1.*key = value"),
        ("", "topology is missing"),
    ],
)
def test_a_bad_job_names_its_fault(options, text, words):
    with pytest.raises(InputError, match=words):
        options(text)


def test_paths_are_relative_to_the_job_file(tmp_path, monkeypatch, capsys):
    (tmp_path / "job").mkdir()
    for end in ("prmtop", "inpcrd"):
        shutil.copy(EXAMPLES / f"methane.{end}", tmp_path / "job")
    entries = {"topology": "methane.prmtop", "output": "a.h5", "checkpoint": "state.h5", **QUICK}
    text = "\n".join(f"{key} = {value!r}" for key, value in entries.items())
    (tmp_path / "job/job.toml").write_text(text)
    monkeypatch.chdir(tmp_path)
    assert main(["run", "job/job.toml"]) == 0
    assert main(["solvate", "job/methane.prmtop", *QUICK_FLAGS, "--json"]) == 0
    flags = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert load_result("job/a.h5").free_energy == pytest.approx(flags["free_energy"], abs=1e-5)
    assert (tmp_path / "job/state.h5").exists()
