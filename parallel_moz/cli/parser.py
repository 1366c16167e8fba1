"""An argument parser whose errors end the command as any other bad input does."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from parallel_moz.support.errors import InputError

# These came after a release in which a shorter flag could be abbreviated to their first letters.
_LATER_FLAGS = {
    *("--chains", "--charge-timeout", "--charges", "--checkpoint", "--checkpoint-interval"),
    *("--crystal", "--distorted-bonds", "--model", "--no-charges", "--prepare", "--seed", "--sort"),
}


class Parser(argparse.ArgumentParser):
    """Raises InputError where argparse would exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")

    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """The flags that an abbreviation may mean. One that was released keeps its meaning."""
        matches = super()._get_option_tuples(option_string)
        older = [match for match in matches if match[1] not in _LATER_FLAGS]
        return older if len(older) == 1 else matches
