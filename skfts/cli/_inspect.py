"""Show how a file is read: its columns, its first curves and its gaps."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from .._core.time.labels import brief_time
from ..plotting import plot_overview
from ..preprocessing import complete_calendar
from ._files import add_input, check_outputs, load, save

_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument("--plot", type=Path, help="write a picture of the first series")
    parser.set_defaults(output=None)
    add_input(parser)


def run(args: argparse.Namespace) -> None:
    """Read and describe."""
    check_outputs(args)
    curves = complete_calendar(load(args)[0])
    is_panel = curves.columns.nlevels > 1
    names = list(curves.columns.unique(0)) if is_panel else [""]
    first = curves[names[0]] if is_panel else curves
    print(f"\nThe first curves{f' of {names[0]}' if is_panel else ''}:")
    head = first.head(_SHOWN).rename(index=brief_time).rename_axis(index=None)
    print(head.to_string(max_cols=8, float_format="{:.6g}".format), end="\n\n")
    for name in names[: 2 * _SHOWN]:
        part = curves[name] if is_panel else curves
        print(f"{name}: " * is_panel + _gaps(part))
    if len(names) > 2 * _SHOWN:
        rest = curves[names[2 * _SHOWN :]]
        print(
            f"The other {len(names) - 2 * _SHOWN} series lack "
            f"{rest.isna().to_numpy().sum()} values of {rest.size}."
        )
    save({}, args.plot, lambda: plot_overview(curves))


def _gaps(curves: pd.DataFrame) -> str:
    is_missing = curves.isna().to_numpy()
    if is_missing.all():
        return "Every value is missing."
    values = curves.to_numpy(float)
    text = f"From {np.nanmin(values):.6g} to {np.nanmax(values):.6g}. "
    if not is_missing.any():
        return text + "No gaps."
    edges = np.flatnonzero(np.diff(is_missing.ravel(), prepend=False, append=False))
    starts, lengths = edges[::2], np.diff(edges)[::2]
    row, point = divmod(starts[lengths.argmax()], curves.shape[1])
    return text + (
        f"{is_missing.sum()} of {is_missing.size} values are missing, in {len(starts)} "
        f"gap(s). The longest has {lengths.max()}, from "
        f"{brief_time(curves.index[row])} at {curves.columns[point]}."
    )
