"""References that share no code with the package."""

import mpmath as mp
import numpy as np
from scipy.linalg import block_diag

import entrofilter as ef


def at(matrix, k):
    return matrix[k] if matrix.ndim == 3 else matrix


def random_covariance(rng, size, rank=None, steps=()):
    root = rng.normal(size=(*steps, size, size + 2 if rank is None else rank))
    return root @ root.mT


def random_problem(rng, n=3, m=2, steps=12, varying=False, q_rank=None, r_rank=None, p_rank=None):
    """A model with an input, a prior, and a record drawn from them."""
    lead = (steps,) if varying else ()
    F = rng.normal(size=(*lead, n, n))
    F /= np.linalg.norm(F, 2, axis=(-2, -1), keepdims=True)
    H, B = rng.normal(size=(*lead, m, n)), rng.normal(size=(*lead, n, 2))
    q, r, p = (
        rng.normal(size=(*shape, size, size + 2 if rank is None else rank))
        for shape, size, rank in [(lead, n, q_rank), (lead, m, r_rank), ((), n, p_rank)]
    )
    mean, u = rng.normal(size=n), rng.normal(size=(steps, 2))
    x, y = mean + p @ rng.normal(size=p.shape[-1]), np.empty((steps, m))
    for k in range(steps):
        x = at(F, k) @ x + at(B, k) @ u[k] + at(q, k) @ rng.normal(size=q.shape[-1])
        y[k] = at(H, k) @ x + at(r, k) @ rng.normal(size=r.shape[-1])
    return ef.LinearModel(F, H, q @ q.mT, r @ r.mT, B), ef.Gaussian(mean, p @ p.T), y, u


def condition_jointly(model, prior, y, u):
    """Smoothed means and covariances from the joint Gaussian of the whole record, at once."""
    steps, n = len(y), len(prior.mean)
    mean, loading, means, loadings = prior.mean, np.eye(n, n * (steps + 1)), [], []
    for k in range(steps):
        mean = at(model.F, k) @ mean + at(model.B, k) @ u[k]
        loading = at(model.F, k) @ loading + np.eye(n, n * (steps + 1), n * (k + 1))
        means.append(mean)
        loadings.append(loading)
    mean, loading = np.concatenate(means), np.vstack(loadings)
    cov = loading @ block_diag(prior.cov, *(at(model.Q, k) for k in range(steps))) @ loading.T
    seen = ~np.isnan(y.ravel())
    H = block_diag(*(at(model.H, k) for k in range(steps)))[seen]
    R = block_diag(*(at(model.R, k) for k in range(steps)))[np.ix_(seen, seen)]
    gain = cov @ H.T @ np.linalg.pinv(H @ cov @ H.T + R, rcond=1e-12, hermitian=True)
    mean, cov = mean + gain @ (y.ravel()[seen] - H @ mean), cov - gain @ H @ cov
    blocks = [cov[k * n : (k + 1) * n, k * n : (k + 1) * n] for k in range(steps)]
    return mean.reshape(steps, n), np.array(blocks)


def high_precision(model, prior, y):
    """The textbook filter and smoother in 120 digits: ((mean, cov), (mean, cov))."""
    with mp.workdps(120):
        F, H, Q, R, x, P = (
            mp.matrix(a.tolist())
            for a in (model.F, model.H, model.Q, model.R, prior.mean, prior.cov)
        )
        filtered, predicted = [], []
        for value in y:
            x, P = F * x, F * P * F.T + Q
            predicted.append((x, P))
            if not np.isnan(value):
                gain = P * H.T * (H * P * H.T + R) ** -1
                x, P = x + gain * (mp.matrix([value]) - H * x), P - gain * H * P
            filtered.append((x, P))
        smoothed = [filtered[-1]]
        for (x, P), (x_bar, P_bar) in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
            gain, (x_next, P_next) = P * F.T * P_bar**-1, smoothed[0]
            smoothed.insert(0, (x + gain * (x_next - x_bar), P + gain * (P_next - P_bar) * gain.T))
    return [
        (
            np.array([list(x) for x, _ in run], dtype=float),
            np.array([P.tolist() for _, P in run], dtype=float),
        )
        for run in (filtered, smoothed)
    ]


def covariance_error(cov, exact):
    """The largest error relative to √(Pii Pjj)."""
    deviation = np.sqrt(np.diagonal(exact, axis1=-2, axis2=-1))
    return (abs(cov - exact) / deviation[..., :, None] / deviation[..., None, :]).max()


def kalman_bucy(F, H, Q, R, prior, t, y):
    """The continuous filter for one sensor, read along straight lines, in 200 digits.

    The Riccati equation is the quotient of a linear system, and the mean rides along with it.
    """
    n, means, covs = len(F), [prior.mean], [prior.cov]
    with mp.workdps(200):
        F, H, Q, x, P = (
            mp.matrix(np.array(a).tolist()) for a in (F, [H], Q, *vars(prior).values())
        )
        system = mp.zeros(2 * n + 2)  # acting on the state, its adjoint, y and y's slope
        system[:n, :n], system[:n, n : 2 * n] = F, Q
        system[n : 2 * n, :n], system[n : 2 * n, n : 2 * n] = H.T * H / R, -F.T
        system[n : 2 * n, 2 * n], system[2 * n, 2 * n + 1] = -H.T / R, 1
        for span, first, rise in zip(np.diff(t), y, np.diff(y), strict=False):
            start = mp.zeros(2 * n + 2, n + 1)
            start[:n, :n], start[n : 2 * n, :n], start[:n, n] = P, mp.eye(n), x
            start[2 * n, n], start[2 * n + 1, n] = first, rise / span
            end = mp.expm(system * float(span)) * start
            P = end[:n, :n] * end[n : 2 * n, :n] ** -1
            x = end[:n, n] - P * end[n : 2 * n, n]
            means.append(list(x))
            covs.append(P.tolist())
    return np.array(means, dtype=float), np.array(covs, dtype=float)
