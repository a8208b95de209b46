"""δ at one switch of the input: the value for which the curves on either side meet."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from entrofilter._core.arrays import Array
from entrofilter._first_order.kernels import window_fit

_SCAN_STEP = np.log(10) / 8
# The time constants scanned: from this many times the windows' length to this share of a step.
_SLOWEST, _FASTEST = 1e6, 1 / 40
_ROUND_OFF = 1e-11
_NUDGE = 1e-4


class Window(NamedTuple):
    """The samples under one input. Neighbouring windows share the sample at their switch."""

    t: Array
    y: Array
    """Less x_steady."""
    drive: float
    """u / C"""

    def fit(self, rates: Array) -> Array:
        return np.asarray(window_fit(self.t, self.y, self.drive, rates))

    @property
    def first(self) -> int:
        """The index of the first reading; 0 if there is none."""
        return int(np.isnan(self.y).argmin())

    @property
    def lead(self) -> float:
        """How long the window lasts before its first reading."""
        return float(self.t[self.first] - self.t[0])

    def weights(self, rate: float, time: float) -> Array:
        """Of each reading, in the best curve's value at `time`."""
        seen = ~np.isnan(self.y)
        start = self.t[self.first]
        decay = np.exp(-rate * np.maximum(self.t - start, 0)) * seen
        return np.asarray(np.exp(-rate * (time - start)) * decay / (decay @ decay))

    def curve(self, rate: float) -> Array:
        """The best curve at this rate, at every sample."""
        first = self.first
        level = window_fit(self.t[first:], self.y[first:], self.drive, np.array([rate]))[0, 0]
        return self.through(self.t[first], level, rate)

    def through(self, time: float, level: float, rate: float) -> Array:
        """The curve at this rate that has `level` at `time`."""
        with np.errstate(over="ignore", invalid="ignore"):
            rise = -np.expm1(-rate * (self.t - time)) / rate
            return np.asarray(level + (self.drive - rate * level) * rise)


def boundary_rate(before: Window, after: Window) -> tuple[float, float, str]:
    """δ/C, its standard error and ""; or NaNs and the reason. The best-fitting root wins."""
    for side, window in (("before", before), ("after", after)):
        if np.isnan(window.y).all():
            return np.nan, np.nan, f"y is missing throughout the window {side} the switch"
    readings, times = np.append(before.y, after.y), np.append(before.t, after.t)
    if np.ptp(times[~np.isnan(readings)]) == 0:
        return np.nan, np.nan, "both windows' readings are at one time, so every delta fits"

    steps = np.diff(times)
    fastest = 1 / _FASTEST / steps[steps > 0].min()
    # A system too fast to be sampled still shows its rate, in the level that it settles at.
    level = after.y[after.first]
    if level:
        fastest = max(fastest, 2 * before.drive / level)
    scan = np.arange(-np.log(_SLOWEST * np.ptp(times)), np.log(fastest) + _SCAN_STEP, _SCAN_STEP)

    def gap(log_rates: Array) -> Array:
        rates = np.exp(log_rates)
        with np.errstate(invalid="ignore"):
            return np.asarray(before.fit(rates)[1] - after.fit(rates)[0])

    rates = np.exp(list(_roots(gap, scan, _ROUND_OFF * np.nanmax(abs(readings)))))
    if not len(rates):
        return np.nan, np.nan, "the two curves do not meet for any delta that gives a stable system"
    rate = float(rates[(before.fit(rates)[2] + after.fit(rates)[2]).argmin()])
    low, high = gap(np.log(rate) + np.array([-_NUDGE, _NUDGE]))
    with np.errstate(all="ignore"):  # running back over a leading gap can overflow
        error = _gap_deviation(before, after, rate) / (abs(high - low) / (2 * _NUDGE * rate))
    return rate, np.inf if np.isnan(error) else float(error), ""


def _gap_deviation(before: Window, after: Window, rate: float) -> float:
    """The gap's standard deviation, for white noise of the size that the residuals show."""
    last, first = before.weights(rate, before.t[-1]), after.weights(rate, after.t[0])
    weights = np.concatenate([last[:-1], [last[-1] - first[0]], -first[1:]])
    residuals = np.append((before.y - before.curve(rate))[:-1], after.y - after.curve(rate))
    freedom = np.count_nonzero(~np.isnan(residuals)) - 2  # one curve, so one start and the rate
    if freedom < 2:
        return np.inf
    return float(np.sqrt(np.nansum(residuals**2) / freedom) * np.linalg.norm(weights))


def _roots(gap: Callable[[Array], Array], scan: Array, round_off: float) -> Iterator[float]:
    from scipy.optimize import brentq, minimize_scalar

    def at(point: float, sign: float = 1.0) -> float:
        return float(sign * gap(np.array([point]))[0])

    values = gap(scan)
    telling = np.isfinite(values) & (abs(values) > round_off)
    scan, sizes, signs = scan[telling], abs(values[telling]), np.sign(values[telling])
    for i in np.flatnonzero(signs[1:] != signs[:-1]):
        yield brentq(at, scan[i], scan[i + 1], xtol=1e-13, disp=False)

    # Two roots, or a double one, can lie between two points of the scan. They show as a dip.
    dips = (sizes[1:-1] < sizes[:-2] - round_off) & (sizes[1:-1] <= sizes[2:])
    # One that reaches zero rises ninefold on one side if it is a parabola, and threefold if a V.
    dips &= np.maximum(sizes[:-2], sizes[2:]) > 1.2 * sizes[1:-1]
    for i in 1 + np.flatnonzero(dips & (signs[:-2] == signs[1:-1]) & (signs[2:] == signs[1:-1])):
        low, high = scan[i - 1], scan[i + 1]
        dip = minimize_scalar(
            at, bounds=(low, high), args=(signs[i],), method="bounded", options={"xatol": 1e-9}
        )
        if dip.fun < 0:
            yield brentq(at, low, dip.x, xtol=1e-13, disp=False)
            yield brentq(at, dip.x, high, xtol=1e-13, disp=False)
        elif dip.fun <= round_off:
            yield dip.x
