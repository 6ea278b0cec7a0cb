"""Long tables, with a row for each series and time, in pandas or any other library."""

from typing import Any, TypedDict

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from .._core.data.frames import by_first_time, is_other_frame
from .._core.utils.typing import Array


class Origin(TypedDict, total=False):
    """What folding drops of a long table."""

    value: Any  # The name of its only column of values.
    library: str  # Unless it is pandas.


def timed_frame(
    table: Any, time: Any, by: Any
) -> tuple[pd.DataFrame, Any, Array | int]:
    """Return the values in order of time, any series' names, and each row's owner."""
    frame = _as_pandas(table, time, by)
    for role, column in (("time", time), ("by", by)):
        is_index = role == "time" and column == getattr(frame.index, "name", None)
        if column is not None and not is_index and not _has(frame, column):
            raise ValueError(
                f"{role} names {column!r}, but the columns are "
                f"{list(getattr(frame, 'columns', ()))}."
            )
    if (
        time is None
        and by is not None
        and not isinstance(frame.index, pd.DatetimeIndex)
    ):
        dated = frame.select_dtypes(["datetime", "datetimetz"]).columns
        time = dated[0] if len(dated) == 1 else None
    if time is not None and _has(frame, time):
        frame = frame.drop(columns=time).set_axis(_times(frame[time]))
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise ValueError(
            "fold_series needs a Series or DataFrame indexed by timestamps. Use "
            "pandas.to_datetime and set_index, or name their column as time."
        )
    if frame.index.hasnans:
        raise ValueError(
            f"The timestamp of row {frame.index.isna().argmax()} is missing."
        )
    if by is None:
        return frame.sort_index(kind="stable"), None, 0
    owners, names = frame[by].factorize()
    if (owners < 0).any():
        raise ValueError(f"Row {owners.argmin()} has no {by!r}.")
    if frame.shape[1] == 1:
        raise ValueError(f"The table has no column of values beside {by!r}.")
    order = np.argsort(frame.index, kind="stable")
    names = pd.Index(names.tolist(), name=by)
    return frame.drop(columns=by).take(order), names, owners[order]


def origin_of(table: Any, variables: pd.Index) -> Origin:
    """Return what `as_long` needs to know of a table."""
    origin: Origin = {"value": variables[0]} if len(variables) == 1 else {}
    if is_other_frame(table):
        origin["library"] = str(nw.from_native(table, eager_only=True).implementation)
    return origin


def as_long(table: Any, by: Any, origin: Origin) -> Any:
    """Stack a table that has a row per time, and a column per series and variable."""
    time, value = table.index.name or "time", origin.get("value", "value")
    if table.ndim == 1:
        rows = table.rename(value).rename_axis(time).dropna().reset_index()
    else:
        if table.columns.nlevels == 1:
            table = pd.concat({value: table}, axis=1).swaplevel(axis=1)
        names, variables = table.columns.unique(0), table.columns.unique(1)
        each = (table.xs(v, axis=1, level=1).reindex(columns=names) for v in variables)
        values = pd.DataFrame(
            {
                v: wide.to_numpy().T.ravel()
                for v, wide in zip(variables, each, strict=True)
            }
        )
        times = table.index[np.tile(np.arange(len(table)), len(names))]
        keys = pd.DataFrame({by or "series": names.repeat(len(table)), time: times})
        rows = pd.concat([keys, values.infer_objects()], axis=1)
        rows = rows[values.notna().any(axis=1)].reset_index(drop=True)
    if "library" not in origin:
        return rows
    return _in_library(rows, origin["library"])


def _in_library(rows: pd.DataFrame, library: Any) -> Any:
    columns: dict[str, Any] = {}
    for name, column in rows.items():
        is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind != "O"
        cells = column.astype(object).where(column.notna(), None)
        columns[str(name)] = column.to_numpy() if is_plain else cells.tolist()
    frame = nw.from_dict(columns, backend=library)
    floats = [name for name, dtype in frame.schema.items() if dtype.is_float()]
    return frame.with_columns(
        nw.col(name).fill_nan(None) for name in floats
    ).to_native()


def _as_pandas(table: Any, time: Any, by: Any) -> pd.DataFrame:
    if is_other_frame(table):
        return by_first_time(table, time, kept=by)
    if not isinstance(table, pd.Series | pd.DataFrame):
        return pd.DataFrame()
    named = [name for name in (time, by) if name is not None]
    levels = [name for name in table.index.names if name in named]
    return table.reset_index(levels) if levels else pd.DataFrame(table)


def _has(frame: pd.DataFrame, column: Any) -> bool:
    return pd.api.types.is_hashable(column) and column in frame.columns


def _times(column: pd.Series) -> pd.Index:
    if isinstance(column.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(column)
    try:
        if column.dtype.kind in "biuf":
            raise TypeError("numbers are no times")
        return pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601"))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The column {column.name!r} must hold timestamps, or text such as "
            "2024-01-31 13:00. Convert it with pandas.to_datetime."
        ) from error
