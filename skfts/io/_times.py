"""Put the time of each row together from the columns that hold it."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.days import DAY
from .._core.utils.typing import Array
from ._clocks import (
    HOUR,
    Counting,
    closes_at_midnight,
    count_of_day,
    is_sub_daily,
    midnight_within_dates,
    on_wall_clock,
    stated_offset,
    without_jitter,
    zone_names,
)
from ._columns import Column
from ._dates import calendar_days, full_year, read_days, stand_in_year
from ._headers import says_end, time_part
from ._numbers import is_missing
from ._options import Options
from ._points import parse_points
from ._sheet import Sheet
from ._stamps import MONTHS, Fields, is_date, match_stamp, read_fields, squeezed
from ._time_columns import Parts, holds_dates

_DAY = 86_400 * 10**6
_FLAGS = ("zone", "again", "half")
_MOST_OFFSETS = 6  # More are the ends of intervals, as in 00:00-01:00.


@dataclass(eq=False)
class Times:
    """The time of each row, and how the file writes it.

    `labels` are on the written clock, which is `ahead` of UTC by some minutes if the
    file says so. `again` marks the second pass of a repeated hour. `points` place
    the rows along their curves, where a column does that. `ends` is any sign that
    stamps close their periods. Rows that are not `placed` have no known time.
    """

    labels: pd.Index
    ahead: Array | None = None
    again: Array | None = None
    points: Array | None = None
    placed: Array | None = None
    is_settled: bool = False  # Intervals and numbered periods need no `stamps`.
    is_spelt_out: bool = False  # With columns for the year, the month and so on.
    is_fixed: bool = False  # A header states how far it is ahead.
    ends: bool = False
    midnight: int | None = None  # Its hour, if it keeps the date of the day it closes.
    order: str | None = None
    unpadded: set[str] = field(default_factory=set)
    counting: Counting | None = None
    origin: tuple[str, str] | None = None  # And the unit, of dates written as counts.


class _Reader:
    """Reads the columns of a sheet as parts of a time, or says what is wrong."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options = sheet, options
        self.zones = zone_names(options.timezone)
        self.usual = options.habits.get("form", {})

    def refuse(self, column: Column, wrong: Any, problem: str) -> None:
        if not np.any(wrong):
            return
        row = int(np.argmax(wrong))
        text = column.text(row)
        if is_missing(text):
            problem = "is missing. Fill it in, or drop the row"
        raise ValueError(
            f"The time {text!r} at line {self.sheet.lines[row]} {problem}."
        )

    def fields(self, column: Column, clocks: bool = False) -> Fields:
        codes, words = column.as_words()
        self.refuse(column, codes < 0, "is missing")
        return read_fields(words, self.zones, clocks).take(codes)

    def counts(self, column: Column, least: int, most: int) -> Array:
        numbers = column.as_numbers()
        is_valid = (
            (numbers >= least) & (numbers <= most) & (np.floor(numbers) == numbers)
        )
        self.refuse(column, ~is_valid, f"is no whole number from {least} to {most}")
        return numbers.astype(int)

    def dates(self, column: Column) -> Times:
        if (dates := column.cells.dates) is not None:
            self.refuse(column, dates.isna(), "is missing")
            clock = dates.tz_localize(None)
            if dates.tz is None:
                return Times(clock)
            ahead = (clock - dates.tz_convert(None)).total_seconds() / 60
            return Times(clock, ahead.to_numpy())
        if not holds_dates(column):
            return _counted(column.as_numbers(), self.sheet.epoch, "D")
        fields = self.fields(column)
        self.refuse(column, fields.code == 0, "is not a date, as others are")
        days, order = read_days(
            fields.code, self.options.dayfirst, column.text, self.usual.get("order")
        )
        if days.dtype.kind == "i":
            return Times(pd.Index(days))
        self.refuse(column, np.isnat(days), "is not a valid date")
        times = Times(pd.DatetimeIndex(days.astype("datetime64[us]")), order=order)
        self.add_clock(times, column, fields)
        return times

    def add_clock(self, times: Times, column: Column, fields: Fields) -> None:
        self.refuse(column, fields.clock < 0, "is not a valid date and time of day")
        times.labels += fields.clock.view("timedelta64[us]")
        times.unpadded |= fields.unpadded
        if fields.again.any():
            times.again = fields.again
        if fields.clock.max() == _DAY and fields.clock.min() > 0:
            times.ends, times.midnight = True, 24
        unstated = np.isnan(fields.ahead)
        if not unstated.all() and len(pd.unique(fields.ahead)) <= _MOST_OFFSETS:
            self.refuse(column, unstated, "has no offset from UTC, as others have")
            times.ahead = fields.ahead

    def spelt_out(self, parts: Parts) -> Times:
        if "year" in parts:
            year = full_year(self.counts(parts["year"], 0, 9999))
        else:
            day = self.counts(parts["day"], 1, 31)
            year = np.full(len(day), stand_in_year(self.months(parts), day))
        if "day of year" in parts:
            last = parts["day of year"]
            day = self.counts(last, 1, 366)
            if day.max() <= 31 and year.min() < year.max():
                raise ValueError(
                    f"{last!r} seems to be the day of the month, but no column has the "
                    "month. Name the columns of the time (--time)."
                )
            days = calendar_days(year, 1, 1) + (day - 1) * DAY
            is_wrong = ~(days < calendar_days(year + 1, 1, 1))
        elif "month" in parts or "quarter" in parts:
            last = parts.get("day") or parts["year"]
            day = self.counts(last, 1, 31) if "day" in parts else np.ones_like(year)
            months = self.months(parts)
            self.check_years(parts.get("month", last), year, months)
            days = calendar_days(year, months, day)
            is_wrong = np.isnat(days)
        else:
            return Times(pd.Index(year))
        times = Times(pd.DatetimeIndex(days.astype("datetime64[us]")))
        # Tables with 31 days in every month leave the false ones empty.
        columns = [c for c in self.sheet.columns if c not in parts.values()]
        for row in np.flatnonzero(is_wrong).tolist():
            if any(c.kind == "number" and not is_missing(c.text(row)) for c in columns):
                self.refuse(last, np.arange(len(days)) == row, "is not a valid date")
        times.placed, times.is_spelt_out = ~is_wrong, True
        return times

    def check_years(self, column: Column, years: Array, months: Array) -> None:
        """Refuse years that stay past December, as fiscal ones do."""
        by_year, by_month = np.diff(years), np.diff(months)
        turns = np.abs(by_month) >= 9
        runs_on = (np.abs(by_year) == 1) & (by_year * by_month > 0) & ~turns
        if runs_on.any() and not (turns & (by_year != 0)).any():
            problem = "keeps its year past December. Give each row its calendar year"
            self.refuse(column, np.append(False, turns), problem)

    def months(self, parts: Parts) -> Array:
        column = parts.get("month") or parts["quarter"]
        codes, names = column.labels
        if "quarter" in parts:
            known = {f"{q}{i + 1}": 3 * i + 1 for q in ("", "q") for i in range(4)}
        elif column.kind == "text":
            known = MONTHS
        else:
            return self.counts(column, 1, 12)
        months = np.array([known.get(name.lower(), 0) for name in names])[codes]
        self.refuse(column, months == 0, "is no month or quarter")
        return months

    def labels(self, column: Column) -> Times:
        if column.kind != "number":
            codes, names = column.labels
            self.refuse(column, column.where_word(is_missing) | ~column.is_filled(), "")
            if any(map(is_date, column.sample)):
                is_name = np.array([not is_date(name) for name in names])
                self.refuse(column, is_name[codes], "is not a date, as others are")
            return Times(pd.Index(np.array(names, dtype=object)[codes].tolist()))
        numbers = column.as_numbers()
        self.refuse(column, ~np.isfinite(numbers), "is not a number, as others are")
        if unix := unix_times(numbers):
            return unix
        is_whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 1e18
        return Times(pd.Index(numbers.astype(int) if is_whole else numbers))

    def add_count(self, times: Times, parts: Parts) -> None:
        """Add hours or periods to days. Periods that fit no day are plain points."""
        column = parts.get("hour") or parts["period"]
        codes, names = column.labels
        plain = [
            re.sub(r"(?i)^h[eb]? ?|\s*(\*|x|dst|[ab]|- ?\d+)$", "", n) for n in names
        ]
        numbers = pd.to_numeric(pd.Series(plain).str.replace(",", "."), errors="coerce")
        counts = numbers.to_numpy(float)[codes]
        self.refuse(
            column, ~((counts >= 0) & (counts <= 240_000)), "is no hour or period"
        )
        days = pd.DatetimeIndex(times.labels).normalize()
        counting = count_of_day(days, counts, "hour" in parts, says_end(column.name))
        if self.usual.get("counting"):
            counting = Counting(**self.usual["counting"])
        if counting is None and "hour" in parts:
            self.refuse(column, counts > 24, "is no hour")
        if counting is None:
            times.points = counts
            return
        elapsed = counting.elapsed(counts)
        if "minute" in parts:
            elapsed += self.counts(parts["minute"], 0, 60) * np.timedelta64(1, "m")
            if counting.closes:  # Hours from 1 to 24, but minutes from the start.
                is_shifted = parts["minute"].as_numbers().min() > 0
                counting = replace(counting, closes=False, minutes_close=is_shifted)
        elif "hour" in parts and "period" in parts:
            within = self.counts(parts["period"], 1, 60)
            n_within = max(counting.n_within, int(within.max()))
            elapsed += (within - 1) * (HOUR // n_within)
            counting = replace(counting, closes=False, n_within=n_within)
        is_again = [bool(re.search(r"(?i)(\*|x|dst|b)$", name)) for name in names]
        clock, again, placed = on_wall_clock(
            days, elapsed, counting, self.options.timezone
        )
        times.labels = clock + counting.unit if counting.closes else clock
        times.again, times.counting = again | np.array(is_again)[codes], counting
        times.placed = placed if times.placed is None else placed & times.placed
        if counting.closes or counting.minutes_close:
            times.ends = True

    def add_half(self, times: Times, column: Column) -> None:
        clock = pd.DatetimeIndex(times.labels)
        if clock.hour.max() <= 12:
            is_late = column.where_word(lambda word: word.upper() == "PM")
            times.labels += (is_late.astype(int) - (clock.hour == 12)) * (12 * HOUR)

    def points(self, column: Column) -> Array:
        codes, names = column.labels
        # A class such as 1-4 stands at its start.
        starts = [re.sub(r"(?<=\d) ?- ?\d+$", "", name) for name in names]
        points = parse_points(starts, may_turn=False)
        if points is None:
            is_odd = [parse_points([starts[0], name]) is None for name in starts]
            self.refuse(column, np.array(is_odd)[codes], "is no point of a curve")
        return np.asarray(points)[codes]


def read_times(sheet: Sheet, parts: Parts, options: Options) -> Times:
    """Read the time of every row of a sheet."""
    reader, first = _Reader(sheet, options), next(iter(parts.values()))
    if "date" in parts:
        times = reader.dates(first)
    else:
        times = reader.labels(first) if "label" in parts else reader.spelt_out(parts)
    times.labels = times.labels.rename(None if "month" in parts else first.name or None)
    if not isinstance(times.labels, pd.DatetimeIndex):
        if finer := [c for part, c in parts.items() if part not in _FLAGS][1:]:
            times.points = reader.points(finer[0])
            if time_part(finer[0].name) == "month" and times.labels.dtype.kind == "i":
                reader.check_years(finer[0], times.labels.to_numpy(), times.points)
        return times
    name = times.labels.name
    if "clock" in parts:
        times.labels = times.labels.normalize()
        reader.add_clock(times, parts["clock"], reader.fields(parts["clock"], True))
    elif "hour" in parts or "period" in parts:
        reader.add_count(times, parts)
    if "half" in parts:
        reader.add_half(times, parts["half"])
    if (rounded := without_jitter(times.labels)) is not times.labels:
        most = np.abs(rounded - times.labels).max().total_seconds()
        sheet.notes.append(f"up to {most:g} s by which stamps miss a round time")
        times.labels = rounded
    if reader.usual.get("closes_midnight") or closes_at_midnight(times.labels):
        times.labels += (times.labels == times.labels.normalize()) * (24 * HOUR)
        times.ends, times.midnight = True, 0
    if "clock" in parts or "hour" in parts:
        row = midnight_within_dates(times.labels)
        problem = "keeps its date past midnight. Give each row its calendar date"
        is_wrong = row is not None and np.arange(len(times.labels)) == row
        reader.refuse(parts.get("clock") or parts["hour"], is_wrong, problem)
    if "point" in parts:
        times.points = reader.points(parts["point"])
    if "zone" in parts:
        codes, names = parts["zone"].labels
        offsets = [reader.zones.get(name, stated_offset(name)) for name in names]
        times.ahead = np.array(offsets, float)[codes]
        reader.refuse(parts["zone"], np.isnan(times.ahead), "is in no known zone")
    if options.timezone and times.ahead is None and is_sub_daily(times.labels):
        stated = [stated_offset(column.name) for column in parts.values()]
        if (
            ahead := next((n for n in stated[::-1] if n is not None), None)
        ) is not None:
            times.ahead, times.is_fixed = np.full(len(times.labels), ahead), True
    if "again" in parts:
        times.again = parts["again"].labels[0] > 0
    stamped = parts.get("clock", first)
    example = squeezed(stamped.text(0))
    is_interval = len(match_stamp(example, clocks="clock" in parts)) > 1
    times.is_settled = is_interval or bool(times.counting and times.counting.first)
    times.ends |= says_end(stamped.name) and not (is_interval or times.counting)
    times.labels = times.labels.rename(name)
    return times


def unix_times(numbers: Array) -> Times | None:
    """Read Unix times from 1979 to 2096, whose unit may change within a file."""
    if not numbers.min() >= 3e8:
        return None
    powers = np.searchsorted(3e8 * 1e3 ** np.arange(1, 4), numbers, "right")
    seconds = numbers / 1e3**powers
    if seconds.max() > 4e9:
        return None
    power = powers[seconds.argmax()]
    counts = numbers * 1e3 ** (power - powers)
    return _counted(counts, "1970-01-01", ("s", "ms", "us", "ns")[power])


def _counted(counts: Array, origin: str, unit: Any) -> Times:
    dates = pd.DatetimeIndex(pd.to_datetime(counts, unit=unit, origin=origin))
    if unit == "D":
        return Times(dates.round("s").as_unit("us"), origin=(origin, unit))
    return Times(dates.as_unit("us"), np.zeros(len(dates)), origin=(origin, unit))
