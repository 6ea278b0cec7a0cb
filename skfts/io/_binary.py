"""Read Parquet files and Excel workbooks."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ._columns import Column, Typed, from_series
from ._options import Options
from ._outline import Rows, find_outline, trimmed
from ._sheet import Body, Sheet, bytes_needed
from ._source import Source, require

_SAMPLE_ROWS = 300


@contextmanager
def _explained(source: Source) -> Iterator[None]:
    """Pyarrow and openpyxl raise errors of every class on a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"{source.path} is damaged, or not a table: {error}."
        ) from error


def read_parquet(source: Source, options: Options) -> Sheet:
    """Read a Parquet file, whose columns have their types."""
    require("pyarrow", "Parquet")
    from pyarrow.parquet import read_metadata

    with _explained(source):
        size = read_metadata(source.stream)
    source.check_room(bytes_needed(size.num_rows, size.num_columns))
    with _explained(source):
        frame = pd.read_parquet(source.stream)
    if frame.columns.nlevels > 1:
        raise ValueError(
            "Save a panel with write_curves, which gives it a series column."
        )
    if frame.index.name or not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index(allow_duplicates=True)
    if len(frame) == 0:
        raise ValueError("The table has a header, but no rows.")
    with _explained(source):
        columns = [
            Column(str(name), place, from_series(values))
            for place, (name, values) in enumerate(frame.items())
        ]
    return Sheet(columns, np.arange(len(frame)) + 2, decimal=options.decimal)


def read_workbook(source: Source, options: Options) -> Sheet:
    """Read the one sheet that has data, or the one that is named."""
    require("openpyxl", "Excel")
    with _explained(source):
        book = _open(source, values=True)
        titles = [page.title for page in book.worksheets if _has_data(page)]
    if options.sheet not in titles and (options.sheet is not None or len(titles) != 1):
        raise ValueError(f"The sheets with data are {titles}. Name one (--sheet).")
    with _explained(source):
        rows = _rows(source, book[options.sheet or titles[0]])
    outline = find_outline(dict(islice(rows.items(), _SAMPLE_ROWS)), options.header)
    body = Body(outline)
    body.add_rows((line, row) for line, row in rows.items() if line >= outline.start)
    sheet = body.finish()
    sheet.decimal, sheet.epoch = options.decimal, f"{book.epoch:%Y-%m-%d}"
    return sheet


def _open(source: Source, values: bool) -> Any:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Workbook contains no default style")
        book = load_workbook(source.stream, read_only=True, data_only=values)
    for page in book.worksheets:
        page.reset_dimensions()  # Some programs state a wrong size.
    return book


def _has_data(page: Any) -> bool:
    rows = page.iter_rows(values_only=True)
    filled = (row for row in rows if any(cell is not None for cell in row))
    return len(list(islice(filled, 2))) == 2


def _rows(source: Source, page: Any) -> Rows:
    from openpyxl.cell.read_only import EMPTY_CELL

    rows, voids = {}, []
    for line, cells in enumerate(page.iter_rows(), start=1):
        rows[line] = [_as_text(cell.value) for cell in cells]
        voids += [
            (line, place)
            for place, cell in enumerate(cells)
            if cell.value is None and cell.data_type == "n" and cell is not EMPTY_CELL
        ]
    if voids:  # A formula that was never calculated has no value.
        formulas = list(_open(source, values=False)[page.title].values)
        for line, place in voids:
            formula = formulas[line - 1][place]
            rows[line][place] = (
                "" if formula is None else getattr(formula, "text", formula)
            )
    rows = {line: trimmed(row) for line, row in rows.items() if any(row)}
    width = max(map(len, rows.values()))
    return {line: row + [""] * (width - len(row)) for line, row in rows.items()}


def _as_text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(value)
    if isinstance(value, datetime.datetime) and value < datetime.datetime(1900, 1, 2):
        value -= datetime.datetime(1899, 12, 31)  # How 24:00 comes back.
    if isinstance(value, datetime.time):
        value = (
            datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
        )
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime):
        # Times are stored as fractions of a day, and drift when they are added up.
        nudged = value + datetime.timedelta(milliseconds=50)
        value = nudged.replace(microsecond=0) if nudged.microsecond < 1e5 else value
    return "" if value is None else str(value).strip()
