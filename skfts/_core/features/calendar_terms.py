"""The phase of the cycle, the time of year and holidays, as named columns."""

from typing import Any, TypedDict

import numpy as np

from ..data.days import DAY, days_apart, row_days, weekdays
from ..data.holidays import Holidays, check_holidays
from ..data.series import Series
from ..stats.period import YEAR
from ..utils.checks import int_or_auto
from ..utils.typing import Array, Columns
from .cycles import period_of
from .occasions import dated, holiday_columns

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_LONG_SERIES = 100  # Curves enough to spend some on weekdays that may not matter.


class Calendar(TypedDict):
    """Which columns of the calendar a series gets."""

    period: int
    weekdays: list[int]  # Those with a column, from 0 for Monday.
    has_year: bool
    holidays: Holidays | None


def fit_calendar(series: Series, period: Any, holidays: Any) -> Calendar:
    """Decide which columns a series gets. Its own holidays yield to those named."""
    given = int_or_auto(period, "period")
    if holidays is None:
        holidays = series.holidays
    days = row_days(series)
    found = given or period_of(series)
    week: list[int] = []
    # Rows to come get their dates from a regular calendar, or else from `known`.
    has_future = series.covariates is not None or holidays is not None
    has_future |= series.timeline is not None and series.timeline.calendar is not None
    is_daily = has_future and days_apart(days) == 1
    if days is not None and is_daily and len(days) >= 14:
        seen = np.unique(weekdays(days)).tolist()
        is_weekly = found % len(seen) == 0 or (found == 1 and not given)
        if is_weekly and not given:
            found = len(seen)
        if is_weekly or (len(days) > _LONG_SERIES and not given):
            week = seen
    return {
        "period": found,
        "weekdays": week,
        "has_year": bool(days is not None and is_daily and np.ptp(days) >= 364 * DAY),
        "holidays": check_holidays(holidays, series),
    }


def calendar_columns(calendar: Calendar, series: Series) -> dict[str, Columns]:
    """Return the columns of every row, in the groups "cycle", "holidays" and "year"."""
    period, week = calendar["period"], calendar["weekdays"]
    groups: dict[str, Columns] = {"cycle": {}, "holidays": {}, "year": {}}
    if period not in (1, len(week)):
        phases = series.positions % period
        groups["cycle"] |= {f"phase {k}": phases == k for k in range(period)}
    if week or calendar["has_year"] or calendar["holidays"] is not None:
        days = dated(series)
        groups["cycle"] |= {_WEEKDAYS[k]: weekdays(days) == k for k in week}
        if calendar["holidays"] is not None:
            groups["holidays"] = holiday_columns(calendar["holidays"], series)
        if calendar["has_year"]:
            groups["year"] = year_columns(days)
    return {
        group: {name: column[:, None].astype(float) for name, column in columns.items()}
        for group, columns in groups.items()
    }


def year_columns(days: Array) -> Columns:
    """Return two waves of the year, and a flag for its last days."""
    angles = 2 * np.pi * days.astype(int) / YEAR
    columns = {
        f"year {wave.__name__} {k}": wave(k * angles)
        for k in (1, 2)
        for wave in (np.sin, np.cos)
    }
    to_new_year = (days + 183 * DAY).astype("datetime64[Y]").astype(days.dtype) - days
    columns["year's end"] = np.isin(to_new_year.astype(int), range(-1, 9))
    return columns
