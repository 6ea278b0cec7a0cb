"""The flags that name a target, its covariates and the holidays."""

import argparse
from collections.abc import Callable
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
        return target_in(self.past, self.roles["target"])

    @property
    def is_fleet(self) -> bool:
        """Whether the target is a column of a long file, which every series has."""
        return self.past.columns.nlevels == 3

    @property
    def seen(self) -> pd.DataFrame | None:
        """Its unfinished curve, if there is one."""
        if self.known is None or self.last_point is None:
            return None
        return target_in(
            self.known[:1].reindex(columns=self.past.columns), self.roles["target"]
        )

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


def load_problem(
    args: argparse.Namespace,
    finishes_day: bool = False,
    prepare: Callable[[Problem], Problem] = lambda problem: problem,
) -> Problem:
    """Read the file, part the past from the rows to come, and say what is what."""
    roles = {"target": args.target, "past_only": args.past_only}
    roles["holidays"] = read_holidays(args)
    if args.target:
        panel, reading = load(args, covariates=True)
        panel = with_variables(complete_calendar(panel), args.target, reading)
        problem = split_panel(panel, roles, reading)
    elif args.past_only:
        raise ValueError("--past-only names a covariate, so it needs --target.")
    else:
        curves, reading = load(args)
        problem = Problem(complete_calendar(curves), None, [], roles, reading)
    problem = prepare(problem)
    if finishes_day:
        problem = with_unfinished_curve(problem, problem.target)
    print_missing(problem.target)
    if title := problem.title():
        print(f"Forecasting: {title}.")
    return problem


def target_in(curves: pd.DataFrame, targets: list[str] | None) -> pd.DataFrame:
    """Return the series that are forecast."""
    if curves.columns.nlevels == 3 and targets:
        return curves.xs(targets[0], axis=1, level=1)
    return curves[targets] if targets else curves


def with_variables(
    panel: pd.DataFrame, targets: list[str], reading: Reading | None
) -> pd.DataFrame:
    """Return a fleet, if the target is a column of values beside one that has names."""
    if reading is None or reading.layout == "wide" or not reading.series:
        return panel
    wanted = {name.lower() for name in targets}
    headers = {name.lower() for name in reading.value}
    if not wanted <= headers - {name.lower() for name in panel.columns.unique(0)}:
        return panel
    if len(wanted) > 1:
        raise ValueError(
            f"--target names the columns {targets}. Forecast one at a time."
        )
    return reading.as_fleet(panel)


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
    level = panel.columns.nlevels - 2  # That of the variables, in a fleet.
    names = panel.columns.unique(level).tolist()
    for role in ("target", "past_only"):
        roles[role] = roles[role] and [spelt(n, names, role) for n in roles[role]]
    targets = roles["target"]
    for name in targets:
        if (target_in(panel, [name]).dtypes == "category").any():
            raise ValueError(
                f"--target names {name!r}, which holds words, not numbers."
            )
    observed = target_in(panel, targets).notna()
    seen = np.flatnonzero(observed.any(axis=1))
    if len(seen) == 0:
        raise ValueError(f"Every value of {targets[0]!r} is missing.")
    if seen[0]:
        first = brief_time(panel.index[seen[0]])
        print(f"Left out the rows before {first}, with no target.")
    # A covariate with a finer step than the target's adds points that are not its own.
    points = observed.columns[observed.any()].unique(1)
    is_foreign = panel.columns.isin(targets, level) & ~panel.columns.isin(
        points, level + 1
    )
    panel = panel.loc[:, ~is_foreign]
    covariates = [name for name in names if name not in targets]
    past, rest = panel.iloc[seen[0] : seen[-1] + 1], panel.iloc[seen[-1] + 1 :]
    known = rest.loc[:, ~rest.columns.isin(targets, level)]
    known = known if known.size or (len(known) and not level) else None
    return Problem(past, known, covariates, roles, reading)


def spelt(name: str, names: list[str], role: str) -> str:
    """Return a name as the file spells it."""
    alike = [spelling for spelling in names if spelling.lower() == name.lower()]
    if name not in names and len(alike) != 1:
        flag = role.replace("_", "-")
        raise ValueError(f"--{flag} names {name!r}, but the file has {names}.")
    return name if name in names else alike[0]
