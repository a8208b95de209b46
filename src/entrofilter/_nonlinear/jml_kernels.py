"""The loop of paper J's own filters: N = F P f_xᵀ + Q, and then P = (N⁻¹ + h_xᵀ R⁻¹ M)⁻¹.

This P is not symmetric, so it has no square root and is held as it is. Measurements are whitened
and then used one at a time, which leaves no matrix to invert.
"""

import functools
import math

import numpy as np

from entrofilter._compiled.kernel import LARGEST_ON_STACK, Callback, Kernel, inlined
from entrofilter._compiled.primitives import evaluate, on_stack
from entrofilter._core.arrays import Array
from entrofilter._linear.factors import at, gaps_differ
from entrofilter._nonlinear.kernels import (
    DIVERGED,
    EPS,
    JACOBIAN,
    MAX_PASSES,
    NOT_CONVERGED,
    OK,
    SDC,
    VALUE,
    Output,
    Problem,
    condition,
    has_settled,
    is_small,
    relax,
    whitener,
    wrapped,
)

# After a measurement this much sharper than its prediction, in variance, the user is told if
# round-off may have taken this share of a diagonal entry of P.
_SHARP, _TOLERABLE = 1e6, 1e-3


@functools.cache
def jml_filter(n: int, m: int) -> Kernel[..., None]:
    """The implicit filter (9), or else its approximation (14)."""

    def run_filter(
        p: Problem,
        implicit: bool,
        f_at: Callback,
        h_at: Callback,
        out: Output,
        first: int,
        stop: int,
    ) -> None:
        Q, R, wraps, x0, P0, y, u = p
        mean, cov, _, iterations, failed_at, status, imprecise_at = out
        f, h, W = on_stack((3, n, n)), on_stack((3, m, n)), on_stack((m, m))
        P, N, C = on_stack((n, n)), on_stack((n, n)), on_stack((n, n))
        x, d, e, gain = on_stack((n,)), on_stack((n,)), on_stack((n,)), on_stack((n,))
        eN, residual = on_stack((n,)), on_stack((m,))
        # Each holds the new state, then the previous one. `point` is where h and f are evaluated.
        point, estimate = on_stack((2 * n,)), on_stack((2 * n,))
        sd, last = on_stack((2 * n,)), on_stack((2 * n,))
        old_point = point[n:]
        for run in range(first, stop):
            for i in range(n):
                x[i] = x0[i]
                for j in range(n):
                    P[i, j] = P0[i, j]
            for k in range(y.shape[1]):
                now, reading, noise = u[at(len(u), run), k], y[run, k], Q[at(len(Q), k)]
                if k == 0 or len(R) > 1 or gaps_differ(reading, y[run, k - 1]):
                    whitener(R[at(len(R), k)], reading, W, m)
                for i in range(n):
                    old_point[i] = x[i]
                    last[i] = last[n + i] = 0.0
                settled, passes, rate, outcome = not implicit, 0, 1.0, OK
                while True:
                    # The estimate that solves (9) does not depend on F and M, so Gauss–Newton
                    # passes find it; only the last pass needs the SDC matrices.
                    form = SDC if settled else JACOBIAN
                    evaluate(f_at, old_point, now, f)
                    for i in range(n):
                        total = f[VALUE, i, 0]
                        if passes == 0:
                            point[i] = total
                        else:
                            for j in range(n):
                                total += f[form, i, j] * (x[j] - old_point[j])
                        estimate[i], estimate[n + i] = total, x[i]
                    if not implicit:
                        evaluate(f_at, point, now, f)  # at the prediction, as (14) prints it
                    _sandwich(f[form], P, f[JACOBIAN], noise, C, N, n)
                    evaluate(h_at, point, now, h)

                    for row in range(m):
                        if math.isnan(reading[row]):
                            continue
                        surprise = 0.0
                        residual[row] = wrapped(reading[row] - h[VALUE, row, 0], wraps[row])
                        for i in range(n):
                            d[i] = e[i] = 0.0
                        for j in range(row + 1):
                            if W[row, j] != 0:
                                surprise += W[row, j] * residual[j]
                                for i in range(n):
                                    d[i] += W[row, j] * h[JACOBIAN, j, i]
                                    e[i] += W[row, j] * h[form, j, i]
                        for i in range(n):
                            surprise -= e[i] * (estimate[i] - point[i])
                        if wraps[row] and passes == 0:
                            # An angle goes the short way from what the others have shown.
                            turns = math.tau * np.rint(surprise / W[row, row] / math.tau)
                            residual[row] -= turns
                            surprise -= W[row, row] * turns
                        s = condition(N, d, e, gain, eN, n)
                        for i in range(n):
                            estimate[i] += gain[i] * surprise
                        if not settled:
                            for i in range(n):
                                back = 0.0
                                for j in range(n):
                                    back += C[i, j] * d[j]
                                back /= s
                                estimate[n + i] += back * surprise
                                for j in range(n):
                                    C[i, j] -= back * eN[j]
                        elif (
                            abs(s) > _SHARP
                            and imprecise_at[run] < 0
                            and _is_round_off(N, f, P, noise, gain, e, n)
                        ):
                            imprecise_at[run] = k
                    passes += 1
                    if settled:
                        break
                    for i in range(n):
                        sd[i], sd[n + i] = math.sqrt(abs(N[i, i])), math.sqrt(abs(P[i, i]))
                    move, rate = relax(point, estimate, sd, last, rate)
                    settled = has_settled(move, passes)
                    if passes == MAX_PASSES and not settled:
                        outcome = NOT_CONVERGED
                        break

                finite = True
                for i in range(n):
                    x[i] = mean[run, k, i] = estimate[i]
                    finite &= math.isfinite(x[i])
                    for j in range(n):
                        P[i, j] = cov[run, k, i, j] = N[i, j]
                        finite &= math.isfinite(N[i, j])
                iterations[run, k] = passes
                if outcome != OK or not finite:
                    failed_at[run], status[run] = k, DIVERGED if outcome == OK else outcome
                    break

    run_filter.__qualname__ = f"jml_{n}_{m}"
    return Kernel(
        run_filter,
        lambda p, implicit, *_: is_small(p, 6 if implicit else 1),
        heap=max(n, m) > LARGEST_ON_STACK,
    )


@inlined
def _sandwich(A: Array, P: Array, B: Array, Q: Array, C: Array, N: Array, n: int) -> None:
    """C = P Bᵀ and N = A C + Q."""
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += P[i, k] * B[j, k]
            C[i, j] = total
    for i in range(n):
        for j in range(n):
            total = Q[i, j]
            for k in range(n):
                total += A[i, k] * C[k, j]
            N[i, j] = total


@inlined
def _is_round_off(new: Array, f: Array, P: Array, Q: Array, gain: Array, e: Array, n: int) -> bool:
    """Whether the rounding of N's terms shows in the new P, which it reaches through I − gain e."""
    for i in range(n):
        carried = 0.0
        for j in range(n):
            terms, share = Q[j, j], (1.0 if i == j else 0.0) - gain[i] * e[j]
            for k in range(n):
                terms += abs(f[SDC, j, k] * P[k, k] * f[JACOBIAN, j, k])
            carried += share * share * terms
        if EPS * carried > _TOLERABLE * abs(new[i, i]):
            return True
    return False
