"""The flags for a solute that is given as a chemical structure."""

from __future__ import annotations

import argparse
from typing import Any

#: These flags are also keywords of `load_solute`.
LIGAND_KEYWORDS = ("gaff", "charges", "charge_timeout")


class _Smiles(argparse.Action):
    """--smiles CCO stands for the topology smiles:CCO."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: Any = None) -> None:
        namespace.topology = f"smiles:{value}"


def add_solute_or_smiles(parser: argparse.ArgumentParser, text: str) -> None:
    """The argument `topology`, whose help is `text`, and --smiles, which takes its place."""
    either = parser.add_mutually_exclusive_group(required=True)
    either.add_argument("topology", nargs="?", default=argparse.SUPPRESS, help=text)
    either.add_argument(
        "--smiles",
        action=_Smiles,
        default=argparse.SUPPRESS,
        help="the solute as a SMILES string, in place of a file",
    )


def add_ligand_arguments(parser: argparse.ArgumentParser) -> None:
    """How a molecule gets its parameters. A flag that is not given leaves no attribute."""
    group = parser.add_argument_group(
        "SMILES, SDF, MOL and mol2 input", argument_default=argparse.SUPPRESS
    )
    group.add_argument("--gaff", type=int, choices=(1, 2), help="GAFF's version (default: 1)")
    group.add_argument(
        "--charges",
        choices=("am1bcc", "file"),
        help="compute AM1-BCC charges, or take the file's own (default: am1bcc)",
    )
    group.add_argument(
        "--charge-timeout",
        type=float,
        metavar="SECONDS",
        help="give up on a molecule whose charges take longer (default: 600)",
    )


def add_column_arguments(parser: argparse.ArgumentParser) -> None:
    """Where a file of many molecules has their structures and ids."""
    parser.add_argument(
        "--smiles-column", metavar="NAME", help="of a CSV file (default: the one headed SMILES)"
    )
    parser.add_argument(
        "--id-column",
        metavar="NAME",
        help="a CSV file's column or an SDF file's field (default: id or name; an SDF's titles)",
    )
