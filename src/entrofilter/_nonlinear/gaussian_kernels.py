"""The loop of the filters whose P is a covariance: extended, iterated, SDDRE and unscented.

P is held as factors, which keeps it accurate with a vague prior or a sharp sensor. The filters
differ in how they fill one array, with a row for each state and measurement and a column for each
independent source of error. Made triangular, it holds the gains and the factors of the next P.

The states' rows are in reverse order. That makes the factor Cholesky's, on which the unscented
points depend.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from entrofilter._compiled.kernel import LARGEST_ON_STACK, Callback, Kernel, inlined
from entrofilter._compiled.primitives import clear, evaluate, on_stack, padded
from entrofilter._core.arrays import Array
from entrofilter._linear.factors import at, expand, triangularise
from entrofilter._nonlinear.kernels import (
    DIVERGED,
    JACOBIAN,
    MAX_PASSES,
    NOT_CONVERGED,
    OK,
    VALUE,
    Factors,
    Output,
    Problem,
    has_settled,
    is_small,
    relax,
    wrapped,
)

# A variance this far below what other states explain is round-off, and gives no direction.
_ROUND_OFF = 1e-28
# Even factors lose their digits to a measurement this much sharper than its prediction.
_SHARPEST = 1e26


class Method(NamedTuple):
    slope: int
    """Which layer of the model stands for its slope."""
    iterated: bool = False
    """Evaluate h again at the new estimate, until that settles."""
    dynamics_ahead: bool = False
    """Take f's slope at the prediction, as (17) prints it."""


@functools.cache
def gaussian_filter(n: int, m: int, unscented: bool) -> Kernel[..., None]:
    """The unscented filter has Julier's points with κ = max(3 − n, 0), so no negative weight."""
    points, reach = 2 * n + 1, max(n, 3)
    # The columns for the previous state's error, for the prediction's, and in all.
    carried = points if unscented else n
    spread = points if unscented else 2 * n
    wide, height = max(carried + n, spread + m), padded(n + m)

    def run_filter(
        p: Problem,
        factors: Factors,
        method: Method,
        f_at: Callback,
        h_at: Callback,
        out: Output,
        first: int,
        stop: int,
    ) -> None:
        _, R, wraps, x0, _, y, u = p
        prior, prior_weights, q, q_weights, r, r_weights = factors
        mean, cov, log_likelihood, iterations, failed_at, status, imprecise_at = out
        slope, iterated, dynamics_ahead = method
        f, h, rows = on_stack((3, n, n)), on_stack((3, m, n)), on_stack((n + m, wide))
        # By columns, as `_factors` describes. `work` is `rows`, to be made triangular.
        work, U, root = on_stack((wide, height)), on_stack((n + m, height)), on_stack((n, height))
        weights, D, spare = on_stack((wide,)), on_stack((n + m,)), on_stack((1, height))
        x, predicted, point = on_stack((n,)), on_stack((n,)), on_stack((n,))
        sd, last, error = on_stack((n,)), on_stack((n,)), on_stack((m,))
        middle, top = on_stack((3, m, n)), n - 1
        for run in range(first, stop):
            for c in range(wide):
                clear(work, c, height)
            for c in range(n + m):
                clear(U, c, height)
            for c in range(n):
                clear(root, c, height)
                x[c] = x0[c]
                weights[c] = D[c] = prior_weights[0, c]
                for i in range(n):
                    rows[i, c] = root[c, i] = prior[0, i, c]
            if unscented:
                _cholesky(rows, weights, n, root, D, U, work, spare, n)
            deviance = 0.0
            for k in range(y.shape[1]):
                now, reading = u[at(len(u), run), k], y[run, k]
                kq, kr = at(len(q), k), at(len(r), k)

                # The prediction, and in `rows` the factor of its covariance.
                if unscented:
                    for c in range(points):
                        weights[c] = 0.5 / reach if c else 1 - n / reach
                        _sigma_point(x, root, D, c, reach, point, rows, n)
                        evaluate(f_at, point, now, f)
                        for i in range(n):
                            rows[i, c] = f[VALUE, i, 0]
                    for i in range(n):
                        predicted[i] = _centre(rows[i], weights, points)
                else:
                    evaluate(f_at, x, now, f)
                    for i in range(n):
                        predicted[i] = point[i] = f[VALUE, i, 0]
                        weights[i], last[i] = D[i], 0.0
                    if dynamics_ahead:
                        evaluate(f_at, point, now, f)
                    for i in range(n):
                        for c in range(n):
                            total = 0.0
                            for j in range(n):
                                total += f[slope, i, j] * root[c, j]
                            rows[i, c] = total
                for i in range(n):
                    weights[carried + i] = q_weights[kq, i]
                    for c in range(n):
                        rows[i, carried + c] = q[kq, i, c]

                settled, passes, rate, outcome = not iterated, 0, 1.0, OK
                while True:
                    # The measurements' rows, and their errors.
                    if unscented:
                        _cholesky(rows, weights, points + n, root, D, U, work, spare, n)
                        for c in range(points):
                            _sigma_point(predicted, root, D, c, reach, point, rows, n)
                            here = h if c else middle
                            evaluate(h_at, point, now, here)
                            for i in range(m):
                                rows[n + i, c] = here[VALUE, i, 0]
                                if c and wraps[i]:
                                    rows[n + i, c] = _continued(middle, h, i, rows, c, n)
                        for i in range(m):
                            expected = _centre(rows[n + i], weights, points)
                            error[i] = wrapped(reading[i] - expected, wraps[i])
                    else:
                        evaluate(h_at, point, now, h)
                        for i in range(m):
                            error[i] = wrapped(reading[i] - h[VALUE, i, 0], wraps[i])
                            for j in range(n):
                                error[i] -= h[slope, i, j] * (predicted[j] - point[j])
                            for c in range(spread):
                                total = 0.0
                                for j in range(n):
                                    total += h[slope, i, j] * rows[j, c]
                                rows[n + i, c] = total

                    for i in range(n):
                        x[i] = predicted[i]
                        for c in range(spread + m):
                            work[c, top - i] = rows[i, c] if c < spread else 0.0
                    for i in range(m):
                        weights[spread + i] = r_weights[kr, i]
                        for c in range(spread + m):
                            entry = rows[n + i, c] if c < spread else r[kr, i, c - spread]
                            work[c, n + i] = 0.0 if math.isnan(reading[i]) else entry
                    triangularise(work, weights, U, D, n + m, spread + m, spare, 0.0)
                    misfit = 0.0
                    for i in range(m - 1, -1, -1):
                        if not math.isnan(reading[i]):
                            # An angle goes the short way from what the others have shown.
                            error[i] = wrapped(error[i], wraps[i] and passes == 0)
                            for j in range(i):
                                error[j] -= U[n + i, n + j] * error[i]
                            for j in range(n):
                                x[j] += U[n + i, top - j] * error[i]
                            variance = D[n + i]
                            misfit += math.log(math.tau * variance) + error[i] / variance * error[i]
                            if variance > _SHARPEST * R[kr, i, i] and imprecise_at[run] < 0:
                                imprecise_at[run] = k
                    for i in range(n):
                        for c in range(n):
                            root[c, i] = U[c, top - i]
                    P = cov[run, k]
                    expand(root, D, 0, n, False, P, n, spare)

                    passes += 1
                    if unscented or settled:
                        break
                    for i in range(n):
                        sd[i] = math.sqrt(P[i, i])
                    move, rate = relax(point, x, sd, last, rate)
                    settled = has_settled(move, passes)
                    if passes == MAX_PASSES and not settled:
                        outcome = NOT_CONVERGED
                        break

                deviance += misfit
                finite = not math.isnan(misfit)
                for i in range(n):
                    mean[run, k, i] = x[i]
                    finite &= math.isfinite(x[i]) & math.isfinite(cov[run, k, i, i])
                iterations[run, k] = passes
                if outcome != OK or not finite:
                    failed_at[run], status[run] = k, DIVERGED if outcome == OK else outcome
                    break
            log_likelihood[run] = -deviance / 2

    run_filter.__qualname__ = f"gaussian_{n}_{m}_{unscented:d}"
    return Kernel(
        run_filter,
        lambda p, _, method, *__: is_small(p, 6 if method.iterated else 1 + 2 * unscented),
        heap=max(n, m) > LARGEST_ON_STACK,
    )


@inlined
def _cholesky(
    rows: Array,
    weights: Array,
    columns: int,
    root: Array,
    D: Array,
    U: Array,
    work: Array,
    spare: Array,
    n: int,
) -> None:
    """root and D from the factor `rows`. The columns are Cholesky's, last first."""
    for i in range(n):
        for c in range(columns):
            work[c, n - 1 - i] = rows[i, c]
    triangularise(work, weights, U, D, n, columns, spare, _ROUND_OFF)
    for i in range(n):
        for c in range(n):
            root[c, i] = U[c, n - 1 - i]


@inlined
def _sigma_point(
    x: Array, root: Array, D: Array, c: int, reach: int, point: Array, offsets: Array, n: int
) -> None:
    """Point c of 2n + 1, and its offset from x. Point 0 is x itself."""
    column = c - 1 if 0 < c <= n else c - 1 - n if c else 0
    distance = math.sqrt(reach * D[column]) * (0 if c == 0 else 1 if c <= n else -1)
    for i in range(n):
        offsets[i, c] = distance * root[column, i]
        point[i] = x[i] + offsets[i, c]


@inlined
def _continued(middle: Array, h: Array, i: int, offsets: Array, c: int, n: int) -> float:
    """Angle i at point c, on the same branch as at the middle, which may be over half a turn away.

    The slopes at both ends predict the change. The smaller is safe even for a nearby bearing.
    """
    first = last = 0.0
    for j in range(n):
        first += middle[JACOBIAN, i, j] * offsets[j, c]
        last += h[JACOBIAN, i, j] * offsets[j, c]
    change = (first if abs(first) < abs(last) else last) if first * last > 0 else 0.0
    turns = np.rint((h[VALUE, i, 0] - middle[VALUE, i, 0] - change) / math.tau)
    return float(h[VALUE, i, 0] - math.tau * turns)


@inlined
def _centre(values: Array, weights: Array, count: int) -> float:
    """Take their weighted mean from the values, and return it."""
    middle, shift = values[0], 0.0
    for c in range(count):
        values[c] -= middle
        shift += weights[c] * values[c]
    for c in range(count):
        values[c] -= shift
    return float(middle + shift)
