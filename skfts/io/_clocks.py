"""Time zones, and hours or periods that are numbered within a day."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.time.calendars import localised
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._stamps import ZONES, is_packed_clock

HOUR = np.timedelta64(3600 * 10**6, "us")
_PER_DAY = (24, 48, 96, 144, 288, 1440)
_OFFSET = re.compile(
    r"(?:(?<![a-z/])(?:UTC|GMT)(?![a-z/]| ?offset)|^(?=[-+]\d))"
    r"(?: ?(?P<sign>[-+]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?",
    re.I,
)
_JITTERS = ((60 * 10**6, 3 * 10**6), (10**6, 50_000))  # Microseconds.
_CHANGE_MONTHS = (3, 4, 9, 10)  # In which clocks go forward, north or south.


@dataclass(frozen=True)
class Counting:
    """How a day is numbered: from `first`, in steps of `unit`.

    A number that `closes` names the end of its hour. One that `is_packed` is HHMM
    times `scale`: 100 for HHMMSS, and 0.01 for HH.MM.
    """

    first: int
    unit: np.timedelta64
    closes: bool = False
    is_packed: bool = False
    minutes_close: bool = False
    n_within: int = 0
    scale: float = 1

    def elapsed(self, counts: Array) -> Array:
        """Return the time from midnight to the start of each period."""
        if self.is_packed:
            packed, seconds = np.divmod(np.rint(100 * counts / self.scale), 100)
            counts = packed // 100 + packed % 100 / 60 + seconds / 3600
        micro = (counts - self.first) * self.unit.astype(float)
        return (np.rint(micro / 1e6) * 1e6).astype("timedelta64[us]")


def count_of_day(
    days: pd.DatetimeIndex, counts: Array, is_hour: bool, says_end: bool
) -> Counting | None:
    """Work out how the days are numbered, or return None if they fit no clock."""
    least, most = counts.min(), counts.max()
    if scale := _packing(counts, is_hour):
        closes = bool(least > 0 and most == 2400 * scale)
        return Counting(0, HOUR, is_packed=True, minutes_close=closes, scale=scale)
    if is_hour and 0 < most <= 1 and (counts % 1).any():  # As spreadsheets hold times.
        return Counting(0, 24 * HOUR, minutes_close=least > 0 and most == 1)
    if is_hour and most <= 25:
        if (counts % 1).any():
            return Counting(0, HOUR, minutes_close=least > 0 and most == 24)
        closes = bool(least > 0 and (most >= 24 or says_end))
        return Counting(int(closes), HOUR, closes)
    first = int(least > 0)
    usual = pd.Series(counts).groupby(days).max().mode().max() + 1 - first
    if usual not in _PER_DAY or most - first >= usual * 25 / 24:
        return None
    return Counting(first, 24 * HOUR // int(usual))


def _packing(counts: Array, is_hour: bool) -> float | None:
    """Return the scale of numbers that are hours and minutes, written as one."""
    most = counts.max()
    if is_hour and most < 100:
        is_dotted = (counts % 1).any() and is_packed_clock(np.round(100 * counts, 6))
        return 0.01 if is_dotted else None
    if is_hour and ((counts % 100 < 60) & (counts % 10_000 < 6000)).all():
        return 100 if most > 2400 else 1
    return 1 if is_packed_clock(counts) else None


def stated_offset(text: str) -> int | None:
    """Return the minutes ahead of UTC that a header or a cell names, as GMT-05:00."""
    found = _OFFSET.search(text.replace("_", " "))
    if found is None:
        return None
    minutes = 60 * int(found["hours"] or 0) + int(found["minutes"] or 0)
    return -minutes if found["sign"] == "-" else minutes


def on_wall_clock(
    days: pd.DatetimeIndex, elapsed: Array, counting: Counting, timezone: str | None
) -> tuple[pd.DatetimeIndex, Array, Array]:
    """Return the wall clock, the second pass of an hour, and the rows that are placed.

    Periods are counted on through a change of the clocks, so its day has 23 or 25
    hours. Without a zone, the hours in which clocks change somewhere are not placed.
    """
    clock, everywhere = days + elapsed, np.ones(len(days), bool)
    if counting.first == 0 and counting.unit >= HOUR:
        return clock, ~everywhere, everywhere
    last = pd.Series(elapsed).groupby(days).transform("max").to_numpy()
    n_hours = last // HOUR + 1
    is_long, is_short = n_hours == 25, n_hours == 23
    if timezone is not None:
        midnights = localised(days, zone_named(timezone))
        wall = (midnights + elapsed).tz_localize(None)
        is_odd = is_long | is_short
        clock = clock.where(~is_odd, wall)
        earlier = (midnights + (elapsed - HOUR)).tz_localize(None)
        if (is_long & (clock.normalize() != days)).any():
            day = days[(is_long & (clock.normalize() != days)).argmax()]
            raise ValueError(f"{day:%Y-%m-%d} has 25 hours, but not in {timezone}.")
        return clock, is_odd & (earlier == wall), everywhere
    is_short &= (days.day_of_week == 6) & days.month.isin(_CHANGE_MONTHS)
    is_short &= (days < days.max()) & (
        (days.month < 9) | (days.day <= 7) | (days.month == 9)
    )
    is_late = (is_long & (elapsed >= 4 * HOUR)) | (is_short & (elapsed >= 3 * HOUR))
    placed = ~(is_long | is_short) | is_late | (elapsed < HOUR)
    if not placed.all():
        warn(
            f"The clocks seem to change on {days[~placed].nunique()} day(s), from "
            f"{days[~placed].min():%Y-%m-%d}. Their values from 01:00 to about 03:00 "
            "are left out. Name the zone to keep them (--timezone)."
        )
    return clock + is_late * np.where(is_long, -HOUR, HOUR), ~everywhere, placed


def zone_named(name: str) -> Any:
    """Return a time zone."""
    try:
        return pd.Timestamp(0, tz=name).tz
    except (KeyError, ValueError, OSError) as error:
        raise ValueError(
            f"{name!r} is no time zone. Use one like Europe/Paris."
        ) from error


def zone_names(timezone: str | None) -> dict[str, int]:
    """Return the minutes ahead of UTC by name; CST is China's in Asia/Shanghai."""
    if timezone is None:
        return ZONES
    days = [pd.Timestamp(2024, m, 1, tz=zone_named(timezone)) for m in (1, 7)]
    return ZONES | {d.tzname(): int(d.utcoffset().total_seconds() // 60) for d in days}


def in_zone(
    clock: pd.DatetimeIndex, ahead: Array | None, timezone: str
) -> pd.DatetimeIndex:
    """Give the times of one series a zone, with NaT for those that it skips."""
    zone = zone_named(timezone)
    if ahead is not None:
        instants = clock - ahead.astype(int).astype("timedelta64[m]")
        return instants.tz_localize("UTC").tz_convert(zone)
    # Of two equal times, the earlier in the file's own order is in summer time.
    is_summer = ~clock.duplicated("first" if clock[0] <= clock[-1] else "last")
    return clock.tz_localize(zone, is_summer, "NaT")


def closes_at_midnight(times: pd.DatetimeIndex) -> bool:
    """Tell whether most rows at 00:00 follow the evening of their date, and end it."""
    ticks = times.asi8
    visits = ticks[np.append(True, ticks[1:] != ticks[:-1])]
    if 2 * np.count_nonzero(visits[1:] > visits[:-1]) < len(visits):
        visits = visits[::-1]
    day = 24 * HOUR.astype(int)
    midnights = np.flatnonzero(visits[2:] // day * day == visits[2:]) + 2
    # In a day listed series by series, only the last shows which way it is.
    midnights = midnights[~pd.Index(visits[midnights]).duplicated("last")]
    padded = np.append(visits, visits[-1] + 2 * day)
    after, before, earlier = (
        padded[midnights - n] - visits[midnights] for n in (-1, 1, 2)
    )
    follows = (earlier > 0) & (before > earlier) & (2 * before - earlier == day)
    ends = follows & ~((after > 0) & (after < day))
    return bool(len(midnights) and ends.mean() > 0.5)


def midnight_within_dates(times: pd.DatetimeIndex) -> int | None:
    """Return a row at which the clock passes midnight, if most dates stay past it."""
    ticks, day = times.asi8, 24 * HOUR.astype(int)
    rows = np.flatnonzero(np.append(True, ticks[1:] != ticks[:-1]))
    steps = np.diff(ticks[rows])
    is_jump = (np.abs(steps[1:] - steps[:-1]) == day) & (np.abs(steps[:-1]) < day / 8)
    jumps = rows[2:][is_jump & (np.abs(steps[1:]) < day)]
    # The next series starts its day again, but the next date skips a day.
    n_skips = np.count_nonzero(is_jump & (np.abs(steps[1:]) > day))
    return int(jumps[0]) if 0 < len(jumps) <= 3 * n_skips else None


def without_jitter(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Round stamps that all miss whole seconds, or minutes, by very little."""
    ticks = times.asi8
    for unit, most in _JITTERS:
        off = ticks - (ticks + unit // 2) // unit * unit  # NumPy's % is far slower.
        if not off.any():
            break
        is_steady = off.min() == off.max() or np.ptp(ticks) < 10 * unit
        if np.abs(off).max() <= most and not (is_steady and unit > 10**6):
            return times - off.view("timedelta64[us]")
    return times


def is_sub_daily(times: pd.Index) -> bool:
    """Tell whether any day has more than one time."""
    if not isinstance(times, pd.DatetimeIndex):
        return False
    ticks = np.sort(times.tz_localize(None).as_unit("us").asi8, kind="stable")
    same_day = np.diff(ticks // (86_400 * 10**6)) == 0
    return bool((same_day & (np.diff(ticks) > 0)).any())
