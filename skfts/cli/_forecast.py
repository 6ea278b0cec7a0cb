"""Forecast the next curves of a series, with bands."""

import argparse
from pathlib import Path
from typing import Any

from .._core.checks import check_int, check_real
from ..auto import AutoForecaster
from ..far import FARForecaster
from ..fpca import FPCAForecaster
from ..fssa import FSSAForecaster
from ..io._write import as_table
from ..naive import NaiveForecaster
from ..panel import SegmentedVARForecaster
from ..plotting import plot_forecast
from ..points import RKHSPointForecaster
from ..report import ForecastReport, forecast_report
from ..smoothing import SmoothingForecaster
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
    if args.level:
        check_real(args.level, "--level", 0, 1, strict=True, also="0")
    level = "auto" if args.level is None else args.level or None
    sides = ("lower", "upper") if args.output and level else ()
    edges = [_beside(args.output, side) for side in sides]
    check_outputs(args, *edges)
    curves, layout = load_evenly(args), "long" if args.long else "wide"
    if args.long and curves.columns.names[-1] is None:
        raise ValueError("--long needs a long input, whose timestamps it continues.")
    report = forecast_report(
        curves, _MODELS[args.model], steps=steps, confidence_level=level
    )
    _print_report(report)
    forecast, band = report.forecast, report.interval
    tables = {args.output: forecast} | dict(zip(edges, band or (), strict=False))
    save(
        {path: as_table(table, layout) for path, table in tables.items()},
        args.plot,
        lambda: plot_forecast(curves, forecast, interval=band),
    )


def _beside(path: Path, side: str) -> Path:
    suffix = "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :])
    return path.with_name(f"{path.name.removesuffix(suffix)}_{side}{suffix}")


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


def _print_report(report: ForecastReport) -> None:
    print(f"Fitted {_describe(report.forecaster)}.")
    if report.backtest and report.baseline:
        print(
            f"Backtest RMSE on the last {len(report.backtest.observed)} curves, one "
            f"step ahead: {report.backtest.rmse:.4g} (seasonal naive: "
            f"{report.baseline.rmse:.4g})."
        )
    if report.interval:
        level = report.confidence_level
        print(f"The band holds each whole curve with probability {level:g}.")
