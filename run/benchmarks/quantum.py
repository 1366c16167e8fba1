"""The figures of docs/quantum.md: quantum.py SECTION... [--freesolv FOLDER] [--keep FILE.json]

The sections are classical, potential, gradients, dipole, diffuse, glycine, experiment and cost.
`glycine` needs geomeTRIC, and `experiment` a FreeSolv folder as for accuracy.py. With --keep, each
finished calculation is stored, and a second run goes on from there. Run `cost` on one thread.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from accuracy import ROOT, references
from pyscf import gto

from parallel_moz import load_potential, load_solute, solvate
from parallel_moz.core.embedding import Embedding
from parallel_moz.interop.pyscf import solvated
from parallel_moz.interop.pyscf.reaction_field import HARTREE

sys.path.insert(0, str(ROOT / "tests"))
from quantum_molecules import cube_text, energy_of_the_misfit, point_potential

FORMAT_VERSION = 1
WATER = "O; H 1 0.9572; H 1 0.9572 2 104.52"
ANIONS = {
    "hydroxide": ("O; H 1 0.97", -1),
    "carbonate": ("C; O 1 1.29; O 1 1.29 2 120; O 1 1.29 2 120 3 180", -2),
}
_SPINE = "N; C 1 {}; C 2 1.53 1 {}; O 3 {} 2 {} 1 0; O 3 {} 2 {} 1 180; "
_SPINE += "H 2 1.08 1 109.5 3 121; H 2 1.08 1 109.5 3 -121; "
GLYCINE = {
    "zwitterion": _SPINE.format(1.485, 111, 1.24, 116.5, 1.235, 116)
    + "H 1 1.01 2 109 3 0; H 1 1.01 2 112 3 120; H 1 1.01 2 112 3 -120",
    "neutral, NH···O=C": _SPINE.format(1.445, 115, 1.2, 125, 1.315, 112)
    + "H 1 1.0 2 110 3 58; H 1 1.0 2 110 3 -58; H 5 0.965 3 110 2 180",
    "neutral, OH···N": _SPINE.format(1.455, 112, 1.315, 116, 1.2, 122.5)
    + "H 1 1.0 2 112 3 120; H 1 1.0 2 112 3 -120; H 4 0.96 3 108 2 0",
}
BUTANOL = (
    "O; C 1 1.42; C 2 1.52 1 108; C 3 1.53 2 112 1 180; C 4 1.53 3 112 2 180; H 1 0.96 2 108 3 180;"
    "H 2 1.09 1 110 3 121; H 2 1.09 1 110 3 -121; H 3 1.09 2 109 4 122; H 3 1.09 2 109 4 -122;"
    "H 4 1.09 3 109 5 122; H 4 1.09 3 109 5 -122; H 5 1.09 4 111 3 180; H 5 1.09 4 111 3 60;"
    "H 5 1.09 4 111 3 -60"
)


class Kept:
    """Results by name, in a JSON file if one is given."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._rows = path, {"format_version": FORMAT_VERSION}
        if path and path.exists():
            self._rows = json.loads(path.read_text())
            if self._rows.get("format_version") != FORMAT_VERSION:
                sys.exit(f"{path} has another format version: name a new file")

    def __call__(self, name: str, compute: Callable[..., Any], *arguments: Any) -> Any:
        if name not in self._rows:
            self._rows[name] = compute(*arguments)
            if self._path:
                draft = self._path.with_suffix(".part")
                draft.write_text(json.dumps(self._rows, indent=1))
                draft.replace(self._path)
        return self._rows[name]


def mean_field(atoms: Any, method: str = "HF", basis: Any = "6-31g*", **keywords: Any) -> Any:
    mol = gto.M(atom=atoms, basis=basis, verbose=0, **keywords)
    if method == "HF":
        return mol.HF()
    field = mol.KS(xc=method)
    field.grids.level = 2
    return field


def converged(field: Any) -> Any:
    field.kernel()
    if not field.converged:
        raise RuntimeError(f"{type(field).__name__} did not converge for {field.mol.elements}")
    return field


def atoms_in(solute: Any) -> list[Any]:
    return list(zip(solute.atomic_numbers.tolist(), solute.positions, strict=True))


def table(*titles: str) -> Callable[..., None]:
    """Print a table's head, and return what prints a row."""
    print("\n| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")

    def row(*cells: Any, digits: str = ".2f") -> None:
        words = (cell if isinstance(cell, str) else format(cell, digits) for cell in cells)
        print("| " + " | ".join(words) + " |", flush=True)

    return row


def classical(keep: Kept, options: argparse.Namespace) -> None:
    def energies(name: str) -> list[float]:
        solute = load_solute(f"example:{name}")
        embedding = Embedding(solute)
        sampled = embedding.solve(point_potential(solute, embedding.fit.probes)).free_energy
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "charges.cube")
            path.write_text(cube_text(solute, margin=3.0, step=0.2))
            from_cube = load_potential(path, solute)
        return [solvate(solute).free_energy, sampled, solvate(from_cube).free_energy]

    row = table("point charges", "classical", "by their potential", "from a cube file")
    for name in ("water", "ethanol", "paracetamol", "chloride"):
        row(name, *keep(f"classical {name}", energies, name), digits=".3f")


def potential(keep: Kept, options: argparse.Namespace) -> None:
    def energies(atoms: Any, basis: str, charge: int) -> list[float]:
        wet = converged(solvated(mean_field(atoms, "HF", basis, charge=charge)))
        return [HARTREE * wet.with_solvent.e, energy_of_the_misfit(wet)]

    row = table("solute", "the solvent's free energy", "energy of the exact potential's remainder")
    cases = {
        "water": (WATER, "6-31g*", 0),
        "methylamine": (atoms_in(load_solute("example:methylamine")), "6-31+g*", 0),
        "chloride": ("Cl 0 0 0", "6-31+g*", -1),
        "hydroxide": (ANIONS["hydroxide"][0], "6-31+g*", -1),
    }
    for name, case in cases.items():
        row(f"{name}, HF/{case[1]}", *keep(f"potential {name}", energies, *case))


def gradients(keep: Kept, options: argparse.Namespace) -> None:
    def slopes(atoms: str, method: str, keywords: dict, settings: dict) -> list[float]:
        field = mean_field(atoms, method, **keywords).set(conv_tol=1e-11)
        wet = converged(solvated(field, **settings))
        gradient = wet.nuc_grad_method().set(grid_response=True)
        direction = np.random.default_rng(0).normal(size=(wet.mol.natm, 3))
        direction /= np.linalg.norm(direction)
        slope, scanner = (gradient.kernel() * direction).sum(), wet.as_scanner()
        places = (wet.mol.atom_coords() + step * direction for step in (-1e-3, 1e-3))
        down, up = (scanner(wet.mol.set_geom_(at, "Bohr", inplace=False)) for at in places)
        return [(gradient.de_solvent * direction).sum(), slope, (up - down) / 2e-3]

    row = table("along a random direction, hartree/bohr", "solvent's part", "whole", "difference")
    cases = {
        "water, B3LYP": (WATER, "B3LYP", {}, {}),
        "hydroxide in 0.15 M salt, HF": ("O; H 1 0.97", "HF", {"charge": -1}, {"salt": 0.15}),
        "water cation, UHF": (WATER, "HF", {"charge": 1, "spin": 1}, {}),
    }
    for name, case in cases.items():
        row(name, *keep(f"gradient {name}", slopes, *case), digits=".7f")


def dipole(keep: Kept, options: argparse.Namespace) -> None:
    def values(method: str, basis: str) -> list[float]:
        vacuum = converged(mean_field(WATER, method, basis))
        wet = converged(solvated(vacuum))
        dry, polarised = (np.linalg.norm(one.dip_moment(verbose=0)) for one in (vacuum, wet))
        return [dry, polarised, 100 * (polarised / dry - 1), HARTREE * (wet.e_tot - vacuum.e_tot)]

    row = table("water", "dipole in vacuum, D", "in water, D", "growth, %", "ΔG, kcal/mol")
    for level in product(("HF", "B3LYP"), ("6-31g*", "cc-pvtz", "aug-cc-pvdz")):
        row("/".join(level), *keep(f"dipole {level}", values, *level))


def diffuse(keep: Kept, options: argparse.Namespace) -> None:
    def values(name: str, extra: int) -> list[float]:
        basis = {element: gto.load("aug-cc-pvdz", element) for element in "HCO"}
        basis["O"] += [[l, [0.07 / 3**n, 1.0]] for l in (0, 1) for n in range(1, extra + 1)]
        atoms, charge = ANIONS[name]
        wet = converged(solvated(mean_field(atoms, "PBE", basis, charge=charge)))
        highest = 27.2114 * wet.mo_energy[wet.mo_occ > 0].max()
        return [HARTREE * wet.e_tot, highest, wet.with_solvent.solute.net_charge]

    row = table("PBE/aug-cc-pVDZ", "further s and p shells", "energy", "HOMO, eV", "charge, e")
    for name in ANIONS:
        rows = {extra: keep(f"diffuse {name} {extra}", values, name, extra) for extra in (0, 3)}
        for extra, (energy, *rest) in rows.items():
            row(name, str(extra), energy - rows[0][0], *rest, digits=".3f")


def glycine(keep: Kept, options: argparse.Namespace) -> None:
    def relaxed(start: str) -> list[Any]:
        from pyscf.geomopt.geometric_solver import kernel

        loose = {"convergence_set": "GAU_LOOSE", "convergence_energy": 5e-5}
        wet = solvated(mean_field(start), tol=3e-4).set(conv_tol=1e-7)
        is_done, mol = kernel(wet, maxsteps=30, **loose)
        if not is_done:
            raise RuntimeError("the optimisation did not converge")
        return list(zip(mol.elements, mol.atom_coords(unit="Angstrom").tolist(), strict=True))

    def energies(atoms: list[Any], method: str, basis: str) -> list[float]:
        vacuum = converged(mean_field(atoms, method, basis).set(conv_tol=1e-7))
        return [HARTREE * vacuum.e_tot, HARTREE * converged(solvated(vacuum)).e_tot]

    shapes = {name: keep(f"glycine {name}", relaxed, start) for name, start in GLYCINE.items()}
    row = table("glycine, above the zwitterion", "form", "in vacuum", "in water")
    for level in (("HF", "6-31g*"), ("B3LYP", "6-31+g*")):
        found = {n: keep(f"glycine {n} {level}", energies, at, *level) for n, at in shapes.items()}
        for name in list(found)[1:]:
            row("/".join(level), name, *np.subtract(found[name], found["zwitterion"]))


def experiment(keep: Kept, options: argparse.Namespace) -> None:
    """The 20 molecules of the check set with the fewest atoms and no element beyond chlorine."""

    def energies(solute: Any) -> list[float]:
        vacuum = converged(mean_field(atoms_in(solute), options.method).set(conv_tol=1e-7))
        pcm, smd = vacuum.PCM(), vacuum.SMD()
        pcm.with_solvent.method, smd.with_solvent.solvent = "IEF-PCM", "water"
        pcm.with_solvent.lebedev_order = smd.with_solvent.lebedev_order = 17  # 110 points an atom
        fields = map(converged, (solvated(vacuum), pcm, smd))
        return [HARTREE * (one.e_tot - vacuum.e_tot) for one in fields]

    if not options.freesolv:
        sys.exit("the section 'experiment' needs --freesolv FOLDER")
    known = {k: row for k, row in references(options.freesolv).items() if row["split"] != "fit"}
    solutes = {key: load_solute(options.freesolv / "amber" / f"{key}.prmtop") for key in known}
    light = [key for key, solute in solutes.items() if solute.atomic_numbers.max() <= 17]
    titles = ("parallel-moz", "IEF-PCM", "SMD", "classical")
    row, errors = table(f"{options.method}/6-31G*", "experiment", *titles), []
    for key in sorted(light, key=lambda key: (len(solutes[key]), key))[:20]:
        fixed = keep(f"classical {key}", lambda one: solvate(one).free_energy, solutes[key])
        found = [*keep(f"{options.method} {key}", energies, solutes[key]), fixed]
        measured = float(known[key]["experiment"])
        row(known[key]["name"], measured, *found)
        errors.append(np.subtract(found, measured))
    row("mean absolute error", "", *np.abs(errors).mean(axis=0))
    row("root mean square error", "", *np.sqrt(np.square(errors).mean(axis=0)))
    row("mean error", "", *np.mean(errors, axis=0))


def cost(keep: Kept, options: argparse.Namespace) -> None:
    def timed(make: Callable[[], Any]) -> tuple[float, float]:
        starts = time.perf_counter(), time.process_time()
        converged(make())
        return time.perf_counter() - starts[0], time.process_time() - starts[1]

    row = table("1-butanol, 15 atoms", "clock", "vacuum, s", "in water, s", "ratio", "more, s")
    make = partial(mean_field, BUTANOL, options.method)
    times = timed(make), timed(lambda: solvated(make()))
    for clock, dry, wet in zip(("wall", "processor"), *times, strict=True):
        row(f"{options.method}/6-31G*", clock, dry, wet, wet / dry, wet - dry, digits=".1f")


def main() -> None:
    every = (classical, potential, gradients, dipole, diffuse, glycine, experiment, cost)
    sections = {section.__name__: section for section in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="+", choices=sections)
    parser.add_argument("--freesolv", type=Path)
    parser.add_argument("--keep", type=Path, help="keep the results here, and resume from them")
    parser.add_argument("--method", default="B3LYP", help="for experiment and cost; or HF")
    options = parser.parse_args()
    keep = Kept(options.keep)
    for name in options.sections:
        sections[name](keep, options)


if __name__ == "__main__":
    main()
