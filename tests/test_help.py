"""The list of commands in moz --help."""

import pkgutil
import re

from parallel_moz.cli import build_parser, commands


def listed():
    return re.findall(r"(?m)^  (\w+) ", build_parser().format_help())


def test_solvate_comes_first_and_the_model_fluids_last():
    names = listed()
    assert names[0] == "solvate"
    assert names[-2:] == ["bulk", "dispersion"]
    assert sorted(names) == sorted(one.name for one in pkgutil.iter_modules(commands.__path__))


def test_a_command_in_no_group_is_still_listed(monkeypatch):
    monkeypatch.setitem(commands.GROUPS, "solvation", ("solvate",))
    names = listed()
    assert names.index("info") < names.index("batch") < names.index("bulk")
