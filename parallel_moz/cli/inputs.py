"""The arguments that name a solute."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from parallel_moz.solute.model import Solute


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """The files, and the flags that say how to read them."""
    parser.add_argument("topology", help="an Amber prmtop file, or example:ethanol")
    parser.add_argument("coordinates", nargs="?", help="default: the file beside the topology")
    parser.add_argument(
        "--frames", metavar="FIRST:LAST:STEP", help="counted from 1, LAST included (default: all)"
    )


def read_input(options: argparse.Namespace) -> Solute:
    """The solute that the arguments name. Call it on one rank."""
    from parallel_moz.solute.load import load_solute

    return load_solute(options.topology, options.coordinates)


def read_frames(options: argparse.Namespace) -> Iterator[Solute]:
    """The solute in each chosen frame. Call it on one rank."""
    from parallel_moz.solute.load import load_frames

    return load_frames(options.topology, options.coordinates, options.frames)
