"""Rigid water, and optionally NaCl, about a fixed solute at 1 bar: the driver of dynamics.cpp.

Units are Å, kcal/mol, e and ps. The solute lies about the origin, which is the cell's centre. A net
charge sits in a neutralising background and keeps its own lattice energy.
"""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from forces import NO_SOLUTE, Sites
from numpy.polynomial import Chebyshev, Polynomial
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from scipy.special import erf

COULOMB, BOLTZMANN, BAR = 332.063713, 1.987204259e-3, 1.43933e-5
CUTOFF, EWALD_REACH = 9.0, 2.65  # erfc's argument at the cut-off, and the last wavevector's
STEP, STEPS = 0.010, 16  # ps; steps between samples and between changes of volume
MASS, INERTIA, FRICTION = 18.0, 9.0, 0.5  # amu; amu Å²; 1/ps
DENSITY, LANES = 0.0331, 16
LONGEST_EDGE = 62.0  # Å: a longer cell has more wavevectors than dynamics.cpp holds
#: Joung and Cheatham's Na+ and Cl- for TIP3P: charge, sigma and epsilon.
SALT = np.array([[1.0, 2.439281, 0.0874393], [-1.0, 4.477657, 0.0355910]])


class _Constants(ctypes.Structure):
    _fields_ = (
        *[(name, ctypes.c_int32) for name in ("waters", "ions", "atoms")],
        *[(name, ctypes.c_float) for name in ("cutoff", "reach", "alpha", "wavenumber", "kt")],
        *[(name, ctypes.c_float) for name in ("pressure", "step", "friction", "mass", "inertia")],
        *[(name, ctypes.c_float) for name in ("scale", "coupling", "water_tail", "solute_tail")],
        ("arm", ctypes.c_float * 2),
        ("box", ctypes.c_float * 3),
        ("probe", ctypes.c_float * 3),
        *[(name, ctypes.c_float) for name in ("probe_radius", "probe_height")],
        ("smooth_energy", ctypes.c_float * 11),
        ("smooth_force", ctypes.c_float * 9),
    )


def compile_library(name: str) -> ctypes.CDLL:
    """Compile a source file of this folder for this processor, and load it."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-std=c++17", "-ffp-contract=fast", "-fno-math-errno"]
        flags += ["-fno-strict-aliasing", "-Wno-psabi", "-fPIC", "-shared"]
        source = str(Path(__file__).with_name(name))
        subprocess.run(["c++", *flags, source, "-o", f"{folder}/library.so"], check=True)
        return ctypes.CDLL(f"{folder}/library.so")


@cache
def _library() -> ctypes.CDLL:
    library = compile_library("dynamics.cpp")
    array, real = ctypes.c_void_p, ctypes.c_float
    for function, arguments, result in [
        (library.create, [array] * 4, array),
        (library.destroy, [array], None),
        (library.refresh, [array], None),
        (library.advance, [array, ctypes.c_int, real, ctypes.c_uint32, array], None),
        (library.core_energy, [array, real], ctypes.c_double),
        (library.look, [array] * 3, None),
        (library.deposit, [array, array, real, array], None),
    ]:
        function.argtypes, function.restype = arguments, result
    return library


def _smooth(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """erf(αr)/r, and its slope over r."""
    alpha, r = EWALD_REACH / CUTOFF, np.maximum(distance, 1e-3)
    value = erf(alpha * r) / r
    return value, (2 * alpha / np.sqrt(np.pi) * np.exp(-((alpha * r) ** 2)) - value) / r**2


def _in_squares(function: Callable, reach: float, degree: int) -> list[float]:
    fit = Chebyshev.interpolate(lambda s: function(np.sqrt(s)), degree, [0, reach**2])
    return fit.convert(kind=Polynomial, domain=[-1, 1]).coef.tolist()


def _padded(rows: np.ndarray) -> np.ndarray:
    return np.pad(rows, [(0, -len(rows) % LANES), (0, 0)])


def _tail(first: np.ndarray, second: np.ndarray) -> float:
    """The dispersion beyond the cut-off between two tables of sites, times the volume."""
    ratio = (np.add.outer(first[:, 1], second[:, 1]) / 2 / CUTOFF) ** 6
    depth = np.sqrt(np.outer(first[:, 2], second[:, 2]))
    return float(16 * np.pi * CUTOFF**3 * (depth * (ratio**2 / 9 - ratio / 3)).sum())


class Dynamics:
    """`waters` molecules and `ions` (Na+, Cl-) about a solute, in a cell shaped like `box`.

    The solvent starts on a lattice, and `settle` grows the solute into it. With a `start`, which
    holds a place for each molecule, the solute is there from the beginning.
    """

    def __init__(
        self,
        water: Sites,
        waters: int,
        box: np.ndarray,
        solute: Sites = NO_SOLUTE,
        ions: tuple[int, int] = (0, 0),
        temperature: float = 298.15,
        seed: int = 1,
        start: np.ndarray | None = None,
    ) -> None:
        self._system = None
        if max(box) > LONGEST_EDGE:
            raise ValueError(f"a cell of {max(box):.0f} Å is too long for dynamics.cpp")
        self.random, self.kt = np.random.default_rng(seed), BOLTZMANN * temperature
        own = np.c_[solute.charges, solute.sigma, solute.epsilon]
        sites = np.c_[water.charges, water.sigma, water.epsilon]
        blocks = [*(np.tile(site, (waters, 1)) for site in sites), np.repeat(SALT, ions, 0), own]
        starts = np.cumsum([0, *(len(_padded(block)) for block in blocks)])
        #: Where the oxygens, both hydrogens, the ions and the solute lie among the sites.
        self.blocks = [slice(at, at + len(b)) for at, b in zip(starts, blocks, strict=False)]
        charge, sigma, epsilon = np.vstack([_padded(block) for block in blocks]).T
        table = np.array([np.sqrt(COULOMB) * charge, sigma / 2, np.sqrt(epsilon)], np.float32)

        count, reach = waters + sum(ions), CUTOFF + 2 * np.linalg.norm(water.positions[1])
        sides = np.ceil(box * (count / box.prod()) ** (1 / 3)).astype(int)
        nodes = self.random.permutation(np.indices(sides).reshape(3, -1).T)[:count]
        nodes = ((nodes + 0.5) / sides - 0.5) * box if start is None else start
        self._places, self._forces = np.zeros((2, *table.shape), np.float32)
        for block, rows in zip(
            (0, 3, 4), (*np.split(nodes, [waters]), solute.positions), strict=True
        ):
            self._places[:, self.blocks[block]] = rows.T
        turns = Rotation.random(starts[1], self.random).as_quat().T.astype(np.float32, order="C")
        mobile, alpha = np.r_[blocks[0], blocks[3]], EWALD_REACH / CUTOFF
        constants = _Constants(
            *(waters, sum(ions), len(own), CUTOFF, reach, alpha, 2 * alpha * EWALD_REACH, self.kt),
            *(BAR, STEP, FRICTION, MASS, INERTIA, 0, 0),
            *(_tail(mobile, mobile) / 2, _tail(own, mobile)),
            tuple(water.positions[1, ::2]),
            tuple(box),
            *((0, 0, 0), 0, 0),
            tuple(_in_squares(lambda r: _smooth(r)[0], reach, 10)),
            tuple(_in_squares(lambda r: _smooth(r)[1], reach, 8)),
        )
        arrays = (array.ctypes.data for array in (table, self._places, turns))
        self._system = _library().create(ctypes.byref(constants), *arrays)
        if not self._system:
            raise ValueError(f"{waters} waters and {len(own)} atoms are too many for dynamics.cpp")
        self.constants, self._sums = _Constants.from_address(self._system), np.zeros(2)
        self._volume_step = 1.5 * np.sqrt(box.prod())

        # The reciprocal sum has each rigid body act on itself, which is taken out again.
        value, slope = _smooth(cdist(solute.positions, solute.positions))
        products = COULOMB * np.outer(solute.charges, solute.charges)
        arms = solute.positions[:, None] - solute.positions
        self._own_energy = (products * value).sum() / 2
        self._own_force = -np.einsum("ij,ija->ia", products * slope, arms)
        inside = _smooth(cdist(water.positions, water.positions))[0]
        inside = waters * water.charges @ inside @ water.charges + sum(ions) * inside[0, 0]
        self._solvent_energy = COULOMB / 2 * inside
        self.couple(float(start is not None), 0.0)

    def __del__(self) -> None:
        _library().destroy(self._system)

    @property
    def box(self) -> np.ndarray:
        """The cell's present edges."""
        return np.array(self.constants.box, float)

    def couple(self, coupling: float, scale: float) -> None:
        """Set the strength of the solute's soft cores, and the scale of its charges."""
        self.constants.coupling, self.constants.scale = coupling, scale
        _library().refresh(self._system)

    def repel(self, centre: np.ndarray, radius: float, height: float) -> None:
        """Give each oxygen the energy kT / (1/height + (r/radius)¹²), at r from `centre`."""
        self.constants.probe[:] = centre
        self.constants.probe_radius, self.constants.probe_height = radius, height
        _library().refresh(self._system)

    def advance(self, steps: int = STEPS, breathe: bool = True) -> tuple[float, float]:
        """Take some steps. Returns the energy, and its slope by the scale of the charges."""
        key, scale = int(self.random.integers(2**32)), self.constants.scale
        change = self._volume_step * breathe
        _library().advance(self._system, steps, change, key, self._sums.ctypes.data)
        energy, slope = self._sums.tolist()
        if not np.isfinite(energy) or min(self.constants.box) < 2 * CUTOFF:
            raise RuntimeError("the simulation blew up, or its cell shrank below two cut-offs")
        own = self._own_energy * scale
        return energy - self._solvent_energy - own * scale, slope - 2 * own

    def run(self, picoseconds: float) -> None:
        """Run on without sampling."""
        for _ in range(round(picoseconds / (STEP * STEPS))):
            self.advance()

    def settle(self) -> None:
        """Melt the lattice, and then grow the uncharged solute slowly."""
        for self.constants.step, self.constants.friction in [(2e-4, 2e3), (1e-3, 200), (4e-3, 30)]:
            self.advance(150, breathe=False)
        self.constants.step, self.constants.friction = STEP, 5.0
        for coupling in np.linspace(self.constants.coupling, 1, 101)[1:] ** 2:
            self.couple(coupling, self.constants.scale)
            self.advance()
        self.constants.friction = FRICTION

    def core_energy(self, coupling: float) -> float:
        """The solute's Lennard-Jones energy at this coupling, in the present configuration."""
        return _library().core_energy(self._system, coupling)

    def look(self) -> tuple[np.ndarray, np.ndarray]:
        """Every site's position (sites, 3), and the force of all else on the solute's atoms."""
        _library().look(self._system, self._places.ctypes.data, self._forces.ctypes.data)
        own = self.constants.scale**2 * self._own_force
        return self._places.T.astype(float), self._forces.T[self.blocks[4]] - own

    def deposit(self, grid: np.ndarray, spacing: float) -> None:
        """Add the waters' moments to a float32 grid (x, y, z, 16) that is centred on the cell."""
        shape = np.array(grid.shape, np.int32)
        _library().deposit(self._system, shape.ctypes.data, spacing, grid.ctypes.data)
