"""Ethanol with a turning hydroxyl group: python run/examples/conformers.py [FIGURE]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.transform import Rotation

from parallel_moz import load_solute, load_solvent
from parallel_moz.workflows.conformers import solvate_conformers

ethanol = load_solute("example:ethanol")
atoms = [ethanol.names.index(name) for name in ("C1", "C2", "O1", "H6")]
methyl, carbon, oxygen, hydrogen = ethanol.positions[atoms]
axis = (oxygen - carbon) / np.linalg.norm(oxygen - carbon)
near, far = np.cross(axis, methyl - carbon), np.cross(axis, hydrogen - oxygen)
torsion = np.arctan2(np.cross(near, far) @ axis, near @ far)

degrees, conformers = np.arange(0, 360, 15), []
for angle in np.radians(degrees):
    positions = ethanol.positions.copy()
    turn = Rotation.from_rotvec((angle - torsion) * axis)
    positions[atoms[-1]] = oxygen + turn.apply(hydrogen - oxygen)
    conformers.append(ethanol.moved_to(positions))

# A model torsion energy in vacuum: three equal wells, with barriers of 1 kcal/mol.
weights = np.exp(-(1 + np.cos(3 * np.radians(degrees))) / 2 / load_solvent("tip3p").kt)
average = solvate_conformers(conformers, "tip3p", weights, buffer=6.0)
print(
    f"exponential average {average.free_energy:.3f}, mean {average.mean_free_energy:.3f} kcal/mol"
)
print(f"effective sample size {average.effective_sample_size:.1f} of {len(conformers)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
left.plot(degrees, average.free_energies, "o-", label="each conformer")
left.axhline(average.free_energy, color="k", label="exponential average")
left.axhline(average.mean_free_energy, color="k", linestyle=":", label="mean")
right.plot(degrees, weights / weights.sum(), "o-", label="vacuum")
right.plot(degrees, average.populations, "o-", label="water")
for panel, label in ((left, "ΔG (kcal/mol)"), (right, "population")):
    panel.set(xlabel="C-C-O-H torsion (degrees)", ylabel=label)
    panel.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "conformers.png", dpi=130)
