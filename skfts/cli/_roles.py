"""The flags that name a target, its covariates and the holidays."""

import argparse
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.holidays import describe_holidays
from .._core.time.labels import brief_time
from ..io import Reading
from ..preprocessing import complete_calendar
from ._files import load, print_missing
from ._holidays import add_holidays, read_holidays

_RECENT, _USUALLY = 30, 0.8


@dataclass(frozen=True, eq=False)
class Problem:
    """What a file and the flags ask for.

    `roles` are parameters of a forecaster. `known` holds the rows at the end of the
    file that have covariates and no target. If the file stops within a curve, at
    `last_point`, that curve is the first of them.
    """

    past: pd.DataFrame
    known: pd.DataFrame | None
    covariates: list[str]
    roles: dict[str, Any]
    reading: Reading | None
    last_point: float | None = None

    @property
    def target(self) -> pd.DataFrame:
        """The past of what is forecast."""
        return self.past[self.roles["target"]] if self.roles["target"] else self.past

    @property
    def seen(self) -> pd.DataFrame | None:
        """Its unfinished curve, if there is one."""
        if self.known is None or self.last_point is None:
            return None
        return self.known[:1].reindex(columns=self.target.columns)

    def title(self) -> str:
        """Name the target and all that its forecast reads; empty if nothing is."""
        late, holidays = self.roles["past_only"] or (), self.roles["holidays"]
        inputs = [f"{c} (past only)" if c in late else c for c in self.covariates]
        inputs += describe_holidays(holidays)
        target = ", ".join(self.roles["target"] or ["The curves"] * bool(inputs))
        return f"{target}, from {', '.join(inputs)}" if inputs else target


def add_roles(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument_group("covariates").add_argument
    add(
        "--target",
        action="append",
        metavar="NAME",
        help="the series to forecast, from the others; may be repeated",
    )
    add(
        "--past-only",
        action="append",
        metavar="NAME",
        help="a covariate that is not known in advance; may be repeated",
    )
    add_holidays(add)


def load_problem(args: argparse.Namespace, finishes_day: bool = False) -> Problem:
    """Read the file, part the past from the rows to come, and say what is what."""
    roles = {"target": args.target, "past_only": args.past_only}
    roles["holidays"] = read_holidays(args)
    if args.target:
        panel, reading = load(args, covariates=True)
        problem = split_panel(complete_calendar(panel), roles, reading)
    elif args.past_only:
        raise ValueError("--past-only names a covariate, so it needs --target.")
    else:
        curves, reading = load(args)
        problem = Problem(complete_calendar(curves), None, [], roles, reading)
    if finishes_day:
        problem = with_unfinished_curve(problem, problem.target)
    print_missing(problem.target)
    if title := problem.title():
        print(f"Forecasting: {title}.")
    return problem


def with_unfinished_curve(problem: Problem, target: pd.DataFrame) -> Problem:
    """Move the last curve to those to come, if it stops before those of `target` do."""
    past = problem.past
    is_seen = target.notna().T.groupby(level=-1, sort=False).any().T
    last = np.flatnonzero(is_seen.iloc[-1])[-1]
    later = is_seen.iloc[-_RECENT - 1 : -1, last + 1 :].any(axis=1)
    if len(later) < 2 or later.mean() < _USUALLY:
        return problem
    point = is_seen.columns[last]
    print(
        f"The last curve, {brief_time(past.index[-1])}, stops at {point}. Its rest "
        "comes first."
    )
    known = pd.concat([past.iloc[-1:], problem.known])
    return replace(problem, past=past.iloc[:-1], known=known, last_point=point)


def split_panel(
    panel: pd.DataFrame, roles: dict[str, Any], reading: Reading | None
) -> Problem:
    """Part the rows that have a target from those to come, and spell the roles."""
    if panel.columns.nlevels == 1:
        raise ValueError(
            "--target names a series, but the file reads as one curve per row, with no "
            "names. A file with a column per series needs dates."
        )
    names = panel.columns.unique(0).tolist()
    for role in ("target", "past_only"):
        roles[role] = roles[role] and [spelt(n, names, role) for n in roles[role]]
    targets = roles["target"]
    for name in targets:
        if (panel[name].dtypes == "category").any():
            raise ValueError(
                f"--target names {name!r}, which holds words, not numbers."
            )
    observed = panel[targets].notna()
    seen = np.flatnonzero(observed.any(axis=1))
    if len(seen) == 0:
        raise ValueError(f"Every value of {targets[0]!r} is missing.")
    if seen[0]:
        first = brief_time(panel.index[seen[0]])
        print(f"Left out the rows before {first}, with no target.")
    # A covariate with a finer step than the target's adds points that are not its own.
    points = observed.columns[observed.any()].unique(1)
    is_foreign = panel.columns.isin(targets, level=0) & ~panel.columns.isin(points, 1)
    panel = panel.loc[:, ~is_foreign]
    covariates = [name for name in names if name not in targets]
    past, rest = panel.iloc[seen[0] : seen[-1] + 1], panel.iloc[seen[-1] + 1 :]
    known = rest[covariates] if len(rest) else None
    return Problem(past, known, covariates, roles, reading)


def spelt(name: str, names: list[str], role: str) -> str:
    """Return a name as the file spells it."""
    alike = [own for own in names if own.lower() == name.lower()]
    if name not in names and len(alike) != 1:
        flag = role.replace("_", "-")
        raise ValueError(f"--{flag} names {name!r}, but the file has {names}.")
    return name if name in names else alike[0]
