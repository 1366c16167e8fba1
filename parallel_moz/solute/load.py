"""From file names to a solute."""

from __future__ import annotations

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
