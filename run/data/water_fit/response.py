"""The linear response χ of a solution to a small field."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from parallel_moz.functional.functional import Functional
from parallel_moz.functional.preconditioners import LocalPreconditioner
from parallel_moz.solvers.anderson import anderson
from parallel_moz.solvers.monitor import Monitor
from parallel_moz.support.errors import ConvergenceError

_TOLERANCE, _STEPS = 0.05, 12


class _Response:
    """(I + K H) y = g as a `Problem` for Anderson's iteration. Its "energy" is the residual."""

    crowding = 0.0

    def __init__(self, functional: Functional, source: np.ndarray) -> None:
        self.functional, self.source, self.response = functional, source, np.empty_like(source)
        self.vectors, self.inners = functional.vectors, functional.inners
        moments, bridge = functional.grid.backward(functional.excess), functional.terms[-1]
        self.precondition = LocalPreconditioner(functional.solvent, bridge, moments, is_linear=True)
        self._size = functional.norm(source)

    def norm(self, residual: np.ndarray) -> float:
        return self.functional.norm(residual) / self._size

    def noise(self, energy: float) -> float:
        return 0.0

    def evaluate(self, guess: np.ndarray, residual: np.ndarray) -> float:
        self.functional.ideal_hessian(guess, self.response)
        np.subtract(guess, self.source, residual)
        self.functional.add_coupling(self.response, residual)
        return self.norm(residual)


def respond(
    functional: Functional, source: np.ndarray, guess: np.ndarray | None = None
) -> np.ndarray:
    """χ source, roughly. The solve starts from `guess`, and leaves its best point there."""
    best = np.zeros_like(source) if guess is None else guess
    problem = _Response(functional, source)
    monitor = Monitor(problem, "adjoint", _TOLERANCE, _STEPS, lambda _, x: np.copyto(best, x))
    with suppress(ConvergenceError):
        anderson(monitor, best.copy(), mixing=LocalPreconditioner.mixing)
    functional.ideal_hessian(best, problem.response)
    return problem.response


def rough_noise(functional: Functional) -> np.ndarray:
    """A first guess at the response to white noise."""
    out = functional.vectors(1)[0]
    noise = np.random.default_rng().standard_normal((*out.shape, 2), out.real.dtype)
    noise = noise.view(out.dtype)[..., 0]
    noise[0] *= 3
    functional.precondition(noise, noise)
    functional.ideal_hessian(noise, out)
    return out
