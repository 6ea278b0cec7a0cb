"""List the curves that are not what was expected of their day."""

import argparse

from .._core.utils.checks import check_int
from ..monitoring import CurveOutlierDetector
from ..plotting import plot_outliers
from ._files import add_input, add_outputs, check_outputs, save
from ._watching import add_expectations, load_watched, print_allowances


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument(
        "--top", type=int, metavar="N", help="list the N most unusual, outliers or not"
    )
    add_outputs(parser, "the list")
    add_expectations(parser)
    add_input(parser)


def run(args: argparse.Namespace) -> None:
    """Fit, report and write."""
    check_outputs(args)
    if args.top is not None:
        check_int(args.top, "--top")
    curves, roles = load_watched(args)
    detector = CurveOutlierDetector(**roles).fit(curves)
    print_allowances(detector)
    table = detector.explain(curves).dropna().sort_values("score", kind="stable")
    n_outliers = int((table["kind"] != "").sum())
    print(
        f"Found {n_outliers} outlier(s) among {len(table)} curves. The most unusual "
        "come first; size and shape are in standard deviations."
    )
    table = table[: args.top or n_outliers].round(2).rename_axis("time").reset_index()
    save({args.output: table}, args.plot, lambda: plot_outliers(detector, curves))
