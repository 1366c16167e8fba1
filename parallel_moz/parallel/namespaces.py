"""MPI among ranks that each run in a container of their own, as under unprivileged Apptainer.

Within a node, MPI libraries copy a long message straight out of the sender's memory, by what Linux
calls cross-memory attach (CMA). Linux refuses that across user namespaces, and across process
namespaces the sender's number names another process. The libraries then abort, so here they are
told to copy through shared memory.
"""

from __future__ import annotations

import ctypes
import os
from contextlib import suppress
from functools import cache

# Linux gives the namespaces that the machine starts with these fixed numbers.
_HOST_NAMESPACES = {"user": 0xEFFFFFFD, "pid": 0xEFFFFFFC}
_MPICH_SWITCH = "MPIR_CVAR_CH4_CMA_ENABLE"
_SETTINGS = {
    _MPICH_SWITCH: "0",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",  # Open MPI 4
    "OMPI_MCA_smsc": "^cma",  # Open MPI 5
    "FI_SHM_DISABLE_CMA": "1",  # libfabric
    "UCX_POSIX_USE_PROC_LINK": "n",  # UCX would open a peer's memory through its folder in /proc
}


def is_in_container() -> bool:
    """Whether this process has left the host's user namespace or its process namespace."""
    for kind, number in _HOST_NAMESPACES.items():
        with suppress(OSError):  # only Linux has them
            if os.stat(f"/proc/self/ns/{kind}").st_ino != number:
                return True
    return False


def adapt_environment() -> None:
    """Call this before MPI starts. A variable that the user has set is left as it is."""
    if is_in_container():
        for name, value in _SETTINGS.items():
            os.environ.setdefault(name, value)


@cache
def adapt_running_mpi() -> None:
    """Do the same for an MPICH that the caller's script has started, through MPI's tool interface.

    Other libraries do not know the variable, and are left as they are.
    """
    if _MPICH_SWITCH in os.environ or not is_in_container():
        return
    from mpi4py import MPI

    level, index, count, off = (ctypes.c_int() for _ in range(4))
    handle, at = ctypes.c_void_p(), ctypes.byref
    with suppress(OSError, AttributeError):
        mpi = ctypes.CDLL(MPI.__file__)  # mpi4py has no wrapper for these calls
        if mpi.MPI_T_init_thread(MPI.Query_thread(), at(level)) != MPI.SUCCESS:
            return
        if (
            mpi.MPI_T_cvar_get_index(_MPICH_SWITCH.encode(), at(index)) == MPI.SUCCESS
            and mpi.MPI_T_cvar_handle_alloc(index, None, at(handle), at(count)) == MPI.SUCCESS
        ):
            mpi.MPI_T_cvar_write(handle, at(off))
            mpi.MPI_T_cvar_handle_free(at(handle))
        mpi.MPI_T_finalize()
