"""Giffin and Urniezius's estimator of δ, corrected: over a whole log, or sample by sample."""

import sys
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from entrofilter._core.arrays import Array, ReadOnly
from entrofilter._first_order.boundary import Window, boundary_rate
from entrofilter._first_order.record import checked_capacity, checked_record, number

# In time constants. Running a curve back by this much magnifies its error tenfold.
_FAR_BACK = np.log(10)
_LARGE_ERROR = 0.01  # of the readings' range


@dataclass(frozen=True, eq=False)
class DeltaTrack(ReadOnly):
    """δ at each switch of the input, and the state."""

    time: Array
    """(switches,)"""
    delta: Array
    """(switches,): NaN where there is none."""
    stderr: Array
    """(switches,): for white noise and exact constants. Infinite if the windows are too short."""
    reason: tuple[str, ...]
    """For each switch, why delta is NaN; otherwise ""."""
    state: Array
    """(T,): NaN in a window with no reading, far back in a gap that has no state before it, or
    throughout if no switch has a delta."""


class SwitchEstimate(NamedTuple):
    """One switch's entry of a `DeltaTrack`."""

    time: float
    delta: float
    stderr: float
    reason: str


def track_delta(
    t: ArrayLike, u: ArrayLike, y: ArrayLike, capacity: float, x_steady: float
) -> DeltaTrack:
    """Estimate δ in u = δ (x - x_steady) + capacity dx/dt at each switch of a stepped input.

    Each window of constant input gets its least-squares exponential, and δ is the value at
    which the two curves beside a switch meet. The state blends, across each window, the curves
    for the δ at its two ends. `u[k]` is held from `t[k]` to `t[k + 1]`; NaN in `y` is a gap.
    """
    times, inputs, outputs = checked_record(t, u, y)
    capacity, x_steady = checked_capacity(capacity), number("x_steady", x_steady)
    switches = 1 + np.flatnonzero(np.diff(inputs[:-1]))
    if not len(switches):
        raise ValueError("u never switches; expected at least two windows of constant input")
    spans = [slice(a, b + 1) for a, b in pairwise([0, *switches, len(times) - 1])]
    windows = [
        Window(times[span].copy(), outputs[span] - x_steady, inputs[span.start] / capacity)
        for span in spans
    ]
    found, spreads, reasons = zip(
        *(boundary_rate(*pair) for pair in pairwise(windows)), strict=True
    )
    rates, errors = np.array(found), np.array(spreads)
    state = _state(windows, spans, rates, errors) + x_steady
    return DeltaTrack(times[switches], rates * capacity, errors * abs(capacity), reasons, state)


def _state(windows: list[Window], spans: list[slice], rates: Array, errors: Array) -> Array:
    state, solved = np.full(spans[-1].stop, np.nan), ~np.isnan(rates)
    if not solved.any():
        return state
    # A window's end that has no rate, or one lost in a gap, borrows from the switches around it.
    leads = np.array([window.lead for window in windows])
    sound = solved & ((leads[1:] == 0) | (errors < rates))
    lenders = np.flatnonzero(sound if sound.any() else solved)
    ends = np.interp(np.arange(-1, len(windows)), lenders, rates[lenders])
    readings = np.concatenate([window.y for window in windows])
    spread = np.nanmax(readings) - np.nanmin(readings)
    for span, window, pair in zip(spans, windows, pairwise(ends), strict=True):
        if not np.isnan(window.y).all():
            state[span] = _across(window, *pair, start=state[span.start], spread=spread)
    return state


def _across(window: Window, left: float, right: float, *, start: float, spread: float) -> Array:
    """The state in one window, from the rates at its ends.

    Far back in a leading gap it runs on from `start`, where the window before ended. If that is
    NaN so is the state, unless the noise is small even when magnified.
    """
    elapsed = window.t - window.t[0]
    share = elapsed / (elapsed[-1] or 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        curve = (1 - share) * window.curve(left) + share * window.curve(right)
        if lead := window.lead:
            back = max(left, right) * (lead - elapsed)
            lost = back > _FAR_BACK
            if np.isnan(start):
                noise = np.sqrt(np.nanmean((window.y - curve) ** 2))
                lost &= ~(noise * np.exp(back) < _LARGE_ERROR * spread)
            curve[lost] = window.through(window.t[0], start, left)[lost]
    return np.asarray(curve)


class DeltaTracker:
    """`track_delta` for a running system, in bounded memory.

    It uses at most `max_window` samples on each side of a switch, the nearest ones. While no
    window is longer than that, its estimates are those of `track_delta`.
    """

    def __init__(self, capacity: float, x_steady: float, max_window: int = 10_000) -> None:
        self._capacity, self._x_steady = checked_capacity(capacity), number("x_steady", x_steady)
        if not isinstance(max_window, int | np.integer) or max_window < 2:
            raise ValueError(f"max_window is {max_window!r}; expected a whole number of 2 or more")
        self._samples: deque[tuple[float, float]] = deque(maxlen=min(int(max_window), sys.maxsize))
        self._input = 0.0
        self._before: Window | None = None

    def update(self, t: float, u: float, y: float | None) -> SwitchEstimate | None:
        """Take one sample. Returns the last switch's estimate once its second window is full.

        A sample that raises a ValueError leaves the tracker as it was.
        """
        time, held = number("t", t), number("u", u)
        _, _, (reading,) = checked_record([time], [held], [np.nan if y is None else y])
        if self._samples and time < self._samples[-1][0]:
            raise ValueError(f"t is {time}; expected no earlier than {self._samples[-1][0]}")
        switched = bool(self._samples) and held != self._input
        sample = (time, reading - self._x_steady)
        self._samples.append(sample)
        estimate = self.flush() if switched or len(self._samples) == self._samples.maxlen else None
        if switched:
            self._before = self._window()
            self._samples.clear()
            self._samples.append(sample)
        self._input = held
        return estimate

    def flush(self) -> SwitchEstimate | None:
        """Estimate the last switch from the samples so far, if it is still waiting."""
        if self._before is None or len(self._samples) < 2:
            return None
        before, self._before = self._before, None
        rate, error, reason = boundary_rate(before, self._window())
        return SwitchEstimate(
            float(before.t[-1]), rate * self._capacity, error * abs(self._capacity), reason
        )

    def _window(self) -> Window:
        t, y = np.array(self._samples).T.copy()
        return Window(t, y, self._input / self._capacity)
