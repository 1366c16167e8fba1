"""The connected parts of a set of nodes, in a box whose faces are not joined."""

from __future__ import annotations

import numpy as np

from parallel_moz import native


def label(mask: np.ndarray) -> np.ndarray:
    """A number from 1 up for each body of nodes that share faces, and 0 outside the mask."""
    labels = np.ascontiguousarray(mask, bool).astype(np.int64)
    native.call("label", float, np.array(mask.shape, np.int64), labels)
    return labels


def nodes_of_bodies(mask: np.ndarray) -> list[np.ndarray]:
    """The nodes (n, 3) of each body."""
    labels, nodes = label(mask)[mask], np.argwhere(mask)
    ends = np.cumsum(np.bincount(labels))[1:]
    return np.split(nodes[np.argsort(labels, kind="stable")], ends)[:-1]


def grown(mask: np.ndarray) -> np.ndarray:
    """The mask with every node that shares a face with it."""
    out = mask.copy()
    for axis in range(3):
        source, target = mask.swapaxes(0, axis), out.swapaxes(0, axis)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    return out
