"""The out-of-sample errors of one series, and the forecasts that they are to judge."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..data.days import row_days, weekday_numbers
from ..data.holidays import check_holidays
from ..data.series import Series
from ..features.occasions import holiday_columns
from ..stats.linalg import ROUNDING
from ..utils.typing import Array
from .seasons import Season


@dataclass(frozen=True, eq=False)
class Record:
    """What a model has forecast of one series, on the working scale.

    Attributes
    ----------
    origins : ndarray of int
        The first row that each path forecasts.
    forecasts, outcomes, errors : ndarray of shape (n_origins, n_leads, n_points)
        NaN where there is none. An error may be borrowed, and then has no forecast.
    unexplained : ndarray
        What any seen points leave of the errors, brought back to their size.
    is_outlier : ndarray of bool
        The errors at values that the model leaves out. Only a band has to hold them.
    path_length : int
        The leads after the first count once so many rows have followed their origin.
    n_fitted : int
        The row at which the fit ends.
    calendar : ndarray of shape (n_rows, 9)
        The kind of day of each row, past or to come, from `kinds_of_day`.
    season : Season or None
        What a history of years says of the errors at each date.
    """

    origins: Array
    forecasts: Array
    outcomes: Array
    errors: Array
    unexplained: Array
    is_outlier: Array
    path_length: int
    n_fitted: int
    calendar: Array
    season: Season | None

    @property
    def rows(self) -> Array:
        """The row that is forecast, by origin and lead."""
        return self.origins[:, None] + np.arange(self.errors.shape[1])

    @cached_property
    def is_exact(self) -> Array:
        """Flags of the forecasts that had no error but for rounding."""
        largest = np.fmax.reduce(np.abs(self.errors), axis=2)
        return np.asarray(
            largest <= ROUNDING * np.fmax.reduce(np.abs(self.outcomes), 2)
        )

    @cached_property
    def is_idle(self) -> Array:
        """Flags of those on a weekday that had yet to have an error.

        They are of a closed day, or of a meter that is still to wake. So they say
        nothing of the errors once it is in use.
        """
        weekdays = self.calendar[:, :7].argmax(axis=1).take(self.rows, mode="clip")
        has_erred = ~self.is_exact[:, 0] & ~np.isnan(self.errors[:, 0]).all(axis=1)
        first_errors = np.full(7, np.inf)
        np.minimum.at(first_errors, weekdays[has_erred, 0], self.origins[has_erred])
        return np.asarray(self.is_exact & (self.rows < first_errors[weekdays]))


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Forecast curves of one series, each of a row from an origin.

    The `leads` count from the series' own last curve, which may precede the origin.
    `shares` are what any seen points leave of the error at each point, and `misses` how
    far a forecast lies from that of the seasons.
    """

    origins: Array
    rows: Array
    leads: Array
    values: Array
    shares: Array
    misses: Array

    def __getitem__(self, at: Array) -> "Forecasts":
        return Forecasts(*(getattr(self, field.name)[at] for field in fields(self)))


def kinds_of_day(series: Series, calendars: list) -> Array:
    """Flag, for each row, its weekday; then a holiday; then a day beside one."""
    is_holiday = is_beside = np.zeros(len(series), bool)
    for calendar in filter(None, calendars) if row_days(series) is not None else ():
        days = holiday_columns(check_holidays(calendar, series), series)
        is_holiday = is_holiday | days["holiday"] | days["holiday at a weekend"]
        is_beside = is_beside | days["holiday yesterday"] | days["holiday tomorrow"]
    weekdays = np.eye(7)[weekday_numbers(series)]
    return np.column_stack([weekdays, is_holiday, is_beside & ~is_holiday])


def true_leads(series: Series, origins: Array, rows: Array) -> Array:
    """Count, by row and series, the steps since that series last had a curve."""
    ends = np.arange(1, len(series) + 1)[:, None] * series.has_curve
    seen_until = np.maximum.accumulate(ends)[np.maximum(origins - 1, 0)]
    has_started = (seen_until > 0) & (origins > 0)[:, None]
    return rows[:, None] + 1 - np.where(has_started, seen_until, origins[:, None])
