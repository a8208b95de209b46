"""A linear Gaussian model: checked once, immutable afterwards."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from entrofilter._core.arrays import Array, ReadOnly, component_indices, finite_array, time_axes
from entrofilter._core.covariances import covariance


@dataclass(frozen=True, eq=False, init=False)
class LinearModel(ReadOnly):
    """x[k] = F x[k-1] + B u[k] + noise of covariance Q;  y[k] = H x[k] + noise of covariance R.

    Shapes are F (n, n), H (m, n), Q (n, n), R (m, m) and B (n, p). Any of them may have a
    leading time axis, whose entry k belongs to the step that ends with y[k]. Q and R may be
    singular. A number serves for a 1 × 1 matrix, a vector for one row of H or one column of B.

    `angles` lists the components of y, counted from 0, that are angles in radians: each is
    compared with its prediction the short way round the circle. The state is not wrapped.
    """

    F: Array
    H: Array
    Q: Array
    R: Array
    B: Array | None
    angles: tuple[int, ...]

    def __init__(
        self,
        F: ArrayLike,
        H: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        B: ArrayLike | None = None,
        *,
        angles: ArrayLike = (),
    ) -> None:
        transition = _matrix("F", F, rows=None, columns=None)
        n = transition.shape[-1]
        observation = _matrix("H", H, rows=None, columns=n)
        vars(self).update(
            F=transition,
            H=observation,
            Q=covariance("Q", Q, n, may_vary=True),
            R=covariance("R", R, observation.shape[-2], may_vary=True),
            B=None if B is None else _matrix("B", B, rows=n, columns=None),
            angles=component_indices("angles", angles, observation.shape[-2]),
        )
        lengths = time_axes(self)
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the time axes have lengths {lengths}; expected one length")


def _matrix(name: str, value: ArrayLike, rows: int | None, columns: int | None) -> Array:
    """Check a matrix or a stack of them. With neither size given it must be square."""
    given = finite_array(name, value)
    matrix = given
    if given.ndim < 2:
        matrix = given.reshape(given.size, 1) if rows else given.reshape(1, given.size)
    height, width = matrix.shape[-2:]
    if rows:
        fits, expected = height == rows, f"{rows}, p"
    elif columns:
        fits, expected = width == columns, f"m, {columns}"
    else:
        fits, expected = height == width, "n, n"
    if not fits or matrix.ndim > 3 or 0 in (height, width):
        raise ValueError(
            f"{name} has shape {given.shape}; expected ({expected}) or (T, {expected})"
        )
    return matrix
