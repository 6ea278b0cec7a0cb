"""From a file to its times, series and numbers, with an account of the rest."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.covariates import MOST_LEVELS
from .._core.utils.warn import warn
from ._binary import read_parquet, read_workbook
from ._bookkeeping import find_bookkeeping
from ._columns import Column, listed
from ._grids import choose_layout
from ._habits import for_columns, usual_column, usual_decimal
from ._headers import says_end
from ._nem12 import read_nem12
from ._options import Options
from ._roles import check_repeats, choose_series, series_names
from ._sheet import Sheet
from ._source import opened
from ._text import read_text
from ._time_columns import Parts, check_one_table, choose_time
from ._times import Times, read_times
from ._values import decimal_of, read_numbers

_READERS = {
    "text": read_text,
    "parquet": read_parquet,
    "excel": read_workbook,
    "nem12": read_nem12,
}


@dataclass(frozen=True)
class Field:
    """A column that was read: its role, its header, and its cell at the latest time."""

    role: str
    name: str
    place: int
    example: str


@dataclass(frozen=True, eq=False)
class Table:
    """What a file holds, in the order of its rows.

    `values` has a column per header: numbers, or categories if they were asked for.
    `keys` gives the cells that name each series, and `notes` say what was left out.
    """

    layout: str
    times: Times
    series: pd.Categorical | None
    values: pd.DataFrame
    fields: list[Field]
    keys: dict[str, list[str]]
    notes: list[str]
    separator: str
    decimal: str
    unread: list[Column]
    has_usual_columns: bool


def read_table(path: Any, options: Options) -> Table:
    """Read a file, and settle the role of each of its columns."""
    with opened(Path(path)) as source:
        sheet = _READERS[source.kind](source, options)
    options = for_columns(options, sheet.columns)
    usual = options.habits.get("columns")
    if usual and not options.time:
        parts = {k: usual_column(sheet.columns, *v) for k, v in usual["time"].items()}
    else:
        parts = choose_time(sheet.columns, options.time)
    times = read_times(sheet, parts, options)
    _check_one_role_each(parts, options)
    rest = [column for column in sheet.columns if column not in parts.values()]
    if usual and not options.series:
        naming = [usual_column(sheet.columns, *key) for key in usual["series"]]
    else:
        naming = choose_series(rest, times, options)
    series = series_names(naming, sheet.lines) if naming else None
    rest = [column for column in rest if column not in naming]
    if not (usual or options.aggregate):
        check_repeats(rest, times, series)
    idle: list[Column] = []
    telling: list[Column] = []
    if (
        usual
        and (usual["is_chosen"] or usual["layout"] == "long")
        and not options.value
    ):
        layout, (numeric, worded) = usual["layout"], _usual_values(rest, usual)
    else:
        options = replace(options, layout=usual["layout"]) if usual else options
        if len(rest) > 1 and not options.value:
            idle, telling = find_bookkeeping(rest, times, series, options.covariates)
        layout, numeric, worded = _choose_values(rest, idle + telling, times, options)
    check_one_table(parts, rest, numeric)
    _check_headers(numeric + worded)
    decimal = (
        sheet.decimal
        or usual_decimal(options, sheet.separator)
        or decimal_of(numeric, sheet.separator)
    )
    values = read_numbers(numeric, sheet, decimal, options.na_values, layout)
    if worded:
        values = values.assign(**{c.name: _categories(c) for c in worded})
    unread = [column for column in rest if column not in {*numeric, *worded}]
    is_chosen = bool(options.value or (usual and usual["is_chosen"]))
    _account_for(unread, idle, telling, sheet, is_chosen)
    if usual and layout == "long" and not options.value:
        values = _with_absent(values, usual["values"])

    is_named = times.labels.inferred_type == "string"
    latest = len(values) - 1 if is_named else int(times.labels.argmax())
    roles = [*parts.items(), *(("series", c) for c in naming)]
    roles += [("value", column) for column in numeric + worded]
    fields = [Field(role, c.name, c.place, c.text(latest)) for role, c in roles]
    keys = {}
    if series is not None:
        for row in np.flatnonzero(~pd.Index(series.codes).duplicated()):
            keys[series[row]] = [c.labels[1][c.labels[0][row]] for c in naming]
    table = Table(
        layout,
        times,
        series,
        values,
        fields,
        keys,
        sheet.notes,
        sheet.separator,
        decimal,
        unread,
        bool(usual),
    )
    return _placed(_without_repeats(table, options))


def _choose_values(
    rest: list[Column], no_values: list[Column], times: Times, options: Options
) -> tuple[str, list[Column], list[Column]]:
    """Return the layout, and the columns of numbers and of words."""
    candidates = [column for column in rest if column not in no_values]
    if not any(column.kind == "number" for column in candidates):
        candidates = rest
    layout, chosen = choose_layout(candidates, times, options)
    is_covariate = options.covariates and layout == "long"
    counts = Counter(column.name for column in rest)  # Flags share their header.
    worded = [
        column
        for column in (chosen if options.value else rest)
        if is_covariate and column.name and counts[column.name] == 1
        if _is_category(column)
    ]
    return layout, [column for column in chosen if column not in worded], worded


def _usual_values(
    rest: list[Column], usual: dict[str, Any]
) -> tuple[list[Column], list[Column]]:
    """Return those that an earlier file had, spelt as there, and any new series."""
    found = {name: usual_column(rest, name) for name in usual["values"]}
    columns = [column for column in found.values() if column is not None]
    _check_headers([c for c in rest if c.name in found])
    for name, column in found.items():
        if column is not None:
            column.name = name
    if usual["takes_more"]:
        known = {*found, *usual["unread"]}
        columns += [c for c in rest if c.kind == "number" and c.name not in known]
    worded = [column for column in columns if column.name in usual["words"]]
    return [column for column in columns if column not in worded], worded


def _with_absent(values: pd.DataFrame, usual: list[str]) -> pd.DataFrame:
    if absent := [name for name in usual if name not in values]:
        warn(f"The file lacks the column(s) {listed(absent)}, which count as missing.")
        values = values.reindex(columns=[*values.columns, *absent])
    return values


def _check_one_role_each(parts: Parts, options: Options) -> None:
    timed = {column.name for column in parts.values()}
    named = [*timed, *options.series, *options.value]
    if twice := [name for name, n in Counter(named).items() if n > 1]:
        raise ValueError(
            f"{twice[0]!r} cannot have two roles. Name different columns (--time, "
            "--series, --value)."
        )


def _is_category(column: Column) -> bool:
    return column.kind == "text" and 1 < len(column.labels[1]) < MOST_LEVELS


def _categories(column: Column) -> pd.Categorical:
    codes, names = column.labels
    words = np.array([name or None for name in names], dtype=object)
    return pd.Categorical(words[codes])


def _check_headers(columns: list[Column]) -> None:
    for column in columns:
        if not column.name:
            raise ValueError(
                f"Column {column.place + 1} has no header, but holds numbers. Give it "
                "one, or name the separator (--sep)."
            )
    counts = Counter(column.name for column in columns)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"The header {repeated[0]!r} is repeated. Name columns apart.")


def _account_for(
    unread: list[Column],
    idle: list[Column],
    no_series: list[Column],
    sheet: Sheet,
    is_chosen: bool,
) -> None:
    """Name the columns that were left out, with a warning if they may matter."""
    unread = [column for column in unread if column.name or column.kind != "empty"]

    def may_matter(column: Column) -> bool:
        is_end = column.kind in ("date", "clock") and says_end(column.name)
        is_steady = column.is_constant and column not in no_series
        is_plain = column.kind == "empty" or is_steady
        return not (is_chosen or column in idle or is_end or is_plain)

    telling = list(filter(may_matter, unread))
    if telling:
        is_text = all(column.kind == "text" for column in telling)
        remedy = " To read codes or flags as series, name all series (--value)."
        sheet.skip(
            f"the column(s) {'of text ' * is_text}{listed(telling)}",
            remedy * bool(no_series),
        )
    if others := [column for column in unread if column not in telling]:
        sheet.notes.append(f"the column(s) {listed(others)}")


def _without_repeats(table: Table, options: Options) -> Table:
    """Leave out rows that a feed has sent twice, unless such rows are to be merged."""
    is_regular = (options.habits.get("folding") or {}).get("is_regular")
    if not options.habits or (options.aggregate and not is_regular):
        return table
    times = table.times
    keys = [times.labels, times.ahead, times.again, times.points, table.series]
    if not pd.MultiIndex.from_arrays([k for k in keys if k is not None]).has_duplicates:
        return table
    named = {-i: key for i, key in enumerate(keys, 1) if key is not None}
    is_first = ~pd.concat([table.values, pd.DataFrame(named)], axis=1).duplicated()
    placed = is_first.to_numpy() & (True if times.placed is None else times.placed)
    return replace(table, times=replace(times, placed=placed))


def _placed(table: Table) -> Table:
    times = table.times
    if times.placed is None or times.placed.all():
        return table
    rows = times.placed
    arrays = {name: getattr(times, name) for name in ("ahead", "again", "points")}
    kept = {name: array[rows] for name, array in arrays.items() if array is not None}
    return replace(
        table,
        times=replace(times, labels=times.labels[rows], placed=None, **kept),
        series=None if table.series is None else table.series[rows],
        values=table.values[rows],
    )
