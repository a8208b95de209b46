"""A settled covariance is reused, and the results stay within 1e-12 of the full recursion.

Covariances are compared on the scale √(Pii Pjj), and means on that of the state's rms plus its
standard deviation.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import covariance_error, random_covariance, random_problem

import entrofilter as ef

both = pytest.mark.parametrize("estimator", [ef.kalman_filter, ef.kalman_smoother])


def in_full(estimator, model, prior, y, u=None):
    """With a time axis, the model is not known to be constant."""
    F = np.broadcast_to(model.F, (len(y), *model.F.shape))
    return estimator(ef.LinearModel(F, model.H, model.Q, model.R, model.B), prior, y, u)


def assert_as_in_full(estimator, *problem):
    ours, full = estimator(*problem), in_full(estimator, *problem)
    scale = np.sqrt(full.cov.diagonal(0, 1, 2)) + np.sqrt(np.mean(full.mean**2, axis=0))
    assert covariance_error(ours.cov, full.cov) < 1e-12
    assert (abs(ours.mean - full.mean) < 1e-12 * scale).all()
    assert ours.log_likelihood == pytest.approx(full.log_likelihood, rel=1e-12)
    if estimator is ef.kalman_filter:
        assert covariance_error(ours.innovation_cov, full.innovation_cov) < 1e-12
    return ours, full


def repeats(cov):
    return (cov[1:] == cov[:-1]).all(axis=(1, 2))


@pytest.mark.parametrize(("n", "m"), [(12, 4), (56, 10)])
@pytest.mark.parametrize("decades", [0, 60])
def test_it_is_reused_in_any_units_and_again_after_a_gap(rng, n, m, decades):
    """Round-off never lets the full recursion repeat itself on these models."""
    model, prior, y, u = random_problem(rng, n, m, steps=900)
    a, b = (10 ** rng.uniform(-decades, decades, size) for size in (n, m))
    F, H, B = model.F * np.outer(a, 1 / a), model.H * np.outer(b, 1 / a), model.B * a[:, None]
    model = ef.LinearModel(F, H, model.Q * np.outer(a, a), model.R * np.outer(b, b), B)
    y[300:305], y[600:, 1] = np.nan, np.nan
    prior = ef.Gaussian(prior.mean * a, prior.cov * np.outer(a, a))
    ours, full = assert_as_in_full(ef.kalman_filter, model, prior, y * b, u)
    for start in 0, 300, 600:
        assert repeats(ours.cov[start + 100 : start + 300]).all()
    assert not repeats(full.cov).any()


@both
@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), radius=st.floats(0.1, 1.05), noise=st.integers(-8, 8))
def test_random_models(estimator, seed, radius, noise):
    rng = np.random.default_rng(seed)
    F, y = rng.normal(size=(6, 6)), rng.normal(size=(10_000, 3))
    F *= radius / abs(np.linalg.eigvals(F)).max()
    Q, R = random_covariance(rng, 6, rng.integers(1, 8)), 10.0**noise * random_covariance(rng, 3)
    y[rng.random(y.shape) < 3e-4] = np.nan
    model = ef.LinearModel(F, rng.normal(size=(3, 6)), Q, R)
    assert_as_in_full(estimator, model, ef.Gaussian(np.zeros(6), np.eye(6)), y)


@both
@pytest.mark.parametrize(
    ("q", "p0"),
    [
        (1e-12, 1e-6 * (1 - 5e-7 + 1e-9)),  # it starts all but settled, and forgets very slowly
        (0, 1e-15),  # a constant, of which each reading says almost nothing
    ],
)
def test_a_creeping_covariance_is_not_taken_for_settled(rng, estimator, q, p0):
    """The first state settles at once. The second changes by less than 1e-14 in a step."""
    model = ef.LinearModel(np.diag([0.1, 1]), np.eye(2), np.diag([1, q]), np.eye(2))
    problem = model, ef.Gaussian([0, 0], np.diag([1, p0])), rng.normal(size=(200_000, 2))
    assert_as_in_full(estimator, *problem)
    variance = ef.kalman_filter(*problem).cov[:, 1, 1]
    assert abs(np.diff(variance)).max() < 1e-14 * p0
    assert np.ptp(variance) > 1e-11 * p0


@both
@pytest.mark.parametrize("q", [1e-9, 1.3e-9, 1.7e-9])
def test_a_filter_with_a_long_memory(rng, estimator, q):
    model = ef.LinearModel([[0.6, 0.8], [-0.8, 0.6]], [1, 0], q * np.eye(2), 1)
    assert_as_in_full(estimator, model, ef.Gaussian([0, 0], np.eye(2)), rng.normal(size=1_500_000))


def test_an_unseen_rotation_never_settles(rng):
    """Its variances stay put, and only the covariance between them changes sign."""
    model = ef.LinearModel([[0, 1], [-1, 0]], [0, 0], np.zeros((2, 2)), 1)
    prior = ef.Gaussian([0, 0], [[1, 0.5], [0.5, 1]])
    ours, _ = assert_as_in_full(ef.kalman_filter, model, prior, rng.normal(size=100))
    assert not repeats(ours.cov).any()
