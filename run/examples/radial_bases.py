"""Smooth functions and a step in the radial bases: python run/examples/radial_bases.py [FIGURE]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import spherical_jn

from parallel_moz.radial.bessel import BesselBasis
from parallel_moz.radial.piecewise_constant import StepBasis

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
sizes, r = np.arange(4, 37, 4), np.linspace(0, 10, 1000)
for degree in (0, 1, 2, 4):

    def smooth(radii: np.ndarray, degree: int = degree) -> np.ndarray:
        return radii**degree * np.exp(-(radii**2) / 2)

    curves = {f"Fourier-Bessel, l = {degree}": [BesselBasis(n, 10, degree) for n in sizes]}
    if degree == 4:
        curves["piecewise constant, l = 4"] = [StepBasis(n, 10) for n in sizes]
    for label, bases in curves.items():
        errors = [abs(b.evaluate(b.project(smooth), r) - smooth(r)).max() for b in bases]
        left.semilogy(sizes, errors, "o-", label=label)
        print(f"{label:26} error {errors[3]:.0e} with 16 functions, {errors[6]:.0e} with 28")
left.set(xlabel="basis functions", ylabel="largest error", title="$r^l\\,e^{-r^2/2}$ with R = 10")
left.legend()

r = np.linspace(0.5, 1.5, 4000)
for size in (25, 100, 400):
    basis = BesselBasis(size, 2.0)
    values = basis.evaluate(basis.from_transform(lambda k: 4 * np.pi * spherical_jn(1, k) / k), r)
    right.plot(r, values, linewidth=1, label=f"Fourier-Bessel, {size} functions")
    print(f"a step overshoots by {values.max() - 1:.1%} with {size} functions")
steps = StepBasis(8, 2.0)
right.plot(r, steps.evaluate(1 - steps.outside(1.0), r), "k--", label="piecewise constant, 8 cells")
right.set(xlabel="r", title="A hard core, with R = 2")
right.legend(loc="upper right", fontsize="small")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "radial_bases.png", dpi=130)
