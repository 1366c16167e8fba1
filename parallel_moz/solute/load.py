"""From file names to a solute."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from parallel_moz.errors import InputError
from parallel_moz.solute.amber import read_amber
from parallel_moz.solute.model import Solute

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def example_names() -> list[str]:
    """The solutes that come with the package."""
    return sorted(path.stem for path in EXAMPLES.glob("*.prmtop"))


def load_solute(topology: str | Path, coordinates: str | Path | None = None) -> Solute:
    """Read a solute. Coordinates default to the topology's name with .inpcrd, .rst7 or .crd.

    `example:ethanol` names one of the package's examples.
    """
    if str(topology).startswith("example:"):
        name = str(topology).removeprefix("example:")
        if name not in example_names():
            raise InputError(f"no example {name!r}: choose from {', '.join(example_names())}")
        topology = EXAMPLES / f"{name}.prmtop"
    topology = Path(topology)
    if coordinates is None:
        beside = [topology.parent / (topology.stem + end) for end in (".inpcrd", ".rst7", ".crd")]
        coordinates = next((path for path in beside if path.exists()), beside[0])
    return read_amber(topology, Path(coordinates))


def load_frames(
    topology: str | Path, coordinates: str | Path | None = None, frames: str | slice | None = None
) -> Iterator[Solute]:
    """The solute in each frame. `frames` is "FIRST:LAST:STEP", from 1 and inclusive, or a slice."""
    if frames not in (None, "1"):
        raise InputError("this coordinate file has one frame")
    yield load_solute(topology, coordinates)


def find_solutes(folder: str | Path) -> list[tuple[Path, Path | None]]:
    """Each topology in a folder, with its coordinates, or None if it has none beside it."""
    pairs = [(path, path.with_suffix(".inpcrd")) for path in sorted(Path(folder).glob("*.prmtop"))]
    return [(topology, beside if beside.exists() else None) for topology, beside in pairs]
