"""The filter and smoother agree with statsmodels and filterpy to 1e-9."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose
from oracles import at, random_problem
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import entrofilter as ef

TIGHT = {"rtol": 1e-9, "atol": 1e-9}
SIZES = [(1, 1), (2, 1), (3, 2), (2, 4), (6, 3)]


def run_statsmodels(model, prior, y, u):
    steps, m = y.shape
    n = len(prior.mean)
    peer = KalmanSmoother(m, n, tolerance=0)
    peer.bind(y.copy())
    # Its prior is at the first sample, and its transition k leads out of sample k.
    ahead = [*range(1, steps), 0]
    peer["design"] = np.stack([at(model.H, k) for k in range(steps)], axis=-1)
    peer["obs_cov"] = np.stack([at(model.R, k) for k in range(steps)], axis=-1)
    peer["transition"] = np.stack([at(model.F, k) for k in ahead], axis=-1)
    peer["state_cov"] = np.stack([at(model.Q, k) for k in ahead], axis=-1)
    peer["state_intercept"] = np.stack([at(model.B, k) @ u[k] for k in ahead], axis=-1)
    peer["selection"] = np.eye(n)
    F = at(model.F, 0)
    peer.initialize_known(
        F @ prior.mean + at(model.B, 0) @ u[0], F @ prior.cov @ F.T + at(model.Q, 0)
    )
    return peer.smooth()


@pytest.mark.parametrize(("n", "m"), SIZES)
@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_statsmodels(rng, n, m, varying, missing):
    model, prior, y, u = random_problem(rng, n, m, steps=60, varying=varying)
    y[rng.random(y.shape) < missing] = np.nan
    peer = run_statsmodels(model, prior, y, u)
    filtered, smoothed = (
        ef.kalman_filter(model, prior, y, u),
        ef.kalman_smoother(model, prior, y, u),
    )

    assert_allclose(filtered.mean, peer.filtered_state.T, **TIGHT)
    assert_allclose(filtered.cov, peer.filtered_state_cov.T, **TIGHT)
    assert_allclose(filtered.innovations, peer.forecasts_error.T, **TIGHT)
    assert_allclose(filtered.innovation_cov, peer.forecasts_error_cov.T, **TIGHT)
    assert_allclose(smoothed.mean, peer.smoothed_state.T, **TIGHT)
    assert_allclose(smoothed.cov, peer.smoothed_state_cov.T, **TIGHT)
    assert_allclose([filtered.log_likelihood, smoothed.log_likelihood], peer.llf, **TIGHT)


@pytest.mark.parametrize(("n", "m"), SIZES)
def test_filterpy(rng, n, m):
    model, prior, y, u = random_problem(rng, n, m, steps=60, varying=True)
    peer = KalmanFilter(n, m)
    peer.x, peer.P = prior.mean.copy(), prior.cov.copy()
    ours, log_likelihood = ef.kalman_filter(model, prior, y, u), 0.0
    for k in range(len(y)):
        peer.predict(u[k], model.B[k], model.F[k], model.Q[k])
        peer.update(y[k], model.R[k], model.H[k])
        log_likelihood += peer.log_likelihood
        assert_allclose(ours.mean[k], peer.x, **TIGHT)
        assert_allclose(ours.cov[k], peer.P, **TIGHT)
    assert_allclose(ours.log_likelihood, log_likelihood, **TIGHT)


def test_filterpy_smoother(rng):
    model, prior, y, _ = random_problem(rng, steps=60)
    peer = KalmanFilter(3, 2)
    peer.x, peer.P = prior.mean.copy(), prior.cov.copy()
    peer.F, peer.H, peer.Q, peer.R = model.F, model.H, model.Q, model.R
    mean, cov, *_ = peer.rts_smoother(*peer.batch_filter(y)[:2])
    ours = ef.kalman_smoother(ef.LinearModel(model.F, model.H, model.Q, model.R), prior, y)
    assert_allclose(ours.mean, mean, **TIGHT)
    assert_allclose(ours.cov, cov, **TIGHT)
