"""The simulated system that the chapters of Part II share."""

import numpy as np
from numpy.typing import ArrayLike

from entrofilter._core.arrays import Array


def simulate_first_order(
    t: ArrayLike, u: ArrayLike, *, delta: ArrayLike, capacity: float, x_steady: float, x0: ArrayLike
) -> Array:
    """The exact x for u = delta (x - x_steady) + capacity dx/dt, with `u[k]` held from `t[k]`.

    `u` and `delta` may vary along a last axis like t's. They and `x0` may have leading axes.
    """
    steps = np.diff(np.asarray(t, dtype=float), append=np.nan)
    rate = np.asarray(delta) / capacity
    target, decay, start = np.broadcast_arrays(
        x_steady + np.divide(u, delta), np.exp(-rate * steps), np.asarray(x0)[..., None]
    )
    x = np.array(start, dtype=target.dtype)
    for k in range(len(steps) - 1):
        x[..., k + 1] = target[..., k] + (x[..., k] - target[..., k]) * decay[..., k]
    return x
