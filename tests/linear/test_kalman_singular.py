"""Singular Q, R and priors give the conditional Gaussian, with no jitter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import condition_jointly, random_problem
from scipy.stats import norm

import entrofilter as ef

RANK = st.sampled_from([0, 1, 2, None])


@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 4),
    m=st.integers(1, 3),
    varying=st.booleans(),
    ranks=st.fixed_dictionaries({"q_rank": RANK, "r_rank": RANK, "p_rank": RANK}),
)
def test_any_ranks_equal_conditioning_the_whole_record(seed, n, m, varying, ranks):
    rng = np.random.default_rng(seed)
    model, prior, y, u = random_problem(rng, n, m, steps=4, varying=varying, **ranks)
    y[rng.random(y.shape) < 0.25] = np.nan
    smoothed, filtered = (
        ef.kalman_smoother(model, prior, y, u),
        ef.kalman_filter(model, prior, y, u),
    )
    mean, cov = condition_jointly(model, prior, y, u)
    assert_allclose(smoothed.mean, mean, atol=1e-6)
    assert_allclose(smoothed.cov, cov, atol=1e-6)
    for k in reversed(range(len(y))):
        mean, cov = condition_jointly(model, prior, y, u)
        assert_allclose(filtered.mean[k], mean[k], atol=1e-6)
        assert_allclose(filtered.cov[k], cov[k], atol=1e-6)
        y[k] = np.nan


def test_repeating_an_exact_measurement_teaches_nothing():
    model = ef.LinearModel(np.eye(2), [0.3, 0.7], np.zeros((2, 2)), 0)
    prior = ef.Gaussian([0, 0], [[2, 0.6], [0.6, 1.1]])
    result = ef.kalman_filter(model, prior, [1.5, 1.5, np.nan, 1.5])
    h = model.H[0]
    variance = h @ prior.cov @ h
    assert_allclose(result.cov[-1], prior.cov - np.outer(prior.cov @ h, prior.cov @ h) / variance)
    assert_allclose(result.log_likelihood, norm.logpdf(1.5, scale=np.sqrt(variance)))


def test_a_conserved_total_can_be_imposed_at_every_step(rng):
    F = np.array([[0.7, 0.1, 0.2], [0.2, 0.6, 0.1], [0.1, 0.3, 0.7]])
    exchange = np.array([[0.3, -0.1, -0.2], [0.0, 0.7, -0.7]])
    model = ef.LinearModel(F, [[1, 0, 0], [1, 1, 1]], exchange.T @ exchange, np.diag([0.5, 0]))
    prior = ef.Gaussian([1, 1, 1], np.eye(3))
    always = np.column_stack([rng.normal(size=2000), np.full(2000, 3.0)])
    once = always.copy()
    once[1:, 1] = np.nan
    for estimator in (ef.kalman_filter, ef.kalman_smoother):
        ours, expected = estimator(model, prior, always), estimator(model, prior, once)
        assert_allclose(ours.mean, expected.mean, atol=1e-9)
        assert_allclose(ours.cov, expected.cov, atol=1e-9)
        assert_allclose(ours.log_likelihood, expected.log_likelihood)


def test_a_sensor_logged_twice_counts_once(rng):
    y, prior = rng.normal(size=30), ef.Gaussian(0, 1)
    twice = ef.LinearModel(0.9, [[0.1], [0.3]], 1, 0.7 * np.outer([1, 3], [1, 3]))
    ours = ef.kalman_filter(twice, prior, np.column_stack([y, 3 * y]))
    expected = ef.kalman_filter(ef.LinearModel(0.9, 0.1, 1, 0.7), prior, y)
    assert_allclose(ours.mean, expected.mean)
    assert_allclose(ours.cov, expected.cov)


def test_exact_measurements_that_disagree_are_named():
    model, prior = ef.LinearModel(1, 1, 0, 0), ef.Gaussian(0, 1)
    with pytest.raises(ValueError, match=r"y\[2\] is impossible"):
        ef.kalman_filter(model, prior, [1, 1, 1.01])
    with pytest.raises(ValueError, match=r"y\[1, 1\] is impossible"):
        ef.kalman_smoother(model, prior, [[[1], [1]], [[1], [2]]])


@pytest.mark.parametrize("estimator", [ef.kalman_filter, ef.kalman_smoother])
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_an_exact_zero_is_no_contradiction(estimator, order, rng):
    for gain, noisy in rng.normal(size=(50, 2)):
        model = ef.LinearModel(1, np.array([[gain], [1]])[order], 0, np.diag(order))
        result = estimator(model, ef.Gaussian(0, 1), [np.array([0, noisy])[order]] * 3)
        assert_allclose(result.mean, 0, atol=1e-12)


@pytest.mark.parametrize("variance", [1, 1e12, 1e18])
def test_a_vague_prior_hides_no_contradiction(variance):
    model, prior = ef.LinearModel(1, [[1], [1]], 0, np.zeros((2, 2))), ef.Gaussian(0, variance)
    assert_allclose(ef.kalman_filter(model, prior, [[20, 20]]).mean, 20)
    with pytest.raises(ValueError, match="impossible"):
        ef.kalman_filter(model, prior, [[20, 20.9]])


def test_a_prior_that_could_hide_an_exact_reading_is_warned_of():
    model = ef.LinearModel(1, [[1], [1]], 0, np.diag([0, 1]))
    assert_allclose(ef.kalman_filter(model, ef.Gaussian(0, 9e21), [[3, 4]]).mean, 3)
    with pytest.warns(RuntimeWarning, match="less vague prior"):
        ef.kalman_filter(model, ef.Gaussian(0, 1e24), [[3, 4]])
