"""Write curves in the format that the name of the file asks for."""

import bz2
import gc
import gzip
import io
import lzma
import re
import sys
import traceback
from contextlib import ExitStack
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import pandas as pd

from .._core.data.curves import as_curves
from .._core.utils.checks import check_choice
from .._core.utils.typing import CurvesLike
from ..preprocessing import unfold_series
from ._columns import listed
from ._dates import period_labels
from ._drafts import whole_files, writing
from ._numbers import is_number
from ._reading import Reading
from ._source import require

PACKED = (".gz", ".bz2", ".xz")
_UNWRITTEN = (
    ".xls",
    ".ods",
    ".json",
    ".zip",
    ".zst",
    ".7z",
    ".tar",
    ".tgz",
    ".feather",
)
_FIRST_EXCEL_DAY = pd.Timestamp("1900-03-01")  # It takes 1900 for a leap year.
_SHEET = "Sheet1"
_NEEDED = {".parquet": ("pyarrow", "Parquet"), ".xlsx": ("openpyxl", "Excel")}


def write_curves(
    curves: CurvesLike,
    path: str | PathLike[str],
    *,
    layout: str = "wide",
    like: Reading | None = None,
) -> None:
    """Write curves to a file that :func:`read_curves` reads back.

    The file appears only once it is complete. A workbook that has other sheets is not
    replaced. A name that a spreadsheet would run as a formula gets a leading
    apostrophe, which `read_curves` removes.

    Parameters
    ----------
    curves : FDataGrid, FDataBasis, DataFrame or array
        Curves or a panel.
    path : str or path
        The file: Parquet if it ends in .parquet, Excel in .xlsx, and otherwise CSV,
        packed if it ends in .gz, .bz2 or .xz. The first two need the ``io`` extra.
    layout : {"wide", "long"}, default="wide"
        A curve per row; or a timestamp per row, for curves that were folded.
    like : Reading, optional
        From :func:`inspect_file`. Write that file's layout instead, with its headers,
        stamps, clock, separator and decimal mark.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfts.io import write_curves
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_curves([[1, 2, 3]], pathlib.Path(folder, "curves.csv"))
    ...     pathlib.Path(folder, "curves.csv").read_text().split()
    ['time,0,0.5,1', '0,1.0,2.0,3.0']
    """
    check_sheets(Path(path), "Choose another name, or remove it first")
    table = as_table(curves, layout) if like is None else like.as_table(curves)
    with whole_files([Path(path)]) as (draft,), writing(Path(path)):
        write_table(table, Path(path), draft, like)


def as_table(curves: CurvesLike, layout: str) -> pd.DataFrame:
    """Lay curves out as in a file, with the time as the first column."""
    if check_choice(layout, "layout", "wide", "long") == "long":
        table = pd.DataFrame(unfold_series(curves))
        return table.rename_axis(table.index.name or "time").reset_index()
    parsed = as_curves(curves, allow_nan=True, name="curves")
    shape, n = parsed.layout.shape, len(parsed)
    if len(shape) > 2:
        raise ValueError("A file holds curves, not surfaces. Flatten each to a row.")
    headers = [f"{point:.15g}" for point in parsed.layout.grid[0]]
    if parsed.layout.details.get("even"):
        empty = parsed.layout.as_pandas().wrap(parsed.values[:0])
        headers = [str(name) for name in empty.columns.unique(-1)]
    times = pd.RangeIndex(n) if parsed.labels is None else parsed.labels
    if isinstance(times, pd.DatetimeIndex) and (times == times.normalize()).all():
        times = times.tz_localize(None)
    if isinstance(times, pd.PeriodIndex):
        times = period_labels(times)
    table = pd.DataFrame(
        parsed.values.reshape(n, *shape).transpose(0, 2, 1).reshape(-1, shape[0]),
        columns=headers,
    )
    if shape[1] > 1:
        table.insert(0, "series", parsed.layout.series_names * n)
    table.insert(0, times.name or "time", times.repeat(shape[1]))
    return table


def write_table(
    table: pd.DataFrame, path: Path, draft: Path, like: Reading | None = None
) -> None:
    """Write a table to a draft of the file at `path`."""
    suffix = check_format(path)
    if suffix == ".parquet":
        table.rename(columns=str).to_parquet(draft, index=False)
    elif suffix == ".xlsx":
        draft.write_bytes(_workbook(harmless(_with_dates_as_text(table))))
    else:
        inner = path.with_suffix("") if suffix in PACKED else path
        dialect = {} if like is None else like.dialect
        if inner.suffix.lower() == ".tsv":
            dialect["sep"] = "\t"
        with ExitStack() as stack:
            stream: Any = stack.enter_context(draft.open("wb"))
            if suffix == ".gz":
                stream = stack.enter_context(
                    gzip.GzipFile(inner.name, "wb", fileobj=stream)
                )
            elif suffix in PACKED:
                pack: Any = bz2.open if suffix == ".bz2" else lzma.open
                stream = stack.enter_context(pack(stream, "wb"))
            write_csv(table, stream, mode="wb", **dialect)


def write_csv(table: pd.DataFrame, stream: Any, **dialect: Any) -> None:
    """Write a table as text in which no cell can start a formula."""
    table = harmless(table)
    # The csv module quotes a carriage return only where it ends lines with one.
    words = (cells.unique() for _, cells in table.items() if cells.dtype.kind == "O")
    if any("\r" in str(word) for word in chain(table.columns, *words)):
        dialect["lineterminator"] = "\r\n"
    table.to_csv(stream, index=False, **dialect)


def _with_dates_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Spell out the dates that a workbook cannot hold: zoned, or before March 1900."""
    dates = [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    unfit = [n for n in dates if table[n].dt.tz or table[n].min() < _FIRST_EXCEL_DAY]
    return table.astype(dict.fromkeys(unfit, str))


def _workbook(table: pd.DataFrame) -> bytes:
    from openpyxl.utils.exceptions import IllegalCharacterError

    try:
        with pd.ExcelWriter(book := io.BytesIO(), engine="openpyxl") as writer:
            table.to_excel(writer, sheet_name=_SHEET, index=False)
            # openpyxl takes text such as #N/A for an error, or =1 for a formula.
            for cell in chain.from_iterable(writer.sheets[_SHEET]):
                if cell.data_type in ("e", "f"):
                    cell.data_type = "s"
    except IllegalCharacterError as error:
        raise ValueError(
            f"A workbook cannot hold control characters: {str(error)!r} Rename it, or "
            "write CSV."
        ) from None
    except OSError as error:
        # On a full disk, openpyxl's temporary files fail again as they are freed.
        hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
        traceback.clear_frames(error.__traceback__)
        gc.collect()
        sys.unraisablehook = hook
        raise
    return book.getvalue()


def check_sheets(path: Path, remedy: str) -> None:
    """Refuse to replace a workbook that has more than the one sheet that is written."""
    if check_format(path) != ".xlsx" or not is_zipfile(path):
        return
    try:
        with pd.ExcelFile(path, engine="openpyxl") as workbook:
            others = [name for name in workbook.book.sheetnames if name != _SHEET]
    except Exception as error:  # openpyxl raises errors of every class.
        raise ValueError(f"{path} cannot be opened ({error}). {remedy}.") from error
    if others:
        raise ValueError(f"{path} would lose its sheet(s) {listed(others)}. {remedy}.")


def check_format(path: Path) -> str:
    """Return the suffix, if its format can be written here."""
    suffix = path.suffix.lower()
    inner = path.with_suffix("").suffix.lower() if suffix in PACKED else ""
    if suffix in _UNWRITTEN or inner in (*_UNWRITTEN, *_NEEDED):
        raise ValueError(
            f"Cannot write {inner}{suffix}. Use .csv, .csv.gz, .parquet or .xlsx."
        )
    if suffix in _NEEDED:
        require(*_NEEDED[suffix])
    return suffix


def harmless(table: pd.DataFrame) -> pd.DataFrame:
    """Keep text from being run as a formula."""

    def escape(cell: Any) -> Any:
        risky = isinstance(cell, str) and re.match(r"'*\s*[-+=@]|[\t\r]", cell)
        return f"'{cell}" if risky and not is_number(cell) else cell

    table = table.copy()
    for name, dtype in table.dtypes.items():
        if dtype.kind == "O":
            table[name] = table[name].map(escape)
    return table.rename(columns=escape)
