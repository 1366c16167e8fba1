"""Time parallel-moz beside Amber's 3D-RISM: speed.py FREESOLV AMBERHOME [--only PART ...]

FREESOLV holds amber/ID.prmtop and amber/ID.inpcrd. Run it on an idle machine.
"""

from __future__ import annotations

import argparse
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import measure, moz, side_by_side, solvate, spread
from peer import LARGE, SMALL, TUNED, Peer

Row = tuple[str, str]
EVALUATION = Path(__file__).with_name("evaluation.py")
TRIES = 5


def versus(ours: float, theirs: float) -> str:
    return f"{ours:.2f} s against {theirs:.2f} s: {theirs / ours:.2f} times faster"


def small(freesolv: Path, peer: Peer) -> Iterator[Row]:
    stems = spread(freesolv)
    runs = [(solvate(stem), peer.solvate(stem, *SMALL)) for stem in stems]
    ours, theirs = np.array([[run.seconds for run in row] for row in runs]).T
    yield "one small molecule, against the defaults", versus(ours.mean(), theirs.mean())
    yield "  least ratio of one molecule", f"{(theirs / ours).min():.1f}"


def batch(freesolv: Path, peer: Peer) -> Iterator[Row]:
    stems = spread(freesolv)
    listed = peer.folder / "list.txt"
    listed.write_text("".join(f"{stem.resolve()}.prmtop\n" for stem in stems))
    # In turns, so that a change in the machine's load reaches both.
    ours, theirs = [], []
    for turn in range(TRIES):
        ours.append(moz("batch", listed, "-q", "-o", peer.folder / f"batch-{turn}.csv").seconds)
        theirs += [peer.solvate(stem, *SMALL, *TUNED).seconds for stem in stems[turn::TRIES]]
    each = statistics.median(ours) / len(stems)
    yield "moz batch, a molecule, against tuned settings", versus(each, statistics.mean(theirs))


def protein(freesolv: Path, peer: Peer) -> Iterator[Row]:
    stem = peer.protein()
    ways = {"protein": (), "  with --no-split": ("--no-split",)}
    # The median of runs before and after the peer's.
    runs = {label: [solvate(stem, *flags) for _ in range(2)] for label, flags in ways.items()}
    theirs = peer.solvate(stem, *LARGE)
    for label, flags in ways.items():
        runs[label] += [solvate(stem, *flags) for _ in range(TRIES - 2)]
        ours = sorted(runs[label], key=lambda run: run.seconds)[TRIES // 2]
        grid, count = " x ".join(map(str, ours.result["grid"])), ours.result["evaluations"]
        yield f"{label} ({grid}, {count} evaluations)", versus(ours.seconds, theirs.seconds)
        yield "  its memory", f"{ours.megabytes:.0f} MB against {theirs.megabytes:.0f} MB"


def ranks(freesolv: Path, peer: Peer) -> Iterator[Row]:
    stem = peer.protein()
    # In turns, so that a change in the machine's load reaches all three.
    rounds = [(solvate(stem), solvate(stem, ranks=2), side_by_side(stem)) for _ in range(TRIES)]
    alone, shared, apart = np.median([[run.seconds for run in row] for row in rounds], axis=0)
    yield "protein, 2 ranks against 1", versus(shared, alone)
    yield "  against two independent runs", f"{apart / 2 / shared:.0%} of their throughput"
    _, shared, apart = np.median([[run.result["seconds"] for run in row] for row in rounds], axis=0)
    yield "  the same, without starting Python and MPI", f"{apart / 2 / shared:.0%}"


def memory(freesolv: Path, peer: Peer) -> Iterator[Row]:
    stem, tiny = peer.protein(), ("example:methane", "-q", "--spacing", 2, "--buffer", 4)
    one, four = (
        solvate(stem, ranks=count).megabytes - moz("solvate", *tiny, ranks=count).megabytes
        for count in (1, 4)
    )
    yield "largest of 4 ranks, less start-up", f"{four:.0f} MB of {one:.0f} MB: {four / one:.2f}"


def evaluation(freesolv: Path, peer: Peer) -> Iterator[Row]:
    times = measure(sys.executable, EVALUATION, peer.protein().with_suffix(".prmtop")).result
    ours = times["evaluation"]
    for label, key in (("FFTW on the moments", "transforms"), ("its own transforms", "built_in")):
        figures = f"{ours:.3f} s against {times[key]:.3f} s: {ours / times[key]:.2f}"
        yield f"one evaluation at 128³, against {label}", figures


def scaling(freesolv: Path, peer: Peer) -> Iterator[Row]:
    """One protein in a cell, then ten side by side in a cell ten times as large."""
    from parallel_moz import load_solute

    one, cell = load_solute(peer.protein().with_suffix(".prmtop")), np.array([57.6, 48.0, 43.2])
    centred = one.positions - one.positions.mean(axis=0)
    turned = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    sites, table, runs = np.c_[one.charges, one.sigma, one.epsilon], peer.folder / "copies.csv", []
    for copies in ((1, 1, 1), (1, 2, 5)):
        rows = np.vstack([np.c_[turned + cell * at, sites] for at in np.ndindex(copies)])
        np.savetxt(table, rows, "%.6f", ",", header="x,y,z,charge,sigma,epsilon", comments="")
        runs.append(moz("solvate", table, "-q", "--json", "--periodic", "--box", *cell * copies))
    keys = ("seconds", "megabytes", "user_seconds")
    time, memory, user = (getattr(runs[1], key) / getattr(runs[0], key) for key in keys)
    yield (
        "ten times the points and the atoms",
        f"{time:.1f} times the time ({runs[1].seconds:.0f} s), {memory:.1f} times the memory",
    )
    yield "  outside the operating system", f"{user:.1f} times the time"


def large(freesolv: Path, peer: Peer) -> Iterator[Row]:
    run = solvate(peer.protein(), "--box", 256 * 0.6, "--spacing", 0.6, ranks=2)
    count = run.result["evaluations"]
    yield (
        "256³ on 2 ranks",
        f"{run.seconds:.0f} s, {count} evaluations, {run.megabytes:.0f} MB a rank",
    )


def start(freesolv: Path, peer: Peer) -> Iterator[Row]:
    yield "moz --help", f"{statistics.median(moz('--help').seconds for _ in range(9)):.3f} s"


PARTS = {
    f.__name__: f for f in (start, small, batch, protein, ranks, memory, evaluation, scaling, large)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("freesolv", type=Path)
    parser.add_argument("amberhome", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        peer = Peer(options.amberhome, Path(folder))
        print("| measure | result |\n|---|---|")
        for name in options.only:
            for label, text in PARTS[name](options.freesolv, peer):
                print(f"| {label} | {text} |", flush=True)


if __name__ == "__main__":
    main()
