"""Carry a density on a grid through a one-to-one map: equation (112) of the Kalman MrE paper."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrofilter._core.arrays import Array, real_array

StateFunction = Callable[..., ArrayLike]

# In cells: the step of the numerical Jacobian, and how near an inverse must land. Both grow with
# the rounding of f's values, which may be _COARSEST at most.
_DIFFERENCE = 1e-3
_LANDING = 1e-8
_COARSEST = 5e-4
_NEWTON_STEPS = 50


def evaluate(name: str, function: StateFunction, points: Array, outputs: int) -> Array:
    """Call `function` with one array for each coordinate; return (outputs, number of points)."""
    if not callable(function):
        raise ValueError(f"{name} is a {type(function).__name__}; expected a function")
    try:
        returned = function(*points.copy())
    except TypeError as error:
        raise ValueError(
            f"{name} failed ({error}); expected a function of {len(points)} NumPy array(s)"
        ) from error
    values = real_array(f"the value of {name}", returned)
    if values.ndim == 1 and outputs == 1:
        values = values[None]
    if values.shape != (outputs, points.shape[1]):
        raise ValueError(
            f"{name} returned shape {values.shape} for {points.shape[1]} points; "
            f"expected {outputs} value(s) for each point"
        )
    bad = ~np.isfinite(values).all(axis=0)
    if bad.any():
        raise ValueError(
            f"{name} is not finite at {points[:, bad.argmax()]}; expected a value all over the grid"
        )
    return values


class ChangeOfVariables:
    """f's inverse and Jacobian at every node, found once and applied to any density.

    All work is in grid coordinates, where node i lies at i, so the units do not matter.
    """

    def __init__(self, f: StateFunction, axes: Sequence[Array]) -> None:
        self._f = f
        self._shape = tuple(len(axis) for axis in axes)
        self._origin = np.array([[axis[0]] for axis in axes])
        self._last = np.array(self._shape, dtype=float)[:, None] - 1
        self._cell = (np.array([[axis[-1]] for axis in axes]) - self._origin) / self._last

        nodes = np.indices(self._shape, dtype=float).reshape(len(axes), -1)
        images = self._map(nodes)
        rounding = self._rounding(axes)
        self._landing = max(_LANDING, 4 * rounding)
        self._difference = max(_DIFFERENCE, min(1e4 * rounding, 1))
        signs = np.sign(np.linalg.det(self._jacobian(nodes)))
        self._refuse_folds(nodes, images, signs)
        self.flat = signs == 0
        """For each node, flattened: whether the Jacobian vanishes, if only by rounding."""
        sources, reached = self._invert(nodes, images)
        stretch = abs(np.linalg.det(self._jacobian(sources)))
        self._sources, self._reached = sources[:, stretch > 0], reached[stretch > 0]
        self._stretch = stretch[stretch > 0]
        self.stays = ((images >= -0.5) & (images <= self._last + 0.5)).all(axis=0)
        """For each node, flattened: whether its image is still on the grid."""

    def __call__(self, density: Array) -> Array:
        from scipy.ndimage import map_coordinates  # here, to keep `import entrofilter` quick

        carried = np.zeros(density.size)
        # Quintic splines: linear interpolation would add variance at every step.
        at_sources = map_coordinates(density, self._sources, order=5, mode="nearest")
        carried[self._reached] = at_sources / self._stretch
        return carried.reshape(self._shape)

    def _rounding(self, axes: Sequence[Array]) -> float:
        """Of f's values, in cells."""
        single = np.asarray(self._f(*(axis[:2].copy() for axis in axes))).dtype == np.float32
        precision = np.finfo(np.float32 if single else np.float64)
        rounding = float(precision.eps) * max(
            float(abs(axis).max() / cell) for axis, (cell,) in zip(axes, self._cell, strict=True)
        )
        if rounding > _COARSEST:
            raise ValueError(
                f"axes are too fine for f's {precision.dtype} values, which are rounded to "
                f"{rounding:.1g} of a step; expected fewer points, or an origin nearer the grid"
            )
        return rounding

    def _map(self, points: Array) -> Array:
        values = evaluate("f", self._f, self._origin + self._cell * points, len(points))
        return np.asarray((values - self._origin) / self._cell)

    def _jacobian(self, points: Array) -> Array:
        """(points, n, n), by differences that never call f outside the grid."""
        columns = []
        for axis, offset in enumerate(self._difference * np.eye(len(points))[:, :, None]):
            ahead, behind = np.minimum(points + offset, self._last), np.maximum(points - offset, 0)
            columns.append((self._map(ahead) - self._map(behind)) / (ahead - behind)[axis])
        return np.transpose(columns, (2, 1, 0))

    def _refuse_folds(self, nodes: Array, images: Array, signs: Array) -> None:
        orientation = signs[abs(signs).argmax()]
        folded = signs * orientation < 0
        if len(nodes) == 1:
            folded[1:] |= np.diff(images[0]) * orientation < 0
        if folded.any():
            place = (self._origin + self._cell * nodes)[:, folded.argmax()]
            raise ValueError(
                f"f is not monotonic: its Jacobian changes sign near {place.round(6)}; "
                "expected a one-to-one map"
            )
        # In the plane a map can wrap round onto itself without folding anywhere.
        if len(nodes) == 2 and _outline_crosses((images[0] + 1j * images[1]).reshape(self._shape)):
            raise ValueError("f lays parts of the grid over each other; expected a one-to-one map")

    def _invert(self, nodes: Array, images: Array) -> tuple[Array, NDArray[np.intp]]:
        """The points that f sends to nodes, and those nodes' indices, by Newton's method."""
        from scipy.spatial import KDTree

        sources = nodes[:, KDTree(images.T).query(nodes.T)[1]]
        pending = np.arange(nodes.shape[1])
        miss = nodes - self._map(sources)
        damping = np.ones(len(pending))
        for _ in range(_NEWTON_STEPS):
            pending = pending[abs(miss[:, pending]).max(axis=0) > self._landing]
            if not len(pending):
                break
            current, target = sources[:, pending], nodes[:, pending]
            jacobian = self._jacobian(current)
            jacobian[np.linalg.det(jacobian) == 0] = np.eye(len(nodes))
            step = np.linalg.solve(jacobian, miss[:, pending].T[..., None])[..., 0].T
            trial = np.clip(current + damping[pending] * step, 0, self._last)
            trial_miss = target - self._map(trial)
            better = (trial_miss**2).sum(axis=0) < (miss[:, pending] ** 2).sum(axis=0)
            sources[:, pending[better]] = trial[:, better]
            miss[:, pending[better]] = trial_miss[:, better]
            damping[pending] = np.where(better, 1.0, damping[pending] / 2)
            pending = pending[(trial != current).any(axis=0)]  # or it is stuck at the border
        reached = np.flatnonzero(abs(miss).max(axis=0) <= self._landing)
        return sources[:, reached], reached


def _outline_crosses(image: Array) -> bool:
    """Whether the border of a grid of complex numbers crosses or touches itself."""
    start = np.concatenate([image[0, :-1], image[:-1, -1], image[-1, :0:-1], image[:0:-1, 0]])
    start = start[start != np.roll(start, 1)]
    edge = np.roll(start, -1) - start
    for i in range(len(start) - 2):
        others = slice(i + 2, len(start) - (i == 0))
        # Rotate and scale so that edge i runs from 0 to 1 along the real axis.
        tail, run = (start[others] - start[i]) / edge[i], edge[others] / edge[i]
        meets = (tail.imag * (tail + run).imag <= 0) & (abs(run.imag) > _LANDING)
        where = tail.real[meets] - tail.imag[meets] * run.real[meets] / run.imag[meets]
        if ((where >= 0) & (where <= 1)).any():
            return True
    return False
