"""What the launcher (mpirun, srun) says about this process, read without starting MPI."""

from __future__ import annotations

import os

_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")


def _first(names: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), None)


def launched_tasks() -> int | None:
    """The number of ranks started: 1 with no launcher, None if the launcher does not say.

    MOZ_SINGLE=1 makes each task a calculation of its own, whatever started it.
    """
    if os.environ.get("MOZ_SINGLE") == "1":
        return 1
    return _first(_SIZES) or (None if "PMIX_RANK" in os.environ else 1)


def launched_rank() -> int:
    """This process's rank according to the launcher."""
    return 0 if launched_tasks() == 1 else _first(_RANKS) or 0


def speaks_only_pmix() -> bool:
    """Whether the launcher is Open MPI's, or srun with the pmix plugin."""
    return "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ


def mismatch_cure(library: str) -> str:
    """Why the launcher's tasks did not join one world of this MPI library, and what to do."""
    if _first(_SIZES[:-1]) is None or ("PMI_JOBID" in os.environ and "SLURM_STEP_ID" in os.environ):
        plugin = "pmix" if "Open MPI" in library else "pmi2"
        return (
            f"srun's MPI plugin is probably the wrong one: try srun --mpi={plugin} "
            "(srun --mpi=list shows the choices), or set MOZ_SINGLE=1 for independent tasks"
        )
    return "this mpirun probably belongs to another MPI library: use the one that came with it"
