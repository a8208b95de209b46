"""What the nonlinear estimators share: checking their arguments, and running a batch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from entrofilter._compiled.threads import in_parallel
from entrofilter._core.arrays import (
    Array,
    check_steps,
    frozen,
    known_inputs,
    measurements,
    weighted_factor,
)
from entrofilter._core.gaussian import Gaussian, check_prior
from entrofilter._core.memory import require_memory
from entrofilter._nonlinear.kernels import Factors, Problem
from entrofilter._nonlinear.model import NonlinearModel

_WORTH_THREADS = 10_000  # fewer steps would not repay handing them to a thread


def pose(
    model: NonlinearModel, prior: Gaussian, y: ArrayLike, u: ArrayLike | None
) -> tuple[Problem, bool]:
    """The arguments as the kernels take them, and whether y is a batch."""
    if not isinstance(model, NonlinearModel):
        raise ValueError(f"model is a {type(model).__name__}; expected a NonlinearModel")
    check_prior(prior, len(model.state))
    series = measurements(y, len(model.h))
    steps = series.shape[-2]
    check_steps(model, steps)
    inputs = _inputs(u, len(model.inputs), series.shape[:-1])
    n, runs = len(model.state), len(series) if series.ndim == 3 else 1
    require_memory(
        runs * steps * (n + 2) ** 2 + 3 * (model.Q.size + model.R.size),
        f"y of shape {series.shape}, with {n} state(s),",
        "fewer runs or steps in one call",
    )
    problem = Problem(
        _stack(model.Q),
        _stack(model.R),
        np.isin(np.arange(len(model.h)), model.angles),
        prior.mean.copy(),
        prior.cov.copy(),
        _stack(series),
        _stack(inputs),
    )
    return problem, series.ndim == 3


def factored(problem: Problem) -> Factors:
    covariances = problem.P0[None], problem.Q, problem.R
    return Factors(*(part for cov in covariances for part in weighted_factor(cov)))


def _stack(array: Array) -> Array:
    """Three axes, contiguous and read-only: one Numba type, so one compilation."""
    return frozen(np.ascontiguousarray(array if array.ndim == 3 else array[None]).view())


def _inputs(u: ArrayLike | None, p: int, leading: tuple[int, ...]) -> Array:
    if u is None:
        if p:
            raise ValueError("u is None but the model has inputs; expected a value for each step")
        return np.empty((leading[-1], 0))
    if not p:
        raise ValueError("u was given but the model has no inputs; expected inputs=[...] in it")
    return known_inputs(u, p, leading)


def share_out(work: Callable[[int, int], None], runs: int, steps: int) -> None:
    """Call work(first, stop) over all the runs, on all cores if there is enough to do."""
    if runs * steps < _WORTH_THREADS:
        work(0, runs)
    else:
        in_parallel(work, runs)


def unbatched(fields: dict[str, Any], batched: bool) -> dict[str, Any]:
    """Freeze a result's arrays, and drop their leading axis if y had none."""
    for array in fields.values():
        array.flags.writeable = False
    if batched:
        return fields
    return {name: a[0] if a.ndim > 1 else a[0].item() for name, a in fields.items()}
