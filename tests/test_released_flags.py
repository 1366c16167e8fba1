"""Each flag of the released command keeps its meaning, however far it was abbreviated."""

import argparse
import json
from pathlib import Path

import pytest

from parallel_moz.cli import build_parser

RELEASED = json.loads((Path(__file__).parent / "data" / "released_flags.json").read_text())


@pytest.mark.parametrize("command", RELEASED)
def test_an_abbreviation_that_was_unique_still_names_its_flag(command):
    parser = build_parser()
    for word in command.split()[1:]:
        (below,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        parser = below.choices[word]
    flags = [f"--{name}" for name in (*RELEASED[command].split(), "help")]
    assert set(flags) <= set(parser._option_string_actions)
    for flag in flags:
        for start in (flag[:length] for length in range(3, len(flag))):
            if sum(other.startswith(start) for other in flags) == 1:
                assert start not in parser._option_string_actions
                assert [match[1] for match in parser._get_option_tuples(start)] == [flag]
