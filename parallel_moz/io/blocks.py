"""Distributed fields in HDF5 datasets. No rank holds more than one moment of another's block."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from parallel_moz.space.team import Team


def blocks_on_root(
    team: Team, field: np.ndarray, slices: tuple[slice, ...]
) -> Iterator[tuple[tuple, np.ndarray]]:
    """On rank 0, yield every rank's block of each moment with its place; elsewhere, send them."""
    places = team.gather(slices)
    for index in np.ndindex(field.shape[:-3]):
        if team.rank:
            team.comm.Ssend(np.ascontiguousarray(field[index]), dest=0)
            continue
        yield (*index, *slices), field[index]
        for rank, place in enumerate(places[1:], start=1):
            block = np.empty([part.stop - part.start for part in place], field.dtype)
            team.comm.Recv(block, source=rank)
            yield (*index, *place), block
