"""The pair correlations of a uniform liquid: H - C = H R C, and Q = R + R H R = (R⁻¹ - C)⁻¹."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parallel_moz.operators.algebra import Operator
from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Correlations:
    """C, with the density (Å⁻³) of each moment's species, which is the diagonal of R."""

    direct: Operator
    densities: np.ndarray

    def __post_init__(self) -> None:
        _self_correlation(self.direct, "energy", self.densities)

    @classmethod
    def from_total(cls, total: Operator, densities: np.ndarray) -> Correlations:
        """The liquid with this H."""
        ideal = _self_correlation(total, "energy", densities)
        return cls.from_response(ideal + ideal @ total @ ideal, densities)

    @classmethod
    def from_response(cls, response: Operator, densities: np.ndarray) -> Correlations:
        """The liquid with this Q, which must be positive."""
        ideal = _self_correlation(response, "density", densities)
        _require_positive(response)
        return cls(ideal.inverse() - response.inverse(), densities)

    @cached_property
    def self_correlation(self) -> Operator:
        """R."""
        return _self_correlation(self.direct, "energy", self.densities)

    @cached_property
    def response(self) -> Operator:
        """Q, the covariance of the moments and their linear response to a field."""
        return (self.self_correlation.inverse() - self.direct).inverse()

    @cached_property
    def pair(self) -> Operator:
        """R H R, the part of Q that comes from two different molecules."""
        return self.self_correlation @ self.direct @ self.response

    @cached_property
    def total(self) -> Operator:
        """H."""
        return self.direct @ self.response @ self.self_correlation.inverse()

    @property
    def structure_factor(self) -> RadialKernel:
        """S = R^-½ Q R^-½. Its number entries are the Ashcroft-Langreth partial factors."""
        scale = np.sqrt(np.outer(self.densities, self.densities))
        return self.response.kernel.map(lambda response: response / scale)

    def require_stable(self) -> None:
        """Raise InputError, naming the wavenumber, unless Q is positive."""
        _require_positive(self.response)

    def pair_energy(self, potential: Operator, bulk_moments: np.ndarray) -> float:
        """½ ⟨U, R H R + F₀F₀ᵀ⟩: the mean of the pair energy fᵀ U f, per Å³ and in U's unit."""
        mean_field = bulk_moments @ potential.kernel.uniform @ bulk_moments
        return (potential.inner(self.pair) + float(mean_field)) / 2


def _self_correlation(operator: Operator, kind: str, densities: np.ndarray) -> Operator:
    if operator.kind != kind:
        raise InputError(f"expected an operator of {kind} type, not of {operator.kind} type")
    if np.shape(densities) != (operator.kernel.size,) or not np.all(np.greater(densities, 0)):
        raise InputError(f"expected a positive density for each of {operator.kernel.size} moments")
    return operator.local(np.diag(densities), "density", "density")


def _require_positive(response: Operator) -> None:
    least, wavenumber = response.least_eigenvalue()
    if not least > 0:
        raise InputError(
            "Q is not positive, so the liquid is unstable: it has the eigenvalue "
            f"{least:.3g} at k = {wavenumber:.3g} per Å"
        )
