"""Fit every parameter of a first-order system, and its state, by least squares."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from entrofilter._compiled import keep_for_reuse
from entrofilter._core.arrays import Array, ReadOnly
from entrofilter._first_order import kernels
from entrofilter._first_order.record import checked_capacity, checked_record, number
from entrofilter._first_order.search import Problem, best_rate
from entrofilter._first_order.uncertainty import propagate, widening_for

# Residuals below this share of y's spread are the search's own error, not noise.
_EXACT = 1e-6
_LOG_RATE_STEP = 1e-6
# In rms: white noise goes this far less than once in a billion samples.
_OUTLIER = 6.5
_TYPICAL_COPIES = 12  # arrays as long as the log that a fit makes


class StandardErrors(NamedTuple):
    """Zero for a parameter that was supplied."""

    delta: float
    capacity: float
    x_steady: float
    x0: float
    tau: float


@dataclass(frozen=True, eq=False)
class FirstOrderFit(ReadOnly):
    """The fit of u = delta (x - x_steady) + capacity dx/dt."""

    delta: float
    capacity: float
    x_steady: float
    x0: float
    """The state at t[0]."""
    tau: float
    """The time constant, capacity / delta."""
    rms: float
    """Of the residuals."""
    samples: int
    """The number of readings used."""
    state: Array
    """(T,): the fitted curve, gaps included."""
    stderr: StandardErrors
    """Already multiplied by `widening`."""
    widening: float
    """1 for white residuals; otherwise the factor that allows for their autocorrelation."""
    notes: tuple[str, ...]
    """Warnings about the result, as sentences."""
    _freedom: int = field(repr=False)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for "delta", "capacity", "x_steady", "x0" or "tau"."""
        from scipy.special import stdtrit

        if name not in self.stderr._fields:
            raise ValueError(f"name is {name!r}; expected one of {', '.join(self.stderr._fields)}")
        if not 0 < level < 1:
            raise ValueError(f"level is {level}; expected a number between 0 and 1")
        margin = float(stdtrit(self._freedom, (1 + level) / 2)) * getattr(self.stderr, name)
        return getattr(self, name) - margin, getattr(self, name) + margin


def fit_first_order(
    t: ArrayLike,
    u: ArrayLike,
    y: ArrayLike,
    capacity: float | None = None,
    x_steady: float | None = None,
) -> FirstOrderFit:
    """Fit u = delta (x - x_steady) + capacity dx/dt to readings y of x. No guess is needed.

    `u[k]` is held from `t[k]` to `t[k + 1]`. Times may be uneven or repeat, and NaN in `y` is a
    gap. A `capacity` or `x_steady` that you supply is taken as exact. If the record cannot
    identify the rest, the ValueError says what to supply.
    """
    times, inputs, outputs = checked_record(t, u, y)
    capacity = None if capacity is None else checked_capacity(capacity)
    x_steady = None if x_steady is None else number("x_steady", x_steady)
    seen = ~np.isnan(outputs)
    readings, unknowns = outputs[seen], 2 + (capacity is None) + (x_steady is None)
    if len(readings) <= unknowns:
        raise ValueError(f"y has {len(readings)} reading(s); expected at least {unknowns + 1}")
    keep_for_reuse(_TYPICAL_COPIES * len(times))
    log = _ScaledLog(times, inputs, outputs, capacity, x_steady)
    log_rate, coefficients = best_rate(log.problem)
    freedom = len(readings) - unknowns

    # Extrapolating back over a long leading gap can overflow; the notes then say so.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        parameters, state, jacobian, slopes = log.linearise(log_rate, coefficients)
        residuals = readings - state[seen]
        rms = float(np.sqrt(np.mean(residuals**2)))
        widening = widening_for(residuals) if rms > _EXACT * log.y_unit else 1.0
        noise = widening * rms * np.sqrt(len(readings) / freedom)
        errors = noise * propagate(jacobian if seen.all() else jacobian[:, seen], slopes)
    for index, given in ((1, capacity), (2, x_steady)):
        if given is not None:
            parameters[index], errors[index] = given, 0.0
    if not np.isfinite(parameters[:3]).all():
        raise ValueError("y does not respond to u, so the gain is unknown; supply capacity")

    fit = FirstOrderFit(
        **dict(zip(StandardErrors._fields, parameters.tolist(), strict=True)),
        rms=rms,
        samples=len(readings),
        state=state,
        stderr=StandardErrors(*errors.tolist()),
        widening=widening,
        notes=(),
        _freedom=freedom,
    )
    return replace(fit, notes=tuple(_notes(fit, outputs, log.y_unit)))


class _ScaledLog:
    """A log in units that make everything of order one, and the way back."""

    def __init__(
        self, t: Array, u: Array, y: Array, capacity: float | None, x_steady: float | None
    ) -> None:
        seen, dt = ~np.isnan(y), np.diff(t)
        first, last = seen.argmax(), len(y) - 1 - seen[::-1].argmax()
        held, readings = u[first:last][dt[first:last] > 0], y[seen]
        _require_information(held, readings, capacity, x_steady)

        u_unit = abs(held).max() or 1.0
        u_mean = held[0] + (held - held[0]).mean()  # exact when the input is constant
        self.y_unit, self._y_zero = float(np.ptp(readings)), readings.mean()
        self._t_unit = t[last] - t[first]
        self._capacity_unit = self._t_unit * u_unit / self.y_unit
        self._first, self._dt, self._u = first, dt / self._t_unit, (u - u_mean) / u_unit
        self.problem = Problem(
            dt=self._dt[first:last],
            u=self._u[first:last],
            u_mean=u_mean / u_unit,
            y=(y[first : last + 1] - self._y_zero) / self.y_unit,
            gain=None if capacity is None else self._capacity_unit / capacity,
            steady=None if x_steady is None else (x_steady - self._y_zero) / self.y_unit,
        )

    def linearise(self, log_rate: float, coefficients: Array) -> tuple[Array, Array, Array, Array]:
        """The parameters and the state, then the derivatives of the state and of the parameters."""
        free = coefficients[self.problem.free]
        nearby, nearby_state = self._at(np.exp(log_rate + _LOG_RATE_STEP), free)[:2]
        parameters, state, basis, slopes = self._at(np.exp(log_rate), free)
        _, (directions,) = self.problem.allowed(np.exp([log_rate]))
        state_by_rate = (nearby_state - state) / _LOG_RATE_STEP
        jacobian = np.vstack([self.y_unit * directions.T @ basis, state_by_rate])
        by_rate = (nearby - parameters) / _LOG_RATE_STEP
        return parameters, state, jacobian, np.column_stack([slopes @ directions, by_rate])

    def _at(self, rate: float, free: Array) -> tuple[Array, Array, Array, Array]:
        """The parameters, the state, its basis, and the parameters' slopes in the coefficients."""
        (offset,), (directions,) = self.problem.allowed(np.array([rate]))
        coefficients, first = offset + directions @ free, self._first
        basis = kernels.responses(self._dt[first:], self._u[first:], rate)
        if first:  # run the model backwards over a leading gap
            back = kernels.responses(-self._dt[:first][::-1], self._u[:first][::-1].copy(), rate)
            basis = np.hstack([back[:, :0:-1], basis])
        state = self._y_zero + self.y_unit * coefficients @ basis

        capacity, tau = self._capacity_unit / coefficients[2], self._t_unit / rate
        to_steady = self.y_unit * np.array([1, 1 / rate, -self.problem.u_mean / rate])
        x_steady = self._y_zero + to_steady @ coefficients
        parameters = np.array([capacity / tau, capacity, x_steady, state[0], tau])
        slopes = np.zeros((5, 3))
        slopes[:2, 2] = -parameters[:2] / coefficients[2]
        slopes[2:4] = to_steady, self.y_unit * basis[:, 0]
        return parameters, state, basis, slopes


def _require_information(
    held: Array, readings: Array, capacity: float | None, x_steady: float | None
) -> None:
    if not len(held):
        raise ValueError("t is the same at every reading; expected a record that spans some time")
    if np.ptp(readings) == 0:
        raise ValueError(f"y is {readings[0]:g} throughout; expected a record with a transient")
    if capacity is None and not held.any():
        raise ValueError(
            "u is zero throughout, so only the ratio of capacity to delta can be identified; "
            "supply capacity"
        )
    if capacity is None and x_steady is None and np.ptp(held) == 0:
        raise ValueError(
            "u is constant, so delta and x_steady cannot both be identified; supply x_steady "
            "(the output at rest, with no input) or capacity"
        )


def _notes(fit: FirstOrderFit, y: Array, y_range: float) -> Iterator[str]:
    misses, stderr = abs(y - fit.state), fit.stderr
    worst = int(np.nanargmax(misses))
    if not misses[worst] <= _OUTLIER * max(fit.rms, _EXACT * y_range):
        yield (
            f"The reading at index {worst} is {misses[worst] / fit.rms:.0f} times the rms from "
            "the fit. If it is a fault, mark it as missing: least squares is pulled by outliers."
        )
    if fit.widening > 1:
        yield (
            "The residuals are autocorrelated, so the uncertainties were widened "
            f"{fit.widening:.1f} times. If the system is not first-order they may still be too "
            "narrow."
        )
    if fit.delta < 0:
        yield "delta and capacity are negative: more input lowers the output."
    scales = [abs(fit.delta), abs(fit.capacity), 4 * y_range, 4 * y_range, fit.tau]
    vague = [
        name
        for name, error, scale in zip(stderr._fields, stderr, scales, strict=True)
        if not error <= scale / 4
    ]
    if vague:
        free = stderr.capacity and stderr.x_steady
        advice = "or supply capacity or x_steady" if free else "and check what you supplied"
        yield (
            f"The record hardly determines {', '.join(vague)}, so the intervals are only rough. "
            f"Use a longer record, {advice}."
        )
    if (first := np.isnan(y).argmin()) and not stderr.x0 <= y_range / 10:
        yield (
            f"The first reading is at index {first}. Before it, x0 and the curve are run "
            "backwards, which magnifies noise; drop the earlier samples."
        )
