"""Say what was fitted, what its rules did, and how well it forecasts."""

import argparse
from typing import Any

from .._core.data.curves import as_curves
from .._core.data.series import Series
from .._core.estimator.base import history_of
from .._core.features.logs import to_logs
from .._core.time.labels import brief_time
from .._core.utils.typing import Array
from ..auto import AutoForecaster
from ..io._columns import listed
from ..metrics import rmse
from ..model_selection import BacktestResult
from ..pipeline import ForecastPipeline
from ..report import ForecastReport
from ..uncertainty import PredictionBands, ReconciledForecaster
from ._daily import changed_values

_MOST_DATES = 8
_CHOICES = ("period", "window_length", "order", "n_components", "n_points", "kernel")


def innermost(model: Any) -> Any:
    """Look through the wrappers for bands and for totals."""
    while isinstance(model, PredictionBands | ReconciledForecaster):
        model = model.forecaster_
    return model


def describe(model: Any) -> str:
    """Name a model, and what it chose."""
    if isinstance(model, AutoForecaster):
        ranked = sorted(model.weights_.items(), key=lambda item: -item[1])
        members = ", ".join(f"{weight:.0%} {name}" for name, weight in ranked)
        cycle = f"period {model.period_}" if model.period_ > 1 else "no period"
        verb = "found" if model.period == "auto" else "was given"
        scale = " on the logs" * (model.scale_ == "log")
        return f"AutoForecaster{scale}, which {verb} {cycle}: {members}"
    last = model[-1] if isinstance(model, ForecastPipeline) else model
    chosen = (
        f"{k} {getattr(last, k + '_')}" for k in _CHOICES if hasattr(last, k + "_")
    )
    return f"{type(last).__name__}: {', '.join(chosen)}".removesuffix(": ")


def print_rules(model: Any, before: Series | None) -> None:
    """Say what was left out of the new rows, and what is being held."""
    series = history_of(model)
    flags = model._outliers(series)
    if flags is not None and before is not None:
        flags = flags & changed_values(before, series)
    if flags is not None and flags.any():
        rows = flags.any(axis=1).nonzero()[0]
        dates = ", ".join(map(series.time_name, rows[-_MOST_DATES:]))
        more = f", and {len(rows) - _MOST_DATES} earlier" * (len(rows) > _MOST_DATES)
        whose = ""
        if series.layout.n_series > 1:
            numbers = flags.reshape(series.panel.shape).any(axis=(0, 1)).nonzero()[0]
            whose = f" of {listed([series.layout.series_names[i] for i in numbers], 3)}"
        print(
            f"Left out {flags.sum()} wild value(s) or stuck ones{whose}, on "
            f"{dates}{more}. A fit with --no-spikes keeps them."
        )
    shifts = getattr(model, "level_shift_", None)
    for name, size, since in () if shifts is None else shifts.itertuples():
        owner = f" in {name}" * (series.layout.n_series > 1)
        print(
            f"Holding a level shift of {size:+.4g}{owner}, measured since "
            f"{brief_time(since)}. A fit with --no-level-shifts lets it go."
        )


def _error(result: BacktestResult, floors: Array | None) -> float:
    """Return the RMSE, in any logs. That of rates would be of the oldest ages alone."""
    if floors is None:
        return result.rmse
    observed, forecasts = (
        to_logs(as_curves(X, allow_nan=True).values, floors)
        for X in (result.observed, result.forecasts)
    )
    return rmse(observed, forecasts)


def print_errors(report: ForecastReport) -> None:
    """Give the errors of any backtest."""
    floors = report.forecaster._constraints.log_floors
    if report.backtest and report.baseline:
        ours, theirs = (_error(x, floors) for x in (report.backtest, report.baseline))
        print(
            f"Backtest RMSE{' of the logs' * (floors is not None)} on the last "
            f"{len(report.backtest.observed)} curves, one step ahead: {ours:.4g} "
            f"(seasonal naive: {theirs:.4g})."
        )
    if report.rmse_without_spikes is not None and floors is None:
        print(f"Without the values left out: {report.rmse_without_spikes:.4g}.")


def print_band(report: ForecastReport, args: argparse.Namespace) -> None:
    """Say what a band means, or how to get it."""
    is_given = args.output or args.report or (args.plot and not args.quantiles)
    if report.interval and is_given:
        level = report.confidence_level
        print(f"The band holds each whole curve with probability {level:g}.")
    elif report.interval:
        print("For a band around this forecast, add --output.")
