"""Give molecules GAFF parameters, and save them as prmtop and inpcrd files.

One molecule goes to STEM.prmtop and STEM.inpcrd. Those of a file of many go into the folder STEM,
under their ids, and MPI ranks share the work.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from parallel_moz.cli.ligand_options import (
    LIGAND_KEYWORDS,
    add_column_arguments,
    add_ligand_arguments,
    add_solute_or_smiles,
)
from parallel_moz.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_solute_or_smiles(parser, "an SDF, MOL, mol2, .smi or CSV file, or a folder of them")
    parser.add_argument(
        "-o", "--output", required=True, metavar="STEM", help="for many molecules, a folder"
    )
    add_column_arguments(parser)
    add_ligand_arguments(parser)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.workflows.parameterization import Outcome, save_parameters

    def show(outcome: Outcome) -> None:
        for note in outcome.notes:
            print(f"note: {outcome.name}: {note}", file=sys.stderr)
        if outcome.paths:
            print(f"wrote {' and '.join(map(str, outcome.paths))}", flush=True)

    keywords = {key: value for key, value in vars(options).items() if key in LIGAND_KEYWORDS}
    keywords |= {"smiles_column": options.smiles_column, "id_column": options.id_column}
    if not options.output:
        raise InputError("--output needs a name, but it is empty")
    faults = save_parameters(options.topology, Path(options.output), Team.of(), show, **keywords)
    if faults:
        raise InputError(
            "\n  ".join([f"{len(faults)} molecules failed:"] * (len(faults) > 1) + faults)
        )
