"""Flags for days that stand out from their weekday: holidays and days of the month."""

from typing import Any

import numpy as np

from ..data.days import DAY, row_days, weekdays
from ..data.holidays import Listing, holiday_listing, own_names
from ..data.series import Series
from ..utils.typing import Array, Columns

COMMON, MONTH = "", "month"  # In place of a holiday's name.
DAY_OFF = (COMMON, "day off")

# The lags of a day that follows a holiday are as odd as the holiday itself.
_SHIFTS = {
    "holiday": 0,
    "holiday yesterday": -1,
    "holiday tomorrow": 1,
    "holiday two days ago": -2,
    "holiday last week": -7,
}

Occasions = dict[tuple[str, str], Array]  # By the name, and the kind of day.


def dated(series: Series) -> Array:
    """Return the date of each row, for a model that cannot do without."""
    days = row_days(series)
    if days is None:
        raise ValueError(
            "This model reads the calendar, but the fitted dates are too irregular "
            "to continue. Pass dated rows, to forecast as known."
        )
    return days


def holiday_columns(holidays: Any, series: Series) -> Columns:
    """Flag the days that are any holiday, or near one."""
    days = dated(series)
    listing = holiday_listing(holidays, days)
    lost = _lost(listing)
    counts = _counts(series)
    columns = {
        name: _among(days + n * DAY, lost) & (counts | _counts(series, n))
        for name, n in _SHIFTS.items()
    }
    is_holiday = _among(days, listing.dates) & counts
    columns["holiday at a weekend"] = is_holiday & ~columns["holiday"]
    columns["bridge day"] = _bridges(listing, days) & counts
    return columns


def holiday_occasions(holidays: Any, series: Series) -> Occasions:
    """Flag each holiday, its eve and the day after, and those of any holiday.

    Each is apart for working days, and for each day of the weekend.
    A `DAY_OFF` is 1 where a working day is
    lost, and -1 where a weekend is worked. Occasions that do not occur are left out.
    """
    days = dated(series)
    listing = holiday_listing(holidays, days)
    is_weekend = _among(days, listing.weekend)
    is_holiday = _among(days, listing.dates)
    is_worked = _among(days, listing.worked) & ~is_holiday
    is_free = is_weekend & ~is_worked
    given_names, weekday = own_names(holidays), weekdays(days)
    is_public = is_holiday & (not np.isin(listing.names, given_names).all())
    was_bridge = _bridges(listing, days - DAY)
    lost = _lost(listing)
    flags = {
        DAY_OFF: 1.0 * (is_public & ~is_weekend) - is_worked,
        (COMMON, "worked"): is_worked,
        (COMMON, "bridge"): _bridges(listing, days),
        (COMMON, "long weekend"): is_free & (_among(days - DAY, lost) | was_bridge),
    }
    is_near = (listing.dates >= days.min() - 2 * DAY) & (
        listing.dates <= days.max() + DAY
    )
    for name in [COMMON, *np.unique(listing.names[is_near]).tolist()]:
        dates = lost if name == COMMON else listing.dates[listing.names == name]
        kinds = {
            "day": _among(days, dates) if name else is_holiday,
            "eve": _among(days + DAY, dates) & ~is_holiday,
            "after": (
                _among(days - DAY, dates) | was_bridge & _among(days - 2 * DAY, dates)
            )
            & ~is_holiday,
        }
        for kind, is_on in kinds.items():
            flags[name, kind] = is_on & ~is_free
            for day in sorted(set(weekday[is_on & is_free])):  # Shops open on one.
                key = name, f"{kind} at a weekend, {day}"
                flags[key] = is_on & is_free & (weekday == day)
        if name in given_names:  # A match or a sale may count on any day.
            flags[name, "any day"] = kinds["day"]
    counts = _counts(series)
    return {key: flag * counts for key, flag in flags.items() if (flag * counts).any()}


def month_occasions(holidays: Any, series: Series) -> Occasions:
    """Flag each day of the month, its last two, and its first and last working day."""
    days = dated(series)
    months = days.astype("datetime64[M]")
    first = months.astype(days.dtype)
    last = (months + np.timedelta64(1, "M")).astype(days.dtype) - DAY
    numbers = (days - first).astype(int) + 1
    flags = {f"day {k}": numbers == k for k in range(1, 31)}
    flags |= {"last day": days == last, "second last day": days == last - DAY}
    every = np.arange(first.min(), last.max() + 8 * DAY, DAY)
    working = every[weekdays(every) < 5]
    if holidays is not None:
        listing = holiday_listing(holidays, days)
        is_off = _among(every, listing.dates) | _among(every, listing.weekend)
        working = every[~is_off | _among(every, listing.worked)]
    before = working.searchsorted(days)
    is_working = _among(days, working)
    flags["first working day"] = is_working & (before == working.searchsorted(first))
    flags["last working day"] = is_working & (
        before + 1 == working.searchsorted(last + DAY)
    )
    return {(MONTH, kind): flag for kind, flag in flags.items()}


def _among(days: Array, dates: Array) -> Array:
    """Return `np.isin`, which is several times slower on the few days of a forecast."""
    ordered = np.sort(dates.astype(int))
    numbers = days.astype(int)
    return ordered.searchsorted(numbers, "right") > ordered.searchsorted(numbers)


def _lost(listing: Listing) -> Array:
    """Return the holidays on working days. One at a weekend changes little."""
    return listing.dates[~_among(listing.dates, listing.weekend)]


def _bridges(listing: Listing, days: Array) -> Array:
    """Flag the working days between a holiday and a weekend."""
    lost = _lost(listing)
    is_between = np.zeros(len(days), bool)
    for side in (-DAY, DAY):
        is_between |= _among(days + side, lost) & _among(days - side, listing.weekend)
    return is_between & ~_among(days, lost) & ~_among(days, listing.weekend)


def _counts(series: Series, shift: int = 0) -> Array:
    """Flag where the day of a row, or one near it, may be an occasion."""
    if series.ordinary_from is None:
        return np.ones(len(series), bool)
    return np.asarray(dated(series) + shift * DAY < series.ordinary_from)
