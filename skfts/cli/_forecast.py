"""Forecast the next curves of a series, with bands."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import clone

from .._core.checks import check_int, check_real
from .._core.memory import check_memory
from ..auto import AutoForecaster
from ..base import BaseForecaster
from ..far import FARForecaster
from ..fpca import FPCAForecaster
from ..fssa import FSSAForecaster
from ..io._write import as_table
from ..model_selection import backtest
from ..naive import NaiveForecaster
from ..panel import SegmentedVARForecaster
from ..pipeline import ForecastPipeline
from ..plotting import plot_forecast
from ..points import RKHSPointForecaster
from ..preprocessing import CurveImputer
from ..smoothing import SmoothingForecaster
from ..uncertainty import PredictionBands
from ._files import add_input, add_outputs, check_outputs, load_evenly, save

_MODELS = {
    "auto": AutoForecaster(verbose=False),
    "naive": NaiveForecaster("seasonal"),
    "smoothing": SmoothingForecaster(),
    "fssa": FSSAForecaster(),
    "far": FARForecaster("auto"),
    "fpca": FPCAForecaster(),
    "points": RKHSPointForecaster("cv", order="cv"),
    "panel": SegmentedVARForecaster(),
}
_CHOICES = ("period", "window_length", "order", "n_components", "n_points", "kernel")
_DEFAULT_LEVEL = 0.9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("--steps", type=int, default=7, help="curves to forecast (default: 7)")
    add(
        "--model",
        type=str.lower,
        choices=list(_MODELS),
        default="auto",
        help="the method (default: auto)",
    )
    add("--level", type=float, help="the bands' level (default: 0.9); 0 for none")
    add_outputs(parser, "the forecast, and its bands to NAME_lower and NAME_upper,")
    add(
        "--long",
        action="store_true",
        help="write a timestamp per row, as a long input has",
    )
    add_input(parser, optional=True)


def run(args: argparse.Namespace) -> None:
    """Fit, report and write."""
    steps = check_int(args.steps, "--steps")
    level = _DEFAULT_LEVEL if args.level is None else args.level
    if level:
        check_real(level, "--level", 0, 1, strict=True, also="0")
    edges = [
        _beside(args.output, side)
        for side in ("lower", "upper")
        if args.output and level
    ]
    check_outputs(args, *edges)
    curves, layout = load_evenly(args), "long" if args.long else "wide"
    check_memory(
        30 * steps * curves.shape[1], f"A forecast of {steps} curves", "Lower --steps"
    )
    if args.long and curves.columns.names[-1] is None:
        raise ValueError("--long needs a long input, whose timestamps it continues.")
    model, band = _fit(_filling(_MODELS[args.model]), curves, level, steps, args.level)
    print(f"Fitted {_describe(model)}.")
    _compare_with_naive(model, curves)
    forecast = model.forecast(steps)
    if band:
        print(f"The band holds each whole curve with probability {level:g}.")
        if curves.min(axis=None) >= 0 and forecast.min(axis=None) >= 0:
            band = band[0].clip(lower=0), band[1]
    tables = {args.output: forecast} | dict(zip(edges, band or (), strict=False))
    save(
        {path: as_table(table, layout) for path, table in tables.items()},
        args.plot,
        lambda: plot_forecast(curves, forecast, interval=band),
    )


def _beside(path: Path, side: str) -> Path:
    suffix = "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :])
    return path.with_name(f"{path.name.removesuffix(suffix)}_{side}{suffix}")


def _filling(model: BaseForecaster) -> BaseForecaster:
    if model._allow_nan:
        return model
    return ForecastPipeline([("fill", CurveImputer()), ("model", model)])


def _fit(
    model: Any, curves: pd.DataFrame, level: float, steps: int, required: Any
) -> tuple[Any, Any]:
    """Return the fitted model and its band, which only --level makes essential."""
    if level:
        try:
            bands = PredictionBands(model, level, n_refits=2).fit(curves)
            return bands.forecaster_, bands.forecast_interval(steps)
        except ValueError as error:
            if required:
                raise
            problem = error
    fitted = clone(model).fit(curves)
    if level:
        warnings.warn(f"There are no bands. {problem}", stacklevel=1)
    return fitted, None


def _describe(model: Any) -> str:
    if isinstance(model, AutoForecaster):
        ranked = sorted(model.weights_.items(), key=lambda item: -item[1])
        members = ", ".join(f"{weight:.0%} {name}" for name, weight in ranked)
        cycle = f"period {model.period_}" if model.period_ > 1 else "no period"
        return f"AutoForecaster, which found {cycle}: {members}"
    last = model[-1]
    chosen = (
        f"{k} {getattr(last, k + '_')}" for k in _CHOICES if hasattr(last, k + "_")
    )
    return f"{type(last).__name__}: {', '.join(chosen)}"


def _compare_with_naive(model: Any, curves: pd.DataFrame) -> None:
    count = max(len(curves) // 5, 1)
    try:
        ours, naive = (
            backtest(candidate, curves, -count, refit=False, verbose=False).rmse
            for candidate in (model, _filling(_MODELS["naive"]))
        )
    except ValueError as error:
        warnings.warn(f"There is no backtest. {error}", stacklevel=1)
        return
    print(
        f"Backtest RMSE on the last {count} curves, one step ahead: {ours:.4g} "
        f"(seasonal naive: {naive:.4g})."
    )
