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
from ._dates import period_labels
from ._headers import says_time
from ._options import Options
from ._outline import Rows, find_outline, trimmed
from ._points import family
from ._sheet import Body, Sheet, bytes_needed
from ._source import Source, require

_SAMPLE_ROWS = 300
_DAY_TWO = datetime.datetime(1900, 1, 2)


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
            "The columns have two levels, which are not read from Parquet. Save a "
            "panel with write_curves, which gives it a series column."
        )
    index = frame.index
    if index.name or not index.equals(pd.RangeIndex(len(frame))):
        is_row_numbers = index.name is None and index.dtype.kind in "iu"
        is_timed = any(dtype.kind == "M" for dtype in frame.dtypes) or any(
            says_time(str(name)) and family(str(name)) is None for name in frame
        )
        frame = frame.reset_index(
            drop=is_row_numbers and is_timed, allow_duplicates=True
        )
    if len(frame) == 0:
        raise ValueError("The table has a header, but no rows.")
    with _explained(source):
        columns = [
            Column(str(name), place, from_series(_plain(values)))
            for place, (name, values) in enumerate(frame.items())
        ]
    return Sheet(columns, np.arange(len(frame)) + 2, decimal=options.decimal)


def _plain(values: pd.Series) -> pd.Series:
    """Turn Parquet's other types into numbers, dates or text."""
    if isinstance(values.dtype, pd.PeriodDtype):
        return pd.Series(period_labels(pd.PeriodIndex(values)))
    if values.dtype.kind == "m":
        codes, spans = pd.factorize(values)
        clocks = [_as_text(span.to_pytimedelta()) for span in spans]
        return pd.Series(np.array([*clocks, ""], object)[codes])
    if values.dtype != object:
        return values
    kind = pd.api.types.infer_dtype(values)
    if kind == "decimal":
        return values.astype(float)
    if kind == "bytes":
        return values.str.decode("utf-8", "replace")
    is_nested = kind == "mixed"
    return values.map(repr, na_action="ignore") if is_nested else values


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
        rows[line] = [_cell_text(cell) for cell in cells]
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


def _cell_text(cell: Any) -> str:
    is_time = isinstance(cell.value, datetime.datetime)
    return _as_text(cell.value, is_time and "y" not in cell.number_format.lower())


def _as_text(value: Any, is_clock: bool = False) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(value)
    if isinstance(value, datetime.datetime) and is_clock and value < _DAY_TWO:
        value -= datetime.datetime(1899, 12, 31)  # How 24:00 comes back.
    if isinstance(value, datetime.time):
        value = (
            datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
        )
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).strip()
