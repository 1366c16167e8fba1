"""Newton's method, and the continuation that brings it to a hard state point."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from parallel_moz.bulk.equation import Equation
from parallel_moz.support.errors import ConvergenceError

_NEWTON_STEPS, _KRYLOV_SIZE, _HALVINGS = 12, 60, 4
_PATH_TOLERANCE = 1e-5
_FIRST_STRIDE, _LEAST_STRIDE = 0.25, 2e-3
_DIFFERENCE = 1e-7


class SpinodalError(ConvergenceError):
    """The homogeneous fluid is unstable at this state point, so there is no solution."""


class Solver:
    """It accepts only points where Q is positive, so it cannot end on an unphysical branch."""

    def __init__(self) -> None:
        self.evaluations = 0

    def _residual(self, equation: Equation, unknowns: np.ndarray, progress: float) -> np.ndarray:
        self.evaluations += 1
        return equation.residual(unknowns, progress)

    def _direction(
        self, equation: Equation, unknowns: np.ndarray, residual: np.ndarray, progress: float
    ) -> np.ndarray:
        def jacobian(vector: np.ndarray) -> np.ndarray:
            step = _DIFFERENCE * (1 + abs(unknowns).max()) / (abs(vector).max() or 1)
            return (self._residual(equation, unknowns + step * vector, progress) - residual) / step

        operator = LinearOperator((equation.size, equation.size), jacobian, dtype=float)
        return gmres(operator, -residual, rtol=3e-3, restart=_KRYLOV_SIZE, maxiter=1)[0]

    def newton(
        self, equation: Equation, unknowns: np.ndarray, tolerance: float, progress: float = 2.0
    ) -> np.ndarray | None:
        """The stable solution near `unknowns`, or None. The tolerance bounds every residual."""

        def is_stable(point: np.ndarray, residual: np.ndarray) -> bool:
            return bool(
                np.isfinite(residual).all() and equation.stiffness(point, progress).min() > 0
            )

        with np.errstate(all="ignore"):  # a step that overflows is rejected
            residual = self._residual(equation, unknowns, progress)
            if not is_stable(unknowns, residual):
                return None
            for _ in range(_NEWTON_STEPS):
                if abs(residual).max() <= tolerance:
                    return unknowns
                step = self._direction(equation, unknowns, residual, progress)
                size = np.linalg.norm(residual)
                for halving in range(_HALVINGS):
                    trial = unknowns + step / 2**halving
                    residual = self._residual(equation, trial, progress)
                    if np.linalg.norm(residual) < 0.95 * size and is_stable(trial, residual):
                        break
                else:
                    return None
                unknowns = trial
        return unknowns if abs(residual).max() <= tolerance else None

    def follow(self, equation: Equation) -> np.ndarray:
        """Follow the solution from the ideal gas to the state point, with secant predictions."""
        unknowns, progress = np.zeros(equation.size), 0.0
        is_plain = equation.fluid.is_hard and not equation.fluid.is_polar
        for goal in (1.0,) if is_plain else (1.0, 2.0):
            slope, stride = np.zeros(equation.size), _FIRST_STRIDE
            while progress < goal:
                ahead = min(progress + stride, goal)
                stride = ahead - progress
                found = self.newton(equation, unknowns + stride * slope, _PATH_TOLERANCE, ahead)
                if found is not None:
                    slope, unknowns, progress = (found - unknowns) / stride, found, ahead
                    stride *= 1.5
                elif stride < _LEAST_STRIDE:
                    raise diagnose(equation, unknowns, progress)
                else:
                    stride /= 3
        return unknowns

    def refine(self, fine: Equation, coarse: Equation, tolerance: float) -> np.ndarray:
        """The solution of `fine`, from that of `coarse` or, failing that, along its own path."""
        rough = self.follow(coarse)
        unknowns = self.newton(fine, fine.adopt(coarse, rough), tolerance)
        if unknowns is None:
            unknowns = self.newton(fine, self.follow(fine), tolerance)
        if unknowns is None:
            raise diagnose(coarse, rough, 2.0)
        return unknowns


def diagnose(equation: Equation, unknowns: np.ndarray, progress: float) -> ConvergenceError:
    """Why the solution ends here, judged by its softest fluctuation."""
    fluid, stiffness = equation.fluid, equation.stiffness(unknowns, progress)
    channel, place = np.unravel_index(stiffness.argmin(), stiffness.shape)
    wavenumber, peak = equation.basis.wavenumbers[place], 1 / stiffness.min()
    share = (
        f"{progress:.1%} of the density"
        if progress < 1
        else f"{progress - 1:.1%} of the attraction and dipole strength"
    )
    ending = f"the {equation.closure.name} solution ends at {share}"
    if channel == 0 and wavenumber * fluid.diameter.max() < 1 and peak > 1.5:
        return SpinodalError(
            f"this state point is inside the spinodal, where the fluid separates into two phases: "
            f"{ending}, with S(0) grown to {1 / stiffness[0, 0]:.3g}; raise the temperature, "
            "weaken the dipoles or change the density"
        )
    if progress >= 1 and fluid.is_bare.any():
        return SpinodalError(
            f"polarization catastrophe: the induced dipoles grow without limit, and {ending}; "
            "lower the polarizability or the density"
        )
    kind = "density" if channel == 0 else "polarization"
    return ConvergenceError(
        f"no stable fluid was found: {ending}, where the {kind} structure factor is {peak:.3g} "
        f"at kσ = {wavenumber:.2g}; lower the density or the coupling, or try another closure"
    )
