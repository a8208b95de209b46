"""The linear filter and smoother, with every mean and covariance and the log-likelihood stored."""

import functools
import itertools

import numpy as np

import entrofilter as ef
from benchmarks import kalman_peers as peers
from benchmarks.harness import Call, cold, compare, scaling


def problem(n: int, m: int, *shape: int) -> tuple[ef.LinearModel, ef.Gaussian, np.ndarray]:
    """A stable model with no zeros to exploit, and readings of shape (*shape, m)."""
    rng = np.random.default_rng(0)
    F = rng.normal(size=(n, n))
    q, r = rng.normal(size=(n, n + 2)), rng.normal(size=(m, m + 2))
    model = ef.LinearModel(F / np.linalg.norm(F, 2), rng.normal(size=(m, n)), q @ q.T, r @ r.T)
    return model, ef.Gaussian(np.zeros(n), np.eye(n)), rng.normal(size=(*shape, m))


def _filter(*arguments: object) -> Call:
    return functools.partial(ef.kalman_filter, *arguments)


def _with_gaps(n: int, m: int, steps: int) -> tuple[ef.LinearModel, ef.Gaussian, np.ndarray]:
    model, prior, y = problem(n, m, steps)
    return model, prior, np.where(np.random.default_rng(1).random(y.shape) < 0.1, np.nan, y)


def kalman_small() -> None:
    """2 states, 1 measurement, 100,000 steps"""
    task = problem(2, 1, 100_000)
    compare(_filter(*task), peers.statsmodels(*task, target=12), peers.dynamax(*task))


def kalman_medium() -> None:
    """6 states, 3 measurements, 100,000 steps"""
    task = problem(6, 3, 100_000)
    compare(_filter(*task), peers.statsmodels(*task, target=10))


def kalman_large() -> None:
    """30 states, 15 measurements, 10,000 steps"""
    task = problem(30, 15, 10_000)
    compare(_filter(*task), peers.statsmodels(*task, target=6))


def kalman_largest() -> None:
    """100 states, 50 measurements, 2,000 steps"""
    task = problem(100, 50, 2000)
    compare(_filter(*task), peers.statsmodels(*task, target=4))


def kalman_medium_gaps() -> None:
    """6 states, 3 measurements, 100,000 steps, a tenth of the values missing"""
    task = _with_gaps(6, 3, 100_000)
    compare(_filter(*task), peers.statsmodels(*task, target=6))


def kalman_largest_gaps() -> None:
    """100 states, 50 measurements, 500 steps, a tenth of the values missing"""
    task = _with_gaps(100, 50, 500)
    compare(_filter(*task), peers.statsmodels(*task, target=0.8))


def kalman_batch() -> None:
    """2 states, 1 measurement, 1,000 series of 1,000 steps"""
    task = problem(2, 1, 1000, 1000)
    compare(_filter(*task), peers.dynamax(*task, target=1), peers.simdkalman(*task))


def kalman_python_loops() -> None:
    """2 states, 1 measurement, 2,000 steps, for the peers that loop in Python"""
    task = problem(2, 1, 2000)
    compare(_filter(*task), peers.filterpy(*task), peers.pykalman(*task), peers.simdkalman(*task))


def kalman_scaling() -> None:
    """ten times the size, at 2 states"""
    for estimator in ef.kalman_filter, ef.kalman_smoother:
        scaling(
            estimator.__name__,
            lambda steps, estimator=estimator: functools.partial(estimator, *problem(2, 1, steps)),
            100_000,
        )
    scaling("series in a batch", lambda runs: _filter(*problem(2, 1, runs, 1000)), 1000)


def kalman_cold() -> None:
    """a new process, from its start to the first result"""
    model = "ef.LinearModel([[1, 1], [0, 1]], [1, 0], [[1, 0], [0, 1]], 1)"
    prior = "ef.Gaussian([0, 0], [[1, 0], [0, 1]])"
    cold("import only", "import entrofilter")
    for name, steps in itertools.product(("filter", "smoother"), (1000, 100_000)):
        call = f"ef.kalman_{name}({model}, {prior}, [1.0] * {steps})"
        cold(f"{name}, {steps:,}", f"import entrofilter as ef; {call}")


CASES = [
    kalman_small,
    kalman_medium,
    kalman_large,
    kalman_largest,
    kalman_medium_gaps,
    kalman_largest_gaps,
    kalman_batch,
    kalman_python_loops,
    kalman_scaling,
    kalman_cold,
]
