"""How odd the size and the shape of a curve are, given the curve that was expected.

Errors come as (rows, points, series).
"""

from dataclasses import dataclass

import numpy as np

from .._core.stats.linalg import mean_where_seen, principal_axes, quantile_where_seen
from .._core.utils.typing import Array
from ..changepoint._weights import spread_of

_MOST_MODES = 5
_ROWS_PER_MODE = 20
_LEAST_SCALE = 0.3  # Of a point's errors, as a share of those of its series.
_TRIMMED = 0.1


@dataclass(frozen=True, eq=False)
class Usual:
    """The errors of ordinary curves."""

    scales: Array  # By point and series.
    shift: Array  # The median shift of each series' mean.
    shift_scale: Array
    modes: Array  # The leading directions of the shapes.
    damping: Array  # The share of each mode that counts.
    size_law: tuple[float, float]  # These two are from `_law`.
    shape_law: tuple[float, float]


def fit_usual(errors: Array, expected: Array) -> Usual:
    """Learn the usual errors, from rows of which some are odd."""
    n, _, n_series = errors.shape
    sizes = np.nan_to_num(
        quantile_where_seen(np.abs(expected).reshape(-1, n_series), 0.9)
    )
    overall = np.maximum(
        spread_of(errors.reshape(-1, n_series)), 1e-9 * np.where(sizes, sizes, 1)
    )
    scales = np.maximum(spread_of(errors), _LEAST_SCALE * overall)
    shifts, shapes = _parts(errors, expected, scales)
    shift = np.nan_to_num(quantile_where_seen(shifts, 0.5))
    shift_scale = np.maximum(spread_of(shifts - shift), 1e-3 * overall)
    norms = np.linalg.norm(np.nan_to_num(shapes), axis=1)
    plain = np.nan_to_num(shapes[norms <= np.quantile(norms, 1 - _TRIMMED)])
    values, modes = principal_axes(
        plain, int(np.clip(n // _ROWS_PER_MODE, 1, _MOST_MODES))
    )
    # Each mode counts for no more than a direction of what the modes leave.
    rest = plain - plain @ modes.T @ modes
    floor = max(principal_axes(rest, 1)[0].max(initial=0), 1e-3 * np.sqrt(n))
    damping = np.minimum(floor / values, 1)
    size_law = _law(_size_distances((shifts - shift) / shift_scale))
    shape_law = _law(_shape_distances(shapes, modes, damping))
    return Usual(scales, shift, shift_scale, modes, damping, size_law, shape_law)


def oddness(usual: Usual, errors: Array, expected: Array) -> tuple[Array, Array]:
    """Return each curve's signed size and its shape, in robust standard deviations."""
    shifts, shapes = _parts(errors, expected, usual.scales)
    shifts = (shifts - usual.shift) / usual.shift_scale
    size = mean_where_seen(shifts.T)
    if shifts.shape[1] > 1:
        size = np.copysign(_standard(usual.size_law, _size_distances(shifts)), size)
    distances = _shape_distances(shapes, usual.modes, usual.damping)
    return size, _standard(usual.shape_law, distances)


def _parts(errors: Array, expected: Array, scales: Array) -> tuple[Array, Array]:
    """Part errors into a shift of each series' mean, and what that does not explain.

    A positive curve may have moved by a constant, in proportion, or in between.
    """
    shifts = mean_where_seen(errors.swapaxes(0, 1))
    shapes = (errors - shifts[:, None]) / scales
    seen = np.where(np.isnan(errors), np.nan, expected)
    means = mean_where_seen(seen.swapaxes(0, 1))[:, None]
    is_positive = (means > 0) & (
        np.fmin.reduce(seen, axis=1, keepdims=True) > -0.1 * means
    )
    relative = np.where(is_positive, seen / np.where(is_positive, means, 1) - 1, 0)
    tilts = shifts[:, None] * relative / scales
    shares = np.nansum(shapes * tilts, axis=1) / (np.nansum(tilts**2, axis=1) + 1e-12)
    shapes -= np.clip(shares, 0, 1)[:, None] * tilts
    return shifts, shapes.reshape(len(shapes), -1)


def _size_distances(shifts: Array) -> Array:
    return mean_where_seen((shifts**2).T)


def _shape_distances(shapes: Array, modes: Array, damping: Array) -> Array:
    filled, counts = np.nan_to_num(shapes), (~np.isnan(shapes)).sum(axis=1)
    damped = (filled @ modes.T) ** 2 @ (1 - damping**2)
    squares = np.maximum((filled**2).sum(axis=1) - damped, 0)
    return squares / np.where(counts, counts, np.nan)


def _law(distances: Array) -> tuple[float, float]:
    """Return the centre and spread of cube roots, which for squares are near normal."""
    middle, high = np.nanquantile(np.cbrt(distances), [0.5, 0.841])
    return float(middle), float(max(high - middle, 0.02 * middle, 1e-3))


def _standard(law: tuple[float, float], distances: Array) -> Array:
    return np.maximum((np.cbrt(distances) - law[0]) / law[1], 0)
