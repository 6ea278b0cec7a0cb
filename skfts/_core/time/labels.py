"""Read row labels as times."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from ..utils.typing import Array
from ..utils.warn import warn

SLICED_ROWS = "sliced rows"  # Numbers that may be a part of pandas' default index.
_DATE_FORMATS = {
    r"\d{4}-\d\d": "%Y-%m",
    r"\d{4}-\d\d-\d\d": "%Y-%m-%d",
    r"\d{4}-\d\d-\d\d \d\d:\d\d": "%Y-%m-%d %H:%M",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d": "%Y-%m-%dT%H:%M",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d": "%Y-%m-%d %H:%M:%S",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d": "%Y-%m-%dT%H:%M:%S",
}


def date_ticks(dates: pd.DatetimeIndex) -> Array:
    """Return dates as a plain array, in UTC if they have a zone."""
    return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()


def parse_labels(labels: pd.Index) -> tuple[Array, str, Any] | None:
    """Return the ticks, form and detail of a `Timeline`, or None for mere names."""
    if isinstance(labels, pd.RangeIndex) and (labels.start, labels.step) == (0, 1):
        return labels.to_numpy(), "row", None
    if isinstance(labels, pd.RangeIndex):
        return labels.to_numpy(), "number", SLICED_ROWS
    if isinstance(labels, pd.PeriodIndex):
        return labels.asi8, "period", labels.freqstr
    if isinstance(labels, pd.DatetimeIndex):
        return date_ticks(labels), "datetime", labels.tz
    if labels.dtype.kind in "iu" and not labels.hasnans:
        return labels.to_numpy(dtype=np.int64), "number", None
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(dtype=float, na_value=np.nan), "number", None
    first = labels[0]
    try:
        if isinstance(first, datetime.date):
            dates = pd.DatetimeIndex(labels)
            form = "datetime" if isinstance(first, datetime.datetime) else "date"
            return date_ticks(dates), form, dates.tz
        if isinstance(first, str):
            for pattern, style in _DATE_FORMATS.items():
                if re.fullmatch(pattern, first):
                    dates = pd.to_datetime(labels, format=style)
                    return date_ticks(dates), "date text", style
            if re.fullmatch(r"-?\d+(\.\d+)?", first):
                return pd.to_numeric(labels).to_numpy(), "number text", None
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The time labels start with {first!r}, but not all are like it: "
            f"{str(error).splitlines()[0]}"
        ) from error
    return None


def check_increasing(labels: pd.Index, ticks: Array) -> None:
    """Refuse times that are missing, repeated or out of order."""
    if labels.hasnans:
        raise ValueError(
            f"The time label of row {labels.isna().argmax()} is missing. "
            "Label the row or drop it."
        )
    backwards = ticks[1:] <= ticks[:-1]
    if not backwards.any():
        return
    row = int(backwards.argmax()) + 1
    if ticks[row] in ticks[:row]:
        raise ValueError(
            f"The time label {labels[row]} is repeated at row {row}. Keep one "
            "curve for each time."
        )
    raise ValueError(
        f"Time labels are unsorted: row {row} ({labels[row]}) comes after "
        f"{labels[row - 1]}. Sort the curves, oldest first."
    )


def read_date(date: Any) -> pd.Timestamp:
    """Read one date. With dots the day comes first, as it does in files."""
    parts = (
        re.match(r"\s*(\d\d?)([./-])(\d\d?)\2\d", date)
        if isinstance(date, str)
        else None
    )
    if parts is None:
        return pd.Timestamp(str(date) if isinstance(date, str) else date)
    first, mark, second = int(parts[1]), parts[2], int(parts[3])
    if mark != "." and first != second and max(first, second) <= 12:
        warn(
            f"Dates such as 01{mark}02{mark}2024 are read with the month first. To be "
            "sure of them, write 2024-01-02."
        )
    return pd.to_datetime(
        str(date), dayfirst=second <= 12 and (mark == "." or first > 12)
    )


def brief_time(label: Any) -> str:
    """Write a label without a midnight, or the zone that follows it."""
    return re.sub(r" 00:00:00([+-][\d:]+)?$", "", str(label))
