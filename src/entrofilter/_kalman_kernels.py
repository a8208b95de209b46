"""The compiled Kalman recursions, in U-D factored form.

A covariance is held as U diag(D) Uᵀ with U unit upper triangular, so the state is
x = mean + U z with independent z[j] of variance D[j]. Thornton's method predicts and Bierman's
updates; neither subtracts one variance from another.

The smoother runs the same steps on 2n rows: the previous step's z on top (the `lag` rows), the
state below. That leaves each step's z as a linear function of the next one's plus independent
noise, so the backward pass inverts nothing and singular covariances need no special case.

Covariances depend on which measurements are missing but not on their values. So runs with the
same gaps go through as one group, with one U and D and a mean for each run.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrofilter._arrays import Array
from entrofilter._factors import SMALLEST, at, dot, expand, triangularise
from entrofilter._runtime import Kernel, inlined, on_stack, unsigned, variable

Indices = NDArray[np.intp]

OK, CONTRADICTION, OVERFLOW = 0, 1, 2
# The most runs in a group: enough to make the covariances cheap, few enough to stay in cache.
GROUP = 32
# A sum with no more terms than this is too short to gain from vector instructions.
_SHORT = 8

# Only where R is singular: a standard deviation this far below its own terms is round-off.
_ROUND_OFF = 1e-12
# How closely a noise-free measurement must match a value that is already known exactly.
_AGREEMENT = 1e-6
_LOG_TWO_PI = math.log(2 * math.pi)


class Problem(NamedTuple):
    """A model, a prior and a batch. Each model array has a leading axis of length 1 or T.

    A covariance comes as a factor G and weights w: G diag(w) Gᵀ.
    """

    F: Array
    H: Array
    R: Array
    q_factor: Array
    q_weights: Array
    r_factor: Array
    r_weights: Array
    prior_mean: Array
    prior_root: Array  # upper triangular, with weights of 1
    turn: Array  # (m,): 2π for an angle, else 0
    y: Array  # (runs, T, m)
    drift: Array  # B u, as (1 or runs, 1 or T, n)


class Results(NamedTuple):
    """Each has a leading axis of runs. Of a group, only the first run gets the covariances."""

    mean: Array
    cov: Array
    log_likelihood: Array
    innovations: Array
    innovation_cov: Array


class Scratch(NamedTuple):
    """One thread's working memory, with the shapes of `scratch_shapes`."""

    x: Array
    U: Array
    D: Array
    gains: Array  # for each component,
    variances: Array  # with the variance of its error
    work: Array  # the factor that is made triangular,
    weights: Array  # and its weights
    spare: Array
    projected: Array  # H U
    mixing: Array  # U,
    noise: Array  # and D, of the part of R that is present
    rows: Array  # [H y], with the noises made independent
    sizes: Array  # the magnitudes that went into `rows`, by which to judge cancellation
    spread: Array  # where R is singular: the last predicted deviations,
    largest: Array  # and each run's largest state so far
    factors: Array  # for the smoother: each step's U, with D as a last row,
    shifts: Array  # and each run's mean of the lag rows


def scratch_shapes(n: int, m: int, steps: int, runs: int, smooth: bool) -> list[tuple[int, ...]]:
    """For groups of up to `runs`."""
    size, kept, wide = n + n * smooth, steps * smooth, max(2 * n, m)
    shapes = {
        "x": (runs, size),
        "U": (size, size),
        "D": (size,),
        "gains": (m, size),
        "variances": (m,),
        "work": (max(size, m), wide),
        "weights": (wide,),
        "spare": (wide,),
        "projected": (m, n),
        "mixing": (m, m),
        "noise": (m,),
        "rows": (m, n + 1),
        "sizes": (m, n + 1),
        "spread": (n,),
        "largest": (runs, n),
        "factors": (kept, size + 1, size),
        "shifts": (kept, runs, n),
    }
    return [shapes[name] for name in Scratch._fields]


@functools.cache
def estimator(
    smooth: bool, singular_r: bool, fixed_n: int, fixed_m: int, fast: bool
) -> Kernel[..., tuple[int, int, int]]:
    """The kernel for n states and m measurements; with zeros, a slower one for any sizes.

    The first four are constants to the compiler, which drops the unused branches and unrolls the
    loops. The steps are not split into further functions because each level is compiled anew.
    """

    def estimate(
        p: Problem, out: Results, scratch: Scratch, order: Indices, edges: Indices
    ) -> tuple[int, int, int]:
        """Do the groups order[edges[g]:edges[g + 1]]. Returns a status, with its run and step."""
        x, U, D, gains, variances, work, weights, spare, projected = scratch[:9]
        mixing, noise, rows, sizes, spread, largest, factors, shifts = scratch[9:]
        n, m = variable(fixed_n or len(spread)), variable(fixed_m or len(noise))
        lag, zero, y = n * smooth, variable(0), p.y
        size, wide = lag + n, max(2 * n, m)
        if fixed_n:
            U, D = on_stack((size, size)), on_stack((size,))
            gains, variances = on_stack((m, size)), on_stack((m,))
            work, projected = on_stack((max(size, m), wide)), on_stack((m, n))
            weights, spare = on_stack((wide,)), on_stack((wide,))
            x, mixing, noise = on_stack((GROUP, size)), on_stack((m, m)), on_stack((m,))
            rows, sizes = on_stack((m, n + 1)), on_stack((m, n + 1))

        for group in range(len(edges) - 1):
            runs = order[edges[group] : edges[group + 1]]
            first = runs[0]
            for r in range(len(runs)):
                out.log_likelihood[runs[r]] = 0.0
            for i in range(n):
                D[lag + i] = 1.0
                for j in range(n):
                    U[lag + i, lag + j] = p.prior_root[i, j]
                for r in range(len(runs)):
                    x[r, lag + i], largest[r, i] = p.prior_mean[i], 0.0
            if singular_r:
                _deviations(U, D, lag, spread)

            for k in range(y.shape[1]):
                F, H = p.F[at(len(p.F), k)], p.H[at(len(p.H), k)]
                kq, kr = at(len(p.q_factor), k), at(len(p.R), k)

                # Thornton's prediction: make [F U, Q's factor] triangular.
                _times(F, U, work, lag, lag, n, n, spare)
                for i in range(n):
                    weights[i], weights[n + i] = D[lag + i], p.q_weights[kq, i]
                    for j in range(n):
                        work[lag + i, n + j] = p.q_factor[kq, i, j]
                if smooth:
                    for i in range(n):
                        for j in range(2 * n):
                            work[i, j] = i == j
                if singular_r:
                    _keep_exact(F, spread, work, weights, lag)
                triangularise(work, weights, U, D, size, 2 * n, spare, 0.0)
                if singular_r:
                    _deviations(U, D, lag, spread)
                _times(H, U, projected, lag, zero, m, n, spare)
                innovation_cov = out.innovation_cov[first, k]
                expand(projected, D, innovation_cov, lag, m, n, spare)
                for i in range(m):
                    for j in range(m):
                        innovation_cov[i, j] += p.R[kr, i, j]

                # Make the noises independent, anew only if the model or the gaps have changed.
                stale = k == 0 or len(p.R) > 1 or len(p.H) > 1
                for i in range(m):
                    stale |= math.isnan(y[first, k, i]) != math.isnan(y[first, k - 1, i])
                if stale:
                    for i in range(m):
                        weights[i] = p.r_weights[kr, i]
                        for c in range(m):
                            work[i, c] = p.r_factor[kr, i, c] * (not math.isnan(y[first, k, i]))
                        for c in range(n):
                            rows[i, c] = H[i, c]
                    floor = _ROUND_OFF * _ROUND_OFF * singular_r
                    triangularise(work, weights, mixing, noise, m, m, spare, floor)
                    for c in range(n):
                        _unmix(mixing, m, c, rows, sizes)

                # Bierman's update, one component at a time. A variance of 0 marks one that is
                # missing, or that repeats what is known exactly.
                log_scale = 0.0
                for i in range(m - 1, -1, -1):
                    variances[i] = 0.0
                    if math.isnan(y[first, k, i]):
                        continue
                    variance = noise[i] + _load(rows[i], U, D, lag, n, spare)
                    if not math.isfinite(variance):
                        return OVERFLOW, first, k
                    if singular_r and noise[i] == 0 and _is_known(variance, sizes[i], spread):
                        continue
                    _absorb(rows[i], noise[i], spare, U, D, lag, n, gains[i])
                    variances[i] = variance
                    log_scale += _LOG_TWO_PI + math.log(variance)
                cov = out.cov[first, k]
                _covariance(U, D, cov, lag, n, spare)

                # Now the mean of each run.
                for r in range(len(runs)):
                    run, state = unsigned(runs[r]), x[r]
                    drift = p.drift[at(len(p.drift), runs[r]), at(p.drift.shape[1], k)]
                    for i in range(n):
                        spare[i] = state[lag + i]
                        if singular_r:
                            largest[r, i] = max(largest[r, i], abs(spare[i]))
                        if smooth:
                            state[i] = 0.0
                    for i in range(n):
                        state[lag + i] = drift[i] + dot(F[i], spare, zero, n)
                    for i in range(m):
                        value, predicted = y[run, k, i], dot(H[i], state, lag, n)
                        if p.turn[i]:
                            value -= p.turn[i] * np.rint((value - predicted) / p.turn[i])
                        rows[i, n], out.innovations[run, k, i] = value, value - predicted
                    _unmix(mixing, m, n, rows, sizes)
                    surprise = log_scale
                    for i in range(m - 1, -1, -1):
                        error = rows[i, n] - dot(rows[i], state, lag, n)
                        if variances[i] > 0:
                            surprise += error / variances[i] * error
                            for j in range(size):
                                state[j] += gains[i, j] * error
                        elif singular_r and _differs(error, sizes[i], state, largest[r], spread):
                            return CONTRADICTION, runs[r], k
                    out.log_likelihood[run] -= surprise / 2
                    for i in range(n):
                        out.mean[run, k, i] = state[lag + i]
                        if not math.isfinite(state[lag + i] + cov[i, i]):
                            return OVERFLOW, runs[r], k
                        if smooth:
                            shifts[k, r, i] = state[i]
                if smooth:
                    for j in range(size):
                        factors[k, size, j] = D[j]
                        for i in range(size):
                            factors[k, i, j] = U[i, j]
            if smooth:
                buffers = x, U, D, work, weights, spare
                _backward(factors, shifts, runs, n, out.mean, out.cov[first], buffers)
        return OK, 0, 0

    estimate.__qualname__ = f"estimate_{smooth:d}{singular_r:d}{fast:d}_{fixed_n}_{fixed_m}"
    return Kernel(estimate, lambda p, *_: is_small(p, smooth), fast=fast)


def is_small(p: Problem, smooth: bool) -> bool:
    """Whether the interpreter would take no more than about a second."""
    (runs, steps, m), n = p.y.shape, len(p.prior_mean)
    return bool(runs * steps * ((n + 2) ** 3 * (1 + 2 * smooth) + m * (n + m) ** 2) < 800_000)


@inlined
def _times(
    A: Array, U: Array, out: Array, lag: int, top: int, rows: int, n: int, spare: Array
) -> None:
    """out[top:, :n] = A U[lag:, lag:]."""
    for j in range(min(n, _SHORT)):
        for i in range(rows):
            out[top + i, j] = A[i, j] * U[lag + j, lag + j]
        for c in range(j):
            entry = U[lag + c, lag + j]
            for i in range(rows):
                out[top + i, j] += A[i, c] * entry
    for j in range(_SHORT, n):
        for c in range(j + 1):
            spare[c] = U[lag + c, lag + j]
        for i in range(rows):
            out[top + i, j] = dot(A[i], spare, variable(0), j + 1)


@inlined
def _covariance(U: Array, D: Array, out: Array, lag: int, n: int, spare: Array) -> None:
    """The same for A = U[lag:, lag:], skipping its zeros."""
    for i in range(n):
        for c in range(n - i):
            spare[c] = U[lag + i, lag + i + c] * D[lag + i + c]
        for j in range(i + 1):
            out[i, j] = out[j, i] = dot(spare, U[lag + j], lag + i, n - i)


@inlined
def _unmix(mixing: Array, m: int, c: int, rows: Array, sizes: Array) -> None:
    """In column c, take from each row its share of the later ones."""
    for i in range(m - 1, -1, -1):
        entry = rows[i, c]
        size = abs(entry)
        for later in range(i + 1, m):
            if mixing[i, later] != 0:
                entry -= mixing[i, later] * rows[later, c]
                size += abs(mixing[i, later]) * sizes[later, c]
        rows[i, c], sizes[i, c] = entry, size


@inlined
def _load(h: Array, U: Array, D: Array, lag: int, n: int, loading: Array) -> float:
    """Set loading = Uᵀh, and return the variance of h x."""
    variance = 0.0
    for j in range(n):
        total = 0.0
        for c in range(j + 1):
            total += h[c] * U[lag + c, lag + j]
        loading[j] = total
        variance += total * D[lag + j] * total
    return variance


@inlined
def _absorb(
    h: Array, noise: float, loading: Array, U: Array, D: Array, lag: int, n: int, gain: Array
) -> None:
    """Bierman's step for one measurement h x, which also gives the Kalman gain.

    If h picks out a sole row, the usual difference for that row cancels when the sensor is
    sharp, so it is taken as the equal product.
    """
    involved, sole = 0, -1
    for j in range(n):
        if h[j] != 0:
            involved += 1
            sole = lag + j if involved == 1 else -1
    variance = noise
    for i in range(lag):
        gain[i] = 0.0
    for j in range(lag, lag + n):
        weighted = D[j] * loading[j - lag]
        before, variance = variance, variance + weighted * loading[j - lag]
        slope = -loading[j - lag] / before if before >= SMALLEST else 0.0
        if variance > 0:
            D[j] *= before / variance
        own = U[max(sole, 0), j]
        for i in range(j):
            entry = U[i, j]
            U[i, j] = entry + gain[i] * slope
            gain[i] += entry * weighted
        if 0 <= sole < j and before >= SMALLEST:
            U[sole, j] = own * (noise / before)
        gain[j] = weighted
    for j in range(lag + n):
        gain[j] /= variance


@inlined
def _deviations(U: Array, D: Array, lag: int, spread: Array) -> None:
    for i in range(len(spread)):
        variance = 0.0
        for c in range(lag, len(D)):
            variance += U[lag + i, c] * D[c] * U[lag + i, c]
        spread[i] = math.sqrt(variance)


@inlined
def _keep_exact(F: Array, spread: Array, work: Array, weights: Array, lag: int) -> None:
    """Clear the rows of F U that hold only round-off.

    What an exact measurement fixed must stay exact, or the next would find information there.
    """
    n = len(spread)
    for i in range(n):
        terms = variance = 0.0
        for c in range(n):
            terms += abs(F[i, c]) * spread[c]
            variance += work[lag + i, c] * weights[c] * work[lag + i, c]
        if math.sqrt(variance) < _ROUND_OFF * terms:
            for c in range(n):
                work[lag + i, c] = 0.0


@inlined
def _is_known(variance: float, sizes: Array, spread: Array) -> bool:
    """Whether a noise-free measurement's variance is no more than round-off."""
    terms = dot(sizes, spread, variable(0), len(spread))
    return variance < SMALLEST or math.sqrt(variance) <= _ROUND_OFF * terms


@inlined
def _differs(error: float, sizes: Array, x: Array, largest: Array, spread: Array) -> bool:
    """Whether a noise-free measurement contradicts what is known. A missing one does not."""
    n = len(spread)
    magnitude: float = sizes[n]
    for j in range(n):
        magnitude += sizes[j] * (max(largest[j], abs(x[j - n])) + spread[j])  # x ends in the state
    return abs(error) > _AGREEMENT * magnitude


@inlined
def _backward(
    factors: Array,
    shifts: Array,
    runs: Indices,
    n: int,
    mean: Array,
    cov: Array,
    buffers: tuple[Array, ...],
) -> None:
    """Turn a group's filtered means and covariance into smoothed ones, in place.

    z, U and D hold the distribution of step k's z given the whole record.
    """
    z, U, D, work, weights, spare = buffers
    last, zero = len(factors) - 1, variable(0)
    for i in range(n):
        D[i] = factors[last, 2 * n, n + i]
        for j in range(n):
            U[i, j] = i == j
        for r in range(len(runs)):
            z[r, i] = 0.0
    for k in range(last, 0, -1):
        later, earlier = factors[k], factors[k - 1]
        _times_block(later, zero, U, work, n, spare)
        for i in range(n):
            weights[i], weights[n + i] = D[i], later[2 * n, i]
            for j in range(n):
                work[i, n + j] = later[i, j]
        triangularise(work, weights, U, D, n, 2 * n, spare, 0.0)
        _times_block(earlier, n, U, work, n, spare)
        expand(work, D, cov[k - 1], zero, n, n, spare)
        for r in range(len(runs)):
            for i in range(n):
                spare[i] = z[r, i]
            for i in range(n):
                z[r, i] = shifts[k, r, i] + dot(spare, later[i], n, n)
            for i in range(n):
                mean[runs[r], k - 1, i] += dot(z[r], earlier[n + i], n, n)


@inlined
def _times_block(factor: Array, top: int, U: Array, out: Array, n: int, spare: Array) -> None:
    """out[:n, :n] = factor[top : top + n, n:] U[:n, :n]."""
    for j in range(n):
        for c in range(n):
            spare[c] = U[c, j]
        for i in range(n):
            out[i, j] = dot(spare, factor[top + i], n, n)
