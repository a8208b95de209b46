"""The arguments of a filter or smoother, checked and in the form that kernels take."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrofilter._core.arrays import Array, finite_array, frozen, measurements, time_axes
from entrofilter._core.covariances import triangular_root
from entrofilter._core.gaussian import Gaussian, check_prior
from entrofilter._core.memory import require_memory, thread_count

Mask = NDArray[np.bool_]


class Problem(NamedTuple):
    """Each covariance has a leading axis of length 1 or T, and comes with its `triangular_root`."""

    x0: Array
    P0: Array
    p0_root: Array
    Q: Array
    q_root: Array
    R: Array
    r_root: Array
    y: Array  # (runs, T, m)
    u: Array  # (1 or runs, T, p)
    wraps: Mask  # (m,): which measurements are angles


def pose(
    model: Any,
    prior: Gaussian,
    y: ArrayLike,
    u: ArrayLike | None,
    inputs: int,
    results: int,
    scratch: int = 0,
) -> tuple[Problem, bool]:
    """The problem, and whether y is a batch.

    For each step, there must be room for `results` numbers a run and `scratch` numbers a thread.
    """
    n, m = model.Q.shape[-1], model.R.shape[-1]
    check_prior(prior, n)
    series = measurements(y, m)
    runs, steps, _ = stacked(series).shape
    for name, length in time_axes(model).items():
        if length != steps:
            raise ValueError(f"{name} has {length} time steps; expected {steps}, as y has")
    known = _inputs(u, inputs, series.shape[:-1], "B" if hasattr(model, "B") else "inputs")
    require_memory(
        steps * (runs * results + thread_count(runs) * scratch) + 5 * (model.Q.size + model.R.size),
        f"y of shape {series.shape}, with {n} state(s),",
        "fewer runs or steps in one call",
    )
    pairs = [(cov, triangular_root(cov)) for cov in (prior.cov, model.Q, model.R)]
    stacks = map(stacked, chain(*pairs, [series, known]))
    return Problem._make([prior.mean, *stacks, np.isin(range(m), model.angles)]), series.ndim == 3


def stacked(array: Array) -> Array:
    """Three axes, contiguous and read-only: one Numba type, so one compilation."""
    return frozen(np.ascontiguousarray(array if array.ndim == 3 else array[None]).view())


def _inputs(u: ArrayLike | None, p: int, leading: tuple[int, ...], name: str) -> Array:
    """`u` as (T, p) or (runs, T, p). `leading` is y's (T,) or (runs, T)."""
    if u is None and p:
        raise ValueError(f"u is None but the model has {name}; expected a value for each step")
    if u is not None and not p:
        raise ValueError(f"u was given but the model has no {name}; expected {name}=... in it")
    given = np.empty((leading[-1], 0)) if u is None else finite_array("u", u)
    inputs = given[:, None] if given.ndim == 1 and p == 1 else given
    allowed = dict.fromkeys([(leading[-1], p), (*leading, p)])
    if inputs.shape not in allowed:
        raise ValueError(
            f"u has shape {given.shape}; expected {' or '.join(map(str, allowed))}, "
            "to match y and the model"
        )
    return inputs


def place(run: int, step: int, batched: bool) -> str:
    return f"y[{run}, {step}]" if batched else f"y[{step}]"
