"""The six filters against the Kalman filter, filterpy, an optimiser and the printed formulas."""

import numpy as np
import pytest
import sympy as sp
from filterpy.kalman import ExtendedKalmanFilter, JulierSigmaPoints, UnscentedKalmanFilter
from nonlinear_cases import (
    METHODS,
    PRIOR,
    functions,
    linear_pair,
    numeric,
    simulate,
    v,
    van_der_pol,
    with_gaps,
    x,
)
from numpy.linalg import inv
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares, root

import entrofilter as ef

every_method = pytest.mark.parametrize("method", METHODS)
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "3-point"}


@every_method
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("prior", [PRIOR, ef.Gaussian([1, 2], np.zeros((2, 2)))])
def test_a_linear_model_gives_the_kalman_filter(method, rank, prior, rng):
    linear, model = linear_pair(rng, 30, rank=rank)
    y = with_gaps(rng, (2, 30, 3))
    ours, exact = ef.nonlinear_filter(model, prior, y, method), ef.kalman_filter(linear, prior, y)
    assert_allclose(ours.mean, exact.mean, atol=1e-10)
    assert_allclose(ours.cov, exact.cov, atol=1e-10)
    if method.startswith("jml"):
        assert ours.log_likelihood is None
    else:
        assert_allclose(ours.log_likelihood, exact.log_likelihood, rtol=1e-10)


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("shape", [(20,), (3, 20, 1)])
def test_inputs_lead_into_their_measurement(method, shape, rng):
    linear, model = linear_pair(rng, 20, B=[0.5, -1.0])
    y, u = with_gaps(rng, (3, 20, 3)), rng.normal(size=shape)
    ours = ef.nonlinear_filter(model, PRIOR, y, method, u=u)
    assert_allclose(ours.mean, ef.kalman_filter(linear, PRIOR, y, u).mean, atol=1e-10)


@pytest.mark.parametrize("method", ["ekf", "ukf"])
def test_against_filterpy(method, rng):
    model = van_der_pol()
    f, f_x, h, h_x = functions(model)
    y = simulate(model, 100, rng)
    if method == "ekf":
        peer = ExtendedKalmanFilter(2, 1)
        peer.predict_x = lambda u: setattr(peer, "x", f(peer.x))
    else:
        peer = UnscentedKalmanFilter(2, 1, 1, h, lambda s, dt: f(s), JulierSigmaPoints(2, 1))
    peer.x, peer.P, peer.Q, peer.R = (a.copy() for a in (PRIOR.mean, PRIOR.cov, model.Q, model.R))
    ours = ef.nonlinear_filter(model, PRIOR, y, method)
    for k, reading in enumerate(y):
        peer.F = f_x(peer.x)
        peer.predict()
        peer.update(reading, *((h_x, h) if method == "ekf" else ()))
        assert_allclose(ours.mean[k], peer.x, atol=1e-9)
        assert_allclose(ours.cov[k], peer.P, atol=1e-9)


@pytest.mark.parametrize("reading", [-0.6, 0.1, 0.7, 1.1])
def test_one_jml_step_minimises_equation_11(reading):
    model = van_der_pol(dt=0.3)
    f, _, h, _ = functions(model)

    def state(z):
        return f(PRIOR.mean + np.linalg.cholesky(PRIOR.cov) @ z[:2]) + np.sqrt([0, 0.3]) * z[2]

    best = least_squares(lambda z: [*z, *(reading - h(state(z))) / 0.1], np.zeros(3), **TIGHT)
    assert_allclose(
        ef.nonlinear_filter(model, PRIOR, [reading], "jml").mean[0], state(best.x), atol=1e-7
    )


def test_one_iekf_step_is_the_mode_given_the_linearised_prediction():
    model = van_der_pol()
    f, f_x, h, _ = functions(model)
    A, centre = f_x(PRIOR.mean), f(PRIOR.mean)
    L = np.linalg.cholesky(A @ PRIOR.cov @ A.T + model.Q)
    best = least_squares(lambda z: [*z, *(-0.3 - h(centre + L @ z)) / 0.1], np.zeros(2), **TIGHT)
    ours = ef.nonlinear_filter(model, PRIOR, [-0.3], "iekf")
    assert_allclose(ours.mean[0], centre + L @ best.x, atol=1e-7)


@pytest.mark.parametrize("method", ["jml", "jml-approx", "sddre"])
def test_the_papers_filters_as_printed(method, rng):
    base = van_der_pol()
    h = [base.h[0], v + x * v / 4, x + v]
    M = [list(base.sdc_h), [v / 4, 1], [1, 1]]
    R = 0.02 * np.eye(3) + 0.01
    model = ef.NonlinearModel([x, v], base.f, h, base.Q, R, base.sdc_f, M)
    f, f_x, h, h_x = functions(model)
    F, M = numeric(model, model.sdc_f), numeric(model, model.sdc_h)
    B, D = (F, M) if method == "sddre" else (f_x, h_x)
    y = simulate(model, 25, rng)
    ours = ef.nonlinear_filter(model, PRIOR, y, method)

    def step(old, new, ahead, P, reading):
        P = inv(inv(F(old) @ P @ B(old).T + model.Q) + D(new).T @ inv(R) @ M(new))
        return ahead + P @ D(new).T @ inv(R) @ (reading - M(new) @ ahead), P

    def equation_9(z, mean, P, reading):
        old, new = z[:2], z[2:]
        smoothed = mean + P @ f_x(old).T @ h_x(new).T @ inv(R) @ (reading - h(new))
        return np.r_[smoothed, step(old, new, F(old) @ mean, P, reading)[0]] - z

    mean, P = PRIOR.mean, PRIOR.cov
    for k, reading in enumerate(y):
        old = new = ahead = f(mean)
        if method == "jml":
            z = root(equation_9, np.r_[mean, ahead], (mean, P, reading), tol=1e-13).x
            old, new, ahead = z[:2], z[2:], F(z[:2]) @ mean
        mean, P = step(old, new, ahead, P, reading)
        assert_allclose(ours.mean[k], mean, atol=1e-8)
        assert_allclose(ours.cov[k], P, atol=1e-8)
    assert (ours.cov == ours.cov.mT).all() == (method == "sddre")


@every_method
@pytest.mark.parametrize("units", [(1e-8, 1e8, 1e-8), (1e8, 1e-8, 1e8)])
def test_units_change_nothing(method, units, rng):
    base, scale = van_der_pol(), np.array(units[:2])
    y, back = simulate(base, 40, rng), {x: x / units[0], v: v / units[1]}
    square = np.outer(scale, scale)
    f, h = sp.diag(*units[:2]) * base.f.xreplace(back), units[2] * base.h.xreplace(back)
    model = ef.NonlinearModel([x, v], f, h, base.Q * square, base.R * units[2] ** 2)
    prior = ef.Gaussian(PRIOR.mean * scale, PRIOR.cov * square)
    ours = ef.nonlinear_filter(model, prior, y * units[2], method)
    plain = ef.nonlinear_filter(base, PRIOR, y, method)
    assert_allclose(ours.mean / scale, plain.mean, atol=1e-8)
    assert_allclose(ours.cov / square, plain.cov, atol=1e-8)


@every_method
def test_an_angle_may_wrap(method, rng):
    angle = 0.3 * np.arange(1, 101) + 0.1 * rng.normal(size=100)
    parts = [x, v], [x + 0.3 * v, v], [x], 1e-3 * np.eye(2), 0.01
    wrapping = ef.NonlinearModel(*parts, angles=[0])
    ours = ef.nonlinear_filter(wrapping, PRIOR, np.angle(np.exp(1j * angle)), method)
    assert_allclose(ours.mean, ef.nonlinear_filter(ef.NonlinearModel(*parts), PRIOR, angle).mean)


@pytest.mark.parametrize("method", METHODS[:3])
def test_a_bearing_on_the_cut_is_like_any_other(method):
    model = ef.NonlinearModel([x, v], [x, v], [sp.atan2(v, x)], np.zeros((2, 2)), 0.01, angles=[0])
    y = np.array([0.05, -0.08, 0.02])
    east = ef.nonlinear_filter(model, ef.Gaussian([5, 0], np.eye(2)), y, method)
    turned = y - np.pi * np.sign(y)
    west = ef.nonlinear_filter(model, ef.Gaussian([-5, 0], np.eye(2)), turned, method)
    assert_allclose(west.mean, -east.mean, atol=1e-8)


@pytest.mark.parametrize("method", METHODS[:4])
def test_a_million_steps_stay_symmetric_and_semidefinite(method, rng):
    y = 0.8 * np.sin(0.02 * np.arange(10**6)) + 0.1 * rng.normal(size=10**6)
    cov = ef.nonlinear_filter(van_der_pol(dt=0.02), PRIOR, y, method).cov
    assert_array_equal(cov, cov.mT)
    assert (cov[:, 0, 0] > 0).all()
    assert (cov[:, 0, 1] ** 2 <= cov[:, 0, 0] * cov[:, 1, 1]).all()


@every_method
def test_a_failed_run_is_reported_and_spoils_no_other(method, rng):
    model = van_der_pol()
    y = np.stack([simulate(model, 30, rng)] * 3)
    y[1, 10] = 1e200
    with pytest.warns(RuntimeWarning, match=r"1 of 3 run.*y\[1, 1\d\]"):
        result = ef.nonlinear_filter(model, PRIOR, y, method)
    step = result.failed_at[1]
    assert list(result.status == "ok") == list(result.failed_at == -1) == [True, False, True]
    assert np.isfinite(result.mean[1, :step]).all()
    assert np.isnan(result.mean[1, step:]).all()
    assert_array_equal(result.mean[2], ef.nonlinear_filter(model, PRIOR, y[2], method).mean)


def test_a_step_with_no_solution_does_not_converge():
    model = ef.NonlinearModel(x, x, x + sp.sign(x), 0, 0.01)  # h jumps over the reading
    with pytest.warns(RuntimeWarning, match="not converged"):
        result = ef.nonlinear_filter(model, ef.Gaussian(0.3, 1), [np.nan, 0.5], "iekf")
    assert (result.status, result.failed_at) == ("not converged", 1)


@pytest.mark.parametrize("method", ["ekf", "ukf", "jml"])
def test_more_sensors_than_the_stack_holds(method, rng):
    H, y = rng.normal(size=(40, 2)), with_gaps(rng, (300, 40))
    noises = np.eye(2), np.eye(40) + 0.5
    model = ef.NonlinearModel([x, v], [x / 2, v], H * sp.Matrix([x, v]), *noises)
    exact = ef.kalman_filter(ef.LinearModel(np.diag([0.5, 1]), H, *noises), PRIOR, y)
    assert_allclose(ef.nonlinear_filter(model, PRIOR, y, method).mean, exact.mean, atol=1e-10)


def test_the_unscented_points_are_choleskys_in_three_dimensions(rng):
    state, root = [x, v, sp.Symbol("w")], rng.normal(size=(3, 3))
    f, h = [sp.sin(state[i] + state[i - 1]) for i in range(3)], [x * v, sp.cos(state[2])]
    model = ef.NonlinearModel(state, f, h, 0.1 * np.eye(3), np.eye(2) + 0.5)
    prior, y = ef.Gaussian(np.ones(3), root @ root.T), rng.normal(size=(10, 2))
    step, _, sense, _ = functions(model)
    points = JulierSigmaPoints(3, kappa=0)
    peer = UnscentedKalmanFilter(3, 2, 1, sense, lambda state, _: step(state), points)
    peer.x, peer.P, peer.Q, peer.R = prior.mean.copy(), prior.cov.copy(), model.Q, model.R
    ours = ef.nonlinear_filter(model, prior, y, "ukf")
    for k, reading in enumerate(y):
        peer.predict()
        peer.update(reading)
        assert_allclose(ours.mean[k], peer.x, atol=1e-9)
        assert_allclose(ours.cov[k], peer.P, atol=1e-9)


@every_method
def test_the_thread_count_changes_nothing(method, rng, monkeypatch):
    y, results = 0.5 + 0.1 * rng.normal(size=(301, 100, 1)), []
    for threads in (1, 3):
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
        results.append(ef.nonlinear_filter(van_der_pol(), PRIOR, y, method))
    assert_array_equal(results[0].mean, results[1].mean)
    assert_array_equal(results[0].cov, results[1].cov)


@every_method
@pytest.mark.parametrize("shape", [(0,), (1,), (0, 5, 1), (2, 0, 1)])
def test_short_and_empty_records(method, shape):
    result = ef.nonlinear_filter(van_der_pol(), PRIOR, np.zeros(shape), method)
    assert result.mean.shape == (*shape[:2], 2)
    assert not result.mean.flags.writeable
