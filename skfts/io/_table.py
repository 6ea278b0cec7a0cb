"""Find the header and the data among a file's rows."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import check_choice
from .._core.covariates import MOST_LEVELS
from .._core.typing import Array
from ._cells import read_cells
from ._dates import Times, is_date, parse_times
from ._numbers import MISSING, is_clock, is_number, parse_numbers

_PANEL_SHARE = 0.9  # Of different times among the rows, at most.


@dataclass(frozen=True, eq=False)
class Table:
    """A file's times, its series names if it has them, and its columns of numbers.

    Columns of text are in `categories`, by header, if they were asked for.
    """

    times: Times
    series: list[str] | None
    headers: list[str]
    values: Array
    categories: dict[str, Array]

    def frame(self) -> pd.DataFrame:
        """Return the numbers by time, in the order of the file."""
        return pd.DataFrame(self.values, self.times.labels, self.headers)


def read_table(
    path: Any,
    *,
    header: bool | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    sheet: str | None = None,
    keep_text: bool = False,
) -> Table:
    """Read a file whose first column is the time."""
    check_choice(decimal, "decimal", None, ".", ",")
    rows, separator = read_cells(Path(path), sep, encoding, sheet)
    names, lines, cells = _split(rows, header)
    names, cells = _time_first(names, cells)
    times, start = _from_serials(names[0], cells[:, 0].tolist()), 1
    if len(names) > start + 1 and is_date(times[0]) and is_clock(cells[0, start]):
        times = [
            f"{day} {hour}" for day, hour in zip(times, cells[:, start], strict=True)
        ]
        start += 1
    labels, *offsets = parse_times(
        times, dayfirst, timezone, lambda i: f"line {lines[i]}"
    )
    series = None
    # Names of series come with each time more than once; a category does not.
    may_be_panel = not keep_text or labels.nunique() < _PANEL_SHARE * len(labels)
    if len(names) > start + 1 and (
        names[start].lower() == "series" or (may_be_panel and _is_text(cells[:, start]))
    ):
        series, start = [_unescape(name) for name in cells[:, start]], start + 1
        if "" in series:
            raise ValueError(
                f"The series has no name at line {lines[series.index('')]}."
            )
    kept = [i for i in range(start, len(names)) if not _is_text(cells[:, i])]
    if not kept:
        raise ValueError("No column after the time holds numbers.")
    texts = {names[i]: cells[:, i] for i in range(start, len(names)) if i not in kept}
    categories = {
        name: np.where(column == "", np.array(None), column)
        for name, column in texts.items()
        if keep_text and name and 1 < len(set(column)) < MOST_LEVELS
    }
    if skipped := [name for name in texts if name not in categories]:
        warnings.warn(f"Skipped the column(s) of text {skipped}.", stacklevel=2)
    headers = [names[i] for i in kept]
    if "" in headers:
        raise ValueError(f"Column {kept[headers.index('')] + 1} has no header.")
    counts = Counter(names[start:] if categories else headers)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"The header {repeated[0]!r} is repeated. Name columns apart.")

    def where(i: int) -> str:
        return f"line {lines[i // len(headers)]}, column {headers[i % len(headers)]!r}"

    values = parse_numbers(cells[:, kept], decimal, separator, where)
    stamps = Times(labels.rename(names[0] or None), *offsets)
    return Table(stamps, series, headers, values, categories)


def _unescape(name: str) -> str:
    return re.sub(r"^'(?='*[-+=@])", "", name)


def _is_text(cells: Array) -> bool:
    if any(map(is_number, cells)):
        return False
    return any(cell.lower() not in MISSING for cell in cells)


def _time_first(names: list[str], cells: Array) -> tuple[list[str], Array]:
    """Bring a later column of dates to the front, and drop saved row numbers."""
    dated = (i for i in range(len(names)) if all(map(is_date, cells[:, i])))
    if is_date(cells[0, 0]) or (column := next(dated, 0)) == 0:
        return names, cells
    numbered = names[0] in ("", "index") and is_number(cells[0, 0])
    order = [column, *(i for i in range(numbered, len(names)) if i != column)]
    return [names[i] for i in order], cells[:, order]


def _from_serials(header: str, times: list[str]) -> list[str]:
    """Read a spreadsheet's day numbers, from 1927 on, if the header says dates."""
    if re.search("dat[eu]|timestamp", header, re.I) and is_number(times[0]):
        days = pd.to_numeric(pd.Series(times).str.replace(",", "."), errors="coerce")
        if days.between(10_000, 80_000).all():
            dates = pd.to_datetime(days, unit="D", origin="1899-12-30").dt.round("s")
            return dates.astype(str).tolist()
    return times


def _is_time(cell: str) -> bool:
    return is_date(cell) or is_number(cell)


def _split(
    rows: dict[int, list[str]], header: bool | None
) -> tuple[list[str], list[int], Array]:
    """Return the column names, and the line numbers and cells of the data."""
    lines = [
        line
        for line, row in rows.items()
        if sum(map(bool, row)) > 1 or _is_time(row[0])
    ]
    if len(lines) < 2:
        raise ValueError(
            "The file holds no table of times and values. If it uses an unusual "
            "separator, name it (--sep)."
        )
    # Columns that are empty throughout, to the left and the right, are margins.
    left = min(next(i for i, cell in enumerate(rows[line]) if cell) for line in lines)
    rows = {line: row[left:] or [""] for line, row in rows.items()}
    first = next((i for i, line in enumerate(lines) if _is_time(rows[line][0])), 1)
    if header is None and first == 0 and not is_date(rows[lines[0]][0]):
        raise ValueError(
            f"Line {lines[0]} starts with a number, so it may be a header or data. Say "
            "which (--header or --no-header). The first column must be the time."
        )
    first = max(first, 1) if header else first
    top = lines[first - 1] if first and header is not False else None
    if top and first > 1 and any(re.fullmatch(r"-|[\[(].*[])]", c) for c in rows[top]):
        top = lines[first - 2]  # That row gives the units.
    notes = [line for line in rows if line > lines[-1]]
    if notes:
        warnings.warn(f"Skipped the text after line {lines[-1]}.", stacklevel=2)
    body = [line for line in rows if lines[first] <= line <= lines[-1]]
    names = rows[top] if top else ["", *map(str, range(len(rows[body[0]]) - 1))]
    if (
        len(rows[body[0]]) == len(names) + 1
        and rows[body[0]][-1]
        and is_number(names[0].lstrip("XV"))
    ):
        names = ["", *names]  # R gives the row names no header.
    width = max(i for i, name in enumerate(names) if name or i == 0) + 1
    if width < 2:
        raise ValueError(
            "The table has one column, but needs times and values. If it uses an "
            "unusual separator, name it (--sep)."
        )
    for line in body:
        if len(rows[line]) < width or any(rows[line][width:]):
            raise ValueError(
                f"Line {line} has {len(rows[line])} cell(s), but the header has "
                f"{width}. Correct it, or name the separator (--sep)."
            )
    cells = np.array([rows[line][:width] for line in body], dtype=object)
    return [_unescape(name.removeprefix("# ")) for name in names[:width]], body, cells
