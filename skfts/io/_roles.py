"""Choose the columns that name the series, and those that hold the values."""

import re
import unicodedata
from itertools import groupby

import numpy as np
import pandas as pd

from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._clocks import is_sub_daily
from ._columns import Column, find, listed
from ._headers import says_name, says_row, says_time
from ._options import Options
from ._points import family, parse_points
from ._stamps import is_date
from ._time_columns import combined, holds_days
from ._times import Times

_NEARLY_ALL = 0.9
_MANY_POINTS = 12
_BARE = ("#", "# span", "clock", "month")
_POINT_WORD = re.compile(
    r"([a-z]?|h[ehr]|hour( ending)?|age|day|week|month|period|interval|slot|point|min"
    r"|minute|time|val|value)[-_. ]*#.*",
    re.I,
)


def grid_run(columns: list[Column]) -> list[Column]:
    """Return the longest run of headers that are points of one kind of grid."""
    runs = groupby(columns, lambda column: family(column.name))
    return max((list(run) for kind, run in runs if kind), key=len, default=[])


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
    before_grid = run[0].place if len(run) >= _MANY_POINTS else 0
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


def is_bookkeeping(column: Column, series: pd.Categorical | None) -> bool:
    """Tell row numbers, other times and the number of a series from values."""
    if column.kind == "number" and holds_days(column) and not column.is_constant:
        return says_time(column.name)
    if column.kind != "number" or not (says_row(column.name) or says_name(column.name)):
        return False
    numbers = column.as_numbers()
    if not (np.floor(numbers) == numbers).all():
        return False
    if says_row(column.name) and (np.diff(numbers) > 0).all():
        return True
    codes = np.zeros(len(numbers), int) if series is None else np.asarray(series.codes)
    return bool(combined(codes, column.labels[0]).max() == codes.max())


def choose_layout(
    columns: list[Column], times: Times, options: Options
) -> tuple[str, list[Column]]:
    """Return "wide" or "long", and the columns of values."""
    if options.value:
        numeric = columns = [find(columns, name, "value") for name in options.value]
    else:
        numeric = [
            c for c in columns if c.kind == "number" or (c.name and c.kind == "empty")
        ]
    if not numeric:
        raise ValueError("No column after the time holds numbers.")
    layout, run = options.layout, grid_run(columns)
    if layout == "long" or (layout == "auto" and times.points is not None):
        return "long", numeric
    kind = family(run[0].name) if run else None
    is_dated = isinstance(times.labels, pd.DatetimeIndex)
    is_folded = is_dated and (
        options.period or options.step or is_sub_daily(times.labels)
    )
    n_points = sum(family(column.name) == kind for column in columns) if run else 0
    may_drop = kind in _BARE and layout == "auto" and 2 * n_points > len(numeric)
    is_grid = len(run) >= _MANY_POINTS or (
        n_points > 1 and (may_drop or set(numeric) <= set(run))
    )
    if layout == "auto" and (len(numeric) == 1 or (is_folded and kind not in _BARE)):
        return "long", numeric
    if layout == "auto" and is_folded and not is_grid:
        return "long", numeric
    is_plainly_wide = not is_sub_daily(times.labels) and (
        not is_dated or _names_points(kind or "", len(run))
    )
    if is_grid and (layout == "wide" or is_plainly_wide):
        return "wide", _whole_grid(columns, run)
    if layout == "wide":
        return "wide", numeric
    if not is_dated:
        _check_undated(numeric, times)
        return "wide", numeric
    if options.value or (not is_grid and (options.covariates or times.is_spelt_out)):
        return "long", numeric
    raise ValueError(
        f"The columns {numeric[0]!r}, {numeric[1]!r}, ... may be the points of a curve "
        "or separate series. Say which (--layout wide or --layout long). If some hold "
        "a part of the time, name them with the date (--time)."
    )


def _names_points(kind: str, n_points: int) -> bool:
    """Tell h1, h2 from store1, store2."""
    if kind in _BARE or _POINT_WORD.fullmatch(kind):
        return True
    return n_points >= _MANY_POINTS and not says_name(kind.replace("#", " "))


def _whole_grid(columns: list[Column], run: list[Column]) -> list[Column]:
    """Return all points of the run's kind, unless other numbers part them."""
    kind = family(run[0].name)
    points = [column for column in columns if family(column.name) == kind]
    for column in columns:
        is_inside = points[0].place < column.place < points[-1].place
        if is_inside and column.kind == "number" and column not in points:
            raise ValueError(
                f"The header {column!r} is no grid point, as most are. Correct it, "
                "drop its column, or name the points (--value)."
            )
    return points


def _check_undated(numeric: list[Column], times: Times) -> None:
    """Refuse to read a curve per row where the time seems to lie elsewhere."""
    headers = [column.name for column in numeric]
    if parse_points(headers) is not None:
        return
    if all(map(is_date, headers[-2:])):
        raise ValueError(
            f"The dates run along the header, as in {headers[-1]!r}. Transpose the "
            "table, so that they run down a column; or to keep a curve per row, give "
            "--layout wide."
        )
    for column in numeric:
        numbers = column.as_numbers()
        is_year = (numbers >= 1800) & (numbers <= 2200) & (np.floor(numbers) == numbers)
        is_ordered = (np.diff(numbers) >= 0).all() or (np.diff(numbers) <= 0).all()
        if is_year.all() and is_ordered and len(numbers) > 5:
            raise ValueError(
                f"{column!r} seems to hold years. Name the columns of the time "
                "(--time), or to keep a curve per row, give --layout wide."
            )
    first = str(times.labels[0])
    if times.labels.inferred_type == "string" and len(re.findall(r"\d+", first)) > 2:
        raise ValueError(
            f"The time {first!r} is in no known form. Write it as 2024-03-13 06:00; or "
            "to keep it as the name of a curve, give --layout wide."
        )
