"""Ethanol in water, solved in several bases: python run/examples/bases.py [FIGURE]"""

import sys

import matplotlib.pyplot as plt

from parallel_moz import load_solvent, solvate
from parallel_moz.moments import catalogue
from parallel_moz.solvent.change_basis import solvent_in_basis

water = load_solvent("tip3p").species[0].molecule
bases = {"rigid dipole": catalogue.rigid_dipole_basis(), "Hurwitz": catalogue.hurwitz_basis()}
for order in (1, 2, 3, 4):
    basis = catalogue.point_charge_basis(water.positions, water.charges, order)
    bases[f"point charges, T = {order}"] = basis
bases["icosahedral"] = catalogue.icosahedral_basis()

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for name, basis in bases.items():
    result = solvate("example:ethanol", solvent_in_basis("tip3p", basis), spacing=0.5, buffer=5.5)
    print(f"{name:22} M = {basis.size:2}  rank {basis.rank:2}  {result.free_energy:8.4f} kcal/mol")
    bar = left.barh(f"{name} (rank {basis.rank})", result.free_energy, color="C0")
    left.bar_label(bar, fmt="%.3f", label_type="center", color="white")
    if name == "point charges, T = 1":
        # Each vertex holds a quarter of the number density, and the rest is its charge.
        shares = basis.from_harmonic(result.moments)
        charge = (shares[1] - shares.mean(axis=0))[:, :, result.grid[2] // 2]
        limit, (width, height, _) = abs(charge).max() / 2, result.placement.lengths
        image = right.imshow(
            charge.T,
            "RdBu_r",
            vmin=-limit,
            vmax=limit,
            origin="lower",
            extent=(0, width, 0, height),
        )
        figure.colorbar(image, label="e/Å³", extend="both")
left.invert_yaxis()
left.set(xlabel="solvation free energy (kcal/mol)", title="Ethanol in TIP3P")
right.set(xlabel="x (Å)", ylabel="y (Å)", title="Charge on one vertex of the tetrahedron")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "bases.png", dpi=130)
