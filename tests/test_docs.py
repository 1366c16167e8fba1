"""The examples of every page run, in order, and the pages' links and flags exist.

Every `python` block runs, and so does every `moz` line of an `sh`, `bash`, `console` or indented
block. Other lines, such as those that install, and `text` blocks do not. A `toml` block becomes the
file job.toml. A launcher gets two ranks, and the files that stand for a reader's own are small.
"""

import argparse
import io
import re
import shlex
import shutil
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from input_files import example, saved
from liquid_files import ATOM, write_frames, write_topology
from results import run
from support import EXAMPLES, ROOT, moz

import parallel_moz
from parallel_moz.cli import build_parser
from parallel_moz.readers.registry import FORMATS

PAGES = ["README.md", "CONTRIBUTING.md"]
PAGES += [f"docs/{page.name}" for page in sorted((ROOT / "docs").glob("*.md"))]
COMMAND = re.compile(r"(?m)^(?:\$ )?((?:mpirun|srun)(?: -\S+| \d+)* )?moz (.*)")


def steps(text):
    """("moz" or "mpi", arguments) for each command, and (language, text) for other blocks."""
    blocks = re.findall(r"(?ms)^```(\w*)\n(.*?)^```|^    ([^\n]*)", text.replace("\\\n", " "))
    for language, body, indented in blocks:
        if language in ("python", "toml"):
            yield language, body
        elif indented or language in ("sh", "bash", "console"):
            for launcher, rest in COMMAND.findall(indented or body):
                yield "mpi" if launcher else "moz", shlex.split(rest, comments=True)


def write_the_readers_files():
    """Small stand-ins, in the present folder, for the files that the pages name."""
    Path("ligands").mkdir()
    stems = {"protein": "methane", "ligand": "methane", "solute": "ethanol"}
    stems |= {"ligands/methane": "methane", "ligands/water": "water"}
    for stem, name in stems.items():
        for suffix in (".prmtop", ".inpcrd"):
            shutil.copy(EXAMPLES / (name + suffix), stem + suffix)
    ethanol = example("ethanol")
    ethanol.coordinates = [ethanol.coordinates, 1.01 * ethanol.coordinates]
    saved(ethanol, Path("frames.pdb"))
    Path("weights.txt").write_text("3\n1\n")
    write_topology(Path("liquid.top"), ATOM=(ATOM, 40))
    write_frames(Path("liquid.nc"), np.random.default_rng(0).uniform(0, 16, (200, 40, 3)), 16.0)


def run_command(words, is_launched):
    words, _, target = (shlex.split(part) for part in shlex.join(words).partition(" '>' "))
    if is_launched:
        done = moz(*words, ranks=2)
        assert done.returncode == 0, done.stderr
    printed = done.stdout if is_launched else run(*words)
    for path in target:
        Path(path).write_text(printed)
    if "-o" in words:
        suffix = ".prmtop" * (words[0] == "prepare")  # its output is a stem
        assert Path(words[words.index("-o") + 1] + suffix).stat().st_size > 0
    return printed


@pytest.fixture
def own_formats():
    """A format that a page registers does not reach other tests."""
    with patch.dict(FORMATS):
        yield


@pytest.mark.parametrize("page", [p for p in PAGES if any(steps((ROOT / p).read_text("utf-8")))])
def test_the_examples_run(page, tmp_path, monkeypatch, own_formats):
    monkeypatch.chdir(tmp_path)
    write_the_readers_files()
    names = {}
    for kind, step in steps((ROOT / page).read_text("utf-8")):
        if kind == "toml":
            for checkpoint in Path().glob("*.checkpoint"):  # a job is a calculation of its own
                checkpoint.unlink()
            Path("job.toml").write_text(step)
            printed = run("run", "job.toml", "--dry-run")
        elif kind == "python":
            with redirect_stdout(io.StringIO()) as stream:
                exec(step, names)
            printed = stream.getvalue()
        else:
            printed = run_command(step, kind == "mpi")
        assert "nan" not in printed.lower().split(), step


def test_examples_are_found_in_every_kind_of_block():
    text = "```sh\nsrun --mpi=pmi2 -n 4 moz info\nls\n```\n\n    moz run \\\n  a # b\n"
    text += "```text\n    moz no\n```\n```python\npass\n```\n"
    assert list(steps(text)) == [("mpi", ["info"]), ("moz", ["run", "a"]), ("python", "pass\n")]


def test_the_citation_names_this_version():
    assert f"\nversion: {parallel_moz.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def flags_of(parser):
    for action in parser._actions:
        yield from action.option_strings
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags_of(command)


@pytest.mark.parametrize("page", PAGES)
def test_links_and_flags_exist(page):
    text = (ROOT / page).read_text("utf-8")
    for target in re.findall(r"\]\((?!\w+:)([^)#]+)", text):
        assert ((ROOT / page).parent / target).exists(), target
    prose = re.sub(r"(?ms)^```.*?^```", "", text)
    if page.endswith("from-3d-rism.md"):  # its tables' first column is the other program's
        prose = re.sub(r"(?m)^\|[^|]*", "", prose)
    ours = " ".join(s for s in re.findall(r"`([^`]*)`", prose) if s.startswith(("--", "moz ")))
    assert set(re.findall(r"(?<!\S)--[\w+-]+", ours)) <= set(flags_of(build_parser()))
