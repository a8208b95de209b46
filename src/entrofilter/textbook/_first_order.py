"""Paper S's estimator for the law u = δ (x − x_steady) + capacity dx/dt, its sign corrected."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array, as_array


@dataclass(frozen=True, eq=False)
class Window:
    """The times `t` and readings `y` under one constant input `u`.

    Neighbouring windows share the sample at their switch.
    """

    t: Any
    u: float
    y: Any

    def __post_init__(self) -> None:
        t = as_array("t", self.t, np.size(self.t))
        y = as_array("y", self.y, len(t), allow=np.nan)
        if np.isnan(y).all() or any(np.diff(t) < 0):
            raise ValueError("the window has no reading, or its t is out of order")
        vars(self).update(t=t, u=as_array("u", self.u, 1).item(), y=y)


def window_curve(delta: float, window: Window, capacity: float, x_steady: float) -> Array:
    """Of the curves that obey the law, the one nearest a window's readings: S (16), solved.

    No defence against round-off. Fast twin: the `state` of `entrofilter.track_delta`.
    """
    if delta == 0 or capacity == 0:
        raise ValueError("delta or capacity is 0; expected a system that relaxes to some level")
    seen = ~np.isnan(window.y)
    E = window.u / delta + x_steady  # the level that x relaxes towards
    g = np.exp(-delta * (window.t - window.t[0]) / capacity)  # the share of the way still to go
    start = g[seen] @ (window.y[seen] - E) / (g[seen] @ g[seen])  # least squares, one unknown
    return as_array("the curve", E + start * g)


def window_terms(
    delta: float, window: Window, k: int, capacity: float, x_steady: float
) -> tuple[float, float]:
    """A and B, which give that curve at sample k as A + B / δ: S (51)–(55), corrected.

    No defence against round-off. Fast twin: `entrofilter.track_delta`.
    """
    seen = ~np.isnan(window.y)
    origin = window.t[0 if delta > 0 else -1]  # any gives the same α, and this cannot overflow
    g = np.exp(-delta / capacity * (window.t - origin))
    alpha = g[k] / (g[seen] @ g[seen]) * g[seen]  # the weight of each reading
    beta = 1 - alpha.sum()  # the weight of the level u / δ + x_steady
    return alpha @ window.y[seen] + beta * x_steady, beta * window.u


def next_delta(
    delta: float, first: Window, second: Window, capacity: float, x_steady: float
) -> float:
    """The δ at which two windows' curves would meet, if A and B stayed as they are: S (38).

    No defence against round-off. Fast twin: `entrofilter.track_delta`, which finds its fixed point.
    """
    if first.t[-1] != second.t[0]:
        raise ValueError("the windows do not touch; expected the second to start as the first ends")
    A_first, B_first = window_terms(delta, first, -1, capacity, x_steady)
    A_second, B_second = window_terms(delta, second, 0, capacity, x_steady)
    return (B_second - B_first) / (A_first - A_second)


def iterate_delta(
    step: Callable[[float], float],
    guess: float,
    *,
    tolerance: float = 1e-3,
    limit: int = 200,
    floor: float = 1e-4,
) -> tuple[float, int, str]:
    """Repeat δ = step(δ) until it changes by less than the share `tolerance`, as paper S does.

    Returns δ, the steps taken and "settled". Otherwise δ is NaN, and the word is "collapsed" if it
    fell below `floor` times the guess, "diverged" if it overflowed, or "no end" at the `limit`.
    No defence against round-off. Fast twin: `entrofilter.track_delta`, which brackets the root.
    """
    delta = guess
    with np.errstate(all="ignore"):  # overflow is reported as an outcome
        for count in range(1, limit + 1):
            delta, earlier = step(delta), delta
            if not np.isfinite(delta):
                return np.nan, count, "diverged"
            if abs(delta) <= floor * abs(guess):  # zero solves (38) too, but is no estimate
                return np.nan, count, "collapsed"
            if abs(delta - earlier) < tolerance * abs(earlier):
                return float(delta), count, "settled"
    return np.nan, limit, "no end"
