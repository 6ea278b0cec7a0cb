"""Write new times in the columns, the form and the clock of a file's own."""

import calendar
import re
from typing import Any

import numpy as np
import pandas as pd

from .._core.utils.warn import warn
from ._clocks import HOUR, zone_names
from ._folding import Folding
from ._stamps import MONTHS, match_stamp, squeezed
from ._table import Field, Table


class TimeWriter:
    """How a table writes its times."""

    def __init__(
        self, table: Table, folding: Folding | None, timezone: str | None
    ) -> None:
        times = table.times
        self._first, self._folding, self._zones = (
            table.fields[0],
            folding,
            zone_names(timezone),
        )
        self._roles = {field.role for field in table.fields}
        self._order, self._unpadded = times.order or "dmy", times.unpadded
        self._counting, self._origin = times.counting, times.origin
        self._latest, self._midnight = times.labels.max(), times.midnight
        self._ahead, self._ahead_varies, self._is_fixed = None, False, times.is_fixed
        if times.ahead is not None:
            self._ahead = int(times.ahead[times.labels.argmax()])
            self._ahead_varies = bool(np.ptp(times.ahead) > 0)

    def cells(self, field: Field, times: pd.Index) -> Any:
        """Return the cells of one column of the time, or None if it has no place."""
        if not isinstance(times, pd.DatetimeIndex):
            span = re.fullmatch(r"(\d{4})([-/])(\d+)", field.example)
            if span and field is self._first:
                length, digits = (int(span[3]) - int(span[1])) % 100, len(span[3])
                return [f"{y}{span[2]}{str(y + length)[-digits:]}" for y in times]
            return times if field is self._first else None
        clock, ahead = self._written_clock(times)
        if self._origin and field is self._first:
            origin, unit = self._origin
            counts = (clock - pd.Timestamp(origin)) / pd.Timedelta(1, unit)
            return counts.astype(int) if (counts % 1 == 0).all() else counts
        closes = self._midnight is not None or bool(
            self._counting and self._folding and self._folding.closes
        )
        days = (clock - pd.Timedelta(int(closes), "us")).normalize()
        if field.role in ("date", "clock"):
            parts = zip(days, clock - days, ahead, strict=True)
            return [self._stamp(field, *each) for each in parts]
        if field.role == "half":
            return np.where(clock.hour < 12, "AM", "PM")
        if field.role == "again":
            return [field.example] * len(times)
        if field.role == "zone":
            return [self._zone_name(field.example, minutes) for minutes in ahead]
        if field.role in ("hour", "minute", "period"):
            return self._count(field.role, times, days, clock)
        if field.role == "month" and not field.example.isdigit():
            return [_month_like(field.example, month) for month in days.month]
        return getattr(days, field.role.replace(" ", "_"), None)

    def _written_clock(self, times: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, Any]:
        """Return the times as the file would write them, and their minutes ahead."""
        clock = times.tz_localize(None)
        if self._ahead is None or times.tz is None:
            if self._ahead_varies:
                warn(
                    "The stamps keep the file's last offset from UTC. For it to follow "
                    "the clocks, name the zone (--timezone)."
                )
            return clock, [self._ahead or 0] * len(times)
        instants = times.tz_convert(None)
        local_ahead = ((clock - instants).total_seconds() // 60).astype(int)
        latest = (self._latest - pd.Timedelta(minutes=self._ahead)).tz_localize("UTC")
        is_local = latest.tz_convert(times.tz).utcoffset() == pd.Timedelta(
            minutes=self._ahead
        )
        is_utc = self._origin or re.search("Z$|UTC$", self._first.example)
        if self._ahead_varies or (is_local and not (is_utc or self._is_fixed)):
            return clock, local_ahead
        return instants + pd.Timedelta(minutes=self._ahead), [self._ahead] * len(times)

    def _count(
        self,
        role: str,
        times: pd.DatetimeIndex,
        days: pd.DatetimeIndex,
        clock: pd.DatetimeIndex,
    ) -> Any:
        counting = self._counting
        assert counting is not None
        elapsed = clock - days
        if times.tz is not None and role == "period" and not counting.n_within:
            elapsed = times - days.tz_localize(times.tz, True, "shift_forward")
        hours = elapsed / HOUR
        if counting.is_packed:
            minutes, seconds = np.divmod(np.round(3600 * hours).astype(int), 60)
            packed = 100 * (minutes // 60) + minutes % 60
            scaled = np.round((packed + seconds / 100) * counting.scale, 2)
            return scaled if counting.scale < 1 else scaled.astype(int)
        if counting.n_within and role == "period":
            return np.round(counting.n_within * (hours % 1)).astype(int) + 1
        whole = np.ceil(hours) - 1 if counting.minutes_close else hours // 1
        if role == "minute":
            return np.round(60 * (hours - whole)).astype(int)
        if counting.n_within or "minute" in self._roles:
            return whole.astype(int) + counting.first
        counts = elapsed / counting.unit + counting.first - counting.closes
        return counts.astype(int) if (counts % 1 == 0).all() else counts

    def _zone_name(self, example: str, minutes: int) -> str:
        if example.upper() not in self._zones:
            hours, rest = divmod(abs(minutes), 60)
            return f"{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}"
        if self._zones.get(example.upper()) == minutes:
            return example
        names = [name for name, ahead in self._zones.items() if ahead == minutes]
        alike = [name for name in names if name[0] == example[0]]
        return (alike or names or [example])[-1]

    def _stamp(
        self, field: Field, day: pd.Timestamp, time: pd.Timedelta, ahead: int
    ) -> str:
        """Write a time over the fields of the file's latest stamp."""
        text = squeezed(field.example)
        matches = match_stamp(text, clocks=field.role == "clock")
        if not matches:
            return str(day + time)
        cells = {}
        for is_end, match in enumerate(matches):
            if is_end and self._folding:
                end = day + time + self._folding.step
                day, time = end.normalize(), end - end.normalize()
            written = {name: cell for name, cell in match.groupdict().items() if cell}
            for name, cell in written.items():
                cells[match.span(name)] = self._cell(
                    name, cell, written, day, time, ahead
                )
        for (start, stop), cell in sorted(cells.items(), reverse=True):
            text = text[:start] + cell + text[stop:]
        return text

    def _cell(
        self,
        name: str,
        old: str,
        written: dict[str, str],
        day: pd.Timestamp,
        time: pd.Timedelta,
        ahead: int,
    ) -> str:
        minutes, second = divmod(int(time.total_seconds()), 60)
        hour, minute = divmod(minutes, 60)
        hour = hour % 24 if self._midnight == 0 else hour
        year, week, _ = day.isocalendar()
        numbers = {
            "year": (year if "week" in written else day.year) % 10 ** len(old),
            "month": day.month,
            "day": day.day,
            "quarter": day.quarter,
            "week": week,
            "hour": (hour - 1) % 12 + 1 if "half" in {*written, *self._roles} else hour,
            "minute": minute,
            "second": second,
            "part": time.microseconds // 10 ** max(6 - len(old), 0),
            "ahead": abs(ahead) // 60,
            "ahead_minutes": abs(ahead) % 60,
        }
        if "first" in written:
            parts = {"d": day.day, "m": day.month, "y": day.year % 100}
            first, then, last = (parts[letter] for letter in self._order)
            numbers |= {"first": first, "then": then}
            numbers["year"] = last if self._order == "ymd" else numbers["year"]
        if name in numbers:
            return str(numbers[name]).zfill(1 if name in self._unpadded else len(old))
        words = {
            "name": _month_like(old, day.month),
            "weekday": _cased(calendar.day_name[day.day_of_week], old),
            "half": _cased("ap"[hour >= 12], old),
            "sign": "-" if ahead < 0 else "+",
            "zone": old if "sign" in written else self._zone_name(old, ahead),
            "again": "",
        }
        return words.get(name, old)


def _month_like(example: str, month: int) -> str:
    name = next(name for name, number in MONTHS.items() if number == month)
    return _cased(name.title(), example)


def _cased(word: str, example: str) -> str:
    word = word if len(example) > 3 else word[:3]
    return (
        word.upper()
        if example.isupper()
        else word.lower()
        if example.islower()
        else word
    )
