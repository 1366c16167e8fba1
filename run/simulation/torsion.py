"""The torsion of 1,2-dichloroethane in explicit TIP3P, by GROMACS: torsion.py FOLDER [PS]

The run goes on from what FOLDER holds, and its result replaces dichloroethane/explicit.json. The
molecule has GAFF with AM1-BCC charges.
"""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import parmed
import parmed.tools

DATA = Path(__file__).with_name("dichloroethane")
TEMPERATURE, TORSION = 298.15, (0, 1, 2, 3)
_STEP, _SETTLING, _BLOCKS = 0.004, 20.0, 10  # ps, ps

_WATER = """[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW 1 -0.834 10.0
2 HW 1 SOL HW1 1 0.417 4.0
3 HW 1 SOL HW2 1 0.417 4.0
[ settles ]
1 1 0.09572 0.15139
[ exclusions ]
1 2 3
2 1 3
3 1 2

"""
_WATER_TYPES = "OW 8 16.0 0 A 0.315061 0.636386\nHW 1 1.008 0 A 0 0\n"
_FORCES = "coulombtype = PME\nrcoulomb = 0.85\nrvdw = 0.85\nDispCorr = EnerPres\n"
_DYNAMICS = f"""dt = {_STEP}
nsteps = -1
constraints = h-bonds
fourierspacing = 0.125
gen-vel = yes
gen-seed = 1
ld-seed = 1
tcoupl = v-rescale
tc-grps = System
tau-t = 0.5
ref-t = {TEMPERATURE}
pcoupl = C-rescale
tau-p = 2
ref-p = 1
compressibility = 4.5e-5
nstxout-compressed = 25
compressed-x-grps = DCE
compressed-x-precision = 10000
"""


def molecule() -> parmed.Structure:
    """With heavy hydrogens, which change no population."""
    solute = parmed.load_file(*(f"{DATA}/dichloroethane.{end}" for end in ("prmtop", "inpcrd")))
    parmed.tools.HMassRepartition(solute, 3.0).execute()
    return solute


def torsions(frames: np.ndarray) -> np.ndarray:
    """Cl-C-C-Cl in radians, from positions (..., atoms, 3)."""
    first, axis, last = np.moveaxis(np.diff(frames[..., TORSION, :], axis=-2), -2, 0)
    before, after = np.cross(first, axis), np.cross(axis, last)
    sine = np.linalg.norm(axis, axis=-1) * (first * after).sum(axis=-1)
    return np.arctan2(sine, (before * after).sum(axis=-1))


def populations(angles: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """The percentage of trans, its standard error, and how often the torsion crossed."""
    is_trans = abs(angles) > 2 * np.pi / 3
    share = weights @ is_trans / weights.sum()
    blocks = [part.sum() for part in np.array_split(weights * (is_trans - share), _BLOCKS)]
    error = np.std(blocks, ddof=1) * np.sqrt(_BLOCKS) / weights.sum()
    settled = is_trans[abs(abs(angles) - 2 * np.pi / 3) > np.pi / 6]  # 30° clear of the barrier
    return {
        "trans": round(100 * float(share), 1),
        "standard_error": round(100 * float(error), 1),
        "crossings": int(np.count_nonzero(np.diff(settled))),
    }


def gmx(folder: Path, line: str, answer: str = "") -> None:
    with (folder / "gmx.log").open("a") as log:
        command = ["gmx", "-nobackup", *line.split()]
        subprocess.run(
            command, cwd=folder, input=answer, text=True, stdout=log, stderr=log, check=True
        )


def prepare(folder: Path) -> None:
    solute = molecule()
    solute.save(str(folder / "all.top"), overwrite=True)
    solute.save(str(folder / "solute.gro"), overwrite=True)
    text = (folder / "all.top").read_text()
    text = text.replace("[ moleculetype ]", _WATER_TYPES + "\n[ moleculetype ]")
    (folder / "all.top").write_text(text.replace("[ system ]", _WATER + "[ system ]"))
    (folder / "relax.mdp").write_text(_FORCES + "integrator = steep\nnsteps = 200\n")
    (folder / "run.mdp").write_text(_FORCES + _DYNAMICS)
    gmx(folder, "editconf -f solute.gro -box 2.05 -o box.gro")
    gmx(folder, "solvate -cp box.gro -cs spc216.gro -p all.top -o wet.gro")
    gmx(folder, "grompp -f relax.mdp -c wet.gro -p all.top -o relax.tpr")
    gmx(folder, "mdrun -nt 1 -deffnm relax")
    gmx(folder, "grompp -f run.mdp -c relax.gro -p all.top -o start.tpr -maxwarn 1")


def main(folder: Path, length: float = 900.0) -> None:
    folder.mkdir(exist_ok=True)
    if not (folder / "start.tpr").exists():
        prepare(folder)
    gmx(
        folder, f"convert-tpr -s start.tpr -nsteps {round((length + _SETTLING) / _STEP)} -o run.tpr"
    )
    gmx(folder, "mdrun -nt 1 -deffnm run -cpi run.cpt -cpt 1")
    gmx(folder, f"trjconv -f run.xtc -s run.tpr -pbc mol -b {_SETTLING} -o frames.pdb", "DCE")
    rows = [row for row in (folder / "frames.pdb").read_text().splitlines() if row[:4] == "ATOM"]
    frames = np.array([row[30:54].split() for row in rows], float).reshape(-1, 8, 3)
    waters = (folder / "wet.gro").read_text().count("OW")
    result = {"format_version": 1, "picoseconds": length, "waters": waters}
    result |= populations(torsions(frames), np.ones(len(frames)))
    (DATA / "explicit.json").write_text(json.dumps(result, indent=2) + "\n")
    print(result)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(float, sys.argv[2:]))
