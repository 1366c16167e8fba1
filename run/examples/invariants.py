"""Water's correlations by the algebra: python run/examples/invariants.py [FIGURE]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from parallel_moz import load_solvent
from parallel_moz.operators.invariants import Invariants, to_invariants
from parallel_moz.solvent.correlations import correlations_of, site_structure_factor

total = correlations_of(load_solvent("tip3p", order=1)).total.kernel
k, radii = total.wavenumbers, np.linspace(0, 9, 300)
# The table ends before h has decayed; Lanczos's window trades the ripples for a little width.
windowed = Invariants(*(np.sinc(k / k[-1]) * values for values in to_invariants(total)))
h = windowed.inverse_transform(k, radii)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for values, label in zip(h, ("I", "P", r"\bar P", r"\Delta", "D"), strict=True):
    left.plot(radii, values, "--" if "bar" in label else "-", label=f"$h_{{{label}}}$")
left.set(xlabel="r (Å)", title="Rotational invariants of TIP3P")

water = load_solvent("tip3p", order=4)
charges = water.species[0].molecule.charges
for label, strengths in {"O-O": [1, 0, 0], "H-H": [0, 0.5, 0.5], "charge (e²)": charges}.items():
    right.plot(k, site_structure_factor(water, [strengths]), label=label)
right.set(xlabel="k (1/Å)", xlim=(0, 6), title="Site structure factors")
left.legend()
right.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "invariants.png", dpi=130)
