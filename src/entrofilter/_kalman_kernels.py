"""The compiled Kalman recursions, in U-D factored form.

A covariance is held as U diag(D) Uᵀ with U unit upper triangular, so the state is
x = mean + U z with independent z[j] of variance D[j]. Thornton's method predicts and Bierman's
updates; neither subtracts one variance from another.

The smoother runs the same steps on 2n rows: the previous step's z on top (the `lag` rows), the
state below. That leaves each step's z as a linear function of the next one's plus independent
noise, so the backward pass inverts nothing and singular covariances need no special case.

These functions share a file because Numba's cache misses edits to a callee in another one.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from entrofilter._arrays import Array

OK, CONTRADICTION, OVERFLOW = 0, 1, 2

# Only where R is singular: a standard deviation this far below its own terms is round-off.
_ROUND_OFF = 1e-12
# How closely a noise-free measurement must match a value that is already known exactly.
_AGREEMENT = 1e-6
_SMALLEST = float(np.finfo(np.float64).tiny)
_LOG_TWO_PI = math.log(2 * math.pi)


class System(NamedTuple):
    """A model and prior. Each model array has a leading axis of length 1 or T.

    A covariance comes as a factor G and weights w: G diag(w) Gᵀ.
    """

    F: Array
    H: Array
    q_factor: Array
    q_weights: Array
    r_factor: Array
    r_weights: Array
    prior_mean: Array
    prior_factor: Array
    prior_weights: Array
    singular_r: bool


@njit(cache=True, inline="always")
def _at(array: Array, step: int) -> int:
    return step if len(array) > 1 else 0


@njit(cache=True, inline="always")
def _variance(factor: Array, weights: Array, row: int, start: int, stop: int) -> float:
    total = 0.0
    for c in range(start, stop):
        total += factor[row, c] * weights[c] * factor[row, c]
    return total


@njit(cache=True, inline="always")
def _expand(factor: Array, weights: Array, first: int, out: Array) -> None:
    """out = G diag(w) Gᵀ for the block of G that starts at (first, first); exactly symmetric."""
    for i in range(len(out)):
        for j in range(i + 1):
            total = 0.0
            for c in range(first, len(weights)):
                total += factor[first + i, c] * weights[c] * factor[first + j, c]
            out[i, j] = out[j, i] = total


@njit(cache=True)
def _triangularise(work: Array, weights: Array, U: Array, D: Array, floor: float) -> None:
    """Factor work diag(weights) workᵀ into U and D by weighted Gram-Schmidt, destroying work.

    A pivot below `floor` times its row's variance counts as zero.
    """
    rows, columns = work.shape
    for j in range(rows - 1, -1, -1):
        pivot = _variance(work, weights, j, 0, columns)
        if pivot < _SMALLEST or (floor > 0 and pivot <= floor * _variance(U, D, j, j + 1, rows)):
            pivot = 0.0
        D[j] = pivot
        U[j, j] = 1.0
        for i in range(j):
            share = 0.0
            if pivot != 0:
                for c in range(columns):
                    share += work[j, c] * weights[c] * work[i, c]
                share /= pivot
                for c in range(columns):
                    work[i, c] -= share * work[j, c]
            U[i, j] = share
            U[j, i] = 0.0


@njit(cache=True)
def _predict(
    system: System, k: int, lag: int, U: Array, D: Array, spread: Array, work: Array, weights: Array
) -> None:
    """Thornton's step. `spread` holds the last predicted deviations, kept if R is singular."""
    n = len(D) - lag
    kf, kq = _at(system.F, k), _at(system.q_factor, k)
    F = system.F
    for j in range(n):
        weights[j] = D[lag + j]
        weights[n + j] = system.q_weights[kq, j]
    for i in range(n):
        for j in range(n):
            total = 0.0
            for c in range(j + 1):
                total += F[kf, i, c] * U[lag + c, lag + j]
            work[lag + i, j] = total
            work[lag + i, n + j] = system.q_factor[kq, i, j]
        if system.singular_r:
            # What an exact measurement fixed must stay exact, or the next one would
            # read information into the round-off.
            terms = 0.0
            for c in range(n):
                terms += abs(F[kf, i, c]) * spread[c]
            if math.sqrt(_variance(work, weights, lag + i, 0, n)) < _ROUND_OFF * terms:
                for j in range(n):
                    work[lag + i, j] = 0.0
    for i in range(lag):
        for j in range(2 * n):
            work[i, j] = 1.0 if i == j else 0.0
    _triangularise(work, weights, U, D, 0.0)
    if system.singular_r:
        for i in range(n):
            spread[i] = math.sqrt(_variance(U, D, lag + i, lag + i, lag + n))


@njit(cache=True, inline="always")
def _absorb(
    U: Array, D: Array, lag: int, loading: Array, noise: float, sole: int, gain: Array
) -> None:
    """Bierman's step for one measurement with `loading` = Uᵀh. Leaves P h in `gain`.

    `sole` is the row that is measured, or -1 if h mixes several. For that row the usual
    difference cancels when the sensor is sharp, so it is taken as the equal product.
    """
    variance = noise
    for i in range(lag):
        gain[i] = 0.0
    for j in range(lag, len(D)):
        weighted = D[j] * loading[j - lag]
        before, variance = variance, variance + weighted * loading[j - lag]
        slope, kept = 0.0, 1.0
        if before >= _SMALLEST:
            slope, kept = -loading[j - lag] / before, noise / before
        if variance > 0:
            D[j] *= before / variance
        for i in range(j):
            entry = U[i, j]
            U[i, j] = entry * kept if i == sole else entry + gain[i] * slope
            gain[i] += entry * weighted
        gain[j] = weighted


@njit(cache=True)
def _decorrelate(system: System, k: int, y: Array, mixing: Array, noise: Array) -> None:
    """U-D factors of the part of R that belongs to the components of y that are present."""
    kr = _at(system.r_factor, k)
    work = np.zeros_like(mixing)
    for i in range(len(y)):
        if not math.isnan(y[i]):
            for c in range(len(y)):
                work[i, c] = system.r_factor[kr, i, c]
    floor = _ROUND_OFF**2 if system.singular_r else 0.0
    _triangularise(work, system.r_weights[kr], mixing, noise, floor)


@njit(cache=True, inline="always")
def _unmix(H: Array, y: Array, mixing: Array, i: int, rows: Array, sizes: Array) -> None:
    """Row i of [H y], less its share of the later rows, so that its noise is independent.

    `sizes` gets the magnitudes that went into each entry, by which to judge cancellation.
    """
    m, n = H.shape
    for c in range(n + 1):
        entry = H[i, c] if c < n else y[i]
        size = abs(entry)
        for later in range(i + 1, m):
            if mixing[i, later] != 0:
                entry -= mixing[i, later] * rows[later, c]
                size += abs(mixing[i, later]) * sizes[later, c]
        rows[i, c], sizes[i, c] = entry, size


@njit(cache=True, inline="always")
def _innovate(
    H: Array, y: Array, lag: int, x: Array, U: Array, projected: Array, innovation: Array
) -> None:
    """innovation = y - H x and projected = H U."""
    m, n = H.shape
    for i in range(m):
        innovation[i] = y[i]
        for j in range(n):
            innovation[i] -= H[i, j] * x[lag + j]
            total = 0.0
            for c in range(j + 1):
                total += H[i, c] * U[lag + c, lag + j]
            projected[i, j] = total


@njit(cache=True)
def forward(
    system: System,
    y: Array,
    drift: Array,
    lag: int,
    mean: Array,
    cov: Array,
    innovations: Array,
    innovation_cov: Array,
    factors: Array,
) -> tuple[int, int, float]:
    """Filter one series into the output arrays. Returns status, step and log-likelihood.

    `innovation_cov` gets H P Hᵀ, without R. With lag = n, `factors` (T, 2n + 2, 2n) gets each
    step's U, D and mean for `backward`; with lag = 0 it is not touched.
    """
    steps, m = y.shape
    n = len(system.prior_mean)
    size = lag + n
    x, U, D, gain = np.zeros(size), np.zeros((size, size)), np.zeros(size), np.zeros(size)
    work, weights = np.zeros((size, 2 * n)), np.zeros(2 * n)
    mixing, noise, projected = np.zeros((m, m)), np.zeros(m), np.zeros((m, n))
    rows, sizes = np.zeros((m, n + 1)), np.zeros((m, n + 1))
    previous, loading, spread, largest = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    state_weights = D[lag:]

    prior_U, prior_D = np.zeros((n, n)), np.zeros(n)
    _triangularise(system.prior_factor.copy(), system.prior_weights, prior_U, prior_D, 0.0)
    for i in range(n):
        x[lag + i], D[lag + i] = system.prior_mean[i], prior_D[i]
        spread[i] = math.sqrt(_variance(prior_U, prior_D, i, i, n))
        for j in range(n):
            U[lag + i, lag + j] = prior_U[i, j]

    log_likelihood = 0.0
    for k in range(steps):
        for i in range(n):
            previous[i] = x[lag + i]
            largest[i] = max(largest[i], abs(previous[i]))
        for i in range(lag):
            x[i] = 0.0
        for i in range(n):
            total = drift[_at(drift, k), i]
            for c in range(n):
                total += system.F[_at(system.F, k), i, c] * previous[c]
            x[lag + i] = total
        _predict(system, k, lag, U, D, spread, work, weights)

        H, measured = system.H[_at(system.H, k)], y[k]
        _innovate(H, measured, lag, x, U, projected, innovations[k])
        _expand(projected, state_weights, 0, innovation_cov[k])

        stale = k == 0 or len(system.r_factor) > 1
        for i in range(m):
            stale = stale or math.isnan(y[k, i]) != math.isnan(y[k - 1, i])
        if stale:
            _decorrelate(system, k, measured, mixing, noise)

        for i in range(m - 1, -1, -1):
            if math.isnan(measured[i]):
                continue
            _unmix(H, measured, mixing, i, rows, sizes)
            error, variance, involved, sole = rows[i, n], noise[i], 0, -1
            for j in range(n):
                if rows[i, j] != 0:
                    involved += 1
                    sole = lag + j if involved == 1 else -1
                error -= rows[i, j] * x[lag + j]
                total = 0.0
                for c in range(j + 1):
                    total += rows[i, c] * U[lag + c, lag + j]
                loading[j] = total
                variance += total * D[lag + j] * total
            if not math.isfinite(variance + error):
                return OVERFLOW, k, log_likelihood
            if noise[i] == 0:
                terms, magnitude = 0.0, sizes[i, n]
                for j in range(n):
                    terms += sizes[i, j] * spread[j]
                    magnitude += sizes[i, j] * (max(largest[j], abs(x[lag + j])) + spread[j])
                if variance < _SMALLEST or math.sqrt(variance) <= _ROUND_OFF * terms:
                    if abs(error) > _AGREEMENT * magnitude:
                        return CONTRADICTION, k, log_likelihood
                    continue
            _absorb(U, D, lag, loading, noise[i], sole, gain)
            for j in range(size):
                x[j] += gain[j] / variance * error
            log_likelihood -= (_LOG_TWO_PI + math.log(variance) + error / variance * error) / 2

        _expand(U, D, lag, cov[k])
        for i in range(n):
            mean[k, i] = x[lag + i]
            if not math.isfinite(mean[k, i] + cov[k, i, i]):
                return OVERFLOW, k, log_likelihood
        if lag:
            for j in range(size):
                for i in range(size):
                    factors[k, i, j] = U[i, j]
                factors[k, size, j], factors[k, size + 1, j] = D[j], x[j]
    return OK, steps, log_likelihood


@njit(cache=True, inline="always")
def _map_through(
    block: Array, first: int, z: Array, U: Array, shifted: Array, product: Array
) -> None:
    """shifted += A z and product[:, :n] = A U, for the n × n block A at (first, n)."""
    n = len(z)
    for i in range(n):
        for j in range(n):
            shifted[i] += block[first + i, n + j] * z[j]
            total = 0.0
            for c in range(j + 1):
                total += block[first + i, n + c] * U[c, j]
            product[i, j] = total


@njit(cache=True)
def backward(factors: Array, mean: Array, cov: Array) -> None:
    """Turn the filtered `mean` and `cov` into smoothed ones, in place."""
    steps, n = mean.shape
    if steps == 0:
        return
    # The distribution of step k's z given the whole record: mean z, covariance U diag(D) Uᵀ.
    z, U, D = np.zeros(n), np.zeros((n, n)), factors[-1, 2 * n, n:].copy()
    for i in range(n):
        U[i, i] = 1.0
    earlier, work, weights = np.zeros(n), np.zeros((n, 2 * n)), np.zeros(2 * n)
    for k in range(steps - 1, 0, -1):
        for i in range(n):
            earlier[i] = factors[k, 2 * n + 1, i]
            weights[i], weights[n + i] = D[i], factors[k, 2 * n, i]
            for j in range(n):
                work[i, n + j] = factors[k, i, j]
        _map_through(factors[k], 0, z, U, earlier, work)
        _triangularise(work, weights, U, D, 0.0)
        z, earlier = earlier, z
        _map_through(factors[k - 1], n, z, U, mean[k - 1], work)
        _expand(work, D, 0, cov[k - 1])
