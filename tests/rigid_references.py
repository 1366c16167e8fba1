"""The project's own simulations of rigid solutes in TIP3P (run/simulation/rigid_solute.py)."""

import json
from pathlib import Path

import numpy as np

from parallel_moz.analysis.radial import RadialDistribution, radial_distribution

FOLDER = Path(__file__).parent / "data" / "rigid_solutes"
LATER = Path(__file__).parents[1] / "run" / "simulation" / "references" / "tip3p"
#: Each example, and the atom about which its first peak is compared.
CENTRES = {"methane": 0, "ethanol": 2, "methylamine": 1, "water": 0, "sodium": 0, "chloride": 0}


def reference(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def volume(name):
    """The partial molar volume, pooled with that of run/simulation/references where it has one."""
    estimates = [reference(name)["partial_molar_volume"]]
    if (path := LATER / f"{name}.npz").exists():
        estimates.append(np.load(path)["charged_volume"])
    values, errors = np.transpose(estimates)
    return float(np.average(values, weights=errors**-2))


def simulated_peak(name):
    """The radius and height of the first peak, from a parabola through the bins near its top."""
    record = reference(name)
    g = np.array(record["distributions"][CENTRES[name]])
    radii = (np.arange(len(g)) + 0.5) * record["bin_width"]
    radius, height = RadialDistribution(radii, g, g).first_peak
    near = (abs(radii - radius) < 0.06) | ((abs(radii - radius) < 0.3) & (g > 0.88 * height))
    parabola = np.polyfit(radii[near], g[near], 2)
    top = -parabola[1] / (2 * parabola[0])
    return float(top), float(np.polyval(parabola, top))


def computed_peak(name, result):
    return radial_distribution(result, [CENTRES[name]]).first_peak
