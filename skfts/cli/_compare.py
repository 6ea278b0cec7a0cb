"""Rank the forecasting methods on a series."""

import argparse
import sys
from pathlib import Path

from ..auto import AutoForecaster
from ._files import add_input, check_outputs, load_evenly, save


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument(
        "--horizon", type=int, default=1, help="steps ahead (default: 1)"
    )
    parser.add_argument("--output", type=Path, help="also write the leaderboard here")
    add_input(parser, optional=True)


def run(args: argparse.Namespace) -> None:
    """Print AutoForecaster's leaderboard."""
    check_outputs(args)
    model = AutoForecaster(horizon=args.horizon, verbose=sys.stderr.isatty()).fit(
        load_evenly(args)
    )
    board = model.leaderboard_
    formats = {
        "rmse": "{:.4g}".format,
        "weight": "{:.2f}".format,
        "seconds": "{:.2f}".format,
    }
    print(
        "\n"
        + board.drop(columns="note").rename_axis(None).to_string(formatters=formats)
    )
    print(f"\nCombined: {model.validation_rmse_:.4g}")
    for name, note in board.note[board.note != ""].items():
        print(f"{name}: {note}")
    if args.output:
        save({args.output: board.reset_index()})
