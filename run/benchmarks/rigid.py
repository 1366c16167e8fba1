"""The model against simulations of rigid solutes, for docs/accuracy.md.

    rigid.py [--liquid spce] [--solvent tip3p-v1] [--all] [--amberhome FOLDER --cache FILE.json]

It prints the errors of each class of the references in run/simulation, for the validation solutes
or with `--all` for the fitted ones too. Given AmberTools, it adds those of 3D-RISM.
"""

from __future__ import annotations

import argparse
import json
import re
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import parmed
from peer import Peer

from parallel_moz import Solute, solvate

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "simulation"))
import catalogue
import records

RISM = ("--closure", "kh,pse2,pse3", "--tolerance", "1e-2,1e-2,1e-4", "--buffer", 10, "--pc+")
RISM += ("--maxstep", 600)


def write_amber(solute: Solute, charges: np.ndarray, stem: Path) -> None:
    """Atoms with no bonds, which is all that 3D-RISM reads."""
    structure, kinds = parmed.Structure(), {}
    for charge, *core, number in zip(
        charges, solute.sigma, solute.epsilon, solute.atomic_numbers, strict=True
    ):
        if (key := tuple(core)) not in kinds:
            kinds[key] = parmed.AtomType(f"T{len(kinds)}", None, 12.0, int(number))
            kinds[key].set_lj_params(core[1], core[0] * 2 ** (-5 / 6))
        atom = parmed.Atom(
            name="X", type=kinds[key].name, atomic_number=int(number), mass=12.0, charge=charge
        )
        atom.atom_type = kinds[key]
        structure.add_atom(atom, "MOL", 1)
    structure.coordinates = solute.positions
    amber = parmed.amber.AmberParm.from_structure(structure)
    for suffix in (".prmtop", ".inpcrd"):
        amber.save(str(stem.with_suffix(suffix)), overwrite=True)


def rism(peer: Peer, solute: Solute) -> dict[str, float]:
    """Nothing, if it does not converge."""
    values = []
    for charges in (0 * solute.charges, solute.charges):
        write_amber(solute, charges, peer.folder / "solute")
        try:
            output = peer.solvate(peer.folder / "solute", *RISM).output
        except SystemExit:
            return {}
        values.append(float(re.findall(r"rism_excessChemicalPotentialPCPLUS +(\S+)", output)[-1]))
    return {"nonpolar": values[0], "polar": values[1] - values[0]}


def compared(record: records.Record, values: dict[str, float]) -> tuple[float, float, float]:
    """The error, the reference and its own error, over the parts that were simulated."""
    parts = [part for part in ("nonpolar", "polar") if part in record]
    simulated, noise = np.array([record[part] for part in parts]).T
    return (
        sum(values[part] for part in parts) - simulated.sum(),
        simulated.sum(),
        np.hypot.reduce(noise),
    )


def measures(errors: list[float]) -> str:
    return (
        f"{np.abs(errors).mean():.2f} | {np.sqrt(np.mean(np.square(errors))):.2f}"
        if errors
        else " | "
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--liquid", default="tip3p")
    parser.add_argument("--solvent", help="default: the liquid's name")
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--amberhome", type=Path)
    parser.add_argument("--cache", type=Path, help="keep 3D-RISM's values here, and resume")
    options = parser.parse_args()
    known = (
        json.loads(options.cache.read_text()) if options.cache and options.cache.exists() else {}
    )
    scratch = tempfile.TemporaryDirectory()
    peer = options.amberhome and Peer(options.amberhome, Path(scratch.name))
    table: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name in records.stored_names(options.liquid):
        is_fitted = name not in catalogue.VALIDATION
        if catalogue.KINDS[name] in ("cavity", "protein") or (is_fitted and not options.all):
            continue
        solute, record = records.solute_of(name), records.load(name, options.liquid)
        result = solvate(solute, options.solvent or options.liquid, forces=True)
        error, simulated, noise = compared(record, result.thermodynamics)
        volume = record.get("charged_volume", record["uncharged_volume"])
        row = table[catalogue.KINDS[name] + ", fitted" * is_fitted]
        row["ours"].append(error), row["size"].append(abs(simulated)), row["noise"].append(noise)
        row["volume"].append(result.partial_molar_volume - volume[0])
        if len(solute) > 1 and "polar" in record:
            row["overlap"].append((result.forces * record["forces"][0]).sum())
            row["square"].append((record["forces"][0] ** 2).sum())
        if peer and not is_fitted and name not in known and name not in catalogue.CLUMPS:
            known[name] = rism(peer, solute)
            if options.cache:
                options.cache.write_text(json.dumps(known))
        if known.get(name):
            row["rism"].append(compared(record, known[name])[0])
        line = f"{name}: {simulated + error:.2f} for {simulated:.2f} ± {noise:.2f}"
        if result.polar < -1 and "polar" in record:
            line += f", polar part {result.polar / record['polar'][0] - 1:+.1%}"
        line += ", volume {:.0f} for {:.0f} ± {:.0f}".format(result.partial_molar_volume, *volume)
        print(f"{line}, {result.evaluations} evaluations", flush=True)
    peers = "3D-RISM MAE | RMSE"
    print(f"\n| class | solutes | size | noise | MAE | RMSE | {peers} | volume MAE | forces |")
    print("|---" * 10 + "|")
    for kind, row in sorted(table.items()):
        forces = f"{100 * sum(row['overlap']) / sum(row['square']):.0f}%" if row["square"] else ""
        sizes = f"{len(row['ours'])} | {np.mean(row['size']):.0f} | {np.mean(row['noise']):.2f}"
        theirs = row["rism"] if len(row["rism"]) == len(row["ours"]) else []
        cells = (kind, sizes, measures(row["ours"]), measures(theirs))
        print(f"| {' | '.join(cells)} | {np.abs(row['volume']).mean():.0f} | {forces} |")


if __name__ == "__main__":
    main()
