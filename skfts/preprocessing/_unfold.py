"""Join curves, or their sample paths, into a timestamped series."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.data.fleet_frames import ATTRIBUTE
from .._core.utils.checks import check_choice
from .._core.utils.typing import Array
from ._fold import AXES
from ._long import as_long


def unfold_series(
    curves: pd.DataFrame | Array,
    period: str | None = None,
    *,
    long: bool = False,
    like: pd.DataFrame | None = None,
) -> Any:
    """Join curves, such as a forecast of folded ones, into a timestamped series.

    An hour that the clock skips is left out, and one that it repeats has the same
    value twice. There is no 29 February in yearly curves.

    Parameters
    ----------
    curves : pandas.DataFrame or ndarray
        Curves as :func:`fold_series` lays them out, or sample paths of `like`.
    period : {"D", "W", "Y"}, optional
        What a curve spans; by default it is read from the name of the columns.
    long : bool, default=False
        Return a long table, with a row for each series and time that has a value. It
        has the headers and the library of the table that was folded, if there was one.
    like : pandas.DataFrame, optional
        The forecast that goes with sample paths, for their times and points. Totals
        of the result are right on days of 23 and 25 hours too.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        The series; a DataFrame for a panel. Paths get a column each, or for a panel
        the columns (path, series).

    Examples
    --------
    >>> import pandas as pd
    >>> from skfts.preprocessing import fold_series, unfold_series
    >>> series = pd.Series(range(48), pd.date_range("2024", periods=48, freq="h"))
    >>> bool((unfold_series(fold_series(series)) == series).all())
    True
    """
    if like is not None:
        if long:
            raise ValueError("Paths have no long table. Stack the result instead.")
        return _unfold_paths(np.asarray(curves, dtype=float), like, period)
    is_dated = isinstance(getattr(curves, "index", None), pd.DatetimeIndex)
    if not (is_dated and isinstance(curves, pd.DataFrame)):
        raise ValueError(
            "Only a DataFrame of curves indexed by dates can be unfolded. With sample "
            "paths, give such a forecast as like."
        )
    axis = curves.columns.names[-1]
    if period is not None and not (period == "Y" and axis == "month"):
        axis = AXES[check_choice(period, "period", *AXES)]
    if axis not in (*AXES.values(), "month"):
        raise ValueError("The columns do not say what a curve spans. Give the period.")
    table = _unfold(curves, axis)
    if long:
        return as_long(table, curves.columns.names[0], curves.attrs.get(ATTRIBUTE, {}))
    return table


def _unfold_paths(paths: Array, like: Any, period: str | None) -> pd.DataFrame:
    if not isinstance(like, pd.DataFrame) or paths.shape[1:] != like.shape:
        raise ValueError(
            f"like must be the forecast of these paths, a DataFrame of shape "
            f"{paths.shape[1:]}."
        )
    numbers = np.arange(like.size, dtype=float).reshape(like.shape)
    places = unfold_series(pd.DataFrame(numbers, like.index, like.columns), period)
    padded = np.column_stack(
        [paths.reshape(len(paths), -1), np.full(len(paths), np.nan)]
    )
    values = padded[:, places.fillna(-1).to_numpy(int)].swapaxes(0, 1)
    columns: pd.Index = pd.RangeIndex(len(paths), name="path")
    if places.ndim > 1:
        series = places.columns.to_flat_index().rename(like.columns.names[0])
        columns = pd.MultiIndex.from_product([columns, series])
    return pd.DataFrame(values.reshape(len(places), -1), places.index, columns)


def _unfold(curves: pd.DataFrame, axis: str) -> Any:
    index, grid = pd.DatetimeIndex(curves.index), curves.columns.unique(-1)
    starts = index.tz_localize(None).normalize().repeat(len(grid))
    points = np.tile(grid.to_numpy(float), len(curves))
    if axis == "month":
        clock = (starts.to_period("M") + (points - 1).astype(int)).to_timestamp()
    else:
        if axis == "day of year":
            points = points - 1 + (starts.is_leap_year & (points >= 60))
        micro = np.rint(points * (3.6e6 if axis == "hour" else 8.64e7)) * 1000
        clock = starts + micro.astype("timedelta64[us]")
    series = _by_time(curves, grid).set_axis(clock.rename(index.name))
    if index.tz is None:
        return series
    passes = (
        clock.tz_localize(index.tz, np.full(len(clock), flag), "NaT")
        for flag in (True, False)
    )
    both = pd.concat([series.set_axis(times.rename(index.name)) for times in passes])
    return both[both.index.notna() & ~both.index.duplicated()].sort_index()


def _by_time(curves: pd.DataFrame, grid: pd.Index) -> Any:
    """Return a row for each curve and point, and a column for each series."""
    if curves.columns.nlevels == 1:
        return pd.Series(curves.to_numpy().ravel(), name="value")
    keys = curves.columns.droplevel(-1)
    codes, names = keys.factorize()
    places = np.full((len(grid), len(names)), -1)
    places[grid.get_indexer(curves.columns.get_level_values(-1)), codes] = range(
        len(codes)
    )
    values = np.where(places < 0, np.nan, curves.to_numpy()[:, places])
    table = pd.DataFrame(values.reshape(-1, len(names)), columns=names)
    return table.infer_objects() if values.dtype == object else table
