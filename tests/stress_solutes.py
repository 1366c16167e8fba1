"""Hard solutes, built from nothing but geometry and typical force-field values."""

import numpy as np
from scipy.spatial.transform import Rotation

from parallel_moz import Solute, load_solute

CARBON, OXYGEN, NITROGEN, HYDROGEN = (3.4, 0.1), (2.96, 0.21), (3.25, 0.17), (1.07, 0.0157)
PHOSPHORUS = (3.74, 0.2)


def from_rows(name, rows):
    """Rows of x, y, z, charge, sigma, epsilon."""
    table = np.array(rows, float)
    return Solute(table[:, :3], *table[:, 3:].T, name=name)


def ion(charge, sigma, epsilon):
    return from_rows("ion", [[0, 0, 0, charge, sigma, epsilon]])


def sphere(radius):
    """Water's oxygens stay about `radius` from its centre."""
    return ion(0.0, 2 * radius - 3.15, 0.2)


def zwitterion():
    """Glycine, with its carbon's hydrogens merged into it."""
    return from_rows(
        "zwitterion",
        [
            [0.00, 0.00, 0.00, -0.30, *NITROGEN],
            [-0.34, 0.95, 0.00, 0.33, *HYDROGEN],
            [-0.34, -0.48, 0.83, 0.33, *HYDROGEN],
            [-0.34, -0.48, -0.83, 0.33, *HYDROGEN],
            [1.48, 0.00, 0.00, 0.21, 3.9, 0.118],
            [2.03, 1.43, 0.00, 0.70, *CARBON],
            [1.19, 2.36, 0.00, -0.80, *OXYGEN],
            [3.28, 1.55, 0.00, -0.80, *OXYGEN],
        ],
    )


def nucleic_acid(pairs):
    """A double helix with B-DNA's rise, twist and phosphates, of charge -2 for each pair."""
    nucleotide = np.array(
        [
            [8.9, 0.0, 0.0, 1.17, *PHOSPHORUS],
            [10.2, 0.5, 0.5, -0.78, *OXYGEN],
            [8.6, -1.4, 0.4, -0.78, *OXYGEN],
            [7.7, 1.0, 0.4, -0.50, *OXYGEN],
            [8.8, 0.1, -1.6, -0.50, *OXYGEN],
            [7.2, 2.2, -0.2, 0.20, 3.9, 0.118],
            [7.6, -0.4, -2.4, 0.19, 3.9, 0.118],
            [5.7, 1.8, -1.0, 0.00, 3.9, 0.118],
            [4.3, 1.3, -1.8, 0.00, *CARBON],
            [3.0, 2.0, -1.9, 0.40, *CARBON],
            [2.9, 3.2, -1.9, -0.40, *OXYGEN],
            [1.9, 0.6, -2.0, 0.00, *NITROGEN],
        ]
    )
    rows = []
    for step in range(pairs):
        for flip, phase in ((1, 0.0), (-1, 154.0)):
            turn = Rotation.from_euler("z", 36.0 * step + phase, degrees=True)
            atoms = turn.apply((nucleotide[:, :3] + [0, 0, 2.0]) * [1, flip, flip])
            rows.append(np.hstack([atoms + np.array([0, 0, 3.38 * step]), nucleotide[:, 3:]]))
    return from_rows("nucleic acid", np.vstack(rows))


def hollow_protein(radius=9.0, seed=0):
    """Peptides packed into a ball, with two buried cavities lined by their polar groups."""
    peptide, random = load_solute("example:peptide"), np.random.default_rng(seed)
    parameters = np.column_stack([peptide.charges, peptide.sigma, peptide.epsilon])
    centres, rows = np.array([[3.0, 0, 0], [-3.5, 1.0, 0]]), np.empty((0, 6))
    for _ in range(400):
        turn = Rotation.random(random_state=random)
        atoms = turn.apply(peptide.positions - peptide.positions.mean(axis=0))
        atoms += random.uniform(-radius, radius, 3)
        for first, last in ((0, 6), (6, 16), (16, 27), (27, 47), (47, 54), (54, 60)):  # residues
            part = atoms[first:last]
            distances = np.linalg.norm(part[:, None] - np.vstack([centres, rows[:, :3]]), axis=2)
            inside = np.linalg.norm(part, axis=1).max() < radius
            if inside and distances[:, :2].min() > 2.4 and distances.min() > 1.6:
                rows = np.vstack([rows, np.hstack([part, parameters[first:last]])])
    return from_rows("hollow protein", rows)
