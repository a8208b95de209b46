"""The most probable trajectory of a NonlinearModel."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrofilter._compiled.threads import thread_count
from entrofilter._core.arrays import Array, finite_array, frozen
from entrofilter._core.gaussian import Gaussian
from entrofilter._core.memory import require_memory
from entrofilter._nonlinear.filters import filter_runs
from entrofilter._nonlinear.model import NonlinearModel, compile_model
from entrofilter._nonlinear.problem import factored, pose, share_out, unbatched
from entrofilter._nonlinear.trajectory_kernels import Scratch, Solution, minimise, scratch_shapes


@dataclass(frozen=True, eq=False)
class MapResult:
    """A minimiser of paper J's criterion (5). A batch adds a leading axis to every field."""

    mean: Array
    """(T, n): the state at each measurement."""
    initial: Array
    """(n,): the state before the first measurement."""
    cost: float | Array
    """The criterion's value. It is infinite, and the states NaN, if no trajectory was found."""
    iterations: int | NDArray[np.int64]
    converged: bool | NDArray[np.bool_]


def map_trajectory(
    model: NonlinearModel,
    prior: Gaussian,
    y: ArrayLike,
    u: ArrayLike | None = None,
    *,
    start: ArrayLike | None = None,
) -> MapResult:
    """Find the states that are jointly most probable, given the whole record.

    Arguments are as for `nonlinear_filter`; Q and the prior may be singular. Each iteration takes
    time and memory in proportion to T. The minimum is a local one: the search begins at `start`,
    shaped like the result's `mean`, or else at the iterated EKF's estimates.

    A run that does not converge keeps its best trajectory, and a RuntimeWarning is issued.
    """
    problem, batched = pose(model, prior, y, u)
    (runs, steps, m), n = problem.y.shape, len(problem.x0)
    shapes = scratch_shapes(n, m, steps)
    require_memory(
        2 * runs * steps * n + thread_count(runs) * sum(map(math.prod, shapes)),
        f"y of shape {problem.y.shape[not batched :]}, with {n} state(s),",
        "fewer runs or steps in one call",
    )
    factors = factored(problem)
    if start is None:
        # From a vague prior, the plain EKF often overshoots too far to be recovered from.
        guess = filter_runs(model, problem, "iekf", factors).mean
        np.copyto(guess, prior.mean, where=np.isnan(guess))
    else:
        guess, expected = finite_array("start", start), (runs, steps, n)[not batched :]
        if guess.shape != expected:
            raise ValueError(f"start has shape {guess.shape}; expected {expected}")
    guess = frozen(guess.reshape(runs, steps, n))

    f, h = compile_model(model, sdc=False)
    vectors = np.concatenate([factors.prior, factors.q])
    weights = np.concatenate([factors.prior_weights, factors.q_weights])
    roots = np.ascontiguousarray((vectors * np.sqrt(weights)[:, None]).mT)
    path = np.empty((runs, steps + 1, n))
    out = Solution(path, np.empty(runs), np.zeros(runs, np.int64), np.zeros(runs, np.bool_))

    def work(first: int, stop: int) -> None:
        minimise(problem, f, h, roots, guess, out, Scratch(*map(np.empty, shapes)), first, stop)

    share_out(work, runs, steps)
    if (failed := np.flatnonzero(~out.converged)).size:
        warnings.warn(
            f"map_trajectory did not converge in {failed.size} of {runs} run(s), first in run "
            f"{failed[0]}; see converged in the result, and try another start",
            RuntimeWarning,
            stacklevel=2,
        )
    fields = out._asdict() | {"mean": path[:, 1:], "initial": path[:, 0]}
    del fields["path"]
    return MapResult(**unbatched(fields, batched))
