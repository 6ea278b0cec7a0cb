"""Trends and random walks, in arrays (rows, points, series) that may have gaps."""

import numpy as np

from ..utils.typing import Array
from .linalg import ROUNDING, mean_where_seen

_N_STRETCHES = 8
_CLEAR = 4  # Standard errors.
_LEAST_EVIDENCE = 0.1  # On a slope, as a share of that of a point with no gap.
_MOST_CHANGE = 0.1  # Of the variance. An AR(1) of 0.95 has that.


def has_clear_trend(panel: Array) -> bool:
    """Tell whether most series move one way, as a random walk seldom does."""
    panel = panel[~np.isnan(panel).all(axis=(1, 2))]
    if len(panel) < 2 * _N_STRETCHES:
        return False
    levels = mean_where_seen((panel - mean_where_seen(panel)).swapaxes(0, 1))
    means = [mean_where_seen(part) for part in np.array_split(levels, _N_STRETCHES)]
    moves = np.diff(means, axis=0)
    counts, pace = np.isfinite(moves).sum(axis=0), mean_where_seen(moves)
    error = np.sqrt(mean_where_seen((moves - pace) ** 2) / np.maximum(counts - 1, 1))
    rounding = ROUNDING * np.fmax.reduce(np.abs(panel), axis=(0, 1))
    is_clear = (np.abs(pace) > _CLEAR * error + rounding) & (counts > _N_STRETCHES / 2)
    return bool(is_clear.mean() >= 0.5)


def slopes_of(panel: Array) -> Array:
    """Return each point's change per row. One seldom seen leans on the others."""
    times = np.where(np.isnan(panel), np.nan, np.arange(len(panel))[:, None, None])
    times -= mean_where_seen(times)
    products, squares = np.nansum(times * panel, axis=0), np.nansum(times**2, axis=0)
    common = products.sum(axis=0) / np.maximum(squares.sum(axis=0), 1)
    lacking = np.maximum(_LEAST_EVIDENCE * len(panel) ** 3 / 12 - squares, 0)
    return (products + lacking * common) / (squares + lacking)


def is_like_a_walk(panel: Array) -> bool:
    """Tell whether each curve is far nearer to the one before than to the mean."""
    changes, departures = np.diff(panel, axis=0), panel - mean_where_seen(panel)
    moved, strayed = (np.nansum(x**2, axis=(0, 1)) for x in (changes, departures))
    return bool((moved < _MOST_CHANGE * strayed).mean() > 0.5)
