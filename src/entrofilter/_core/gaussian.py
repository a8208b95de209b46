"""A belief about a state."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from entrofilter._core.arrays import Array, ReadOnly, finite_array
from entrofilter._core.covariances import covariance


@dataclass(frozen=True, eq=False, init=False)
class Gaussian(ReadOnly):
    """A normal distribution with `mean` (n,) and `cov` (n, n), which may be singular.

    Plain numbers serve when n = 1.
    """

    mean: Array
    cov: Array

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        vector = finite_array("mean", mean)
        if vector.ndim > 1 or vector.size == 0:
            raise ValueError(f"mean has shape {vector.shape}; expected (n,) with n >= 1")
        vars(self).update(mean=vector.reshape(-1), cov=covariance("cov", cov, vector.size))


def check_prior(prior: Gaussian, n: int) -> None:
    if not isinstance(prior, Gaussian):
        raise ValueError(f"prior is a {type(prior).__name__}; expected a Gaussian")
    if prior.mean.size != n:
        raise ValueError(f"prior has {prior.mean.size} state(s); expected the model's {n}")
