"""Forecast the next curves of a series, with bands."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import clone

from .._core.checks import check_int, check_real
from .._core.known import PASS_KNOWN
from ..auto import AutoForecaster
from ..base import BaseForecaster
from ..far import FARForecaster
from ..fpca import FPCAForecaster
from ..fssa import FSSAForecaster
from ..io._write import PACKED, as_table
from ..naive import NaiveForecaster
from ..panel import SegmentedVARForecaster
from ..pipeline import ForecastPipeline
from ..plotting import plot_forecast
from ..points import RKHSPointForecaster
from ..preprocessing import CovariateAdjuster, CurveImputer
from ..regression import KernelRidgeForecaster, RidgeForecaster
from ..report import ForecastReport, forecast_report
from ..smoothing import SmoothingForecaster
from ._files import add_input, add_outputs, check_outputs, save
from ._roles import Problem, add_roles, load_problem

_MODELS = {
    "auto": AutoForecaster(verbose=False),
    "naive": NaiveForecaster("seasonal"),
    "smoothing": SmoothingForecaster(),
    "fssa": FSSAForecaster(),
    "far": FARForecaster("auto"),
    "fpca": FPCAForecaster(),
    "points": RKHSPointForecaster("cv", order="cv"),
    "panel": SegmentedVARForecaster(),
    "ridge": RidgeForecaster(),
    "kernel": KernelRidgeForecaster(),
}
_USUAL_STEPS = 7
_CHOICES = ("period", "window_length", "order", "n_components", "n_points", "kernel")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add(
        "--steps",
        type=int,
        help="curves to forecast (default: the last rows that lack the target, or 7)",
    )
    add(
        "--model",
        type=str.lower,
        choices=list(_MODELS),
        default="auto",
        help="the method (default: auto)",
    )
    add("--level", type=float, help="the bands' level (default: 0.9); 0 for none")
    add_outputs(parser, "the forecast, and its bands to NAME_lower and NAME_upper,")
    shape = parser.add_mutually_exclusive_group().add_argument
    shape("--long", action="store_true", help="write a timestamp per row")
    shape(
        "--like-input",
        action="store_true",
        help="write the input's layout, with its headers, stamps and clock",
    )
    add(
        "--lower",
        type=float,
        help="the least value, or =-inf (default: 0 if none has been negative)",
    )
    add("--upper", type=float, help="the greatest value, such as a capacity")
    add_roles(parser)
    add_input(parser, optional=True)


def run(args: argparse.Namespace) -> None:
    """Fit, report and write."""
    if args.steps is not None:
        check_int(args.steps, "--steps")
    if args.level:
        check_real(args.level, "--level", 0, 1, strict=True, also="0")
    level = "auto" if args.level is None else args.level or None
    sides = ("lower", "upper") if args.output and level else ()
    edges = [_beside(args.output, side) for side in sides]
    check_outputs(args, *edges)
    if args.like_input and args.file is None:
        raise ValueError("--like-input needs an input file.")
    problem = load_problem(args)
    if args.long and problem.past.columns.names[-1] is None:
        raise ValueError("--long needs a long input, whose timestamps it continues.")
    bounds = ("auto" if args.lower is None else args.lower, args.upper)
    report = _report(problem, _model(args.model, problem), args.steps, level, bounds)
    _print_report(report, is_band_given=bool(args.output or args.plot))
    forecasts = [report.forecast, *(report.interval or ())]
    tables = [_as_asked(forecast, problem, args) for forecast in forecasts]
    paths = dict(zip([args.output, *edges], tables, strict=False))
    like = problem.reading if args.like_input else None
    save(paths, args.plot, lambda: _draw(problem, report), like)


def _as_asked(
    curves: pd.DataFrame, problem: Problem, args: argparse.Namespace
) -> pd.DataFrame:
    """Lay out a forecast in the shape that the flags ask for."""
    if problem.reading is None or not (args.long or args.like_input):
        return as_table(curves, "long" if args.long else "wide")
    if args.target and curves.columns.nlevels == 1:
        curves = pd.concat({problem.roles["target"][0]: curves}, axis=1)
    if args.like_input:
        return problem.reading.as_table(curves)
    table = problem.reading.unfold(curves)
    return table.rename_axis(table.index.name or "time").reset_index()


def _model(name: str, problem: Problem) -> BaseForecaster:
    model, roles = clone(_MODELS[name]), problem.roles
    if "target" in model.get_params():
        return model.set_params(**roles)
    if not any(roles.values()):
        return model
    steps = [("fill", CurveImputer()), ("model", model)]
    if problem.covariates or roles["holidays"]:
        steps.insert(1, ("covariates", CovariateAdjuster()))
    return ForecastPipeline(steps, **roles)


def _report(
    problem: Problem, model: BaseForecaster, steps: int | None, level: Any, bounds: Any
) -> ForecastReport:
    known = problem.known
    steps = steps or (_USUAL_STEPS if known is None else len(known))
    try:
        return forecast_report(
            problem.past,
            model,
            steps=steps,
            known=known,
            confidence_level=level,
            bounds=bounds,
        )
    except ValueError as error:
        cause, found, _ = str(error).partition(PASS_KNOWN)
        if not found:
            raise
        raise ValueError(
            f"{cause}End the file with rows that hold the covariates and no target for "
            f"all {steps} curve(s) to come, lower --steps, or name those that are not "
            "known in advance with --past-only."
        ) from error


def _draw(problem: Problem, report: ForecastReport) -> Any:
    first = (problem.roles["target"] or [None])[0]
    ax = plot_forecast(
        problem.past, report.forecast, interval=report.interval, series=first
    )
    if title := problem.title():
        ax.figure.suptitle(title, wrap=True, parse_math=False)
    return ax


def _beside(path: Path, side: str) -> Path:
    suffix = "".join(path.suffixes[-2 if path.suffix.lower() in PACKED else -1 :])
    return path.with_name(f"{path.name.removesuffix(suffix)}_{side}{suffix}")


def _describe(model: Any) -> str:
    if isinstance(model, AutoForecaster):
        ranked = sorted(model.weights_.items(), key=lambda item: -item[1])
        members = ", ".join(f"{weight:.0%} {name}" for name, weight in ranked)
        cycle = f"period {model.period_}" if model.period_ > 1 else "no period"
        return f"AutoForecaster, which found {cycle}: {members}"
    last = model[-1] if isinstance(model, ForecastPipeline) else model
    chosen = (
        f"{k} {getattr(last, k + '_')}" for k in _CHOICES if hasattr(last, k + "_")
    )
    return f"{type(last).__name__}: {', '.join(chosen)}"


def _print_report(report: ForecastReport, is_band_given: bool) -> None:
    print(f"Fitted {_describe(report.forecaster)}.")
    if n_spikes := getattr(report.forecaster, "n_spikes_", 0):
        print(f"Left out {n_spikes} wild value(s).")
    if report.backtest and report.baseline:
        print(
            f"Backtest RMSE on the last {len(report.backtest.observed)} curves, one "
            f"step ahead: {report.backtest.rmse:.4g} (seasonal naive: "
            f"{report.baseline.rmse:.4g})."
        )
    if report.interval and is_band_given:
        level = report.confidence_level
        print(f"The band holds each whole curve with probability {level:g}.")
    elif report.interval:
        print("For a band around this forecast, add --output or --plot.")
