"""What the commands for changes, outliers and alarms share."""

import argparse
from typing import Any

import pandas as pd

from ..preprocessing import complete_calendar
from ._files import load
from ._holidays import add_holidays, read_holidays
from ._roles import split_panel


def add_expectations(parser: argparse.ArgumentParser, flag: str = "--target") -> None:
    """Declare the flags that say what is expected of a day."""
    add = parser.add_argument_group("what is expected of a day").add_argument
    add(
        flag,
        action="append",
        dest="watched",
        metavar="NAME",
        help="the series to judge, given the others as covariates; may be repeated",
    )
    add_holidays(add)


def load_watched(args: argparse.Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the curves on their whole calendar, and the parameters for their roles."""
    holidays = read_holidays(args)
    curves, reading = load(args, covariates=bool(args.watched))
    curves = target = complete_calendar(curves)
    roles = {"target": args.watched, "past_only": None, "holidays": holidays}
    if args.watched:
        problem = split_panel(curves, roles, reading)
        curves, target = problem.past, problem.target
        print(f"Judging: {problem.title()}.")
    n_missing = target.isna().to_numpy().sum()
    how = " with what was expected, so they count for nothing" if n_missing else ""
    print(f"Filled in {n_missing} missing values of {target.size}{how}.")
    return curves, {"target": roles["target"], "holidays": holidays}


def print_allowances(model: Any) -> None:
    """Say which cycles and trend were fitted."""
    parts = [f"a cycle of {period:.5g} rows" for period in model.periods_]
    parts += ["a trend"] * getattr(model, "trend_", False)
    if parts:
        print(f"Allowed for {' and '.join(parts)}.")
