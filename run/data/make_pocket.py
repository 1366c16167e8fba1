"""Rebuild the tutorial's example, pocket.pdb: make_pocket.py [FILE]

It is an invented peptide, folded about paracetamol by restrained dynamics, and written with the
usual faults of a crystal structure. Its "crystal waters" are the fullest sites in a short
simulation of TIP3P about the rigid complex. Needs the extras prepare and ligand.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import openmm
import parmed
from openmm import app, unit
from scipy.spatial import KDTree

from parallel_moz.chemistry.hydrogens import directions
from parallel_moz.chemistry.preparation.pdb_text import atom_line
from parallel_moz.readers.sources import EXAMPLES
from parallel_moz.workflows.preparation import save_prepared

SEQUENCE = "SER CYS LYS TRP THR ASN LEU GLY ASP PHE HIS GLY TYR MET SER GLU VAL CYS ARG".split()  # noqa: SIM905
LINING = ("TRP", "LEU", "PHE", "TYR", "MET", "VAL", "THR", "ASN")
#: The Protein Data Bank's name for paracetamol.
LIGAND = "TYL"
HEADER = """\
HEADER    AN INVENTED EXAMPLE, NOT AN EXPERIMENT
TITLE     A PEPTIDE FOLDED ABOUT PARACETAMOL BY RESTRAINED DYNAMICS
REMARK   1 THE WATERS ARE THE FULLEST SITES OF A SHORT SIMULATION
MODRES XXXX MSE A   14  MET  SELENOMETHIONINE
"""


def backbone() -> str:
    """An open loop, without side chains."""
    points, lines = [np.array([0.0, 1, 0]), np.zeros(3), np.array([1.46, 0, 0])], []
    for number, name in enumerate(SEQUENCE, start=1):
        phi, psi = (80, 10) if name == "GLY" else (-75, 140)
        for length, angle, turn in ((1.52, 111, phi), (1.33, 116.5, psi), (1.46, 121.7, 180)):
            points.append(
                points[-1] + length * directions(np.array(points[-3:]), [(angle, turn)])[0]
            )
        for atom, point in zip(("N", "CA", "C"), points[-5:-2], strict=True):
            lines.append(
                atom_line(len(lines) + 1, atom, atom[0], (name, "A", number, ""), point, False)
            )
    return "\n".join(lines) + "\n"


def with_ligand(text: str, folder: Path, ligand_positions: np.ndarray | None = None) -> Any:
    (folder / "entry.pdb").write_text(text)
    prmtop, inpcrd, *_ = save_prepared(folder / "entry.pdb", folder / "peptide")[1]
    peptide = parmed.load_file(str(prmtop), xyz=str(inpcrd))
    ligand = parmed.load_file(
        *(str(EXAMPLES / f"paracetamol.{end}") for end in ("prmtop", "inpcrd"))
    )
    if ligand_positions is None:
        ligand_positions = ligand.coordinates + peptide.coordinates.max(axis=0) + 5
    ligand.coordinates = ligand_positions
    whole = peptide + ligand
    whole.residues[-1].name = LIGAND
    return whole


def simulation(system: Any, positions: Any, temperature: float) -> Any:
    integrator = openmm.LangevinMiddleIntegrator(temperature, 1.0, 0.004)
    integrator.setRandomNumberSeed(1)
    context = openmm.Context(
        system, integrator, openmm.Platform.getPlatform("CPU"), {"Threads": "1"}
    )
    context.setPositions(positions)
    openmm.LocalEnergyMinimizer.minimize(context, 10, 200)
    return context


def positions_of(context: Any) -> np.ndarray:
    positions = context.getState(positions=True).getPositions(asNumpy=True)
    return positions.value_in_unit(unit.angstrom)


def fold(whole: Any, temperatures: list[float], pull: float) -> None:
    """Draw the sulfurs together and the lining to the ligand, while the solute cools."""
    options = {"constraints": app.HBonds, "hydrogenMass": 3 * unit.dalton}
    system = whole.createSystem(implicitSolvent=app.OBC2, **options)
    springs = openmm.CustomCentroidBondForce(2, "k*min(d^2, d); d=max(distance(g1,g2)-r, 0)")
    springs.addPerBondParameter("k")
    springs.addPerBondParameter("r")
    centre = springs.addGroup([atom.idx for atom in whole.residues[-1]])
    for residue in whole.residues[:-1]:
        group = springs.addGroup([atom.idx for atom in residue])
        springs.addBond([centre, group], [pull, 0.5 if residue.name in LINING else 0.95])
    sulfurs = [springs.addGroup([atom.idx]) for atom in whole.atoms if atom.name == "SG"]
    springs.addBond(sulfurs, [50 * pull, 0.1])
    system.addForce(springs)
    context = simulation(system, whole.positions, temperatures[0])
    for temperature in temperatures:
        context.getIntegrator().setTemperature(temperature)
        context.getIntegrator().step(1000)
    openmm.LocalEnergyMinimizer.minimize(context, 10, 300)
    whole.coordinates = positions_of(context) - positions_of(context).mean(axis=0) + 20


def water_sites(whole: Any) -> list[tuple[np.ndarray, float]]:
    """The spheres of 1 Å that hold a molecule in most frames, with their occupancies."""
    field, box = app.ForceField("tip3p.xml"), np.ptp(whole.coordinates, axis=0) + 9
    model = app.Modeller(app.Topology(), [])
    model.addSolvent(field, boxSize=openmm.Vec3(*box / 10))
    water = parmed.openmm.load_topology(
        model.topology, field.createSystem(model.topology, rigidWater=False), model.positions
    )
    middle = (whole.coordinates.min(axis=0) + whole.coordinates.max(axis=0)) / 2
    water.coordinates = water.coordinates - water.coordinates.mean(axis=0) + middle
    heavy = KDTree(whole.coordinates[[atom.atomic_number > 1 for atom in whole.atoms]])
    water.strip(np.repeat(heavy.query(water.coordinates[::3])[0] < 2.7, 3))
    wet = whole.copy(parmed.Structure) + water
    wet.box = [*box, 90, 90, 90]
    system = wet.createSystem(app.PME, 8 * unit.angstrom, removeCMMotion=False)
    for atom in range(len(whole.atoms)):
        system.setParticleMass(atom, 0)
    for index in reversed(range(system.getNumForces())):
        if not isinstance(system.getForce(index), openmm.NonbondedForce):
            system.removeForce(index)
    context, frames = simulation(system, wet.positions, 298.15), []
    context.getIntegrator().step(2000)
    for _ in range(160):
        context.getIntegrator().step(50)
        oxygens = positions_of(context)[len(whole.atoms) :: 3]
        frames.append(oxygens - box * np.round((oxygens - middle) / box))
    points, sites = np.vstack(frames), []
    points = points[heavy.query(points)[0] < 3.6]
    while True:
        near = max(KDTree(points).query_ball_point(points, 1.0), key=len)
        if len(near) < 0.7 * len(frames):
            return sites
        sites.append((points[near].mean(axis=0), len(near) / len(frames)))
        points = points[np.linalg.norm(points - sites[-1][0], axis=1) > 2.4]


def heavy_atoms(whole: Any) -> list[tuple[str, str, int, np.ndarray]]:
    """Each one's name, residue, residue number and position."""
    names = {"CYX": "CYS", "HID": "HIS", "HIE": "HIS", "HIP": "HIS"}
    return [
        (atom.name, names.get(atom.residue.name, atom.residue.name), atom.residue.idx + 1, point)
        for atom, point in zip(whole.atoms, whole.coordinates, strict=True)
        if atom.atomic_number > 1
    ]


def plain_text(atoms: list[tuple[str, str, int, np.ndarray]]) -> list[str]:
    return [
        atom_line(
            *(serial, name, "SE" if name == "SE" else name[0], (residue, "A", number, "")),
            *(point, residue not in SEQUENCE),
        )
        for serial, (name, residue, number, point) in enumerate(atoms, start=1)
    ]


def entry(whole: Any, waters: list[tuple[np.ndarray, float]]) -> str:
    """With selenomethionine, a short lysine, no OXT, two locations of a serine, and a sulfate."""
    atoms = []
    for name, residue, number, point in heavy_atoms(whole):
        if name == "OXT" or (residue == "LYS" and name in ("CD", "CE", "NZ")):
            continue
        name, residue = (name.replace("SD", "SE"), "MSE") if residue == "MET" else (name, residue)
        atoms.append((name, residue, 101 if residue == LIGAND else number, point))
    place = {(name, number): point for name, _, number, point in atoms}
    tip, before = place["CZ", len(SEQUENCE)], place["NE", len(SEQUENCE)]
    sulfur = tip + 4.1 * (tip - before) / np.linalg.norm(tip - before)
    corners = 0.85 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    atoms.append(("S", "SO4", 102, sulfur))
    atoms += [(f"O{at + 1}", "SO4", 102, sulfur + corner) for at, corner in enumerate(corners)]
    waters = [one for one in waters if np.linalg.norm(one[0] - sulfur) > 3.5]
    atoms += [("O", "HOH", 201 + at, point) for at, (point, _) in enumerate(waters)]
    serine = np.array([place[name, 1] for name in ("OG", "CA", "CB")])
    at = next(at for at, atom in enumerate(atoms) if atom[0] == "OG")
    atoms.insert(at + 1, ("OG", "SER", 1, serine[2] + 1.42 * directions(serine, [(110, 120)])[0]))
    lines = plain_text(atoms)
    for line, letter, share in ((at, "A", 0.6), (at + 1, "B", 0.4)):
        text = lines[line]
        lines[line] = f"{text[:16]}{letter}{text[17:54]}{share:6.2f}{text[60:]}"
    lines.insert(sum(atom[2] <= len(SEQUENCE) for atom in atoms), "TER")
    return HEADER + "\n".join([*lines, "END", ""])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        whole = with_ligand(backbone(), Path(scratch))
        fold(whole, [500, 500, 500, 500, 450, 400, 350, 300], 60)
        peptide = [atom for atom in heavy_atoms(whole) if atom[1] != LIGAND]
        ligand = whole.coordinates[-len(whole.residues[-1]) :]
        whole = with_ligand("\n".join(plain_text(peptide)) + "\n", Path(scratch), ligand)
    fold(whole, [400, 350, 300, 200], 20)
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else EXAMPLES / "pocket.pdb"
    target.write_text(entry(whole, water_sites(whole)))


if __name__ == "__main__":
    main()
