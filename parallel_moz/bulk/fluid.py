"""Model fluids: hard or Lennard-Jones spheres, which may carry a rigid or an induced dipole."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from parallel_moz.bulk.models import DIPOLE2, MODELS, POLARIZABILITY, TEMPERATURE
from parallel_moz.support.errors import InputError

_CLOSE_PACKING = np.pi / np.sqrt(18)
_WIDEST_RATIO = 10.0


@dataclass(frozen=True, eq=False)
class Fluid:
    """A state point. Arrays have one entry a species; lengths are in σ and energies in kT.

    `depth` is βε, and 0 for hard spheres. `variance` is β⟨p_z²⟩/σ³ of the dipole p. For the
    species marked `induced`, p is Gaussian, and the variance is a polarizability; if `is_bare`,
    it is that of the isolated molecule, which the liquid enhances.
    """

    model: str
    density: np.ndarray
    diameter: np.ndarray
    depth: np.ndarray
    variance: np.ndarray
    induced: np.ndarray
    is_bare: np.ndarray

    @property
    def is_hard(self) -> bool:
        """Whether the cores are hard."""
        return MODELS[self.model].hard

    @property
    def is_polar(self) -> bool:
        """Whether any species has a dipole."""
        return bool(self.variance.any())

    @property
    def contact(self) -> np.ndarray:
        """σ of each pair."""
        return np.add.outer(self.diameter, self.diameter) / 2

    @property
    def pair_depth(self) -> np.ndarray:
        """βε of each pair."""
        return np.sqrt(np.outer(self.depth, self.depth))


def _column(name: str, value: ArrayLike, count: int | None, positive: bool = False) -> np.ndarray:
    """One checked number for each species."""
    try:
        values = np.array(value, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number for each species, not {value!r}") from None
    count = max(values.size, 1) if count is None else count
    if values.shape not in ((1,), (count,)):
        wanted = "one value" if count == 1 else f"one value or {count}, one for each density"
        raise InputError(f"{name} takes {wanted}, not {values.size}")
    bad = ~np.isfinite(values) | (values <= 0 if positive else values < 0)
    if bad.any():
        bound = "positive" if positive else "not negative"
        raise InputError(f"{name} must be finite and {bound}, not {values[bad][0]:g}")
    return np.broadcast_to(values, count).copy()


def make_fluid(
    model: str,
    density: ArrayLike,
    *,
    diameter: ArrayLike = 1.0,
    temperature: float | None = None,
    epsilon: ArrayLike | None = None,
    dipole2: ArrayLike | None = None,
    polarizability: ArrayLike | None = None,
) -> Fluid:
    """A checked state point of one of `MODELS`. Each array takes one value, or one a species.

    `density` is ρσ³ and `diameter` is in σ. Lennard-Jones models take `temperature` kT/ε and
    well depths `epsilon` in ε. `dipole2` is β⟨p²⟩/σ³ in the liquid. Polarizable spheres take
    that or the isolated molecule's `polarizability` α/σ³; given both, a species has a rigid
    dipole or a polarizability, and 0 for the other.
    """
    if model not in MODELS:
        raise InputError(f"unknown model {model!r}: use {', '.join(MODELS)}")
    kind = MODELS[model]
    for name, value, is_used in (
        ("temperature", temperature, not kind.hard),
        ("epsilon", epsilon, not kind.hard),
        ("dipole2", dipole2, kind.dipole != "none"),
        ("polarizability", polarizability, kind.dipole == "induced"),
    ):
        if value is not None and not is_used:
            raise InputError(f"the {model} model takes no {name}")
    densities = _column("density", density, None)
    count = len(densities)
    diameters = _column("diameter", diameter, count, positive=True)
    if not densities.any():
        raise InputError("density must be positive for at least one species")
    if diameters.max() > _WIDEST_RATIO * diameters.min():
        raise InputError(f"diameters may differ by a factor of {_WIDEST_RATIO:g} at most")
    packing = np.pi / 6 * densities @ diameters**3
    if kind.hard and packing >= (_CLOSE_PACKING if np.ptp(diameters) == 0 else 1):
        raise InputError(f"the density is beyond close packing: the spheres fill {packing:.0%}")
    depth = np.zeros(count)
    if not kind.hard:
        depth = _column("epsilon", 1.0 if epsilon is None else epsilon, count, positive=True)
        depth /= _column(
            "temperature", TEMPERATURE if temperature is None else temperature, 1, True
        )
    if dipole2 is None and polarizability is None:
        dipole2 = DIPOLE2 if kind.dipole == "rigid" else None
        polarizability = POLARIZABILITY if kind.dipole == "induced" else None
    squares = _column("dipole2", 0.0 if dipole2 is None else dipole2, count)
    bare = _column("polarizability", 0.0 if polarizability is None else polarizability, count)
    if (squares * bare).any():
        raise InputError("a species takes dipole2 or a polarizability, not both")
    induced = squares > 0 if kind.dipole == "induced" and polarizability is None else bare > 0
    return Fluid(model, densities, diameters, depth, squares / 3 + bare, induced, bare > 0)
