"""Replay a series and forecast each curve from its past."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.checks import check_int
from .._core.curves import Curves, as_curves
from .._core.parallel import run_jobs
from .._core.timeline import Timeline
from .._core.typing import Array, CurvesLike
from ..base import BaseForecaster, check_forecaster
from ..metrics import mae, rmse
from ._split import first_test_row

_ORIGINS_PER_JOB = 64


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """The outcome of :func:`backtest`. Points that were not observed are skipped.

    Attributes
    ----------
    rmse, mae : float
        The pooled errors.
    n_fits : int
        How many times the forecaster was fitted.
    forecasts, observed : FDataGrid, FDataBasis, DataFrame or array
        The forecast and the observation of each test curve.
    rmse_by_time : pandas.Series
        The error of each curve, by time label or else by row.
    rmse_by_point : ndarray
        The error at each grid point, shaped as the grid, with a last axis for the
        series of a panel.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> from skfts.model_selection import backtest
    >>> result = backtest(NaiveForecaster(), [[0, 0], [1, 2], [2, 4]], start=1)
    >>> result.rmse_by_point
    array([1., 2.])
    """

    rmse: float
    mae: float
    n_fits: int
    forecasts: CurvesLike = field(repr=False)
    observed: CurvesLike = field(repr=False)
    rmse_by_time: pd.Series = field(repr=False)
    rmse_by_point: Array = field(repr=False)


def backtest(
    forecaster: BaseForecaster,
    X: CurvesLike,
    start: int | float = 0.8,
    window: int | None = None,
    refit: int | bool = 1,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> BacktestResult:
    """Forecast each curve of ``X[start:]`` from `horizon` steps before it.

    Parameters
    ----------
    forecaster : forecaster
        Any skfts forecaster or pipeline. It is cloned, and sets the horizon.
    X : FDataGrid, FDataBasis, DataFrame or array
        The whole series, oldest first.
    start : int or float, default=0.8
        The first curve to forecast: a row, counted from the end if negative, or a
        share of the series.
    window : int, optional
        Fit on at most this many of the latest curves; by default on all.
    refit : int or False, default=1
        Refit at every `refit`-th origin, on the curves up to that origin. False
        fits once, on the curves before `start`, and so equals `predict`.
    n_jobs : int, optional
        How many fits to run at once, through joblib.
    verbose : bool, optional
        Show a progress bar; by default only once a run has taken a few seconds.

    Returns
    -------
    BacktestResult
        The forecasts and their errors.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> from skfts.datasets import load_departures
    >>> from skfts.model_selection import backtest
    >>> result = backtest(NaiveForecaster("seasonal", 7), load_departures(), -28)
    >>> len(result.forecasts), result.n_fits
    (28, 28)
    """
    curves = as_curves(X, allow_nan=check_forecaster(forecaster)._allow_nan)
    n, start = len(curves), first_test_row(start, len(curves))
    window = n if window is None else check_int(window, "window", 1, "None")
    stride = check_int(int(refit) if isinstance(refit, bool) else refit, "refit", 0)
    lead = check_int(forecaster._horizon, "horizon") - 1 if stride else 0
    if start <= lead:
        raise ValueError(
            f"start={start} leaves no curve to fit on at horizon {lead + 1}. Raise it."
        )
    timeline, series = Timeline.read(curves.labels), curves
    if timeline is None or timeline.step is not None:
        # Dates are slow to read. A test set shorter than its training set follows
        # it without labels; any other is placed by row numbers.
        follows = 0 < stride < min(window, start - lead) - lead
        series = replace(curves, labels=None if follows else pd.Index(np.arange(n)))
    origins = np.arange(start, n, stride or n) - lead
    size = _ORIGINS_PER_JOB if stride == 1 and forecaster._shares_refits else 1
    jobs = []
    for i in range(0, len(origins), size):
        batch = origins[i : i + size]
        first, stop = max(batch[0] - window, 0), batch[-1] + lead + (stride or n)
        jobs.append((forecaster, series[first:stop], batch - first, window, lead))
    blocks = run_jobs(_replay, jobs, n_jobs, verbose, "backtest")
    return _summarise(curves[start:], np.concatenate(blocks), start, len(origins))


def _replay(
    forecaster: Any, curves: Curves, origins: Array, window: int, lead: int
) -> Array:
    """Predict all that follows one origin, or one curve from each of several."""
    starts = np.maximum(origins - window, 0)
    model = clone(forecaster).fit(curves[starts[0] : origins[0]])
    if len(origins) == 1:
        return model.predict(curves[origins[0] :]).values[lead:]
    paths = model._refitted_paths(curves.coordinates, starts, origins, lead + 1)
    values = paths[:, -1] / curves.layout.root_weights
    for i in np.flatnonzero(np.isnan(values).any(axis=1)):
        seen = curves[: origins[i] + lead + 1]
        values[i] = _replay(forecaster, seen, origins[i : i + 1], window, lead)[0]
    return values


def _summarise(test: Curves, values: Array, start: int, n_fits: int) -> BacktestResult:
    forecasts, observed = test.with_values(values).wrap(), test.wrap()
    squares = np.ma.masked_invalid((test.values - as_curves(forecasts).values) ** 2)
    by_time, by_point = (np.sqrt(squares.mean(axis=a).filled(np.nan)) for a in (1, 0))
    times = np.arange(start, start + len(test)) if test.labels is None else test.labels
    shape = test.layout.shape
    return BacktestResult(
        rmse=rmse(test, forecasts),
        mae=mae(test, forecasts),
        n_fits=n_fits,
        forecasts=forecasts,
        observed=observed,
        rmse_by_time=pd.Series(by_time, index=times, name="rmse"),
        rmse_by_point=by_point.reshape(shape if shape[-1] > 1 else shape[:-1]),
    )
