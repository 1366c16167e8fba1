"""Small molecules for the tests of the PySCF adapter and of cube files."""

import numpy as np
from scipy.integrate import lebedev_rule

from parallel_moz import solvate
from parallel_moz.moments.harmonics import moment_indices, solid_harmonics
from parallel_moz.readers.cube import BOHR
from parallel_moz.support.units import COULOMB

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0.05 -0.7572 -0.4692"
HYDROXIDE = "O 0 0 0; H 0.3 0.2 0.9"
AMINO = "N 0 0 0.14; H 0 0.8 -0.49; H 0.1 -0.85 -0.49"


def point_potential(solute, points):
    """In e/Å."""
    return (solute.charges / np.linalg.norm(points[..., None, :] - solute.positions, axis=-1)).sum(
        -1
    )


def energy_of_the_misfit(wet, reach=5.0):
    """The solvent's energy (kcal/mol) in the density's exact potential less that of the sites.

    It is a direct sum over the grid's points within `reach` of an atom. The potential's derivatives
    at each come from its values on a small sphere, by PySCF's integrals.
    """
    mol, solute, radius = wet.mol, wet.with_solvent.solute, 0.1
    settings = wet.with_solvent.embedding.settings
    result = solvate(solute, spacing=settings.spacing, buffer=settings.buffer, split=False)
    placement, water = result.placement, result.solvent
    nodes = placement.to_user(np.moveaxis(np.indices(placement.shape), 0, -1) * placement.spacing)
    nuclei = BOHR * mol.atom_coords()
    nearest = np.linalg.norm(nodes[..., None, :] - nuclei, axis=-1).min(axis=-1)
    chosen = (nearest < reach) & (result.moments[0] > 1e-5)
    directions, weights = lebedev_rule(7)
    _, l, m = moment_indices(water.degrees)
    scales = water.multipoles * (2 * l + 1) / (4 * np.pi * radius**l)
    stencil = scales[:, None] * solid_harmonics(l.max(), directions)[l * l + l + m] * weights
    energy, dm = 0.0, wet.make_rdm1()
    for arm, charges in zip(directions.T, stencil.T @ result.moments[:, chosen], strict=True):
        points = nodes[chosen] + radius * arm @ placement.axes
        exact = (mol.atom_charges() / np.linalg.norm(points[:, None] - nuclei, axis=2)).sum(axis=1)
        exact -= np.tensordot(mol.intor("int1e_grids", grids=points / BOHR, hermi=1), dm) / BOHR
        energy += charges @ (exact - point_potential(solute, points))
    return COULOMB * placement.spacing.prod() * energy


def cube_text(solute, margin=2.9, step=0.3, values=None, unit=BOHR):
    """A cube file of a solute's point charges, or of `values(points, potential)`."""
    low, high = solute.positions.min(axis=0) - margin, solute.positions.max(axis=0) + margin
    steps = step * np.array([1.0, 0.9, 1.1])
    shape = np.ceil((high - low) / steps).astype(int) + 1
    points = low + np.moveaxis(np.indices(shape), 0, -1) * steps
    data = BOHR * point_potential(solute, points)
    data = values(points, data) if values else data

    def row(count, lengths, *first):
        return f"{count:5d}" + "".join(f"{x:12.6f}" for x in (*first, *lengths / unit))

    lines = ["A test", "Electrostatic potential", row(len(solute), low)]
    lines += map(row, shape * (1 if unit == BOHR else -1), np.diag(steps))
    lines += map(row, solute.atomic_numbers, solute.positions, solute.atomic_numbers)
    for run in data.reshape(-1, shape[2]).tolist():
        lines += ["".join(f"{x:13.5E}" for x in run[i : i + 6]) for i in range(0, len(run), 6)]
    return "\n".join(lines) + "\n"
