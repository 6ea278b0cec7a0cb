"""When to work in logarithms, and what a zero then counts as.

A model that does so keeps "floors": for each value, what stands in for a zero.
"""

from dataclasses import replace

import numpy as np

from ..data.days import is_yearly
from ..data.seams import jumps_little
from ..data.series import Series
from ..stats.gaps import along_curves
from ..stats.linalg import mean_where_seen
from ..utils.checks import check_choice
from ..utils.typing import Array

_SPAN, _SPAN_OF_YEARS = 100, 3  # Of the highest point over the lowest.
_LEAST_GROWTH = 0.6  # Of the noise, as a power of the level. Counts have a half.
_MOST_ZEROS = 1 / 3


def chosen_floors(scale: object, series: Series) -> Array | None:
    """Read a `scale`, and return floors if it is that of logarithms."""
    check_choice(scale, "scale", "auto", "log", None)
    if scale == "log" or (scale == "auto" and _suits_logs(series)):
        return fit_floors(series)
    return None


def fit_floors(series: Series) -> Array:
    """Return half of each point's least positive value: half a death, for a rate."""
    least = np.fmin.reduce(np.where(series.panel > 0, series.panel, np.nan))
    floors = np.exp(along_curves(np.log(least / 2).T)).T
    if (is_empty := np.isnan(floors[0])).any():
        name = series.layout.series_names[is_empty.argmax()]
        raise ValueError(
            f"Series {name!r} has no positive value, so it has no logarithm."
        )
    return floors.ravel()


def to_logs(values: Array, floors: Array | None) -> Array:
    """Take logarithms, if there are floors. A negative value becomes NaN."""
    if floors is None:
        return values
    return np.log(np.where(values > 0, values, np.where(values == 0, floors, np.nan)))


def from_logs(values: Array, floors: Array | None) -> Array:
    """Undo `to_logs`."""
    return values if floors is None else np.exp(values)


def in_logs(series: Series, floors: Array | None) -> Series:
    """Return a series in logarithms, if there are floors. It must not be negative."""
    if floors is None:
        return series
    if (is_negative := series.values < 0).any():
        raise ValueError(
            "Negative values in data have no logarithm: "
            f"{series.values[is_negative][0]:g} at {series.locate(is_negative)}. Put "
            "NaN in place of a code for missing."
        )
    return replace(series, values=to_logs(series.values, floors), context=None)


def _suits_logs(series: Series) -> bool:
    """Tell whether curves span orders of magnitude, with noise that follows the level.

    So do solar power and counts with quiet nights, whose small values matter little.
    These are told apart by their shape, or as whole numbers.
    """
    some, is_years = series.some_series, is_yearly(series)
    if len(np.unique(some[some < 0])) > 1 or len(series) < 4:  # One is a code.
        return False
    if not is_years and not np.nan_to_num(some % 1).any():
        return False
    return all(_is_multiplicative(rows, is_years) for rows in np.moveaxis(some, 2, 0))


def _is_multiplicative(rows: Array, is_years: bool | None) -> bool:
    if (rows <= 0).mean() > (0 if is_years is False else _MOST_ZEROS):
        return False
    rows = np.where(rows > 0, rows, np.nan)
    levels = mean_where_seen(np.log(rows))
    noise = mean_where_seen(np.abs(np.diff(rows, axis=0)))
    levels, noise = levels[noise > 0], np.log(noise[noise > 0])
    if len(levels) < 2:
        return False
    if np.ptp(levels) < np.log(_SPAN_OF_YEARS if is_years else _SPAN):
        return False
    low_end, high_end = np.sort(levels[[0, -1]])
    # A day ends as it began, or has its peak within.
    is_like_a_day = high_end - low_end < 1 or levels.max() - high_end > 1
    is_like_seasons = jumps_little(np.tile(levels[:, None], (2, 1, 1)))
    if is_like_seasons if is_years else is_like_a_day:
        return False
    return bool(np.polyfit(levels, noise, 1)[0] > _LEAST_GROWTH)
