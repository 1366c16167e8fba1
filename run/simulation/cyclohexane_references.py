"""Solvation free energies of rigid solutes in cyclohexane, on which its bridge is calibrated.

Each solute is grown in the liquid of chairs.py and removed again, several times, and Bennett's
method joins the works. references/cyclohexane/NAME.json keeps every round, so a run can be resumed.
"""

from __future__ import annotations

import json
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import catalogue
import make_solutes
import numpy as np
from chairs import ABSENT, BODY, EPSILON, KT, PRESENT, SIGMA, Chairs, bennett, path

from parallel_moz import Solute, load_solute

FOLDER = catalogue.FOLDER / "cyclohexane"
FORMAT_VERSION = 1
CYCLES = 2  # in a round
#: Those that water's references have too.
SHARED = (
    *("methane", "water", "methanol", "acetonitrile", "urea", "acetone", "trifluoroethanol"),
    *("neopentane", "benzene", "dioxane", "dimethyl-sulfone", "glycerol", "nitrobenzene"),
    *("adenine", "trimethyl-phosphate", "theophylline", "inositol", "adamantane", "decane"),
    *("crown-ether", "triptycene", "coronene", "calixarene", "gaga-pp2"),
)
SMILES = {
    "chloroform": "ClC(Cl)Cl",
    "thiophene": "c1ccsc1",
    "hexafluorobenzene": "Fc1c(F)c(F)c(F)c(F)c1F",
    "bromoiodobenzene": "Brc1ccc(I)cc1",
    "ibuprofen": "CC(C)Cc1ccc(cc1)[C@H](C)C(O)=O",
    "naproxen": "COc1ccc2cc(ccc2c1)[C@H](C)C(O)=O",
    "lidocaine": "CCN(CC)CC(=O)Nc1c(C)cccc1C",
    "sulfamethoxazole": "Cc1cc(NS(=O)(=O)c2ccc(N)cc2)no1",
    "diazepam": "CN1C(=O)CN=C(c2ccccc2)c2cc(Cl)ccc12",
    "nevirapine": "Cc1ccnc2N(C3CC3)c3ncccc3C(=O)Nc12",
    "efavirenz": "FC(F)(F)[C@]1(OC(=O)Nc2ccc(Cl)cc12)C#CC1CC1",
    "furosemide": "NS(=O)(=O)c1cc(C(O)=O)c(NCc2ccco2)cc1Cl",
    "testosterone": "C[C@]12CC[C@H]3[C@@H](CCC4=CC(=O)CC[C@]34C)[C@@H]1CC[C@@H]2O",
    "fluconazole": "OC(Cn1cncn1)(Cn1cncn1)c1ccc(F)cc1F",
    "warfarin": "CC(=O)C[C@@H](c1ccccc1)c1c(O)c2ccccc2oc1=O",
    "ciprofloxacin": "OC(=O)c1cn(C2CC2)c2cc(N3CCNCC3)c(F)cc2c1=O",
    "indomethacin": "COc1ccc2n(C(=O)c3ccc(Cl)cc3)c(C)c(CC(O)=O)c2c1",
    "rosiglitazone": "CN(CCOc1ccc(C[C@@H]2SC(=O)NC2=O)cc1)c1ccccn1",
    "celecoxib": "Cc1ccc(cc1)-c1cc(nn1-c1ccc(cc1)S(N)(=O)=O)C(F)(F)F",
    "loratadine": "CCOC(=O)N1CCC(CC1)=C1c2ccc(Cl)cc2CCc2cccnc12",
    "tadalafil": "CN1CC(=O)N2[C@H](Cc3c([nH]c4ccccc34)[C@H]2c2ccc3OCOc3c2)C1=O",
    "gefitinib": "COc1cc2ncnc(Nc3ccc(F)c(Cl)c3)c2cc1OCCCN1CCOCC1",
    "sildenafil": "CCCc1nn(C)c2c1nc([nH]c2=O)-c1cc(ccc1OCC)S(=O)(=O)N1CCN(C)CC1",
    "imatinib": "CN1CCN(Cc2ccc(cc2)C(=O)Nc2ccc(C)c(Nc3nccc(n3)-c3cccnc3)c2)CC1",
}
NAMES = ["cyclohexane", *SHARED, *SMILES]
#: Every third solute is kept out of the fit.
VALIDATION = NAMES[2::3]


class Reference(NamedTuple):
    """In kcal/mol. `polar` is an estimate, to second order, of what the liquid's charges add."""

    free_energy: float
    error: float
    energy: float
    polar: float


def table_path(name: str) -> Path:
    return make_solutes.table_path(name) if name in SHARED else FOLDER / f"{name}.csv"


def solute_named(name: str, amberhome: Path | None = None) -> Solute:
    """Its table is built if there is none, which needs RDKit and AmberTools."""
    if not table_path(name).exists():
        if name == "cyclohexane":
            made = Solute(BODY, np.zeros(18), SIGMA, EPSILON, ("C",) * 6 + ("H",) * 12)
        elif amberhome:
            made = make_solutes.molecule(amberhome, SMILES[name])
        else:
            raise SystemExit(f"{name} has no table yet: give --amberhome")
        make_solutes.write_table(name, made, table_path(name))
    return load_solute(table_path(name))


def one_round(solute: Solute, seed: int) -> dict:
    """The works of growing and removing, from a new liquid, and averages with the solute whole."""
    liquid = Chairs(solute, seed)
    states = path(np.clip(12 * (solute.atomic_numbers > 1).sum(), 100, 250))
    grown, removed, whole, empty, coulomb = [], [], [], [], []
    for _ in range(CYCLES):
        empty.append(liquid.hold(ABSENT, 10))
        grown.append(liquid.switch(states))
        liquid.hold(PRESENT, 4)
        for _ in range(10):
            whole.append(liquid.hold(PRESENT, 1.5))
            coulomb.append(liquid.coulomb_energy())
        removed.append(liquid.switch(states[::-1]))
    volume, _, repulsion, attraction, _ = np.vstack(whole).mean(axis=0)
    outside = liquid.outside(volume, liquid.count / np.vstack(empty)[:, 0].mean())
    values = {
        "grown": np.add(grown, outside),
        "removed": np.subtract(removed, outside),
        "energy": repulsion + attraction + outside,
        "coulomb": [np.mean(coulomb), np.var(coulomb, ddof=1)],
    }
    return {key: np.round(value, 4).tolist() for key, value in values.items()}


def stable_round(solute: Solute, seed: int) -> dict:
    """One round in some dozens meets a collision that is too hard for the step, and starts anew."""
    for attempt in range(3):
        with suppress(RuntimeError):
            return one_round(solute, seed + attempt)
    raise RuntimeError(f"the liquid about {solute.name} is unstable")


def rounds_of(name: str) -> list[dict]:
    stored = FOLDER / f"{name}.json"
    return json.loads(stored.read_text())["rounds"] if stored.exists() else []


def simulate(rounds: int, amberhome: Path | None) -> None:
    """Bring every solute up to this many rounds."""
    FOLDER.mkdir(exist_ok=True)
    for number in range(rounds):
        for name in NAMES:
            if len(done := rounds_of(name)) == number:
                seed = zlib.crc32(f"{name} {number}".encode())
                done.append(stable_round(solute_named(name, amberhome), seed))
                record = json.dumps({"format_version": FORMAT_VERSION, "rounds": done})
                (FOLDER / "partial").write_text(record + "\n")
                (FOLDER / "partial").replace(FOLDER / f"{name}.json")
                print(name, done[-1], flush=True)


def joined(rounds: list[dict]) -> Reference:
    """The error is from the dissipated work, which is half the work's variance over kT."""
    grown, removed = (np.ravel([one[key] for one in rounds]) for key in ("grown", "removed"))
    spread = (grown.var(ddof=1) + removed.var(ddof=1)) / 2
    variance = (spread + max(KT * (grown.mean() + removed.mean()), 0)) / 2
    mean, square = np.mean([one["coulomb"] for one in rounds], axis=0)
    return Reference(
        bennett(grown, removed),
        float(np.sqrt(variance / (2 * len(grown)))),
        float(np.mean([one["energy"] for one in rounds])),
        mean - square / (2 * KT),
    )
