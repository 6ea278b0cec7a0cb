"""Learn from a calm stretch at the start of a file, and raise alarms for the rest."""

import argparse

import numpy as np
import pandas as pd

from .._core.time.labels import brief_time
from .._core.utils.checks import check_int, check_real
from ..monitoring import ChangeMonitor
from ..plotting import plot_monitor
from ._files import add_input, add_outputs, check_outputs, save
from ._watching import add_expectations, load_watched, print_allowances

ALARM_STATUS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    calm = parser.add_mutually_exclusive_group().add_argument
    calm("--calm", type=int, metavar="N", help="learn from N curves (default: half)")
    calm("--calm-until", metavar="TIME", help="learn up to this time, inclusive")
    add(
        "--run-length",
        type=float,
        default=500,
        metavar="N",
        help="the mean number of curves between false alarms (default: 500)",
    )
    add(
        "--fail-on-alarm",
        type=int,
        nargs="?",
        const=np.iinfo(int).max,
        metavar="N",
        help=f"exit with {ALARM_STATUS} on any alarm, or one in the last N curves",
    )
    add_outputs(parser, "the alarms")
    add_expectations(parser)
    add_input(parser)


def run(args: argparse.Namespace) -> int:
    """Fit, report and write. Return the exit status."""
    check_outputs(args)
    check_real(args.run_length, "--run-length", 2)
    if args.fail_on_alarm is not None:
        check_int(args.fail_on_alarm, "--fail-on-alarm")
    curves, roles = load_watched(args)
    n_calm = _count_calm(curves.index, args)
    calm, new = curves.iloc[:n_calm], curves.iloc[n_calm:]
    monitor = ChangeMonitor(args.run_length, **roles).fit(calm)
    print(f"Learnt from {n_calm} curves, up to {brief_time(calm.index[-1])}.")
    print_allowances(monitor)
    rows = np.flatnonzero(monitor.predict(new))
    print(
        f"Raised {len(rows)} alarm(s) in {len(new)} curves, where "
        f"{len(new) / args.run_length:.2g} false ones are due."
    )
    table = pd.DataFrame({"row": n_calm + rows, "time": new.index[rows]})
    save({args.output: table}, args.plot, lambda: plot_monitor(monitor, new))
    is_recent = len(new) - rows <= (args.fail_on_alarm or 0)
    return ALARM_STATUS if is_recent.any() else 0


def _count_calm(times: pd.Index, args: argparse.Namespace) -> int:
    count = len(times) // 2 if args.calm is None else check_int(args.calm, "--calm")
    span = f"The file runs from {brief_time(times[0])} to {brief_time(times[-1])}."
    if args.calm_until is not None:
        try:
            is_number = pd.api.types.is_numeric_dtype(times)
            last = float(args.calm_until) if is_number else args.calm_until
            count = times.slice_locs(None, last)[1]
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(
                f"--calm-until {args.calm_until} is no time. {span}"
            ) from error
    if count >= len(times):
        raise ValueError(f"The calm stretch leaves no curve to monitor. {span}")
    return int(count)
