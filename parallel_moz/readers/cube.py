"""Gaussian cube files, which ASE parses: atoms, and one value at each point of a lattice."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parallel_moz.readers.guard import damaged, parsing, require_extra, truncated
from parallel_moz.readers.topology import Frame, Frames
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

BOHR = 0.529177210544  # Å
_KIND = "a cube file"
_ROW = r"[ \t]*[-+]?\d+(?:[ \t]+[-+]?\d*\.\d+(?:[EeDd][-+]?\d+)?){3}"
#: Two titles, the origin, three axes and the first atom.
CUBE_SIGN = rf"\A.*\n.*\n{_ROW}.*\n(?:{_ROW}[ \t]*\n){{3}}{_ROW}[ \t]+[-+.\d]"


@dataclass(frozen=True, eq=False)
class Cube:
    """`values[i, j, k]` belongs to origin + (i, j, k) @ steps. Lengths are in Å."""

    path: Path
    atomic_numbers: np.ndarray
    positions: np.ndarray
    origin: np.ndarray
    steps: np.ndarray
    values: np.ndarray

    def indices(self, points: np.ndarray) -> np.ndarray:
        """The fractional indices (n, 3) of points (n, 3)."""
        return (points - self.origin) @ np.linalg.inv(self.steps)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Cubic interpolation from the nearest 4³ values. A spline would ring at the nuclei."""
        where = self.indices(points)
        first = np.clip(np.floor(where).astype(int) - 1, 0, np.array(self.values.shape) - 4)
        nodes = np.arange(4)
        weights = (where - first)[..., None] ** nodes @ np.linalg.inv(np.vander(nodes, 4, True))
        i, j, k = (first[..., None] + nodes).swapaxes(0, 1)
        near = self.values[i[:, :, None, None], j[:, None, :, None], k[:, None, None, :]]
        return np.einsum("nijk,ni,nj,nk->n", near, *weights.swapaxes(0, 1))


def _header(path: Path, lines: list[str]) -> tuple[int, list[int]]:
    """The signed numbers of atoms, and of points along each axis."""
    rows = [line.split() for line in lines[2:6]]
    for number, row in enumerate(rows, start=3):
        if len(row) < 4 or not re.fullmatch(r"[-+]?\d{1,9}", row[0]):
            cause = f"line {number} should hold a count and three lengths"
            raise damaged(path, _KIND, cause + ", after two lines of titles")
    if len(lines) < 7:
        raise truncated(path, "it ends within its header")
    atoms, *counts = (int(row[0]) for row in rows)
    if atoms < 0 or rows[0][4:] not in ([], ["1"]):
        raise InputError(
            f"{path} holds orbitals, or several values at each point: write the electrostatic "
            "potential alone"
        )
    if min(map(abs, counts)) < 4 or len({count > 0 for count in counts}) > 1:
        raise damaged(path, _KIND, "it needs at least 4 points along each axis, all in one unit")
    return atoms, counts


def _plain_numbers(text: str) -> str:
    """Fortran writes 1.0D-05 and 1.0-105, and lets a minus sign fill the gap between numbers."""
    text = text.replace("D", "E").replace("d", "e")
    if not re.search(r"\d-|\*", text):
        return text
    text = re.sub(r"(\.\d+)(-\d{3})(?![\d.])", r"\1E\2", text)
    return re.sub(r"\*+", " nan ", re.sub(r"(?<=\d)-", " -", text))


def read_cube(path: str | Path) -> Cube:
    """Read a cube file. Negative counts of points mean that its lengths are in Å, not bohr."""
    require_extra("ase", "ase", "reading a cube file")
    from ase.io import cube

    path = Path(path)
    text = read_text(path, "replace")
    if not text.strip():
        raise InputError(f"{path} is empty")
    lines = text.split("\n", 6)
    count, counts = _header(path, lines)
    body = _plain_numbers("\n".join(lines[2:])).split("\n", 4 + count)
    words, wanted = body[-1].split(), int(np.abs(counts).prod(dtype=object))
    if len(body) < 5 + count or len(words) < wanted:
        found = len(words) * (len(body) == 5 + count)
        raise truncated(path, f"it has {found} of {wanted} values")
    if len(words) > wanted:
        raise damaged(path, _KIND, f"it has {len(words)} values, but its grid has {wanted} points")
    body[1:4] = [line.strip().lstrip("-") for line in body[1:4]]
    with parsing(path, _KIND):  # the titles are left out, as ASE would take hints from them
        found = cube.read_cube(io.StringIO("\n\n" + "\n".join(body)))
    atoms, scale = found["atoms"], 1 / BOHR if counts[0] < 0 else 1.0
    real = atoms.numbers > 0
    if not real.any():
        raise InputError(f"{path} lists no atoms")
    lengths = [scale * one for one in (atoms.positions[real], found["origin"], found["spacing"])]
    if not all(np.isfinite(one).all() for one in lengths) or abs(np.linalg.det(lengths[2])) < 1e-9:
        raise damaged(path, _KIND, "a length is not a finite number, or its axes span no volume")
    return Cube(path, atoms.numbers[real], lengths[0], lengths[1], lengths[2], found["data"])


def read_cube_frames(path: Path) -> Frames:
    """Its atoms, as coordinates for a topology."""
    return Frames.of(Frame(read_cube(path).positions))
