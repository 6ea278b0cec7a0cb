"""Arrange the rows of a table as curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._core.utils.resources import check_memory
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ..preprocessing._fold import read_step, usual_step
from ._clocks import in_zone, is_sub_daily
from ._folding import Folding, check_step, folded, folded_as_usual, moved
from ._options import Options
from ._points import parse_points
from ._table import Table

_DAY, _HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
_ROWS_FOR_REGULARITY = 10_000


def series_key(series: str | None, header: str, n_values: int) -> str:
    """Name a series of a long file by its rows, its column, or both."""
    if series is None:
        return header
    return series if n_values == 1 else f"{series} {header}"


def _by_series(table: Table) -> Iterator[tuple[Any, Any]]:
    """Yield each name with its rows, in the order of their first times."""
    if table.series is None:
        yield None, slice(None)
        return
    codes = np.asarray(table.series.codes)
    ends = np.cumsum(np.bincount(codes, minlength=len(table.series.categories)))
    rows = np.split(np.argsort(codes, kind="stable"), ends[:-1])
    pairs = list(zip(table.series.categories, rows, strict=True))
    for name, series_rows in pairs[::-1] if _is_newest_first(table) else pairs:
        if len(series_rows):
            yield name, series_rows


def _is_newest_first(table: Table) -> bool:
    times = table.times.labels
    return times.inferred_type != "string" and times[0] > times[-1]


def _at(array: Array | None, rows: Any) -> Array | None:
    return None if array is None else array[rows]


def timed_rows(table: Table, options: Options, rows: Any = slice(None)) -> pd.DataFrame:
    """Return the rows of one series in the order of their times."""
    frame = table.values.iloc[rows].set_axis(table.times.labels[rows])
    if options.timezone and isinstance(frame.index, pd.DatetimeIndex):
        frame = _zoned(frame, _at(table.times.ahead, rows), options.timezone)
    return _in_order(frame, options.aggregate)


def _zoned(frame: pd.DataFrame, ahead: Array | None, timezone: str) -> pd.DataFrame:
    times = in_zone(pd.DatetimeIndex(frame.index), ahead, timezone)
    if not times.hasnans:
        return frame.set_axis(times)
    is_lost = times.isna() & frame.notna().any(axis=1).to_numpy()
    if is_lost.any():
        raise ValueError(
            f"{frame.index[is_lost.argmax()]} does not exist in {timezone}. If the "
            "stamps keep one clock all year, head them so, as in 'time (UTC+1)'."
        )
    return frame.set_axis(times)[times.notna()]


def _in_order(frame: pd.DataFrame, aggregate: Any) -> pd.DataFrame:
    """Sort rows by time, and merge or refuse repeated ones."""
    if frame.index.has_duplicates:
        if aggregate is None:
            time = frame.index[frame.index.duplicated()][0]
            raise ValueError(
                f"The time {time} is repeated. Name the columns that tell its rows "
                "apart (--series or --time), or say how to merge them (--aggregate "
                "mean)."
            )
        groups = frame.groupby(level=list(range(frame.index.nlevels)), sort=False)
        frame = groups.agg(aggregate).where(groups.count() > 0)
    return frame if frame.index.inferred_type == "string" else frame.sort_index()


def from_wide(table: Table, options: Options) -> pd.DataFrame:
    """Return the curves of a table that has one per row."""
    if options.period or options.step:
        raise ValueError("period and step fold a long file, but this one is wide.")
    points = parse_points(list(table.values.columns))
    if points is not None and points.has_duplicates:
        raise ValueError(f"Two headers both mean {points[points.duplicated()][0]}.")
    parts = {name: timed_rows(table, options, rows) for name, rows in _by_series(table)}
    if points is not None:
        parts = {
            n: p.set_axis(points, axis=1).sort_index(axis=1) for n, p in parts.items()
        }
    if table.series is None:
        return parts[None]
    _check_panel(table, len(parts) * table.values.shape[1])
    return _in_order(pd.concat(parts, axis=1, names=["series", None], sort=False), None)


def _check_panel(table: Table, width: int) -> None:
    check_memory(
        3 * table.times.labels.nunique() * width,
        "A panel of every series at every time",
        "Check the column that names the series (--series)",
    )


def from_points(table: Table, options: Options) -> pd.DataFrame:
    """Return the panel of a table that has a column for the point, such as the age."""
    if options.period or options.step:
        raise ValueError("period and step fold timestamps, but this file has points.")
    points = np.asarray(table.times.points)
    points = points.astype(int) if (points % 1 == 0).all() else points
    _check_panel(
        table, len(pd.unique(points)) * table.values.shape[1] * max(len(table.keys), 1)
    )
    parts = {}
    for name, rows in _by_series(table):
        index = pd.MultiIndex.from_arrays([table.times.labels[rows], points[rows]])
        frame = _in_order(table.values.iloc[rows].set_axis(index), options.aggregate)
        for header, values in frame.items():
            parts[series_key(name, str(header), frame.shape[1])] = values.unstack()
    panel = _joined(
        [pd.concat(parts, axis=1, names=["series"], sort=True)], list(parts)
    )
    is_named = panel.index.inferred_type == "string"
    return panel.reindex(table.times.labels.unique()) if is_named else panel


def from_long(table: Table, options: Options) -> tuple[pd.DataFrame, Folding]:
    """Return the panel of a table that has a timestamp per row."""
    times = table.times.labels
    if not isinstance(times, pd.DatetimeIndex):
        raise ValueError(
            f"A long file needs dates, but the times from {times[0]} on are not all in "
            "a known form. Name the columns that hold them (--time), or write them as "
            "2024-03-13 06:00."
        )
    habit = options.habits.get("folding")
    usual = Folding.from_habit(habit) if habit else None
    is_fine = usual.is_fine if usual else is_sub_daily(times)
    step = usual.step if usual else usual_step(times)
    period = options.period or ("D" if is_fine else "Y")
    closes = options.stamps == "end"
    if is_fine or (usual and options.stamps == "auto"):
        closes = _closes(table, options, step, usual)
    panels, steps = [], [step]
    for frame, rows in _by_stamps(table):
        stamps = pd.DatetimeIndex(frame.index)
        frame_step = _own_step(frame, step, usual, table.series is None, options)
        ahead, again = _at(table.times.ahead, rows), _at(table.times.again, rows)
        lag = _lag(stamps, frame_step) if closes else pd.Timedelta(0)
        frame = _by_starts(frame, lag, ahead, again, options)
        if usual:
            curves = folded_as_usual(frame, period, options, usual)
        else:
            curves = folded(frame, period, options)
        if is_fine and (usual.closes if usual else closes):
            curve_step = read_step(options.step) if options.step else frame_step
            curves = moved(curves, curve_step)
        panels.append(curves)
        steps.append(frame_step)
    gaps = np.diff(stamps.to_numpy()[:_ROWS_FOR_REGULARITY])
    is_regular = bool(len(gaps) and np.mean(np.abs(gaps) == frame_step) > 0.9)
    folding = Folding(step, closes, min(steps), is_fine, is_regular)
    return _joined(panels, _names(table)), folding


def _own_step(
    frame: pd.DataFrame,
    step: pd.Timedelta,
    usual: Folding | None,
    is_whole: bool,
    options: Options,
) -> pd.Timedelta:
    """Return the step of some series, given that of the whole file."""
    stamps = pd.DatetimeIndex(frame.index)
    if usual:
        if not options.step:
            check_step(stamps, usual, is_whole)
        return usual.finest
    if not is_whole and len(frame) == 1 and not options.step:
        raise ValueError(
            f"The series {frame.columns[0]!r} has one row. Correct its name, or "
            "give the spacing (--step)."
        )
    return step if is_whole or stamps.min() == stamps.max() else usual_step(stamps)


def _names(table: Table) -> list[str]:
    """Return the names of a long table's series."""
    headers = list(table.values.columns)
    series = [None] if table.series is None else list(table.series.categories)
    return [
        series_key(name, header, len(headers))
        for name in (series[::-1] if _is_newest_first(table) else series)
        for header in headers
    ]


def _by_stamps(table: Table) -> Iterator[tuple[pd.DataFrame, Any]]:
    """Put series with the same stamps side by side, to be folded at once."""
    times, headers = table.times, list(table.values.columns)
    stamps = [
        a for a in (times.labels.to_numpy(), times.ahead, times.again) if a is not None
    ]
    groups: dict[bytes, dict[Any, Any]] = {}
    for name, rows in _by_series(table):
        key = b"" if name is None else b"".join(a[rows].tobytes() for a in stamps)
        groups.setdefault(key, {})[name] = rows
    arrays = {header: table.values[header].values for header in headers}
    for group in groups.values():
        columns = {
            series_key(name, header, len(headers)): array[rows]
            for name, rows in group.items()
            for header, array in arrays.items()
        }
        rows = next(iter(group.values()))
        yield pd.DataFrame(columns, times.labels[rows]), rows


def _closes(
    table: Table, options: Options, step: pd.Timedelta, usual: Folding | None
) -> bool:
    times = table.times
    if times.is_settled:
        return times.ends
    if options.stamps != "auto":
        return options.stamps == "end"
    if usual and (table.has_usual_columns or not times.ends):
        return usual.closes
    if times.ends:
        return True
    first, last = times.labels.min(), times.labels.max()
    if (
        last != last.normalize()
        or first != first.normalize() + step
        or last - first < min(_DAY, 12 * step)
    ):
        return False
    if times.ahead is not None and pd.Timedelta(minutes=times.ahead[0]) == step:
        return False  # These are whole days of UTC.
    warn(
        f"The stamps run from {first:%H:%M} to a midnight, so they were read as the "
        "ends of periods, and midnight closes its day. Say if that is so (--stamps end "
        "or --stamps start)."
    )
    return True


def _lag(times: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Timedelta:
    """Return how far before an end its period may be taken to start."""
    if step <= _DAY:
        return step
    return _DAY if (times.day == 1).all() else pd.Timedelta(0)


def _by_starts(
    frame: pd.DataFrame,
    lag: pd.Timedelta,
    ahead: Array | None,
    again: Array | None,
    options: Options,
) -> pd.DataFrame:
    """Index rows by the starts of their periods, in a form that can be folded."""
    if options.timezone is None:
        frame = frame.set_axis(frame.index - lag) if lag else frame
        passes = [p for p in (ahead, again) if p is not None and p.min() < p.max()]
        return _one_pass(frame, passes, options) if passes else frame
    starts = frame.set_axis(frame.index - lag)
    if lag and ahead is None:
        # Ends are written on the clock of their start, or on the clock that follows.
        zoned = in_zone(pd.DatetimeIndex(starts.index), None, options.timezone)
        is_filled = starts.notna().any(axis=1).to_numpy()
        if zoned[is_filled].hasnans or zoned[is_filled].has_duplicates:
            ends = _zoned(frame, None, options.timezone)
            return ends.set_axis(ends.index - lag)
    return _zoned(starts, ahead, options.timezone)


def _one_pass(
    frame: pd.DataFrame, passes: list[Array], options: Options
) -> pd.DataFrame:
    """Average the two passes of an hour that the clocks repeat."""
    is_shared = frame.index.duplicated(keep=False)
    is_pooled = options.aggregate and options.step and read_step(options.step) > _HOUR
    if is_pooled or not is_shared.any():
        return frame
    shared = frame[is_shared]
    keys = [shared.index, *(which[is_shared] for which in passes)]
    if options.aggregate is None and pd.MultiIndex.from_arrays(keys).has_duplicates:
        return frame  # Folding names the repeated time.
    merged = {}
    for header, values in shared.items():
        if values.dtype == "category":
            merged[header] = values.groupby(level=0).first()
        else:
            groups = values.groupby(keys)
            each = groups.agg(options.aggregate or "mean").where(groups.count() > 0)
            merged[header] = each.groupby(level=0).mean()
    return pd.concat([frame[~is_shared], pd.DataFrame(merged)]).rename_axis(
        frame.index.name
    )


def _joined(panels: list[pd.DataFrame], names: list[str]) -> pd.DataFrame:
    """Join panels on all of their times and points."""
    if len(set(names)) < len(names):
        raise ValueError("Joined with the headers, two series have the same name.")
    grid = np.unique(np.concatenate([panel.columns.unique(1) for panel in panels]))
    check_memory(
        3 * max(map(len, panels)) * len(grid) * len(names),
        f"A panel of {len(names)} series with {len(grid)} points",
        "Put the series on one grid (--step)",
    )
    every = pd.concat(panels, axis=1, sort=True)
    columns = pd.MultiIndex.from_product([names, grid], names=every.columns.names)
    return every if every.columns.equals(columns) else every.reindex(columns=columns)
