"""The Casimir free energy and its two limits: python run/examples/casimir.py [FIGURE]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from parallel_moz import Solute
from parallel_moz.bulk.solve import solve_bulk
from parallel_moz.workflows.dispersion import solve_dispersion

FLUID = {"model": "polarizable-hard-sphere", "resolution": 64, "reach": 12}
RADIUS, ALPHA = 8.0, 250.0  # the cavity's, in Å and Å³

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
atom = Solute([[0, 0, 0]], [0], [3.4], [0.24], polarizability=[4.0])
densities = np.array([0.01, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8])
results = [solve_dispersion(atom, solve_bulk(density=n, **FLUID).to_solvent()) for n in densities]
for name in ("dispersion", "hamaker", "correlation", "higher_order"):
    left.plot(densities, [getattr(result, name) for result in results], "o-", label=name)
left.set(
    xlabel="ρσ³", ylabel="kcal/mol", title="An atom with α = 4 Å³, in spheres with α/σ³ = 0.06"
)
left.legend()

dipole = Solute([[0, 0, 0]], [0], [0], [0], polarizability=[ALPHA])
liquid = solve_bulk(density=0.3, polarizability=0.15, **FLUID)
epsilon, sizes = liquid.dielectric_constant, np.array([0.75, 1.5, 2.25, 3.0])
reaction, ratios = 2 * (epsilon - 1) / ((2 * epsilon + 1) * RADIUS**3), []
for sigma in sizes:
    solvent = liquid.to_solvent(sigma)
    result = solve_dispersion(
        dipole,
        solvent,
        box=32,
        spacing=0.5,
        closure="kh",
        potential=lambda points: 1e3 * (np.linalg.norm(points, axis=-1) < RADIUS),
    )
    continuum = 1.5 * solvent.kt * np.log(1 - ALPHA * reaction)
    ratios.append((result.casimir / continuum, result.hamaker / continuum))
    print(f"σ/a = {sigma / RADIUS:.3f}: {ratios[-1][0]:.4f} of the continuum value")
fit, line = np.polyfit(sizes / RADIUS, np.array(ratios)[:, 0], 2), np.linspace(0, 0.375)
print(f"extrapolated to σ = 0: {fit[-1]:.4f}")
right.plot(sizes / RADIUS, ratios, "o", label=["Casimir term", "Hamaker term alone"])
right.plot(line, np.polyval(fit, line), "C0:")
right.axhline(1, color="k", linewidth=1, label="reaction field of a continuum")
right.set(
    xlabel="σ/a", ylabel="ratio", title=f"A dipole in a cavity of radius a, ε = {epsilon:.2f}"
)
right.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "casimir.png", dpi=130)
