"""With a vague prior, a nonlinear filter keeps its digits or says that it has not."""

import warnings

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from nonlinear_cases import METHODS, v, x
from oracles import covariance_error, high_precision

import entrofilter as ef

ENTRIES = sp.symbols("a:6")
ROWS = sp.Matrix(3, 2, ENTRIES) * sp.Matrix([x, v])


def solved(method, F, H, Q, R, P0, y):
    """The filter's result and warnings, then the means and covariances from 120 digits."""
    prior, u = ef.Gaussian([0, 0], P0 * np.eye(2)), np.tile(np.append(F, H), (len(y), 1))
    model = ef.NonlinearModel([x, v], ROWS[:2], ROWS[2:], Q, R, inputs=ENTRIES)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ours = ef.nonlinear_filter(model, prior, y, method, u)
    exact = high_precision(ef.LinearModel(F, H, Q, R), prior, y)[0]
    return ours, [str(warning.message) for warning in caught], *exact


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize(("R", "P0"), [(1e12, 1e-6), (1e-8, 1e8), (1e-10, 1e12)])
@pytest.mark.parametrize("acceleration_variance", [0, 1e-9, 1])
@pytest.mark.parametrize("dt", [1, 0.37])
def test_the_papers_model_against_120_digits(rng, method, R, P0, acceleration_variance, dt):
    Q = acceleration_variance * np.outer([dt**2 / 2, dt], [dt**2 / 2, dt])
    y = np.sqrt(R) * rng.normal(size=30)
    ours, warned, mean, cov = solved(method, [[1, dt], [0, 1]], [1, 0], Q, R, P0, y)
    assert not warned
    assert covariance_error(ours.cov, cov) < 1e-6
    # Sigma points lie 1e6 from the mean, where float64 resolves 1e-5 of the final deviation.
    bound = 1e-4 if method == "ukf" else 1e-6
    assert (abs(ours.mean - mean) < bound * np.sqrt(np.diagonal(cov, 0, 1, 2))).all()


@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 2**32), exponent=st.integers(0, 40))
def test_no_prior_is_too_vague_in_silence(method, seed, exponent):
    rng = np.random.default_rng(seed)
    F, H, y = rng.normal(size=(2, 2)), rng.normal(size=2), rng.normal(size=5)
    ours, warned, _, cov = solved(method, F, H, np.diag([0, seed % 2]), 1, 10.0**exponent, y)
    assert warned or covariance_error(ours.cov, cov) < 0.01
    assert not warned or exponent > (8 if "jml" in method else 23)


@pytest.mark.parametrize(("method", "P0"), [("jml", 1e15), ("ekf", 1e30)])
def test_the_warning_names_the_step_and_the_cure(method, P0):
    ours, (warning,), *_ = solved(
        method, [[1, 1], [0, 1]], [1, 0], np.eye(2), 1, P0, np.array([np.nan, 1, 2])
    )
    assert ours.status == "ok"
    assert f"round-off in 1 of 1 run(s), first at y[{2 if method == 'jml' else 1}]" in warning
    assert "less vague prior" in warning


@pytest.mark.parametrize("P0", [1e12, 1e24, 1e40])
def test_the_best_trajectory_takes_any_prior(rng, P0):
    prior = ef.Gaussian([0, 0], P0 * np.eye(2))
    for _ in range(10):
        F, H, y = rng.normal(size=(2, 2)), rng.normal(size=2), rng.normal(size=5)
        model = ef.NonlinearModel([x, v], ROWS[:2], ROWS[2:], np.eye(2), 1, inputs=ENTRIES)
        ours = ef.map_trajectory(model, prior, y, np.tile(np.append(F, H), (5, 1)))
        mean, cov = high_precision(ef.LinearModel(F, H, np.eye(2), 1), prior, y)[1]
        assert (abs(ours.mean - mean) < 1e-6 * np.sqrt(np.diagonal(cov, 0, 1, 2))).all()
