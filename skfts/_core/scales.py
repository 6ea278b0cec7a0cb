"""Measures of size that a few wild values do not move."""

import numpy as np

from .typing import Array

_LINEAR_RANGE = 4.0


def robust_spread(departures: Array) -> float:
    """Estimate a standard deviation about zero. It is 0 only if every value is."""
    sizes = np.abs(departures[~np.isnan(departures)])
    if not sizes.any():
        return 0.0
    trimmed = np.minimum(sizes, np.quantile(sizes, 0.99))
    return float(np.sqrt(np.pi / 2) * (trimmed.mean() or sizes.mean()))


def soft_clip(standard: Array) -> Array:
    """Leave usual standardised values as they are, and take the log of any excess."""
    excess = np.maximum(np.abs(standard) - _LINEAR_RANGE, 0)
    return standard - np.sign(standard) * (excess - np.log1p(excess))
