"""Derivatives, minima and marginals by general methods, good to round-off."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import root

from entrofilter._core.arrays import Array
from entrofilter.book._authoring.checks import check

_TINY = 1e-30


def jacobian(function: Callable[[Any], Any], point: Array) -> Array:
    """By a complex step, which subtracts nothing. One column for each entry of `point`."""
    nudges = np.eye(point.size).reshape(-1, *point.shape) * _TINY * 1j
    return np.transpose([np.ravel(function(point + nudge)).imag / _TINY for nudge in nudges])


def polished(cost: Callable[[Any], Any], near_minimum: Array) -> Array:
    """An optimiser's answer has half its digits. Finding where the slope is zero gives the rest."""
    found = root(lambda point: jacobian(cost, point)[0], near_minimum, method="lm", tol=1e-15)
    check(abs(found.fun) < 1e-11, "the optimiser has converged")
    return np.asarray(found.x)


def marginals(table: Array) -> Callable[[Mapping[int, Any]], Any]:
    """The probability that some of a table's axes take given values, by adding up the rest."""

    def probability(event: Mapping[int, Any]) -> Any:
        others = tuple(axis for axis in range(table.ndim) if axis not in event)
        return table.sum(axis=others)[tuple(event[axis] for axis in sorted(event))]

    return probability
