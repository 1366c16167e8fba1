"""The flags that every solving subcommand shares, made from the fields of `Settings`."""

from __future__ import annotations

import argparse
from dataclasses import fields
from typing import Any

from parallel_moz.core.settings import Settings


def add_physics_options(parser: argparse.ArgumentParser) -> None:
    """--solvent, and one flag for each setting."""
    group = parser.add_argument_group("model and solver")
    group.add_argument(
        "--solvent", default="tip3p", metavar="NAME|FILE", help="the liquid (default: tip3p)"
    )
    for item in fields(Settings):
        rules, flag = item.metadata, item.name.replace("_", "-")
        shared: dict[str, Any] = {"dest": item.name, "default": argparse.SUPPRESS}
        if rules["kind"] is bool and item.default:
            text = f"do not {rules['help']}"
            group.add_argument(f"--no-{flag}", action="store_false", help=text, **shared)
        elif rules["kind"] is bool:
            group.add_argument(f"--{flag}", action="store_true", help=rules["help"], **shared)
        else:
            group.add_argument(
                f"--{flag}",
                type=rules["kind"],
                nargs="+" if rules.get("edges") else None,
                choices=rules.get("choices"),
                metavar=rules.get("unit"),
                help=rules["help"]
                + ("" if item.default is None else f" (default: {item.default})"),
                **shared,
            )


def chosen_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The settings given on the command line, as keywords for `solvate`."""
    given = vars(options)
    return {item.name: given[item.name] for item in fields(Settings) if item.name in given}
