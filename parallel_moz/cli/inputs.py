"""The arguments that name a solute."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.ligand_options import (
    LIGAND_KEYWORDS,
    add_ligand_arguments,
    add_solute_or_smiles,
)
from parallel_moz.cli.preparation import PREPARATION_KEYWORDS, add_preparation_arguments

if TYPE_CHECKING:
    from parallel_moz.solute.model import Solute

_KEYWORDS = (
    *LIGAND_KEYWORDS,
    *PREPARATION_KEYWORDS,
    *("select", "parameters", "forcefield", "add_hydrogens", "periodic", "fractional_charge"),
    "distorted_bonds",
)


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """The files, and the flags that say how to read them."""
    add_solute_or_smiles(
        parser, "a prmtop, top, psf, PDB, SDF, MOL or mol2 file, a site table, or example:ethanol"
    )
    parser.add_argument("coordinates", nargs="?", help="default: the file beside the topology")
    add_reading_arguments(parser)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Only the flags, for a command that finds its files otherwise."""
    add_ligand_arguments(parser)
    add_preparation_arguments(parser)
    group = parser.add_argument_group("reading the solute")
    group.add_argument(
        "--select",
        metavar="MASK",
        help="an Amber mask such as :1-20, or all (default: all but water and free ions)",
    )
    group.add_argument(
        "--frames", metavar="FIRST:LAST:STEP", help="or one number, or last; counted from 1"
    )
    group.add_argument(
        "--parameters",
        nargs="+",
        action="extend",
        metavar="PATH",
        help="CHARMM parameter files, their folder or a list; or folders with GROMACS includes",
    )
    group.add_argument(
        "--forcefield",
        nargs="+",
        action="extend",
        metavar="XML",
        help="OpenMM force fields for a PDB file, such as amber14-all.xml",
    )
    group.add_argument(
        "--add-hydrogens",
        action="store_true",
        help="complete a PDB file's residues, at pH 7 or as their names say",
    )
    group.add_argument(
        "--fractional-charge", action="store_true", help="accept a non-integer net charge"
    )
    group.add_argument(
        "--distorted-bonds",
        action="store_true",
        default=argparse.SUPPRESS,  # so that a batch table from before this flag still resumes
        help="accept bonds far from their usual lengths",
    )


def reading_keywords(options: argparse.Namespace) -> dict[str, Any]:
    """The flags as keywords for `load_solute` and `load_frames`."""
    return {key: value for key, value in vars(options).items() if key in (*_KEYWORDS, "frames")}


def read_input(options: argparse.Namespace) -> Solute:
    """The solute that the arguments name. Call it on one rank."""
    from parallel_moz.readers.load import load_solute

    return load_solute(options.topology, options.coordinates, **reading_keywords(options))


def read_frames(options: argparse.Namespace) -> Iterator[Solute]:
    """The solute in each chosen frame. Call it on one rank."""
    from parallel_moz.readers.load import load_frames

    return load_frames(options.topology, options.coordinates, **reading_keywords(options))
