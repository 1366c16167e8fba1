"""What a result was made from: its inputs' hashes and the software's versions."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import time
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parallel_moz import __version__
from parallel_moz.native.builds import chosen_build
from parallel_moz.parallel.world import library_name
from parallel_moz.readers import formats
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.model import Solvent
from parallel_moz.solvent.storage import DATA, solvent_path

_LIBRARIES = ("numpy", "scipy", "h5py", "mpi4py", "mpi4py_fft", "parmed", "openmm", "MDAnalysis")
_NOT_PATHS = ("select", "frames", "units", "chains")  # even if a file happens to have the same name


def file_digest(path: str | Path) -> str | None:
    """A file's SHA-256, as sha256sum prints it, or None if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def solute_digest(solute: Solute) -> str:
    """The SHA-256 of a solute's numbers and combining rule, whichever files they came from."""
    digest = hashlib.sha256(solute.combining_rule.encode())
    for item in fields(solute):
        value = getattr(solute, item.name)
        if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size:
            digest.update(item.name.encode() + value.astype("<f8").tobytes())
    return digest.hexdigest()


def _coordinates_beside(topology: str | Path) -> Path | None:
    if not os.path.isfile(topology):
        return None
    path = Path(topology)
    companions = formats.beside(path, formats.COMPANIONS.get(formats.format_of(path), ()))
    return next(iter(companions), None)


def describe_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The `arguments` that are not settings, with absolute paths, and the hashes of their `files`.

    Call it as the files are read, not after a long solve.
    """
    given, files = dict(arguments), {}
    given["coordinates"] = given.get("coordinates") or _coordinates_beside(given["topology"])
    names = {*_NOT_PATHS, *(["solvent"] if solvent_path(given["solvent"]).parent == DATA else [])}

    def located(role: str, value: Any) -> Any:
        if isinstance(value, list):
            return [located(f"{role} {index}", item) for index, item in enumerate(value, start=1)]
        if role.startswith("keep") and isinstance(value, str) and not os.path.exists(value):
            residue, sign, chemistry = value.partition("=")
            return residue + sign + located(role, chemistry) if sign else value
        if role in names or not (isinstance(value, (str, Path)) and os.path.exists(value)):
            return value
        if os.path.isfile(value):
            files[role] = {"path": os.path.abspath(value), "sha256": file_digest(value)}
        return os.path.abspath(value)

    given = {role: located(role, value) for role, value in given.items() if value is not None}
    return {"arguments": json.loads(json.dumps(given, default=str)), "files": files}


def versions() -> dict[str, str]:
    """The versions of this package, Python and the loaded libraries, and the kernels' build."""
    found = {"parallel-moz": __version__, "python": sys.version.split()[0]}
    for name in filter(sys.modules.get, _LIBRARIES):
        found[name] = str(getattr(sys.modules[name], "__version__", "unknown"))
    found["hdf5"] = h5py.version.hdf5_version + (" with MPI" if h5py.get_config().mpi else "")
    found["kernels"] = chosen_build()
    return found | ({"mpi": library_name()} if "mpi4py.MPI" in sys.modules else {})


def describe_origin(solute: Solute, solvent: Solvent) -> dict[str, Any]:
    """What every saved result records, whether or not its solute came from files."""
    return {
        "created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "solute_sha256": solute_digest(solute),
        "solvent_sha256": file_digest(solvent.source) if solvent.source else None,
        "versions": versions(),
    }
