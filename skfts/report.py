"""One call from untidy curves to a forecast, its band and a measure of its worth."""

import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from ._core.data.curves import values_on
from ._core.data.known import rows_to_come
from ._core.data.roles import read_series
from ._core.data.series import Series
from ._core.estimator.backtesting import n_kept_leads, residuals_of
from ._core.estimator.base import fitted_series, history_of
from ._core.estimator.bounds import UNBOUNDED
from ._core.estimator.tags import horizon_of, roles_of, tags_of
from ._core.features.absences import with_absent_rows
from ._core.residuals.store import MOST_COSTLY_FORECASTS, ONE_STEP, later_half
from ._core.stats.gaps import mean_curve
from ._core.stats.linalg import mean_where_seen
from ._core.utils.checks import check_int, check_levels, check_real, is_auto
from ._core.utils.resources import check_memory, sized_threads
from ._core.utils.typing import Array, CurvesLike
from ._core.utils.warn import warn
from .auto import AutoForecaster
from .base import BaseForecaster, check_forecaster
from .model_selection import BacktestResult, backtest
from .model_selection._result import summarise
from .naive import NaiveForecaster
from .pipeline import ForecastPipeline, with_filling
from .preprocessing import CurveImputer
from .pretrained._forecaster import holds_pretrained
from .uncertainty import PredictionBands, ReconciledForecaster

__all__ = ["ForecastReport", "forecast_report"]

_USUAL_LEVEL = 0.9

_Band = tuple[CurvesLike, CurvesLike]


@dataclass(frozen=True, eq=False)
class ForecastReport:
    """The outcome of :func:`forecast_report`.

    Attributes
    ----------
    forecaster : forecaster
        The fit on the whole series, in a pipeline if it takes no gaps or no bounds.
    forecast : FDataGrid, FDataBasis, DataFrame or array
        The next curves.
    interval : tuple of two sets of curves, or None
        The lower and upper edges of the band.
    confidence_level : float or None
        The chance that the band holds each whole curve.
    backtest, baseline : BacktestResult or None
        Forecasts of the last fifth of the series from one fit on the rest, by the
        forecaster and by the seasonal naive forecast. `AutoForecaster` has them from
        its search, for at most 183 curves. With a pretrained model it is at most 28.
        Every value is scored as it was given.
    quantiles : list or None
        Curves for each of the levels that were asked for.
    paths : ndarray or None
        Scenarios, as from :meth:`PredictionBands.sample_paths`.
    model : forecaster
        The one to store and to `update`: the :class:`PredictionBands` around
        `forecaster` if there is one, or else `forecaster` itself.
    rmse_without_spikes : float or None
        The error of `backtest` on the values that the forecaster kept, if it left any
        of the tested ones out.

    Examples
    --------
    >>> from skfts import NaiveForecaster, forecast_report
    >>> line = [[t, t] for t in range(60)]
    >>> forecast_report(line, NaiveForecaster("drift"), steps=1).forecast
    array([[60., 60.]])
    """

    forecaster: BaseForecaster
    forecast: CurvesLike = field(repr=False)
    interval: _Band | None = field(repr=False)
    confidence_level: float | None
    backtest: BacktestResult | None
    baseline: BacktestResult | None
    quantiles: list[CurvesLike] | None = field(default=None, repr=False)
    paths: Array | None = field(default=None, repr=False)
    model: BaseForecaster | None = field(default=None, repr=False)
    rmse_without_spikes: float | None = None


@sized_threads
def forecast_report(
    X: CurvesLike,
    forecaster: BaseForecaster | None = None,
    *,
    steps: int = 7,
    known: CurvesLike = None,
    confidence_level: float | str | None = "auto",
    bounds: Any = "auto",
    quantiles: Any = None,
    n_paths: int | None = None,
    random_state: Any = None,
) -> ForecastReport:
    """Forecast with a band, and compare with a baseline, as ``skfts forecast`` does.

    Gaps are filled, and wild values that would steer the forecaster are warned of. A
    series too short for a backtest gets a warning and none.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series, oldest first.
    forecaster : forecaster, optional
        It is cloned; by default :class:`AutoForecaster`.
    steps : int, default=7
        How many curves to forecast.
    known : FDataGrid, DataFrame or array, optional
        The covariates of those curves, and any of their points that have been seen.
    confidence_level : float, "auto" or None, default="auto"
        The level of the band, or None for no band. "auto" is 0.9, and warns rather
        than fails if there can be no band.
    bounds : "auto", (lower, upper), dict or None, default="auto"
        What the forecast and the band keep within, as for :class:`PredictionBands`.
    quantiles : list of float, optional
        Also give the quantiles at these levels.
    n_paths : int, optional
        Also draw this many scenarios.
    random_state : int or numpy.random.Generator, optional
        Their seed.

    Returns
    -------
    ForecastReport
        The forecast, its band and the backtests.

    Examples
    --------
    >>> from skfts import SmoothingForecaster, forecast_report
    >>> from skfts.datasets import load_departures
    >>> report = forecast_report(load_departures(), SmoothingForecaster())
    >>> len(report.forecast), report.backtest.rmse < report.baseline.rmse
    (7, True)
    """
    if forecaster is None:
        forecaster = AutoForecaster(verbose=False)
    template = _bounded(with_filling(check_forecaster(forecaster)), bounds)
    series = read_series(X, roles_of(template), allow_nan=True)
    values = series.values
    check_room(steps, values.shape[1])
    is_optional, level = is_auto(confidence_level), None
    if confidence_level is not None:
        wanted = _USUAL_LEVEL if is_optional else confidence_level
        level = check_real(wanted, "confidence_level", 0, 1, strict=True, also="None")
    if series.covariates is not None:  # Fail early.
        history, tags = with_absent_rows(series, True), tags_of(template)
        rows_to_come(
            history, known, steps, tags.reads_covariates, tags.forecasts_volatility
        )
    levels = None if quantiles is None else check_levels(quantiles)
    count = None if n_paths is None else check_int(n_paths, "n_paths", 1, "None")
    is_drawn = levels is not None or count is not None
    bands = PredictionBands(template, level or _USUAL_LEVEL, n_refits=2)
    n_tested = max(len(values) // 5, 1)
    if holds_pretrained(template):
        n_tested = min(n_tested, MOST_COSTLY_FORECASTS // 2)
        if not isinstance(forecaster, AutoForecaster):  # That has a stand-in.
            bands.set_params(delta=max(1 - MOST_COSTLY_FORECASTS / len(values), 0.5))
    model: Any = clone(template)
    if level is None and not is_drawn:
        model.fit(X)
    else:
        model = _calibrated(bands, X, may_fail=is_optional and not is_drawn)
    asked = Asked(
        level if model is bands else None, is_optional, levels, count, random_state
    )
    report = report_of(model, steps, known, asked)
    inner = bands.forecaster_ if model is bands else model
    ours, baseline = _backtests(inner, series, n_tested)
    return replace(
        report,
        forecaster=inner,
        backtest=ours,
        baseline=baseline,
        rmse_without_spikes=_without_spikes(inner, ours),
    )


class Asked(NamedTuple):
    """What a report is to hold beside the forecast; None for what it is not."""

    level: float | None
    is_band_optional: bool
    quantiles: Any
    n_paths: int | None
    random_state: Any


def report_of(
    model: Any, steps: int, known: CurvesLike, asked: Asked
) -> ForecastReport:
    """Ask a fitted model, which has bands if more than the forecast is wanted."""
    band, quantiles, paths = None, None, None
    if asked.level:
        at_level = model
        if asked.level != model.confidence_level:  # The model keeps its own.
            at_level = copy.copy(model).set_params(confidence_level=asked.level)
        band = _band(at_level, steps, known, asked.is_band_optional)
    if asked.quantiles is not None:
        quantiles = model.forecast_quantiles(steps, asked.quantiles, known)
    if asked.n_paths is not None:
        paths = model.sample_paths(steps, asked.n_paths, known, asked.random_state)
    return ForecastReport(
        forecaster=model,
        forecast=model.forecast(steps, known),
        interval=band,
        confidence_level=asked.level if band else None,
        backtest=None,
        baseline=None,
        quantiles=quantiles,
        paths=paths,
        model=model,
    )


def check_room(steps: int, n_values: int) -> None:
    """Refuse a report that would not fit in memory."""
    size = 30 * check_int(steps, "steps") * n_values
    check_memory(size, f"A forecast of {steps} curves", "Ask for fewer steps")


def _bounded(model: BaseForecaster, bounds: Any) -> BaseForecaster:
    if is_auto(bounds) and model._constraints.bounds is not None:
        return model
    if isinstance(model, ReconciledForecaster):  # It keeps to those of its forecaster.
        return clone(model).set_params(
            forecaster=_bounded(check_forecaster(model.forecaster), bounds)
        )
    if "bounds" not in model.get_params(deep=False):
        model = ForecastPipeline([("model", model)])
    return clone(model).set_params(bounds=UNBOUNDED if bounds is None else bounds)


def _without_spikes(model: BaseForecaster, result: BacktestResult | None) -> Any:
    """Return the error on the tested values that the model kept, if it left any out."""
    series = history_of(model)
    if result is None or (flags := model._outliers(series)) is None:
        return None
    observed, forecasts = (
        values_on(X, series.layout, "the fit", allow_nan=True)
        for X in (result.observed, result.forecasts)
    )
    rows = np.arange(len(series))[-len(observed) :]
    if series.labels is not None and observed.labels is not None:
        rows = series.labels.get_indexer(observed.labels)
    if not flags[rows].any():
        return None
    errors = (observed.values - forecasts.values)[~flags[rows]]
    return float(np.sqrt(mean_where_seen(errors**2)))


def _calibrated(
    bands: PredictionBands, X: CurvesLike, may_fail: bool
) -> BaseForecaster:
    """Fit the bands, or else their forecaster alone."""
    try:
        return bands.fit(X)
    except ValueError as error:
        # The fit on the whole series comes first, and outlives a failed calibration.
        if not may_fail:
            raise
        fitted = getattr(bands, "forecaster_", None)
        fitted = clone(bands.forecaster).fit(X) if fitted is None else fitted
        warn(f"There are no bands. {error}")
        return fitted


def _band(
    bands: PredictionBands, steps: int, known: CurvesLike, may_fail: bool
) -> _Band | None:
    try:
        return bands.forecast_interval(steps, known)
    except ValueError as error:
        if not may_fail:
            raise
        warn(f"There are no bands. {error}")
        return None


def _backtests(
    model: BaseForecaster, series: Series, count: int
) -> tuple[BacktestResult | None, BacktestResult | None]:
    naive = NaiveForecaster("seasonal", horizon=horizon_of(model))
    target = _with_a_start(replace(series, covariates=None, roles=None), -count)
    # A baseline that repeated the spikes would flatter a model that leaves them out.
    fill = CurveImputer(spikes=model._outliers(fitted_series(model)) is not None)
    simple = ForecastPipeline([("fill", fill), ("naive", naive)])
    try:
        if not holds_pretrained(model) and n_kept_leads(model):
            ours = kept_backtest(model, series, count)
            count = len(ours.rmse_by_time)
        else:
            ours = backtest(model, series, -count, refit=False, verbose=False)
        baseline = backtest(simple, target, -count, refit=False, verbose=False)
    except ValueError as error:
        warn(f"There is no backtest. {error}")
        return None, None
    return ours, baseline


def _with_a_start(series: Series, stop: int) -> Series:
    """Let a series that is new after a row have a baseline, from its first curve."""
    is_new = ~series.has_curve[:stop].any(axis=0)
    if not is_new.any() or is_new.all():
        return series
    panel, firsts = series.panel.copy(), series.has_curve.argmax(axis=0)
    for number in np.flatnonzero(is_new):
        panel[0, :, number] = mean_curve(panel[[firsts[number]], :, number])
    return series.with_values(panel.reshape(len(series), -1))


def kept_backtest(model: BaseForecaster, given: Series, most: int) -> BacktestResult:
    """Score the end of a validation, whose weights were learnt from its start."""
    replay = residuals_of(model, history_of(model), ONE_STEP)
    n_rows, start = len(replay.series), later_half(replay.errors()[:, 0])
    rows = np.arange(n_rows)
    if len(given) < n_rows:  # Absent dates were inserted.
        rows = np.flatnonzero(with_absent_rows(given, True).observed)
    rows = rows[rows >= replay.origins[start]][-most:]
    forecasts = replay.paths[rows - n_rows, 0]
    return summarise(given[-len(rows) :], forecasts, model, n_fits=1)
