"""A filtered curve that goes on at its recent pace."""

import numpy as np
from scipy.ndimage import gaussian_filter

from .._core.data.series import Series
from .._core.stats.walks import filtered, fit_walk
from .._core.utils.checks import check_length, check_real
from .._core.utils.typing import Array
from ..base import BaseForecaster


class TrendForecaster(BaseForecaster):
    """A random walk with drift, for a short series with a long trend.

    The forecast starts from the last curve less its noise: a noisy point borrows from
    its neighbours and from earlier curves, and a precise one keeps its value. The drift
    is the slope of a line through the recent curves. Each series of a panel is fitted
    alone. For rates, give it their logarithms.

    Parameters
    ----------
    half_life : float, default=15
        After so many curves, one counts half in the slope.
    pooling : float, default=0.5
        How far each point's drift is drawn to that of its neighbours and to the mean of
        its curve, from 0 to 1. Differences in pace seldom last, and would in time bend
        the curve out of shape.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    drift_ : ndarray of shape (n_points,) or (n_points, n_series)
        The change per step. A frame's columns keep their order, on one axis.

    Examples
    --------
    >>> from skfts import TrendForecaster
    >>> line = [[t, 10 + t] for t in range(20)]
    >>> TrendForecaster().fit(line).forecast(1).round(6)
    array([[20., 30.]])
    """

    _counts_from_fit = False

    def __init__(
        self, half_life: float = 15, pooling: float = 0.5, *, horizon: int = 1
    ) -> None:
        self.half_life = half_life
        self.pooling = pooling
        self.horizon = horizon

    def _fit_series(self, series: Series) -> None:
        half_life = check_real(self.half_life, "half_life", 1)
        pooling = check_real(self.pooling, "pooling", 0, 1)
        check_length(len(series), 3, "TrendForecaster")
        shape = series.layout.shape[:-1]
        by_series = np.moveaxis(series.panel, 2, 0)
        self._walks = [fit_walk(rows, shape, half_life) for rows in by_series]
        drifts = [_pooled(w["drift"].reshape(shape), pooling) for w in self._walks]
        self._drift = np.stack(drifts, axis=-1).ravel()
        self.drift_ = series.layout.as_array(self._drift)

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        past, starts = series.panel[: origins.max()], []
        for number, walk in enumerate(self._walks):
            levels = np.vstack([walk["mean"], filtered(walk, past[..., number])])
            starts.append(levels[origins])
        start = np.stack(starts, axis=-1).reshape(len(origins), 1, -1)
        return start + np.outer(np.arange(1, steps + 1), self._drift)


def _pooled(drift: Array, pooling: float) -> Array:
    reach = pooling * np.array(drift.shape) / 10
    local = gaussian_filter(drift, reach, mode="nearest")
    return local + pooling * (drift.mean() - local)
