"""The filter's steps for the covariance, in U-D factored form.

A covariance is held as U diag(D) Uᵀ with U unit upper triangular, so the state is
x = mean + U z with independent z[j] of variance D[j]. Thornton's method predicts and Bierman's
updates; neither subtracts one variance from another.
"""

import math

from entrofilter._compiled import inlined, part
from entrofilter._core.arrays import Array
from entrofilter._core.problem import Problem
from entrofilter._linear.factors import SMALLEST, at, dot, expand, times, triangularise
from entrofilter._linear.settling import has_forgotten, has_moved
from entrofilter._linear.singular import FLOOR, Sizes, is_known, keep_exact, note_spread
from entrofilter._linear.storage import Belief, Matrices, Results, Sensor, Work

# Under this name, LAPACK's form does not replace it. That has no floor.
_by_loops = triangularise


@inlined
def step_cov(
    p: Problem, model: Matrices, run: int, k: int, new_gaps: bool, w: Work, out: Results
) -> bool:
    """Predict and update. Returns whether the covariance has settled."""
    F, H, kr = model.F[at(len(model.F), k)], model.H[at(len(model.H), k)], at(len(p.R), k)
    b, s, lag = w.belief, w.sensor, len(w.belief.D) - len(w.belief.vector)
    predict_cov(F, p.q_root[at(len(p.Q), k)], b, w.sizes)
    innovation_cov(H, p.R[kr], b, s, out.innovation_cov[run, k])
    if new_gaps or len(p.R) + len(model.H) > 2:
        decorrelate(H, p.r_root[kr], p.y[run, k], s, w.sizes)
    update_cov(p.y[run, k], b, s, w.sizes)
    expand(b.U[lag:, lag:].T, b.D[lag:], True, out.cov[run, k])
    if new_gaps or max(len(model.F), len(model.H), len(p.Q), len(p.R)) > 1:
        w.watch.D[0] = math.nan  # start it again
        return False
    return not has_moved(b, w.watch) and has_forgotten(F, b, s, w.watch)


@part
def start(mean: Array, root: Array, b: Belief, sizes: Sizes | None) -> None:
    n, lag = len(b.vector), len(b.D) - len(b.vector)
    for j in range(n):
        b.D[lag + j] = 1.0
        for i in range(n):
            b.U[lag + j, lag + i] = root[i, n - 1 - j]
        for r in range(len(b.x)):
            b.x[r, j] = mean[j]
            if sizes is not None:
                sizes.largest[r, j] = abs(mean[j])
    if sizes is not None:
        note_spread(b, sizes.spread)


@part
def predict_cov(F: Array, q_root: Array, b: Belief, sizes: Sizes | None) -> None:
    """Thornton's prediction: make [F U, Q's root] triangular."""
    n, lag = len(b.vector), len(b.D) - len(b.vector)
    times(F, b.U, b.G[lag:])
    for j in range(n):
        b.weights[j], b.weights[n + j] = b.D[lag + j], 1.0
        for c in range(n):
            b.G[lag + j, n + c] = q_root[j, c]
    for i in range(lag):
        for c in range(2 * n):
            b.G[i, c] = i == c
    if sizes is not None:
        keep_exact(F, b, sizes.spread)
    triangularise(b.G, b.weights, b.U, b.D, n, 0.0)
    if sizes is not None:
        note_spread(b, sizes.spread)


@part
def innovation_cov(H: Array, R: Array, b: Belief, s: Sensor, out: Array) -> None:
    m, n = s.rows.shape
    times(H, b.U, s.G)
    expand(s.G, b.D[len(b.D) - n :], False, out)
    for i in range(m):
        for j in range(m):
            out[i, j] += R[i, j]


@part
def decorrelate(H: Array, r_root: Array, y: Array, s: Sensor, sizes: Sizes | None) -> None:
    """Make the noises of what is present independent: take from each row its share of the later."""
    m, n = s.rows.shape
    for i in range(m):
        s.ones[i] = 1.0
        for c in range(m):
            s.G[i, c] = 0.0 if math.isnan(y[i]) else r_root[i, c]
    _by_loops(s.G, s.ones, s.mixing, s.noise, 0, 0.0 if sizes is None else FLOOR)
    for i in range(m - 1, -1, -1):
        for j in range(n):
            s.rows[i, j] = H[i, j]
            if sizes is not None:
                sizes.rows[i, j] = abs(H[i, j])
        for later in range(i + 1, m):
            share = s.mixing[later, i]
            for j in range(n if share else 0):
                s.rows[i, j] -= share * s.rows[later, j]
                if sizes is not None:
                    sizes.rows[i, j] += abs(share) * sizes.rows[later, j]


@part
def update_cov(y: Array, b: Belief, s: Sensor, sizes: Sizes | None) -> None:
    """Use the measurements one at a time."""
    (m, n), lag, s.log_scale[0] = s.rows.shape, len(b.D) - len(b.vector), 0.0
    for i in range(m - 1, -1, -1):
        s.variances[i] = variance = 0.0
        if math.isnan(y[i]):
            continue
        for j in range(n):
            b.vector[j] = dot(s.rows[i], b.U[lag + j, lag:], j + 1)
            variance += b.vector[j] * b.D[lag + j] * b.vector[j]
        variance += s.noise[i]
        if sizes is not None and s.noise[i] == 0 and is_known(i, variance, sizes):
            continue
        _absorb(s.rows[i], s.noise[i], b.vector, b.U, b.D, s.gains[i])
        s.variances[i] = variance
        s.log_scale[0] += math.log(math.tau) + math.log(variance)


@part
def _absorb(h: Array, noise: float, loading: Array, U: Array, D: Array, gain: Array) -> None:
    """Bierman's step for one measurement h x, with loading = Uᵀh. It also gives the gain.

    If h picks out a sole row, the usual difference for that row cancels when the sensor is
    sharp, so it is taken as the equal product.
    """
    lag, involved, sole, variance = len(D) - len(h), 0, -1, noise
    for j in range(len(h)):
        if h[j] != 0:
            involved += 1
            sole = lag + j if involved == 1 else -1
    for i in range(lag):
        gain[i] = 0.0
    for j in range(lag, len(D)):
        weighted = gain[j] = D[j] * loading[j - lag]
        before, variance = variance, variance + weighted * loading[j - lag]
        slope = -loading[j - lag] / before if j and before >= SMALLEST else 0.0
        if variance > 0:
            D[j] *= before / variance
        own = U[j, max(sole, 0)]
        for i in range(j):
            U[j, i], gain[i] = U[j, i] + slope * gain[i], gain[i] + weighted * U[j, i]
        if 0 <= sole < j and before >= SMALLEST:
            U[j, sole] = own * (noise / before)
    for i in range(len(D)):
        gain[i] /= variance
