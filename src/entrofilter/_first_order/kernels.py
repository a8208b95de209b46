"""Compiled passes over a first-order log.

With rate = δ/C, the state is x = start + slope × rise + gain × response. `rise` is the response
to a unit input and `response` that to u, both from zero. Unlike u/δ, they stay finite as δ → 0.
"""

import math
from functools import partial

import numpy as np

from entrofilter._arrays import Array
from entrofilter._runtime import inlined, kernel

_allocating_kernel = partial(kernel, _nrt=True)


@inlined
def _step(rate: float, dt: float, last_dt: float, last_growth: float) -> tuple[float, float, float]:
    """(1 - exp(-rate dt)) / rate, then the dt and value to pass back in at the next step.

    Even time stamps differ by rounding, so a nearly equal step is corrected, not recomputed.
    """
    change = dt - last_dt
    if abs(rate * change) < 1e-8 and abs(change) < 1e-3 * dt:
        return last_growth + change * (1 - rate * last_growth), last_dt, last_growth
    growth = -math.expm1(-rate * dt) / rate
    return growth, dt, growth


@_allocating_kernel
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


@_allocating_kernel
def gram(dt: Array, u: Array, y: Array, rates: Array, guess: Array) -> Array:
    """(rates, 4, 4): sums of products of one, rise, response and the residual from `guess`."""
    out = np.empty((len(rates), 4, 4))
    start, slope, gain = guess[0], guess[1], guess[2]
    for i, rate in enumerate(rates):
        a = b = last_dt = last_growth = 0.0
        count = sa = sb = se = saa = sab = sae = sbb = sbe = see = 0.0
        for k in range(len(y)):
            if not math.isnan(y[k]):
                e = y[k] - start - slope * a - gain * b
                count, sa, sb, se = count + 1, sa + a, sb + b, se + e
                saa, sab, sae = saa + a * a, sab + a * b, sae + a * e
                sbb, sbe, see = sbb + b * b, sbe + b * e, see + e * e
            if k < len(dt):
                growth, last_dt, last_growth = _step(rate, dt[k], last_dt, last_growth)
                decay = 1 - rate * growth
                a, b = decay * a + growth, decay * b + growth * u[k]
        sums = count, sa, sb, se, sa, saa, sab, sae, sb, sab, sbb, sbe, se, sae, sbe, see
        for j in range(16):
            out[i, j // 4, j % 4] = sums[j]
    return out


@_allocating_kernel
def window_fit(t: Array, y: Array, drive: float, rates: Array) -> Array:
    """(3, rates): the first value, last value and squared error of the best curve.

    The curve obeys x' = drive - rate x. At least one y must be present.
    """
    out = np.empty((3, len(rates)))
    first = 0
    while math.isnan(y[first]):
        first += 1
    for i, rate in enumerate(rates):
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
