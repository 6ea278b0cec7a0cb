"""Forecast the next curves of a series."""

import argparse
from pathlib import Path

from ..datasets import load_departures
from ..fssa import FSSAForecaster
from ..io import _read
from ..model_selection import backtest
from ..naive import NaiveForecaster
from ..plotting import plot_forecast


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument("file", nargs="?", type=Path, help="one curve per row")
    parser.add_argument("--steps", type=int, default=7, help="curves to forecast")
    parser.add_argument("--output", type=Path, help="where to write the forecast")
    parser.add_argument("--plot", type=Path, help="where to write a picture")


def run(args: argparse.Namespace) -> None:
    """Fit, report and write."""
    curves = _read(args.file) if args.file else load_departures(as_frame=True)
    model = FSSAForecaster().fit(curves)
    print(f"FSSA, window {model.window_length_}, {model.n_components_} components")
    for name, forecaster in [("FSSA", model), ("naive", NaiveForecaster("seasonal"))]:
        print(
            f"Backtest RMSE, {name}: {backtest(forecaster, curves, refit=0).rmse:.4g}"
        )
    forecast = model.forecast(args.steps)
    if args.output:
        forecast.to_csv(args.output)
    if args.plot:
        plot_forecast(curves, forecast).figure.savefig(args.plot)
