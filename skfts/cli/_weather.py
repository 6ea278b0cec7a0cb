"""The flags for covariates that run out, or may be wrong."""

import argparse
from typing import Any

from .._core.data.known import first_absent, place_known
from .._core.data.roles import Roles, read_series
from .._core.data.series import Series
from .._core.estimator.base import history_of
from .._core.features.absences import with_absent_rows
from .._core.utils.typing import CurvesLike
from ..preprocessing._scenarios import scenarios_after
from ._roles import Problem, spelt

_N_SCENARIOS = 30


def add_weather(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument_group("uncertain covariates").add_argument
    add(
        "--continue-covariates",
        action="store_true",
        help="where they run out, go on as on the same dates of past years",
    )
    add(
        "--covariate-error",
        action="append",
        type=_named_sizes,
        metavar="NAME=SIZES",
        help="how wrong one may be at each step, such as temperature=1,1.5,2",
    )


def with_weather(
    problem: Problem, args: argparse.Namespace, steps: int, model: Any
) -> CurvesLike:
    """Return what is known of the rows to come, as scenarios if the flags ask."""
    if not (args.continue_covariates or args.covariate_error):
        return problem.known
    if not problem.covariates:
        flag = "covariate-error" if args.covariate_error else "continue-covariates"
        raise ValueError(f"--{flag} needs --target, and a covariate beside it.")
    history = _history(problem) if model is None else history_of(model)
    placed, _ = place_known(history, problem.known, steps)
    absent = first_absent(*placed, len(history))
    is_continued = absent and args.continue_covariates
    if not (is_continued or (args.covariate_error and not absent)):
        return problem.known  # It is either whole, or refused with advice.
    errors = {
        spelt(name, problem.covariates, "covariate_error"): sizes
        for name, sizes in args.covariate_error or ()
    }
    scenarios = scenarios_after(
        history, steps, problem.known, _N_SCENARIOS, args.seed, errors or None
    )
    if is_continued:
        print(
            f"{absent}. Each covariate goes on as in past years where it is lacking, "
            f"in {_N_SCENARIOS} scenarios."
        )
    if errors:
        print(f"Allowing for errors in {', '.join(errors)}.")
    return scenarios


def _named_sizes(text: str) -> tuple[str, list[float]]:
    name, _, sizes = text.rpartition("=")
    try:
        if name:
            return name, [float(size) for size in sizes.split(",")]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"give a name and sizes, such as temperature=1,1.5,2, not {text!r}"
    )


def _history(problem: Problem) -> Series:
    roles = problem.roles
    series = read_series(problem.past, Roles(roles["target"], roles["past_only"]), True)
    return with_absent_rows(series, True).in_time()
