"""The continuous JML filter: the limit of paper J's (9) as the step goes to zero."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from entrofilter._arrays import Array, finite_array, frozen, refuse_entries
from entrofilter._models import Gaussian
from entrofilter._nonlinear.filters import NonlinearResult
from entrofilter._nonlinear.model import NonlinearModel, compile_model
from entrofilter._nonlinear.problem import pose

_TOLERANCE = 1e-8
_MAX_STEPS = 10_000  # between two samples


def continuous_jml_filter(
    model: NonlinearModel, prior: Gaussian, t: ArrayLike, y: ArrayLike, u: ArrayLike | None = None
) -> NonlinearResult:
    """Integrate x' = f + P h_xᵀ R⁻¹ (y − h) and P' = F P + P f_xᵀ + Q − P h_xᵀ R⁻¹ M P.

    Here the model's f is a time derivative, and its Q and R are spectral densities. `y` is one
    record, (T,) or (T, m), sampled at the increasing times `t` and joined by straight lines; a
    component is ignored on both sides of a missing sample. `prior` is the state at t[0]. `u[k]`,
    `Q[k]` and `R[k]` hold from t[k-1] to t[k]. The result is as for the method "jml", and its
    `iterations` counts the integrator's steps.
    """
    from scipy.integrate import RK45  # slow to import

    problem, batched = pose(model, prior, y, u)
    if batched:
        raise ValueError(f"y has shape {problem.y.shape}; expected one record, (T,) or (T, m)")
    readings, inputs, times = problem.y[0], problem.u[0], finite_array("t", t)
    if times.shape != (len(readings),):
        raise ValueError(f"t has shape {times.shape}; expected ({len(readings)},), to match y")
    refuse_entries("t", times, np.diff(times, prepend=-np.inf) <= 0, "a later time than the last")
    (f, h), n = compile_model(model, sdc=True), len(model.state)

    def wrap(gap: Array) -> Array:
        return gap - problem.wraps * math.tau * np.rint(gap / math.tau) if model.angles else gap

    def advance(k: int, start: Array) -> tuple[Array | None, int]:
        span, Q = times[k] - times[k - 1], problem.Q[min(k, len(problem.Q) - 1)]
        rise = wrap(readings[k] - readings[k - 1])
        seen = np.ix_(*[~np.isnan(rise)] * 2)
        weight = np.zeros(problem.R.shape[1:])
        weight[seen] = np.linalg.inv(problem.R[min(k, len(problem.R) - 1)][seen])
        first, rise = np.where(np.isnan(rise), 0.0, [readings[k - 1], rise])

        def slope(share: float, packed: Array) -> Array:
            x, P = packed[:n], packed[n:].reshape(n, n)
            (drift, f_x, F), (expected, h_x, M) = f(x, inputs[k]), h(x, inputs[k])
            K = P.dot(h_x.T).dot(weight)
            pull = K.dot(wrap(first + share * rise - expected))
            change = (F - K.dot(M)).dot(P) + P.dot(f_x.T) + Q
            return np.asarray(span * np.concatenate([drift + pull, change.ravel()]))

        scale = _scale(start, *f(start[:n], inputs[k])[:2], Q, span)
        if not np.isfinite([scale, slope(0, start)]).all():
            return None, 0
        solver = RK45(slope, 0, start, 1, rtol=_TOLERANCE, atol=_TOLERANCE * scale, first_step=1)
        count = 0
        while solver.status == "running" and count < _MAX_STEPS:
            solver.step()
            count += 1
        return solver.y if solver.status == "finished" else None, count

    packed = np.full((len(times), n + n * n), np.nan)
    packed[:1] = np.append(prior.mean, prior.cov)
    iterations, status, failed_at = np.zeros(len(times), np.int32), "ok", -1
    for k in range(1, len(times)):
        with np.errstate(all="ignore"):
            end, iterations[k] = advance(k, packed[k - 1])
        if end is None:
            status, failed_at = "not converged" if iterations[k] == _MAX_STEPS else "diverged", k
            warnings.warn(f"the filter failed at y[{k}] ({status})", RuntimeWarning, stacklevel=2)
            break
        packed[k] = end
    iterations.flags.writeable = False
    mean, cov = frozen(packed[:, :n].copy()), frozen(packed[:, n:].reshape(-1, n, n).copy())
    return NonlinearResult(mean, cov, iterations, status, failed_at)


def _scale(packed: Array, drift: Array, f_x: Array, Q: Array, span: float) -> Array:
    """The size that x and P can reach in one interval, so that no tolerance is absolute."""
    n = len(Q)
    sd = np.sqrt(abs(packed[n :: n + 1]) + span * np.diag(Q))
    size = sd + abs(packed[:n]) + span * abs(drift)
    coupling = span * abs(f_x)
    for _ in range(n):  # a state at exactly zero takes its scale from those that drive it
        sd, size = (np.where(part > 0, part, coupling @ part) for part in (sd, size))
    return np.asarray(np.maximum(np.append(size, np.outer(sd, sd)), 1e-140))
