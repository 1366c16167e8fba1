"""Thermodynamic integration for ethanol: python run/examples/integration.py [FIGURE]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline

from parallel_moz import solvate
from parallel_moz.workflows.integration import integrate_coupling

settings = {"solvent": "tip3p-v1", "spacing": 0.7, "buffer": 5.5, "order": 2, "tol": 5e-5}
direct = solvate("example:ethanol", **settings)
path = integrate_coupling("example:ethanol", nodes=(32, 6), moments=True, **settings)
excess = direct.moments - direct.solvent.bulk_moments[:, None, None, None]
error = np.linalg.norm(path.moments - direct.moments) / np.linalg.norm(excess)
print(f"direct {direct.free_energy:.4f}, integrated {path.free_energy:.4f} kcal/mol")
print(f"relative error of the integrated F - F₀: {error:.1e}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
start = 0.0
for leg, name in enumerate(("core", "charges")):
    part, fine = path.couplings // 1 == leg, np.linspace(leg, leg + 1, 200)
    slope = CubicSpline(path.couplings[part], path.slopes[part])
    running = start + slope.antiderivative()(fine) - slope.antiderivative()(leg)
    left.plot(path.couplings[part], path.slopes[part], "o-", markersize=3, label=name)
    right.plot(fine, running, label=f"integral, {name}")
    start = running[-1]
right.plot([*path.couplings, 2], [*path.energies, direct.free_energy], "k.", label="direct solves")
left.set(xlabel="λ", ylabel="∂ΔG/∂λ (kcal/mol)")
right.set(xlabel="λ", ylabel="ΔG (kcal/mol)")
left.legend()
right.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "integration.png", dpi=130)
