"""Soft model liquids with smooth kernels, and a small solute, for tests that must not use water."""

import numpy as np

from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.solute.model import Solute
from parallel_moz.solvent.dipolar import rigid_dipole_species
from parallel_moz.solvent.model import Solvent

PAIR = Solute([[0, 0, 0], [1.2, 0, 0]], [0.3, -0.3], [3.0, 3.2], [0.1, 0.15], name="pair")
SMALL = {"spacing": 0.9, "buffer": 4.5, "precision": "double", "tol": 1e-8}
DIPOLE = rigid_dipole_species("dipole", 0.02, 0.25, 3.0, 0.15)


def soft_liquid(species=DIPOLE, stiffness=3.0):
    """Gaussian charges in mean field, and a Gaussian repulsion with n c(0) = -stiffness."""
    k, size = np.linspace(0, 8, 401), species.basis.size
    values = np.zeros((len(k), size, size))
    values[:, 0, 0] = -stiffness / species.density * np.exp(-(k**2))
    return Solvent(
        "soft", 300.0, (species,), RadialKernel(species.basis.degrees, k, values, values[0]), 0.5
    )


def stretched(lengths):
    """Conformers of the small solute."""
    return [PAIR.moved_to([[0, 0, 0], [length, 0, 0]]) for length in lengths]
