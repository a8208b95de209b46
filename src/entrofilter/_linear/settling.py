"""Decide when a constant model's covariance has settled, so that it can be reused.

A small change in one step proves nothing, as the covariance may be creeping. It has settled once
it has stayed put for as long as the filter takes to forget. If an old error has shrunk to a share
f of its variance meanwhile, then the change still to come is at most f / (1 − f) of that seen.
Both are measured against the covariance itself, so units do not matter.
"""

from typing import NamedTuple

from entrofilter._compiled import empty, inlined, part
from entrofilter._core.arrays import Array
from entrofilter._linear.factors import dot
from entrofilter._linear.storage import Belief, Sensor

_STILL, _FORGOTTEN = 5e-14, 0.1
# The smoother adds up one repeated rounding error over its memory, so that must be short.
_LONGEST_IF_SMOOTHING = 20


class Watch(NamedTuple):
    """The factors when they last moved, and what has become of that step's errors since."""

    U: Array
    D: Array
    errors: Array
    age: Array  # one number, in steps


@inlined
def new_watch(n: int) -> Watch:
    return Watch(empty((n, n)), empty((n,)), empty((n, n)), empty((1,)))


@part
def has_moved(b: Belief, watch: Watch) -> bool:
    """If so, the watch starts again."""
    n, lag, moved = len(b.vector), len(b.D) - len(b.vector), False
    for j in range(n):
        moved |= not abs(b.D[lag + j] - watch.D[j]) <= _STILL * watch.D[j]
    for j in range(0 if moved else n):
        for i in range(j):
            change = (b.U[lag + j, lag + i] - watch.U[j, i]) / _STILL
            moved |= change * watch.D[j] * change > watch.D[i]
    watch.age[0] = 0 if moved else watch.age[0] + 1
    if moved:
        for j in range(n):
            watch.D[j] = b.D[lag + j]
            for i in range(n):
                watch.U[j, i] = watch.errors[j, i] = b.U[lag + j, lag + i]
    return moved


@part
def has_forgotten(F: Array, b: Belief, s: Sensor, watch: Watch) -> bool:
    """Take the old errors through one more step, and weigh what is left of them."""
    (m, n), z, left, lag = s.rows.shape, b.vector, 0.0, len(b.D) - len(b.vector)
    if lag and watch.age[0] > _LONGEST_IF_SMOOTHING:
        return False
    for c in range(n):
        for j in range(n):
            z[j] = dot(F[j], watch.errors[c], n)
        for i in range(m - 1, -1, -1):
            if s.variances[i] > 0:
                seen, gain = dot(s.rows[i], z, n), s.gains[i, lag:]
                for j in range(n):
                    z[j] -= gain[j] * seen
        for j in range(n):
            watch.errors[c, j] = z[j]
        for j in range(n - 1, -1, -1):  # solve for the independent coordinates
            share = z[j]
            for i in range(j):
                z[i] -= watch.U[j, i] * share
            if watch.D[j] > 0:
                left += share * watch.D[c] * share / watch.D[j]
    return left < _FORGOTTEN
