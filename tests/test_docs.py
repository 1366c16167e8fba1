"""The docs' commands run, in order, and their links and flags exist.

On each page, every `moz` line of an `sh`, `bash` or `console` block runs, also under `mpirun`, and
so does every `python` block. Other lines, such as those that install, and `text` blocks do not.
"""

import argparse
import io
import re
import shlex
from contextlib import redirect_stdout

import pytest
from results import run
from support import ROOT, moz

from parallel_moz.cli import build_parser

PAGES = [
    "README.md",
    *(f"docs/{page}.md" for page in ("tutorial", "from-3d-rism", "inputs", "reference")),
]
DESCRIBING = ["README.md", *(f"docs/{page.name}" for page in sorted((ROOT / "docs").glob("*.md")))]


def steps(text):
    """(ranks, arguments) for each command, and (None, source) for each Python block."""
    for language, body in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text):
        if language == "python":
            yield None, body
        elif language in ("sh", "bash", "console"):
            lines = r"(?m)^(?:\$ )?(?:mpirun -n (\d+) )?moz (.*)"
            for ranks, rest in re.findall(lines, body.replace("\\\n", " ")):
                yield int(ranks or 0), shlex.split(rest, comments=True)


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found, names = list(steps((ROOT / page).read_text("utf-8"))), {}
    assert found
    for ranks, step in found:
        if ranks is None:
            with redirect_stdout(io.StringIO()) as stream:
                exec(step, names)
            assert "nan" not in stream.getvalue().split()
            continue
        if ranks:
            done = moz(*step, ranks=min(ranks, 2))
            assert done.returncode == 0, done.stderr
        else:
            assert "nan" not in run(*step).split()
        if "-o" in step:
            assert (tmp_path / step[step.index("-o") + 1]).stat().st_size > 0


def flags_of(parser):
    for action in parser._actions:
        yield from action.option_strings
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags_of(command)


@pytest.mark.parametrize("page", DESCRIBING)
def test_links_and_flags_exist(page):
    text = (ROOT / page).read_text("utf-8")
    for target in re.findall(r"\]\((?!\w+:)([^)#]+)", text):
        assert ((ROOT / page).parent / target).exists(), target
    prose = re.sub(r"(?ms)^```.*?^```", "", text)
    if page.endswith("from-3d-rism.md"):  # its tables' first column is the other program's
        prose = re.sub(r"(?m)^\|[^|]*", "", prose)
    ours = " ".join(s for s in re.findall(r"`([^`]*)`", prose) if s.startswith(("--", "moz ")))
    assert set(re.findall(r"(?<!\S)--[\w+-]+", ours)) <= set(flags_of(build_parser()))
