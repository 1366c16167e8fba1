"""How the command ends when something goes wrong: one message, and no rank left waiting."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

from parallel_moz.errors import MozError
from parallel_moz.space.launcher import launched_rank


def guarded(action: Callable[[], int]) -> int:
    """Run the command, and turn an error into its message and exit status."""
    try:
        return action()
    except MozError as error:
        if launched_rank() == 0:
            print(f"moz: error: {error}", file=sys.stderr, flush=True)
        elif "mpi4py.MPI" not in sys.modules:
            time.sleep(1)  # a launcher may kill rank 0, unheard, when another rank exits first
        return error.exit_status
    except BaseException as error:
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi and mpi.COMM_WORLD.size > 1 and not isinstance(error, SystemExit):
            import traceback

            traceback.print_exc()
            mpi.COMM_WORLD.Abort(1)
        raise
