"""Data frames in and out. Those of polars and others pass through pandas."""

import re
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from ..utils.typing import Array

PANEL_HEADER = re.compile(r"(.+)_(-?\d+(?:\.\d+)?)")


def is_other_frame(X: Any) -> bool:
    """Tell whether `X` is a data frame of a library other than pandas."""
    if nw.dependencies.is_polars_lazyframe(X):
        raise ValueError("A LazyFrame holds no values yet. Call its collect() first.")
    return not isinstance(X, pd.DataFrame) and nw.dependencies.is_into_dataframe(X)


def to_pandas(X: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Convert a frame with no index, and say how `from_columns` rebuilds it.

    The times are a column that holds no numbers, or a first column whose header
    alone is no number.
    """
    frame = nw.from_native(X, eager_only=True)
    time = _time_column(frame)
    origin = {"library": str(frame.implementation), "time_column": time}
    headers = [name for name in frame.columns if name != time]
    values = {name: frame[name].cast(nw.Float64).to_numpy() for name in headers}
    labels = None if time is None else pd.Index(frame[time].to_list(), name=time)
    if time is not None and frame.schema[time] == nw.Datetime:
        origin["time_unit"] = frame.schema[time].time_unit  # type: ignore[attr-defined]
    return pd.DataFrame(values, labels), origin


def by_first_time(X: Any, time: Any = None, kept: Any = None) -> pd.DataFrame:
    """Convert a frame with no index, with its first column of times as the index.

    A column named as `time` stays a column, and the one that is `kept` keeps its type.
    """
    frame = nw.from_native(X, eager_only=True)
    columns: dict[str, Any] = {}
    for name, dtype in frame.schema.items():
        column = frame[name]
        if _holds_numbers(column) and name != kept:
            columns[name] = column.cast(nw.Float64).to_numpy()
        elif dtype == nw.Datetime:
            zone = dtype.time_zone  # type: ignore[attr-defined]
            stamps = pd.DatetimeIndex(column.to_numpy())
            columns[name] = (
                stamps.tz_localize("UTC").tz_convert(zone) if zone else stamps
            )
        else:
            columns[name] = column.to_list()
    table = pd.DataFrame(columns)
    times = [name for name, dtype in frame.schema.items() if dtype.is_temporal()]
    if time is not None or not times:
        return table
    return table.set_index(pd.DatetimeIndex(table.pop(times[0])))


def panel_headers(headers: pd.Index) -> pd.Index:
    """Split headers such as "north_0" into series and point, if they make a panel."""
    matches = [PANEL_HEADER.fullmatch(header) for header in headers]
    pairs = [match.groups() for match in matches if match]
    names, points = {pair[0] for pair in pairs}, {pair[1] for pair in pairs}
    is_panel = len(names) > 1 and len(names) * len(points) == len(pairs) == len(headers)
    return pd.MultiIndex.from_tuples(pairs) if is_panel else headers


def from_columns(
    values: Array,
    headers: list[str],
    labels: pd.Index | None,
    library: str,
    time_column: str | None = None,
    time_unit: Any = None,
) -> Any:
    """Build a frame with no index; the labels go in `time_column`, if it is named."""
    columns: dict[str, Any] = dict(
        zip(headers, np.ascontiguousarray(values.T), strict=True)
    )
    if time_column is None or labels is None:
        return nw.from_dict(columns, backend=library).to_native()  # type: ignore[arg-type]
    frame = nw.from_dict({time_column: labels.tolist()} | columns, backend=library)  # type: ignore[arg-type]
    if time_unit:
        zone = frame.schema[time_column].time_zone  # type: ignore[attr-defined]
        times = nw.col(time_column).cast(nw.Datetime(time_unit, zone))
        if zone == "UTC" and str(labels.tz) != zone:  # Older polars drops the zone.
            times = times.dt.convert_time_zone(str(labels.tz))
        frame = frame.with_columns(times)
    return frame.to_native()


def is_number(value: Any) -> bool:
    """Tell whether a header, or every cell of a column, reads as a number."""
    try:
        pd.Series(value).dropna().astype(float)
    except (TypeError, ValueError):
        return False
    return True


def _holds_numbers(column: Any) -> bool:
    """Count a column of nulls alone, whose type narwhals does not know."""
    if (dtype := column.dtype) == nw.Unknown:
        return bool(column.null_count() == len(column))
    return bool(dtype.is_numeric() or dtype == nw.Boolean)


def _time_column(frame: Any) -> str | None:
    others = [name for name in frame.columns if not _holds_numbers(frame[name])]
    if len(others) > 1:
        raise ValueError(
            f"Columns {others[0]!r} and {others[1]!r} are not numeric. One may hold "
            "the times; a panel needs a column for each series and point, such as "
            "'north_0'."
        )
    if others:
        return others[0]
    first, *rest = frame.columns
    return first if rest and is_number(rest) and not is_number(first) else None
