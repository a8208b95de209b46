"""Updating by maximum relative entropy: data and moment constraints on a finite support."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from entrofilter._core.arrays import Array, ReadOnly, finite_array, real_array, refuse_entries
from entrofilter._core.memory import require_memory

_MAX_STEPS = 200
_SHARPEN = 4.0
# A moment is met when it is off by this share of its feature's spread in the posterior.
_TOLERANCE = 1e-10
# Relative to a feature's range: what is smaller than this is round-off.
_ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class MreResult(ReadOnly):
    """The posterior prior × likelihood × exp(beta · features) / zeta."""

    probability: Array
    """Of each point, in the prior's shape; sums to 1."""
    log_probability: Array
    """Its logarithm, still accurate where `probability` underflows."""
    beta: Array
    """(c,): one Lagrange multiplier for each constraint."""
    log_zeta: float
    """The log normaliser, for the normalised prior. Without moments, the log evidence."""


def mre_update(
    log_prior: ArrayLike,
    *,
    log_likelihood: ArrayLike | None = None,
    features: ArrayLike | None = None,
    moments: ArrayLike | None = None,
) -> MreResult:
    """Find the distribution nearest the prior that agrees with the data and has given moments.

    `log_prior` holds the log probability of each point, in any shape, up to a constant; -inf
    rules a point out. For a density on an uneven grid, add the log of each cell's size.
    `log_likelihood` is that of the observed data at each point. `features`, of shape (c, ...), are
    functions evaluated at the points, and `moments` (c,) their required posterior means; one
    feature needs no leading axis. Without features this is Bayes' rule.

    Raises a ValueError if no distribution with finite multipliers has these moments. Where
    constraints repeat each other the posterior is unique, and `beta` is one choice of many.
    """
    log_weight = _joint(log_prior, log_likelihood)
    support = np.isfinite(log_weight)
    if not support.any():
        raise ValueError(
            "log_likelihood is -inf wherever log_prior is not: the data are impossible"
        )

    values, targets = _constraints(features, moments, log_weight.shape)
    require_memory(
        8 * (values.size + log_weight.size),
        f"log_prior of shape {log_weight.shape}, with {len(values)} feature(s),",
        "fewer points or features",
    )
    excess = values[:, support] - targets[:, None]
    excess[abs(excess) <= 4 * np.finfo(float).eps * abs(targets[:, None])] = 0.0
    _check_ranges(excess, targets)
    beta = _multipliers(_normalised(log_weight[support]), excess)
    log_weight[support] += beta @ excess
    log_probability = _normalised(log_weight)
    log_zeta = float(log_weight.max() - log_probability.max() + beta @ targets)
    return MreResult(np.exp(log_probability), log_probability, beta, log_zeta)


def _joint(log_prior: ArrayLike, log_likelihood: ArrayLike | None) -> Array:
    """The log of the normalised prior times the likelihood."""
    log_weight = _log_array("log_prior", log_prior)
    require_memory(8 * log_weight.size, f"log_prior of shape {log_weight.shape}", "fewer points")
    if log_weight.ndim == 0 or not np.isfinite(log_weight).any():
        raise ValueError("log_prior allows no point; expected an array with a finite entry")
    log_weight = _normalised(log_weight)
    if log_likelihood is None:
        return log_weight
    data_term = _log_array("log_likelihood", log_likelihood)
    if data_term.shape != log_weight.shape:
        raise ValueError(
            f"log_likelihood has shape {data_term.shape}; expected log_prior's {log_weight.shape}"
        )
    with np.errstate(over="ignore"):
        return log_weight + data_term


def _log_array(name: str, value: ArrayLike) -> Array:
    array = real_array(name, value)
    refuse_entries(name, array, ~(array < np.inf), "a finite number or -inf")
    return array


def _normalised(log_weight: Array) -> Array:
    with np.errstate(over="ignore"):  # to -inf, which rules the point out
        shifted = log_weight - log_weight.max()
    return np.asarray(shifted - np.log(np.exp(shifted).sum()))


def _constraints(
    features: ArrayLike | None, moments: ArrayLike | None, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    if features is None and moments is None:
        return np.empty((0, *shape)), np.empty(0)
    if features is None or moments is None:
        raise ValueError("only one of features and moments was given; expected both or neither")
    values, targets = finite_array("features", features), finite_array("moments", moments)
    if values.shape == shape:
        values = values[None]
    if values.shape[1:] != shape:
        raise ValueError(
            f"features has shape {values.shape}; expected log_prior's {shape}, "
            "with a leading axis if there are several"
        )
    if targets.ndim > 1 or targets.size != len(values):
        raise ValueError(f"moments has shape {targets.shape}; expected ({len(values)},)")
    return values, targets.reshape(-1)


def _check_ranges(excess: Array, targets: Array) -> None:
    for i, (offsets, target) in enumerate(zip(excess, targets, strict=True)):
        if offsets.any() and not offsets.min() < 0 < offsets.max():
            low, high = target + offsets.min(), target + offsets.max()
            raise ValueError(
                f"moments[{i}] = {target:g} is infeasible; expected a value strictly between "
                f"{low:g} and {high:g}, the extremes of its feature where prior and data allow"
            )


def _multipliers(log_weight: Array, excess: Array) -> Array:
    """Minimise the convex dual log Σ w exp(beta · excess) by Newton's method.

    `excess` is each feature less its target, so the dual's gradient is the miss in the moments.
    """
    scale = abs(excess).max(axis=1)
    if not scale.any():
        return np.zeros(len(excess))
    scale[scale == 0] = 1.0
    # An orthonormal basis drops repeated constraints and evens out nearly repeated ones.
    left, singular, _ = np.linalg.svd(excess / scale[:, None], full_matrices=False)
    independent = singular > _ROUND_OFF * singular[0]
    to_beta = left[:, independent] / singular[independent] / scale[:, None]
    basis, terms = to_beta.T @ excess, abs(to_beta.T) @ abs(excess)

    # Far from the moments a sharp prior sits on one point and Newton's method sees no curvature.
    # So solve for a flattened prior first, and sharpen it in stages.
    stages = int(np.log(max(np.ptp(log_weight), 1.0)) / np.log(_SHARPEN))
    position = np.zeros(len(basis))
    for stage in range(stages, -1, -1):
        position = _newton(log_weight * _SHARPEN**-stage, basis, terms, _SHARPEN * position)
    return np.asarray(to_beta @ position)


def _newton(log_weight: Array, basis: Array, terms: Array, position: Array) -> Array:
    """`terms` holds the magnitudes that `basis` was summed from, which set its round-off."""
    for _ in range(_MAX_STEPS):
        log_probability = _normalised(log_weight + position @ basis)
        probability = np.exp(log_probability)
        miss = basis @ probability
        centred = basis - miss[:, None]
        axes, spreads, _ = np.linalg.svd(centred * np.sqrt(probability), full_matrices=False)
        spreads = np.maximum(spreads, _ROUND_OFF * abs(basis).max())
        misses = axes.T @ miss
        direction = -axes @ (misses / spreads**2)
        if _separates(direction @ basis) or _separates(position @ basis):
            raise ValueError(
                "moments are infeasible together, though each is possible alone; expected the "
                "moments of a distribution with weight on every point that prior and data allow"
            )
        exponents = abs(log_weight) + abs(position) @ abs(basis)
        noise = (terms.sum(axis=0) + abs(axes.T @ centred) * exponents) @ probability
        if (abs(misses) <= _TOLERANCE * spreads + 8 * np.finfo(float).eps * noise).all():
            return position
        direction /= abs(direction @ basis).max()
        position = position + _step_length(log_probability, direction @ basis) * direction
    raise ValueError(
        f"moments could not be met in {_MAX_STEPS} Newton steps: they are infeasible or "
        "within round-off of it; expected moments that the points can resolve"
    )


def _separates(tilt: Array) -> bool:
    """Whether a mix of the features is nowhere above its target, so that no mean can reach it."""
    return bool(tilt.min() < 0 and tilt.max() <= -_ROUND_OFF * tilt.min())


def _step_length(log_probability: Array, tilt: Array) -> float:
    """Where the dual's slope along a line is zero. Its value is too flat to search on."""
    from scipy.optimize import brentq  # here, to keep `import entrofilter` quick

    def slope(length: float) -> float:
        return float(np.exp(_normalised(log_probability + length * tilt)) @ tilt)

    if slope(0.0) >= 0:
        return 0.0
    low, high = 0.0, 1.0
    while slope(high) < 0:
        if high > 1e300:
            return 0.0
        low, high = high, 4 * high
    return float(brentq(slope, low, high, xtol=1e-300, rtol=1e-6, disp=False))
