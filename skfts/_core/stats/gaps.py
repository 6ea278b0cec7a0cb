"""A quick fill of gaps, for curves that serve as features."""

import numpy as np

from ..utils.typing import Array
from .linalg import mean_where_seen


def mean_curve(values: Array) -> Array:
    """Return the mean at each point, interpolated where nothing was observed."""
    return np.nan_to_num(along_curves(mean_where_seen(values)[None])[0])


def along_curves(values: Array) -> Array:
    """Interpolate each row's gaps, and hold its ends. An empty row stays NaN."""
    size, seen = values.shape[1], ~np.isnan(values)
    index = np.arange(size)
    left = np.maximum.accumulate(np.where(seen, index, -1), axis=1)
    right = np.minimum.accumulate(np.where(seen, index, size)[:, ::-1], axis=1)[:, ::-1]
    left, right = np.where(left < 0, right, left), np.where(right == size, left, right)
    before, after = (np.take_along_axis(values, i % size, 1) for i in (left, right))
    return before + (after - before) * (index - left) / np.maximum(right - left, 1)


def fill_departures(departures: Array, stride: int = 1) -> Array:
    """Fill departures from a mean curve; an empty row repeats that `stride` before."""
    has_gap = np.isnan(departures).any(axis=1)
    if not has_gap.any():
        return departures
    filled = departures.copy()
    filled[has_gap] = along_curves(departures[has_gap])
    for row in np.flatnonzero(np.isnan(filled[:, 0])):
        filled[row] = filled[row - stride] if row >= stride else 0
    return filled


def fill_panel(departures: Array, stride: int = 1) -> Array:
    """Fill each series of an array (rows, points, series) from itself alone."""
    filled = departures.copy()
    for number in np.flatnonzero(np.isnan(departures).any(axis=(0, 1))):
        filled[..., number] = fill_departures(departures[..., number], stride)
    return filled


def mean_curves(panel: Array) -> Array:
    """Return the `mean_curve` of each series, in the shape (points, series)."""
    return np.nan_to_num(along_curves(mean_where_seen(panel).T)).T


def fill_start(panel: Array, row: int, stride: int = 1) -> int:
    """Return a row, at or before one, from which `fill_departures` reads no earlier."""
    step = 1
    while row > 0 and np.isnan(panel[row : row + stride]).all(axis=1).any():
        row, step = row - step, 2 * step
    return max(row, 0)


def rows_before(values: Array, rows: Array) -> Array:
    """Return ``values[rows]``, with zeros for rows before the first."""
    taken = values[np.maximum(rows, 0)]
    taken[rows < 0] = 0
    return taken
