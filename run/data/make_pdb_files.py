"""Rebuild the examples peptide.pdb and dimer.pdb. Needs OpenMM.

The peptide has heavy atoms only, as a crystal structure does. The dimer is five frames of two
hydrogen-bonded molecules of N-methylacetamide, from ff14SB dynamics in vacuum at 100 K.
"""

from __future__ import annotations

import io

import numpy as np
import openmm as mm
import parmed
from openmm import app, unit

from parallel_moz.readers.load import EXAMPLES

FIELD = app.ForceField("amber14-all.xml")


def relaxed(model: app.Modeller) -> app.Simulation:
    integrator = mm.LangevinMiddleIntegrator(100, 5, 0.001)
    integrator.setRandomNumberSeed(1)
    platform = mm.Platform.getPlatformByName("Reference")
    simulation = app.Simulation(
        model.topology, FIELD.createSystem(model.topology), integrator, platform
    )
    simulation.context.setPositions(model.positions)
    simulation.minimizeEnergy()
    return simulation


def positions_of(simulation: app.Simulation) -> unit.Quantity:
    return simulation.context.getState(getPositions=True).getPositions()


def write(name: str, topology: app.Topology, frames: list[unit.Quantity]) -> None:
    text = io.StringIO()
    for number, positions in enumerate(frames, start=1):
        app.PDBFile.writeModel(topology, positions, text, number if len(frames) > 1 else None)
    app.PDBFile.writeFooter(topology, text)
    (EXAMPLES / name).write_text(
        "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())
    )


def main() -> None:
    peptide = parmed.load_file(str(EXAMPLES / "peptide.prmtop"), str(EXAMPLES / "peptide.inpcrd"))
    model = app.Modeller(peptide.topology, peptide.positions)
    model.positions = positions_of(relaxed(model))
    model.delete([atom for atom in model.topology.atoms() if atom.element.symbol == "H"])
    write("peptide.pdb", model.topology, [model.positions])

    # The peptide's two caps, joined, are one molecule. Its twin lies 4.8 Å along the C=O bond.
    caps = peptide[":ACE,NME"]
    caps.bonds.append(parmed.Bond(*(caps.view[mask].atoms[0] for mask in ("@C&:ACE", "@N"))))
    xyz = np.array(caps.coordinates)
    xyz[6:] = peptide.coordinates[[6, 7, 8, 9, 10, 14]]
    along = xyz[5] - xyz[4]
    model = app.Modeller(caps.topology, list(xyz / 10) * unit.nanometer)
    model.add(
        caps.topology, list((xyz + 4.8 * along / np.linalg.norm(along)) / 10) * unit.nanometer
    )
    simulation, frames = relaxed(model), []
    for _ in range(5):
        simulation.step(200)
        frames.append(positions_of(simulation))
    write("dimer.pdb", model.topology, frames)


if __name__ == "__main__":
    main()
