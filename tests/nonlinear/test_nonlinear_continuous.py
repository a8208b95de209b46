"""The continuous JML filter against closed forms and the discrete filter."""

import numpy as np
import pytest
import sympy as sp
from nonlinear_cases import PRIOR, v, van_der_pol, x
from numpy.testing import assert_allclose
from oracles import covariance_error, kalman_bucy

import entrofilter as ef

WALK = ef.NonlinearModel(x, 0, x, 1, 1)
KNOWN = ef.Gaussian(0, 0)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_the_kalman_bucy_filter_of_a_random_walk(unit, origin):
    t = np.array([0, 0.25, 1, 4])
    model = ef.NonlinearModel(x, 0, x, unit**2, unit**2)
    ours = ef.continuous_jml_filter(model, KNOWN, origin + t, np.full(4, unit))
    assert_allclose(ours.cov.ravel() / unit**2, np.tanh(t), atol=1e-7)
    assert_allclose(ours.mean.ravel() / unit, 1 - 1 / np.cosh(t), atol=1e-7)


@pytest.mark.parametrize("prior", [PRIOR, ef.Gaussian([0, 0], np.zeros((2, 2)))])
def test_the_discrete_filter_converges_to_it_at_first_order(prior):
    f, h = [v, -x - 0.8 * (x**2 - 1) * v], x / sp.sqrt(1 + x**2)
    model = ef.NonlinearModel([x, v], f, h, np.diag([0, 1]), 0.01)
    t = np.linspace(0, 3, 31)
    y = 0.8 * np.cos(t)
    limit = ef.continuous_jml_filter(model, prior, t, y)
    gaps = []
    for between in (200, 2000):
        dt = 0.1 / between
        fine = np.interp(dt * np.arange(1, 30 * between + 1), t, y)
        ours = ef.nonlinear_filter(van_der_pol(dt, R=0.01 / dt), prior, fine, "jml")
        at = slice(between - 1, None, between)
        gaps.append(
            [abs(ours.mean[at] - limit.mean[1:]).max(), abs(ours.cov[at] - limit.cov[1:]).max()]
        )
    assert_allclose(np.divide(*gaps), 10, rtol=0.05)


def linear_case(F, H, variance, y):
    """Our result, then the exact means and covariances."""
    state, Q, t = sp.Matrix([x, v]), np.diag([0, 0.01]), [0, 0.5, 1]
    model = ef.NonlinearModel(state, sp.Matrix(F) * state, sp.Matrix([H]) * state, Q, 0.25)
    prior = ef.Gaussian([0, 0], variance * np.eye(2))
    return ef.continuous_jml_filter(model, prior, t, y), *kalman_bucy(F, H, Q, 0.25, prior, t, y)


@pytest.mark.parametrize("variance", [1, 1e6, 1e12])
def test_a_vague_prior_against_200_digits(variance, rng):
    for F, H in ([[0, 1], [0, 0]], [1, 0]), (rng.normal(size=(2, 2)), rng.normal(size=2)):
        ours, mean, cov = linear_case(F, H, variance, rng.normal(size=3))
        assert covariance_error(ours.cov, cov) < 1e-4
        assert (abs(ours.mean - mean) < 1e-4 * np.sqrt(cov.diagonal(0, 1, 2))).all()


def test_a_vague_mix_that_is_never_measured_is_warned_of():
    problem = [[0, 0], [0, 0]], [1, 1]
    ours, mean, _ = linear_case(*problem, 1e6, [1, 2, 0])
    assert_allclose(ours.mean.sum(axis=1), mean.sum(axis=1), atol=0.005)
    with pytest.warns(RuntimeWarning, match=r"inaccurate from y\[1\].*less vague prior"):
        linear_case(*problem, 1e10, [1, 2, 0])


@pytest.mark.parametrize(("R", "pause"), [(1, 86400), (1e-10, 1)])
def test_a_stiff_interval_ends_in_the_steady_state(R, pause):
    model = ef.NonlinearModel(x, -x, x, 1, R)
    ours = ef.continuous_jml_filter(model, ef.Gaussian(0, 1), [0, pause], [3, 3])
    gain = np.sqrt(1 + 1 / R) - 1
    assert_allclose([ours.mean[1, 0], ours.cov[1, 0, 0]], [3 * gain / (1 + gain), gain * R], 1e-6)


def test_a_missing_sensor_may_be_undefined():
    prior, y = ef.Gaussian(-1, 1), np.array([[-1, np.nan], [-2, np.nan]])
    both = ef.NonlinearModel(x, -x, [x, x * sp.sqrt(x)], 1, np.eye(2))
    one = ef.continuous_jml_filter(ef.NonlinearModel(x, -x, x, 1, 1), prior, [0, 1], y[:, 0])
    assert_allclose(ef.continuous_jml_filter(both, prior, [0, 1], y).mean, one.mean)


def test_nothing_is_learnt_beside_a_missing_sample():
    ours = ef.continuous_jml_filter(WALK, KNOWN, [0, 1, 2], [5, np.nan, 5])
    assert_allclose([ours.mean.ravel(), ours.cov.ravel()], [[0, 0, 0], [0, 1, 2]])


def test_an_angle_may_wrap():
    t, model = np.linspace(0, 20, 101), ef.NonlinearModel(x, 0, x, 1, 0.1, angles=[0])
    ours = ef.continuous_jml_filter(model, KNOWN, t, np.angle(np.exp(1j * t)))
    plain = ef.continuous_jml_filter(ef.NonlinearModel(x, 0, x, 1, 0.1), KNOWN, t, t)
    assert_allclose(ours.mean, plain.mean, atol=1e-7)


@pytest.mark.parametrize("undefined", [sp.sqrt(x), sp.log(x), x / sp.Max(x, 0), sp.exp(-1e4 * x)])
def test_a_branch_that_is_not_taken_may_be_undefined(undefined):
    f = sp.Piecewise((undefined + undefined**2, x > 0), (0, True))
    model = ef.NonlinearModel(x, x * f, x, 0, 1)
    assert ef.continuous_jml_filter(model, ef.Gaussian(-1, 0), [0, 1], [0, 0]).mean[1] == -1


def test_an_escape_to_infinity_is_reported():
    model = ef.NonlinearModel(x, x**2, x, 0, 1)
    with pytest.warns(RuntimeWarning, match=r"y\[2\]"):
        ours = ef.continuous_jml_filter(model, ef.Gaussian(1, 0), [0, 0.5, 1.5], np.zeros(3))
    assert (ours.status, ours.failed_at) == ("diverged", 2)


@pytest.mark.parametrize(
    ("t", "y", "message"),
    [
        ([0, 0], [1, 1], r"t\[1\] is 0"),
        ([1, 0], [1, 1], r"t\[1\] is 0"),
        ([0, np.nan], [1, 1], r"t\[1\] is nan"),
        ([0], [1, 1], "t has shape"),
        ([0], [[[1]]], "y has shape"),
    ],
)
def test_bad_arguments_are_named(t, y, message):
    with pytest.raises(ValueError, match=message):
        ef.continuous_jml_filter(WALK, KNOWN, t, y)


@pytest.mark.parametrize("steps", [0, 1])
def test_short_records(steps):
    assert ef.continuous_jml_filter(WALK, KNOWN, [0] * steps, [1] * steps).mean.shape == (steps, 1)
