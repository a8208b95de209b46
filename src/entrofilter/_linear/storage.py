"""The arrays that the linear kernel reads, writes and works in."""

from typing import Any, NamedTuple

from entrofilter._compiled import empty, inlined
from entrofilter._core.arrays import Array
from entrofilter._core.problem import Mask

# The most runs in a group: enough to make the covariances cheap, few enough to stay in cache.
GROUP = 32


class Matrices(NamedTuple):
    F: Array  # (1 or T, n, n)
    H: Array
    drift: Array  # B u, as (1 or runs, 1 or T, n)
    wraps: Mask | None  # None if there are no angles, so that the compiler drops their branches


class Results(NamedTuple):
    """Each has a leading axis of runs. Of a group, only the first run gets the covariances."""

    mean: Array
    cov: Array
    log_likelihood: Array
    innovations: Array
    innovation_cov: Array


class Belief(NamedTuple):
    """A group's means and their covariance. For the smoother, U has n `lag` rows on top."""

    x: Array
    U: Array
    D: Array
    G: Array  # the factor that is made triangular,
    weights: Array  # and its weights
    vector: Array


class Sensor(NamedTuple):
    """The measurements that are present, with their noises made independent."""

    mixing: Array  # R is mixing diag(noise) mixingᵀ
    noise: Array
    rows: Array  # H, unmixed,
    values: Array  # and y
    errors: Array
    variances: Array  # of each error; 0 if it is missing, or repeats what is known exactly
    gains: Array
    log_scale: Array  # one number: log det 2πS
    G: Array  # room for H U, and for R's root,
    ones: Array  # whose weights these are


class Work(NamedTuple):
    belief: Belief
    sensor: Sensor
    watch: Any  # see `settling`
    sizes: Any  # see `singular`; None unless R is


@inlined
def new_belief(n: int, size: int) -> Belief:
    U, G = empty((size, size)), empty((size, 2 * n))
    return Belief(empty((GROUP, n)), U, empty((size,)), G, empty((2 * n,)), empty((n,)))


@inlined
def new_sensor(n: int, m: int, size: int) -> Sensor:
    noise, values, errors, variances = empty((m,)), empty((m,)), empty((m,)), empty((m,))
    mixing, rows, gains, G = empty((m, m)), empty((m, n)), empty((m, size)), empty((m, max(m, n)))
    return Sensor(
        mixing, noise, rows, values, errors, variances, gains, empty((1,)), G, empty((m,))
    )
