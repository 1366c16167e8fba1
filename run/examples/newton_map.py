"""Newton steps for one point of rigid dipoles: python run/examples/newton_map.py [FIGURE]

The field is φ = (a, b, b, b), with n₀ = ½ and a unit dipole. Grey marks no convergence.
"""

import sys
from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

from parallel_moz import ConvergenceError
from parallel_moz.moments.dipoles import dipole_partition
from parallel_moz.solvers.dual_newton import solve_points
from parallel_moz.solvers.primal_dual import primal_dual
from parallel_moz.solvers.saddle import SaddleProblem, Solution


def steps(method: Callable[[SaddleProblem], Solution], field: np.ndarray, c: float) -> float:
    try:
        return method(SaddleProblem(field, 0.5, direct=c * np.eye(4))).steps
    except ConvergenceError:
        return np.nan


a, b = np.meshgrid(np.linspace(-8, 8, 17), np.linspace(0, 8, 17))
fields = np.stack([a, b, b, b], axis=-1).reshape(-1, 4)
density = 0.5 * dipole_partition(fields)[0].reshape(a.shape)
panels = {
    "primal-dual, to 1e-8": (primal_dual, 0),
    "default, to 1e-10": (solve_points, 0),
    "default, with C = -5 I": (solve_points, -5),
}
figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained", sharey=True)
for axis, (title, (method, c)) in zip(axes, panels.items(), strict=True):
    counts = np.reshape([steps(method, field, c) for field in fields], a.shape)
    failed = np.isnan(counts).sum()
    print(f"{title}: at most {np.nanmax(counts):.0f} steps; {failed} of {counts.size} failed")
    image = axis.pcolormesh(a, b, np.maximum(counts, 1), norm=LogNorm(1, 100))
    if c == 0:
        axis.clabel(axis.contour(a, b, density, [200], colors="red"), fmt="n = %g")
    axis.plot(7, 8, "r*")
    axis.set(title=title, xlabel="a, on the number", facecolor="0.85")
axes[0].set_ylabel("b, on each dipole component")
figure.colorbar(image, label="Newton steps")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "newton_map.png", dpi=130)
