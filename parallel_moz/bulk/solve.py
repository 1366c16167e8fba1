"""From a model and a state point to its solution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from parallel_moz.bulk import thermodynamics
from parallel_moz.bulk.closures import PairClosure, pair_closure
from parallel_moz.bulk.continuation import Solver
from parallel_moz.bulk.equation import Equation, State, structure_factors, to_wave_channels
from parallel_moz.bulk.fluid import Fluid, make_fluid
from parallel_moz.bulk.models import MODELS, REACH, RESOLUTION
from parallel_moz.bulk.solution import BulkSolution
from parallel_moz.radial.piecewise_constant import StepBasis
from parallel_moz.support.errors import InputError

_PATH_RESOLUTION = 32
_TOLERANCE = 1e-8
_MOST_CELLS = 1_000_000  # over all pairs: about 1.5 GB of Krylov vectors with dipoles
_GAUSSIAN_LIMIT = 0.25
_CHANNELS = ("density", "longitudinal", "transverse")


def solve_bulk(
    model: str,
    density: ArrayLike,
    *,
    closure: str | PairClosure | None = None,
    resolution: int = RESOLUTION,
    reach: float = REACH,
    **parameters: Any,
) -> BulkSolution:
    """Solve the MOZ equation of a homogeneous fluid or mixture, at the densities ρσ³.

    `parameters` are those of `make_fluid`: diameter, temperature, epsilon, dipole2 and
    polarizability. The radial basis has `resolution` cells in the smallest diameter, and extends
    to `reach` times the largest. It runs on the calling rank alone.

    Raises InputError, or ConvergenceError; inside a spinodal, that is a SpinodalError.
    """
    fluid = make_fluid(model, density, **parameters)
    relation = pair_closure(MODELS[model].closure if closure is None else closure)
    for name, value, least, most in (
        ("resolution", resolution, 16, 4096),
        ("reach", reach, 4, 512),
    ):
        if not least <= value <= most:
            raise InputError(f"{name} must be from {least} to {most}, not {value}")
    _require_convergent_average(fluid, relation, fluid.variance)
    solver = Solver()
    fine = Equation(fluid, relation, _basis(fluid, resolution, reach))
    # The path is followed in thick cells, which is cheap, and only its end is refined.
    coarse = Equation(fluid, relation, _basis(fluid, min(resolution, _PATH_RESOLUTION), reach))
    state = fine.state(solver.refine(fine, coarse, _TOLERANCE))
    _require_convergent_average(fluid, relation, state.variance)
    return _solution(fine, state, solver.evaluations)


def _require_convergent_average(fluid: Fluid, closure: PairClosure, variance: np.ndarray) -> None:
    """⟨exp(-βu)⟩ of two Gaussian dipoles in contact diverges at α/σ³ = ½; a quadrature hides it."""
    largest = (variance * fluid.induced / fluid.diameter**3).max()
    if closure.slope is None and largest > _GAUSSIAN_LIMIT:
        raise InputError(
            f"the {closure.name} closure takes β⟨p²⟩/3σ³ up to {_GAUSSIAN_LIMIT}, not "
            f"{largest:.3g}: two spheres in contact are near a polarization catastrophe; "
            "use msa or lhnc"
        )


def _basis(fluid: Fluid, resolution: int, reach: float) -> StepBasis:
    spacing = fluid.diameter.min() / resolution
    size = next_fast_len(math.ceil(reach * fluid.diameter.max() / spacing - 1e-9), real=True)
    if size * len(fluid.density) ** 2 > _MOST_CELLS:
        raise InputError(
            f"{size} radial cells are too many for {len(fluid.density)} species: "
            "lower the resolution or the reach"
        )
    return StepBasis(size, size * spacing)


def _solution(equation: Equation, state: State, evaluations: int) -> BulkSolution:
    fluid, basis = equation.fluid, equation.basis
    direct = to_wave_channels(basis, state.direct, state.dipolar)
    structure = structure_factors(direct, state.density)
    energy, pressure = thermodynamics.energy_and_pressure(equation, state)
    return BulkSolution(
        fluid,
        equation.closure.name,
        energy=energy,
        pressure=pressure,
        structure_factor_0=thermodynamics.compressibility(equation, state),
        dielectric_constant=thermodynamics.dielectric_constant(state, structure),
        chemical_potential=thermodynamics.chemical_potentials(equation, state),
        contact_value=thermodynamics.contact_values(equation, state),
        polarizability=fluid.induced * state.variance / thermodynamics.enhancement(equation, state),
        evaluations=evaluations,
        structure_factors=dict(zip(_CHANNELS, structure, strict=False)),
        basis=basis,
        state=state,
    )
