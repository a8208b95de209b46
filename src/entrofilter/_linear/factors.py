"""Parts of kernels that work on a covariance held as a factor G and weights w: G diag(w) Gᵀ.

The triangular factor U is stored by columns: U[j] is column j, and U[j, i] is in row i.
"""

import math

import numpy as np

from entrofilter._compiled import part, unordered
from entrofilter._core.arrays import Array

SMALLEST = float(np.finfo(np.float64).tiny)
# The smoother's states vanish first, or its lag rows would underflow while they still count.
SMALLEST_STATE = 1e18 * SMALLEST


@part
def at(length: int, index: int) -> int:
    """The index into an axis that may be of length 1, and is then the same throughout."""
    return index if length > 1 else 0


@part
def gaps_differ(reading: Array, other: Array) -> bool:
    differ = False
    for i in range(len(reading)):
        differ |= math.isnan(reading[i]) != math.isnan(other[i])
    return differ


@part
def whole_turns(difference: float, wraps: bool) -> float:
    """What to take from a difference of angles, so that it goes the short way round."""
    return math.tau * np.rint(difference / math.tau) if wraps else 0.0


@part
def copy(source: Array, out: Array, count: int) -> None:
    """The first `count` entries. Compiled slice assignment would allocate."""
    given, into = source.flat, out.flat
    for i in range(count):
        into[i] = given[i]


@unordered
def _plus(total: float, term: float) -> float:
    """Only sums may be reordered. A product taken in another order can overflow."""
    return total + term


@part
def dot(a: Array, b: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total = _plus(total, a[i] * b[i])
    return total


@part
def times(A: Array, U: Array, out: Array) -> None:
    """The first columns of `out` become A times the lower right corner of U."""
    n, lag = A.shape[1], len(U) - A.shape[1]
    for j in range(n):
        column = U[lag + j, lag:]
        for i in range(len(A)):
            out[i, j] = dot(A[i], column, j + 1)


@part
def expand(G: Array, D: Array, triangular: bool, out: Array) -> None:
    """out = G diag(D) Gᵀ, exactly symmetric."""
    for i in range(len(G)):
        for j in range(i + 1):
            total = 0.0
            for c in range(i if triangular else 0, len(D)):
                total = _plus(total, G[i, c] * D[c] * G[j, c])
            out[i, j] = out[j, i] = total


@part
def triangularise(G: Array, weights: Array, U: Array, D: Array, full: int, floor: float) -> None:
    """Factor G diag(weights) Gᵀ into U and D by weighted Gram-Schmidt, destroying G.

    After the first `full` columns, each ends one row higher than the one before it.
    A pivot below `floor` times its row's variance is zero.
    """
    rows = len(D)
    for j in range(rows - 1, -1, -1):
        columns = min(G.shape[1], full + rows - j)
        pivot, explained = _inner(G[j], weights, G[j], columns), 0.0
        if floor > 0:
            for c in range(j + 1, rows):
                explained += U[c, j] * D[c] * U[c, j]
        vanishes = pivot < max(SMALLEST_STATE if 0 < full <= j else SMALLEST, floor * explained)
        D[j] = 0.0 if vanishes else pivot
        for i in range(rows):
            U[j, i] = i == j
        for i in range(0 if vanishes else j):
            share = U[j, i] = _inner(G[j], weights, G[i], columns) / pivot
            for c in range(columns):
                G[i, c] -= share * G[j, c]


@part
def _inner(a: Array, weights: Array, b: Array, count: int) -> float:
    total = 0.0
    for c in range(count):
        total = _plus(total, a[c] * weights[c] * b[c])
    return total
