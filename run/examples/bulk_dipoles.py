"""Dipolar hard spheres and Wertheim's solution: python run/examples/bulk_dipoles.py [FIGURE]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from parallel_moz.bulk.closed_forms import wertheim
from parallel_moz.bulk.solve import solve_bulk

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
fluid, exact = solve_bulk("dipolar-hard-sphere", 0.8, dipole2=2), wertheim(0.8, 2)
for name, label in (("I", "$h_I$"), ("Delta", "$h_\\Delta$"), ("D", "$h_D$")):
    left.plot(fluid.radii, fluid.total[name][0, 0], label=label)
left.set(xlim=(0, 4), xlabel="r/σ", title="MSA at ρσ³ = 0.8, βμ²/σ³ = 2")

k = fluid.wavenumbers[:200]
closed = {
    "density": exact.cores,
    "longitudinal": exact.longitudinal,
    "transverse": exact.transverse,
}
for name, form in closed.items():
    middle.plot(k, fluid.structure_factors[name][0, 0, :200], label=name)
    middle.plot(k[::5], form.structure_factor(k[::5]), "k.", markersize=3)
middle.set(xlabel="kσ", ylabel="S(k)", title="Numerical (lines) and closed form (dots)")

strengths = np.linspace(0, 2, 6)
for closure in ("msa", "lhnc", "hnc"):
    solutions = [
        solve_bulk("dipolar-hard-sphere", 0.8, dipole2=value, closure=closure, resolution=64)
        for value in strengths
    ]
    right.semilogy(strengths, [one.dielectric_constant for one in solutions], "o-", label=closure)
curve = [wertheim(0.8, value).dielectric_constant for value in np.linspace(0, 2)]
right.plot(np.linspace(0, 2), curve, "k:", label="Wertheim")
right.set(xlabel="βμ²/σ³", ylabel="ε", title="Dielectric constant at ρσ³ = 0.8")
for panel in (left, middle, right):
    panel.legend()
print(f"ε = {fluid.dielectric_constant:.4f}, and Wertheim's is {exact.dielectric_constant:.4f}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "bulk_dipoles.png", dpi=130)
