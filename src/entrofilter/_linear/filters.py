"""The Kalman filter and smoother for linear Gaussian models."""

import collections
import itertools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from entrofilter._compiled.kernel import LARGEST_ON_STACK
from entrofilter._compiled.primitives import LANES
from entrofilter._compiled.threads import in_parallel, thread_count
from entrofilter._core.arrays import (
    Array,
    check_steps,
    frozen,
    known_inputs,
    measurements,
    time_axes,
    weighted_factor,
)
from entrofilter._core.gaussian import Gaussian, check_prior
from entrofilter._core.memory import aligned, keep_for_reuse, on_huge_pages, require_memory
from entrofilter._linear import kernels
from entrofilter._linear.model import LinearModel

# From this many steps in all, a kernel is compiled for the model's own sizes. Above this many
# states a step counts for more, by the cube.
_WORTH_COMPILING, _FEW_STATES = 10_000, 12
# In variance, a measurement this much sharper than its prediction takes the factors' last digits.
# Where R is singular, what is left of a variance is taken for round-off sooner.
_SHARPEST, _SHARPEST_IF_SINGULAR = 1e26, 1e22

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
    `y` is (T,), (T, m) or (runs, T, m); NaN, None, pandas' NA or a mask marks a missing
    component. `u` is (T,), (T, p) or (runs, T, p), and is given exactly when the model has a B.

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
    check_steps(model, steps)

    inputs = _inputs(model, u, series.shape[:-1])

    order, edges = _groups(batch)
    shapes = [(steps, n), (steps, n, n), (), (steps, m), (steps, m, m)]
    scratch = kernels.scratch_shapes(n, m, steps, min(runs, kernels.GROUP), smooth)
    stored = runs * sum(map(math.prod, shapes))
    require_memory(
        stored
        + thread_count(len(edges) - 1) * sum(map(math.prod, scratch))
        + (0 if inputs is None else math.prod(inputs.shape[:-1]) * n)
        + 3 * sum(getattr(model, name).size for name in time_axes(model)),
        f"y of shape {series.shape}, with {n} state(s),",
        "fewer runs or steps in one call",
    )
    keep_for_reuse(stored)
    out = kernels.Results(*(on_huge_pages((runs, *shape)) for shape in shapes))
    out.log_likelihood[:] = 0.0
    if batch.size:
        problem = _problem(model, prior, batch, inputs)
        status, run, step = _solve(problem, out, scratch, order, edges, smooth)
        if status != kernels.OK:
            raise ValueError(_FAILURES[status].format(y=_place(run, step, batched)))
        if sharp := _first_too_sharp(problem, out.innovation_cov, order[edges[:-1]]):
            warnings.warn(
                f"the covariance may be lost to round-off from {_place(*sharp, batched)}, where "
                "the measurement is far sharper than the prediction; use a less vague prior",
                RuntimeWarning,
                stacklevel=3,
            )
    pick = slice(None) if batched else 0
    return {name: frozen(array)[pick] for name, array in out._asdict().items()}


def _place(run: int, step: int, batched: bool) -> str:
    return f"y[{run}, {step}]" if batched else f"y[{step}]"


def _first_too_sharp(
    problem: kernels.Problem, innovation_cov: Array, runs: kernels.Indices
) -> tuple[int, int] | None:
    """Its run and step. `runs` holds one for each pattern of gaps."""
    singular = not problem.r_weights.all()
    if len(problem.prior_mean) == 1 and not singular:  # one state has nothing to cancel with
        return None
    noise, predicted = problem.R.diagonal(0, 1, 2), innovation_cov.diagonal(0, 2, 3)
    ratio = _SHARPEST_IF_SINGULAR if singular else _SHARPEST
    sharp = (predicted[runs] / ratio > noise) & (noise > 0)
    if sharp.any():
        for group, step, _ in np.argwhere(sharp & ~np.isnan(problem.y[runs])):
            return runs[group], step
    return None


def _solve(
    problem: kernels.Problem,
    out: kernels.Results,
    shapes: list[tuple[int, ...]],
    order: kernels.Indices,
    edges: kernels.Indices,
    smooth: bool,
) -> tuple[int, int, int]:
    """Fill `out`. Returns the status of the first group that fails, with its run and step."""
    (_, steps, m), n = problem.y.shape, len(problem.prior_mean)
    effort = len(order) * steps * max(1, n / _FEW_STATES) ** 3
    worthwhile = effort >= _WORTH_COMPILING and max(n, m) <= LARGEST_ON_STACK
    fixed = (n, m) if worthwhile else (0, 0)
    angles = bool(problem.turn.any()) or not worthwhile  # one general kernel serves both
    estimate = kernels.estimator(smooth, not problem.r_weights.all(), angles, *fixed)

    def task(start: int, stop: int) -> tuple[int, int, int]:
        # No vector in a padded row then straddles two cache lines.
        scratch = kernels.Scratch(*(aligned(shape, LANES) for shape in shapes))
        outcome = estimate(problem, out, scratch, order, edges[start : stop + 1])
        if outcome[0] == kernels.OK:
            for begin, end in itertools.pairwise(edges[start : stop + 1]):
                if end - begin > 1:
                    for shared in out.cov, out.innovation_cov:
                        shared[order[begin + 1 : end]] = shared[order[begin]]
        return outcome

    groups, small = len(edges) - 1, kernels.is_small(problem, smooth)
    outcomes = [task(0, groups)] if small else in_parallel(task, groups)
    return next((outcome for outcome in outcomes if outcome[0] != kernels.OK), outcomes[0])


def _groups(y: Array) -> tuple[kernels.Indices, kernels.Indices]:
    """The runs, ordered so that equal gaps are together, and the edges of the groups among them."""
    missing = np.isnan(y)
    if not missing.any():
        return np.arange(len(y)), np.r_[0 : len(y) : kernels.GROUP, len(y)]
    alike = collections.defaultdict(list)
    for run, gaps in enumerate(np.packbits(missing.reshape(len(y), -1), axis=1)):
        alike[gaps.tobytes()].append(run)
    most = kernels.GROUP
    groups = [runs[i : i + most] for runs in alike.values() for i in range(0, len(runs), most)]
    order = np.fromiter(itertools.chain(*groups), np.intp)
    return order, np.cumsum([0, *map(len, groups)], dtype=np.intp)


def _problem(model: LinearModel, prior: Gaussian, y: Array, u: Array | None) -> kernels.Problem:
    F, H, Q, R = (x if x.ndim == 3 else x[None] for x in (model.F, model.H, model.Q, model.R))
    turn = np.zeros(y.shape[-1])
    turn[list(model.angles)] = 2 * np.pi
    drift = np.zeros((1, 1, len(prior.mean)))
    if model.B is not None and u is not None:
        with np.errstate(over="ignore", invalid="ignore"):  # the kernel reports that, with its step
            drift = (model.B @ u[..., None]).reshape(-1, y.shape[1], len(prior.mean))
    arrays = [F, H, R, *weighted_factor(Q), *weighted_factor(R)]
    arrays += [prior.mean, _upper_root(prior.cov), turn, y, drift]
    # Contiguous and read-only, they always have the same Numba types, so nothing is recompiled.
    return kernels.Problem(*(frozen(np.ascontiguousarray(array)) for array in arrays))


def _upper_root(cov: Array) -> Array:
    """An upper triangular G with G Gᵀ = cov, which may be singular."""
    factor, weights = weighted_factor(cov)
    return np.flip(np.linalg.qr((factor * np.sqrt(weights))[::-1].T).R.T)


def _inputs(model: LinearModel, u: ArrayLike | None, leading: tuple[int, ...]) -> Array | None:
    """u as (T, p) or (runs, T, p). `leading` is y's (T,) or (runs, T)."""
    if model.B is None:
        if u is not None:
            raise ValueError("u was given but the model has no B; expected LinearModel(..., B=B)")
        return None
    if u is None:
        raise ValueError("u is None but the model has a B; expected one input for each step")
    return known_inputs(u, model.B.shape[-1], leading)
