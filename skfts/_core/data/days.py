"""The day of each row, and whether it is a holiday."""

import copy
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..time.labels import SLICED_ROWS
from ..utils.typing import Array
from .series import Series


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


def check_holidays(holidays: Any, series: Series) -> Any:
    """Return a code, a calendar of the holidays package, or an array of dates."""
    if holidays is None:
        return None
    days = row_days(series)
    if days is None:
        raise ValueError(
            "holidays needs dates, but the rows of X have none. Index a DataFrame by "
            "date, or give an FDataGrid dates as its sample_names."
        )
    if len(days) > 1 and days_apart(days) > 1:
        raise ValueError(
            f"holidays needs a curve per day, but the rows of X are "
            f"{days_apart(days):g} days apart. Give their number as a covariate."
        )
    if isinstance(holidays, str):
        _public_holidays(holidays, days[0].item().year)
        return holidays
    if hasattr(holidays, "get_list"):  # It fills itself in as it is asked.
        return copy.deepcopy(holidays)
    try:
        dates = list(holidays)
        if any(isinstance(date, int | float | np.number) for date in dates):
            raise TypeError("numbers are no dates")
        local = [pd.Timestamp(date).tz_localize(None) for date in dates]
    except (TypeError, ValueError) as error:
        raise ValueError(
            "holidays must be a code such as 'US' or 'AU-VIC', or a list of dates: "
            f"{error}."
        ) from error
    return pd.DatetimeIndex(local).to_numpy().astype("datetime64[D]")


def holiday_dates(holidays: Any, days: Array) -> Array:
    """Return the holidays in the years of some days, and the years on either side."""
    if isinstance(holidays, np.ndarray):
        return holidays
    first, last = days.min().item().year - 1, days.max().item().year + 1
    if isinstance(holidays, str):
        years = range(first, last + 1)
        return np.concatenate([_public_holidays(holidays, year) for year in years])
    between = copy.deepcopy(holidays)[f"{first}-01-01" : f"{last}-12-31"]
    return np.array(between, dtype="datetime64[D]")


@lru_cache(maxsize=1024)
def _public_holidays(code: str, year: int) -> Array:
    import holidays

    country, _, region = code.partition("-")
    is_market = country.upper() in holidays.list_supported_financial()
    find = holidays.financial_holidays if is_market else holidays.country_holidays
    try:
        dates = find(country.upper(), subdiv=region or None, years=year)
    except (NotImplementedError, TypeError) as error:
        raise ValueError(
            f"holidays={code!r} is no code of the holidays package, such as 'US' or "
            f"'AU-VIC'. {error}."
        ) from error
    return np.array(sorted(dates), dtype="datetime64[D]")
