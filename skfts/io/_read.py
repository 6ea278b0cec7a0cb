"""Read curves from a wide, long or panel file."""

import warnings
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import check_choice
from ..preprocessing import fold_series
from ._numbers import is_clock, is_number, parse_points
from ._table import Table, read_table


def read_curves(
    path: str | PathLike[str],
    *,
    layout: str = "auto",
    period: str | None = None,
    step: str | None = None,
    aggregate: Any = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    covariates: bool = False,
) -> pd.DataFrame:
    r"""Read curves from CSV, gzipped CSV, Parquet or Excel.

    The first column is the time. A panel has the names of its series second. A wide
    file then has a column per grid point, and a long one a column per variable.
    Each option is found from the file, unless that is ambiguous: then the error
    names the option.

    Parameters
    ----------
    path : str or path
        The file. Parquet and Excel need the ``io`` extra.
    layout : {"auto", "wide", "long"}, default="auto"
        A curve per row, or a timestamp per row.
    period : {"D", "W", "Y"}, optional
        How to fold a long file; by default by day if it is sub-daily, else by year.
    step, aggregate : optional
        As for :func:`~skfts.preprocessing.fold_series`. `aggregate` also merges
        repeated rows of a wide file.
    timezone : str, optional
        The clock to cut by, such as "Europe/Paris"; by default the one written.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    decimal : {".", ","}, optional
        The decimal mark.
    sep : str, optional
        The separator.
    encoding : str, optional
        Needed only if the file is in neither Unicode nor Windows-1252.
    header : bool, optional
        Whether the columns have headers.
    sheet : str, optional
        The sheet of a workbook.
    covariates : bool, default=False
        Read a long file for a model with a `target`: keep its columns of words as
        categories, and name its series even if there is just one. By default such
        columns are skipped with a warning.

    Returns
    -------
    pandas.DataFrame
        A curve per row, oldest first, with NaN where a value is missing. The columns
        of a panel have two levels: series, then grid point.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfts.io import read_curves
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "load.csv")
    ...     _ = path.write_text("Tag;00:00;00:30\n13.01.2024;1,5;2\n12.01.2024;3;NA")
    ...     read_curves(path).to_numpy()
    array([[3. , nan],
           [1.5, 2. ]])
    """
    check_choice(layout, "layout", "auto", "wide", "long")
    table = read_table(
        path,
        header=header,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        dayfirst=dayfirst,
        timezone=timezone,
        sheet=sheet,
        keep_text=covariates,
    )
    if layout == "auto":
        layout = _layout(table, folds=bool(period or step))
    if layout == "long":
        panel = _from_long(table, period, step, aggregate)
        names = panel.columns.unique(0)
        return panel if covariates or len(names) > 1 else panel[names[0]]
    if table.categories:
        skipped = list(table.categories)
        warnings.warn(f"Skipped the column(s) of text {skipped}.", stacklevel=2)
    if period or step:
        raise ValueError("period and step fold a long file, but this one is wide.")
    return _from_wide(table, aggregate)


def _is_sub_daily(times: pd.Index) -> bool:
    if not isinstance(times, pd.DatetimeIndex):
        return False
    return times.tz_localize(None).normalize().nunique() < times.nunique()


def _layout(table: Table, folds: bool) -> str:
    times, headers = table.times.labels, table.headers
    if len(headers) == 1:
        return "long"
    odd = [text for text in headers if not (is_number(text) or is_clock(text))]
    if 0 < len(odd) < len(headers) / 2 and parse_points(headers) is None:
        raise ValueError(
            f"The header {odd[0]!r} is no grid point, as most are. Correct it, or drop "
            "its column."
        )
    if not isinstance(times, pd.DatetimeIndex):
        return "wide"
    if odd and (folds or _is_sub_daily(times)):
        return "long"
    if not _is_sub_daily(times) and parse_points(headers) is not None:
        return "wide"
    raise ValueError(
        f"The columns {headers[0]!r}, {headers[1]!r}, ... may be the points of a curve "
        "or separate series. Say which (--layout wide or --layout long)."
    )


def _from_wide(table: Table, aggregate: Any) -> pd.DataFrame:
    frame = table.frame()
    if (points := parse_points(table.headers)) is not None:
        if points.has_duplicates:
            raise ValueError(f"Two headers both mean {points[points.duplicated()][0]}.")
        frame = frame.set_axis(points, axis=1).sort_index(axis=1)
    parts = {
        name: in_order(part, aggregate)
        for name, part in _by_series(frame, table).items()
    }
    if table.series is None:
        return parts[None]
    return in_order(pd.concat(parts, axis=1, names=["series", None], sort=False), None)


def _by_series(frame: pd.DataFrame, table: Table) -> dict[Any, pd.DataFrame]:
    if table.series is None:
        return {None: frame}
    parts = dict(iter(frame.groupby(np.array(table.series, dtype=object), sort=False)))
    times = table.times.labels
    newest_first = times.inferred_type != "string" and times[0] > times[-1]
    return dict(reversed(parts.items())) if newest_first else parts


def in_order(frame: pd.DataFrame, aggregate: Any) -> pd.DataFrame:
    """Sort rows by time, and merge or refuse repeated ones."""
    if frame.index.has_duplicates:
        if aggregate is None:
            raise ValueError(
                f"The time {frame.index[frame.index.duplicated()][0]} is repeated. "
                f"Keep "
                "one row, or say how to merge them (--aggregate mean)."
            )
        groups = frame.groupby(level=0, sort=False)
        frame = groups.agg(aggregate).where(groups.count() > 0)
    return frame if frame.index.inferred_type == "string" else frame.sort_index()


def _from_long(
    table: Table, period: str | None, step: str | None, aggregate: Any
) -> pd.DataFrame:
    frame, (times, offsets) = table.frame(), table.times
    if not isinstance(times, pd.DatetimeIndex):
        raise ValueError(
            f"A long file needs dates in its first column, but that starts with "
            f"{times[0]}."
        )
    frame = frame.assign(**{n: pd.Categorical(c) for n, c in table.categories.items()})
    if offsets is not None:
        frame = frame.set_index(offsets, append=True)
    period = period or ("D" if _is_sub_daily(times) else "Y")
    parts = {}
    for name, part in _by_series(frame, table).items():
        for column in part:
            key = (
                column
                if name is None
                else name
                if part.shape[1] == 1
                else f"{name} {column}"
            )
            values = part[column]
            if offsets is not None:
                values = _on_clock(values, aggregate)
            parts[key] = _folded(values, period, step, aggregate)
    every = pd.concat(parts, axis=1, names=["series"], sort=True)
    grid = [list(parts), every.columns.unique(1).sort_values()]
    return every.reindex(
        columns=pd.MultiIndex.from_product(grid, names=every.columns.names)
    )


def _on_clock(values: pd.Series, aggregate: Any) -> pd.Series:
    """Average the two passes of an hour that the clocks repeat, told by its offsets."""
    if values.dtype == "category":
        return values.groupby(level=0).first()
    if aggregate is None:
        values = in_order(values, None)
    else:
        values = values.groupby(level=[0, 1]).agg(aggregate)
    return values.groupby(level=0).mean()


def _folded(
    series: pd.Series, period: str, step: str | None, aggregate: Any
) -> pd.DataFrame:
    try:
        return fold_series(series, period, step=step, aggregate=aggregate)
    except ValueError as error:
        named = [
            f"--{w}"
            for w in ("period", "step", "aggregate", "timezone")
            if w in str(error)
        ]
        raise ValueError(f"{error} ({', '.join(named)})" if named else error) from error
