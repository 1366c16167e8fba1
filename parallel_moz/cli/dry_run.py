"""--dry-run: the grid, memory and time of a calculation, without solving it."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING, Any

from parallel_moz.cli.flexible import flexible_keywords
from parallel_moz.cli.options import chosen_settings
from parallel_moz.support.errors import InputError

if TYPE_CHECKING:
    from parallel_moz.parallel.team import Team
    from parallel_moz.solute.model import Solute


def add_dry_run_arguments(parser: argparse.ArgumentParser) -> None:
    """--dry-run and --ranks."""
    parser.add_argument(
        "--dry-run", action="store_true", help="print the grid, memory and time; do not solve"
    )
    parser.add_argument(
        "--ranks", type=int, metavar="N", help="with --dry-run: plan for this many ranks"
    )


def report_plan(solute: Solute, options: argparse.Namespace, team: Team) -> None:
    """Print the plan, from rank 0. Collective."""
    from parallel_moz.core.planning import plan_solvation

    ranks = team.size if options.ranks is None else options.ranks
    if ranks < 1:
        raise InputError(f"ranks must be from 1 up, not {ranks}")
    sampling, settings = flexible_keywords(options), chosen_settings(options)
    with team.together():
        if sampling is None:
            plan = plan_solvation(solute, options.solvent, ranks, **settings)
        else:
            from parallel_moz.workflows.flexible import plan_frames

            plan, frames = plan_frames(solute, options.solvent, **sampling, **settings)
    placement, cost, moments = plan.placement, plan.cost, plan.solvent.size
    values: dict[str, Any] = {
        "grid": list(placement.shape),
        "box": placement.lengths.tolist(),
        "moments": moments,
        "ranks": ranks,
        "process_grid": list(cost.process_grid),
        "bytes_per_rank": round(cost.memory),
        "result_bytes": (moments + 1) * plan.moment_bytes,
        "estimated_seconds": cost.seconds,
    }
    lines = [
        f"{solute.name} in {plan.solvent.name}, not solved",
        f"  grid    {' x '.join(map(str, placement.shape))}, with {moments} moments",
        f"  box     {' x '.join(f'{length:.1f}' for length in placement.lengths)} Å",
        f"  cost    {cost.describe()}",
        f"  memory  {ranks * cost.memory / 1e9:.3g} GB in all",
        f"  disk    {values['result_bytes'] / 1e9:.3g} GB for a result, or a checkpoint's stage",
    ]
    if sampling is not None:
        values["frames"] = list(frames)
        lines.append(
            f"  frames  {frames[0]} to {frames[1]} such solves, each on one rank, after sampling"
        )
    if team.rank == 0:
        print(json.dumps(values) if options.json else "\n".join(lines), flush=True)
