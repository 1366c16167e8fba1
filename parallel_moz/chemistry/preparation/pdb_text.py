"""The lines of a PDB file."""

from __future__ import annotations

import numpy as np

from parallel_moz.support.text import ascii_text


def atom_line(
    serial: int,
    name: str,
    element: str,
    residue: tuple[str, str, int, str],
    position: np.ndarray,
    is_hetero: bool,
) -> str:
    """`residue` holds its name, chain, number and insertion code. Long values are cut to fit."""
    title, chain, number, code = residue
    name = name if len(name) > 3 or len(element) > 1 else f" {name}"
    number = number if -999 <= number <= 9999 else number % 10_000
    place = "".join(f"{value:8.3f}"[:8] for value in position)
    return ascii_text(
        f"{'HETATM' if is_hetero else 'ATOM':6}{serial % 100_000:5d} {name:4.4} {title:>3.3} "
        f"{chain:1.1}{number:4d}{code:1.1}   {place}  1.00  0.00          {element.upper():>2}"
    )
