"""The grid filter against the Kalman filter, closed forms and quadrature, and its refusals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import lognorm, norm

import entrofilter as ef
from entrofilter import textbook

X = np.linspace(-10, 10, 401)
PLANE = [np.linspace(-9, 9, 121), np.linspace(-7, 7, 111)]
SCALAR = {
    "axes": [X],
    "prior": ef.Gaussian(0, 1),
    "y": [0.5],
    "f": lambda x: x,
    "h": lambda x: x,
    "Q": 0.1,
    "R": 1,
}
PLANAR = {"axes": PLANE, "prior": ef.Gaussian([0, 0], np.eye(2)), "h": lambda x, v: x}
PLANAR["Q"] = 0.1 * np.eye(2)


def assert_same_estimates(ours, theirs, unit=1):
    assert_allclose(ours.mean / unit, theirs.mean / unit, atol=1e-6)
    assert_allclose(ours.cov / unit**2, theirs.cov / unit**2, atol=1e-6)
    assert_allclose(ours.log_likelihood, theirs.log_likelihood, atol=1e-5)


@pytest.mark.parametrize("slope", [0.8, -1.1])
@pytest.mark.parametrize("Q", [0, 1e-5, 0.5])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_one_linear_dimension(rng, slope, Q, unit):
    y, prior = unit * rng.normal(size=6), ef.Gaussian(unit, unit**2)
    y[2] = np.nan
    noise = {"Q": Q * unit**2, "R": unit**2}
    ours = ef.grid_filter([X * unit], prior, y, f=lambda x: slope * x, h=lambda x: x, **noise)
    assert_same_estimates(ours, ef.kalman_filter(ef.LinearModel(slope, 1, **noise), prior, y), unit)
    assert_allclose(np.trapezoid(ours.density, X * unit), 1)


def test_two_linear_dimensions_with_singular_q_and_partly_missing_y(rng):
    F, H = np.array([[1, 0.5], [0, 0.9]]), np.array([[1, 0], [1, 1]])
    noise = {"Q": 0.3 * np.outer([0.5, 1], [0.5, 1]), "R": [[1, 0.4], [0.4, 2]]}
    prior, y = ef.Gaussian([0.5, -0.5], [[1, 0.2], [0.2, 0.8]]), rng.normal(size=(6, 2))
    y[1, 0] = y[3, 1] = y[4] = np.nan
    ours = ef.grid_filter(PLANE, prior, y, f=lambda *s: F @ s, h=lambda *s: H @ s, **noise)
    assert_same_estimates(ours, ef.kalman_filter(ef.LinearModel(F, H, **noise), prior, y))


def test_the_logarithm_of_a_lognormal_is_normal():
    x = np.linspace(0.01, 40, 4000)
    prior = lognorm.pdf(x, 0.3, scale=np.exp(2))
    result = ef.grid_filter([x], prior, [np.nan], f=np.log, h=np.sin, Q=0, R=1)
    assert_allclose(result.density[0], norm.pdf(x, 2, 0.3), atol=1e-5)


def test_a_nonlinear_model_against_the_prediction_integral(rng):
    """Equation (6) by quadrature needs no inverse and no Jacobian."""

    def f(x):
        return 0.4 * x + 1.5 * np.tanh(2 * x)

    y, density = rng.normal(2, 1, size=5), norm.pdf(X, 0.2, 1)
    fine = np.linspace(-10, 10, 2001)
    ours = ef.grid_filter([fine], ef.Gaussian(0.2, 1), y, f=f, h=np.square, Q=0.2, R=4)
    summed = textbook.grid_filter(textbook.Nonlinear(f, np.square, Q=0.2, R=4), X, density, y)
    assert_allclose(ours.density[:, ::5], summed / (X[1] - X[0]), atol=1e-6)


@pytest.mark.parametrize("points", [2000, 2001])
def test_a_flat_spot_matters_only_where_there_is_probability(points):
    axes, prior = [np.linspace(-4, 4, points)], ef.Gaussian(1, 0.01)
    result = ef.grid_filter(axes, prior, [np.nan], f=lambda x: x**3, h=np.sin, Q=0, R=1)
    assert_allclose(result.mean.item(), 1 + 3 * 0.01, rtol=1e-6)


@pytest.mark.parametrize("points", [800, 801])
def test_a_uniform_prior(points):
    x = np.linspace(-8, 8, points)
    result = ef.grid_filter(**{**SCALAR, "axes": [x], "prior": abs(x) < 1, "y": [np.nan]})
    assert_allclose(result.cov.item(), x[abs(x) < 1].var() + SCALAR["Q"], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"f": np.square}, "f is not monotonic"),
        ({"f": np.sin}, "f is not monotonic"),
        ({"f": lambda x: np.clip(x, -1, 1)}, "f is not monotonic"),
        ({"f": lambda x: (x + 3.01) % 6 - 3}, "f is not monotonic"),
        ({**PLANAR, "f": lambda x, v: (x, x * v)}, "f is not monotonic"),
        ({**PLANAR, "f": lambda x, v: ((x + 10) * np.cos(v), (x + 10) * np.sin(v))}, "over each"),
        ({"f": lambda x: np.where(x > 0, x, np.nan)}, "f is not finite"),
        ({"f": 2}, "f is a int; expected a function"),
        ({"h": lambda x: (x, x)}, "h returned shape"),
        ({"f": lambda x: x + 9}, r"too short for the prediction of y\[0\]"),
        ({"Q": 100}, "too short for the prediction"),
        ({"Q": 1e12}, "too short for the prediction"),
        ({"prior": ef.Gaussian(9, 1)}, "too short for prior"),
        ({"prior": ef.Gaussian(0, 1e-5)}, "too coarse for prior"),
        ({"f": lambda x: x / 100}, "too coarse for the prediction"),
        ({"R": 1e-5}, r"too coarse for the update with y\[0\]"),
        ({"y": [0, 9.5], "R": 0.05}, r"y\[1\].* too far in the tail"),
        ({"y": [9.96921e36]}, "far from h at every node"),
        ({"y": [1e155]}, "far from h at every node"),
        ({**PLANAR, "f": lambda x: x}, "f failed .* function of 2 NumPy array"),
        ({"y": [9.0] * 40, "Q": 0, "R": 4, "prior": ef.Gaussian(-3, 0.5)}, "too far in the tail"),
        ({"R": 0}, "R is singular"),
        ({"prior": ef.Gaussian(0, 0)}, "prior.cov is singular"),
        ({"prior": np.ones(5)}, r"prior has shape \(5,\)"),
        ({"prior": X}, r"prior\[0\] is -10"),
        ({"axes": X}, "axes is not a list of one or two"),
        ({"axes": [X**3]}, "expected equal, positive steps"),
        ({"axes": [X[::-1]]}, "expected equal, positive steps"),
        ({"y": np.ones((2, 3, 1))}, "expected one series"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        ef.grid_filter(**{**SCALAR, **change})


@pytest.mark.parametrize(("origin", "dtype"), [(1.7e9, np.float64), (0, np.float32)])
def test_values_of_f_that_are_coarsely_rounded(origin, dtype):
    y, prior = np.array([0.5, -1, 1]), ef.Gaussian(origin, 1)
    moved = {"axes": [X + origin], "prior": prior, "y": y + origin}
    moved["f"] = lambda x: (origin + 0.8 * (x - origin)).astype(dtype)
    ours = ef.grid_filter(**{**SCALAR, **moved})
    exact = ef.kalman_filter(ef.LinearModel(0.8, 1, 0.1, 1), SCALAR["prior"], y)
    assert_allclose(ours.mean - origin, exact.mean, atol=1e-4)
    assert_allclose(ours.cov, exact.cov, atol=1e-4)


def test_a_prior_whose_sum_would_overflow():
    flat, huge = (ef.grid_filter(**{**SCALAR, "prior": np.exp(-(X**2)) * c}) for c in (1, 1e308))
    assert_same_estimates(huge, flat)
