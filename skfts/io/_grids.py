"""Decide whether the columns of values are the points of a curve, or series."""

import re
from itertools import groupby

import numpy as np
import pandas as pd

from .._core.utils.warn import warn
from ._clocks import is_sub_daily
from ._columns import Column, find, listed
from ._headers import says_name, time_part, unit_in
from ._options import Options
from ._points import family, parse_points
from ._stamps import is_date
from ._times import Times

MANY_POINTS = 12
_BARE = ("#", "# span", "clock", "month")
_POINT_WORD = re.compile(
    r"([a-z]?|h[ehr]|hour( ending)?|age|day|week|month|period|interval|slot|point|min"
    r"|minute|time|val|value)[-_. ]*#.*",
    re.I,
)
# The points of a day, also of one with 25 hours, of a week and of a year.
_CYCLES = (12, 24, 25, 48, 50, 52, 53, 96, 100, 144, 168, 288, 365, 366, 1440)
_LEAST_CODE = 10_000
_UNLIKE = 10  # The ratio of the sizes of two neighbours that are different things.


def grid_run(columns: list[Column]) -> list[Column]:
    """Return the longest run of headers that are points of one kind of grid.

    Columns of text do not part it, as each point may have its flag.
    """
    without_text = [column for column in columns if column.kind != "text"]
    runs = (
        list(run)
        for each in (columns, without_text)
        for kind, run in groupby(each, lambda column: family(column.name))
        if kind
    )
    return max(runs, key=len, default=[])


def choose_layout(
    columns: list[Column], times: Times, options: Options
) -> tuple[str, list[Column]]:
    """Return "wide" or "long", and the columns of values."""
    if options.value:
        numeric = series = [find(columns, name, "value") for name in options.value]
        columns = numeric
    else:
        numeric = [
            c for c in columns if c.kind == "number" or (c.name and c.kind == "empty")
        ]
        series = [column for column in numeric if column.kind != "empty"] or numeric
    if not numeric:
        raise ValueError(
            "No column after the time holds numbers. If one does, name it (--value)."
        )
    layout, run = options.layout, grid_run(columns)
    if layout == "long" or (layout == "auto" and times.points is not None):
        return "long", series
    kind = family(run[0].name) if run else None
    is_dated = isinstance(times.labels, pd.DatetimeIndex)
    is_fine = is_sub_daily(times.labels)
    is_folded = is_dated and (options.period or options.step or is_fine)
    n_points = sum(family(column.name) == kind for column in columns) if run else 0
    may_drop = kind in _BARE and layout == "auto" and 2 * n_points > len(series)
    is_grid = len(run) >= MANY_POINTS or (
        n_points > 1 and (may_drop or set(series) <= set(run))
    )
    if layout == "wide":
        return "wide", _whole_grid(columns, run) if is_grid else numeric
    if len(numeric) == 1 or (is_dated and len(series) == 1 and not is_grid):
        return "long", series
    if is_folded and not (is_grid and kind in _BARE):
        return "long", series
    if not is_dated:
        points = _whole_grid(columns, run) if is_grid else numeric
        _check_undated(points, columns, times)
        return "wide", points
    if is_grid and not is_fine and _is_curve(run):
        return "wide", _whole_grid(columns, run)
    if options.value or (not is_grid and (options.covariates or times.is_spelt_out)):
        return "long", series
    raise ValueError(
        f"The columns {numeric[0]!r}, {numeric[1]!r}, ... may be the points of a curve "
        "or separate series. Say which (--layout wide or --layout long), or name the "
        "one to read (--value). If some hold a part of the time, name them with the "
        "date (--time)."
    )


def _is_curve(run: list[Column]) -> bool:
    """Tell h1, h2 from store1, store2, and a grid from the codes of meters."""
    kind = family(run[0].name) or ""
    points = parse_points([column.name for column in run])
    if points is None:
        return kind in _BARE
    steps = np.diff(np.sort(points))
    is_even = np.allclose(steps, steps[:1])
    if kind in _BARE:
        return is_even or points.min() < _LEAST_CODE
    if _POINT_WORD.fullmatch(kind):
        return True
    if len(run) < MANY_POINTS or says_name(kind.replace("#", " ")):
        return False
    is_flags = 2 * sum(len(column.sample) == 1 for column in run) > len(run)
    if is_flags and len(run[0]) > MANY_POINTS:
        return False
    return (is_even and len(run) in _CYCLES) or _neighbours_are_alike(run)


def _neighbours_are_alike(columns: list[Column]) -> bool:
    values = np.column_stack([column.as_numbers()[:200] for column in columns])
    half = len(columns) // 2
    near, far = (
        pd.Series(np.abs(values[:, lag:] - values[:, :-lag]).ravel()).mean()
        for lag in (1, half)
    )
    return bool(2 * near < far)


def _whole_grid(columns: list[Column], run: list[Column]) -> list[Column]:
    """Return all points of the run's kind, unless other numbers part them."""
    kind = family(run[0].name)
    points = [column for column in columns if family(column.name) == kind]
    for column in columns:
        is_inside = points[0].place < column.place < points[-1].place
        if is_inside and column.kind == "number" and family(column.name) != kind:
            raise ValueError(
                f"The header {column!r} is no grid point, as most are. Correct it, "
                "drop its column, or name the points (--value)."
            )
    return points


def _check_undated(values: list[Column], columns: list[Column], times: Times) -> None:
    """Refuse a curve per row if the time lies elsewhere, or the columns are unlike."""
    headers = [column.name for column in values]
    points = parse_points(headers)
    is_years = points is not None and points.isin(range(1800, 2101)).all()
    is_years &= time_part(str(times.labels.name)) not in (None, "year") or (
        times.labels.inferred_type == "string"
    )
    if is_years or (points is None and all(map(is_date, headers[-2:]))):
        raise ValueError(
            f"The dates run along the header, as in {headers[-1]!r}. Transpose the "
            "table, so that they run down a column; or to keep a curve per row, give "
            "--layout wide."
        )
    if points is not None:
        return
    if timed := [c for c in columns if c.kind == "date" or _holds_years(c)]:
        raise ValueError(
            f"{timed[0]!r} seems to hold years or dates. Name the columns of the time "
            "(--time), or to keep a curve per row, give --layout wide."
        )
    first = str(times.labels[0])
    if times.labels.inferred_type == "string" and len(re.findall(r"\d+", first)) > 2:
        raise ValueError(
            f"The time {first!r} is in no known form. Write it as 2024-03-13 06:00; or "
            "to keep it as the name of a curve, give --layout wide."
        )
    if all(re.match(r"[<>]? ?\d", header) for header in headers):
        return  # Classes, such as 1-4.
    if _are_unlike(values):
        raise ValueError(
            f"The columns {listed(values, 3)} are unlike in size or unit, so they do "
            f"not seem to be the points of a curve, and {first!r} is no date to fold "
            "them by. Name the columns of the time (--time), or to keep a curve per "
            "row, give --layout wide."
        )
    warn(
        f"The columns {listed(values, 3)} were read as the points of a curve, as the "
        "file has no dates to fold them by. Say if that is so (--layout wide)."
    )


def _holds_years(column: Column) -> bool:
    numbers = column.as_numbers()
    is_year = (numbers >= 1800) & (numbers <= 2200) & (np.floor(numbers) == numbers)
    is_ordered = (np.diff(numbers) >= 0).all() or (np.diff(numbers) <= 0).all()
    return bool(is_year.all() and is_ordered and len(numbers) > 5)


def _are_unlike(columns: list[Column]) -> bool:
    units = {unit_in(column.name) for column in columns}
    if len(units - {""}) > 1 and not any(re.match(r"\d", unit) for unit in units):
        return True
    sizes = np.array([pd.Series(np.abs(c.as_numbers())).mean() for c in columns])
    logs = np.log(sizes[sizes > 0])
    return bool((np.abs(np.diff(logs)) > np.log(_UNLIKE)).any())
