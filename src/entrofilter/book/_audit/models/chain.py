"""A linear Gaussian system as one joint normal distribution. It knows no filter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from entrofilter._core.arrays import Array

Key = tuple[str, int, int]
"""("x" or "y", the step, the component)"""


class Chain:
    """x[j] = F[j] x[j-1] + drift[j] + noise(Q[j]) and y[j] = G[j] x[j] + bias[j] + noise(R[j]).

    There is no x[-1], so drift[0] and Q[0] are the mean and covariance of the start.
    """

    def __init__(self, *, F: Array, drift: Array, Q: Array, G: Array, bias: Array, R: Array):
        steps, sensors, states = G.shape
        self.x = [[("x", j, i) for i in range(states)] for j in range(steps)]
        self.y = [[("y", j, i) for i in range(sensors)] for j in range(steps)]
        keys = [key for group in (*self.x, *self.y) for key in group]
        self._place = {key: place for place, key in enumerate(keys)}
        links = np.zeros((len(keys), len(keys)))
        for j in range(steps):
            links[self._block(self.y[j], self.x[j])] = G[j]
            if j:
                links[self._block(self.x[j], self.x[j - 1])] = F[j]
        response = np.linalg.inv(np.eye(len(keys)) - links)
        self._mean = response @ np.append(drift, bias)
        self._cov = response @ block_diag(*Q, *R) @ response.T

    def _block(self, rows: Sequence[Key], columns: Sequence[Key]) -> Any:
        return np.ix_([self._place[key] for key in rows], [self._place[key] for key in columns])

    def _means(self, keys: Sequence[Key]) -> Array:
        return np.take(self._mean, [self._place[key] for key in keys])

    def regression(self, keys: Sequence[Key], on: Sequence[Key]) -> Array:
        """How far the mean of `keys` moves for a unit change in each of `on`."""
        return np.linalg.solve(self._cov[self._block(on, on)], self._cov[self._block(on, keys)]).T

    def moments(self, keys: Sequence[Key], given: Mapping[Key, float]) -> tuple[Array, Array]:
        known = list(given)
        mean, cov = self._means(keys), self._cov[self._block(keys, keys)]
        if not known:
            return mean, cov
        weights = self.regression(keys, known)
        surprise = np.array(list(given.values())) - self._means(known)
        return mean + weights @ surprise, cov - weights @ self._cov[self._block(known, keys)]

    def density(self, values: Mapping[Key, Any]) -> Any:
        return normal(*self.moments(list(values), {}))(*values.values())


def normal(mean: Array, cov: Array) -> Any:
    """SciPy's normal density, as a function of one array for each component."""

    distribution = multivariate_normal(mean, cov)

    def density(*components: Any) -> Any:
        points = np.stack(np.broadcast_arrays(*components), axis=-1)
        if points.shape[-1] != len(mean):
            raise ValueError(f"the density takes {len(mean)} values")
        return np.reshape(distribution.pdf(points), points.shape[:-1])

    return density


def random_covariance(rng: np.random.Generator, size: int) -> Array:
    """Well conditioned, with entries near 1 and none of them zero."""
    root = np.eye(size) + rng.uniform(0.1, 0.4, (size, size))
    return np.asarray(root @ root.T * rng.uniform(0.4, 0.7))
