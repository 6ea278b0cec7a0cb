"""Choose the columns that hold the time, and the part of it that each holds."""

import re
from functools import reduce

import numpy as np
import pandas as pd

from .._core.utils.typing import Array
from ._columns import Column, find
from ._headers import (
    says_end,
    says_recording,
    says_repeat,
    says_row,
    says_time,
    time_part,
)
from ._stamps import MONTHS, ZONES, is_date, is_packed_clock

Parts = dict[str, Column]

_FOLLOWERS = {
    "date": ("clock", "hour", "period", "point"),
    "year": ("month", "quarter", "day of year", "day", "week", "period", "point"),
    "month": ("day",),
    "day": ("clock", "hour", "period"),
    "day of year": ("clock", "hour", "period"),
    "hour": ("minute", "period"),
    "label": ("point",),
}
# What a column is taken for if it is named as part of the time, and does not say.
_BY_POSITION = {
    "date": "period",
    "month": "day",
    "day": "hour",
    "day of year": "hour",
    "hour": "minute",
}


def choose_time(columns: list[Column], names: list[str]) -> Parts:
    """Return the columns of the time by their parts, the largest first."""
    filled = [column for column in columns if column.kind != "empty"]
    if not filled:
        raise ValueError("Every cell of the table is missing.")
    first = next(column for column in columns if column.name or column in filled)
    if first.kind == "empty" and says_time(first.name) and not names:
        raise ValueError(f"The column {first!r} is empty. Name the time (--time).")
    parts = _named(columns, names) if names else _found(filled)
    rest = [column for column in filled if column not in parts.values()]
    for column in rest:
        if column.kind == "text" and all(map(_is_zone, column.sample)):
            if (
                re.search("zone|tz|offset", column.name, re.I)
                and column.is_filled().all()
            ):
                parts.setdefault("zone", column)
        elif column.kind == "text" and {c.upper() for c in column.sample} == {
            "AM",
            "PM",
        }:
            parts.setdefault("half", column)
        elif says_repeat(column.name) and len(column.sample) <= 2:
            parts.setdefault("again", column)
    return parts


def check_one_table(parts: Parts, rest: list[Column], values: list[Column]) -> None:
    """Refuse values that follow a second column of times, unlike the first."""
    first = next(iter(parts.values()))
    stem = re.compile(r"[-_. ]*\d+$")  # pandas writes "time.1".
    for column in rest:
        is_twin = stem.sub("", column.name) == stem.sub("", first.name)
        if not (is_twin and column.name and column.kind == first.kind == "date"):
            continue
        owned = [value for value in values if value.place > column.place]
        if owned and any(value.place > first.place for value in values):
            rows = np.flatnonzero(owned[0].is_filled())
            probed = rows[:: len(rows) // 200 + 1].tolist()
            if any(column.text(row) != first.text(row) for row in probed):
                raise ValueError(
                    f"{owned[0]!r} has times of its own, in column {column.place + 1}. "
                    "Save each table in a file of its own."
                )


def _is_zone(cell: str) -> bool:
    return cell in ZONES or bool(re.fullmatch(r"(UTC|GMT|')?[-+]\d\d?:\d\d", cell))


def holds_dates(column: Column) -> bool:
    """Tell whether a column is dates, even if they are digits alone."""
    if column.kind != "number":
        return column.kind == "date"
    if column.cells.codes is None and column.as_numbers()[0] < 180_001:
        return False  # Less than any YYYYMM, so no sample need be drawn.
    return all(map(is_date, column.sample))


def holds_days(column: Column) -> bool:
    """Tell whether a column is surely dates: six digits may be a value."""
    return holds_dates(column) and (column.kind == "date" or len(column.sample[0]) >= 8)


def _part(column: Column) -> str | None:
    if column.kind == "clock":
        return "clock"
    if column.kind == "text" and all(cell.lower() in MONTHS for cell in column.sample):
        return "month"
    return time_part(column.name)


def _named(columns: list[Column], names: list[str]) -> Parts:
    rest = [find(columns, name, "time") for name in names]
    dated = [column for column in rest if holds_dates(column) or _is_serial(column)]
    years = [column for column in rest if _part(column) == "year"]
    months = _months_without_year(rest)
    first = (dated or years or months or rest)[0]
    last = "date" if dated else "year" if len(rest) > 1 and _is_year(first) else "label"
    last = "month" if [first] == months else last
    parts = {last: first}
    rest.remove(first)
    while rest:
        last, column = _next_part(last, rest) or _by_position(last, rest)
        if last in parts:
            raise ValueError(f"{column!r} is no part of a time that is known (--time).")
        parts[last] = column
        rest.remove(column)
    return parts


def _months_without_year(columns: list[Column]) -> list[Column]:
    """Return the column of months, if there is also one of days."""
    months = [column for column in columns if _part(column) == "month"]
    return months[:1] if months and _next_part("month", columns) else []


def _next_part(last: str, columns: list[Column]) -> tuple[str, Column] | None:
    for part in _FOLLOWERS.get(last, ()):
        for column in columns:
            is_minute = part == "minute" and column.name.lower() == "mm"
            if _part(column) == part or is_minute:
                return "day of year" if (last, part) == (
                    "year",
                    "day",
                ) else part, column
    return None


def _by_position(last: str, columns: list[Column]) -> tuple[str, Column]:
    if last == "year" and len(columns) > 1:
        return "month", columns[0]
    return _BY_POSITION.get(last, "point"), columns[0]


def _found(columns: list[Column]) -> Parts:
    last, first = _first_part(columns)
    parts, key = {last: first}, None
    rest = [column for column in columns if column is not first]
    while found := _next_part(last, rest):
        part, column = found
        rest.remove(column)
        if last == "date" and _has_clock(first) and part != "point":
            continue
        key = first.labels[0] if key is None else key
        finer = combined(key, column.labels[0])
        is_beside = column.place == parts[last].place + 1
        is_evident = part in ("clock", "month", "day", "minute")
        is_evident &= column.name.lower() != "min"  # It may be a minimum.
        if (is_beside and is_evident) or _divides(key, finer, column):
            parts[part], last, key = column, part, finer
    if last in ("date", "day", "day of year") and not _has_clock(first):
        beside = [c for c in rest if c.place == parts[last].place + 1]
        if beside and _is_packed_clock(beside[0], parts):
            parts["hour"] = beside[0]
    return {"label": first} if list(parts) == ["year"] else parts


def _is_packed_clock(column: Column, days: Parts) -> bool:
    """Tell a clock written as HHMM, whatever its header."""
    if column.kind != "number" or not all(map(str.isdigit, column.sample)):
        return False
    key = reduce(combined, (part.labels[0] for part in days.values()))
    finer = combined(key, column.labels[0])
    return _divides(key, finer, column) and is_packed_clock(column.as_numbers())


def _first_part(columns: list[Column]) -> tuple[str, Column]:
    dated = [
        column
        for column in columns
        if holds_days(column)
        or _is_serial(column)
        or (holds_dates(column) and (column is columns[0] or says_time(column.name)))
    ]
    years = [c for c in columns if _part(c) == "year" and _is_year(c)]
    changing = [column for column in dated if len(column.sample) > 1]
    if changing or (dated and not years):
        return "date", _best_date(changing or dated)
    if years:
        is_spelt_out = _next_part("year", columns) is not None
        if is_spelt_out or not says_time(columns[0].name) or years[0] is columns[0]:
            return "year", years[0]
    if months := _months_without_year(columns):
        return "month", months[0]
    if not says_time(columns[0].name):
        timed = [c for c in columns if c.kind == "number" and says_time(c.name)]
        unix = [column for column in timed if float(column.as_numbers()[0]) > 3e8]
        if unix or (timed and says_row(columns[0].name) and timed[0] is columns[1]):
            return "label", (unix or timed)[0]
    return "label", columns[0]


def _best_date(columns: list[Column]) -> Column:
    """Take the first that is no end, or a later one that adds the clock to its days."""
    columns = [c for c in columns if not says_recording(c.name)] or columns
    first = next((c for c in columns if not says_end(c.name)), columns[0])
    if _has_clock(first):
        return first
    rows = np.linspace(0, len(first) - 1, 20).astype(int)
    for column in filter(_has_clock, columns):
        alike = [column.text(row).startswith(first.text(row)) for row in rows]
        if 2 * sum(alike) > len(rows) and len(column.sample) > len(first.sample):
            return column
    return first


def _has_clock(column: Column) -> bool:
    clocks = {match[0] for c in column.sample if (match := re.search(r"\d:\d\d.*", c))}
    return any(re.search("[1-9]", re.split("[-+]", clock)[0]) for clock in clocks)


def _is_year(column: Column) -> bool:
    pattern = r"([12]\d)?\d\d?(\.0)?[*#]?"
    return column.kind == "number" and all(
        re.fullmatch(pattern, c) for c in column.sample
    )


def _is_serial(column: Column) -> bool:
    """Tell a spreadsheet's day numbers, if the header says dates or they are hours."""
    if column.kind != "number" or not says_time(column.name):
        return False
    days = column.as_numbers()
    if re.search("dat[eu]|timestamp", column.name, re.I):
        return bool(((days >= 10_000) & (days <= 80_000)).all())
    is_recent = ((days >= 30_000) & (days <= 60_000)).all()
    return bool(is_recent and (days % 1).any() and np.ptp(days) < len(days))


def combined(first: Array, second: Array) -> Array:
    """Return a code for each different pair of codes."""
    return pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0]


def _divides(coarse: Array, fine: Array, column: Column) -> bool:
    """Tell whether a column cuts most of the coarse periods into the same pieces."""
    n_coarse, n_fine = coarse.max() + 1, fine.max() + 1
    return n_fine >= 1.5 * n_coarse and 4 * n_fine >= n_coarse * len(column.labels[1])
