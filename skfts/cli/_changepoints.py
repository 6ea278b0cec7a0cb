"""Find where the mean curve changes, or a regression on the file's columns does."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._core.time.labels import brief_time
from ..changepoint import ChangePointRegressor, CurveChangePointDetector
from ..io._curves import timed_rows
from ..io._like import FileLayout
from ..io._options import Options
from ..io._reading import Reading
from ..io._table import read_table
from ..plotting import plot_segments
from ..preprocessing import CurveImputer
from ._files import (
    add_input,
    add_outputs,
    check_outputs,
    reading_options,
    save,
)
from ._watching import add_expectations, load_watched, print_allowances

# The model, the time of each row, words for each jump, and what to draw over time.
_Found = tuple[Any, pd.Index, Iterator[str], Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("--target", metavar="COLUMN", help="regress this column on the others")
    add(
        "--kind",
        choices=["mean", "covariance", "operator"],
        default="mean",
        help="what changes in the curves (default: mean)",
    )
    add("--penalty", type=float, help="the cost of a segment; larger finds fewer")
    add("--n-changes", type=int, metavar="N", help="find this many, with no penalty")
    add(
        "--min-size",
        type=int,
        default=5,
        help="the fewest rows in a segment (default: 5)",
    )
    add(
        "--intervals",
        action="store_true",
        help="add each 95%% interval and the size of each jump to the table",
    )
    add_outputs(parser, "the change points")
    add_expectations(parser, "--curves")
    add_input(parser)


def run(args: argparse.Namespace) -> None:
    """Fit, report and write."""
    check_outputs(args)
    if args.target is not None and (args.watched or args.holidays):
        raise ValueError(
            "--target fits a regression, which takes no --curves or --holidays. For "
            "changes in one series' curves, given the others, name it with --curves."
        )
    if args.target is not None and args.kind != "mean":
        raise ValueError("--kind is for curves, and --target fits a regression.")
    penalty = "auto" if args.penalty is None else args.penalty
    settings = {"penalty": penalty, "min_size": args.min_size}
    settings["n_changes"] = args.n_changes
    fit = _in_curves if args.target is None else _in_regression
    model, times, shapes, shown = fit(args, settings)
    print_allowances(model)
    if bends := [brief_time(time) for time in times[model.bends_]]:
        print(f"The trend bends, with no jump, at {', '.join(bends)}.")
    how = f"at penalty {model.penalty_:.4g}" if args.n_changes is None else "as asked"
    print(f"Found {len(model.change_points_)} change point(s), {how}.")
    print("Each is the first row of a new segment, counted from 0 in time order.")
    points, (first, last) = model.change_points_, model.confidence_intervals().T
    times = times.to_series().reset_index(drop=True)
    table = pd.DataFrame({"row": points, "time": times[points].array})
    details = table.assign(
        first=times[first].array, last=times[last].array, size=model.jump_sizes_
    )
    for change, shape in zip(details.to_dict("records"), shapes, strict=True):
        time, early, late = (brief_time(change[k]) for k in ("time", "first", "last"))
        print(
            f"{time} (95% interval {early} to {late}): a jump of size "
            f"{change['size']:.4g}, {shape}."
        )
    outputs = {args.output: details if args.intervals else table}
    save(outputs, args.plot, lambda: plot_segments(model, shown))


def _curve_shapes(model: CurveChangePointDetector) -> Iterator[str]:
    if len(model.change_points_) == 0:
        return
    chances = ["p < 0.001" if p < 0.001 else f"p = {p:.2g}" for p in model.pvalues_]
    if model.kind == "operator":
        yield from (f"in what each curve passes to the next ({p})" for p in chances)
        return
    jumps = model.jumps_
    names = jumps.coordinate_names if jumps.dim_codomain > 1 else None
    what = " in the standard deviation" * (model.kind == "covariance")
    for jump, chance in zip(jumps.data_matrix, chances, strict=True):
        point, series = np.unravel_index(np.abs(jump).argmax(), jump.shape)
        where = f"{jumps.grid_points[0][point]:g}" + (
            f" in {names[series]}" if names else ""
        )
        yield (
            f"{jump.mean():+.4g} on average and {jump[point, series]:+.4g} at {where}"
            f"{what} ({chance})"
        )


def _coefficient_shapes(model: ChangePointRegressor, X: pd.DataFrame) -> Iterator[str]:
    for jump, size in zip(model.jumps_, model.jump_sizes_, strict=True):
        effects = np.abs(jump) * X.std().to_numpy()
        column = effects.argmax()
        if effects[column] < size / 3:
            yield "mostly in the level"
        else:
            yield f"most of all {jump[column]:+.4g} in the slope of {X.columns[column]}"


def _in_curves(args: argparse.Namespace, settings: dict[str, Any]) -> _Found:
    curves, roles = load_watched(args)
    model = CurveChangePointDetector(**settings, **roles, kind=args.kind)
    if args.penalty is not None and args.kind == "mean":
        # The detector then looks for no cycle itself.
        watched = curves[roles["target"]] if roles["target"] else curves
        model.set_params(period=CurveImputer().fit(watched).period_)
    if model.fit(curves).n_spikes_:
        print(f"Left out {model.n_spikes_} wild value(s).")
    return model, curves.index, _curve_shapes(model), None


def _in_regression(args: argparse.Namespace, settings: dict[str, Any]) -> _Found:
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
    X, y = frame.drop(columns=args.target), frame[args.target]
    model = ChangePointRegressor(**settings).fit(X, y)
    return model, frame.index, _coefficient_shapes(model, X), y
