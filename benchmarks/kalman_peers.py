"""Other libraries' Kalman filters, set up outside the timed call and imported only when used."""

from typing import Any

import numpy as np

from benchmarks.harness import Answer, Peer
from entrofilter import Gaussian, LinearModel


def _first_prediction(model: LinearModel, prior: Gaussian) -> tuple[np.ndarray, np.ndarray]:
    """Most peers put the prior at the first sample; ours is one step earlier."""
    return model.F @ prior.mean, model.F @ prior.cov @ model.F.T + model.Q


def _fields(values: Any) -> Answer:
    return dict(zip(("mean", "cov", "log_likelihood"), values, strict=False))


def statsmodels(model: LinearModel, prior: Gaussian, y: np.ndarray, target: float) -> Peer:
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    peer = KalmanFilter(*model.H.shape)  # as people run it, with its steady-state shortcut on
    peer.bind(y.copy())
    peer["transition"], peer["design"] = model.F, model.H
    peer["state_cov"], peer["obs_cov"], peer["selection"] = model.Q, model.R, np.eye(len(model.F))
    peer.initialize_known(*_first_prediction(model, prior))
    return Peer(
        "statsmodels",
        peer.filter,
        lambda out: _fields([out.filtered_state.T, out.filtered_state_cov.T, out.llf]),
        target,
    )


def dynamax(
    model: LinearModel, prior: Gaussian, y: np.ndarray, target: float | None = None
) -> Peer:
    import jax

    jax.config.update("jax_enable_x64", True)
    from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params

    mean, cov, F, Q, H, R, readings = map(
        jax.numpy.asarray, (*_first_prediction(model, prior), model.F, model.Q, model.H, model.R, y)
    )
    parameters = make_lgssm_params(mean, cov, F, Q, H, R)
    compiled = jax.jit(jax.vmap(lgssm_filter, (None, 0)) if y.ndim == 3 else lgssm_filter)
    return Peer(
        "dynamax",
        lambda: jax.block_until_ready(compiled(parameters, readings)),
        lambda out: _fields([out.filtered_means, out.filtered_covariances, out.marginal_loglik]),
        target,
        tolerance=1e-7,  # it adds 1e-9 to the diagonal of what it inverts
    )


def filterpy(model: LinearModel, prior: Gaussian, y: np.ndarray) -> Peer:
    """Its batch call gives no log-likelihood, so it does less work than the others."""
    from filterpy.kalman import KalmanFilter

    peer = KalmanFilter(len(model.F), len(model.R))
    peer.F, peer.H, peer.Q, peer.R = model.F, model.H, model.Q, model.R

    def run() -> Any:
        peer.x, peer.P = prior.mean.copy(), prior.cov.copy()
        return peer.batch_filter(y)[:2]

    return Peer("filterpy", run, _fields)


def pykalman(model: LinearModel, prior: Gaussian, y: np.ndarray) -> Peer:
    """Its log-likelihood would take a second pass, which is left out."""
    from pykalman import KalmanFilter

    mean, cov = _first_prediction(model, prior)
    peer = KalmanFilter(
        model.F, model.H, model.Q, model.R, initial_state_mean=mean, initial_state_covariance=cov
    )
    return Peer("pykalman", lambda: peer.filter(y), _fields)


def simdkalman(model: LinearModel, prior: Gaussian, y: np.ndarray) -> Peer:
    from simdkalman import KalmanFilter

    peer = KalmanFilter(model.F, model.Q, model.H, model.R)
    mean, cov = _first_prediction(model, prior)
    batch, pick = (y, slice(None)) if y.ndim == 3 else (y[None], 0)
    wanted = {"filtered": True, "smoothed": False, "observations": False, "log_likelihood": True}

    def answer(out: Any) -> Answer:
        constant = y.shape[-2] * y.shape[-1] * np.log(2 * np.pi) / 2  # which it leaves out
        states = out.filtered.states
        return _fields([states.mean[pick], states.cov[pick], out.log_likelihood[pick] - constant])

    return Peer("simdkalman", lambda: peer.compute(batch, 0, mean, cov, **wanted), answer)
