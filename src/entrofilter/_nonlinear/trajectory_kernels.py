"""Minimise paper J's criterion (5) as the control problem that it is dual to.

Stage 0 is the initial state and stage k ends with y[k - 1]. Each stage adds G[k] w[k] to its
prediction and pays |w[k]|²/2, where G[k] is a square root of the prior's covariance or of Q, so
neither is ever inverted. A Riccati sweep backwards gives the Gauss–Newton step and a feedback law.
The sweep forwards applies both through the true dynamics: every trial obeys the model, and the
feedback keeps an unstable one near the trajectory that it is improving.

Gauss–Newton converges at the pace of the record's worst stretch, so longer records would take more
sweeps. Near the minimum, Newton's method takes over for as long as its full steps succeed.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrofilter._compiled.kernel import Callback, Kernel, inlined
from entrofilter._compiled.primitives import evaluate
from entrofilter._core.arrays import Array
from entrofilter._linear.factors import at
from entrofilter._nonlinear.kernels import (
    JACOBIAN,
    VALUE,
    Problem,
    condition,
    is_small,
    whitener,
    wrapped,
)

# The criterion is a pure number, so these do not depend on units.
_SOLVED, _NEARLY_SOLVED, _UNRESOLVED_SHARE = 1e-20, 1e-6, 1e-11
_MAX_SWEEPS, _SHORTEST_STEP = 2000, 1e-9
# Newton's method is tried once the promised fall is this small, and again at each such share of it.
_CLOSE = 1e-2


class Solution(NamedTuple):
    path: Array  # (runs, T + 1, n)
    cost: Array
    iterations: NDArray[np.int64]
    converged: NDArray[np.bool_]


class Scratch(NamedTuple):
    """One thread's working memory, with the shapes of `scratch_shapes`."""

    W: Array  # whiteners
    step: Array
    feedback: Array
    now: Array  # a path stacked on its w,
    trial: Array  # and another
    f: Array
    h: Array
    squares: Array
    vectors: Array
    pull: Array


def scratch_shapes(n: int, m: int, steps: int) -> list[tuple[int, ...]]:
    plan = [(steps, m, m), (steps + 1, n), (steps + 1, n, n)]
    return [*plan, *[(2, steps + 1, n)] * 2, (3, n, n), (3, m, n), (2, n, n), (5, n), (m,)]


@inlined
def _residual(W: Array, y: Array, wraps: NDArray[np.bool_], h: Array, row: int) -> float:
    total = 0.0
    for j in range(row + 1):
        if W[row, j] != 0:
            total += W[row, j] * wrapped(y[j] - h[VALUE, j, 0], wraps[j])
    return total


@inlined
def _add_curvature(
    S: Array, model: Callback, x: Array, u: Array, out: Array, pull: Array, vectors: Array
) -> None:
    """Add the Hessian of pull · model(x) to S. `out` holds the model at x, and is overwritten.

    It is a difference of Jacobians, whose error can slow the search but cannot move its end.
    """
    slope, nudge = vectors[3], vectors[4]
    for j in range(-1, len(x)):
        width = 0.0
        if j >= 0:
            kept = x[j]
            x[j] += nudge[j]
            width = x[j] - kept
            evaluate(model, x, u, out)
            x[j] = kept
        for i in range(len(x)):
            total = 0.0
            for row in range(len(pull)):
                if pull[row] != 0:
                    total += pull[row] * out[JACOBIAN, row, i]
            if j < 0:
                slope[i] = total
            elif width != 0:
                half = (total - slope[i]) / width / 2
                S[i, j] += half
                S[j, i] += half


@inlined
def _backward(
    f_at: Callback,
    h_at: Callback,
    y: Array,
    u: Array,
    wraps: NDArray[np.bool_],
    roots: Array,
    scratch: Scratch,
    now: Array,
    newton: bool,
) -> float:
    """Fill in the step and feedback. Return the fall in cost that they promise, or NaN."""
    W, step, feedback, _, _, f, h, squares, vectors, pull = scratch
    path, w, n, m = now[0], now[1], now.shape[2], len(pull)
    # The cost still to come has curvature S and slope s.
    S, SA, s, d, Sg, nudge = squares[0], squares[1], vectors[0], vectors[1], vectors[2], vectors[4]
    for i in range(n):
        s[i] = nudge[i] = 0.0
        for j in range(n):
            S[i, j] = 0.0
        for k in range(len(path) * newton):
            size = 1e-6 * abs(path[k, i] - path[0, i]) + 1e-9 * abs(path[k, i])
            nudge[i] += size / len(path)
    promised = 0.0
    for k in range(len(path) - 1, -1, -1):
        if k:
            evaluate(h_at, path[k], u[k - 1], h)
            for row in range(m):
                residual, pull[row] = _residual(W[k - 1], y[k - 1], wraps, h, row), 0.0
                for j in range(row + 1):
                    pull[j] -= W[k - 1, row, j] * residual
                for i in range(n):
                    d[i] = 0.0
                    for j in range(row + 1):
                        if W[k - 1, row, j] != 0:
                            d[i] += W[k - 1, row, j] * h[JACOBIAN, j, i]
                    s[i] -= d[i] * residual
                    for j in range(i + 1):
                        S[i, j] = S[j, i] = S[i, j] + d[i] * d[j]
            if newton:
                _add_curvature(S, h_at, path[k], u[k - 1], h, pull, vectors)
        root = roots[k if k < len(roots) else 1]
        for j in range(n - 1, -1, -1):
            slope = w[k, j]
            for i in range(n):
                slope += root[j, i] * s[i]
            curvature = condition(S, root[j], root[j], feedback[k, j], Sg, n)
            if newton and curvature <= 0:
                return math.nan
            step[k, j] = -slope / curvature
            promised -= slope * step[k, j] / 2
            for i in range(n):
                s[i] += Sg[i] * step[k, j]
        if not k:
            break
        evaluate(f_at, path[k - 1], u[k - 1], f)
        for i in range(n):
            d[i] = f[VALUE, i, 0]
            for j in range(n):
                d[i] += root[j, i] * w[k, j]
            d[i] -= path[k, i]  # not zero for a first guess, which need not obey the model
        for i in range(n):
            Sg[i] = s[i]
            for j in range(n):
                Sg[i] += S[i, j] * d[j]
                SA[i, j] = 0.0
                for p in range(n):
                    SA[i, j] += S[i, p] * f[JACOBIAN, p, j]
        for i in range(n):
            s[i] = 0.0
            for j in range(n):
                s[i] += f[JACOBIAN, j, i] * Sg[j]
            for j in range(i + 1):
                total = 0.0
                for p in range(n):
                    total += f[JACOBIAN, p, i] * SA[p, j]
                S[i, j] = S[j, i] = total
        if newton:
            _add_curvature(S, f_at, path[k - 1], u[k - 1], f, Sg, vectors)
    return promised


@inlined
def _forward(
    f_at: Callback,
    h_at: Callback,
    y: Array,
    u: Array,
    wraps: NDArray[np.bool_],
    x0: Array,
    roots: Array,
    scratch: Scratch,
    now: Array,
    trial: Array,
    size: float,
) -> float:
    """Take `size` times the step, from `now` to `trial`. Return the cost."""
    W, step, feedback, _, _, f, h, _, vectors, _ = scratch
    n, away, cost = len(x0), vectors[0], 0.0
    for k in range(now.shape[1]):
        root, x = roots[k if k < len(roots) else 1], trial[0, k]
        if k:
            evaluate(f_at, trial[0, k - 1], u[k - 1], f)
        for i in range(n):
            x[i] = f[VALUE, i, 0] if k else x0[i]
            for j in range(n):
                x[i] += root[j, i] * now[1, k, j]
            away[i] = x[i] - now[0, k, i]
        for j in range(n):
            change = size * step[k, j]
            for i in range(n):
                change -= feedback[k, j, i] * away[i]
            for i in range(n):
                away[i] += root[j, i] * change
                x[i] += root[j, i] * change
            noise = trial[1, k, j] = now[1, k, j] + change
            cost += noise * noise / 2
        if k:
            evaluate(h_at, x, u[k - 1], h)
            for row in range(len(wraps)):
                residual = _residual(W[k - 1], y[k - 1], wraps, h, row)
                cost += residual * residual / 2
    return cost


@partial(Kernel, small=lambda problem, *_: is_small(problem, 20))
def minimise(
    problem: Problem,
    f_at: Callback,
    h_at: Callback,
    roots: Array,
    guess: Array,
    out: Solution,
    scratch: Scratch,
    first: int,
    stop: int,
) -> None:
    """`roots` holds the transpose of each G, with one for all of Q if that is constant."""
    _, R, wraps, x0, _, readings, inputs = problem
    (_, steps, m), n, now, trial = readings.shape, len(x0), scratch.now, scratch.trial
    for run in range(first, stop):
        y, u = readings[run], inputs[at(len(inputs), run)]
        for k in range(steps + 1):
            if k:
                whitener(R[at(len(R), k - 1)], y[k - 1], scratch.W[k - 1], m)
            for i in range(n):
                now[0, k, i], now[1, k, i] = guess[run, k - 1, i] if k else x0[i], 0.0
        cost = before = reached = math.inf
        size, close, newton, converged, sweeps = 1.0, _CLOSE, False, False, 0
        while sweeps < _MAX_SWEEPS:
            sweeps += 1
            promised = _backward(f_at, h_at, y, u, wraps, roots, scratch, now, newton)
            # Once round-off hides the fall in cost, keep the last step size while it helps.
            polishing = promised < _UNRESOLVED_SHARE * (1 + cost) < math.inf
            stalled = polishing and not _SOLVED < promised < before
            before = promised if polishing else math.inf
            size, moved = size if polishing and not newton else 1.0, False
            while not stalled and size > (0.5 if newton else _SHORTEST_STEP):
                reached = _forward(f_at, h_at, y, u, wraps, x0, roots, scratch, now, trial, size)
                moved = reached < cost - size * promised / 2 or (polishing and reached < math.inf)
                if moved:
                    now, trial, cost = trial, now, reached
                    break
                size /= 2
            if newton:
                # Gauss–Newton has the last word. Newton's next promise would be about the square.
                if not moved or promised * promised < _SOLVED:
                    newton, before, size = False, math.inf, 1.0
            elif not moved:
                converged = stalled or (promised < _NEARLY_SOLVED and cost < math.inf)
                break
            elif promised < close:
                newton, before, close = True, math.inf, _CLOSE * promised
        out.cost[run], out.iterations[run], out.converged[run] = cost, sweeps, converged
        for k in range(steps + 1):
            for i in range(n):
                out.path[run, k, i] = now[0, k, i] if cost < math.inf else math.nan
