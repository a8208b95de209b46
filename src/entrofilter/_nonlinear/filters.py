"""Six recursive filters for a NonlinearModel."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrofilter._arrays import Array
from entrofilter._models import Gaussian
from entrofilter._nonlinear import kernels
from entrofilter._nonlinear.kernels import JACOBIAN, SDC, Method, Output, Problem
from entrofilter._nonlinear.model import NonlinearModel
from entrofilter._nonlinear.problem import pose, share_out, unbatched

# Paper J's Table 1. The unscented filter has no matrices to put in it.
_METHODS = {
    "ekf": Method(A=JACOBIAN, B=JACOBIAN, D=JACOBIAN, E=JACOBIAN),
    "iekf": Method(A=JACOBIAN, B=JACOBIAN, D=JACOBIAN, E=JACOBIAN, refine_new=True),
    "ukf": None,
    "sddre": Method(A=SDC, B=SDC, D=SDC, E=SDC, dynamics_ahead=True),
    "jml": Method(A=SDC, B=JACOBIAN, D=JACOBIAN, E=SDC, refine_new=True, refine_old=True),
    "jml-approx": Method(A=SDC, B=JACOBIAN, D=JACOBIAN, E=SDC, dynamics_ahead=True),
}
_STATUSES = np.array(["ok", "diverged", "not converged"])


@dataclass(frozen=True, eq=False)
class NonlinearResult:
    """Each state given the measurements up to it. A batch adds a leading axis to every field."""

    mean: Array
    """(T, n)"""
    cov: Array
    """(T, n, n). For the JML methods it is paper J's P: not symmetric, and not a covariance."""
    iterations: NDArray[np.int32]
    """(T,): how many times each step was computed."""
    status: str | NDArray[np.str_]
    """One of "ok", "diverged" and "not converged"."""
    failed_at: int | NDArray[np.int64]
    """The step at which the run failed, or -1. From there on, mean and cov are NaN."""
    log_likelihood: float | Array | None = None
    """The filter's Gaussian approximation to it; None for the JML methods, which have none."""


def nonlinear_filter(
    model: NonlinearModel,
    prior: Gaussian,
    y: ArrayLike,
    method: str = "ekf",
    u: ArrayLike | None = None,
) -> NonlinearResult:
    """Estimate each state from the measurements up to and including its own.

    `method` is "ekf", "iekf" or "ukf" for the extended, iterated or unscented Kalman filter, or
    one of paper J's "sddre" (17), "jml" (9) and "jml-approx" (14). `prior`, `y` and `u` are as
    for `kalman_filter`, with `u` given exactly when the model has inputs.

    A run stops if its numbers cease to be finite, a variance turns negative, or an iteration
    does not settle. The result says where, a RuntimeWarning is issued, and other runs go on.
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method is {method!r}; expected one of {', '.join(_METHODS)}")
    row = _METHODS[method]
    problem, batched = pose(model, prior, y, u, sdc=row is not None and row.A == SDC)
    out = filter_runs(problem, method)
    if (failed := np.flatnonzero(out.status)).size:
        run, step = failed[0], out.failed_at[failed[0]]
        warnings.warn(
            f"{method} failed in {failed.size} of {len(out.status)} run(s), first at "
            f"y[{f'{run}, ' if batched else ''}{step}] ({_STATUSES[out.status[run]]}); "
            "see status and failed_at in the result",
            RuntimeWarning,
            stacklevel=2,
        )
    fields = out._asdict() | {"status": _STATUSES[out.status]}
    if row is not None and row.A != row.B:
        del fields["log_likelihood"]
    return NonlinearResult(**unbatched(fields, batched))


def filter_runs(problem: Problem, method: str) -> Output:
    (runs, steps, m), n = problem.y.shape, len(problem.x0)
    out = Output(
        mean=np.empty((runs, steps, n)),
        cov=np.empty((runs, steps, n, n)),
        log_likelihood=np.empty(runs),
        iterations=np.zeros((runs, steps), np.int32),
        failed_at=np.full(runs, -1, np.int64),
        status=np.zeros(runs, np.int64),
    )
    if (row := _METHODS[method]) is None:
        share_out(partial(kernels.unscented_filter(n, m), problem, out), runs, steps)
    else:
        share_out(partial(kernels.riccati_filter(n, m), problem, row, out), runs, steps)
    for run in np.flatnonzero(out.status):
        step = out.failed_at[run]
        out.mean[run, step:] = out.cov[run, step:] = out.log_likelihood[run] = np.nan
    return out
