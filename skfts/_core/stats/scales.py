"""Measures of size that a few wild values do not move, and scales that steady it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..utils.typing import Array
from .linalg import ROUNDING, mean_where_seen

LINEAR_RANGE = 4.0
# The usual codes for "missing".
CODES = (-99, *(sign * n for sign in (-1, 1) for n in (999, 999.9, 9999, 99999)))
_RECENT_CURVES = 400


def robust_spread(departures: Array) -> float:
    """Estimate a standard deviation about zero. It is 0 only if every value is."""
    sizes = np.abs(departures[~np.isnan(departures)])
    if not sizes.any():
        return 0.0
    trimmed = np.minimum(sizes, np.quantile(sizes, 0.99))
    return float(np.sqrt(np.pi / 2) * (trimmed.mean() or sizes.mean()))


def soft_clip(standard: Array) -> Array:
    """Leave usual standardised values as they are, and take the log of any excess."""
    excess = np.maximum(np.abs(standard) - LINEAR_RANGE, 0)
    return standard - np.sign(standard) * (excess - np.log1p(excess))


def steadying_power(
    values: Array, n_series: int, period: int, average: Callable[[Array], Any] = np.mean
) -> float:
    """Return 0, 1/2 or 1, by how fast changes grow with the level."""
    panel = values[-_RECENT_CURVES:].reshape(-1, n_series)
    means, lag = mean_where_seen(panel), period * values.shape[1]
    if (means <= 0).any() or (panel < 0).mean() > 0.01:
        return 1
    relative = (panel / means).ravel()
    now, before = relative[lag:], relative[:-lag]
    is_on = (now > 0) & (before > 0)
    levels, changes = (now + before)[is_on], np.abs(now - before)[is_on]
    if len(levels) < 100:
        return 1
    tenths = np.array_split(np.argsort(levels.round(9), kind="stable"), 10)
    x, y = (np.array([average(v[part]) for part in tenths]) for v in (levels, changes))
    if y.min() < ROUNDING or x[-1] < 1.2 * x[0]:
        return 1
    growth = np.polyfit(np.log(x), np.log(y), 1)[0]
    return 0 if growth > 0.75 else 0.5 if growth > 0.25 else 1
