"""The filter and smoother keep their digits where the textbook formulas lose them."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import covariance_error, high_precision, random_problem

import entrofilter as ef
from entrofilter._linear.filters import _WORTH_COMPILING

ESTIMATORS = [ef.kalman_filter, ef.kalman_smoother]


@pytest.mark.parametrize(("R", "P0"), [(1e12, 1e-6), (1e-8, 1e8), (1e-10, 1e12)])
@pytest.mark.parametrize("acceleration_variance", [0, 1e-9, 1e-6, 1])
@pytest.mark.parametrize("dt", [1, 0.1, 0.37])
@pytest.mark.parametrize("gap", [0, 5])
def test_the_papers_model_against_120_digits(rng, R, P0, acceleration_variance, dt, gap):
    push = np.array([dt**2 / 2, dt])
    Q = acceleration_variance * np.outer(push, push)
    model = ef.LinearModel(F=[[1, dt], [0, 1]], H=[1, 0], Q=Q, R=R)
    prior = ef.Gaussian([0, 0], P0 * np.eye(2))
    y = np.sqrt(R) * rng.normal(size=200)
    y[1 : 1 + gap] = np.nan
    for estimator, (mean, cov) in zip(ESTIMATORS, high_precision(model, prior, y), strict=True):
        # So many copies get the kernel that is compiled for these sizes.
        for record in y, np.tile(y[:, None], (_WORTH_COMPILING // len(y), 1, 1)):
            ours = estimator(model, prior, record)
            assert covariance_error(ours.cov, cov) < 1e-6
            assert (abs(ours.mean - mean) < 1e-6 * np.sqrt(np.diagonal(cov, 0, 1, 2))).all()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("ranks", [{}, {"q_rank": 1, "r_rank": 1, "p_rank": 2}])
def test_units_do_not_matter(rng, estimator, ranks):
    model, prior, y, u = random_problem(rng, **ranks)
    a, b = np.array([1e-8, 1, 1e8]), np.array([1e8, 1e-8])
    scaled = estimator(
        ef.LinearModel(
            F=model.F * np.outer(a, 1 / a),
            H=model.H * np.outer(b, 1 / a),
            Q=model.Q * np.outer(a, a),
            R=model.R * np.outer(b, b),
            B=model.B * a[:, None],
        ),
        ef.Gaussian(prior.mean * a, prior.cov * np.outer(a, a)),
        y * b,
        u,
    )
    plain = estimator(model, prior, y, u)
    assert_allclose(scaled.mean / a, plain.mean, atol=1e-9)
    assert_allclose(scaled.cov / np.outer(a, a), plain.cov, atol=1e-9)
    assert_allclose(scaled.log_likelihood, plain.log_likelihood)


def test_smoothing_a_decay_without_process_noise(rng):
    """Inverting F on the way back, as the usual smoother does, would magnify round-off here."""
    F = np.array([[0.5, 0.4], [0.4, 0.5]])
    model, y = ef.LinearModel(F, [1, 0], np.zeros((2, 2)), 1), rng.normal(size=3000)
    design = np.array([np.linalg.matrix_power(F, k + 1)[0] for k in range(len(y))])
    cov = np.linalg.inv(np.eye(2) + design.T @ design)
    ours = ef.kalman_smoother(model, ef.Gaussian([0, 0], np.eye(2)), y)
    assert_allclose(ours.mean[0], F @ cov @ design.T @ y, rtol=1e-10)
    assert_allclose(ours.cov[0], F @ cov @ F.T, rtol=1e-10)


@pytest.mark.parametrize("n", [2, 3, 6, 56])
def test_smoothing_a_decay_until_its_variances_underflow(rng, n):
    for _ in range(30 if n < 10 else 1):
        F, h = rng.normal(size=(n, n)), np.ones(n)
        F *= 0.5 / abs(np.linalg.eigvals(F)).max()
        design = np.array([h @ np.linalg.matrix_power(F, k + 1) for k in range(100)])
        exact = F @ np.linalg.inv(np.eye(n) + design.T @ design) @ F.T
        model, prior = ef.LinearModel(F, h, 0 * F, 1), ef.Gaussian(0 * h, np.eye(n))
        assert (
            covariance_error(ef.kalman_smoother(model, prior, np.zeros(700)).cov[0], exact) < 1e-8
        )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_long_run_stays_symmetric_and_positive(rng, estimator):
    model = ef.LinearModel([[1, 1], [0, 1]], [1, 0], 1e-12 * np.outer([0.5, 1], [0.5, 1]), 1e-4)
    cov = estimator(model, ef.Gaussian([0, 0], 1e12 * np.eye(2)), rng.normal(size=10**6)).cov
    assert (cov == cov.mT).all()
    assert (cov[:, 0, 0] * cov[:, 1, 1] > cov[:, 0, 1] ** 2).all()
    assert (cov[:, 0, 0] > 0).all()


@pytest.mark.parametrize("smooth", [False, True])
@given(seed=st.integers(0, 2**32), exponent=st.integers(0, 40))
def test_no_prior_is_too_vague_in_silence(smooth, seed, exponent):
    rng = np.random.default_rng(seed)
    model = ef.LinearModel(rng.normal(size=(2, 2)), rng.normal(size=2), np.diag([0, seed % 2]), 1)
    problem = model, ef.Gaussian([0, 0], 10.0**exponent * np.eye(2)), rng.normal(size=5)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        ours = (ef.kalman_smoother if smooth else ef.kalman_filter)(*problem)
    assert warned or covariance_error(ours.cov, high_precision(*problem)[smooth][1]) < 0.01
    assert not warned or exponent > 23


def test_the_warning_names_the_first_reading_that_is_too_sharp():
    model = ef.LinearModel([[1, 1], [0, 1]], [1, 0], np.eye(2), 1)
    y = np.array([[np.nan, np.nan, np.nan], [np.nan, 1, 2]])[..., None]
    with pytest.warns(RuntimeWarning, match=r"from y\[1, 1\].*less vague prior"):
        ef.kalman_filter(model, ef.Gaussian([0, 0], 1e30 * np.eye(2)), y)


def test_one_state_takes_any_prior():
    result = ef.kalman_smoother(ef.LinearModel(0.5, 3, 0, 1), ef.Gaussian(0, 1e200), [3, 1.5])
    np.testing.assert_allclose([result.mean[0, 0], result.cov[0, 0, 0]], [1, 1 / 11.25])
