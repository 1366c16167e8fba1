"""The command moz: arguments, progress and exit statuses. No physics."""

from __future__ import annotations

import argparse
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from parallel_moz import __version__
from parallel_moz.cli import commands
from parallel_moz.cli.failure import guarded
from parallel_moz.errors import InputError

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def build_parser() -> argparse.ArgumentParser:
    """The parser, with every module of `commands` as a subcommand."""
    parser = _Parser(prog="moz", description="Solvation free energies, structure and forces.")
    parser.add_argument("--version", action="version", version=f"parallel-moz {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{found.name}")
        text = module.__doc__ or ""
        command = subparsers.add_parser(found.name, help=text.splitlines()[0], description=text)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    for name in _THREAD_VARIABLES:  # read when NumPy is first imported
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):  # Å must not be an error on an ASCII terminal
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")

    def run() -> int:
        options = build_parser().parse_args(arguments)
        return options.run(options) or 0

    return guarded(run)
