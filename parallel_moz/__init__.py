"""Solvation from the molecular Ornstein-Zernike equation in moment space.

Names are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "solvate": "solvation",
    "Settings": "settings",
    "plan_solvation": "planning",
    "Result": "result",
    "WarmStart": "calculation",
    "Solute": "solute.model",
    "Solvent": "solvent.model",
    "load_solute": "solute.load",
    "load_solvent": "solvent.storage",
    "save_solvent": "solvent.storage",
    "load_result": "io.result_file",
    "build_solvent": "building",
    "calibrate_bridge": "calibration",
    "solvate_batch": "batch",
    "load_frames": "solute.load",
    "load_complex": "solute.load",
    "solvate_frames": "trajectory",
    "solvate_binding": "trajectory",
    "solvent_map": "analysis.maps",
    "write_map": "io.map_files",
    "find_sites": "analysis.sites",
    "radial_distribution": "analysis.radial",
    "solve_bulk": "bulk.solve",
    "BulkSolution": "bulk.solution",
    "percus_yevick": "bulk.closed_forms",
    "wertheim": "bulk.closed_forms",
    "solve_dispersion": "dispersion",
    "solvate_conformers": "analysis.conformers",
    "integrate_coupling": "analysis.integration",
    "Basis": "moments.basis",
    "solvent_in_basis": "solvent.change_basis",
    "MozError": "errors",
    "InputError": "errors",
    "ConvergenceError": "errors",
    "RunawayError": "errors",
    "Interrupted": "errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
