"""Filters that keep the whole distribution, as weights on many points: a grid, or particles."""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import det, inv
from numpy.random import Generator
from numpy.typing import ArrayLike

from ._arrays import Array, Pair, as_array, as_covariance, as_weights, cholesky
from ._models import Function, Nonlinear, at_every, each_step


def moments(points: ArrayLike, weights: ArrayLike) -> Pair:
    """The mean and covariance of the points (n, N), which have the weights (N,).

    No defence against round-off, and no fast twin.
    """
    points = np.atleast_2d(as_array("points", points))
    weights = as_weights("weights", weights, *points.shape[:-2], 1, points.shape[-1])

    mean = points @ weights.mT
    return mean[..., 0], (points - mean) * weights @ (points - mean).mT


def change_variables(x: ArrayLike, density: ArrayLike, g: Function) -> Pair:
    """Carry a density at the points x through a one-to-one map g: K (108).

    Returns where the points land, and the density there.
    No defence against round-off. Fast twin: the prediction of `entrofilter.grid_filter`.
    """
    x = as_array("x", x, np.size(x))
    landed, density = as_array("g(x)", g(x.copy()), len(x)), as_array("density", density, len(x))
    if any(abs(np.sign(np.diff(points)).sum()) < len(x) - 1 for points in (x, landed)):
        raise ValueError("x or g(x) is not monotonic; expected ordered points and a one-to-one map")

    stretch = abs(np.gradient(landed) / np.gradient(x))
    return landed, density / stretch


def grid_filter(
    model: Nonlinear | Sequence[Nonlinear], nodes: ArrayLike, p: ArrayLike, y: ArrayLike
) -> Array:
    """Bayes' filter on the `nodes` (n, N) of an even grid: their probabilities (T, N).

    `p` (N,) is the prior, up to a factor. The prediction sums over every pair of nodes, which
    carries and blurs the density at once, so Q must be at least a cell wide in every direction.
    No defence against round-off. Fast twin: `entrofilter.grid_filter`.
    """
    nodes = np.atleast_2d(as_array("nodes", nodes))
    p, posteriors = as_weights("p", p, nodes.shape[1]), []
    for now, reading in each_step(model, y, Nonlinear):
        p = _transition(nodes, p, now) @ p  # predict, K (6)
        p = _weigh(p, nodes, reading, now)  # update, K (5)
        _require_resolved(nodes, p)
        posteriors.append(p)
    return np.array(posteriors)


def particle_step(particles: ArrayLike, y: ArrayLike, model: Nonlinear, rng: Generator) -> Pair:
    """Move each of the particles (n, N) with noise of its own, and weigh it by the reading.

    Returns the particles and their weights (N,). No defence against round-off, and no fast twin.
    """
    particles = np.atleast_2d(as_array("particles", particles))
    *runs, n, N = particles.shape
    L = cholesky(as_covariance("Q", model.Q, n))
    G = L[:, L.any(axis=0)]  # Q = G G.T, with a column for each independent noise

    w = rng.normal(size=(*runs, G.shape[1], N))
    particles = at_every("f", model.f, particles, n) + np.einsum("ij,...jk->...ik", G, w)
    return particles, _weigh(np.full(N, 1 / N), particles, y, model)


def resample(particles: ArrayLike, weights: ArrayLike, rng: Generator) -> Array:
    """Particles of equal weight in place of weighted ones, by systematic resampling.

    No defence against round-off, and no fast twin.
    """
    particles = np.atleast_2d(as_array("particles", particles))
    *runs, n, N = particles.shape
    weights = as_weights("weights", weights, *runs, 1, N)

    # Lay the weights end to end under a comb of N teeth. Copy a particle once for each tooth on it.
    shift = rng.random((*runs, 1, 1))
    copies = np.diff(np.floor(N * weights.cumsum(axis=-1) + shift).astype(int), prepend=0)
    return particles.repeat(copies.repeat(n, axis=-2).ravel()).reshape(particles.shape)


def particle_filter(
    model: Nonlinear | Sequence[Nonlinear], particles: ArrayLike, y: ArrayLike, rng: Generator
) -> Pair:
    """Each state's mean and covariance by the bootstrap filter, from draws (n, N) of the prior.

    Particles (runs, n, N) filter the records y (runs, T, m) all at once.
    No defence against round-off, and no fast twin.
    """
    time_axis = 1 if np.ndim(particles) == 3 else 0
    means, covs = [], []
    for now, reading in each_step(model, np.swapaxes(np.asanyarray(y), 0, time_axis), Nonlinear):
        particles, weights = particle_step(particles, reading, now, rng)
        mean, cov = moments(particles, weights)
        particles = resample(particles, weights, rng)
        means.append(mean)
        covs.append(cov)
    return np.stack(means, time_axis), np.stack(covs, time_axis)


def _bell(errors: Array, cov: Array) -> Array:
    """exp(−e.T cov⁻¹ e / 2) for each column e."""
    return np.asarray(np.exp(-np.einsum("...ik,...ij,...jk->...k", errors, inv(cov), errors) / 2))


def _weigh(p: Array, points: Array, y: ArrayLike, model: Nonlinear) -> Array:
    """Bayes' rule: multiply each point's probability by the reading's likelihood, and normalise."""
    m = len(np.atleast_2d(model.R))
    y = as_array("y", y, *points.shape[:-2], m, 1, allow=np.nan)
    seen = ~np.isnan(y)  # a missing reading gets no error, and no tie to the others
    R = np.where(seen & seen.mT, as_covariance("R", model.R, m), np.eye(m))
    p = p * _bell(np.where(seen, y - at_every("h", model.h, points, m), 0), R)
    total: Array = p.sum(axis=-1, keepdims=True)
    if not (total > 1e-300).all():
        raise ValueError("every weight vanished: none of the points explains the reading")
    return p / total


def _transition(nodes: Array, p: Array, model: Nonlinear) -> Array:
    """The probability of a move to each node (row) from each node (column)."""
    (n, N), steps = nodes.shape, [np.diff(np.unique(coordinate)) for coordinate in nodes]
    even = all(step.size and np.ptp(step) < 1e-4 * step[0] for step in steps)
    if not even or np.prod([step.size + 1 for step in steps]) != N or N > 10_000:
        raise ValueError("nodes is not an even grid of at most 10,000 points, one to a column")
    cell, Q = np.prod([step.mean() for step in steps]), as_covariance("Q", model.Q, n)
    if det(Q) <= 0:
        raise ValueError("Q is singular; expected noise in every direction")

    noise = nodes.T[:, :, None] - at_every("f", model.f, nodes, n)
    transition: Array = _bell(noise, Q) * cell / np.sqrt(det(2 * np.pi * Q))
    if abs(transition.sum(axis=0) - 1) @ p > 1e-3:
        raise ValueError("the prediction leaves the grid, or Q is under a cell wide")
    return transition


def _require_resolved(nodes: Array, p: Array) -> None:
    for coordinate in nodes:
        marginal = np.bincount(np.unique(coordinate, return_inverse=True)[1], p)
        if marginal.max() > 0.4 or marginal[0] + marginal[-1] > 1e-3:
            raise ValueError("the posterior is under a cell wide, or at the edge; change the grid")
