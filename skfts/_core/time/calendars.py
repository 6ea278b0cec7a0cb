"""Regular calendars: find one, walk along it and count its steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ..utils.typing import Array
from ..utils.warn import collected_warnings
from .labels import date_ticks


@dataclass(frozen=True)
class NumberCalendar:
    """Numbers that rise by a constant step."""

    step: Any

    @classmethod
    def find(cls, ticks: Array, step: Any = None) -> "NumberCalendar | None":
        """Return the calendar of increasing numbers, if they have one."""
        gaps = np.diff(ticks)
        if len(gaps) == 0:
            return None if step is None else cls(step)
        is_even = np.allclose(gaps, gaps[0], rtol=1e-6, atol=0)
        return cls(gaps[0]) if is_even else None

    def walk(self, tick: Any, count: int, sign: int) -> Array:
        """Return the `count` ticks after a tick, or before it, nearest first."""
        return tick + sign * self.step * np.arange(1, count + 1)

    def count(self, tick: Any, ticks: Array, sign: int) -> Array | None:
        """Return how many steps from a tick others lie; None if any is off step."""
        exact = sign * (ticks - tick) / self.step
        steps = np.rint(exact).astype(int)
        on_step = np.allclose(exact, steps, rtol=0, atol=1e-3) and steps[0] > 0
        return steps if on_step else None


@dataclass(frozen=True)
class DateCalendar:
    """Dates that advance by a pandas offset.

    With a `time_of_day` they keep to the wall clock of their zone, as days do, and
    a time that the clock skips stands for the first one after it.
    """

    step: Any
    zone: Any = None
    time_of_day: pd.Timedelta | None = None

    @classmethod
    def behind(cls, ticks: Array, zone: Any) -> "DateCalendar":
        """Guess the calendar of dates of which some are absent."""
        time_of_day = None if zone is None else _usual_time(ticks, zone, None)
        dates = cls(None, zone, time_of_day)._dates(ticks)
        return cls(_least_step(dates), zone, time_of_day)

    @classmethod
    def find(cls, ticks: Array, zone: Any, step: Any = None) -> "DateCalendar | None":
        """Return the calendar of increasing dates; `step` is used if it is known."""
        time_of_day = None if zone is None else _usual_time(ticks, zone, step)
        if step is None:
            step = _infer_step(cls(None, zone, time_of_day)._dates(ticks))
        return None if step is None else cls(step, zone, time_of_day)

    def walk(self, tick: Any, count: int, sign: int) -> Array:
        """Return the `count` ticks after a tick, or before it, nearest first."""
        start = self._dates(np.array([tick]))[0]
        step = sign * self.step
        # Without the unit, pandas 2 counts in nanoseconds, which start in 1677.
        dates = pd.date_range(start, periods=count + 1, freq=step, unit=start.unit)[1:]
        if self.time_of_day is not None:
            dates = localised(dates, self.zone)
        return date_ticks(dates)

    def count(self, tick: Any, ticks: Array, sign: int) -> Array | None:
        """Return how many steps from a tick others lie; None if any is off step."""
        dates = self._dates(np.append(tick, ticks))
        every_date = pd.date_range(
            dates[0], dates[-1], freq=sign * self.step, unit=dates.unit
        )
        steps = every_date.get_indexer(dates)
        return steps[1:] if steps[0] == 0 and (steps[1:] > 0).all() else None

    def _dates(self, ticks: Array) -> pd.DatetimeIndex:
        dates = in_zone(ticks, self.zone)
        if self.time_of_day is None:
            return dates
        wall = dates.tz_localize(None)
        meant = wall.normalize() + self.time_of_day
        return meant.where(localised(meant, self.zone) == dates, wall)


def in_zone(ticks: Array, zone: Any) -> pd.DatetimeIndex:
    """Return ticks as dates, in their zone if they have one."""
    dates = pd.DatetimeIndex(ticks)
    return dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)


def localised(wall: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Give wall-clock times a zone: the first of two, or the next after a skip."""
    return wall.tz_localize(zone, np.ones(len(wall), bool), "shift_forward")


def _usual_time(ticks: Array, zone: Any, step: Any) -> pd.Timedelta | None:
    """Return the time of day that all dates share, if each has a day to itself."""
    if isinstance(step, pd.offsets.Tick) and not isinstance(step, pd.offsets.Day):
        return None
    wall = in_zone(ticks, zone).tz_localize(None)
    days = wall.normalize()
    earliest = (wall - days).min()
    meant = DateCalendar(None, zone, earliest)._dates(ticks)
    return earliest if days.is_unique and (meant - days == earliest).all() else None


def _infer_step(dates: pd.DatetimeIndex) -> Any:
    if len(dates) < 2:
        return None
    with collected_warnings():  # pandas announces a new return type; either serves.
        frequency = pd.infer_freq(dates) if len(dates) > 2 else None
    if frequency:
        return to_offset(frequency)
    months = np.diff(dates.year * 12 + dates.month)
    if (months == months[0]).all() and (monthly := _monthly_step(dates)):
        return monthly
    return to_offset(dates[1] - dates[0]) if len(dates) == 2 else None


def _monthly_step(dates: pd.DatetimeIndex) -> Any:
    months = int(np.diff(dates.year * 12 + dates.month).min())
    if months and dates.is_month_end.all():
        return pd.offsets.MonthEnd(months)
    if months and (dates.day == dates.day[0]).all():
        return pd.DateOffset(months=months)
    return None


def _least_step(dates: pd.DatetimeIndex) -> Any:
    """Return the shortest step. Days leave out the weekdays that never come."""
    least = (dates[1:] - dates[:-1]).min()
    if least != pd.Timedelta(days=1):
        return _monthly_step(dates) or to_offset(least)
    is_open = np.isin(range(7), dates.day_of_week)
    if (dates[-1] - dates[0]).days < 14:
        is_open[:5] = True  # Too soon to tell a day off from one that is absent.
    if is_open.all():
        return pd.offsets.Day()
    names = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
    return pd.offsets.CustomBusinessDay(weekmask=" ".join(names[is_open]))
