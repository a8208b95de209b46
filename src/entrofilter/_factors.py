"""Parts of kernels that work on a covariance held as a factor G and weights w: G diag(w) Gᵀ."""

import functools

import numpy as np

from entrofilter._arrays import Array
from entrofilter._runtime import inlined, unsigned, variable

SMALLEST = float(np.finfo(np.float64).tiny)


@inlined
def at(length: int, index: int) -> int:
    """The index into an axis that may be of length 1, and is then the same throughout."""
    return index if length > 1 else 0


@functools.partial(inlined, any_order=True)
def dot(a: Array, b: Array, start: int, count: int) -> float:
    """a[:count] · b[start:], added in any order, so that it can use vector instructions."""
    total = 0.0
    for c in range(count):
        total += a[c] * b[unsigned(start + c)]
    return total


@inlined
def expand(A: Array, D: Array, out: Array, lag: int, rows: int, n: int, spare: Array) -> None:
    """out = A diag(D[lag:]) Aᵀ, exactly symmetric."""
    for i in range(rows):
        for c in range(n):
            spare[c] = A[i, c] * D[lag + c]
        for j in range(i + 1):
            out[i, j] = out[j, i] = dot(spare, A[j], variable(0), n)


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

    A pivot below `floor` times its row's variance counts as zero.
    """
    for j in range(rows - 1, -1, -1):
        for c in range(columns):
            spare[c] = work[j, c] * weights[c]
        pivot, explained = dot(spare, work[j], variable(0), columns), 0.0
        if floor > 0:
            for c in range(j + 1, rows):
                explained += U[j, c] * D[c] * U[j, c]
        if pivot < SMALLEST or pivot < floor * explained:
            pivot = 0.0
        D[j] = pivot
        U[j, j] = 1.0
        for i in range(j):
            share = 0.0
            if pivot != 0:
                share = dot(spare, work[i], variable(0), columns) / pivot
                for c in range(columns):
                    work[i, c] -= share * work[j, c]
            U[i, j] = share
            U[j, i] = 0.0
