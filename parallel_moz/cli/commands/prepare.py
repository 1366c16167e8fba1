"""Repair and protonate a PDB or mmCIF entry, and save it with its parameters.

It writes STEM.prmtop, STEM.inpcrd, STEM.pdb and STEM.preparation.json. Give STEM.prmtop to any
other command.
"""

from __future__ import annotations

import argparse
import json
from textwrap import TextWrapper

from parallel_moz.cli.inputs import reading_keywords
from parallel_moz.cli.ligand_options import add_ligand_arguments
from parallel_moz.cli.preparation import add_preparation_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("entry", help="a PDB or mmCIF file, which may be compressed")
    parser.add_argument(
        "-o", "--output", required=True, metavar="STEM", help="the start of the files' names"
    )
    parser.add_argument(
        "--forcefield",
        nargs="+",
        action="extend",
        metavar="XML",
        help="one of OpenMM's Amber force fields (default: amber14-all.xml)",
    )
    parser.add_argument("--json", action="store_true", help="print the changes as JSON")
    add_preparation_arguments(parser, switch=False)
    add_ligand_arguments(parser)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team
    from parallel_moz.workflows.preparation import save_prepared

    team, keywords = Team.of(), reading_keywords(options)
    solute, paths = team.on_root(lambda: save_prepared(options.entry, options.output, **keywords))
    if team.rank:
        return
    charge, files = round(solute.net_charge), list(map(str, paths))
    if options.json:
        summary = {"atoms": len(solute), "net_charge": charge, "ph": solute.preparation["ph"]}
        changes = {"notes": solute.notes, "changes": solute.preparation["changes"]}
        print(json.dumps(summary | changes | {"files": files}))
        return
    print(f"{solute.name} ({len(solute)} atoms, charge {charge})")
    wrapper = TextWrapper(100, "  ", "    ", break_long_words=False, break_on_hyphens=False)
    print(*map(wrapper.fill, solute.notes), sep="\n")
    print(f"wrote {', '.join(files)}")
