"""From the digits of dates to days, once the whole column shows their order."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._core.data.days import DAY
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._stamps import FORMS, NO_YEAR

_NO_DAY = np.datetime64("NaT", "D")


def calendar_days(year: Array, month: Array | int, day: Array | int) -> Array:
    """Return the days, with NaT for such as 30 February."""
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1) * DAY
    is_valid = (days.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    return np.where(is_valid & (year >= 1000) & (year <= 9999), days, _NO_DAY)


def week_starts(year: Array, week: Array) -> Array:
    """Return the Mondays of ISO weeks."""
    first = np.busday_offset(calendar_days(year, 1, 4), 0, "backward", "Mon")
    return np.where((week >= 1) & (week <= 53), first + 7 * (week - 1) * DAY, _NO_DAY)


def period_labels(periods: pd.PeriodIndex) -> pd.Index:
    """Return the starts of periods whose names would be read as other dates."""
    is_plain = "-" not in periods.freqstr or periods.freqstr.endswith("-DEC")
    return periods if is_plain else periods.start_time.rename(periods.name)


def full_year(year: Array) -> Array:
    """Take a short year for the latest that lies no more than ten years ahead."""
    latest = pd.Timestamp.now().year + 10
    return np.where(year >= 100, year, latest - (latest - year) % 100)


def stand_in_year(month: Array, day: Array) -> int:
    """Return a year for dates that have none, whose month and day may be swapped."""
    is_leap = ((month == 2) & (day == 29)) | ((month == 29) & (day == 2))
    year = 2000 if is_leap.any() else 2001
    warn(f"The times have no year, so they were put in {year}, with its weekdays.")
    return year


def read_days(
    codes: Array,
    dayfirst: bool | None,
    quote: Callable[[int], str],
    order: str | None = None,
) -> tuple[Array, str | None]:
    """Read the date codes of `Fields`. `quote` gives a row's text, for a message.

    Return days, NaT where one is not valid, or the first years of seasons such as
    2005/06 and 1950-1954; and any `order` of dates like 01/02/03, such as "dmy".
    """
    places, distinct = pd.factorize(codes)
    form = np.array(FORMS)[distinct // 10**8]
    year, month_and_day = np.divmod(distinct.astype(int) % 10**8, 10**4)
    month, day = np.divmod(month_and_day, 100)

    def example(among: Array) -> str:
        return quote(int(np.argmax(places == np.argmax(among))))

    if (year == NO_YEAR).all():
        year = np.full_like(year, stand_in_year(month, day))
    length = (month - year) % 100
    follows = np.where(
        form == "season", length <= 10, (form == "month") & (length == 1)
    )
    if follows.all() and (len(distinct) > 1 or form[0] == "season"):
        return year[places], None
    if (form == "short month").all() and 2 * sum(np.diff(month) == 0) >= len(month):
        raise ValueError(
            f"In {quote(0)!r} the number may be the day or the year. Write the year "
            "with four digits."
        )
    days = calendar_days(full_year(year), month, day)
    days = np.where(form == "week", week_starts(year, day), days)
    unordered = np.isin(form, ["either", "dotted"])
    if unordered.any():
        readings = {
            "dmy": calendar_days(full_year(year), day, month),
            "mdy": days,
            "ymd": calendar_days(full_year(month), day, year),
        }
        differs = unordered & (month != day)
        if order is None or dayfirst not in (None, order == "dmy"):
            order = _order(
                {name: reading[unordered] for name, reading in readings.items()},
                dayfirst,
                is_dotted=not (form == "either").any(),
                example=example(differs if differs.any() else unordered),
            )
        days = np.where(unordered, readings[order], days)
    return np.where(np.isin(form, ["none", "season"]), _NO_DAY, days)[places], order


def _order(
    readings: dict[str, Array], dayfirst: bool | None, is_dotted: bool, example: str
) -> str:
    faults = {name: np.isnat(days).sum() for name, days in readings.items()}
    if dayfirst:
        return "dmy"
    order = "mdy" if dayfirst is False or faults["mdy"] < faults["dmy"] else "dmy"
    is_tied = faults["mdy"] == faults["dmy"] == 0
    is_open = is_tied and (readings["mdy"] != readings["dmy"]).any()
    # 24-03-13, 24-03-14 are more likely two days than two years.
    if faults["ymd"] == 0 and (
        faults[order] or np.ptp(readings["ymd"]) < np.ptp(readings[order])
    ):
        if dayfirst is False or faults[order]:
            return "ymd"
        is_open = is_open or order == "dmy"
    if is_open and dayfirst is None and not is_dotted:
        raise ValueError(
            f"In {example!r} the day may come first or not. Say which (--dayfirst or "
            "--no-dayfirst)."
        )
    return order
