"""What a singular R adds: telling exact knowledge from round-off."""

import math
from typing import NamedTuple

from entrofilter._compiled import empty, inlined, part
from entrofilter._core.arrays import Array
from entrofilter._linear.factors import SMALLEST, dot
from entrofilter._linear.storage import GROUP, Belief, Sensor

# A standard deviation this far below its own terms is round-off.
_ROUND_OFF = 1e-12
FLOOR = _ROUND_OFF**2
# How closely a noise-free measurement must match a value that is already known exactly.
_AGREEMENT = 1e-6


class Sizes(NamedTuple):
    """The magnitudes by which to judge cancellation."""

    rows: Array  # of what went into the sensor's rows,
    values: Array  # and its values
    spread: Array  # the last predicted deviations
    largest: Array  # each run's largest state so far


@inlined
def new_sizes(n: int, m: int) -> Sizes:
    return Sizes(empty((m, n)), empty((m,)), empty((n,)), empty((GROUP, n)))


@part
def note_spread(b: Belief, spread: Array) -> None:
    lag = len(b.D) - len(spread)
    for i in range(len(spread)):
        variance = 0.0
        for c in range(lag, len(b.D)):
            variance += b.U[c, lag + i] * b.D[c] * b.U[c, lag + i]
        spread[i] = math.sqrt(variance)


@part
def note_state(x: Array, largest: Array) -> None:
    for j in range(len(largest)):
        largest[j] = max(largest[j], abs(x[j]))


@part
def keep_exact(F: Array, b: Belief, spread: Array) -> None:
    """Clear the rows of F U that hold only round-off.

    What an exact measurement fixed must stay exact, or the next would find information there.
    """
    n, lag = len(spread), len(b.D) - len(spread)
    for i in range(n):
        terms = variance = 0.0
        for c in range(n):
            terms += abs(F[i, c]) * spread[c]
            variance += b.G[lag + i, c] * b.weights[c] * b.G[lag + i, c]
        if math.sqrt(variance) < _ROUND_OFF * terms:
            for c in range(n):
                b.G[lag + i, c] = 0.0


@part
def is_known(i: int, variance: float, sizes: Sizes) -> bool:
    """Whether a noise-free measurement's variance is no more than round-off."""
    terms = dot(sizes.rows[i], sizes.spread, len(sizes.spread))
    return variance < SMALLEST or math.sqrt(variance) <= _ROUND_OFF * terms


@part
def contradicts(i: int, x: Array, s: Sensor, sizes: Sizes, largest: Array) -> bool:
    """Whether measurement i, not yet unmixed, is free of noise and differs from what is known."""
    note_state(x, largest)
    sizes.values[i] = abs(s.values[i])
    for later in range(i + 1, len(s.values)):
        if s.mixing[later, i] != 0:
            sizes.values[i] += abs(s.mixing[later, i]) * sizes.values[later]
    allowed = _AGREEMENT * sizes.values[i]
    for j, spread in enumerate(sizes.spread):
        # The spread stands in for a state that is small by chance, unless it is merely vague.
        size = largest[j] + min(spread, 100 * largest[j])
        allowed += sizes.rows[i, j] * (_AGREEMENT * size + 10 * _ROUND_OFF * spread)
    return bool(s.variances[i] == 0 and abs(s.errors[i]) > allowed)  # never for a NaN
