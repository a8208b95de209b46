"""The compiled loops of the nonlinear filters.

A kernel is compiled for each pair of dimensions (n, m) and cached on disk. It reaches the model
through the address of a C function, so a new model needs no new kernel. Measurements are whitened
and then used one at a time, which leaves no matrix to invert.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from entrofilter._arrays import Array
from entrofilter._runtime import inlined, kernel

JACOBIAN, SDC, VALUE = range(3)
"""The layers of the array that a compiled model fills."""
OK, DIVERGED, NOT_CONVERGED = range(3)

# An iteration ends when it moves by this many standard deviations. One that round-off holds
# above that, as for a state far from zero, gets the looser bound after many passes.
_TOLERANCE, _LOOSE_TOLERANCE = 1e-9, 1e-4
_MANY_PASSES, _MAX_PASSES = 100, 300
_EPS = float(np.finfo(float).eps)


class Problem(NamedTuple):
    f: int
    h: int
    Q: Array  # (1 or T, n, n)
    R: Array  # (1 or T, m, m)
    wraps: NDArray[np.bool_]  # (m,)
    x0: Array
    P0: Array
    y: Array  # (runs, T, m)
    u: Array  # (1 or runs, T, p)


class Output(NamedTuple):
    mean: Array
    cov: Array
    log_likelihood: Array
    iterations: NDArray[np.int32]
    failed_at: NDArray[np.int64]
    status: NDArray[np.int64]


class Method(NamedTuple):
    """A row of paper J's Table 1: N = A P Bᵀ + Q, and then P = (N⁻¹ + Dᵀ R⁻¹ E)⁻¹."""

    A: int
    B: int
    D: int
    E: int
    refine_new: bool = False
    """Evaluate h again at the new estimate, until that settles."""
    refine_old: bool = False
    """Likewise f, at the previous state as the new measurement revises it."""
    dynamics_ahead: bool = False
    """Take A and B at the prediction, as (14) and (17) print them."""


def _call_by_address(_: Any, address: Any, x: Any, u: Any, out: Any) -> Any:
    # Numba's own function arguments would either defeat its cache or be passed whole arrays.
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = zip(signature.args[1:], values[1:], strict=True)
        data = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in data])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), data)

    return numba.void(address, x, u, out), generate


evaluate: Callable[[int, Array, Array, Array], None] = cast(Any, intrinsic)(_call_by_address)


@inlined
def wrapped(difference: float, wraps: bool) -> float:
    return difference - math.tau * np.rint(difference / math.tau) if wraps else difference


@inlined
def whitener(R: Array, y: Array, W: Array, m: int) -> float:
    """Fill W so that Wᵀ W inverts the part of R present in y. Return log det(2π R) of that part."""
    log_det = 0.0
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
        log_det += math.log(math.tau * variance)
    return log_det


@inlined
def _needs_whitener(y: Array, run: int, k: int, m: int) -> bool:
    changed = k == 0
    for i in range(m):
        changed |= math.isnan(y[run, k, i]) != math.isnan(y[run, k - 1, i])
    return changed


@inlined
def _sandwich(f: Array, A: int, B: int, P: Array, Q: Array, C: Array, N: Array, n: int) -> None:
    """C = P Bᵀ and N = A C + Q."""
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += P[i, k] * f[B, j, k]
            C[i, j] = total
    for i in range(n):
        for j in range(n):
            total = Q[i, j]
            for k in range(n):
                total += f[A, i, k] * C[k, j]
            N[i, j] = total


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
def _store(x: Array, P: Array, symmetric: bool, mean: Array, cov: Array, n: int) -> int:
    healthy = True
    for i in range(n):
        mean[i] = x[i]
        healthy &= math.isfinite(x[i]) & ((P[i, i] >= 0) | (not symmetric))
        for j in range(n):
            cov[i, j] = P[i, j]
            healthy &= math.isfinite(P[i, j])
    return OK if healthy else DIVERGED


@inlined
def _relax(point: Array, target: Array, sd: Array, last: Array, rate: float, count: int) -> Any:
    """Move `point` towards `target`. Return the gap in standard deviations, and the rate used.

    Aitken's rule takes the rate from the last two gaps: it damps an iteration that overshoots,
    and hurries one that creeps.
    """
    size = along = across = 0.0
    for i in range(count):
        gap = target[i] - point[i]
        if abs(gap) > 8 * _EPS * abs(point[i]) and sd[i] > 0:
            weight = 1.0 / sd[i]
            change = (gap - last[i]) * weight
            size += (gap * weight) ** 2
            along -= last[i] * weight * change
            across += change * change
        last[i] = gap
    rate = min(max(rate * along / across, 0.01), 2.0) if along > 0 else 1.0
    for i in range(count):
        point[i] += rate * last[i]
    return math.sqrt(size), rate


@functools.cache
def riccati_filter(n: int, m: int) -> Callable[[Problem, Method, Output, int, int], None]:
    """Every filter but the unscented one: a single Riccati step, with the matrices of `method`."""

    def run_filter(problem: Problem, method: Method, out: Output, first: int, stop: int) -> None:
        f_address, h_address, Q, R, wraps, x0, P0, y, u = problem
        mean, cov, log_likelihood, iterations, failed_at, status = out
        symmetric = method.A == method.B
        f, h, W = np.empty((3, n, n)), np.empty((3, m, n)), np.empty((m, m))
        P, N, C = np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
        x, d, e, gain, eN = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
        # Each holds the new state, then the previous one. `point` is where h and f are evaluated.
        point, estimate = np.empty(2 * n), np.empty(2 * n)
        sd, last = np.empty(2 * n), np.empty(2 * n)
        old_point = point[n:]
        for run in range(first, stop):
            for i in range(n):
                x[i] = x0[i]
                for j in range(n):
                    P[i, j] = P0[i, j]
            deviance = log_det = 0.0
            for k in range(y.shape[1]):
                now, noise = u[min(run, len(u) - 1), k], Q[min(k, len(Q) - 1)]
                if len(R) > 1 or _needs_whitener(y, run, k, m):
                    log_det = whitener(R[min(k, len(R) - 1)], y[run, k], W, m)
                for i in range(n):
                    old_point[i] = x[i]
                    last[i] = last[n + i] = 0.0
                settled, passes, rate, outcome = not method.refine_new, 0, 1.0, OK
                while True:
                    # The estimate that solves (9) does not depend on F and M, so Gauss–Newton
                    # passes find it; only the last pass needs the method's own matrices.
                    A, B = (method.A, method.B) if settled else (JACOBIAN, JACOBIAN)
                    D, E = (method.D, method.E) if settled else (JACOBIAN, JACOBIAN)
                    if passes == 0 or method.refine_old:
                        evaluate(f_address, old_point, now, f)
                    for i in range(n):
                        total = f[VALUE, i, 0]
                        if passes == 0:
                            point[i] = total
                        else:
                            for j in range(n):
                                total += f[A, i, j] * (x[j] - old_point[j])
                        estimate[i], estimate[n + i] = total, x[i]
                    if method.dynamics_ahead:
                        evaluate(f_address, point, now, f)
                    _sandwich(f, A, B, P, noise, C, N, n)
                    evaluate(h_address, point, now, h)

                    misfit = log_det
                    for row in range(m):
                        if math.isnan(y[run, k, row]):
                            continue
                        surprise = 0.0
                        for i in range(n):
                            d[i] = e[i] = 0.0
                        for j in range(row + 1):
                            if W[row, j] != 0:
                                residual = wrapped(y[run, k, j] - h[VALUE, j, 0], wraps[j])
                                surprise += W[row, j] * residual
                                for i in range(n):
                                    d[i] += W[row, j] * h[D, j, i]
                                    e[i] += W[row, j] * h[E, j, i]
                        for i in range(n):
                            surprise -= e[i] * (estimate[i] - point[i])
                        s = condition(N, d, e, gain, eN, n)
                        for i in range(n):
                            estimate[i] += gain[i] * surprise
                        if settled and symmetric:
                            misfit += math.log(s) + surprise * surprise / s
                        elif method.refine_old:
                            for i in range(n):
                                back = 0.0
                                for j in range(n):
                                    back += C[i, j] * d[j]
                                back /= s
                                estimate[n + i] += back * surprise
                                for j in range(n):
                                    C[i, j] -= back * eN[j]
                    passes += 1
                    if settled:
                        break
                    for i in range(n):
                        sd[i], sd[n + i] = math.sqrt(abs(N[i, i])), math.sqrt(abs(P[i, i]))
                    moving = 2 * n if method.refine_old else n
                    size, rate = _relax(point, estimate, sd, last, rate, moving)
                    settled = size <= (_TOLERANCE if passes < _MANY_PASSES else _LOOSE_TOLERANCE)
                    if passes == _MAX_PASSES and not settled:
                        outcome = NOT_CONVERGED
                        break

                deviance += misfit
                for i in range(n):
                    x[i] = estimate[i]
                    for j in range(n):
                        P[i, j] = 0.5 * (N[i, j] + N[j, i]) if symmetric else N[i, j]
                iterations[run, k] = passes
                outcome = max(outcome, _store(x, P, symmetric, mean[run, k], cov[run, k], n))
                if outcome != OK:
                    failed_at[run], status[run] = k, outcome
                    break
            log_likelihood[run] = -deviance / 2

    run_filter.__qualname__ += f"_{n}_{m}"
    return kernel(run_filter, _nrt=True)


@inlined
def _cholesky(P: Array, L: Array, n: int) -> None:
    """Fill the lower triangle of L. A direction without variance gets a column of zeros."""
    for j in range(n):
        for i in range(j, n):
            total = P[i, j]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            if i == j:
                L[j, j] = math.sqrt(total) if total > 4 * n * _EPS * P[j, j] else 0.0
            else:
                L[i, j] = total / L[j, j] if L[j, j] > 0 else 0.0


@functools.cache
def unscented_filter(n: int, m: int) -> Callable[[Problem, Output, int, int], None]:
    """Julier's points with κ = max(3 − n, 0): no weight is negative, so P stays semidefinite."""
    count, spread = 2 * n + 1, max(n, 3)

    def run_filter(problem: Problem, out: Output, first: int, stop: int) -> None:
        f_address, h_address, Q, R, wraps, x0, P0, y, u = problem
        mean, cov, log_likelihood, iterations, failed_at, status = out
        W = np.empty((m, m))
        f, h = np.empty((3, n, n)), np.empty((3, m, n))
        x, point, P, L = np.empty(n), np.empty(n), np.empty((n, n)), np.empty((n, n))
        # A row for each state and then each measurement, a column for each sigma point.
        Z, centre, weight = np.empty((n + m, count)), np.empty(n + m), np.empty(count)
        for p in range(count):
            weight[p] = 0.5 / spread if p else 1 - n / spread
        for run in range(first, stop):
            for i in range(n):
                x[i] = x0[i]
                for j in range(n):
                    P[i, j] = P0[i, j]
            deviance = log_det = 0.0
            for k in range(y.shape[1]):
                now, noise = u[min(run, len(u) - 1), k], Q[min(k, len(Q) - 1)]
                if len(R) > 1 or _needs_whitener(y, run, k, m):
                    log_det = whitener(R[min(k, len(R) - 1)], y[run, k], W, m)
                deviance += log_det
                for updating in range(2):
                    _cholesky(P, L, n)
                    for p in range(count):
                        column, reach = (p - 1) % n, math.sqrt(spread) * (1 if p <= n else -1)
                        for i in range(n):
                            Z[i, p] = reach * L[i, column] if p and i >= column else 0.0
                            point[i] = x[i] + Z[i, p]
                        if updating:
                            evaluate(h_address, point, now, h)
                            for i in range(m):
                                Z[n + i, p] = h[VALUE, i, 0]
                        else:
                            evaluate(f_address, point, now, f)
                            for i in range(n):
                                Z[i, p] = f[VALUE, i, 0]
                    for i in range(n * updating, n + m * updating):
                        middle, shift = Z[i, 0], 0.0
                        for p in range(count):
                            Z[i, p] = wrapped(Z[i, p] - middle, i >= n and wraps[i - n])
                            shift += weight[p] * Z[i, p]
                        for p in range(count):
                            Z[i, p] -= shift
                        centre[i] = middle + shift
                    if updating:
                        for i in range(m):
                            centre[n + i] = wrapped(centre[n + i] - y[run, k, i], wraps[i])
                        deviance += _unscented_update(Z, centre, weight, W, n, m)
                    for i in range(n):
                        x[i] = centre[i]
                        for j in range(i + 1):
                            total = 0.0 if updating else noise[i, j]
                            for p in range(count):
                                total += weight[p] * Z[i, p] * Z[j, p]
                            P[i, j] = P[j, i] = total
                iterations[run, k] = 1
                if _store(x, P, True, mean[run, k], cov[run, k], n) != OK:
                    failed_at[run], status[run] = k, DIVERGED
                    break
            log_likelihood[run] = -deviance / 2

    run_filter.__qualname__ += f"_{n}_{m}"
    return kernel(run_filter, _nrt=True)


@inlined
def _unscented_update(Z: Array, centre: Array, weight: Array, W: Array, n: int, m: int) -> float:
    """Potter's square-root update of the sigma points. centre[n:] is the prediction minus y."""
    for row in range(m - 1, -1, -1):  # upwards, so that W can act in place
        for p in range(2 * n + 2):
            total = 0.0
            for j in range(row + 1):
                if W[row, j] != 0:
                    total += W[row, j] * (Z[n + j, p] if p <= 2 * n else centre[n + j])
            if p <= 2 * n:
                Z[n + row, p] = total
            else:
                centre[n + row] = total
    misfit = 0.0
    for row in range(n + m - 1, n - 1, -1):
        s = 1.0
        for p in range(2 * n + 1):
            s += weight[p] * Z[row, p] * Z[row, p]
        misfit += math.log(s) + centre[row] * centre[row] / s
        for i in range(row):
            shared = 0.0
            for p in range(2 * n + 1):
                shared += weight[p] * Z[i, p] * Z[row, p]
            centre[i] -= shared / s * centre[row]
            shared /= s + math.sqrt(s)
            for p in range(2 * n + 1):
                Z[i, p] -= shared * Z[row, p]
    return misfit
