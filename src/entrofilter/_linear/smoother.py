"""The smoother's backward pass.

The forward pass runs on 2n rows: the previous step's z on top (the `lag` rows), the state below.
That leaves each step's z as a linear function of the next one's plus independent noise, so this
pass inverts nothing and singular covariances need no special case.
"""

from typing import NamedTuple

from entrofilter._compiled import part
from entrofilter._core.arrays import Array
from entrofilter._linear.factors import dot, expand, times, triangularise
from entrofilter._linear.storage import Belief, Sensor


class History(NamedTuple):
    """What the forward pass leaves at each step."""

    U: Array
    D: Array
    shifts: Array  # each run's mean of the lag rows


@part
def keep_shift(s: Sensor, shift: Array) -> None:
    """What the last measurements said about the previous step's z."""
    for j in range(s.rows.shape[1]):
        shift[j] = 0.0
        for i in range(len(s.errors) - 1, -1, -1):
            if s.variances[i] > 0:
                shift[j] += s.gains[i, j] * s.errors[i]


@part
def smooth_back(history: History, z: Belief, mean: Array, cov: Array) -> None:
    """Turn a group's filtered means and covariance into smoothed ones, in place.

    `z` holds the distribution of step k's z given the whole record.
    """
    n, last = len(z.D), len(history.U) - 1
    for j in range(n):
        z.D[j] = history.D[last, n + j]
        for i in range(n):
            z.U[j, i] = i == j
        for r in range(len(mean)):
            z.x[r, j] = 0.0
    for k in range(last, 0, -1):
        later, earlier = history.U[k].T, history.U[k - 1, n:, n:].T
        for j in range(n):
            z.weights[j], z.weights[n + j] = z.D[j], history.D[k, n - 1 - j]
            for i in range(n):
                z.G[i, n + j] = later[i, n - 1 - j]
        times(later[:n, n:], z.U, z.G)
        triangularise(z.G, z.weights, z.U, z.D, n, 0.0)
        for r in range(len(mean)):
            for i in range(n):
                z.vector[i] = z.x[r, i]
            for i in range(n):
                z.x[r, i] = history.shifts[k, r, i] + dot(later[i, n:], z.vector, n)
            for i in range(n):
                mean[r, k - 1, i] += dot(earlier[i], z.x[r], n)
        times(earlier, z.U, z.G)
        expand(z.G, z.D, True, cov[k - 1])
