"""Read curves onto a grid that is not their own, and keep where each value was read."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..utils.checks import is_auto
from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .curves import as_curves, checked_grid, description_of, is_irregular, labels_of
from .layout import Layout
from .series import Series

_USUAL_POINTS, _MOST_SHARED_POINTS = 100, 400
_LEAST_REPEATS = 3
_MARGIN = 0.05  # Of the grid's length, by which a reading may lie beyond it.


def onto_grid(X: CurvesLike, grid: Any) -> CurvesLike:
    """Put each reading at its nearest point, with NaN at the others.

    `grid` is as in `Roles`. Curves that need no moving come back as they are.
    """
    if grid is None or isinstance(X, Series):
        return X
    if is_irregular(X):
        _check_curves(X.dim_domain)
        points, values = X.points[:, 0].astype(float), X.values.astype(float)
        rows = np.searchsorted(X.start_indices, np.arange(len(points)), "right") - 1
        grid = _usual_grid(X) if is_auto(grid) else _checked(grid)
        layout = Layout("grid", (grid,), X.dim_codomain, description_of(X))
        return _binned(rows, points, values, layout, len(X), labels_of(X))
    if is_auto(grid):
        return X
    curves, grid = as_curves(X, allow_nan=True), _checked(grid)
    _check_curves(len(curves.layout.grid))
    [given] = curves.layout.grid
    is_same_size = given.shape == grid.shape
    if is_same_size and (curves.layout.is_table or np.allclose(given, grid)):
        return X
    rows, columns = np.nonzero((~np.isnan(curves.panel)).any(axis=2))
    values, layout = curves.panel[rows, columns], _moved(curves.layout, grid)
    return _binned(rows, given[columns], values, layout, len(curves), curves.labels)


def _check_curves(n_axes: int) -> None:
    if n_axes > 1:
        raise ValueError("IrregularSmoother takes curves, not surfaces.")


def _checked(grid: Any) -> Array:
    if np.ndim(grid) != 1 or len(grid) < 2:
        raise ValueError(f"grid must be None or at least two points; got {grid!r}.")
    return checked_grid([grid])[0]


def _usual_grid(X: Any) -> Array:
    """Return the points that the curves share, if they do, or else even ones."""
    distinct = np.unique(X.points).astype(float)
    if len(distinct) <= min(_MOST_SHARED_POINTS, len(X.points) / _LEAST_REPEATS):
        return distinct
    [(low, high)] = X.domain_range
    return np.linspace(low, high, _USUAL_POINTS)


def _moved(layout: Layout, grid: Array) -> Layout:
    """Return the same container on another grid."""
    kept = ("dataset_name", "argument_names", "coordinate_names", "is_panel")
    details = {key: layout.details[key] for key in kept if key in layout.details}
    kind = "array" if layout.kind == "array" else "grid"
    moved = Layout(kind, (grid,), layout.n_series, details)
    if layout.kind != "frame":
        return moved
    frame = moved.as_pandas()
    kept_too = {
        k: layout.details[k] for k in ("column_names", "origin") if k in layout.details
    }
    return replace(frame, details=frame.details | details | kept_too)


def _binned(
    rows: Array, points: Array, values: Array, layout: Layout, n_rows: int, labels: Any
) -> Series:
    """Average the readings that share a row and a nearest point, and their offsets."""
    [grid] = layout.grid
    if not np.isfinite(points).all() or np.isinf(values).any():
        row = rows[(~np.isfinite(points) | np.isinf(values).any(axis=1)).argmax()]
        raise ValueError(f"Curve {row} has an infinite value, or a point that is NaN.")
    is_beyond = np.abs(points - np.clip(points, *grid[[0, -1]])) > _MARGIN * np.ptp(
        grid
    )
    if is_beyond.any():
        warn(
            f"{is_beyond.sum()} reading(s) lie beyond the grid, which runs from "
            f"{grid[0]:g} to {grid[-1]:g}, such as that at {points[is_beyond][0]:g}. "
            "They are left out. Give IrregularSmoother a wider grid to use them."
        )
    nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, points)
    is_read = ~np.isnan(values) & ~is_beyond[:, None]
    counts, sums, moves = totals = np.zeros((3, n_rows, *layout.shape))
    parts = (is_read, np.nan_to_num(values), (points - grid[nearest])[:, None])
    for total, part in zip(totals, parts, strict=True):
        np.add.at(total, (rows, nearest), is_read * part)
    means = sums / np.where(counts, counts, np.nan)
    series = Series.of(means.reshape(n_rows, -1), layout, labels)
    offsets = (moves / np.maximum(counts, 1)).reshape(n_rows, -1)
    return replace(series, offsets=offsets if offsets.any() else None)
