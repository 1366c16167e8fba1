"""Liquid cyclohexane with GAFF 1.81 and AM1-BCC charges, in GROMACS at 298.15 K and 1 bar.

Only the bonds to hydrogen are constrained. Its charges are so small that a conducting reaction
field stands in for Ewald sums. The masses, which no equilibrium average feels, allow steps of 4 fs.
"""

from __future__ import annotations

import subprocess
from itertools import combinations, product
from pathlib import Path

import numpy as np
from MDAnalysis.lib.formats.libmdaxdr import XTCFile
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from parallel_moz import Solute
from parallel_moz.support.units import BOLTZMANN

TEMPERATURE, SIDE = 298.15, 6  # K; molecules along an edge
STEP, FRAME = 0.004, 50  # ps; steps between frames
#: Charge (e), sigma (Å) and epsilon (kcal/mol).
CARBON, HYDROGEN = (-0.0764, 3.39967, 0.1094), (0.0382, 2.64953, 0.0157)
_KJ = 4.184
# GAFF's constants, by the number of hydrogens in the term: kcal/mol, with Å or degrees.
_BONDS = {0: (300.9, 1.5375), 1: (330.6, 1.0969)}
_ANGLES = {0: (62.9, 111.51), 1: (46.3, 109.80), 2: (39.4, 107.58)}
_TORSIONS = {
    0: [(0.18, 0, 3), (0.25, 180, 2), (0.20, 180, 1)],
    1: [(0.16, 0, 3)],
    2: [(0.15, 0, 3)],
}
_SETTINGS = f"""
dt = {STEP}
constraints = h-bonds
coulombtype = reaction-field
epsilon-rf = 0
rcoulomb = 0.9
rvdw = 0.9
dispcorr = EnerPres
nstlist = 25
nstcalcenergy = 25
nstenergy = {FRAME}
tcoupl = v-rescale
tc-grps = System
tau-t = 0.2
ref-t = {TEMPERATURE}
ld-seed = 1
pcoupl = C-rescale
tau-p = 4
nstpcouple = 5
ref-p = 1
compressibility = 1.2e-4
"""


def chair(ring: float = 1.4665, pucker: float = 0.2325) -> np.ndarray:
    """The six carbons, then their axial and their equatorial hydrogens, in Å."""
    angles, signs = np.pi / 3 * np.arange(6), (-1.0) ** np.arange(6)
    carbons = np.c_[ring * np.cos(angles), ring * np.sin(angles), pucker * signs]
    before, after = np.roll(carbons, 1, axis=0) - carbons, np.roll(carbons, -1, axis=0) - carbons
    outward, normal = (
        v / np.linalg.norm(v, axis=1, keepdims=True)
        for v in (-before - after, np.cross(after, before) * signs[:, None])
    )
    half = np.radians(106.6 / 2)
    arms = [np.cos(half) * outward + side * np.sin(half) * normal for side in (1, -1)]
    return np.vstack([carbons, *(carbons + _BONDS[1][1] * arm for arm in arms)])


def topology() -> str:
    bonds = [(i, (i + 1) % 6) for i in range(6)] + [(i % 6, i) for i in range(6, 18)]
    near = [[b if a == i else a for a, b in bonds if i in (a, b)] for i in range(18)]
    angles = [(a, i, b) for i in range(6) for a, b in combinations(near[i], 2)]
    torsions = [
        (a, i, j, b)
        for i, j in bonds[:6]
        for a, b in product(near[i], near[j])
        if a != j and b != i
    ]

    def row(atoms: tuple[int, ...], *values: float) -> str:
        return " ".join([*(str(atom + 1) for atom in atoms), *(f"{x:g}" for x in values)])

    def hydrogens(atoms: tuple[int, ...]) -> int:
        return sum(atom >= 6 for atom in atoms)

    lines = ["[ defaults ]", "1 2 yes 0.5 0.833333", "[ atomtypes ]"]
    for kind, (_, sigma, epsilon) in (("c3 6 12.01", CARBON), ("hc 1 1.008", HYDROGEN)):
        lines.append(f"{kind} 0 A {sigma / 10:g} {epsilon * _KJ:g}")
    lines += ["[ moleculetype ]", "CHX 3", "[ atoms ]"]
    lines += [f"{i + 1} c3 1 CHX C{i + 1} {i + 1} {CARBON[0]} 12" for i in range(6)]
    lines += [f"{i + 7} hc 1 CHX H{i + 1} {i + 7} {HYDROGEN[0]} 3" for i in range(12)]
    lines.append("[ bonds ]")
    for bond in bonds:
        force, length = _BONDS[hydrogens(bond)]
        lines.append(row(bond, 1, length / 10, 200 * _KJ * force))
    lines.append("[ pairs ]")
    lines += [row(pair, 1) for pair in sorted({(min(t[::3]), max(t[::3])) for t in torsions})]
    lines.append("[ angles ]")
    for angle in angles:
        force, degrees = _ANGLES[hydrogens(angle)]
        lines.append(row(angle, 1, degrees, 2 * _KJ * force))
    lines.append("[ dihedrals ]")
    for torsion in torsions:
        terms = _TORSIONS[hydrogens(torsion)]
        lines += [row(torsion, 9, phase, _KJ * height, fold) for height, phase, fold in terms]
    return "\n".join([*lines, "[ system ]", "cyclohexane", "[ molecules ]", f"CHX {SIDE**3}", ""])


def _lattice(spacing: float = 5.9) -> str:
    """Chairs on a cubic lattice, tilted at random, as a GROMACS coordinate file."""
    tilts = Rotation.from_rotvec(np.random.default_rng(1).normal(0, 0.15, (SIDE**3, 3)))
    turns = (tilts * Rotation.from_rotvec([0.675, -0.675, 0])).as_matrix()
    sites = spacing * np.array(list(np.ndindex(SIDE, SIDE, SIDE)))[:, None] + chair() @ turns
    names = [f"C{i + 1}" for i in range(6)] + [f"H{i + 1}" for i in range(12)]
    lines = [
        f"{i // 18 + 1:5d}CHX  {names[i % 18]:>5}{i + 1:5d}" + "".join(f"{x:8.3f}" for x in site)
        for i, site in enumerate(sites.reshape(-1, 3) / 10)
    ]
    return "\n".join(
        ["cyclohexane", str(len(lines)), *lines, f"{SIDE * spacing / 10:.4f} " * 3, ""]
    )


def simulate(folder: Path, picoseconds: float) -> tuple[Path, Path]:
    """The topology and the trajectory. A run that was stopped goes on from its checkpoint."""

    def gmx(*arguments: str) -> None:
        subprocess.run(["gmx", "-quiet", "-nobackup", *arguments], cwd=folder, check=True)

    (folder / "liquid.top").write_text(topology())
    (folder / "lattice.gro").write_text(_lattice())
    stages = {
        "minimum": "integrator = steep\nnsteps = 200\n",
        "melt": f"nsteps = 7500\ngen-vel = yes\ngen-temp = {TEMPERATURE}\ngen-seed = 1\n",
        "liquid": f"nsteps = {round(picoseconds / STEP)}\nnstxout-compressed = {FRAME}\n",
    }
    for start, (stage, settings) in zip(["lattice", *stages], stages.items(), strict=False):
        if not (folder / f"{stage}.gro").exists():
            (folder / f"{stage}.mdp").write_text(_SETTINGS + settings)
            gmx("grompp", "-f", stage, "-c", f"{start}.gro", "-p", "liquid.top", "-o", stage)
            gmx("mdrun", "-deffnm", stage, "-nt", "1", "-cpi", "-cpt", "2")
    return folder / "liquid.top", folder / "liquid.xtc"


def insert(
    solute: Solute, trajectory: Path, frames: range, tries: int = 10_000
) -> tuple[float, float]:
    """A small, uncharged solute's free energy and its error (kcal/mol), by Widom's insertion."""
    random, reach, kt = np.random.default_rng(0), 11.0, BOLTZMANN * TEMPERATURE
    _, *own = np.tile(np.repeat([CARBON, HYDROGEN], [6, 12], axis=0), (SIDE**3, 1)).T
    sigma = (solute.sigma[:, None] + own[0]) / 2
    depth = 4 * np.sqrt(solute.epsilon[:, None] * own[1])
    arms = solute.positions - solute.positions[solute.epsilon.argmax()]
    factors, volumes = [], []
    with XTCFile(str(trajectory)) as file:
        for index in frames:
            file.seek(index)
            frame = file.read()
            edge = 10 * float(frame.box[0, 0])
            liquid = KDTree(10 * frame.x.astype(float) % edge, boxsize=edge)
            points = random.uniform(0, edge, (tries, 3))
            # Nearer than 2 Å to any atom of the liquid, the energy is over 10 kT.
            points = points[np.isinf(liquid.query(points, distance_upper_bound=2.0)[0])]
            sites = points[:, None] + arms @ Rotation.random(len(points), rng=random).as_matrix()
            tree = KDTree(sites.reshape(-1, 3) % edge, boxsize=edge)
            pairs = tree.sparse_distance_matrix(liquid, reach, output_type="ndarray")
            (point, atom), other = divmod(pairs["i"], len(arms)), pairs["j"]
            six = (sigma[atom, other] / pairs["v"]) ** 6
            energies = np.bincount(point, depth[atom, other] * six * (six - 1))
            tail = -4 * np.pi / 3 * (depth * sigma**6).sum() / (edge * reach) ** 3
            factors.append(edge**3 * np.exp(-(energies + tail) / kt).sum() / tries)
            volumes.append(edge**3)
    blocks = np.array([part.mean() for part in np.array_split(factors, 8)]) / np.mean(volumes)
    return -kt * np.log(blocks.mean()), kt * blocks.std() / blocks.mean() / 7**0.5
