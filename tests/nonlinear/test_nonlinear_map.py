"""map_trajectory against a general optimiser and the Kalman smoother."""

import numpy as np
import pytest
import sympy as sp
from nonlinear_cases import PRIOR, functions, linear_pair, simulate, v, van_der_pol, with_gaps, x
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

import entrofilter as ef

VARIANCES = [[0.5, 0.4], [0.5, 0], [0, 0]]


@pytest.mark.parametrize("prior_variance", VARIANCES)
@pytest.mark.parametrize("noise", [[0.02, 0.1], [0, 0.1], [0, 0]])
def test_against_a_general_optimiser(prior_variance, noise, rng):
    model, steps = van_der_pol(Q=np.diag(noise)), 12
    f, _, h, _ = functions(model)
    y = simulate(model, steps, rng)

    def path(z):
        states = [PRIOR.mean + np.sqrt(prior_variance) * z[:2]]
        for w in z[2:].reshape(-1, 2):
            states.append(f(states[-1]) + np.sqrt(noise) * w)
        return np.array(states)

    best = least_squares(
        lambda z: np.append(z, (y - [h(state) for state in path(z)[1:]]) / 0.1),
        np.zeros(2 * steps + 2),
        jac="3-point",
        xtol=1e-15,
        ftol=1e-15,
        gtol=1e-15,
    )
    ours = ef.map_trajectory(model, ef.Gaussian(PRIOR.mean, np.diag(prior_variance)), y)
    assert ours.converged
    assert_allclose([ours.initial, *ours.mean], path(best.x), atol=1e-7)
    assert_allclose(ours.cost, best.cost, rtol=1e-10)


@pytest.mark.parametrize("rank", [1, 2])
def test_a_linear_model_gives_the_kalman_smoother(rank, rng):
    linear, model = linear_pair(rng, 40, rank=rank, B=[0.5, -1.0])
    y, u = with_gaps(rng, (3, 40, 3)), rng.normal(size=(3, 40, 1))
    exact = ef.kalman_smoother(linear, PRIOR, y, u)
    assert_allclose(ef.map_trajectory(model, PRIOR, y, u).mean, exact.mean, atol=1e-9)


def test_a_long_record_of_unstable_dynamics(rng):
    F, Q, y = np.array([[1.2, 1], [0, 1.1]]), np.diag([0, 1]), rng.normal(size=50_000)
    ours = ef.map_trajectory(ef.NonlinearModel([x, v], F * sp.Matrix([x, v]), x, Q, 1), PRIOR, y)
    exact = ef.kalman_smoother(ef.LinearModel(F, [1, 0], Q, 1), PRIOR, y)
    assert_allclose(ours.mean, exact.mean, atol=1e-8)


def test_a_long_nonlinear_record_converges_and_obeys_the_model(rng):
    model = van_der_pol(dt=0.02)
    ours = ef.map_trajectory(model, PRIOR, simulate(model, 20_000, rng))
    assert ours.converged
    assert_allclose(np.diff(ours.mean[:, 0]), 0.02 * ours.mean[:-1, 1], atol=1e-12)
    # Twice the minimum is about chi-squared, with a degree of freedom for each measurement.
    assert abs(2 * ours.cost - 20_000) < 4 * np.sqrt(2 * 20_000)


def test_the_sweeps_hardly_grow_with_the_record(rng):
    model = van_der_pol()
    y = simulate(model, 30_000, rng)
    short, long = (ef.map_trajectory(model, PRIOR, y[:steps]).iterations for steps in (300, None))
    assert long <= min(short + 5, 15)


def test_the_step_is_safeguarded():
    # From 4, full Newton steps on an arctangent grow without limit.
    model = ef.NonlinearModel(x, x, sp.atan(x), 0, 1e-4)
    ours = ef.map_trajectory(model, ef.Gaussian(4, 1e8), [0.0], start=[[4.0]])
    assert ours.converged
    assert abs(ours.mean.item()) < 1e-9


def test_the_start_chooses_between_minima():
    model, prior = ef.NonlinearModel(x, x, x**2, 1, 1e-4), ef.Gaussian(0.1, 0)
    ends = [ef.map_trajectory(model, prior, [4.0], start=[[s]]).mean.item() for s in (-1, 1)]
    assert_allclose(ends, [-2, 2], atol=1e-3)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_change_nothing(unit, rng):
    base = van_der_pol()
    y, back, scale = simulate(base, 40, rng), {x: x / unit, v: v * unit}, np.array([unit, 1 / unit])
    square = np.outer(scale, scale)
    f, h = sp.diag(unit, 1 / unit) * base.f.xreplace(back), unit * base.h.xreplace(back)
    model = ef.NonlinearModel([x, v], f, h, base.Q * square, base.R * unit**2)
    ours = ef.map_trajectory(model, ef.Gaussian(PRIOR.mean * scale, PRIOR.cov * square), y * unit)
    assert_allclose(ours.mean / scale, ef.map_trajectory(base, PRIOR, y).mean, atol=1e-8)


def test_an_angle_may_wrap(rng):
    angle = 0.3 * np.arange(1, 101) + 0.1 * rng.normal(size=100)
    parts = [x, v], [x + 0.3 * v, v], [x], 1e-3 * np.eye(2), 0.01
    wrapping = ef.NonlinearModel(*parts, angles=0)
    ours = ef.map_trajectory(wrapping, PRIOR, np.angle(np.exp(1j * angle)))
    assert_allclose(ours.mean, ef.map_trajectory(ef.NonlinearModel(*parts), PRIOR, angle).mean)


def test_a_failed_run_is_reported_and_spoils_no_other(rng):
    model = van_der_pol()
    y = np.stack([simulate(model, 30, rng)] * 3)
    y[1, 10] = 1e200
    with pytest.warns(RuntimeWarning, match="1 of 3 run.*first in run 1"):
        ours = ef.map_trajectory(model, PRIOR, y)
    assert list(ours.converged) == [True, False, True]
    assert_array_equal(ours.mean[2], ef.map_trajectory(model, PRIOR, y[2]).mean)


@pytest.mark.parametrize("y", [[], [np.nan] * 3])
def test_without_measurements_the_prior_stands(y):
    ours = ef.map_trajectory(van_der_pol(), PRIOR, y)
    assert (ours.cost, ours.converged) == (0, True)
    assert_array_equal(ours.initial, PRIOR.mean)


def test_a_bad_start_is_refused():
    with pytest.raises(ValueError, match=r"start has shape \(2,\); expected \(1, 2\)"):
        ef.map_trajectory(van_der_pol(), PRIOR, [0.0], start=[0, 0])


def test_a_vague_prior_that_throws_the_ekf_off(rng):
    model = van_der_pol()
    y = np.stack([simulate(model, 30, rng) for _ in range(20)])
    assert ef.map_trajectory(model, ef.Gaussian([3, 0], 100 * np.eye(2)), y).converged.all()
