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
from .._core.typing import Array
from ._cells import read_cells
from ._dates import Times, is_date, parse_times
from ._numbers import MISSING, is_clock, is_number, parse_numbers


@dataclass(frozen=True, eq=False)
class Table:
    """A file's times, its series names if it has them, and its columns of numbers."""

    times: Times
    series: list[str] | None
    headers: list[str]
    values: Array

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
) -> Table:
    """Read a file whose first column is the time."""
    check_choice(decimal, "decimal", None, ".", ",")
    rows, separator = read_cells(Path(path), sep, encoding, sheet)
    names, lines, cells = _split(rows, header)
    times, start = cells[:, 0].tolist(), 1
    if (
        names[0] in ("", "index")
        and len(names) > 2
        and is_number(times[0])
        and is_date(cells[0, 1])
    ):
        times, start = cells[:, 1].tolist(), 2  # Row numbers, saved by accident.
    if len(names) > start + 1 and is_date(times[0]) and is_clock(cells[0, start]):
        times = [
            f"{day} {hour}" for day, hour in zip(times, cells[:, start], strict=True)
        ]
        start += 1
    labels, *offsets = parse_times(
        times, dayfirst, timezone, lambda i: f"line {lines[i]}"
    )
    series = None
    if len(names) > start + 1 and _holds_names(names[start], cells[:, start]):
        series, start = [_unescape(name) for name in cells[:, start]], start + 1
        if "" in series:
            raise ValueError(
                f"The series has no name at line {lines[series.index('')]}."
            )
    headers = names[start:]
    if repeated := [name for name, count in Counter(headers).items() if count > 1]:
        raise ValueError(f"The header {repeated[0]!r} is repeated. Name columns apart.")

    def where(i: int) -> str:
        return f"line {lines[i // len(headers)]}, column {headers[i % len(headers)]!r}"

    values = parse_numbers(cells[:, start:], decimal, separator, where)
    return Table(
        Times(labels.rename(names[0] or None), *offsets), series, headers, values
    )


def _unescape(name: str) -> str:
    return re.sub(r"^'(?='*[-+=@])", "", name)


def _holds_names(header: str, cells: Array) -> bool:
    given = [cell for cell in set(cells) if cell.lower() not in MISSING]
    return header.lower() == "series" or (
        bool(given) and not any(map(is_number, given))
    )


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
    for line in body:
        if len(rows[line]) < width or any(rows[line][width:]) or width < 2:
            raise ValueError(
                f"Line {line} has {len(rows[line])} cell(s), but the header has "
                f"{width}. "
                "Correct it, or name the separator (--sep)."
            )
    cells = np.array([rows[line][:width] for line in body], dtype=object)
    return [_unescape(name.removeprefix("# ")) for name in names[:width]], body, cells
