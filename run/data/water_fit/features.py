"""The learned bridge's derivatives by its coefficients: the monomials and their slopes."""

from __future__ import annotations

from collections import Counter
from functools import cache

import numpy as np

from parallel_moz.functional import invariants
from parallel_moz.functional.learned import BALL_VOLUME

_CHUNK = 2048


@cache
def _tables() -> tuple[list[invariants.Monomial], np.ndarray, np.ndarray]:
    """All products that are needed, shortest first; the monomials' places among them; and the
    matrix (monomials, variables, products) that differentiates."""
    monomials, lower = invariants.monomials(), {}
    for one in monomials:
        for variable, power in Counter(one).items():
            at = one.index(variable)
            lower[one, variable] = (one[:at] + one[at + 1 :], power)
    wanted = {*monomials, *(rest for rest, _ in lower.values())}
    products = sorted({one[:n] for one in wanted for n in range(len(one) + 1)}, key=len)
    slopes = np.zeros((len(monomials), len(invariants.LIMITS), len(products)), np.float32)
    for (one, variable), (rest, power) in lower.items():
        slopes[monomials.index(one), variable, products.index(rest)] = power
    return products, np.array([products.index(one) for one in monomials]), slopes


@cache
def _steps() -> list[tuple[int, int]]:
    products = _tables()[0]
    return [(products.index(one[:-1]), one[-1]) for one in products[1:]]


def _products(variables: np.ndarray) -> np.ndarray:
    out = np.ones((len(_steps()) + 1, variables.shape[1]), variables.dtype)
    for row, (parent, variable) in enumerate(_steps(), 1):
        np.multiply(out[parent], variables[variable], out=out[row])
    return out


def _variables(fields: np.ndarray, changes: np.ndarray, density: float) -> tuple[np.ndarray, ...]:
    """The bounded invariants (9, points), and how each of `changes` (n, 9, points) moves them."""
    count = density * BALL_VOLUME
    beyond = np.array([np.maximum(count * (1 + fields[0]) - one, 0) for one in invariants.ONSETS])
    raw = np.vstack([fields[:6], (fields[6:] ** 2).sum(axis=0), beyond**3])
    square = 2 * (fields[6:] * changes[:, 6:]).sum(axis=1, keepdims=True)
    moved = np.hstack([changes[:, :6], square, 3 * count * beyond**2 * changes[:, :1]])
    shrink = 1 / np.sqrt(1 + (raw / invariants.LIMITS[:, None].astype(raw.dtype)) ** 2)
    return raw * shrink, (moved * shrink**3).astype(raw.dtype)


def sums(fields: np.ndarray, changes: np.ndarray, density: float) -> tuple[np.ndarray, np.ndarray]:
    """Over the points of `fields` (9, points): each monomial's sum, and that sum's slope along each
    of `changes` (n, 9, points)."""
    products, places, slopes = _tables()
    values, along = np.zeros(len(products)), np.zeros((len(changes) * 9, len(products)))
    for start in range(0, fields.shape[1], _CHUNK):
        part = slice(start, start + _CHUNK)
        variables, moved = _variables(fields[:, part], changes[..., part], density)
        table = _products(variables)
        values += table @ np.ones(table.shape[1], table.dtype)
        along += moved.reshape(len(along), table.shape[1]) @ table.T
    return values[places], along.reshape(len(changes), slopes[0].size) @ slopes.reshape(
        len(slopes), -1
    ).T


def pointwise(fields: np.ndarray, density: float) -> tuple[np.ndarray, np.ndarray]:
    """Each monomial (monomials, points), and its gradient by the fields (monomials, 9, points)."""
    _, places, slopes = _tables()
    units = np.broadcast_to(np.eye(9)[..., None], (9, 9, fields.shape[1]))
    variables, moved = _variables(fields, units, density)
    table = _products(variables)
    return table[places], (
        moved.transpose(2, 0, 1)
        @ (table.T @ slopes.reshape(-1, len(table)).T).reshape(-1, *slopes.shape[:2]).swapaxes(1, 2)
    ).T
