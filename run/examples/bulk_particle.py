"""A solvent particle as the solute: python run/examples/bulk_particle.py [FIGURE]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from parallel_moz import Solute, solvate
from parallel_moz.bulk.solve import solve_bulk

SIGMA, SPACING = 3.0, 0.3  # Å

figure, panels = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for panel, model in zip(panels, ("lennard-jones", "stockmayer"), strict=True):
    liquid = solve_bulk(model, 0.8, closure="hnc")
    solvent = liquid.to_solvent(SIGMA)
    molecule = solvent.species[0].molecule
    particle = Solute(molecule.positions[0], molecule.charges, molecule.sigma, molecule.epsilon)
    result = solvate(particle, solvent, closure="hnc", spacing=SPACING, buffer=10.5)

    nodes = result.placement.to_user(SPACING * np.indices(result.grid).reshape(3, -1).T)
    radii, shell = np.unique(np.linalg.norm(nodes / SIGMA, axis=1).round(4), return_inverse=True)
    found = np.bincount(shell, result.moments[0].ravel()) / np.bincount(shell) / solvent.density
    bulk = np.interp(radii, liquid.radii, liquid.pair_distribution[0, 0])
    potentials = (
        f"βμ = {liquid.chemical_potential[0]:.3f} in bulk, "
        f"{result.free_energy / solvent.kt:.3f} on the grid"
    )
    print(f"{model}: {potentials}; g differs by {abs(found - bulk)[radii < 3].max():.3f} at most")
    panel.plot(radii, found, ".", label="three-dimensional solve")
    panel.plot(liquid.radii, liquid.pair_distribution[0, 0], "k", linewidth=1, label="bulk")
    panel.set(xlim=(0, 3.4), xlabel="r/σ", ylabel="g(r)", title=f"{model}: {potentials}")
    panel.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "bulk_particle.png", dpi=130)
