"""Build the site tables of the solutes in catalogue.py: make_solutes.py AMBERHOME

Needs RDKit, AmberTools, OpenMM and PDBFixer. A table that exists is kept.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from io import StringIO
from pathlib import Path

import catalogue
import numpy as np
from packing import carbon_shape, cavity, clump, pair

from parallel_moz import Solute, load_solute

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "data"))
from make_examples import amber, leap

_RESIDUES = "GLY ALA SER THR ASN GLN TYR TRP VAL LEU PHE HIE ASP GLU LYS ARG SER THR ASN GLY"
_LININGS = "methylacetamide methylacetamide methanol formamide imidazole benzene methane methane"


def table_path(name: str) -> Path:
    return catalogue.FOLDER / "solutes" / f"{name}.csv"


def write_table(name: str, solute: Solute, path: Path | None = None) -> None:
    """The solute along its principal axes and about its middle, with a whole net charge."""
    from parmed.periodic_table import Element

    arms = solute.positions - solute.positions.mean(axis=0)
    axes = np.linalg.eigh(arms.T @ arms)[1]
    turned = arms @ (axes * np.linalg.det(axes))
    turned -= (turned.max(axis=0) + turned.min(axis=0)) / 2
    is_cavity = name in catalogue.CAVITIES  # which lies about the origin
    charges = solute.charges + (round(solute.net_charge) - solute.net_charge) / len(solute)
    columns = np.c_[
        solute.positions if is_cavity else turned, charges, solute.sigma, solute.epsilon
    ]
    lines = [
        "{},{:.3f},{:.3f},{:.3f},{:.6f},{:.5f},{:.5f}".format(Element[number], *row)
        for number, row in zip(solute.atomic_numbers, columns, strict=True)
    ]
    text = "\n".join(["element,x,y,z,charge,sigma,epsilon", *lines, ""])
    (path or table_path(name)).write_text(text)


def from_leap(home: Path, commands: str, angles: list[tuple[int, int]] | None = None) -> Solute:
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch) / "built"
        leap(home, target.parent, commands, target)
        solute = load_solute(target.with_suffix(".prmtop"), target.with_suffix(".inpcrd"))
        if angles:
            return solute.moved_to(_relaxed(target.with_suffix(".prmtop"), solute, angles))
        return solute


def _relaxed(topology: Path, solute: Solute, angles: list[tuple[int, int]]) -> np.ndarray:
    """The minimum in generalised Born, with the backbone drawn to these angles."""
    import openmm as mm
    from openmm import app

    amber_file = app.AmberPrmtopFile(str(topology))
    system = amber_file.createSystem(implicitSolvent=app.OBC2)
    residues = [{a.name: a.index for a in one.atoms()} for one in amber_file.topology.residues()]
    inner = [index for index, atoms in enumerate(residues) if "CA" in atoms]
    bias = mm.PeriodicTorsionForce()
    for index, (phi, psi) in zip(inner, angles, strict=True):
        own = [residues[index][name] for name in ("N", "CA", "C")]
        if index > 0:
            bias.addTorsion(residues[index - 1]["C"], *own, 1, np.radians(phi + 180), 300)
        if index + 1 < len(residues):
            bias.addTorsion(*own, residues[index + 1]["N"], 1, np.radians(psi + 180), 300)
    system.addForce(bias)
    context = mm.Context(system, mm.VerletIntegrator(1), mm.Platform.getPlatform("Reference"))
    context.setPositions(
        (solute.positions + np.sin(np.arange(3 * len(solute))).reshape(-1, 3) / 50) / 10
    )
    mm.LocalEnergyMinimizer.minimize(context, 10, 600)
    return 10 * np.array(context.getState(getPositions=True).getPositions(asNumpy=True)._value)


def peptide(home: Path, residues: str, angles: list[tuple[int, int]]) -> Solute:
    return from_leap(home, f"solute = sequence {{ {residues} }}", angles)


def protein(home: Path, source: str, chain: int, first: int, last: int) -> Solute:
    """These residues with new hydrogens, relaxed a little in generalised Born."""
    import openmm as mm
    from openmm import app

    package, name = source.split(":")
    path = (home if package == "amber" else Path(str(files(package)))) / name
    lines = [
        line[:54] for line in path.read_text().splitlines() if line[:4] in ("ATOM", "TER ", "TER")
    ]
    entry = app.PDBFile(StringIO("\n".join(lines).replace("NLN", "ASN")))
    model = app.Modeller(entry.topology, entry.positions)
    model.delete(
        atom
        for atom in entry.topology.atoms()
        if atom.residue.chain.index != chain
        or not first <= int(atom.residue.id) <= last
        or atom.element.symbol == "H"
    )
    for a, b in model.topology.bonds():
        if a.name == b.name == "SG":
            a.residue.name = b.residue.name = "CYX"
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch) / "built"
        app.PDBFile.writeFile(model.topology, model.positions, f"{target}.pdb")
        leap(home, target.parent, f"solute = loadpdb {target}.pdb", target)
        solute = load_solute(f"{target}.prmtop", f"{target}.inpcrd")
        system = app.AmberPrmtopFile(f"{target}.prmtop").createSystem(implicitSolvent=app.OBC2)
    springs = mm.CustomExternalForce("2000 * ((x - a)^2 + (y - b)^2 + (z - c)^2)")
    for parameter in "abc":
        springs.addPerParticleParameter(parameter)
    for index in np.flatnonzero(solute.atomic_numbers > 1):
        springs.addParticle(int(index), solute.positions[index] / 10)
    system.addForce(springs)
    context = mm.Context(system, mm.VerletIntegrator(1), mm.Platform.getPlatform("CPU"))
    context.setPositions(solute.positions / 10)
    mm.LocalEnergyMinimizer.minimize(context, 10, 120)
    relaxed = context.getState(getPositions=True).getPositions(asNumpy=True)._value
    return solute.moved_to(10 * np.array(relaxed))


def molecule(home: Path, smiles: str) -> Solute:
    """The lowest of ten MMFF conformers, with AM1-BCC charges at that geometry."""
    from rdkit import Chem
    from rdkit.Chem import AllChem

    built = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(built, 10, randomSeed=1)
    energies = [energy for _, energy in AllChem.MMFFOptimizeMoleculeConfs(built, maxIters=2000)]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        Chem.MolToMolFile(built, str(folder / "in.sdf"), confId=int(np.argmin(energies)))
        typing = "antechamber -i in.sdf -fi sdf -o out.mol2 -fo mol2 -c bcc -at gaff -dr no -nc"
        quantum = ("-ek", "qm_theory='AM1', maxcyc=0")
        amber(home, folder, *typing.split(), str(Chem.GetFormalCharge(built)), *quantum)
        amber(home, folder, "parmchk2", "-i", "out.mol2", "-f", "mol2", "-o", "out.frcmod")
        load = f"loadamberparams {folder}/out.frcmod\nsolute = loadmol2 {folder}/out.mol2"
        return from_leap(home, load)


def recipes(home: Path) -> dict[str, Callable[[], Solute]]:
    """How each solute is made. Later ones are packed from earlier ones."""

    def stored(name: str) -> Solute:
        return load_solute(table_path(name))

    @cache
    def residue(name: str, angles: tuple[int, int]) -> Solute:
        return peptide(home, f"ACE {name} NME", [angles])

    def paired(first: str, second: str, gap: float) -> Solute:
        return pair(stored(first), stored(second), gap, np.random.default_rng(1))

    def heaped(name: str) -> Solute:
        random = np.random.default_rng(zlib.crc32(name.encode()))
        shapes = [(-60, -45), (-125, 135)]
        parts = [
            residue(one, shapes[random.integers(2)]) for one in random.choice(_RESIDUES.split(), 7)
        ]
        return clump(parts, stored("water"), random)

    def hollow(name: str, waters: int) -> Solute:
        random = np.random.default_rng(zlib.crc32(name.encode()))
        charged = [["formate", "ammonium"], [], ["guanidinium", "formate"], [], []][
            random.integers(5)
        ]
        names = charged + list(random.choice(_LININGS.split(), random.integers(2, 7)))
        return cavity(
            [stored(one) for one in names], stored("methane"), stored("water"), waters, random
        )

    made = {name: partial(load_solute, f"example:{name}") for name in ("water", "methane")}
    for members in catalogue.MOLECULES.values():
        made |= {name: partial(molecule, home, smiles) for name, smiles in members.items()}
    made |= {n: partial(from_leap, home, f"solute = copy {u}") for n, u in catalogue.IONS.items()}
    made |= {name: partial(paired, *parts) for name, parts in catalogue.PAIRS.items()}
    made |= {name: partial(peptide, home, *parts) for name, parts in catalogue.PEPTIDES.items()}
    made |= {name: partial(carbon_shape, *sizes) for name, sizes in catalogue.SHAPES.items()}
    made |= {name: partial(protein, home, *parts) for name, parts in catalogue.PROTEINS.items()}
    made |= {name: partial(heaped, name) for name in catalogue.CLUMPS}
    return made | {name: partial(hollow, name, n) for name, n in catalogue.CAVITIES.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("amberhome", type=Path)
    for name, make in recipes(parser.parse_args().amberhome.resolve()).items():
        if not table_path(name).exists():
            solute = make()
            write_table(name, solute)
            print(f"{name}: {len(solute)} atoms, charge {solute.net_charge:.2f}", flush=True)


if __name__ == "__main__":
    main()
