"""Solvation from the molecular Ornstein-Zernike equation in moment space.

Names are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import Any

from parallel_moz import released

__version__ = "0.1.0"

_HOMES = {
    "solvate": "workflows.solvation",
    "Settings": "core.settings",
    "plan_solvation": "core.planning",
    "Result": "core.result",
    "WarmStart": "core.calculation",
    "LiveCalculation": "core.live",
    "Solute": "solute.model",
    "Solvent": "solvent.model",
    "load_solute": "readers.load",
    "save_prepared": "workflows.preparation",
    "parameterize": "chemistry.ligands.parameters",
    "Ligand": "chemistry.ligands.parameters",
    "read_molecule": "readers.molecules",
    "load_potential": "readers.potential",
    "Format": "readers.registry",
    "register_format": "readers.registry",
    "load_solvent": "solvent.loading",
    "save_solvent": "solvent.storage",
    "load_result": "core.result",
    "build_solvent": "workflows.solvent_building",
    "calibrate_bridge": "workflows.bridge_calibration",
    "fit_bridge": "workflows.reference_calibration",
    "partition": "workflows.partitioning",
    "solvate_batch": "workflows.batch",
    "load_frames": "readers.load",
    "load_complex": "readers.load",
    "solvate_frames": "workflows.trajectory",
    "solvate_binding": "workflows.trajectory",
    "read_complex": "readers.load",
    "estimate_binding": "workflows.binding",
    "solvent_map": "analysis.maps",
    "write_map": "io.map_files",
    "find_sites": "analysis.sites",
    "hydration_sites": "analysis.hydration",
    "make_view": "io.report.view",
    "write_report": "io.report.page",
    "write_pymol_script": "io.report.pymol",
    "radial_distribution": "analysis.radial",
    "solve_bulk": "bulk.solve",
    "BulkSolution": "bulk.solution",
    "percus_yevick": "bulk.closed_forms",
    "wertheim": "bulk.closed_forms",
    "solve_dispersion": "workflows.dispersion",
    "solvate_conformers": "workflows.conformers",
    "solvate_flexible": "workflows.flexible",
    "sample_ensemble": "workflows.flexible",
    "FlexibleResult": "workflows.flexible",
    "integrate_coupling": "workflows.integration",
    "Term": "functional.term",
    "Source": "fields.source",
    "Scene": "fields.source",
    "Distribution": "fields.source",
    "Basis": "moments.basis",
    "solvent_in_basis": "solvent.change_basis",
    "MozError": "support.errors",
    "InputError": "support.errors",
    "ConvergenceError": "support.errors",
    "RunawayError": "support.errors",
    "Interrupted": "support.errors",
}
__all__ = list(_HOMES)
released.install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return released.find(__name__, name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
