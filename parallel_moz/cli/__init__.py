"""The command moz: arguments, progress and exit statuses. No physics."""

from __future__ import annotations

import argparse
import gc
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from textwrap import wrap

from parallel_moz import __version__
from parallel_moz.cli import commands
from parallel_moz.cli.failure import guarded
from parallel_moz.cli.parser import Parser
from parallel_moz.support import signals

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _grouped(names: Sequence[str]) -> dict[str, list[str]]:
    """The commands under their headings."""
    groups = {title: [n for n in group if n in names] for title, group in commands.GROUPS.items()}
    groups[commands.OTHER] += sorted(set(names).difference(*groups.values()))
    return groups


def build_parser(wanted: str | None = None) -> argparse.ArgumentParser:
    """The parser, with each module of `commands` as a subcommand, or only the one `wanted`."""
    parser = Parser(
        prog="moz",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        epilog="'moz COMMAND --help' lists a command's options.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"parallel-moz {__version__}")
    # argparse cannot group subcommands, so they are listed in the description.
    subparsers = parser.add_subparsers(
        prog="moz", dest="command", required=True, metavar="COMMAND", help=argparse.SUPPRESS
    )
    names = [found.name for found in pkgutil.iter_modules(commands.__path__)]
    lines = ["Solvation free energies, structure and forces."]
    for title, group in _grouped([wanted] if wanted and wanted in names else names).items():
        lines += ["", f"{title}:"]
        for name in group:
            module = import_module(f"{commands.__name__}.{name}")
            text = module.__doc__ or ""
            command = subparsers.add_parser(name, description=text)
            command.set_defaults(run=module.run)
            module.add_arguments(command)
            summary = text.splitlines()[0]
            lines += wrap(summary, 79, initial_indent=f"  {name:<12} ", subsequent_indent=" " * 15)
    parser.description = "\n".join(lines)
    return parser


def _prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        stream.reconfigure(errors="replace")  # Å must not be an error on an ASCII terminal
        # Under PYTHONUNBUFFERED a line and its end are written apart, and Open MPI 5 joins an
        # unfinished line of one stream to the next of the other.
        if stream.write_through:
            stream.reconfigure(line_buffering=True, write_through=False)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    for name in _THREAD_VARIABLES:  # read when NumPy is first imported
        os.environ.setdefault(name, "1")
    _prepare_streams()

    def run() -> int:
        words = sys.argv[1:] if arguments is None else list(arguments)
        options = build_parser(words[0] if words else None).parse_args(words)
        if not getattr(options, "holds_signals", False):
            signals.release()
        return options.run(options) or 0

    # Held from the start: a command that has no checkpoint to write lets them through again.
    with signals.held():
        status = guarded(run)
        signals.forget()
        if arguments is None:
            signals.ignore_until_exit()
            gc.freeze()  # or Python would search every module for cycles as it ends
    return status
