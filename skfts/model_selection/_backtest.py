"""Replay a series and forecast each curve from its past."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.estimator.base import read_input
from .._core.estimator.tags import CurveTags, horizon_of, tags_of
from .._core.features.absences import with_absent_rows
from .._core.time.timeline import Timeline
from .._core.utils.checks import check_int
from .._core.utils.typing import Array, CurvesLike
from ._intraday import replay_issues, seen_points
from ._result import BacktestResult, summarise
from ._rolling import Fold, roll
from ._search import is_search, searched_forecaster
from ._shared_refits import shares_refits, with_shared_refits
from ._split import first_test_row

_ORIGINS_PER_JOB = 64


def backtest(
    forecaster: Any,
    X: CurvesLike,
    start: Any = 0.8,
    window: int | None = None,
    refit: int | bool = 1,
    n_jobs: int | None = None,
    verbose: bool | None = None,
    *,
    issued_at: float | None = None,
    curves_ahead: int = 0,
) -> BacktestResult:
    """Forecast each curve of ``X[start:]`` from `horizon` steps before it.

    Parameters
    ----------
    forecaster : forecaster or search
        Any skfts forecaster or pipeline. It is cloned, and sets the horizon. A
        search over one, such as a `GridSearchCV`, is run again at every refit.
    X : FDataGrid, FDataBasis, DataFrame or array
        The whole series, oldest first.
    start : int, float or date, default=0.8
        The first curve to forecast: a row, counted from the end if negative, a share
        of the series, or a date such as "2024-01-01".
    window : int, optional
        Fit on at most this many of the latest curves; by default on all.
    refit : int or False, default=1
        Refit at every `refit`-th origin, on the curves up to that origin. False
        fits once, on the curves before `start`, and so equals `predict`.
    n_jobs : int, optional
        How many fits to run at once, through joblib.
    verbose : bool, optional
        Show a progress bar; by default only once a run has taken a few seconds.
    issued_at : float, optional
        Issue each forecast at this point of the grid, such as 10 on a grid of hours,
        with the points before it seen, as ``forecast(known=...)`` does. The
        forecaster's horizon must be 1.
    curves_ahead : int, default=0
        With `issued_at`: 0 forecasts the rest of that curve, whose seen points are not
        scored, and 1 the whole of the next.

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
    model = searched_forecaster(forecaster)
    curves = read_input(model, X)
    tested = curves[first_test_row(start, curves) :]
    series = _timed(curves, tags_of(model), len(curves) - len(tested))
    is_given = series.observed | (len(series) == len(curves))
    given_rows = np.flatnonzero(is_given)[-len(tested) :]
    n, start = len(series), int(given_rows[0])
    window = n if window is None else check_int(window, "window", 1, "None")
    stride = check_int(int(refit) if isinstance(refit, bool) else refit, "refit", 0)
    n_skipped = horizon_of(model) - 1 if stride else 0
    is_seen = seen_points(issued_at, curves_ahead, curves.layout, model)
    n_skipped += curves_ahead
    if start <= n_skipped:
        raise ValueError(
            f"start={start} leaves no curve to fit on at horizon {n_skipped + 1}. "
            "Raise it."
        )
    n_fits = len(range(start, n, stride or n))
    if is_seen is not None:
        rows_per_fold, task = stride or n, partial(replay_issues, is_seen, curves_ahead)
        if curves_ahead == 0:
            tested = tested.with_values(np.where(is_seen, np.nan, tested.values))
    elif stride == 1 and shares_refits(forecaster):
        rows_per_fold, task = _ORIGINS_PER_JOB, partial(_refit_each, window, n_skipped)
    else:
        rows_per_fold, task = stride or n, partial(_predict_rest, n_skipped)
    folds = [
        _fold(row - n_skipped, window, row + rows_per_fold)
        for row in range(start, n, rows_per_fold)
    ]
    blocks = roll(
        task,
        forecaster,
        series,
        folds,
        given=X if curves.roles and is_search(forecaster) else None,
        n_jobs=n_jobs,
        verbose=verbose,
        description="backtest",
    )
    values = np.concatenate(blocks)[given_rows - start]
    return summarise(tested, values, model, n_fits)


def _timed(curves: Series, tags: CurveTags, n_fitted: int) -> Series:
    """Read the labels once. Without any, row numbers place each test set."""
    series = curves.in_time()
    if not tags.forecasts_volatility and curves.observed.all():
        series = with_absent_rows(curves, tags.input_tags.allow_nan, n_fitted)
    if series.timeline is None or series.timeline.form == "row":
        return replace(series, stamps=Timeline(series.positions, "number", step=1))
    return series


def _fold(origin: int, window: int, stop: int) -> Fold:
    return Fold(max(origin - window, 0), origin, stop)


def _predict_rest(n_skipped: int, model: Any, rows: Series, n_fitted: int) -> Array:
    return model.predict(rows[n_fitted:]).values[n_skipped:]


def _refit_each(
    window: int, n_skipped: int, model: Any, rows: Series, n_fitted: int
) -> Array:
    """Forecast one curve from each origin, with refits that share their work."""
    origins = np.arange(n_fitted, len(rows) - n_skipped)
    if (shared := with_shared_refits(model, rows, origins, window)) is not None:
        return shared._forecast_series(rows, origins, n_skipped + 1)[:, -1]
    folds = [_fold(t, window, t + n_skipped + 1) for t in origins.tolist()]
    return np.concatenate(roll(partial(_predict_rest, n_skipped), model, rows, folds))
