"""The day of each row."""

import numpy as np

from ..time.labels import SLICED_ROWS
from ..utils.typing import Array
from .series import Series

DAY = np.timedelta64(1, "D")


def row_days(series: Series) -> Array | None:
    """Return the local date of each row, if rows are dated."""
    timeline = series.timeline
    times = None if timeline is None else timeline.wall_clock()
    return None if times is None else times.astype("datetime64[D]")


def days_apart(days: Array | None) -> float:
    """Return the usual number of days between rows; infinite if that is unknown."""
    if days is None or len(days) < 2:
        return np.inf
    return float(np.median(np.diff(days).astype(int)))


def is_yearly(series: Series) -> bool | None:
    """Tell whether rows are years, or several apart; None if the labels do not say."""
    timeline, days = series.timeline, row_days(series)
    if days is not None:
        return days_apart(days) > 300 if len(days) > 1 else None
    if timeline is None or timeline.detail == SLICED_ROWS:
        return None
    return bool(timeline.ticks[0] > 1500 and timeline.ticks[-1] < 2200) or None


def weekdays(days: Array) -> Array:
    """Return 0 for Monday, and so on."""
    return (days.astype(int) + 3) % 7


def weekday_numbers(series: Series) -> Array:
    """Return the weekday of each row. Undated rows count in sevens; years are 0."""
    days = row_days(series)
    if days is None:
        return series.positions % 7 * (not is_yearly(series))
    return weekdays(days) * (days_apart(days) == 1)
