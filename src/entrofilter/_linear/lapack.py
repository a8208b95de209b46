"""The cubic steps of `factors`, for large models."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, lapack
from threadpoolctl import ThreadpoolController

from entrofilter._compiled import Kernel
from entrofilter._core.arrays import Array
from entrofilter._linear import factors

_POOLS = ThreadpoolController()
_lock_of = functools.cache(lambda process: threading.Lock())  # a forked child needs its own
_qr = functools.partial(lapack.dtpqrt, overwrite_a=True, overwrite_b=True)
_by_loops = Kernel(factors.triangularise, lambda G, *_: G.size * len(G))


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """NumPy's and SciPy's BLAS each have a pool, and on steps this short they only fight."""
    with _lock_of(os.getpid()), _POOLS.limit(limits=1, user_api="blas"):
        yield


def times(A: Array, U: Array, out: Array) -> None:
    n = A.shape[1]
    out[:, :n] = blas.dtrmm(1.0, U[-n:, -n:].T, A.T, trans_a=True).T


def expand(G: Array, D: Array, triangular: bool, out: Array) -> None:
    root = G[:, : len(D)] * np.sqrt(D)
    np.matmul(root, root.T, out=out)


def triangularise(G: Array, weights: Array, U: Array, D: Array, full: int, floor: float) -> None:
    """By Householder's QR. Under a block of zeros it rounds as Gram-Schmidt does.

    It is quicker with G's triangular tail there instead, which is safe unless the rest dwarfs it.
    """
    n, flipped, scale = len(D), G[::-1], np.sqrt(weights)
    head, tail = (flipped[:, :full] * scale[:full]).T, (flipped[:, full:] * scale[full:]).T
    if len(tail) == n and (np.vecdot(head.T, head.T) < 1e4 * tail.diagonal() ** 2).all():
        R = _qr(0, min(n, 12), tail, head)[0]
    else:
        R = _qr(len(tail), min(n, 12), np.zeros((n, n)), np.vstack([head, tail]))[0]
    pivots = R.diagonal()[::-1]
    D[:] = pivots * pivots
    np.multiply(R[::-1, ::-1], np.where(D == 0, 0, 1 / pivots)[:, None], out=U)
    np.fill_diagonal(U, 1.0)
    if pivots[D < factors.SMALLEST_STATE].any():  # one that vanishes must not take other rows
        _by_loops(G, weights, U, D, full, floor)
