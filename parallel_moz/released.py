"""The import paths of release 0.1.0, which keep working wherever the code lives now.

An old path gives the very module that the new one does, so classes, pickles and patched
attributes are shared. To move or rename a released module or name, add a row to `ALIASES`.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_ROOT = "parallel_moz."

#: Old and new places within the package. "module:name" is a name that has left a module, and
#: there the module is given by its present path. None is a package that was dissolved.
ALIASES: dict[str, str | None] = {
    "analysis.conformers": "workflows.conformers",
    "analysis.integration": "workflows.integration",
    "atomic": "support.atomic",
    "batch": "workflows.batch",
    "building": "workflows.solvent_building",
    "calculation": "core.calculation",
    "calibration": "workflows.bridge_calibration",
    "cost": "core.cost",
    "dispersion": "workflows.dispersion",
    "errors": "support.errors",
    "functional.rough": "solvent.orientationless",
    "io.blocks": "parallel.blocks",
    "io.fingerprint": "io.problem_identity",
    "io.result_file": "core.result_file",
    "io.tables": "support.tables",
    "memory": "support.memory",
    "planning": "core.planning",
    "provenance": "core.provenance",
    "result": "core.result",
    "settings": "core.settings",
    "signals": "support.signals",
    "solute.atmosphere": "functional.atmosphere",
    "solute.cell": "solute.unit_cell",
    "solute.checks": "readers.checks",
    "solute.coulomb": "fields.coulomb",
    "solute.dipole_fields": "fields.dipole_fields",
    "solute.exterior": "fields.exterior",
    "solute.extraction": "readers.extraction",
    "solute.field": "fields.field",
    "solute.images": "fields.images",
    "solute.isolation": "fields.isolation",
    "solute.lennard_jones": "fields.lennard_jones",
    "solute.load": "readers.load",
    "solute.mesh": "fields.mesh",
    "solute.off_centre": "fields.off_centre",
    "solute.readers": None,
    "solute.readers.cells": "readers.spreadsheet",
    "solute.readers.charmm": "readers.charmm",
    "solute.readers.coordinates": "readers.coordinates",
    "solute.readers.elements": "chemistry.elements",
    "solute.readers.force_field": "readers.force_field",
    "solute.readers.formats": "readers.formats",
    "solute.readers.gromacs": "readers.gromacs",
    "solute.readers.guard": "readers.guard",
    "solute.readers.openmm_objects": "readers.openmm_objects",
    "solute.readers.pair_terms": "readers.pair_terms",
    "solute.readers.preprocessor": "readers.preprocessor",
    "solute.readers.prmtop": "readers.prmtop",
    "solute.readers.prmtop_sections": "readers.prmtop_sections",
    "solute.readers.structure": "readers.structure",
    "solute.readers.table": "readers.table",
    "solute.readers.topology": "readers.topology",
    "solute.readers.trajectories": "readers.trajectories",
    "solute.selection": "readers.selection",
    "solute.soft_wall": "fields.lowered_repulsion",
    "solute.sources": "readers.sources",
    "solvation": "workflows.solvation",
    "solvent.census": "readers.census",
    "solvent.resolve": "core.solvent_choice",
    "space": None,
    "space.band": "grid.band",
    "space.bessel": "radial.bessel",
    "space.bessel_ball": "radial.bessel_ball",
    "space.exchange": "parallel.exchange",
    "space.farm": "parallel.task_queue",
    "space.fftw": "grid.fftw",
    "space.grid": "grid.grid",
    "space.launcher": "parallel.launcher",
    "space.layout": "grid.layout",
    "space.pencils": "grid.pencils",
    "space.slabs": "grid.slabs",
    "space.stages": "grid.stages",
    "space.steps": "radial.piecewise_constant",
    "space.team": "parallel.team",
    "space.transforms": "grid.transforms",
    "space.transposition": "parallel.transposition",
    "space.wisdom": "grid.wisdom",
    "space.world": "parallel.world",
    "space.yielding": "parallel.yielding",
    "text": "support.text",
    "trajectory": "workflows.trajectory",
    "units": "support.units",
    "versioned": "support.hdf5_files",
    "core.result_file:load_result": "core.result:load_result",
    "fields.field:ExtraPotential": "fields.potential:ExtraPotential",
    "fields.field:SoluteField": "core.solute_field:SoluteField",
    "fields.lowered_repulsion:SoftWall": "fields.lowered_repulsion:LoweredRepulsion",
    "io.problem_identity:fingerprint": "io.problem_identity:identify_problem",
    "moments.harmonic_basis:fingerprint": "moments.harmonic_basis:row_keys",
    "parallel.task_queue:farm": "parallel.task_queue:run_tasks",
    "solvent.measure:Correlations": "solvent.measure:FluctuationSums",
    "solvent.storage:DEFAULT_ORDER": "solvent.loading:DEFAULT_ORDER",
    "solvent.storage:load_solvent": "solvent.loading:load_solvent",
}
#: The modules and packages that have lost a name or a submodule.
_LOSERS = {old.rpartition(":" if ":" in old else ".")[0] for old in ALIASES}


def find(module: str, name: str) -> Any:
    """What `module` once had under this name. It serves as the module's `__getattr__`."""
    if target := ALIASES.get(f"{module}:{name}".removeprefix(_ROOT)):
        home, _, new_name = target.partition(":")
        return getattr(import_module(_ROOT + home), new_name)
    if f"{module}.{name}".removeprefix(_ROOT) in ALIASES:
        return import_module(f"{module}.{name}")
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _OldPathLoader:
    """Loads an old path as the new module, and a dissolved package as an empty one."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        target = ALIASES[module.__name__.removeprefix(_ROOT)]
        if target is None:
            vars(module)["__getattr__"] = partial(find, module.__name__)
        else:  # an import returns what it finds in sys.modules once the loader is done
            sys.modules[module.__name__] = import_module(_ROOT + target)


class _ForwardingLoader(SourceFileLoader):
    """Loads a present module, and lets it answer for the names that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", partial(find, module.__name__))


class _Finder:
    """Tells Python's import system about `ALIASES`."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        inner = name.removeprefix(_ROOT)
        if inner in ALIASES:
            loader: Any = _OldPathLoader()
            return ModuleSpec(name, loader, is_package=ALIASES[inner] is None)
        spec = PathFinder.find_spec(name, path) if inner in _LOSERS else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ForwardingLoader(name, spec.loader.path)
        return spec


def install() -> None:
    """Make the old paths importable."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
