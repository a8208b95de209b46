"""The Kalman filter and smoother for linear Gaussian models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from entrofilter import _kalman_kernels as kernels
from entrofilter._arrays import Array, finite_array, frozen, measurements, weighted_factor
from entrofilter._models import Gaussian, LinearModel, check_prior, time_axes

_FAILURES = {
    kernels.CONTRADICTION: (
        "{y} is impossible under the model: R gives it no noise and the state already fixes it "
        "at another value; expected some variance in R, Q or the prior"
    ),
    kernels.OVERFLOW: (
        "the estimate overflows at {y}; expected a model whose F, with these measurements, "
        "keeps the state and its variance within float64"
    ),
}


@dataclass(frozen=True, eq=False)
class FilterResult:
    """Each state given the measurements up to it. A batch adds a leading axis to every field."""

    mean: Array
    """(T, n)"""
    cov: Array
    """(T, n, n)"""
    log_likelihood: float | Array
    """The log density of the measurements that are present."""
    innovations: Array
    """(T, m): each measurement minus its prediction; NaN where it is missing."""
    innovation_cov: Array
    """(T, m, m): the covariance of that prediction, R included."""


@dataclass(frozen=True, eq=False)
class SmootherResult:
    """Each state given the whole record. A batch adds a leading axis to every field."""

    mean: Array
    """(T, n)"""
    cov: Array
    """(T, n, n)"""
    log_likelihood: float | Array
    """The same as the filter's."""


def kalman_filter(
    model: LinearModel, prior: Gaussian, y: ArrayLike, u: ArrayLike | None = None
) -> FilterResult:
    """Estimate each state from the measurements up to and including its own.

    `prior` is the state before the first measurement: every step predicts, then updates.
    `y` is (T,), (T, m) or (runs, T, m); NaN or a mask marks a missing component.
    `u` is (T,), (T, p) or (runs, T, p), and is given exactly when the model has a B.

    A noise-free measurement of something already known exactly adds nothing, to the
    log-likelihood either; one that disagrees raises a ValueError.
    """
    return FilterResult(**_estimate(model, prior, y, u, smooth=False))


def kalman_smoother(
    model: LinearModel, prior: Gaussian, y: ArrayLike, u: ArrayLike | None = None
) -> SmootherResult:
    """Estimate each state from all the measurements. Arguments as for `kalman_filter`."""
    fields = _estimate(model, prior, y, u, smooth=True)
    return SmootherResult(fields["mean"], fields["cov"], fields["log_likelihood"])


def _estimate(
    model: LinearModel, prior: Gaussian, y: ArrayLike, u: ArrayLike | None, *, smooth: bool
) -> dict[str, Any]:
    if not isinstance(model, LinearModel):
        raise ValueError(f"model is a {type(model).__name__}; expected a LinearModel")
    m, n = model.H.shape[-2:]
    check_prior(prior, n)
    series = measurements(y, m)
    batched = series.ndim == 3
    batch = series if batched else series[None]
    runs, steps = batch.shape[:2]
    for name, length in time_axes(model).items():
        if length != steps:
            raise ValueError(f"{name} has {length} time steps; expected {steps}, as y has")

    system = _system(model, prior)
    drift = _drift(model, u, series.shape[:-1])
    mean, cov = np.empty((runs, steps, n)), np.empty((runs, steps, n, n))
    innovations, innovation_cov = np.empty((runs, steps, m)), np.empty((runs, steps, m, m))
    log_likelihood = np.empty(runs)
    factors = np.empty((steps if smooth else 0, 2 * n + 2, 2 * n))
    for run in range(runs):
        status, step, log_likelihood[run] = kernels.forward(
            system,
            batch[run],
            drift[run if len(drift) > 1 else 0],
            n if smooth else 0,
            mean[run],
            cov[run],
            innovations[run],
            innovation_cov[run],
            factors,
        )
        if status != kernels.OK:
            where = f"y[{run}, {step}]" if batched else f"y[{step}]"
            raise ValueError(_FAILURES[status].format(y=where))
        if smooth:
            kernels.backward(factors, mean[run], cov[run])
    innovation_cov += model.R

    fields = {
        "mean": mean,
        "cov": cov,
        "log_likelihood": log_likelihood,
        "innovations": innovations,
        "innovation_cov": innovation_cov,
    }
    return {name: frozen(array)[slice(None) if batched else 0] for name, array in fields.items()}


def _system(model: LinearModel, prior: Gaussian) -> kernels.System:
    F, H, Q, R = (x if x.ndim == 3 else x[None] for x in (model.F, model.H, model.Q, model.R))
    r_factor, r_weights = weighted_factor(R)
    # Fresh copies all have one Numba type, so the kernel is compiled only once.
    return kernels.System(
        F.copy(),
        H.copy(),
        *weighted_factor(Q),
        r_factor,
        r_weights,
        prior.mean.copy(),
        *weighted_factor(prior.cov),
        singular_r=not r_weights.all(),
    )


def _drift(model: LinearModel, u: ArrayLike | None, leading: tuple[int, ...]) -> Array:
    """B u as (1 or runs, 1 or T, n). `leading` is y's (T,) or (runs, T)."""
    if model.B is None:
        if u is not None:
            raise ValueError("u was given but the model has no B; expected LinearModel(..., B=B)")
        return np.zeros((1, 1, model.F.shape[-1]))
    if u is None:
        raise ValueError("u is None but the model has a B; expected one input for each step")
    p = model.B.shape[-1]
    given = finite_array("u", u)
    inputs = given[:, None] if given.ndim == 1 and p == 1 else given
    allowed = dict.fromkeys([(leading[-1], p), (*leading, p)])
    if inputs.shape not in allowed:
        raise ValueError(
            f"u has shape {given.shape}; expected {' or '.join(map(str, allowed))}, "
            "to match y and B"
        )
    drift = np.ascontiguousarray((model.B @ inputs[..., None])[..., 0])
    return drift if drift.ndim == 3 else drift[None]
