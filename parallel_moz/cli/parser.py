"""An argument parser whose errors end the command as any other bad input does."""

from __future__ import annotations

import argparse
from typing import NoReturn

from parallel_moz.support.errors import InputError


class Parser(argparse.ArgumentParser):
    """Raises InputError where argparse would exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")
