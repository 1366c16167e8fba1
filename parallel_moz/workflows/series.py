"""One calculation for each of many frames, shared among ranks and resumed from a file."""

from __future__ import annotations

import logging
import signal
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_moz.core.planning import Plan, require_memory
from parallel_moz.core.provenance import solute_digest
from parallel_moz.io.frame_log import FrameLog
from parallel_moz.io.problem_identity import identify_problem
from parallel_moz.parallel.task_queue import run_tasks
from parallel_moz.parallel.team import Team
from parallel_moz.solute.model import Solute
from parallel_moz.support import signals
from parallel_moz.support.errors import InputError, Interrupted, MozError

Values = dict[str, Any]
#: Gives a frame's values from its number, and passes the keywords `comm` and `progress` on.
Work = Callable[[int, Mapping[str, Any]], Values]
_WARM_STATES = 6  # two stages of a complex, a receptor and a ligand
_log = logging.getLogger(__name__)


def _problem(plan: Plan, first: Solute, job: Mapping[str, Any]) -> dict[str, Any]:
    """What a frame's values depend on, besides the frame. The box follows the choice of frames."""
    atoms = replace(first, positions=np.zeros_like(first.positions), cell=None)
    problem = identify_problem(atoms, plan.solvent, plan.placement, plan.settings)
    exact = {key: getattr(plan.settings, key) for key in ("tol", "precision", "thermo", "split")}
    return {key: value for key, value in problem.items() if key != "grid"} | exact | dict(job)


def _is_one_rank_each(plan: Plan, count: int, team: Team) -> bool:
    """Whether every rank can have a frame of its own, and the memory for it. Collective."""
    if not 1 < team.size <= count:
        return False
    memory = plan.cost.memory + _WARM_STATES * plan.solvent.size * plan.moment_bytes
    try:
        require_memory(replace(plan, cost=replace(plan.cost, memory=memory)), team)
    except InputError:
        return False
    return True


def _stop_if_signalled(team: Team, checkpoint: str | Path | None) -> None:
    if checkpoint and (number := int(team.max(signals.pending()))):
        raise Interrupted(
            f"stopped by {signal.Signals(number).name}, with the finished frames in {checkpoint}: "
            "repeat the command to go on"
        )


def solve_series(
    frames: Mapping[int, Solute],
    work: Work,
    plan: Plan,
    team: Team,
    job: Mapping[str, Any],
    checkpoint: str | Path | None = None,
    report: Callable[[int, Values], None] | None = None,
) -> dict[int, Values]:
    """The values of `work`, which JSON must be able to hold, under each frame's number. Collective.

    `plan` is that of one frame on one rank, with the user's settings, and `job` names what else the
    values depend on. Rank 0 calls report(number, values) for each frame as it is finished or read
    from `checkpoint`. After a failure no frame is begun, and those that are finished are kept.
    """
    done: dict[int, Values] = {}
    log: FrameLog | None = None

    def keep(number: int, values: Values) -> None:
        done[number] = values
        if report:
            report(number, values)

    def record(outcome: tuple[int, Values | MozError]) -> None:
        number, values = outcome
        if isinstance(values, MozError):
            raise values
        if log:
            log.append(number, values)
        keep(number, values)

    def resume() -> list[int]:
        nonlocal log
        if checkpoint:
            digests = {number: solute_digest(frame) for number, frame in frames.items()}
            log = FrameLog(checkpoint, _problem(plan, frames[min(frames)], job), digests)
            if log.finished:
                text = "note: %s has %d of the %d frames already"
                _log.warning(text, checkpoint, len(log.finished), len(frames))
            for number in sorted(log.finished):
                keep(number, log.finished[number])
        return [number for number in frames if number not in done]

    def attempt(
        number: int, own: Team, attend: Callable[[], None]
    ) -> tuple[int, Values | MozError]:
        def progress(_: object) -> None:
            attend()
            _stop_if_signalled(own, checkpoint)

        try:
            return number, work(number, {"comm": own, "progress": progress})
        except Interrupted as error:
            return number, error
        except MozError as error:
            return number, type(error)(f"frame {number}: {error}")

    with signals.held() if checkpoint else nullcontext():
        waiting = team.on_root(resume)
        try:
            if _is_one_rank_each(plan, len(waiting), team):
                alone = Team()
                run_tasks(
                    team, len(waiting), lambda i, call: attempt(waiting[i], alone, call), record
                )
            else:
                for number in waiting:
                    outcome = attempt(number, team, lambda: None)
                    with team.together():
                        if team.rank == 0:
                            record(outcome)
        except Interrupted:
            signals.forget()
            raise
    return team.on_root(lambda: {number: done[number] for number in frames})
