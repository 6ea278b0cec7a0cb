"""Rank the forecasting methods on a series."""

import argparse
import sys
from pathlib import Path

from ..auto import AutoForecaster
from ..plotting import plot_importance
from ._files import add_force, add_input, check_outputs, save
from ._roles import add_roles, load_problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument(
        "--horizon", type=int, default=1, help="steps ahead (default: 1)"
    )
    parser.add_argument("--output", type=Path, help="also write the leaderboard here")
    parser.add_argument(
        "--plot", type=Path, help="write a picture of what each covariate is worth"
    )
    add_force(parser)
    add_roles(parser)
    add_input(parser, optional=True)


def run(args: argparse.Namespace) -> None:
    """Print AutoForecaster's leaderboard, and what any covariates are worth."""
    check_outputs(args)
    problem = load_problem(args)
    has_covariates = bool(problem.covariates or args.holidays)
    if args.plot and not has_covariates:
        raise ValueError("--plot draws covariates, so it needs --target or --holidays.")
    model = AutoForecaster(
        horizon=args.horizon, verbose=sys.stderr.isatty(), **problem.roles
    ).fit(problem.past)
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
    if has_covariates:
        worth = model.covariate_importance()
        formats["increase"] = "{:+.1%}".format
        print(
            f"\nWithout each:\n{worth.rename_axis(None).to_string(formatters=formats)}"
        )
    tables = {args.output: board.reset_index()} if args.output else {}
    save(tables, args.plot, lambda: plot_importance(worth))
