"""Logarithms and powers: when to take logs, and what a zero then counts as.

A model that does so keeps "floors": for each value, what stands in for a zero.
A floor of NaN makes a zero count as missing.
"""

from dataclasses import replace

import numpy as np

from ..data.days import is_yearly
from ..data.seams import jumps_little
from ..data.series import Series
from ..stats.gaps import along_curves
from ..stats.linalg import mean_where_seen, quantile_where_seen
from ..stats.trends import has_clear_trend
from ..utils.checks import check_choice
from ..utils.typing import Array
from ..utils.warn import warn

# Of the highest point over the lowest.
_SPAN, _SPAN_WITH_TREND, _SPAN_OF_YEARS = 100, 10, 3
# Of the noise, as a power of the level. Counts have a half.
_GROWTH, _GROWTH_OF_YEARS = 0.6, 0.3
_MOST_ZEROS, _MANY_ZEROS, _RARE_ZEROS = 0.8, 0.25, 0.15
_TOO_STEADY_FOR_ZERO = 0.25  # The usual change of a log. Sixteen deaths have that.


def chosen_floors(scale: object, series: Series) -> Array | None:
    """Read a `scale`, and return floors if it is that of logarithms."""
    check_choice(scale, "scale", "auto", "log", None)
    if scale == "log" or (scale == "auto" and _suits_logs(series)):
        warn_if_thin(series)
        return fit_floors(series)
    return None


def fit_floors(series: Series) -> Array:
    """Return at most half of each point's least positive value: half a death.

    Where zeros are common it is less, so that the geometric mean is the plain one.
    """
    panel = np.where(series.panel < 0, np.nan, series.panel)
    logs = np.log(np.where(panel > 0, panel, np.nan))
    if (is_empty := np.isnan(logs).all(axis=(0, 1))).any():
        raise ValueError(
            f"Series {series.layout.series_names[is_empty.argmax()]!r} has no positive "
            "value, so it has no logarithm. Give rates, not their logs."
        )
    zeros = mean_where_seen(np.where(np.isnan(panel), np.nan, panel == 0))
    is_mixed = (zeros > 0) & (zeros < 1)
    wanted = np.log(np.where(is_mixed, mean_where_seen(panel), np.nan))
    unbiased = (wanted - (1 - zeros) * mean_where_seen(logs)) / np.where(
        is_mixed, zeros, 1
    )
    floors = along_curves(np.fmin(np.fmin.reduce(logs) - np.log(2), unbiased).T).T
    changes = quantile_where_seen(np.abs(np.diff(logs, axis=0, prepend=np.nan)), 0.5)
    is_steady = (zeros < _RARE_ZEROS) & (changes < _TOO_STEADY_FOR_ZERO)
    return np.where(is_steady, np.nan, np.exp(floors)).ravel()


def to_logs(values: Array, floors: Array | None) -> Array:
    """Take logarithms, if there are floors. A negative value becomes NaN."""
    if floors is None:
        return values
    return np.log(np.where(values > 0, values, np.where(values == 0, floors, np.nan)))


def from_logs(values: Array, floors: Array | None) -> Array:
    """Undo `to_logs`."""
    return values if floors is None else np.exp(values)


def to_power(values: Array, power: float, shift: float, signed: bool) -> Array:
    """Apply the transform of `PowerScaler`."""
    shifted = values + shift
    if signed:
        return np.sign(shifted) * np.abs(shifted) ** power
    return np.log(shifted) if power == 0 else shifted**power


def from_power(values: Array, power: float, shift: float, signed: bool) -> Array:
    """Undo `to_power`. Unless it is signed, a negative root counts as zero."""
    if power == 0:
        return np.exp(values) - shift
    if power != 1 and not signed:
        values = np.maximum(values, 0)
    return np.sign(values) * np.abs(values) ** (1 / power) - shift


def in_logs(
    series: Series, floors: Array | None, drop_negative: bool = False
) -> Series:
    """Return a series in logarithms, if there are floors.

    A negative value is refused, unless it is to become a gap.
    """
    if floors is None:
        return series
    if not drop_negative and (is_negative := series.values < 0).any():
        raise ValueError(
            "Negative values in data have no logarithm: "
            f"{series.values[is_negative][0]:g} at {series.locate(is_negative)}. Put "
            "NaN in place of a code for missing."
        )
    logs = to_logs(series.values, floors).reshape(series.panel.shape)
    # Beside a zero that cannot be, the others of an empty curve are no more true.
    is_void = (np.isnan(logs) & (series.panel == 0)).any(axis=1, keepdims=True)
    is_void &= ~(series.panel > 0).any(axis=1, keepdims=True)
    values = np.where(is_void, np.nan, logs).reshape(series.values.shape)
    return replace(series, values=values)


def warn_if_thin(series: Series) -> None:
    """Warn where so many values are zero that their floors shape the forecast."""
    shares = (series.panel == 0).mean(axis=(0, 1))
    if shares.max() > _MANY_ZEROS:
        name = series.layout.series_names[shares.argmax()]
        warn(
            f"{shares.max():.0%} of series {name!r} is zero, so in logs its lowest "
            "values will be forecast too high. Pool ages or years, or give "
            "LeeCarterForecaster the exposures."
        )


def warn_of_false_zeros(series: Series, floors: Array | None) -> None:
    """Warn of the zeros that count as missing."""
    if (
        floors is not None
        and (is_false := (series.values == 0) & np.isnan(floors)).any()
    ):
        warn(
            f"{is_false.sum()} zero(s) stand where the values are never near it, the "
            f"first at {series.locate(is_false)}. They count as missing."
        )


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
    votes = [_is_multiplicative(rows, is_years) for rows in np.moveaxis(some, 2, 0)]
    return bool(np.mean(votes) >= (0.5 if is_years else 1))


def _is_multiplicative(rows: Array, is_years: bool | None) -> bool:
    if (rows <= 0).mean() > (0 if is_years is False else _MOST_ZEROS):
        return False
    rows = np.where(rows < 0, np.nan, rows)
    noise = mean_where_seen(np.abs(np.diff(rows, axis=0)))
    rows, noise = rows[:, noise > 0], noise[noise > 0]
    logs = np.log(np.where(rows > 0, rows, np.nan))
    levels = mean_where_seen(logs)
    if len(levels) < 2 or np.ptp(levels) < np.log(_SPAN_OF_YEARS):
        return False
    trends = has_clear_trend(logs[..., None])
    growth = np.polyfit(np.log(mean_where_seen(rows)), np.log(noise), 1)[0]
    if is_years:
        is_like_seasons = jumps_little(np.tile(levels[:, None], (2, 1, 1)))
        return bool(growth > _GROWTH_OF_YEARS and (trends or not is_like_seasons))
    low_end, high_end = np.sort(levels[[0, -1]])
    # A day ends as it began, or has its peak within.
    is_like_a_day = high_end - low_end < 1 or levels.max() - high_end > 1
    span = _SPAN_WITH_TREND if trends and is_years is None else _SPAN
    return bool(
        growth > _GROWTH and np.ptp(levels) > np.log(span) and not is_like_a_day
    )
