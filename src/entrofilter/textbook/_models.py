"""The two kinds of model, and how the filters check them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, Pair, as_array, as_belief, as_covariance

Function = Callable[[Array], Any]
Model = TypeVar("Model")


def not_given(x: Array) -> None:
    """Stands for a matrix that a model leaves out."""


@dataclass(frozen=True, eq=False)
class Linear:
    """x[k] = F x[k-1] + Bu + noise, y[k] = H x[k] + noise, of covariances Q and R.

    `Bu` (n,) is what a known input adds to the state. Fast twin: `entrofilter.LinearModel`.
    """

    F: Any
    H: Any
    Q: Any
    R: Any
    Bu: Any = None


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """x[k] = f(x[k-1]) + noise, y[k] = h(x[k]) + noise, of covariances Q and R.

    All but Q and R are functions of the state. `f_x` and `h_x` give the Jacobians, and `F` and `M`
    the SDC forms, with F(x) x = f(x) and M(x) x = h(x). Give those that your filter uses.
    Fast twin: `entrofilter.NonlinearModel`.
    """

    f: Function
    h: Function
    Q: Any
    R: Any
    f_x: Function = not_given
    h_x: Function = not_given
    F: Function = not_given
    M: Function = not_given


class Step(Protocol):
    def __call__(self, x: ArrayLike, P: ArrayLike, y: ArrayLike, model: Nonlinear) -> Pair: ...


def each_step(
    model: Model | Sequence[Model], y: ArrayLike, kind: type
) -> list[tuple[Model, Array]]:
    """Each reading with its model, which is the same for all or one of a list."""
    y = as_array("y", y, allow=np.nan)
    if y.ndim == 0 or y.size == 0:
        raise ValueError(f"y has shape {y.shape}; expected a record of at least one reading")
    models = model if isinstance(model, Sequence) else [model] * len(y)
    if len(models) != len(y) or not all(isinstance(each, kind) for each in models):
        raise ValueError(f"model is not a textbook.{kind.__name__}, or a list of {len(y)} of them")
    return list(zip(models, y, strict=True))


def checked(step: Callable[[Array, Array, Array, Nonlinear], Pair]) -> Step:
    """Check a step's arguments, and hand it only the sensors whose readings are present."""

    @wraps(step)
    def checked_step(x: ArrayLike, P: ArrayLike, y: ArrayLike, model: Nonlinear) -> Pair:
        (x, P), y = as_belief(x, P), as_array("y", y, np.size(y), allow=np.nan)
        n, m, seen = len(x), len(y), ~np.isnan(y)
        Q, R = as_covariance("Q", model.Q, n), as_covariance("R", model.R, m)[seen][:, seen]
        f, f_x, F = (_shaped(model, name, np.full(n, True), n) for name in ("f", "f_x", "F"))
        h, h_x, M = (_shaped(model, name, seen, n) for name in ("h", "h_x", "M"))
        size = abs(x) + np.sqrt(abs(np.diag(P)))
        for name, form, function in [("F", F, f), ("M", M, h)]:
            given = getattr(model, name) is not not_given
            if given and any(abs(form(x) @ x - function(x)) > 1e-6 * abs(form(x)) @ size):
                raise ValueError(
                    f"{name} is not an SDC form; expected F(x) x = f(x), M(x) x = h(x)"
                )
        return step(x, P, y[seen], Nonlinear(f, h, Q, R, f_x, h_x, F, M))

    return checked_step


def _shaped(model: Nonlinear, name: str, rows: Array, n: int) -> Function:
    function, shape = getattr(model, name), (len(rows),) if name in ("f", "h") else (len(rows), n)

    def shaped(x: Array) -> Array:
        if function is not_given:
            raise ValueError(f"the model has no {name}, which this filter needs")
        return as_array(f"{name}(x)", function(x.copy()), *shape)[rows]

    return shaped


def at_every(name: str, function: Function, points: Array, size: int) -> Array:
    """The values (..., size, N) of a function at the points (..., n, N), from one call."""
    columns = np.moveaxis(points, -2, 0).copy().reshape(points.shape[-2], -1)
    alone = as_array(f"{name}(x)", function(columns[:, 0].copy()), size)
    values = as_array(f"{name}(x)", function(columns), size, columns.shape[1])
    if not np.allclose(values[:, 0], alone, atol=1e-9 * abs(values).max()):
        raise ValueError(f"{name} mixes the columns of x; expected it to treat each as one state")
    return np.moveaxis(values.reshape(size, *points.shape[:-2], -1), 0, -2)
