"""A solvation free energy, divided among the solute's atoms.

A free energy has no unique parts, so this is a convention. In linear response the electrostatic
part is ½ Σ q φ, with φ the solvent's potential at an atom, and it is also ½ ∫ u dr, with u the
density of the solvent's energy in the solute's potential. Each atom gets its ½ q φ. What is left of
the free-energy density, f - ½ u, vanishes wherever the response is linear, so it lies close to the
solute, and each grid point gives its part to the nearest atom.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from parallel_moz.analysis.fields import whole
from parallel_moz.core.calculation import grid_for
from parallel_moz.core.result import Result
from parallel_moz.core.settings import Settings
from parallel_moz.fields.coulomb import Coulomb, periodic_green
from parallel_moz.fields.images import image_potentials
from parallel_moz.fields.isolation import convention_potential, sheet_profile
from parallel_moz.fields.source import Scene
from parallel_moz.support.units import COULOMB


def _at_atoms(result: Result, scene: Scene, spectrum: np.ndarray) -> np.ndarray:
    values = whole(result, scene.grid.backward(spectrum.astype(scene.grid.complex_dtype)))
    nodes = (scene.positions / result.placement.spacing).T
    return ndimage.map_coordinates(values, nodes, float, order=5, mode="grid-wrap")


def _electrostatics(result: Result, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """φ at each atom in kcal/mol/e, and u at this rank's points in kcal/mol/Å³.

    Charges are smeared as little as the grid allows, so u and φ lack the same small contact term.
    For an isolated solute, fields/isolation.py has the terms whose derivatives by q are added here.
    """
    grid, solute, solvent = scene.grid, scene.solute, scene.solvent
    coulomb = Coulomb(scene.mesh, solute, scene.positions, solvent, grid.band / 6)
    smeared, green = periodic_green(grid, coulomb.splitting), periodic_green(grid)
    smeared[grid.uniform] = 0
    is_isolated, sheet = (
        not scene.placement.periodic,
        sheet_profile(grid).astype(grid.complex_dtype),
    )
    moments, bulk = result.moments, solvent.bulk_moments
    on_ions = sum(
        solvent.multipoles[i] * grid.integrate(moments[i] - bulk[i]) for i in solvent.ions
    )
    sheets = -is_isolated * float(solute.net_charge + on_ions) * sheet
    # With ions, f lacks the sheets' whole energy, and not only the half that is taken off here.
    applied = smeared * coulomb.charge + (-1 if solvent.ions else 1) * green * sheets

    density, charge = grid.field(), np.zeros_like(sheet)
    for index, coupling in coulomb.couplings():
        excess = moments[index] - float(bulk[index])
        acting = (coupling * applied).astype(grid.complex_dtype)
        density -= solvent.kt * excess * grid.backward(acting)
        charge -= solvent.kt * coupling.conj() * grid.forward(excess)
    if not is_isolated:
        return _at_atoms(result, scene, smeared * charge), density

    screening = COULOMB * float(solvent.screening(np.zeros(1))[0])
    potentials = _at_atoms(result, scene, smeared * charge + screening * green * sheets)
    potentials += screening * image_potentials(scene.positions, solute.charges, grid.lengths)[0]
    sources = charge + screening * (coulomb.charge + sheets)
    return potentials - grid.inner(sheet, (green * sources).astype(grid.complex_dtype)), density


def _by_nearest_atom(scene: Scene, density: np.ndarray) -> np.ndarray:
    """∫ density dr over the points that lie nearest to each atom with a Lennard-Jones core."""
    grid, cores = scene.grid, np.flatnonzero(scene.solute.epsilon > 0)
    if not len(cores):
        return np.zeros(len(scene.solute))
    atoms, box = scene.positions[cores], scene.placement.lengths
    is_periodic = scene.placement.periodic
    tree = KDTree(atoms % box % box, boxsize=box) if is_periodic else KDTree(atoms)
    sums = np.zeros(len(scene.solute))
    for *plane, values in zip(*np.broadcast_arrays(*grid.axes()), density, strict=True):
        nearest = cores[tree.query(np.stack(plane, axis=-1).reshape(-1, 3))[1]]
        sums += np.bincount(nearest, values.ravel(), len(sums))
    return grid.cell_volume * grid.team.sum(sums)


def atom_shares(result: Result) -> np.ndarray:
    """Each atom's share of `free_energy`, in kcal/mol, of a result from `solvate`. Collective."""
    solute, solvent, placement = result.solute, result.solvent, result.placement
    settings = Settings(
        **{key: result.settings[key] for key in ("precision", "backend", "threads")}
    )
    shares, density = np.zeros(len(solute)), result.free_energy_density
    with grid_for(placement, settings, result.team) as grid:
        scene = Scene(grid, solute, solvent, placement)
        weights = np.where(solute.epsilon > 0, 1.0, 1e-30)
        if solute.charges.any() and solvent.multipoles.any():
            potentials, energy = _electrostatics(result, scene)
            inner = 0.0 if placement.periodic else convention_potential(solvent)
            shares, density = solute.charges * (potentials / 2 + inner), density - energy / 2
            weights = solute.charges**2
        if solvent.ions and not placement.periodic:
            # The energy of the atmosphere beyond the box is spread evenly, and belongs to no place.
            values = whole(result, density)
            density = density - np.median(np.r_[*(values.take(0, a).ravel() for a in range(3))])
        shares += _by_nearest_atom(scene, density)
    # What remains is the work of the charges on the solvent beyond the box.
    return shares + (result.free_energy - shares.sum()) * weights / weights.sum()
