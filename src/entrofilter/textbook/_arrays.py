"""Refuse the slips that NumPy would broadcast in silence, such as a plain number for a 2 × 2 Q."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Pair = tuple[Array, Array]


def as_array(name: str, value: ArrayLike, *shape: int, allow: float | None = None) -> Array:
    """Floats, all finite or `allow`. If a shape is given, axes of length 1 may be left out."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(value.mask, np.nan, value.data)
    array = np.asarray(value, dtype=float)
    if shape and array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise ValueError(f"{name} has shape {array.shape}; expected {shape}")
    odd = array[~np.isfinite(array)]
    if odd.size and (allow is None or not np.allclose(odd, allow, equal_nan=True)):
        raise ValueError(f"{name} is not finite")
    return array.reshape(shape or array.shape)


def as_belief(x: ArrayLike, P: ArrayLike) -> Pair:
    n = np.size(x)
    return as_array("x", x, n), as_array("P", P, n, n)


def as_covariance(name: str, value: ArrayLike, size: int) -> Array:
    matrix = as_array(name, value, size, size)
    slack = 1e-9 * abs(matrix).max()
    if abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise ValueError(f"{name} is not a covariance; expected it symmetric and semidefinite")
    return matrix


def as_weights(name: str, value: ArrayLike, *shape: int) -> Array:
    """Scaled to add up to 1 along the last axis."""
    weights = as_array(name, value, *shape)
    total: Array = weights.sum(axis=-1, keepdims=True)
    if (weights < 0).any() or not total.all():
        raise ValueError(f"{name} is negative somewhere or zero everywhere; expected weights")
    return weights / total


def as_slots(**slots: ArrayLike) -> list[Array]:
    """The matrices of a Riccati step, or stacks of them, sized by P and R."""
    found = {name: np.atleast_2d(value) for name, value in slots.items()}
    n, m = found["P"].shape[-1], found["R"].shape[-1]
    for name, matrix in found.items():
        shape = (m, m) if name == "R" else (m, n) if name in "DE" else (n, n)
        if matrix.shape[-2:] != shape:
            raise ValueError(f"{name} has shape {matrix.shape}; expected {shape}")
    return list(found.values())


def cholesky(P: Array) -> Array:
    """L with L L.T = P. Unlike NumPy's it takes a singular P, and leaves those columns zero."""
    L = np.zeros_like(P)
    for j in range(len(P)):
        rest = P[j:, j] - L[j:] @ L[j]
        if rest[0] > 1e-14 * abs(P[j, j]):
            L[j:, j] = rest / np.sqrt(rest[0])
    if abs(L @ L.T - P).max() > 1e-6 * abs(P).max():
        raise ValueError("P is not a covariance; expected it symmetric and semidefinite")
    return L
