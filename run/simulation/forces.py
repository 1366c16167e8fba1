"""Ewald and Lennard-Jones forces from forces.c, as a function that OpenMM can call.

Arguments are in Å, e and kcal/mol; positions, energies and forces are in OpenMM's nm and kJ/mol.
"""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.spatial.distance import cdist
from scipy.special import erf

COULOMB = 138.935458
EWALD_REACH = 2.8  # erfc's argument at the cut-off, and the Gaussian's at the last wavevector


@dataclass(frozen=True)
class Sites:
    """A rigid molecule: positions and sigma in Å, charges in e, epsilon in kcal/mol."""

    positions: np.ndarray
    charges: np.ndarray
    sigma: np.ndarray
    epsilon: np.ndarray


NO_SOLUTE = Sites(np.empty((0, 3)), np.empty(0), np.empty(0), np.empty(0))


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        target = f"{folder}/forces.so"
        flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp-simd", "-fPIC"]
        source = str(Path(__file__).with_name("forces.c"))
        subprocess.run(["cc", *flags, "-c", source, "-o", f"{target}.o"], check=True)
        subprocess.run(["cc", "-shared", f"{target}.o", "-o", target, "-lm"], check=True)
        library = ctypes.CDLL(target)
    count, real, array = ctypes.c_int, ctypes.c_float, ctypes.c_void_p
    for function, arguments in [
        (library.solute_coulomb, [count, count, *[array] * 3, real, real, array]),
        (library.solvent_coulomb, [count, count, *[array] * 3, *[real] * 3, array]),
        (library.reciprocal, [count, array, array, *[real] * 3, array]),
        (library.lennard_jones, [*[count] * 3, real, *[array] * 4, real, real, array]),
    ]:
        function.argtypes, function.restype = arguments, ctypes.c_double
    return library


class Forces:
    """Intermolecular energy and forces. Atoms: the solute's, then every first site, and so on.

    `coupling` scales the solute's soft-core Lennard-Jones term, and `charge_solute` its charges.
    A net charge sits in a neutralising background and keeps its own lattice energy.
    """

    def __init__(self, solvent: Sites, molecules: int, solute: Sites, cutoff: float) -> None:
        def atoms(name: str) -> np.ndarray:
            return np.r_[getattr(solute, name), np.repeat(getattr(solvent, name), molecules)]

        self.solute, self.first, self.coupling = solute, len(solute.charges), 1.0
        self.cutoff = cutoff / 10
        self.reach = (cutoff + 2 * cdist(solvent.positions[:1], solvent.positions).max()) / 10
        self.alpha = EWALD_REACH / self.cutoff
        self.charge = (np.sqrt(COULOMB) * atoms("charges")).astype(np.float32)
        self.molecule = np.r_[[-1] * self.first, np.tile(range(molecules), 3)].astype(np.int32)
        self.half_sigma = (atoms("sigma") / 20).astype(np.float32)
        self.root_epsilon = np.sqrt(4.184 * atoms("epsilon")).astype(np.float32)
        self.dispersive = int(np.flatnonzero(self.root_epsilon)[-1]) + 1
        fit = Chebyshev.interpolate(lambda t: self._smooth(self.reach * np.sqrt((t + 1) / 2)), 9)
        self.polynomial = fit.convert(kind=Polynomial).coef.astype(np.float32)

        half, root = self.half_sigma.astype(float), self.root_epsilon.astype(float)
        ratio = (np.add.outer(half, half) / self.cutoff) ** 6
        tail = 16 * np.pi * self.cutoff**3 * np.outer(root, root) * (ratio**2 / 9 - ratio / 3)
        self.solvent_tail = tail[self.first :, self.first :].sum() / 2
        self.solute_tail = tail[: self.first, self.first :].sum()
        self.solvent_self = molecules * self._self_energy(solvent)
        self.charge_solute(1.0)

    def _smooth(self, distance: np.ndarray) -> np.ndarray:
        return erf(self.alpha * (distance + 1e-12)) / (distance + 1e-12)

    def _self_energy(self, sites: Sites) -> float:
        smooth = self._smooth(cdist(sites.positions, sites.positions) / 10)
        return float(COULOMB / 2 * sites.charges @ smooth @ sites.charges)

    def charge_solute(self, scale: float) -> None:
        self.charge[: self.first] = scale * np.sqrt(COULOMB) * self.solute.charges
        self.self_energy = self.solvent_self + scale**2 * self._self_energy(self.solute)
        net = scale * self.solute.charges.sum()
        self.background = -COULOMB * np.pi * net**2 / (2 * self.alpha**2)

    def __call__(self, positions: np.ndarray, box: float) -> tuple[float, np.ndarray]:
        fractions = (positions.T * (2**32 / box)).astype(np.int64)
        fixed = np.ascontiguousarray(fractions, dtype=np.uint32)
        force = np.zeros(fixed.shape, np.float32)
        sums, size, place, out = _library(), len(positions), fixed.ctypes.data, force.ctypes.data
        charge = self.charge.ctypes.data
        real = (size, self.first, place, charge, self.polynomial.ctypes.data, box)
        energy = sums.solvent_coulomb(*real, self.cutoff, self.reach, out)
        energy += sums.solute_coulomb(*real, self.reach, out)
        limit = EWALD_REACH * self.alpha * box / np.pi
        energy += sums.reciprocal(size, place, charge, box, self.alpha, limit, out)
        types = [a.ctypes.data for a in (self.molecule, self.half_sigma, self.root_epsilon)]
        counts = (size, self.dispersive, self.first)
        energy += sums.lennard_jones(*counts, self.coupling, place, *types, box, self.cutoff, out)
        uniform = self.solvent_tail + self.coupling * self.solute_tail + self.background
        return energy - self.self_energy + uniform / box**3, force.T.astype(float, order="C")
