"""Solve the MOZ equation of a homogeneous model fluid, and save it as a solvent.

Quantities are in reduced units. For a mixture, give one value for each species.
"""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING, Any

from parallel_moz.bulk import models
from parallel_moz.cli.summary import reporting_failure

if TYPE_CHECKING:
    from parallel_moz.bulk.solution import BulkSolution

_PER_SPECIES = {
    "diameter": ("σ", "core diameter (default: 1)"),
    "epsilon": ("ε", "Lennard-Jones well depth (default: 1)"),
    "dipole2": ("βμ²/σ³", f"mean square dipole in the liquid (default: {models.DIPOLE2:g})"),
    "polarizability": (
        "α/σ³",
        f"of the isolated molecule, in place of --dipole2 (default: {models.POLARIZABILITY:g})",
    ),
}
_SHARED = {
    "temperature": (float, "kT/ε", f"of the Lennard-Jones models (default: {models.TEMPERATURE})"),
    "closure": (str, "|".join(models.CLOSURES), "default: py or msa for hard cores, else hnc"),
    "resolution": (int, "N", f"radial cells in one diameter (default: {models.RESOLUTION})"),
    "reach": (float, "R", f"radial range, in diameters (default: {models.REACH:g})"),
}
_UNITS = {
    "sigma": ("Å", models.SIGMA, "the unit of length"),
    "kelvin": ("K", models.KELVIN, "the temperature"),
    "site-epsilon": ("KCAL", models.SITE_EPSILON, "a hard sphere's well depth towards solutes"),
}
_LABELS = {
    "energy": "energy βU/N",
    "pressure": "virial pressure βPσ³",
    "structure_factor_0": "S(0)",
    "dielectric_constant": "dielectric constant",
    "chemical_potential": "excess βμ",
}
_INDUCED_LABELS = {"polarizability": "bare α/σ³", "dipole2": "β⟨p²⟩/σ³ in the liquid"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", choices=models.MODELS, metavar="|".join(models.MODELS))
    parser.add_argument(
        "--density", type=float, nargs="+", required=True, metavar="ρσ³", help="of each species"
    )
    for name, (unit, text) in _PER_SPECIES.items():
        parser.add_argument(f"--{name}", type=float, nargs="+", metavar=unit, help=text)
    for name, (kind, unit, text) in _SHARED.items():
        parser.add_argument(f"--{name}", type=kind, metavar=unit, help=text)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--table", metavar="FILE.csv", help="save h(r), c(r) and S(k)")
    group = parser.add_argument_group("solvent file")
    group.add_argument("-o", "--output", metavar="SOLVENT.h5", help="for moz solvate --solvent")
    for name, (unit, default, text) in _UNITS.items():
        text += " (default: %(default)s)"
        group.add_argument(f"--{name}", type=float, default=default, metavar=unit, help=text)


def run(options: argparse.Namespace) -> None:
    from parallel_moz.parallel.team import Team

    Team.of().on_root(lambda: _solve_and_report(options))


def _solve_and_report(options: argparse.Namespace) -> None:
    from parallel_moz.bulk.solve import solve_bulk
    from parallel_moz.solvent.storage import save_solvent

    given = {name: getattr(options, name) for name in (*_PER_SPECIES, *_SHARED)}
    keywords: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    with reporting_failure(options.json, _LABELS):
        solution = solve_bulk(options.model, options.density, **keywords)
    if options.output:
        solvent = solution.to_solvent(options.sigma, options.kelvin, options.site_epsilon)
        save_solvent(options.output, solvent)
    if options.table:
        solution.save_table(options.table)
    print(json.dumps(solution.summary()) if options.json else _describe(solution), flush=True)


def _describe(solution: BulkSolution) -> str:
    values = solution.summary()
    densities = ", ".join(f"{density:g}" for density in values["density"])
    lines = [f"{values['model']} at ρσ³ = {densities}, closure {solution.closure}"]
    for key, label in (_LABELS | (_INDUCED_LABELS if solution.fluid.induced.any() else {})).items():
        if (value := values[key]) is not None:
            numbers = value if isinstance(value, list) else [value]
            lines.append(f"  {label:<24}" + "".join(f"{number:#12.5g}" for number in numbers))
    return "\n".join([*lines, f"converged in {solution.evaluations} evaluations"])
