"""From a job's keys to a command line. The keys are whatever the parser has."""

from __future__ import annotations

import argparse
import os
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from parallel_moz.io.job_file import plain_key
from parallel_moz.support.errors import InputError


def job_keys(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    """Each argument under its own name, such as bridge, and under its flag's, such as no_bridge."""
    actions = [action for action in parser._actions if action.dest != "help"]
    flags = {plain_key(flag): a for a in actions for flag in a.option_strings if flag[:2] == "--"}
    return {action.dest: action for action in actions} | flags


def _word(key: str, value: Any, action: argparse.Action) -> str:
    if isinstance(value, (bool, list, dict)):
        raise InputError(f"{key} takes a name or a number, not {str(value).lower()}")
    choices = {str(choice).lower(): str(choice) for choice in action.choices or ()}
    return choices.get(str(value).lower()) or os.path.expanduser(str(value))


def _flag_words(key: str, value: Any, action: argparse.Action) -> list[str]:
    flag = action.option_strings[-1]
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}")
        return [flag] if value == (action.const if key == action.dest else True) else []
    words = [_word(key, item, action) for item in (value if isinstance(value, list) else [value])]
    if action.nargs not in (None, "?"):
        return [flag, *words]
    if len(words) != 1 and not isinstance(action, argparse._AppendAction):
        raise InputError(f"{key} takes one value, not {len(words)}")
    return [f"{flag}={word}" for word in words]


def command_line(job: Mapping[str, Any], parser: argparse.ArgumentParser) -> list[str]:
    """The arguments that make `parser` do what the job says."""
    keys, flags = job_keys(parser), []
    named: dict[str, str] = {}
    for key, value in job.items():
        if key not in keys:
            close = get_close_matches(key, keys, n=1)
            hint = f"did you mean {close[0]!r}?" if close else "see 'moz solvate --help'"
            raise InputError(f"unknown key {key!r}: {hint}")
        if named.setdefault(keys[key].dest, key) != key:
            raise InputError(f"{named[keys[key].dest]} and {key} set the same thing")
        if keys[key].option_strings:
            flags += _flag_words(key, value, keys[key])
    positionals = {key: action for key, action in keys.items() if not action.option_strings}
    for key, action in positionals.items():
        is_needed = action.required or (key == "topology" and "smiles" not in job)
        if is_needed and key not in job:
            raise InputError(f"the key {key} is missing")
    return [
        *flags,
        "--",
        *(_word(key, job[key], a) for key, a in positionals.items() if key in job),
    ]
