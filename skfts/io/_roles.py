"""Choose the columns that name the series."""

import re
import unicodedata

import numpy as np
import pandas as pd

from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._clocks import is_sub_daily
from ._columns import Column, find, listed
from ._grids import MANY_POINTS, grid_run
from ._headers import says_name, says_time
from ._options import Options
from ._points import family
from ._time_columns import combined
from ._times import Times

_NEARLY_ALL = 0.9
_PARTS_OF_DAY = (24, 25, 48, 50, 96)


def choose_series(
    columns: list[Column], times: Times, options: Options
) -> list[Column]:
    """Return the columns that tell apart the rows with one time."""
    if options.series:
        return [find(columns, name, "series") for name in options.series]
    given = [name.lower() for name in options.value]
    columns = [column for column in columns if column.name.lower() not in given]
    if named := [
        c
        for c in columns
        if c.name.lower() == "series" and len(columns) + len(given) > 1
    ]:
        return named[:1]
    run = grid_run(columns)
    before_grid = run[0].place if len(run) >= MANY_POINTS else 0
    texts = [column for column in columns if column.kind == "text"]
    numbered = [
        column
        for column in columns
        if column.kind == "number"
        and (says_name(column.name) or column.place < before_grid)
        and column not in run[1:]
        and (column.as_numbers() % 1 == 0).all()
    ]
    if not texts + numbered:
        return []
    key = _time_codes(times)
    times_repeat = key.max() + 1 < _NEARLY_ALL * len(key)
    if times_repeat and (chosen := _telling_apart(key, texts + numbered, columns[0])):
        for column in chosen:
            _check_no_hours(column, times)
        return chosen
    if (
        columns[0] not in texts
        or options.covariates
        or not columns[0].is_filled().all()
    ):
        return []
    is_second = columns[0].place == 1 and columns[0].is_constant and not options.value
    is_named = says_name(columns[0].name) and not columns[0].is_constant
    return columns[:1] if is_second or is_named else []


def _check_no_hours(column: Column, times: Times) -> None:
    """Ask about names that may number the parts of a day."""
    names, labels = column.labels[1], times.labels
    if len(names) not in _PARTS_OF_DAY or not isinstance(labels, pd.DatetimeIndex):
        return
    if says_name(column.name) and not says_time(column.name):
        return
    is_numbered = all(re.fullmatch(r"[A-Z]{0,2}\d\d?( ?- ?\d\d?)?", n) for n in names)
    if is_numbered and not is_sub_daily(labels):
        raise ValueError(
            f"The {len(names)} names of {column!r} may be the parts of a day. If so, "
            "name it with the date (--time); otherwise as the series (--series)."
        )


def check_repeats(
    columns: list[Column], times: Times, series: pd.Categorical | None
) -> None:
    """Ask what a column of numbers is, if it tells apart the rows with one time."""
    few = [c for c in columns if c.kind == "number" and not family(c.name)]
    if not few or len(columns) < 2:
        return
    key = _time_codes(times)
    key = key if series is None else combined(key, np.asarray(series.codes))
    if key.max() + 1 >= _NEARLY_ALL * len(key):
        return
    most = np.bincount(key).max()
    few = [column for column in few if len(column.labels[1]) <= most]
    if len(few) < len(columns) and (found := _telling_apart(key, few, columns[0])):
        raise ValueError(
            f"Times are repeated, and their rows differ in {listed(found)}. Say if "
            "that names the series (--series) or is a part of the time (--time), each "
            "with any other such columns; or merge the rows (--aggregate)."
        )


def _time_codes(times: Times) -> Array:
    codes = pd.factorize(times.labels)[0]
    return (
        codes
        if times.points is None
        else combined(codes, pd.factorize(times.points)[0])
    )


def _count_pairs(first: Array, second: Array) -> int:
    pairs = np.sort(first * (second.max() + 1) + second, kind="stable")
    return int(np.count_nonzero(np.diff(pairs))) + 1


def _telling_apart(key: Array, candidates: list[Column], first: Column) -> list[Column]:
    most_names = max(len(key) / 2, np.bincount(key).max())
    candidates = [c for c in candidates if 1 < len(c.labels[1]) <= most_names]
    chosen: list[Column] = []
    n_told = key.max() + 1
    while candidates and n_told < 0.99 * len(key):
        counts = [_count_pairs(key, column.labels[0]) for column in candidates]
        if max(counts) < 1.05 * n_told:
            break
        best = next(i for i, n in enumerate(counts) if n >= 0.99 * max(counts))
        chosen.append(candidates.pop(best))
        n_told = counts[best]
        key = combined(key, chosen[-1].labels[0]) if candidates else key
    if n_told < _NEARLY_ALL * len(key):  # Rows repeat for some other reason.
        chosen = [c for c in chosen if c is first or says_name(c.name)]
    return sorted(chosen, key=lambda column: column.place)


def series_names(columns: list[Column], lines: Array) -> pd.Categorical:
    """Name the series of each row, and warn of names that are nearly alike."""
    for column in columns:
        if not (is_filled := column.is_filled()).all():
            raise ValueError(
                f"The series has no name at line {lines[is_filled.argmin()]}."
            )
    codes = columns[0].labels[0]
    for column in columns[1:]:
        codes = combined(codes, column.labels[0])
    firsts = np.flatnonzero(~pd.Index(codes).duplicated())
    names = [" ".join(c.labels[1][c.labels[0][row]] for c in columns) for row in firsts]
    seen: dict[str, str] = {}
    for name in names:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(
            "."
        )
        if seen.setdefault(plain, name) != name:
            warn(
                f"{seen[plain]!r} and {name!r} are read as two series. If they are "
                "one, spell them alike."
            )
    if len(set(names)) < len(names):
        raise ValueError(f"Joined, {listed(columns)} give two series the same name.")
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))
