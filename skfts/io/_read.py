"""Read curves from a wide, long or panel file."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import pandas as pd

from .._core.time.labels import brief_time
from .._core.utils.warn import warn
from ._curves import from_long, from_points, from_wide
from ._habits import habits_of, with_kept_options
from ._like import FileLayout
from ._options import Options
from ._reading import NotedReading, Reading
from ._table import read_table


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
    value: str | Sequence[str] | None = None,
    series: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    na_values: Any = None,
    stamps: str = "auto",
) -> pd.DataFrame:
    r"""Read curves from text, Parquet or Excel, packed or not.

    A wide file has a column per grid point, and a long one a column per variable.
    The time, and the names of a panel's series, may stand in any columns. Each option
    is found from the file, unless that is ambiguous: then the error names the option.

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
        The separator: a character, "tab", or "space" for aligned columns.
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
    value : str or list of str, optional
        The columns to read; by default all that hold numbers.
    series : str or list of str, optional
        The columns that name the series of a panel; by default those that tell apart
        the rows with one time.
    time : str or list of str, optional
        The column of the time, or those of its parts: such as a date and a period
        number, the year, month, day and hour, or a year and an age.
    na_values : scalar or list, optional
        Further words or numbers that stand for a missing value, such as -999.
    stamps : {"auto", "start", "end"}, default="auto"
        Whether a timestamp opens or closes its period. With ends, midnight closes its
        day, and an hourly grid runs from 1 to 24.

    Returns
    -------
    pandas.DataFrame
        A curve per row, oldest first, with NaN where a value is missing. The columns
        of a panel have two levels: series, then grid point.

    See Also
    --------
    inspect_file : The curves, and how the file was read.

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
    return inspect_file(
        path,
        layout=layout,
        period=period,
        step=step,
        aggregate=aggregate,
        timezone=timezone,
        dayfirst=dayfirst,
        decimal=decimal,
        sep=sep,
        encoding=encoding,
        header=header,
        sheet=sheet,
        covariates=covariates,
        value=value,
        series=series,
        time=time,
        na_values=na_values,
        stamps=stamps,
    ).curves


def inspect_file(path: str | PathLike[str], **options: Any) -> Reading:
    r"""Read curves, and say how the file was read.

    Parameters
    ----------
    path : str or path
        The file.
    **options
        As for :func:`read_curves`.

    Returns
    -------
    Reading
        The curves, with an account of the file's columns.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfts.io import inspect_file
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "load.csv")
    ...     _ = path.write_text("MW,day,hour\n5,2024-01-13,0\n7,2024-01-13,12")
    ...     print(inspect_file(path))
    Time: 'day', 'hour', every 12 h. Values: 'MW'.
    """
    return read_file(path, Options(**options))


def read_file(path: Any, options: Options, notes_habits: bool = False) -> Reading:
    """Read a file by any habits of an earlier one, and perhaps note its own."""
    options = with_kept_options(options)
    table, folding = read_table(path, options), None
    if table.layout == "wide":
        curves = from_wide(table, options)
    else:
        if table.times.points is None:
            curves, folding = from_long(table, options)
        else:
            curves = from_points(table, options)
        names = curves.columns.unique(0)
        is_panel = options.covariates or options.habits.get("is_panel")
        if len(names) == 1 and not is_panel:
            curves = curves[names[0]]
    if not options.habits:
        _warn_of_gaps(curves)
    layout = FileLayout(table, folding, options.timezone)
    if not notes_habits:
        return Reading(curves, layout, table.notes)
    reading = NotedReading(curves, layout, table.notes)
    reading.habits = habits_of(table, folding, options)
    return reading


def _warn_of_gaps(curves: pd.DataFrame) -> None:
    """Point out a result that is mostly gaps, as that of a misread file often is."""
    share = curves.isna().to_numpy().mean()
    if share > 0.5 and len(curves) > 2:
        warn(
            f"{share:.0%} of the {len(curves)} curves from "
            f"{brief_time(curves.index[0])} to {brief_time(curves.index[-1])} is gaps. "
            "If the file has fewer, check its times and the roles of its columns "
            "(skfts inspect)."
        )
