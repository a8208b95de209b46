"""Read the plotted numbers back out of a matplotlib figure, as CSV."""

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch

from entrofilter._core.arrays import Array

MEASURED = "measured"
"""The gid of an artist that shows a third party's measurements, which we do not hand on."""
_HEADER = ("panel", "series", "x_label", "y_label", "x", "y", "value")
_MAX_POINTS, _MAX_CELLS_A_SIDE = 1500, 70


def plotted_csv(figure: Figure) -> str:
    """One row a point, long series thinned. Empty if the figure has nothing that we may share."""
    rows = []
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    for number, ax in enumerate(panels, 1):
        panel = f"{number}: {ax.get_title()}".removesuffix(": ")
        x_label, y_label = _axis_label(ax, "x"), _axis_label(ax, "y")
        for name, points in _series(ax):
            texts = [_as_text(text) for text in (panel, name, x_label, y_label)]
            for point in points:
                numbers = [f"{value:.7g}" if np.isfinite(value) else "" for value in point]
                rows.append([*texts, *numbers, ""][: len(_HEADER)])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_HEADER, *rows] if rows else [])
    return text.getvalue()


def _as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _axis_label(ax: Axes, which: str) -> str:
    """Its own, or that of an axis that it shares, or the figure's."""
    shared = [ax, *getattr(ax, f"get_shared_{which}_axes")().get_siblings(ax)]
    labels = [getattr(other, f"get_{which}label")() for other in shared]
    return str(next(filter(None, labels), getattr(ax.figure, f"get_sup{which}label")()))


def _series(ax: Axes) -> Iterator[tuple[str, Array]]:
    grouped: set[Artist] = set()
    for container in ax.containers:
        parts = [part for part in container.get_children() if part.get_gid() != MEASURED]
        grouped.update(container.get_children())
        name = _name(container, "bars")
        if isinstance(container, BarContainer):
            yield name, np.array([_bar(part, container.orientation) for part in parts])
        else:
            for part in parts:
                if (points := _points(ax, part)) is not None:
                    yield name if part is parts[0] else f"{name} (interval)", points
    artists = [*ax.lines, *ax.collections, *ax.patches, *ax.images]
    for number, artist in enumerate(artists, 1):
        if artist not in grouped and artist.get_gid() != MEASURED:
            points = _points(ax, artist)
            if points is not None:
                yield _name(artist, f"series {number}"), points


def _name(artist: Any, otherwise: str) -> str:
    """An underscore only hides a label from the legend, but matplotlib's own names say nothing."""
    label = str(artist.get_label() or "")
    automatic = not label or label.startswith(("_child", "_container", "_nolegend"))
    return otherwise if automatic else label.lstrip("_")


def _bar(bar: Any, orientation: str | None) -> tuple[float, float]:
    (x, y), width, height = bar.get_center(), bar.get_width(), bar.get_height()
    return (x + width / 2, y) if orientation == "horizontal" else (x, y + height / 2)


def _points(ax: Axes, artist: Artist) -> Array | None:
    """(points, 2 or 3), or None for a guide line, a shaded range or other decoration."""
    if isinstance(artist, PathCollection):
        return _thinned(artist.get_offsets())
    if artist.get_transform() != ax.transData:
        return None
    if isinstance(artist, Line2D):
        return _thinned(artist.get_xydata())
    if isinstance(artist, StepPatch):
        heights, edges, _ = artist.get_data()
        return _thinned(np.column_stack([(edges[1:] + edges[:-1]) / 2, heights]))
    if isinstance(artist, QuadMesh):
        corners = np.asarray(artist.get_coordinates())
        centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
        values = _floats(artist.get_array())
        cells = np.dstack([centres, values.reshape(centres.shape[:2])])
        rows, columns = (-(-size // _MAX_CELLS_A_SIDE) for size in cells.shape[:2])
        return np.asarray(cells[::rows, ::columns].reshape(-1, 3))
    if isinstance(artist, ContourSet):
        return _contour(artist)
    if isinstance(artist, Collection):
        paths = [np.asarray(path.vertices) for path in artist.get_paths()]
        return _thinned(np.vstack(paths)) if paths else None
    if isinstance(artist, AxesImage):
        raise ValueError("the numbers of an imshow cannot be exported; expected pcolormesh")
    return None


def _contour(contours: ContourSet) -> Array:
    lines = [
        np.column_stack([path.vertices, np.full(len(path), level)])
        for level, path in zip(contours.levels, contours.get_paths(), strict=False)
    ]
    return _thinned(np.vstack(lines))


def _thinned(points: Any) -> Array:
    values = _floats(points)
    return np.asarray(values[:: max(1, -(-len(values) // _MAX_POINTS))])


def _floats(masked: Any) -> Array:
    return np.asarray(np.ma.asarray(masked, dtype=float).filled(np.nan))
