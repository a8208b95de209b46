"""Minimise paper J's criterion (5) as the control problem that it is dual to.

Stage 0 is the initial state and stage k ends with y[k - 1]. Each stage adds G[k] w[k] to its
prediction and pays |w[k]|²/2, where G[k] is a square root of the prior's covariance or of Q, so
neither is ever inverted. A Riccati sweep backwards gives the Gauss–Newton step and a feedback law.
The sweep forwards applies both through the true dynamics: every trial obeys the model, and the
feedback keeps an unstable one near the trajectory that it is improving.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrofilter._arrays import Array
from entrofilter._nonlinear.kernels import (
    JACOBIAN,
    VALUE,
    Problem,
    condition,
    evaluate,
    whitener,
    wrapped,
)
from entrofilter._runtime import inlined, kernel

# The criterion is a pure number, so these do not depend on units.
_SOLVED, _NEARLY_SOLVED, _UNRESOLVED_SHARE = 1e-20, 1e-6, 1e-11
_MAX_SWEEPS, _SHORTEST_STEP = 2000, 1e-9


class Solution(NamedTuple):
    path: Array  # (runs, T + 1, n): the first guess going in
    cost: Array
    iterations: NDArray[np.int64]
    converged: NDArray[np.bool_]


class _Plan(NamedTuple):
    roots: Array  # (2 or T + 1, n, n): the transpose of each G
    W: Array  # (T, m, m): whiteners
    step: Array  # (T + 1, n)
    feedback: Array  # (T + 1, n, n)


@inlined
def _residual(problem: Problem, plan: _Plan, run: int, k: int, h: Array, row: int) -> float:
    total = 0.0
    for j in range(row + 1):
        if plan.W[k, row, j] != 0:
            miss = wrapped(problem.y[run, k, j] - h[VALUE, j, 0], problem.wraps[j])
            total += plan.W[k, row, j] * miss
    return total


@partial(inlined, _nrt=True)
def _backward(problem: Problem, plan: _Plan, run: int, path: Array, w: Array) -> float:
    """Fill the plan's step and feedback. Return the fall in cost that the step promises."""
    n, m, u = path.shape[1], problem.y.shape[2], problem.u[min(run, len(problem.u) - 1)]
    f, h = np.empty((3, n, n)), np.empty((3, m, n))
    # The cost still to come has curvature S and slope s.
    S, s, SA, d, Sg = np.zeros((n, n)), np.zeros(n), np.empty((n, n)), np.empty(n), np.empty(n)
    promised = 0.0
    for k in range(len(path) - 1, -1, -1):
        if k:
            evaluate(problem.h, path[k], u[k - 1], h)
            for row in range(m):
                residual = _residual(problem, plan, run, k - 1, h, row)
                for i in range(n):
                    d[i] = 0.0
                    for j in range(row + 1):
                        if plan.W[k - 1, row, j] != 0:
                            d[i] += plan.W[k - 1, row, j] * h[JACOBIAN, j, i]
                    s[i] -= d[i] * residual
                    for j in range(i + 1):
                        S[i, j] = S[j, i] = S[i, j] + d[i] * d[j]
        root = plan.roots[min(k, len(plan.roots) - 1)]
        for j in range(n - 1, -1, -1):
            slope = w[k, j]
            for i in range(n):
                slope += root[j, i] * s[i]
            plan.step[k, j] = -slope / condition(S, root[j], root[j], plan.feedback[k, j], Sg, n)
            promised -= slope * plan.step[k, j] / 2
            for i in range(n):
                s[i] += Sg[i] * plan.step[k, j]
        if not k:
            break
        evaluate(problem.f, path[k - 1], u[k - 1], f)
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
    return promised


@partial(inlined, _nrt=True)
def _forward(
    problem: Problem, plan: _Plan, run: int, now: Array, trial: Array, size: float
) -> float:
    """Take `size` times the step. `now` and `trial` stack a path on its w. Return the cost."""
    n, m, u = now.shape[2], problem.y.shape[2], problem.u[min(run, len(problem.u) - 1)]
    f, h, away = np.empty((3, n, n)), np.empty((3, m, n)), np.empty(n)
    cost = 0.0
    for k in range(now.shape[1]):
        root = plan.roots[min(k, len(plan.roots) - 1)]
        if k:
            evaluate(problem.f, trial[0, k - 1], u[k - 1], f)
        for i in range(n):
            trial[0, k, i] = f[VALUE, i, 0] if k else problem.x0[i]
            for j in range(n):
                trial[0, k, i] += root[j, i] * now[1, k, j]
            away[i] = trial[0, k, i] - now[0, k, i]
        for j in range(n):
            change = size * plan.step[k, j]
            for i in range(n):
                change -= plan.feedback[k, j, i] * away[i]
            for i in range(n):
                away[i] += root[j, i] * change
                trial[0, k, i] += root[j, i] * change
            trial[1, k, j] = now[1, k, j] + change
            cost += trial[1, k, j] * trial[1, k, j] / 2
        if k:
            evaluate(problem.h, trial[0, k], u[k - 1], h)
            for row in range(m):
                residual = _residual(problem, plan, run, k - 1, h, row)
                cost += residual * residual / 2
    return cost


@partial(kernel, _nrt=True)
def minimise(problem: Problem, roots: Array, out: Solution, first: int, stop: int) -> None:
    (_, steps, m), n = problem.y.shape, len(problem.x0)
    W, step = np.empty((steps, m, m)), np.empty((steps + 1, n))
    plan = _Plan(roots, W, step, np.empty((steps + 1, n, n)))
    now, trial = np.empty((2, steps + 1, n)), np.empty((2, steps + 1, n))
    for run in range(first, stop):
        for k in range(steps):
            whitener(problem.R[min(k, len(problem.R) - 1)], problem.y[run, k], W[k], m)
        for k in range(steps + 1):
            for i in range(n):
                now[0, k, i], now[1, k, i] = out.path[run, k, i], 0.0
        cost = before = math.inf
        size = 1.0
        while out.iterations[run] < _MAX_SWEEPS:
            out.iterations[run] += 1
            promised = _backward(problem, plan, run, now[0], now[1])
            # Once round-off hides the fall in cost, keep the last step size while it helps.
            polishing = promised < _UNRESOLVED_SHARE * (1 + cost) < math.inf
            if polishing and not _SOLVED < promised < before:
                out.converged[run] = True
                break
            before, size = (promised, size) if polishing else (math.inf, 1.0)
            while size > _SHORTEST_STEP:
                reached = _forward(problem, plan, run, now, trial, size)
                if reached < cost - size * promised / 2 or (polishing and reached < math.inf):
                    break
                size /= 2
            else:
                out.converged[run] = promised < _NEARLY_SOLVED and cost < math.inf
                break
            now, trial, cost = trial, now, reached
        out.cost[run] = cost
        for k in range(steps + 1):
            for i in range(n):
                out.path[run, k, i] = now[0, k, i] if cost < math.inf else math.nan
