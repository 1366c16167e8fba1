"""The solute of `moz solvate` when its electrostatic potential comes from a cube file."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from parallel_moz.cli.inputs import read_input, reading_keywords
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.solute.model import Solute

_UNSUITED = {
    "flexible": "the potential is that of one geometry",
    "periodic": "the potential must be that of an isolated molecule",
}


def add_potential_argument(parser: argparse.ArgumentParser) -> None:
    """The flag that names the file."""
    parser.add_argument(
        "--esp",
        metavar="FILE.cube",
        default=argparse.SUPPRESS,
        help="take the geometry and the electrostatic potential from a quantum program's cube file",
    )


def _is_cube(name: str | None) -> bool:
    from parallel_moz.readers.formats import format_of

    return bool(name and os.path.isfile(name) and format_of(Path(name)) == "cube")


def read_solute(options: argparse.Namespace) -> Solute:
    """As `read_input`, with a cube file's potential if one is named anywhere. For one rank."""
    is_alone = _is_cube(options.topology)
    cubes = [name for name in (options.topology, options.coordinates) if _is_cube(name)]
    cubes += [options.esp] if "esp" in options else []
    if not cubes:
        return read_input(options)
    if not all(cubes):  # as an unset shell variable gives
        raise InputError("--esp needs a file name, but it is empty")
    if len(set(cubes)) > 1:
        raise InputError(f"give one cube file, and not both {cubes[0]} and {cubes[-1]}")
    for flag, reason in _UNSUITED.items():
        if getattr(options, flag, False):
            raise InputError(f"--{flag} does not go with a cube file: {reason}")
    if is_alone and options.coordinates:
        raise InputError(f"{cubes[0]} has its own coordinates: a topology goes before it")
    if is_alone and (flags := [key for key, value in reading_keywords(options).items() if value]):
        raise InputError(f"--{flags[0].replace('_', '-')} needs a topology before the cube file")
    from parallel_moz.readers.potential import load_potential

    return load_potential(cubes[0], None if is_alone else read_input(options))
