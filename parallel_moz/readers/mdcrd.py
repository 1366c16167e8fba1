"""Amber's text trajectories.

MDAnalysis is not used: it takes every cell for rectangular, and rejects the angles that cpptraj
writes for a general one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from parallel_moz.readers.guard import CutShortError
from parallel_moz.readers.topology import Frame, Frames

_WIDTH, _IN_A_LINE = 8, 10


def _layout(sizes: np.ndarray, atoms: int) -> np.ndarray:
    """How many numbers each line of a frame would have, with the box if one follows the first."""
    full, rest = divmod(3 * atoms, _IN_A_LINE)
    layout = [_IN_A_LINE] * full + [rest] * bool(rest)
    after = sizes[len(layout) :][:1].tolist()
    return np.array(layout + after * (after in ([3], [6]) and after != layout[:1]))


def _fits(sizes: np.ndarray, layout: np.ndarray) -> bool:
    return bool((sizes == np.resize(layout, len(sizes))).all())


def _atom_count(sizes: np.ndarray, counts: Sequence[int]) -> int:
    """The file does not say how many atoms it has, but its short lines betray them."""
    first_short = int(np.argmax(sizes < _IN_A_LINE))
    seen = [int(sizes[:end].sum()) for end in (first_short + 1, first_short)]
    evident = [numbers // 3 for numbers in seen if numbers and numbers % 3 == 0]
    for atoms in filter(None, (*counts, *evident)):
        layout = _layout(sizes, atoms)
        if len(sizes) % len(layout) == 0 and _fits(sizes, layout):
            return atoms
        if atoms == counts[-1] and any(
            len(sizes) > len(other := _layout(sizes, one)) and _fits(sizes[:-1], other)
            for one in filter(None, counts)
        ):
            raise CutShortError("its last frame is cut short")
    raise ValueError(f"its lines do not make whole frames of {counts[0]} atoms")


def read_mdcrd(text: str, counts: Sequence[int]) -> Frames:
    """Frames of the first of `counts` atoms that fits. A box of three edges has NaN angles."""
    lines = [line for line in map(str.rstrip, text.split("\n")[1:]) if line]
    if not lines:
        raise ValueError("it has no frames")
    if "\n" not in text[len(text.rstrip()) :] and len(lines[-1]) % _WIDTH:
        raise CutShortError("its last line is cut short")
    sizes = np.array([-(-len(line) // _WIDTH) for line in lines])
    atoms = _atom_count(sizes, counts)
    length = len(_layout(sizes, atoms))

    def read(index: int) -> Frame:
        chunk = lines[index * length : (index + 1) * length]
        fields = [line[at : at + _WIDTH] for line in chunk for at in range(0, len(line), _WIDTH)]
        if any("*" in line for line in chunk):
            raise ValueError("a coordinate overflowed its column and was written as asterisks")
        # Single precision holds the file's digits, and is what stored checkpoints were made from.
        values = np.array(fields, float).astype(np.float32).astype(float)
        box = values[3 * atoms :]
        cell = np.r_[box, [np.nan] * (6 - len(box))] if len(box) else None
        return Frame(values[: 3 * atoms].reshape(atoms, 3), cell)

    return Frames(len(lines) // length, read)
