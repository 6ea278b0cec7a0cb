"""Find where the mean curve changes, or a regression on the file's columns does."""

import argparse
from typing import Any

import pandas as pd

from ..changepoint import ChangePointRegressor, CurveChangePointDetector
from ..io._curves import timed_rows
from ..io._like import FileLayout
from ..io._options import Options
from ..io._reading import Reading
from ..io._table import read_table
from ..plotting import plot_segments
from ..preprocessing import CurveImputer, SeasonalAdjuster
from ._files import (
    add_input,
    add_outputs,
    check_outputs,
    load_evenly,
    reading_options,
    save,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("--target", metavar="COLUMN", help="regress this column on the others")
    add("--penalty", type=float, help="the cost of a segment; larger finds fewer")
    add(
        "--min-size",
        type=int,
        default=5,
        help="the fewest rows in a segment (default: 5)",
    )
    add_outputs(parser, "the change points")
    add_input(parser)


def run(args: argparse.Namespace) -> None:
    """Fit, report and write."""
    check_outputs(args)
    penalty = "auto" if args.penalty is None else args.penalty
    settings = {"penalty": penalty, "min_size": args.min_size}
    fit = _in_curves if args.target is None else _in_regression
    model, times, shown = fit(args, settings)
    print(
        f"Found {len(model.change_points_)} change point(s), at penalty "
        f"{model.penalty_:.4g}."
    )
    print("Each is the first row of a new segment, counted from 0 in time order.")
    found = times.iloc[model.change_points_]
    table = pd.DataFrame({"row": found.index, "time": found})
    save({args.output: table}, args.plot, lambda: plot_segments(model, shown))


def _in_curves(
    args: argparse.Namespace, settings: dict[str, Any]
) -> tuple[Any, pd.Series, Any]:
    curves, imputer = load_evenly(args)[0], CurveImputer()
    filled = imputer.fit_transform(curves)
    if imputer.period_ > 1:
        print(f"Removed a cycle of {imputer.period_} curves.")
        filled = SeasonalAdjuster(imputer.period_).fit_transform(filled) + filled.mean()
    return (
        CurveChangePointDetector(**settings).fit(filled),
        pd.Series(curves.index),
        None,
    )


def _in_regression(
    args: argparse.Namespace, settings: dict[str, Any]
) -> tuple[Any, pd.Series, Any]:
    options = Options(**reading_options(args))
    options.layout = "long"
    table = read_table(args.file, options)
    if len(table.keys) > 1:
        raise ValueError(
            f"The file has {len(table.keys)} series. A regression needs one."
        )
    headers = list(table.values.columns)
    if args.target not in headers or len(headers) < 2:
        raise ValueError(
            f"--target must be one of several columns; got {args.target!r}, and the "
            f"file has {', '.join(headers[:30])}."
        )
    frame = timed_rows(table, options)
    whole = frame.notna().all(axis=1).to_numpy()
    print(f"Read {len(frame)} rows of {frame.shape[1]} columns.")
    print(Reading(frame, FileLayout(table, None, None), table.notes))
    print(
        f"Filled in 0 missing values, and left out {(~whole).sum()} row(s) with gaps."
    )
    if not whole.any():
        raise ValueError(
            f"Every row has a gap. Drop a column, such as {frame.count().idxmin()!r}."
        )
    X, y = frame[whole].drop(columns=args.target), frame[whole][args.target]
    return ChangePointRegressor(**settings).fit(X, y), pd.Series(frame.index)[whole], y
