"""What every command does with its input and its outputs."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.time.labels import brief_time
from .._core.utils.warn import warn
from ..datasets import load_departures
from ..io import Reading
from ..io._drafts import check_target, whole_files, writing
from ..io._models import is_model_file
from ..io._options import Options
from ..io._read import read_file
from ..io._write import check_format, check_sheets, write_csv, write_table
from ._holidays import holiday_files
from ._parts import PARTS, sign

_SPANS = ("D", "W", "Y")


class _Period(argparse.Action):
    """Takes a letter for what a curve spans, or a number for the curves in a cycle."""

    def __call__(self, parser: Any, args: Any, text: Any, flag: Any = None) -> None:
        if text.upper() in _SPANS:
            args.period = text.upper()
        elif text.isdecimal():
            args.cycle = int(text)
        else:
            parser.error(
                f"--period must be D, W, Y or a number of curves; got {text!r}"
            )


def add_input(
    parser: argparse.ArgumentParser, optional: bool = False, takes_cycle: bool = False
) -> None:
    """Declare the file, and the flags that settle how it is read."""
    sample = "; by default the bundled departures" if optional else ""
    parser.add_argument(
        "file",
        nargs="?" if optional else None,
        type=Path,
        help=f"CSV, Parquet or Excel{sample}",
    )
    add = parser.add_argument_group(
        "reading, where the file does not settle it"
    ).add_argument
    either = argparse.BooleanOptionalAction
    columns = {
        "--value": "a column to read",
        "--series": "a column that names the series",
        "--time": "a column of the time, or of a part of it",
    }
    for flag, what in columns.items():
        add(flag, action="append", metavar="COLUMN", help=f"{what}; may be repeated")
    add(
        "--na-values",
        action="append",
        metavar="CODE",
        help="a word or number for missing, such as -999; may be repeated",
    )
    add(
        "--stamps",
        choices=["auto", "start", "end"],
        default="auto",
        help="whether a timestamp opens or closes its period",
    )
    add(
        "--layout",
        choices=["auto", "wide", "long"],
        default="auto",
        help="a curve or a timestamp per row",
    )
    fold = "fold by day, week or year"
    if takes_cycle:
        parser.set_defaults(cycle=None)
        cycle = f"{fold}; or, as a number, the curves per cycle. Both may be given"
        add("--period", action=_Period, metavar="{D,W,Y,N}", help=cycle)
    else:
        add("--period", type=str.upper, choices=_SPANS, help=fold)
    add("--step", help="the spacing to fold on, such as 30min")
    add(
        "--aggregate",
        choices=["mean", "median", "sum", "min", "max", "first", "last"],
        help="how to merge repeated times",
    )
    add("--timezone", help="the local clock, such as Europe/Paris")
    add("--dayfirst", action=either, help="whether 01/02 is in February")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--sep", help="the separator, 'tab' or 'space'")
    add("--encoding", help="such as windows-1250")
    add("--header", action=either, help="whether the columns have headers")
    add("--sheet", help="the sheet of a workbook")


def add_outputs(parser: argparse.ArgumentParser, what: str, forced: str = "") -> None:
    """Declare where the table and the picture go."""
    parser.add_argument(
        "--output", type=Path, help=f"write {what} here, instead of printing"
    )
    parser.add_argument("--plot", type=Path, help="write a picture here")
    add_force(parser, forced)


def add_force(parser: argparse.ArgumentParser, forced: str = "") -> None:
    """Declare the flag that lets `--output` lose what a file holds."""
    parser.add_argument(
        "--force",
        action="store_true",
        help=f"let --output replace a workbook with other sheets, or a model{forced}",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that are options of the reader."""
    return {f.name: getattr(args, f.name) for f in fields(Options) if f.name in args}


def load(
    args: argparse.Namespace, covariates: bool = False, habits: Any = None
) -> tuple[pd.DataFrame, Reading | None]:
    """Read the curves, and say what they are and how the file was read."""
    if args.file is None:
        curves, reading = load_departures(as_frame=True), None
    else:
        options = Options(covariates=covariates, **reading_options(args))
        is_daily = bool(habits or getattr(args, "save", None))
        reading = read_file(args.file, replace(options, habits=habits or {}), is_daily)
        curves = reading.curves
    seen = np.flatnonzero(curves.notna().any(axis=1))
    if len(seen) == 0 and habits:
        warn("No value of the file could be taken.")
        seen = np.arange(len(curves))
    if len(seen) == 0:
        raise ValueError("Every value in the file is missing.")
    if empty := len(curves) - (seen[-1] + 1 - seen[0]):
        print(f"Left out {empty} empty curve(s) at the start or the end.")
    curves = curves.iloc[seen[0] : seen[-1] + 1]
    panel = (
        f"{len(curves.columns.unique(0))} series of "
        if curves.columns.nlevels > 1
        else ""
    )
    print(
        f"Read {panel}{len(curves)} curves of {len(curves.columns.unique(-1))} points, "
        f"from {brief_time(curves.index[0])} to {brief_time(curves.index[-1])}."
    )
    if reading:
        print(reading)
    return curves, reading


def print_missing(curves: pd.DataFrame) -> None:
    """Say how many values the models have to fill."""
    print(
        f"Filled in {curves.isna().to_numpy().sum()} missing values of {curves.size}."
    )


def check_outputs(args: argparse.Namespace, *more: Path) -> None:
    """Refuse, before any work, outputs that cannot or must not be written."""
    plot = getattr(args, "plot", None)
    paths = [path for path in (args.output, plot, *more) if path]
    targets = [check_target(path) for path in paths]
    if twice := [path for path in targets if targets.count(path) > 1]:
        raise ValueError(
            f"Two outputs have the same name, {twice[0].name}. Rename one."
        )
    inputs = [
        path
        for path in (args.file, getattr(args, "sums", None), *holiday_files(args))
        if path
    ]
    for path in paths:
        if path.exists() and any(map(path.samefile, inputs)):
            raise ValueError(f"{path} is the input file. Choose another output.")
    if args.output:
        check_format(args.output)
    if args.output and args.output.exists() and not args.force:
        remedy = "Choose another --output, or replace it with --force"
        check_sheets(args.output, remedy)
        if is_model_file(args.output):
            raise ValueError(f"{args.output} holds a stored model. {remedy}.")
    if plot and plot.suffix.lower() not in (".png", ".jpg", ".jpeg", ".pdf", ".svg"):
        raise ValueError(f"--plot must end in .png, .jpg, .pdf or .svg; got {plot}.")


def save(
    tables: dict[Path | None, pd.DataFrame],
    plot: Path | None = None,
    draw: Any = None,
    like: Reading | None = None,
    others: dict[Path, Callable[[], bytes]] | None = None,
    roles: dict[Path, str] | None = None,
) -> None:
    """Write all outputs or none, and sign any `roles`. The table of None is printed."""
    others, roles = others or {}, roles or {}
    paths = [path for path in (*tables, plot, *others) if path]
    # A forecast is moved in after its parts, so that none beside it is older.
    in_turn = sorted(paths, key=lambda path: roles.get(path) not in PARTS)
    with whole_files(in_turn) as drafts:
        for path in paths:
            draft = drafts[in_turn.index(path)]
            with writing(path):
                if path in tables:
                    write_table(tables[path], path, draft, like)
                elif path in others:
                    draft.write_bytes(others[path]())
                else:
                    import matplotlib

                    matplotlib.use("Agg")
                    np.ravel(draw())[0].figure.savefig(draft, dpi=120)
                if path in roles:
                    sign(draft, roles[path])
    if None in tables:
        dialect = {} if like is None else like.dialect
        dialect |= {"float_format": "%.6g", "lineterminator": "\n"}
        print()
        write_csv(tables[None], sys.stdout, **dialect)
    if paths:
        print(f"Wrote {', '.join(map(str, paths))}.")
