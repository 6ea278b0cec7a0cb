"""A model's out-of-sample errors, with what was usual for it at each time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.seams import jumps_little
from ..stats.linalg import mean_where_seen
from ..utils.typing import Array
from .sparse_errors import whole_errors
from .store import WINDOW, Replay

N_HELD = 30
N_RECORDED = WINDOW + 120  # The errors that count, and those that set their sizes.
_HALF_LIFE = 30
_SLOW, _FAST, _HASTE = 0.5 ** (1 / _HALF_LIFE), 0.5 ** (1 / 2), 0.6
_N_FIRST = 30
_LARGEST_NEWS = 10  # Times the usual error, so that one spike does not widen months.


class TrackRecord(NamedTuple):
    """Errors and forecasts by origin, lead and value.

    `scales` has the fading size of the errors before each origin, `haste` a factor for
    how its series did in the last days, and `usual` and `swing` the fading mean and
    deviation of the forecasts. `held` has the value of each point that had not moved
    for `N_HELD` rows, and else NaN. These five have one more row, for the origin that
    comes next. `runs_on` tells whether each curve starts where the last one ended.
    """

    origins: Array
    errors: Array
    forecasts: Array
    scales: Array
    haste: Array
    usual: Array
    swing: Array
    held: Array
    n_series: int
    runs_on: bool

    @classmethod
    def of(
        cls,
        replay: Replay,
        n_fitted: int,
        scale: Callable[[Array], Array] = np.asarray,
    ) -> "TrackRecord":
        """Sum up a replay, of a model that was fitted on `n_fitted` curves."""
        errors, forecasts = whole_errors(replay, n_fitted, scale), scale(replay.paths)
        series, n_series = replay.series, replay.series.layout.n_series
        # A borrowed error has no forecast.
        is_borrowed = np.isnan(forecasts) & ~np.isnan(errors)
        if is_borrowed.any():
            usual = np.nan_to_num(mean_where_seen(scale(series.values[-WINDOW:])))
            forecasts = np.where(is_borrowed, usual, forecasts)
        n_first = int(np.sum(series.positions[replay.origins] < n_fitted))
        scales, haste = _recent_scales(errors[:, 0], n_series, n_first)
        fading = pd.DataFrame(forecasts[:, 0]).ewm(halflife=_HALF_LIFE)
        observed, rows = scale(replay.observed()), np.arange(len(errors))[:, None]
        moves = np.diff(observed, axis=0, prepend=np.nan) != 0
        n_still = rows + 1 - np.maximum.accumulate(rows * moves)
        still = np.where(n_still >= N_HELD, observed, np.nan)
        usual, swing, held = (
            np.vstack([np.full_like(scales[0], np.nan), each])
            for each in (fading.mean(), fading.std(), still)
        )
        runs_on = jumps_little(series[-WINDOW:].some_series)
        return cls(
            replay.origins,
            errors,
            forecasts,
            scales,
            haste,
            usual,
            swing,
            held,
            n_series,
            runs_on,
        )


def _recent_scales(errors: Array, n_series: int, n_first: int) -> tuple[Array, Array]:
    """Return the scales and the haste of each value: at first, then after each row.

    They start from no more than the `n_first` rows.
    """
    sizes = np.abs(errors).reshape(len(errors), -1, n_series)
    first = sizes[: min(n_first, _N_FIRST)]
    slow = mean_or_zero(first, 0)
    slow = np.where(
        np.isnan(first).all(axis=0), mean_or_zero(sizes[:n_first], (0, 1)), slow
    )
    slows, news = [slow], [slow]
    even = np.full(len(slow), 1 / len(slow))
    for size in sizes:
        usual = np.maximum(slow, even @ slow)
        size = np.where(usual > 0, np.minimum(size, _LARGEST_NEWS * usual), size)
        news.append(np.where(np.isnan(size), slow, size))
        slows.append(slow := _SLOW * slow + (1 - _SLOW) * news[-1])
    by_point = np.array(slows)
    overall = by_point.mean(axis=1, keepdims=True)
    fasts = (
        pd.DataFrame(even @ np.array(news)).ewm(alpha=1 - _FAST, adjust=False).mean()
    )
    haste = ratio_or_zero(np.array(fasts)[:, None], overall) ** _HASTE
    scales, haste = np.broadcast_arrays(np.maximum(by_point, 1e-3 * overall), haste)
    return scales.reshape(len(slows), -1), haste.reshape(len(slows), -1)


def mean_or_zero(values: Array, axis: int | tuple[int, ...]) -> Array:
    """Return the mean of what is not NaN."""
    return ratio_or_zero(np.nansum(values, axis), np.sum(~np.isnan(values), axis))


def ratio_or_zero(top: Array, bottom: Array) -> Array:
    """Divide where the bottom is positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0)
