"""The stored model of a daily job: its flags, its lock and its settings."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from .._core.data.fleets import counted
from .._core.data.roles import listed
from .._core.data.series import Series
from .._core.estimator.base import history_of
from .._core.estimator.tags import roles_of
from .._core.storage.estimator import stored_history
from .._core.utils.warn import warn
from ..base import BaseForecaster
from ..io import load_model
from ..io._drafts import remove_drafts, writing
from ..io._models import is_model_file, read_model
from ._continuation import days_after

# By parameter, where its flag is stored.
RULES = {
    "period": "cycle",
    "spikes": "spikes",
    "level_shifts": "level_shifts",
    "scale": "scale",
}


def add_storage(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument_group("a daily job").add_argument
    add(
        "--save",
        type=Path,
        metavar="MODEL",
        help="store the fitted model here, such as NAME.pkl",
    )
    add(
        "--load",
        type=Path,
        metavar="MODEL",
        help="update this model with the file's new, late and corrected values, "
        "forecast, and store it again",
    )
    add(
        "--trust",
        action="store_true",
        help="load a model that holds your own classes or functions. Its file can "
        "then run any code",
    )


@contextmanager
def locked(model: Path | None, outputs: list[Path]) -> Iterator[None]:
    """Wait for any other job on a model, and clear up after one that was killed."""
    if model is None:
        yield
        return
    lock = FileLock(f"{model.resolve()}.lock", mode=0o666)
    if os.path.isfile(lock.lock_file) and os.path.getsize(lock.lock_file):
        # Taking the lock would empty the file.
        raise ValueError(
            f"{lock.lock_file} would be the lock of {model}, but holds something else. "
            "Move it, or give the model another name."
        )
    with writing(Path(lock.lock_file)):
        try:
            lock.acquire(timeout=1)
        except Timeout:
            print(f"skfts: waiting for another job on {model}.", file=sys.stderr)
            lock.acquire()
    try:
        remove_drafts([*outputs, model])
        yield
    finally:
        remove_drafts([*outputs, model])
        lock.release()
        # A failed first job leaves nothing.
        if not (model.exists() and is_model_file(model)):
            with suppress(OSError):
                Path(lock.lock_file).unlink()


def stored_model(args: argparse.Namespace) -> Any:
    """Return the stored model, if it can do what the flags ask."""
    if args.file is None:
        raise ValueError("--load needs a file of the new days.")
    model = load_model(args.load, args.trust)
    if not (isinstance(model, BaseForecaster) and model.__sklearn_is_fitted__()):
        raise ValueError(f"{args.load} holds no fitted skfts forecaster.")
    if not isinstance(history_of(model)[-1:].wrap(), pd.DataFrame):
        raise ValueError(f"{args.load} was not fitted on a file or a pandas frame.")
    if (args.level or args.quantiles or args.paths) and not hasattr(
        model, "sample_paths"
    ):
        raise ValueError(
            f"{args.load} was saved without bands. Fit it again with them."
        )
    targets = listed(roles_of(model).target)
    named = [
        t
        for t in targets
        if t in (args.target or ()) or t not in (sums_of(model) or ())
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
    for name, attribute in RULES.items():
        if (value := getattr(args, attribute)) is not None:
            given.append("no_" * (value is False) + name)
    given += ["model"] * (args.model != "auto")
    if given:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        warn(f"A loaded model keeps its settings, so {flags} had no effect.")
    return model


def check_replaceable(args: argparse.Namespace, history: Series) -> None:
    """Refuse a `--save` that would lose the curves of a model which is stored there."""
    path = args.save
    if path is None or args.force or not path.exists() or path.stat().st_size == 0:
        return
    if args.load and path.samefile(args.load):
        return
    remedy = "choose another name, or replace it with --force"
    if not is_model_file(path):
        raise ValueError(f"{path} is no model. For --save, {remedy}.")
    try:
        stored = stored_history(read_model(path, args.trust))
    except ValueError as error:
        raise ValueError(f"{error} For --save, {remedy}.") from error
    if stored is None:
        return
    n_stored, n_new = (_n_curves(series) for series in (stored, history))
    names = stored.layout.series_names
    lost = [name for name in names if name not in history.layout.series_names]
    if n_new < n_stored or not _spans_end_of(stored, history):
        loss = (
            f"{n_stored} curves up to {stored.time_name(-1)}, and the new model has "
            f"{n_new} up to {history.time_name(-1)}"
        )
    elif lost and len(names) > 1:
        loss = f"{counted(lost)}, which the new model lacks"
    else:
        return
    raise ValueError(
        f"{path} holds {loss}. To add the file to it, use --load. Otherwise {remedy}."
    )


def _n_curves(history: Series) -> int:
    """Count the rows that have a value, in any series."""
    return int((history.has_curve.any(axis=1) & history.observed).sum())


def _spans_end_of(stored: Series, history: Series) -> bool:
    """Tell whether a history has the last date of a stored one, if both have dates."""
    days = days_after(stored, history.labels)
    return days is None or days[0] <= 0 <= days[-1]


def sums_of(model: Any) -> Any:
    """Return the `sums` of a model or of one within it, or None."""
    params = model.get_params()
    return next((params[key] for key in params if key.split("__")[-1] == "sums"), None)
