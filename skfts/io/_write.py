"""Write curves so that a file is whole or absent."""

import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from .._core.checks import check_choice
from .._core.curves import as_curves
from .._core.typing import CurvesLike
from ..preprocessing import unfold_series
from ._cells import require
from ._numbers import is_number


def write_curves(
    curves: CurvesLike, path: str | PathLike[str], *, layout: str = "wide"
) -> None:
    """Write curves to a file that :func:`read_curves` reads back.

    The file appears only once it is complete. A name that a spreadsheet would run
    as a formula gets a leading apostrophe, which `read_curves` removes.

    Parameters
    ----------
    curves : FDataGrid, FDataBasis, DataFrame or array
        Curves or a panel.
    path : str or path
        The file: Parquet if it ends in .parquet, Excel in .xlsx, and otherwise CSV,
        gzipped if it ends in .gz. The first two need the ``io`` extra.
    layout : {"wide", "long"}, default="wide"
        A curve per row; or a timestamp per row, for curves that were folded.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfts.io import write_curves
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_curves([[1, 2, 3]], pathlib.Path(folder, "curves.csv"))
    ...     pathlib.Path(folder, "curves.csv").read_text().split()
    ['time,0,0.5,1', '0,1.0,2.0,3.0']
    """
    table = as_table(curves, layout)
    with whole_file(Path(path)) as draft:
        write_table(table, draft)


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
    table = pd.DataFrame(
        parsed.values.reshape(n, *shape).transpose(0, 2, 1).reshape(-1, shape[0]),
        columns=headers,
    )
    if shape[1] > 1:
        table.insert(0, "series", parsed.layout.series_names * n)
    table.insert(0, times.name or "time", times.repeat(shape[1]))
    return table


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table in the format that the name of the file asks for."""
    suffix = check_format(path)
    if suffix == ".parquet":
        table.rename(columns=str).to_parquet(path, index=False)
    elif suffix == ".xlsx":
        zoned = table.select_dtypes("datetimetz").columns
        table = harmless(table.astype(dict.fromkeys(zoned, str)))
        table.to_excel(path, index=False, engine="openpyxl")
    else:
        sep = "\t" if suffix == ".tsv" else ","
        packing = "gzip" if suffix == ".gz" else None
        harmless(table).to_csv(path, sep=sep, index=False, compression=packing)


def check_format(path: Path) -> str:
    """Return the suffix, if its format can be written here."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".json", ".zip"):
        raise ValueError(
            f"Cannot write {suffix}. Use .csv, .csv.gz, .parquet or .xlsx."
        )
    if suffix in (".parquet", ".xlsx"):
        require(
            *{".parquet": ("pyarrow", "Parquet"), ".xlsx": ("openpyxl", "Excel")}[
                suffix
            ]
        )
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


def check_target(path: Path) -> Path:
    """Return the real path of a file that may be created or replaced."""
    target = path.resolve()
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {path}: its folder does not exist.")
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot write {path}: it is not a regular file.")
    return target


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a draft beside the file, which replaces it if all goes well."""
    target = check_target(path)
    draft = target.with_name(f".{secrets.token_hex(4)}{path.suffix}")
    try:
        draft.touch()
    except OSError as error:
        raise OSError(f"Cannot write {path}: {error.strerror}.") from error
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
