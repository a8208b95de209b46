"""Six recursive filters for a NonlinearModel."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrofilter._compiled import in_parallel
from entrofilter._core.arrays import Array, ReadOnly
from entrofilter._core.gaussian import Gaussian
from entrofilter._core.problem import Problem, place, pose
from entrofilter._nonlinear.gaussian_kernels import Method, gaussian_filter
from entrofilter._nonlinear.jml_kernels import jml_filter
from entrofilter._nonlinear.kernels import JACOBIAN, SDC
from entrofilter._nonlinear.model import NonlinearModel, compile_model
from entrofilter._nonlinear.recursion import OK, Output

_GAUSSIAN = {
    "ekf": Method(JACOBIAN),
    "iekf": Method(JACOBIAN, iterated=True),
    "ukf": Method(JACOBIAN),
    "sddre": Method(SDC, dynamics_ahead=True),
}
_JML = ("jml", "jml-approx")
_METHODS = (*_GAUSSIAN, *_JML)
_STATUSES = np.array(["ok", "diverged", "not converged"])


@dataclass(frozen=True, eq=False)
class NonlinearResult(ReadOnly):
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

    A run stops if its numbers cease to be finite or an iteration does not settle. The result says
    where, a RuntimeWarning is issued, and other runs go on. There is also a warning if the
    prior is so vague that round-off may have spoiled P.
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method is {method!r}; expected one of {', '.join(_METHODS)}")
    problem, batched = pose_nonlinear(model, prior, y, u)
    out = filter_runs(model, problem, method)

    def tally(runs: NDArray[np.intp], steps: NDArray[np.int64]) -> str:
        first = place(runs[0], steps[runs[0]], batched)
        return f"in {runs.size} of {len(steps)} run(s), first at {first}"

    if (failed := np.flatnonzero(out.status)).size:
        warnings.warn(
            f"{method} failed {tally(failed, out.failed_at)} ({_STATUSES[out.status[failed[0]]]}); "
            "see status and failed_at in the result",
            RuntimeWarning,
            stacklevel=2,
        )
    if (doubtful := np.flatnonzero((out.imprecise_at >= 0) & (out.status == OK))).size:
        other = ", or a method other than the JML ones" * (method in _JML)
        warnings.warn(
            f"{method} may have lost P to round-off {tally(doubtful, out.imprecise_at)}, where the "
            f"measurement is far sharper than the prediction; use a less vague prior{other}",
            RuntimeWarning,
            stacklevel=2,
        )
    fields = out._asdict() | {"status": _STATUSES[out.status]}
    del fields["imprecise_at"]
    if method in _JML:
        del fields["log_likelihood"]
    return NonlinearResult(**unbatched(fields, batched))


def pose_nonlinear(
    model: NonlinearModel, prior: Gaussian, y: ArrayLike, u: ArrayLike | None, whole: bool = False
) -> tuple[Problem, bool]:
    if not isinstance(model, NonlinearModel):
        raise ValueError(f"model is a {type(model).__name__}; expected a NonlinearModel")
    states, m = (len(model.state) + 2) ** 2, len(model.h)  # a `whole` trajectory needs scratch too
    return pose(model, prior, y, u, len(model.inputs), states, whole * (states + m * m))


def filter_runs(model: NonlinearModel, problem: Problem, method: str) -> Output:
    (runs, steps, m), n = problem.y.shape, len(problem.x0)
    f, h = compile_model(model, sdc=method in _JML or _GAUSSIAN[method].slope == SDC)
    out = Output(
        mean=np.empty((runs, steps, n)),
        cov=np.empty((runs, steps, n, n)),
        log_likelihood=np.zeros(runs),
        iterations=np.zeros((runs, steps), np.int32),
        failed_at=np.full(runs, -1, np.int64),
        status=np.zeros(runs, np.int64),
        imprecise_at=np.full(runs, -1, np.int64),
    )
    kernel = jml_filter(n, m) if method in _JML else gaussian_filter(n, m, method == "ukf")
    options = _GAUSSIAN.get(method, method == "jml")
    in_parallel(partial(kernel, problem, options, f, h, out), runs, runs * steps)
    for run in np.flatnonzero(out.status):
        step = out.failed_at[run]
        out.mean[run, step:] = out.cov[run, step:] = out.log_likelihood[run] = np.nan
    return out


def unbatched(fields: dict[str, Any], batched: bool) -> dict[str, Any]:
    """A result's fields, without their leading axis if y had none."""
    if batched:
        return fields
    return {name: a[0] if a.ndim > 1 else a[0].item() for name, a in fields.items()}
