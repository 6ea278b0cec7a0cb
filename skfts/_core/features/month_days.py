"""Find the days of the month that stand out in a series, such as a pay day."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..data.days import days_apart, weekdays
from ..data.series import Series
from ..stats.linalg import ROUNDING, mean_where_seen
from ..utils.typing import Array
from .occasions import Occasions, dated, month_occasions

_FEWEST_MONTHS = 4
_NEARBY = 11  # Days, whose mean is the level.
_N_PARTS = 4  # Of a curve, each of which is tested.
_EVIDENCE = 4.75  # Standard errors. Chance reaches it in one of 3,000 series.
_SERIES_PER_BLOCK = 200


def telling_days(
    holidays: Any, series: Series, is_ordinary: Array
) -> tuple[Occasions, Array]:
    """Return those of any series, and flag by day and series where each counts.

    A day must differ from the days around it month after month, so one wild value or
    one holiday that was not named says nothing.
    """
    n_series = series.layout.n_series
    if len(series) < 28 * _FEWEST_MONTHS or days_apart(dated(series)) != 1:
        return {}, np.zeros((0, n_series), bool)
    days = month_occasions(holidays, series)
    flags, week = np.array(list(days.values()), float), weekdays(dated(series))
    blocks = (
        series.panel[..., start : start + _SERIES_PER_BLOCK]
        for start in range(0, n_series, _SERIES_PER_BLOCK)
    )
    is_telling = np.hstack(
        [_stand_out(flags, _departures(block, week, is_ordinary)) for block in blocks]
    )
    kept = {key: days[key] for i, key in enumerate(days) if is_telling[i].any()}
    return kept, is_telling[is_telling.any(axis=1)]


def _departures(panel: Array, week: Array, is_ordinary: Array) -> Array:
    """Return the parts of each curve less their weekday's mean and their level."""
    parts = np.array_split(panel, min(_N_PARTS, panel.shape[1]), axis=1)
    rest = np.stack([mean_where_seen(part.swapaxes(0, 1)) for part in parts], axis=1)
    rest[~is_ordinary] = np.nan
    size = np.nan_to_num(mean_where_seen(np.abs(rest)))
    for day in np.unique(week):
        rest[week == day] -= mean_where_seen(rest[week == day])
    sums, shares = (
        uniform_filter1d(x, _NEARBY, axis=0, mode="constant")
        for x in (np.nan_to_num(rest), 1.0 * ~np.isnan(rest))
    )
    rest -= sums / np.maximum(shares, 1 / _NEARBY)
    return np.where(np.abs(rest) <= ROUNDING * size, 0, rest)


def _stand_out(flags: Array, rest: Array) -> Array:
    """Test each day's mean against its own spread, or the usual one if larger."""
    counts, sums, squares = (
        np.tensordot(flags, x, 1)
        for x in (1.0 * ~np.isnan(rest), np.nan_to_num(rest), np.nan_to_num(rest) ** 2)
    )
    means = sums / np.maximum(counts, 1)
    by_day = (squares - counts * means**2) / np.maximum(counts - 1, 1)
    # The median day's, since the days that stand out would swell that of them all.
    variances = np.maximum(by_day, np.median(by_day, axis=0))
    is_clear = counts * means**2 > _EVIDENCE**2 * variances
    return (is_clear & (counts >= _FEWEST_MONTHS)).any(axis=1)
