"""Tell the curves, such as holidays, that a smoother should learn little from."""

import numpy as np

from .._core.data.series import Series
from .._core.utils.typing import Array

_OUTLIER = 1.5  # Times the median surprise.


def surprise_limit(Z: Array, period: int) -> float:
    """Return the surprise above which a centred curve is an outlier."""
    return max(_OUTLIER * np.median(_surprise(Z, period)), 1e-3 * Z.std(), 1e-300)


def trust_in(Z: Array, period: int, limit: float) -> Array:
    """Weigh each curve by 1, or less if it is an outlier."""
    return (limit / np.maximum(_surprise(Z, period), limit)) ** 2


def trust_from(series: Series, first: int, period: int, limit: float) -> Array:
    """Return the weights of the curves from a row on."""
    start = max(first - 3 * period, 0)
    return trust_in(series[start:].coordinates, period, limit)[first - start :]


def _surprise(Z: Array, period: int) -> Array:
    """Return each curve's distance from the nearest of three before it in its phase."""
    distances = np.where(np.arange(len(Z)) < period, 0, np.inf)
    for lag in (period, 2 * period, 3 * period):
        gaps = np.linalg.norm(Z[lag:] - Z[:-lag], axis=1)
        distances[lag:] = np.minimum(distances[lag:], gaps)
    return distances
