"""Parts of kernels that work on a covariance held as a factor G and weights w: G diag(w) Gᵀ.

Factors are stored by columns, each `padded` with zeros: G[c] is column c, and G[c, i] is in row i.
"""

import functools
import math

import numpy as np

from entrofilter._compiled.kernel import inlined
from entrofilter._compiled.primitives import add_scaled, clear, set_divided, unsigned
from entrofilter._core.arrays import Array

SMALLEST = float(np.finfo(np.float64).tiny)


@inlined
def at(length: int, index: int) -> int:
    """The index into an axis that may be of length 1, and is then the same throughout."""
    return index if length > 1 else 0


@inlined
def gaps_differ(reading: Array, other: Array) -> bool:
    differ = False
    for i in range(len(reading)):
        differ |= math.isnan(reading[i]) != math.isnan(other[i])
    return differ


@functools.partial(inlined, any_order=True)
def dot(a: Array, b: Array, start: int, count: int) -> float:
    """a[:count] · b[start:], added in any order, so that it can use vector instructions."""
    total = 0.0
    for c in range(count):
        total += a[c] * b[unsigned(start + c)]
    return total


@inlined
def expand(
    G: Array, D: Array, lag: int, n: int, triangular: bool, out: Array, rows: int, spare: Array
) -> None:
    """out = G diag(D[lag : lag + n]) Gᵀ, exactly symmetric. A triangular G starts at [lag, lag]."""
    top = lag if triangular else 0
    for i in range(rows):
        clear(spare, 0, top + i + 1)
        for c in range(i if triangular else 0, n):
            add_scaled(spare, 0, G[top + c, top + i] * D[lag + c], G, top + c, top + i + 1)
        for j in range(i + 1):
            out[i, j] = out[j, i] = spare[0, top + j]


@inlined
def triangularise(
    work: Array,
    weights: Array,
    U: Array,
    D: Array,
    rows: int,
    columns: int,
    spare: Array,
    floor: float,
) -> None:
    """Factor work diag(weights) workᵀ into U and D by weighted Gram-Schmidt, destroying work.

    U must be upper triangular already. A pivot below `floor` times its row's variance is zero.
    """
    for j in range(rows - 1, -1, -1):
        clear(spare, 0, j + 1)
        for c in range(columns):
            add_scaled(spare, 0, work[c, j] * weights[c], work, c, j + 1)
        pivot, explained = spare[0, j], 0.0
        if floor > 0:
            for c in range(j + 1, rows):
                explained += U[c, j] * D[c] * U[c, j]
        if pivot < SMALLEST or pivot < floor * explained:
            clear(U, j, j + 1)
            D[j], U[j, j] = 0.0, 1.0
        else:
            D[j] = pivot
            set_divided(U, j, pivot, spare, 0, j + 1)
        for c in range(columns if j else 0):
            add_scaled(work, c, -work[c, j], U, j, j + 1)
