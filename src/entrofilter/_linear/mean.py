"""The filter's steps for one run's mean, with the gains that `covariance` has left."""

import math

from entrofilter._compiled import inlined, part
from entrofilter._core.arrays import Array
from entrofilter._core.problem import Mask, Problem
from entrofilter._linear.factors import at, dot, whole_turns
from entrofilter._linear.singular import Sizes, contradicts, note_state
from entrofilter._linear.storage import Matrices, Results, Sensor, Work

OK, CONTRADICTION, OVERFLOW = 0, 1, 2


@inlined
def step_mean(
    p: Problem, model: Matrices, first: int, r: int, k: int, w: Work, out: Results
) -> int:
    """For run r of the group that starts at `first`. Returns a status."""
    run, x, drift = first + r, w.belief.x[r], model.drift[at(len(model.drift), first + r)]
    predict_mean(model.F[at(len(model.F), k)], drift[at(len(drift), k)], x, w.belief.vector)
    innovate(
        model.H[at(len(model.H), k)], p.y[run, k], model.wraps, x, w.sensor, out.innovations[run, k]
    )
    surprise = update_mean(model.wraps, x, w.sensor, w.sizes, r)
    if surprise < 0:
        return CONTRADICTION
    deviance = w.sensor.log_scale[0] + surprise
    out.log_likelihood[run] = (out.log_likelihood[run] if k else 0.0) - deviance / 2
    for i in range(len(x)):
        out.mean[run, k, i] = x[i]
        if not math.isfinite(x[i] + out.cov[first, k, i, i] + w.sensor.log_scale[0]):
            return OVERFLOW
    return OK


@part
def predict_mean(F: Array, drift: Array, x: Array, spare: Array) -> None:
    for i in range(len(x)):
        spare[i] = drift[i] + dot(F[i], x, len(x))
    for i in range(len(x)):
        x[i] = spare[i]


@part
def innovate(
    H: Array, y: Array, wraps: Mask | None, x: Array, s: Sensor, innovations: Array
) -> None:
    """It also puts y in `values`, with each angle near its prediction."""
    for i in range(len(s.values)):
        value, predicted = y[i], dot(H[i], x, len(x))
        if wraps is not None:
            value -= whole_turns(value - predicted, wraps[i])
        s.values[i], innovations[i] = value, value - predicted


@part
def update_mean(wraps: Mask | None, x: Array, s: Sensor, sizes: Sizes | None, run: int) -> float:
    """Returns the squared distance of y from its prediction, or −1 if y is impossible."""
    (m, n), surprise = s.rows.shape, 0.0
    for i in range(m - 1, -1, -1):
        value, predicted = s.values[i], dot(s.rows[i], x, n)
        for later in range(i + 1, m):
            if s.mixing[later, i] != 0:
                value -= s.mixing[later, i] * s.values[later]
        if wraps is not None:  # the short way from what the others have shown
            value -= whole_turns(value - predicted, wraps[i])
        error = s.errors[i] = value - predicted
        if sizes is not None and contradicts(i, x, s, sizes, sizes.largest[run]):
            return -1.0
        s.values[i], gain = value, s.gains[i, s.gains.shape[1] - n :]
        if s.variances[i] > 0:
            surprise += error / s.variances[i] * error
            for j in range(n):
                x[j] += gain[j] * error
    if sizes is not None:
        note_state(x, sizes.largest[run])
    return surprise
