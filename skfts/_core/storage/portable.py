"""Series, times and calendars as plain values, which outlive their classes.

`parts_of` takes an object apart into its kind and some arguments, and `rebuild` puts it
together. Files hold both, so a kind and the order of its arguments never change.
"""

import datetime
import sys
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from ..data.layout import Layout
from ..data.series import Series
from ..time.timeline import Timeline
from .calendars import calendar_parts, rebuilt_calendar, rebuilt_sum

Parts = tuple[Any, ...]

_KINDS = {Series: "series", Layout: "layout", Timeline: "timeline"}


def parts_of(value: Any) -> Parts | None:
    """Return the arguments of `rebuild`, or None if they would not give the same."""
    if kind := _KINDS.get(type(value)):
        return kind, {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, datetime.tzinfo):
        return _zone_parts(value)
    if isinstance(value, pd.Timestamp):
        return "timestamp", value.isoformat(), value.tz, value.unit
    if isinstance(value, pd.offsets.BaseOffset):
        return _offset_parts(value)
    holidays = sys.modules.get("holidays")  # It is slow to import.
    if holidays is not None and isinstance(value, holidays.HolidayBase):
        return calendar_parts(value)
    return None


def table_parts(table: Any) -> Parts | None:
    """Do so for a table or a column of holidays, of which only the cells count."""

    def cells(column: Any) -> list[Any]:
        return [None if pd.isna(cell) else cell for cell in column]

    if nw.dependencies.is_into_dataframe(table):
        return "table", {name: cells(table[name]) for name in table.columns}
    if isinstance(table, pd.Index) or nw.dependencies.is_into_series(table):
        return "index", cells(table)
    return None


def rebuild(kind: str, *arguments: Any) -> Any:
    """Undo `parts_of`."""
    return _BUILDERS[kind](*arguments)


def zone_by_name(name: Any) -> Any:
    """Return the zone as the installed pandas makes it."""
    return pd.DatetimeTZDtype(tz=name).tz


def _series(attributes: dict[str, Any]) -> Series:
    for name in ("values", "positions", "observed"):
        attributes[name].flags.writeable = False  # So that models go on sharing them.
    names = {field.name for field in fields(Series)}  # Earlier formats had more.
    return Series(**{name: attributes[name] for name in names & attributes.keys()})


def _zone_parts(zone: Any) -> Parts | None:
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or getattr(zone, "_filename", "").partition("zoneinfo/")[2]
    if name:
        return "zone", name
    ahead = zone.utcoffset(None)
    return None if ahead is None else ("fixed zone", ahead.total_seconds())


def _offset_parts(offset: Any) -> Parts | None:
    settings = {k: v for k, v in offset.kwds.items() if k != "calendar"}
    if settings.get("offset") == datetime.timedelta(0):
        del settings["offset"]
    parts = type(offset).__name__, offset.n, settings
    try:
        pair = offset, _offset(*parts)
    except (AttributeError, TypeError, ValueError):
        return None
    ours, theirs = (
        getattr(getattr(each, "calendar", None), "weekmask", None) for each in pair
    )
    is_same = pair[0] == pair[1] and np.array_equal(ours, theirs)  # type: ignore[arg-type]
    return ("offset", *parts) if is_same else None


def _offset(name: str, count: int, settings: dict[str, Any]) -> Any:
    kind = getattr(pd.offsets, name)
    if not issubclass(kind, pd.offsets.BaseOffset):
        raise TypeError(f"{name} is no offset.")
    return kind(count, **settings)


def _timestamp(text: str, zone: Any, unit: Any) -> pd.Timestamp:
    stamp = pd.Timestamp(text).as_unit(unit)
    return stamp if zone is None else stamp.tz_convert(zone)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "series": _series,
    "layout": lambda attributes: Layout(**attributes),
    "timeline": lambda attributes: Timeline(**attributes),
    "zone": zone_by_name,
    "fixed zone": lambda ahead: datetime.timezone(datetime.timedelta(seconds=ahead)),
    "timestamp": _timestamp,
    "offset": _offset,
    "calendar": rebuilt_calendar,
    "calendars": rebuilt_sum,
    "table": pd.DataFrame,
    "index": pd.Index,
}
