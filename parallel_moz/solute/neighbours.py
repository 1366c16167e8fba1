"""Close pairs of points, from a sorted list of cells."""

from __future__ import annotations

from itertools import product

import numpy as np


def close_pairs(first: np.ndarray, second: np.ndarray, reach: float, most: int = 64) -> np.ndarray:
    """Indices (pairs, 2) into the two sets, of points closer than `reach`.

    At most `most` points are tried in each run of three cells, so that the work stays linear even
    if all lie in one place. Matter of ordinary density has fewer, for a reach up to 4 Å.
    """
    if not len(first) or not len(second):
        return np.empty((0, 2), int)
    low = np.minimum(first.min(axis=0), second.min(axis=0))
    cells = [((points - low) / reach).astype(np.int64) + 1 for points in (first, second)]
    _, rows, columns = np.maximum(cells[0].max(axis=0), cells[1].max(axis=0)) + 2
    strides = np.array([rows * columns, columns, 1])
    asking, order = (np.argsort(one @ strides) for one in cells)
    wanted, keys = cells[0][asking] @ strides, cells[1][order] @ strides
    found = []
    for step in product((-1, 0, 1), repeat=2):
        middle = wanted + strides[:2] @ step
        start = np.searchsorted(keys, middle - 1)
        counts = np.minimum(np.searchsorted(keys, middle + 2) - start, most)
        ones = np.repeat(asking, counts)
        others = order[np.arange(len(ones)) + np.repeat(start - np.cumsum(counts) + counts, counts)]
        near = ((first[ones] - second[others]) ** 2).sum(axis=1) < reach**2
        found.append(np.column_stack([ones[near], others[near]]))
    return np.vstack(found)
