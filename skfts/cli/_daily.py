"""A daily job: store a fitted model, and later move it on over a file of new days."""

import argparse
import pickle
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._core.data.covariates import covariate_names
from .._core.data.roles import is_fleet, listed
from .._core.estimator.base import named_holidays
from .._core.time.labels import brief_time
from .._core.utils.warn import warn
from ..base import BaseForecaster
from ._files import load, print_missing
from ._roles import Problem, target_in, with_unfinished_curve, with_variables
from ._sums import with_totals

# By parameter, where its flag is stored.
RULES = {
    "period": "cycle",
    "spikes": "spikes",
    "level_shifts": "level_shifts",
    "scale": "scale",
}
_RECENT = 60  # Curves of the history that show a day's usual end, and fill the picture.


def add_storage(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument_group("a daily job").add_argument
    add("--save", type=Path, metavar="MODEL", help="store the fitted model here")
    add(
        "--load",
        type=Path,
        metavar="MODEL",
        help="update this model with the file's new days, forecast, and store it "
        "again. It is a pickle, which can run code: load only one that you trust",
    )


def load_model(args: argparse.Namespace) -> Any:
    """Return the stored model, if it can do what the flags ask."""
    if args.file is None:
        raise ValueError("--load needs a file of the new days.")
    stored = args.load.read_bytes()
    try:
        model = pickle.loads(stored)
    except Exception as error:  # A damaged pickle can raise anything.
        raise ValueError(
            f"{args.load} is no model that --save wrote. {error}"
        ) from error
    if not (isinstance(model, BaseForecaster) and model.__sklearn_is_fitted__()):
        raise ValueError(f"{args.load} holds no fitted skfts forecaster.")
    if not isinstance(model._seen_series()[-1:].wrap(), pd.DataFrame):
        raise ValueError(f"{args.load} was not fitted on a file or a pandas frame.")
    if (args.level or args.quantiles or args.paths) and not hasattr(
        model, "sample_paths"
    ):
        raise ValueError(
            f"{args.load} was saved without bands. Fit it again with them."
        )
    targets = listed(model._traits.target)
    named = [
        t
        for t in targets
        if t in (args.target or ()) or t not in (_sums_of(model) or ())
    ]
    if args.target and [t.lower() for t in args.target] != [
        str(t).lower() for t in named
    ]:
        raise ValueError(
            f"{args.load} forecasts {targets or 'every series'}, not {args.target}."
        )
    args.target = targets or None
    settled = ("past_only", "holidays", "pretrained", "lower", "upper", "sums")
    given = [name for name in settled if getattr(args, name) is not None]
    for name, own in RULES.items():
        if (value := getattr(args, own)) is not None:
            given.append("no_" * (value is False) + name)
    given += ["model"] * (args.model != "auto")
    if given:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        warn(f"A loaded model keeps its settings, so {flags} had no effect.")
    return model


def move_on(model: Any, args: argparse.Namespace) -> Problem:
    """Update the model with the file's whole days, and return what is to come."""
    curves, reading = load(args, covariates=bool(args.target))
    before, recent = model._seen_series(), _recent(model, args.target)
    if is_fleet(before) and reading and not reading.series:
        # With one series in the file, the column of names passed for a constant.
        args.series = [recent.columns.names[0]]
        curves, reading = load(args, covariates=True)
    curves = _on_all_points(curves, recent.columns.unique(-1))
    if is_fleet(before):
        curves = with_variables(curves, args.target, reading)
    names = curves.columns.unique(max(curves.columns.nlevels - 2, 0))
    targets = args.target and [name for name in args.target if name in names]
    if args.target and not targets:
        raise ValueError(
            f"The model forecasts {args.target[0]!r}, which the file lacks."
        )
    past_only = listed(model._traits.past_only) or None
    roles = {"target": targets, "past_only": past_only}
    roles["holidays"] = next(named_holidays(model), None)
    target = target_in(curves, targets)
    n_observed = int(target.notna().any(axis=1).iloc[::-1].cummax().sum())
    known = curves.iloc[n_observed:] if n_observed < len(curves) else None
    problem = Problem(
        curves.iloc[:n_observed], known, covariate_names(before), roles, reading
    )
    if n_observed and (sums := _sums_of(model)):
        problem = with_totals(problem, sums, recent)
    if n_observed:
        problem = with_unfinished_curve(problem, pd.concat([recent, problem.target]))
    if len(problem.past):
        print_missing(problem.target)
        model.update(problem.past)
    added, recent = model._seen_series()[len(before) :], _recent(model, args.target)
    last = brief_time(recent.index[-1])
    print(f"Added {added.observed.sum()} curve(s) to the model, which ends at {last}.")
    if not added.observed.all():
        first = added.time_name(int(added.observed.argmin()))
        warn(
            f"{(~added.observed).sum()} curve(s) are absent, the first at {first}. "
            "They cannot be added later."
        )
    if is_fleet(before):
        recent = pd.concat({args.target[0]: recent}, axis=1).swaplevel(0, 1, axis=1)
    return replace(problem, past=recent, roles=roles | {"target": args.target})


def _sums_of(model: Any) -> Any:
    params = model.get_params()
    return next((params[key] for key in params if key.split("__")[-1] == "sums"), None)


def _recent(model: Any, targets: list[str] | None) -> pd.DataFrame:
    """Return the end of the model's history, with columns as a file's are."""
    recent = model._seen_series()[-_RECENT:].wrap()
    if targets and recent.columns.nlevels == 1:
        return pd.concat({targets[0]: recent}, axis=1)
    return recent


def _on_all_points(curves: pd.DataFrame, points: pd.Index) -> pd.DataFrame:
    """Add the points that a file with only part of a day lacks."""
    own = points.get_indexer(curves.columns.unique(-1))
    is_part = own.min() >= 0 and own.max() - own.min() + 1 == len(own) < len(points)
    if not is_part:
        return curves
    if curves.columns.nlevels == 1:
        return curves.reindex(columns=points)
    every = pd.MultiIndex.from_product([curves.columns.unique(0), points])
    return curves.reindex(columns=every.set_names(curves.columns.names))
