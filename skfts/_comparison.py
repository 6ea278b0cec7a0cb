"""Test whether two forecasts are equally accurate."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._core.data.curves import as_curves
from ._core.data.series import Series
from ._core.stats.linalg import ROUNDING, mean_where_seen
from ._core.stats.long_run import mean_and_error
from ._core.utils.checks import check_choice, check_length
from ._core.utils.typing import Array, CurvesLike
from ._core.utils.warn import warn
from .metrics._curves import on_grid_of

_POWERS = {"absolute": 1, "squared": 2}


class TestResult(NamedTuple):
    """The outcome of a test."""

    statistic: float
    pvalue: float


def diebold_mariano(
    y_true: CurvesLike,
    y_pred: CurvesLike,
    y_other: CurvesLike = None,
    *,
    loss: str = "absolute",
    alternative: str = "two-sided",
) -> TestResult:
    """Test that two forecasts are equally accurate, by the Diebold-Mariano test.

    Each curve counts once, by the difference of the two mean losses at the points that
    all three have. The error of their mean allows for dependence between curves, as
    forecasts of several steps have.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame, array or BacktestResult
        The observed curves, at least ten. A backtest stands for these and for its
        forecasts, so that the second argument is then the other forecast.
    y_pred, y_other : FDataGrid, FDataBasis, DataFrame, array or BacktestResult
        The two forecasts. Rows are matched by date if both sides have dates, and
        otherwise in order.
    loss : {"absolute", "squared"}, default="absolute"
        The loss at each point. The series of a panel count in their own units.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" tests whether the first forecast has the smaller loss.

    Returns
    -------
    statistic, pvalue : float
        A named tuple. The statistic is negative if the first forecast erred less.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> from skfts.datasets import load_departures
    >>> from skfts.diagnostics import diebold_mariano
    >>> from skfts.model_selection import backtest
    >>> curves = load_departures(as_frame=True)
    >>> weekly = backtest(NaiveForecaster("seasonal", 7), curves, "2013-03-01")
    >>> test = diebold_mariano(weekly, curves.shift(1))
    >>> test.statistic < 0, test.pvalue < 0.01
    (True, True)
    """
    from scipy.stats import t

    power = _POWERS[check_choice(loss, "loss", *_POWERS)]
    check_choice(alternative, "alternative", "two-sided", "less", "greater")
    if y_other is None:
        if not _is_backtest(y_true):
            raise ValueError(
                "Pass two forecasts, or a backtest and one other forecast."
            )
        y_pred, y_other = y_true, y_pred
    observed = as_curves(
        y_true.observed if _is_backtest(y_true) else y_true,
        allow_nan=True,
        name="y_true",
    )
    first, second = (
        np.abs(_matched(observed, X, name) - observed.values) ** power
        for name, X in (("y_pred", y_pred), ("y_other", y_other))
    )
    gaps = mean_where_seen((first - second).T)
    is_there = ~np.isnan(observed.values).all(axis=1)
    if (is_lost := np.isnan(gaps) & is_there).any():
        warn(
            f"{is_lost.sum()} curve(s) lack a forecast and are left out, the first at "
            f"{observed.time_name(int(is_lost.argmax()))}."
        )
    gaps = gaps[~np.isnan(gaps)]
    check_length(len(gaps), 10, "a test of two forecasts")
    if np.abs(gaps).max() <= ROUNDING * np.nanmean(first):
        return TestResult(0.0, 1.0)
    mean, error, freedom = mean_and_error(gaps)
    statistic = mean / error if error else np.copysign(np.inf, mean)
    below, above = t.cdf(statistic, freedom), t.sf(statistic, freedom)
    tails = {"less": below, "greater": above, "two-sided": 2 * min(below, above)}
    return TestResult(float(statistic), float(tails[alternative]))


def _is_backtest(X: Any) -> bool:
    return hasattr(X, "rmse_by_time") and not isinstance(X, pd.DataFrame)


def _matched(observed: Series, X: Any, name: str) -> Array:
    """Return the forecast of each observed row, and NaN where there is none."""
    if isinstance(X, pd.Series):
        raise ValueError(
            f"{name} has a value per row. Cut it into curves with "
            "skfts.preprocessing.fold_series."
        )
    curves = on_grid_of(
        observed, X.forecasts if _is_backtest(X) else X, name, allow_nan=True
    )
    ours, theirs = observed.timeline, curves.timeline
    if ours is None or theirs is None or "row" in (ours.form, theirs.form):
        if len(curves) != len(observed):
            raise ValueError(
                f"y_true has {len(observed)} curves, but {name} has {len(curves)}. "
                "Label both by date, or give the same rows."
            )
        return curves.values
    ticks: list[Any] = [timeline.wall_clock() for timeline in (ours, theirs)]
    is_zoned = all(getattr(series.labels, "tz", None) for series in (observed, curves))
    if is_zoned or any(clock is None for clock in ticks):
        ticks = [ours.ticks, theirs.ticks]
    rows = pd.Index(ticks[1]).get_indexer(pd.Index(ticks[0]))
    if (rows < 0).all():
        raise ValueError(
            f"{name} runs from {curves.time_name(0)} to {curves.time_name(-1)}, and "
            f"has no time of y_true, which starts at {observed.time_name(0)}."
        )
    return np.where(rows[:, None] < 0, np.nan, curves.values[rows])
