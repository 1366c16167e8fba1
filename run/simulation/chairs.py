"""Rigid cyclohexane about a fixed solute at 1 bar: the driver of chairs.cpp.

The molecules have the mean shape of the flexible ones, and no charges. They take steps of 20 fs,
which makes this many times cheaper than the flexible liquid. Units are Å, kcal/mol and ps.
"""

from __future__ import annotations

import ctypes
from functools import cache

import numpy as np
from dynamics import BAR, BOLTZMANN, LANES, compile_library
from flexible_cyclohexane import CARBON, HYDROGEN, TEMPERATURE
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from scipy.special import expit

from parallel_moz import Solute

KT = BOLTZMANN * TEMPERATURE
# Over these distances of their centres, the energy of two molecules gives way to its mean over
# orientations, and that to a correction for the uniform liquid.
NEAR, FAR = (8.5, 9.3), (11.5, 12.5)
STEP, FRICTION = 0.02, 0.3  # ps; 1/ps
MASS, INERTIA = 84.0, 250.0  # amu; amu Å², about every axis
VOLUME = 183.0  # of a molecule, roughly
GAP = 22.0  # between the solute's atoms and those of its images
ABSENT, PRESENT = (0.0, 0.0, 1.5), (1.0, 1.0, 0.0)
_PATH = (  # the time, the cube roots of a and b, and s
    (0.0, 0.08, 0.55, 0.68, 0.84, 1.0),
    (0.0, 0.43, 0.86, 1.00, 1.00, 1.0),
    (0.0, 0.21, 0.43, 0.55, 0.85, 1.0),
    (1.5, 1.29, 1.07, 0.85, 0.30, 0.0),
)
CHARGE, SIGMA, EPSILON = np.repeat([CARBON, HYDROGEN], [6, 12], axis=0).T
#: The mean shape in the flexible liquid: each kind of site's distance from the axis, and height.
BODY = np.array(
    [
        [ring * np.cos(np.pi / 3 * i), ring * np.sin(np.pi / 3 * i), height * (-1) ** i]
        for ring, height in [(1.4774, 0.2230), (1.5714, 1.3079), (2.4895, -0.1802)]
        for i in range(6)
    ]
)
_ENERGY_UNIT = 418.4  # kcal/mol in amu Å²/ps²
_COUPLING = 1.2e-4 / BAR / 1.5  # the compressibility over the barostat's time


class _Constants(ctypes.Structure):
    _fields_ = (
        *[(name, ctypes.c_int32) for name in ("molecules", "atoms")],
        *[(name, ctypes.c_float) for name in ("tail", "kt", "pressure")],
        *[(name, ctypes.c_float) for name in ("step", "friction", "mass", "inertia", "coupling")],
        ("near", ctypes.c_float * 2),
        ("far", ctypes.c_float * 2),
        ("mean", ctypes.c_float * 3),
        ("box", ctypes.c_float * 3),
        ("body", ctypes.c_float * 54),
        ("repulsion", ctypes.c_float * 3),
        ("dispersion", ctypes.c_float * 3),
    )


@cache
def _library() -> ctypes.CDLL:
    library, array = compile_library("chairs.cpp"), ctypes.c_void_p
    library.advance.argtypes = [*[array] * 3, ctypes.c_int, array, ctypes.c_uint32, array]
    return library


def mixed(sigma: np.ndarray, epsilon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sigma and 4 epsilon (atoms, 18) between these atoms and a chair's."""
    return (sigma[:, None] + SIGMA) / 2, 4 * np.sqrt(epsilon[:, None] * EPSILON)


def _mean_dispersion(distance: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """⟨r⁻⁶⟩ between sites on freely turning arms, whose squares sum to `squares`; far apart."""
    return distance**-6 * (1 + 5 * squares / distance**2 + 14 * squares**2 / distance**4)


@cache
def _far_energy() -> tuple[np.ndarray, float]:
    """The mean energy of two far molecules, as the coefficients of r⁻⁶, r⁻⁸ and r⁻¹⁰.

    Also the energy that the cut-off leaves out, over N²/V.
    """
    sigma, depth = mixed(SIGMA, EPSILON)
    first, second = (BODY @ Rotation.random(1000, rng=seed).as_matrix() for seed in (1, 2))
    r, means = np.geomspace(NEAR[0], 40, 16), []
    for distance in r:
        squares = ((first[:, :, None] - second[:, None] + [0, 0, distance]) ** 2).sum(axis=3)
        six = (sigma**2 / squares) ** 3
        means.append((depth * six * (six - 1)).sum() / len(first))
    mean = np.polynomial.polynomial.polyfit(r**-2, means * r**6, 2)
    r = np.geomspace(FAR[0], 500, 2000)
    t = np.minimum((r**2 - FAR[0] ** 2) / (FAR[1] ** 2 - FAR[0] ** 2), 1)
    lost = t**2 * (3 - 2 * t) * np.polynomial.polynomial.polyval(r**-2, mean) / r**6
    return mean, 2 * np.pi * np.trapezoid(r**2 * lost, r)


def path(picoseconds: float) -> np.ndarray:
    """The states (a, b, s) of chairs.cpp at each step, from an absent solute to a whole one.

    A low plateau rises first. The attraction lags, or it would hold molecules inside the solute.
    """
    times = np.linspace(0, 1, round(picoseconds / STEP) + 1)
    a, b, s = (np.interp(times, _PATH[0], knots) for knots in _PATH[1:])
    return np.c_[a**3, b**3, s]


class Chairs:
    """The liquid with the solute absent, in equilibrium. The solute lies about the origin."""

    def __init__(self, solute: Solute, seed: int, gap: float = GAP) -> None:
        self.solute, self._random = solute, np.random.default_rng(seed)
        box = np.maximum(np.ptp(solute.positions, axis=0) + gap, [26.0, 26.7, 27.5])
        self.count = round(box.prod() / VOLUME)
        sigma, depth = mixed(solute.sigma, solute.epsilon)
        atoms = np.c_[solute.positions, depth[:, [0, 6]], sigma[:, [0, 6]] ** -6]
        self._atoms = np.ascontiguousarray(atoms[solute.epsilon > 0], np.float32)
        sigma, depth = (array[[0, 0, 6], [0, 6, 6]] for array in mixed(SIGMA, EPSILON))
        c = self._constants = _Constants(self.count, len(self._atoms))
        c.near[:], c.far[:], (c.mean[:], c.tail) = NEAR, FAR, _far_energy()
        c.kt, c.coupling = KT, _COUPLING
        c.mass, c.inertia = MASS / _ENERGY_UNIT, INERTIA / _ENERGY_UNIT
        c.body[:], c.repulsion[:], c.dispersion[:] = (
            BODY.ravel(),
            depth * sigma**12,
            depth * sigma**6,
        )
        # A loose lattice with vacancies is pressed together.
        cells = np.ceil(box / VOLUME ** (1 / 3)).astype(int)
        places = self._random.permutation(list(np.ndindex(*cells)))[: self.count]
        c.box[:] = 7.2 * box / (box / cells).min()
        state = np.zeros((-(-self.count // LANES) * LANES, 19))
        state[: self.count, :3] = ((places + 0.5) / cells - 0.5) * self.box
        state[:, 3:7] = Rotation.random(len(state), rng=self._random).as_quat()
        self._blocks = np.ascontiguousarray(state.reshape(-1, LANES, 19).swapaxes(1, 2), np.float32)
        c.step, c.friction, c.pressure = STEP / 2, 3.0, 1000 * BAR
        self.hold(ABSENT, 15)
        c.step, c.friction, c.pressure = STEP, FRICTION, BAR
        self.hold(ABSENT, 40)

    @property
    def box(self) -> np.ndarray:
        return np.array(self._constants.box)

    def sites(self) -> np.ndarray:
        """(molecules, 18, 3)."""
        state = self._blocks.swapaxes(1, 2).reshape(-1, 19)[: self.count].astype(float)
        turns = Rotation.from_quat(state[:, 3:7]).as_matrix()
        return state[:, None, :3] + BODY @ turns.swapaxes(1, 2)

    def advance(self, states: np.ndarray) -> np.ndarray:
        """One step in each state; each one's volume, energy of the liquid, and ∂U/∂state."""
        states, out = (
            np.ascontiguousarray(states, np.float32),
            np.zeros((len(states), 5), np.float32),
        )
        arrays = (ctypes.addressof(self._constants), self._atoms.ctypes, self._blocks.ctypes)
        seed = self._random.integers(2**32)
        _library().advance(*arrays, len(states), states.ctypes, seed, out.ctypes)
        if not np.isfinite(out).all() or out[-1, 0] > 2.5 * VOLUME * self.count:
            raise RuntimeError("the simulation became unstable")
        return out.astype(float)

    def hold(self, state: tuple[float, ...], picoseconds: float) -> np.ndarray:
        return self.advance(np.tile(state, (round(picoseconds / self._constants.step), 1)))

    def switch(self, states: np.ndarray) -> float:
        """The work of passing through these states."""
        slopes = self.advance((states[1:] + states[:-1]) / 2)[:, 2:]
        return float((slopes * np.diff(states, axis=0)).sum())

    def outside(self, volume: float, density: float) -> float:
        """The solute's energy with the uniform liquid beyond a cell of this volume."""
        half = self.box * (volume / self.box.prod()) ** (1 / 3) / 2
        nodes, weights = np.polynomial.legendre.leggauss(10)
        sigma, depth = mixed(self.solute.sigma, self.solute.epsilon)
        u, v, w = (a.ravel() for a in np.meshgrid(nodes, nodes, (nodes + 1) / 2, indexing="ij"))
        measure = np.einsum("i,j,k", weights, weights, weights / 2).ravel() * half.prod() / w**4
        energy = 0.0
        for axis in range(
            3
        ):  # the pyramid behind each face, whose points are those of the face / w
            for side in (1, -1):
                points = np.roll(np.c_[side + 0 * u, u, v], axis, axis=1) * half / w[:, None]
                r = np.linalg.norm(points[:, None] - self.solute.positions, axis=2)[..., None]
                pairs = _mean_dispersion(r, (BODY**2).sum(axis=1)) * depth * sigma**6
                energy -= measure @ pairs.sum(axis=(1, 2))
        return density * energy

    def coulomb_energy(self) -> float:
        """What the solute's charges would feel of the liquid's."""
        r = np.linalg.norm(self.sites()[:, :, None] - self.solute.positions, axis=3)
        return float(332.0637 * CHARGE @ (1 / r).sum(axis=0) @ self.solute.charges)


def bennett(forward: np.ndarray, backward: np.ndarray) -> float:
    """The free energy from equally many works of growing and of removing."""

    def imbalance(value: float) -> float:
        return expit((value - forward) / KT).sum() - expit((-value - backward) / KT).sum()

    both = np.r_[forward, -backward]
    return brentq(imbalance, both.min() - 1, both.max() + 1)
