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

from entrofilter._compiled.kernel import Kernel, inlined
from entrofilter._compiled.primitives import (
    add_scaled,
    clear,
    on_stack,
    padded,
    set_divided,
    set_scaled,
    unsigned,
)
from entrofilter._core.arrays import Array
from entrofilter._linear.factors import SMALLEST, at, dot, expand, gaps_differ, triangularise

Indices = NDArray[np.intp]

OK, CONTRADICTION, OVERFLOW = 0, 1, 2
# The most runs in a group: enough to make the covariances cheap, few enough to stay in cache.
GROUP = 32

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
    """One thread's working memory, with the shapes of `scratch_shapes`.

    The first eight are stored by columns, as `_factors` describes.
    """

    U: Array
    F: Array
    H: Array
    Q: Array  # its factor
    work: Array  # the factor that is made triangular, and then H U
    mixing: Array  # U of the part of R that is present
    gains: Array  # one for each component
    spare: Array
    x: Array
    D: Array
    weights: Array  # of `work`
    noise: Array  # of `mixing`
    variances: Array  # of each component's error
    vector: Array
    rows: Array  # [H y], with the noises made independent
    sizes: Array  # the magnitudes that went into `rows`, by which to judge cancellation
    spread: Array  # where R is singular: the last predicted deviations,
    largest: Array  # and each run's largest state so far
    factors: Array  # for the smoother: each step's U, with D after it,
    shifts: Array  # and each run's mean of the lag rows


def scratch_shapes(n: int, m: int, steps: int, runs: int, smooth: bool) -> list[tuple[int, ...]]:
    """For groups of up to `runs`."""
    size, kept, wide = n + n * smooth, steps * smooth, max(2 * n, m)
    by_columns = [(columns, padded(max(size, m))) for columns in (size, n, n, n, wide, m, m, 1)]
    small = [(runs, size), (size,), (wide,), (m,), (m,), (n,), (m, n + 1), (m, n + 1)]
    return [*by_columns, *small, (n,), (runs, n), (kept, size + 1, size), (kept, runs, n)]


@functools.cache
def estimator(
    smooth: bool, singular_r: bool, angles: bool, fixed_n: int, fixed_m: int
) -> Kernel[..., tuple[int, int, int]]:
    """The kernel for n states and m measurements; with zeros, a slower one for any sizes.

    These five are constants to the compiler, which drops the unused branches and unrolls the
    loops. The steps are not split into further functions because each level is compiled anew.
    """
    height = padded(max(fixed_n + fixed_n * smooth, fixed_m))

    def estimate(
        p: Problem, out: Results, scratch: Scratch, order: Indices, edges: Indices
    ) -> tuple[int, int, int]:
        """Do the groups order[edges[g]:edges[g + 1]]. Returns a status, with its run and step."""
        U, F, H, Q, work, mixing, gains, spare, x, D, weights, noise, variances = scratch[:13]
        vector, rows, sizes, spread, largest, factors, shifts = scratch[13:]
        n, m = fixed_n or len(spread), fixed_m or len(noise)
        lag, y = n * smooth, p.y
        size, wide = lag + n, max(2 * n, m)
        if fixed_n:
            U, work, spare = (
                on_stack((size, height)),
                on_stack((wide, height)),
                on_stack((1, height)),
            )
            F, H, Q = on_stack((n, height)), on_stack((n, height)), on_stack((n, height))
            mixing, gains = on_stack((m, height)), on_stack((m, height))
            x, D, weights = on_stack((GROUP, size)), on_stack((size,)), on_stack((wide,))
            noise, variances, vector = on_stack((m,)), on_stack((m,)), on_stack((n,))
            rows, sizes = on_stack((m, n + 1)), on_stack((m, n + 1))
        whole = U.shape[1]

        for group in range(len(edges) - 1):
            runs = order[edges[group] : edges[group + 1]]
            first = runs[0]
            for j in range(size):
                clear(U, j, whole)
            for j in range(m):
                clear(mixing, j, whole)
            for j in range(n):
                clear(F, j, whole)
                clear(H, j, whole)
                clear(Q, j, whole)
                D[lag + j] = 1.0
                for i in range(n):
                    U[lag + j, lag + i] = p.prior_root[i, j]
                for r in range(len(runs)):
                    x[r, lag + j], largest[r, j] = p.prior_mean[j], 0.0
                    out.log_likelihood[runs[r]] = 0.0
            if singular_r:
                _deviations(U, D, lag, spread)

            for k in range(y.shape[1]):
                transition, sensor = p.F[at(len(p.F), k)], p.H[at(len(p.H), k)]
                kq, kr = at(len(p.q_factor), k), at(len(p.R), k)
                if k == 0 or len(p.F) + len(p.H) + len(p.q_factor) > 3:
                    for j in range(n):
                        for i in range(n):
                            F[j, lag + i], Q[j, lag + i] = transition[i, j], p.q_factor[kq, i, j]
                        for i in range(m):
                            H[j, i] = sensor[i, j]

                # Thornton's prediction: make [F U, Q's factor] triangular.
                _times(F, U, lag, n, work, size)
                for j in range(n):
                    weights[j], weights[n + j] = D[lag + j], p.q_weights[kq, j]
                    set_scaled(work, n + j, 1.0, Q, j, whole)
                    if smooth:
                        work[j, j] = 1.0
                if singular_r:
                    _keep_exact(transition, spread, work, weights, lag)
                triangularise(work, weights, U, D, size, 2 * n, spare, 0.0)
                if singular_r:
                    _deviations(U, D, lag, spread)
                _times(H, U, lag, n, work, m)
                innovation_cov = out.innovation_cov[first, k]
                expand(work, D, lag, n, False, innovation_cov, m, spare)
                for i in range(m):
                    for j in range(m):
                        innovation_cov[i, j] += p.R[kr, i, j]

                # Make the noises independent, anew only if the model or the gaps have changed.
                if k == 0 or len(p.R) + len(p.H) > 2 or gaps_differ(y[first, k], y[first, k - 1]):
                    for c in range(m):
                        weights[c] = p.r_weights[kr, c]
                        clear(work, c, whole)
                        for i in range(m):
                            work[c, i] = p.r_factor[kr, i, c] * (not math.isnan(y[first, k, i]))
                    floor = _ROUND_OFF * _ROUND_OFF * singular_r
                    triangularise(work, weights, mixing, noise, m, m, spare, floor)
                    for c in range(n):
                        for i in range(m - 1, -1, -1):
                            rows[i, c] = sensor[i, c]
                            _unmix(mixing, m, i, c, rows, sizes)

                # Bierman's update, one component at a time. A variance of 0 marks one that is
                # missing, or that repeats what is known exactly.
                log_scale = 0.0
                for i in range(m - 1, -1, -1):
                    variances[i] = 0.0
                    if math.isnan(y[first, k, i]):
                        continue
                    variance = 0.0
                    for j in range(n):
                        vector[j] = dot(rows[i], U[lag + j], lag, n)
                        variance += vector[j] * D[lag + j] * vector[j]
                    variance += noise[i]
                    if not math.isfinite(variance):
                        return OVERFLOW, first, k
                    if singular_r and noise[i] == 0 and _is_known(variance, sizes[i], spread):
                        continue
                    _absorb(rows[i], noise[i], vector, U, D, lag, gains, i, spare)
                    variances[i] = variance
                    log_scale += _LOG_TWO_PI + math.log(variance)
                cov = out.cov[first, k]
                expand(U, D, lag, n, True, cov, n, spare)

                # Now the mean of each run.
                for r in range(len(runs)):
                    run, state = unsigned(runs[r]), x[r]
                    drift = p.drift[at(len(p.drift), runs[r]), at(p.drift.shape[1], k)]
                    if singular_r:
                        _remember_size(state, lag, largest[r])
                    for i in range(n):
                        vector[i] = state[lag + i]
                        if smooth:
                            state[i] = 0.0
                    for i in range(n):
                        state[lag + i] = drift[i] + dot(transition[i], vector, 0, n)
                    for i in range(m):
                        value, predicted = y[run, k, i], dot(sensor[i], state, lag, n)
                        if angles:
                            value -= _whole_turns(value - predicted, p.turn[i])
                        rows[i, n], out.innovations[run, k, i] = value, value - predicted
                    surprise = log_scale
                    for i in range(m - 1, -1, -1):
                        _unmix(mixing, m, i, n, rows, sizes)
                        predicted = dot(rows[i], state, lag, n)
                        if angles:  # the short way from what the other components have shown
                            rows[i, n] -= _whole_turns(rows[i, n] - predicted, p.turn[i])
                        error = rows[i, n] - predicted
                        if singular_r:
                            _remember_size(state, lag, largest[r])
                        if variances[i] > 0:
                            surprise += error / variances[i] * error
                            for j in range(size):
                                state[j] += gains[i, j] * error
                        elif singular_r and _differs(error, sizes[i], largest[r], spread):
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
                            factors[k, j, i] = U[j, i]
            if smooth:
                buffers = x, U, D, F, work, weights, vector, spare
                _backward(factors, shifts, runs, n, out.mean, out.cov[first], buffers)
        return OK, 0, 0

    estimate.__qualname__ = f"estimate_{smooth:d}{singular_r:d}{angles:d}_{fixed_n}_{fixed_m}"
    return Kernel(estimate, lambda p, *_: is_small(p, smooth), fast=fixed_n > 0)


def is_small(p: Problem, smooth: bool) -> bool:
    """Whether the interpreter would take no more than about a second."""
    (runs, steps, m), n = p.y.shape, len(p.prior_mean)
    return bool(runs * steps * ((n + 2) ** 3 * (1 + 2 * smooth) + m * (n + m) ** 2) < 800_000)


@inlined
def _times(A: Array, U: Array, lag: int, n: int, out: Array, rows: int) -> None:
    """out = A U[lag:, lag:], for an upper triangular U."""
    for j in range(n):
        set_scaled(out, j, U[lag + j, lag + j], A, j, out.shape[1])
        for c in range(j):
            add_scaled(out, j, U[lag + j, lag + c], A, c, rows)


@inlined
def _unmix(mixing: Array, m: int, i: int, c: int, rows: Array, sizes: Array) -> None:
    """In column c, take from row i its share of the later ones."""
    entry = rows[i, c]
    size = abs(entry)
    for later in range(i + 1, m):
        if mixing[later, i] != 0:
            entry -= mixing[later, i] * rows[later, c]
            size += abs(mixing[later, i]) * sizes[later, c]
    rows[i, c], sizes[i, c] = entry, size


@inlined
def _whole_turns(difference: float, turn: float) -> float:
    return turn * np.rint(difference / turn) if turn else 0.0


@inlined
def _absorb(
    h: Array,
    noise: float,
    loading: Array,
    U: Array,
    D: Array,
    lag: int,
    gains: Array,
    i: int,
    spare: Array,
) -> None:
    """Bierman's step for one measurement h x, with loading = Uᵀh. It also gives gains[i].

    If h picks out a sole row, the usual difference for that row cancels when the sensor is
    sharp, so it is taken as the equal product.
    """
    involved, sole = 0, -1
    for j in range(len(loading)):
        if h[j] != 0:
            involved += 1
            sole = lag + j if involved == 1 else -1
    variance = noise
    clear(gains, i, len(D))
    for j in range(lag, len(D)):
        weighted = D[j] * loading[j - lag]
        before, variance = variance, variance + weighted * loading[j - lag]
        slope = -loading[j - lag] / before if j and before >= SMALLEST else 0.0
        if variance > 0:
            D[j] *= before / variance
        own = U[j, max(sole, 0)]
        set_scaled(spare, 0, 1.0, gains, i, j + 1)
        add_scaled(gains, i, weighted, U, j, j + 1)
        add_scaled(U, j, slope, spare, 0, j + 1)
        if 0 <= sole < j and before >= SMALLEST:
            U[j, sole] = own * (noise / before)
    set_divided(gains, i, variance, gains, i, len(D))


@inlined
def _deviations(U: Array, D: Array, lag: int, spread: Array) -> None:
    for i in range(len(spread)):
        variance = 0.0
        for c in range(lag, len(D)):
            variance += U[c, lag + i] * D[c] * U[c, lag + i]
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
            variance += work[c, lag + i] * weights[c] * work[c, lag + i]
        if math.sqrt(variance) < _ROUND_OFF * terms:
            for c in range(n):
                work[c, lag + i] = 0.0


@inlined
def _is_known(variance: float, sizes: Array, spread: Array) -> bool:
    """Whether a noise-free measurement's variance is no more than round-off."""
    terms = dot(sizes, spread, 0, len(spread))
    return variance < SMALLEST or math.sqrt(variance) <= _ROUND_OFF * terms


@inlined
def _remember_size(x: Array, lag: int, largest: Array) -> None:
    for j in range(len(largest)):
        largest[j] = max(largest[j], abs(x[lag + j]))


@inlined
def _differs(error: float, sizes: Array, largest: Array, spread: Array) -> bool:
    """Whether a noise-free measurement contradicts what is known. A missing one does not."""
    n = len(spread)
    allowed: float = _AGREEMENT * sizes[n]
    for j in range(n):
        # The spread stands in for a state that is small by chance, unless it is merely vague.
        size = largest[j] + min(spread[j], 100 * largest[j])
        allowed += sizes[j] * (_AGREEMENT * size + 10 * _ROUND_OFF * spread[j])
    return abs(error) > allowed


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
    z, U, D, block, work, weights, vector, spare = buffers
    last, whole = len(factors) - 1, U.shape[1]
    for j in range(n):
        clear(U, j, whole)
        clear(block, j, whole)
        D[j], U[j, j] = factors[last, 2 * n, n + j], 1.0
        for r in range(len(runs)):
            z[r, j] = 0.0
    for k in range(last, 0, -1):
        later, earlier = factors[k], factors[k - 1]
        for j in range(n):
            weights[j], weights[n + j] = D[j], later[2 * n, j]
            clear(work, n + j, whole)
            for i in range(n):
                block[j, i], work[n + j, i] = later[n + j, i], later[j, i]
        _times(block, U, 0, n, work, n)
        triangularise(work, weights, U, D, n, 2 * n, spare, 0.0)
        for j in range(n):
            for i in range(n):
                block[j, i] = earlier[n + j, n + i]
        _times(block, U, 0, n, work, n)
        expand(work, D, 0, n, False, cov[k - 1], n, spare)
        for r in range(len(runs)):
            for i in range(n):
                vector[i], z[r, i] = z[r, i], 0.0
            for j in range(n):
                for i in range(n):
                    z[r, i] += later[n + j, i] * vector[j]
            for i in range(n):
                z[r, i] += shifts[k, r, i]
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += block[j, i] * z[r, j]
                mean[runs[r], k - 1, i] += total
