"""From a file to its times, series and numbers, with an account of the rest."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.covariates import MOST_LEVELS
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._binary import read_parquet, read_workbook
from ._columns import Column, listed
from ._habits import for_columns, usual_column, usual_decimal
from ._headers import says_end
from ._numbers import decimal_mark, is_missing, likely_code, to_number
from ._options import Options
from ._roles import choose_layout, choose_series, is_bookkeeping, series_names
from ._sheet import Sheet
from ._source import opened
from ._text import read_text
from ._time_columns import Parts, choose_time
from ._times import Times, read_times

_READERS = {"text": read_text, "parquet": read_parquet, "excel": read_workbook}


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
    counters = [] if options.value else [c for c in rest if is_bookkeeping(c, series)]
    if (
        usual
        and (usual["is_chosen"] or usual["layout"] == "long")
        and not options.value
    ):
        layout, (numeric, worded) = usual["layout"], _usual_values(rest, usual)
    else:
        options = replace(options, layout=usual["layout"]) if usual else options
        layout, numeric, worded = _choose_values(rest, counters, times, options)
    _check_headers(numeric + worded)
    decimal = (
        sheet.decimal
        or usual_decimal(options, sheet.separator)
        or _decimal(numeric, sheet.separator)
    )
    values = _numbers(numeric, sheet, decimal, options.na_values, layout)
    if worded:
        values = values.assign(**{c.name: _categories(c) for c in worded})
    unread = [column for column in rest if column not in {*numeric, *worded}]
    is_chosen = bool(options.value or (usual and usual["is_chosen"]))
    _account_for(unread, counters, sheet, is_chosen)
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
    rest: list[Column], counters: list[Column], times: Times, options: Options
) -> tuple[str, list[Column], list[Column]]:
    """Return the layout, and the columns of numbers and of words."""
    candidates = [column for column in rest if column not in counters] or rest
    layout, chosen = choose_layout(candidates, times, options)
    is_covariate = options.covariates and layout == "long"
    worded = [
        column
        for column in (chosen if options.value else rest)
        if is_covariate and column.name and _is_category(column)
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


def _decimal(columns: list[Column], separator: str) -> str:
    words = [word for column in columns for word in column.words.tolist()]
    return decimal_mark(words, separator)


def _numbers(
    columns: list[Column], sheet: Sheet, decimal: str, absent: list[str], layout: str
) -> pd.DataFrame:
    values = np.empty((len(sheet.lines), len(columns)), order="F")
    words = {word.lower() for word in absent}
    for i, column in enumerate(columns):
        values[:, i] = column.as_numbers(decimal)
        is_unread = ~np.isfinite(values[:, i]) & column.is_filled()
        if is_unread.any():
            _check_missing(column, np.flatnonzero(is_unread), words, sheet, decimal)
            values[is_unread, i] = np.nan
    codes = [to_number(word, "," if "," in word else ".") for word in absent]
    if codes:
        values[np.isin(values, codes)] = np.nan
    if layout == "wide":
        _warn_of_codes({"The table": values})
    else:
        _warn_of_codes({repr(c): values[:, i] for i, c in enumerate(columns)})
    if any(map(_has_footnotes, columns)):
        sheet.notes.append("marks such as * and #")
    return pd.DataFrame(values, columns=[column.name for column in columns], copy=False)


def _has_footnotes(column: Column) -> bool:
    words = column.words
    bare = np.strings.rstrip(words, "*#\u2020")
    return bool(((bare != words) & (bare != "")).any())


def _check_missing(
    column: Column, rows: Array, absent: set[str], sheet: Sheet, decimal: str
) -> None:
    """Refuse the first of some cells that does not stand for a missing value."""
    if column.cells.codes is not None:
        codes = column.cells.codes[rows]
        rows = rows[~pd.Index(codes).duplicated() | (codes < 0)]
    for row in rows:
        text = column.text(row)
        if is_missing(text) or text.lower() in absent:
            continue
        where = f"{text!r} at line {sheet.lines[row]}, column {column!r}"
        if text.startswith("="):
            raise ValueError(
                f"{where} is a formula that was never calculated. Open the workbook, "
                "and save it again."
            )
        raise ValueError(
            f"{where} is not a finite number with the decimal mark {decimal!r}. "
            "Correct it, name another mark (--decimal), or say that it is missing "
            "(--na-values)."
        )


def _warn_of_codes(groups: dict[str, Array]) -> None:
    suspects: dict[float, list[str]] = {}
    for name, values in groups.items():
        if (code := likely_code(values)) is not None:
            suspects.setdefault(code, []).append(name)
    for code, names in suspects.items():
        others = f", like {len(names) - 1} more column(s)" if len(names) > 1 else ""
        warn(
            f"{names[0]} holds {code:g}{others}. It was read as a number, but looks "
            "like a code for missing. If so, give it in na_values "
            f"(--na-values={code:g})."
        )


def _account_for(
    unread: list[Column], counters: list[Column], sheet: Sheet, is_chosen: bool
) -> None:
    """Name the columns that were left out, with a warning if they may matter."""
    unread = [column for column in unread if column.name or column.kind != "empty"]

    def may_matter(column: Column) -> bool:
        is_end = column.kind in ("date", "clock") and says_end(column.name)
        return not (is_chosen or column in counters or is_end or column.is_constant)

    telling = list(filter(may_matter, unread))
    if telling:
        is_text = all(column.kind == "text" for column in telling)
        sheet.skip(f"the column(s) {'of text ' * is_text}{listed(telling)}")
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
