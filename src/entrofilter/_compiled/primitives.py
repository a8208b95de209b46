"""Steps of a kernel, as the interpreter does them. `_intrinsics` has their compiled forms."""

import numpy as np

from entrofilter._compiled.kernel import Callback
from entrofilter._core.arrays import Array

LANES = 4


def on_stack(shape: tuple[int, ...]) -> Array:
    """np.empty for a small, constant shape, outside a kernel's loops.

    The compiler knows that such an array overlaps no other, and can keep it in registers.
    """
    return np.empty(shape)


def evaluate(callback: Callback, x: Array, u: Array, out: Array) -> None:
    callback.function(x, u, out.reshape(-1))


def unsigned(index: int) -> int:
    """Spares the test for an index that counts from the end."""
    return index


def padded(length: int) -> int:
    """The width of an array for the last four functions here."""
    return -(-length // LANES) * LANES


# These work on rows of arrays that share one `padded` width. Compiled, they use vector instructions
# and may go on past `count` to the row's end, so what lies there must be zero or unused.


def clear(Y: Array, i: int, count: int) -> None:
    Y[i, :count] = 0.0


def set_scaled(Y: Array, i: int, scale: float, X: Array, j: int, count: int) -> None:
    for c in range(count):
        Y[i, c] = scale * X[j, c]


def add_scaled(Y: Array, i: int, scale: float, X: Array, j: int, count: int) -> None:
    for c in range(count):
        Y[i, c] += scale * X[j, c]


def set_divided(Y: Array, i: int, divisor: float, X: Array, j: int, count: int) -> None:
    for c in range(count):
        Y[i, c] = X[j, c] / divisor
