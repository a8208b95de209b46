"""What the nonlinear kernels share.

They reach the model through a `Callback`, so a new model needs no new kernel.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrofilter._compiled.kernel import inlined
from entrofilter._core.arrays import Array

JACOBIAN, SDC, VALUE = range(3)
"""The layers of the array that a compiled model fills."""
OK, DIVERGED, NOT_CONVERGED = range(3)

# An iteration ends when it moves by this many standard deviations. One that round-off holds
# above that, as for a state far from zero, gets the looser bound after many passes.
_TOLERANCE, _LOOSE_TOLERANCE = 1e-9, 1e-4
_MANY_PASSES, MAX_PASSES = 100, 300
EPS = float(np.finfo(float).eps)


class Problem(NamedTuple):
    Q: Array  # (1 or T, n, n)
    R: Array  # (1 or T, m, m)
    wraps: NDArray[np.bool_]  # (m,)
    x0: Array
    P0: Array
    y: Array  # (runs, T, m)
    u: Array  # (1 or runs, T, p)


class Factors(NamedTuple):
    """Each covariance as G diag(w) Gᵀ, with a leading axis of length 1 or T."""

    prior: Array
    prior_weights: Array
    q: Array
    q_weights: Array
    r: Array
    r_weights: Array


class Output(NamedTuple):
    mean: Array
    cov: Array
    log_likelihood: Array
    iterations: NDArray[np.int32]
    failed_at: NDArray[np.int64]
    status: NDArray[np.int64]
    imprecise_at: NDArray[np.int64]  # the first step at which round-off may have spoiled P, or -1


@inlined
def wrapped(difference: float, wraps: bool) -> float:
    return difference - math.tau * np.rint(difference / math.tau) if wraps else difference


@inlined
def whitener(R: Array, y: Array, W: Array, m: int) -> None:
    """Fill W so that Wᵀ W inverts the part of R present in y."""
    for i in range(m):
        for j in range(m):
            W[i, j] = 0.0
        if math.isnan(y[i]):
            continue
        W[i, i], variance = 1.0, R[i, i]
        for j in range(i):
            shared = 0.0
            for k in range(j + 1):
                shared += W[j, k] * R[k, i]
            variance -= shared * shared
            for k in range(j + 1):
                W[i, k] -= shared * W[j, k]
        for j in range(i + 1):
            W[i, j] /= math.sqrt(variance)


@inlined
def condition(N: Array, d: Array, e: Array, gain: Array, eN: Array, n: int) -> float:
    """Replace N by (N⁻¹ + dᵀ e)⁻¹ without inverting it. Return s = 1 + e N dᵀ."""
    s = 1.0
    for i in range(n):
        right = left = 0.0
        for j in range(n):
            right += N[i, j] * d[j]
            left += e[j] * N[j, i]
        gain[i], eN[i] = right, left
        s += e[i] * right
    inverse = 1.0 / s
    for i in range(n):
        gain[i] *= inverse
        # Zero but for round-off. Taking it out is Joseph's form, here for any N.
        excess = -gain[i]
        for j in range(n):
            N[i, j] -= gain[i] * eN[j]
            excess += N[i, j] * d[j]
        for j in range(n):
            N[i, j] -= excess * inverse * eN[j]
    return s


@inlined
def relax(point: Array, target: Array, sd: Array, last: Array, rate: float) -> tuple[float, float]:
    """Move `point` towards `target`. Return the gap in standard deviations, and the rate used.

    Aitken's rule takes the rate from the last two gaps: it damps an iteration that overshoots,
    and hurries one that creeps.
    """
    size = along = across = 0.0
    for i in range(len(point)):
        gap = target[i] - point[i]
        if abs(gap) > 8 * EPS * abs(point[i]) and sd[i] > 0:
            weight = 1.0 / sd[i]
            change = (gap - last[i]) * weight
            size += (gap * weight) * (gap * weight)
            along -= last[i] * weight * change
            across += change * change
        last[i] = gap
    rate = min(max(rate * along / across, 0.01), 2.0) if along > 0 else 1.0
    for i in range(len(point)):
        point[i] += rate * last[i]
    return math.sqrt(size), rate


@inlined
def has_settled(move: float, passes: int) -> bool:
    return move <= (_TOLERANCE if passes < _MANY_PASSES else _LOOSE_TOLERANCE)


def is_small(problem: Problem, passes: int) -> bool:
    """Whether the interpreter would take no more than about a second, at `passes` a step."""
    (runs, steps, m), n = problem.y.shape, len(problem.x0)
    return bool(runs * steps * passes * (n + m + 2) ** 3 < 600_000)
