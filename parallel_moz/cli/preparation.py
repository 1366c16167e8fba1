"""The flags that prepare an entry of the Protein Data Bank."""

from __future__ import annotations

import argparse

#: These flags are also keywords of `load_solute`.
PREPARATION_KEYWORDS = ("prepare", "ph", "chains", "model", "keep")


def add_preparation_arguments(parser: argparse.ArgumentParser, switch: bool = True) -> None:
    """With `switch`, also --prepare itself. A flag that is not given leaves no attribute."""
    group = parser.add_argument_group(
        "preparing a PDB or mmCIF entry", argument_default=argparse.SUPPRESS
    )
    if switch:
        group.add_argument(
            "--prepare",
            action="store_true",
            help="repair and protonate the entry, and give it a force field (default: amber14)",
        )
    group.add_argument("--ph", type=float, help="for the side chains' charges (default: 7)")
    group.add_argument("--chains", metavar="A,B", help="the chains to keep (default: all)")
    group.add_argument("--model", type=int, metavar="N", help="counted from 1 (default: 1)")
    group.add_argument(
        "--keep",
        action="append",
        metavar="NAME=CHEMISTRY",
        help="keep the ligand with this residue name, given its SMILES string or its SDF file",
    )
