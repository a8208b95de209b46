"""Compiled passes over a first-order log.

With rate = δ/C, the state is x = start + slope × rise + gain × response. `rise` is the response
to a unit input and `response` that to u, both from zero. Unlike u/δ, they stay finite as δ → 0.
"""

import math
from functools import partial

import numpy as np

from entrofilter._compiled import Kernel, empty, part
from entrofilter._core.arrays import Array

_LANES = 32


@part
def _nearly_equal(rate: float, dt: float, last_dt: float) -> bool:
    """Even time stamps differ by rounding. Such a step is corrected, not computed anew."""
    change = abs(dt - last_dt)
    return abs(rate) * change < 1e-8 and change < 1e-3 * dt


@part
def _step(rate: float, dt: float, last_dt: float, last_growth: float) -> tuple[float, float, float]:
    """(1 - exp(-rate dt)) / rate, then the dt and value to pass back in at the next step."""
    if _nearly_equal(rate, dt, last_dt):
        return last_growth + (dt - last_dt) * (1 - rate * last_growth), last_dt, last_growth
    growth = -math.expm1(-rate * dt) / rate
    return growth, dt, growth


@partial(Kernel, work=lambda dt, *_: len(dt), calls=20)
def responses(dt: Array, u: Array, rate: float) -> Array:
    """(3, T): one, rise and response at every sample."""
    out = np.ones((3, len(dt) + 1))
    rise = response = last_dt = last_growth = out[1, 0] = out[2, 0] = 0.0
    for k in range(len(dt)):
        growth, last_dt, last_growth = _step(rate, dt[k], last_dt, last_growth)
        decay = 1 - rate * growth
        rise = out[1, k + 1] = decay * rise + growth
        response = out[2, k + 1] = decay * response + growth * u[k]
    return out


def gram(dt: Array, u: Array, y: Array, rates: Array, guess: Array) -> Array:
    """(rates, 4, 4): sums of products of one, rise, response and the residual from `guess`."""
    out = np.empty((len(rates), 4, 4))
    _gram(dt, u, y, rates, guess, out)
    return out


@partial(Kernel, work=lambda dt, _, y, rates, *__: 4 * len(y) * len(rates), calls=5, stack=True)
def _gram(dt: Array, u: Array, y: Array, rates: Array, guess: Array, out: Array) -> None:
    start, slope, gain = guess[0], guess[1], guess[2]
    # Several rates go through the log together, side by side in vector registers.
    a, b = empty((_LANES,)), empty((_LANES,))  # rise and response
    rate, growth = empty((_LANES,)), empty((_LANES,))
    sums = empty((9, _LANES))
    for first in range(0, len(rates), _LANES):
        count = last_dt = fastest = 0.0
        lanes = min(_LANES, len(rates) - first)
        for i in range(lanes):
            rate[i] = rates[first + i]
            a[i] = b[i] = growth[i] = 0.0
            fastest = max(fastest, rate[i])
            for j in range(9):
                sums[j, i] = 0.0
        for k in range(len(y)):
            reading = y[k] - start
            if not math.isnan(reading):
                count += 1
                for i in range(lanes):
                    e = reading - slope * a[i] - gain * b[i]
                    sums[0, i] += a[i]
                    sums[1, i] += b[i]
                    sums[2, i] += e
                    sums[3, i] += a[i] * a[i]
                    sums[4, i] += a[i] * b[i]
                    sums[5, i] += a[i] * e
                    sums[6, i] += b[i] * b[i]
                    sums[7, i] += b[i] * e
                    sums[8, i] += e * e
            if k < len(dt):
                if not _nearly_equal(fastest, dt[k], last_dt):
                    last_dt = dt[k]
                    for i in range(lanes):
                        growth[i] = -math.expm1(-rate[i] * last_dt) / rate[i]
                change, held = dt[k] - last_dt, u[k]
                for i in range(lanes):
                    step = growth[i] + change * (1 - rate[i] * growth[i])
                    decay = 1 - rate[i] * step
                    a[i], b[i] = decay * a[i] + step, decay * b[i] + step * held
        for i in range(lanes):
            out[first + i, 0, 0], j = count, 0
            for row in range(4):
                for column in range(max(row, 1), 4):
                    out[first + i, row, column] = out[first + i, column, row] = sums[j, i]
                    j += 1


@partial(Kernel, work=lambda t, y, drive, rates: len(y) * len(rates), calls=10)
def window_fit(t: Array, y: Array, drive: float, rates: Array) -> Array:
    """(3, rates): the first value, last value and squared error of the best curve.

    The curve obeys x' = drive - rate x. At least one y must be present.
    """
    out, first = np.empty((3, len(rates))), 0
    while math.isnan(y[first]):
        first += 1
    for i in range(len(rates)):
        rate = rates[i]
        # Fit the value at the first reading: from an earlier time the weights could underflow.
        rise = last_dt = last_growth = sgg = sge = see = 0.0
        for k in range(first, len(y)):
            if k > first:
                growth, last_dt, last_growth = _step(rate, t[k] - t[k - 1], last_dt, last_growth)
                rise += growth * (1 - rate * rise)
            if not math.isnan(y[k]):
                weight = 1 - rate * rise
                e = y[k] - y[first] * weight - drive * rise
                sgg, sge, see = sgg + weight * weight, sge + weight * e, see + e * e
        level = y[first] + sge / sgg
        out[0, i] = level - (drive - rate * level) * math.expm1(rate * (t[first] - t[0])) / rate
        out[1, i] = level + (drive - rate * level) * rise
        out[2, i] = see - sge * sge / sgg
    return out
