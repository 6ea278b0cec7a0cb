"""Move a stored model on over a file of new, late and corrected readings.

The model's `_feed` has the "habits" of the file that it was fitted on, and any curve
that is "unfinished", until later files complete it.
"""

import argparse
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.covariates import covariate_names, descriptions, empty_words
from .._core.data.revisions import differs, given_values
from .._core.data.roles import is_fleet, listed
from .._core.data.series import Series
from .._core.estimator.base import named_holidays
from .._core.utils.typing import Array
from .._core.utils.warn import collected_warnings, warn
from ..io import Reading
from ..io._columns import listed as in_brief
from ..io._folding import Folding
from ..io._reading import NotedReading
from ._continuation import check_names, check_sizes, check_times, days_after
from ._files import load, print_missing
from ._roles import Problem, target_in, with_unfinished_curve, with_variables
from ._stored import sums_of
from ._sums import with_totals

_RECENT = 60  # Curves of the history that show a day's usual end, and fill the picture.


def note_feed(model: Any, problem: Problem) -> None:
    """Let a new model keep how its file was read, and the start of its last curve."""
    if isinstance(reading := problem.reading, NotedReading):
        curves = reading.curves
        begun = _begun(
            problem, reading.as_fleet(curves) if problem.is_fleet else curves
        )
        model._feed = {"habits": reading.habits, "unfinished": begun}


def move_on(model: Any, args: argparse.Namespace) -> Problem:
    """Update the model with the file's past, and return what is to come."""
    before, feed = model._seen_series(), model._feed or {}
    recent = _latest(before, _RECENT, args.target)
    curves, reading = _read(before, recent, feed.get("habits"), args)
    targets = _targets_in(curves, reading, args.target)
    if not args.force:
        names = before.layout.series_names
        if recent.columns.nlevels == 1 or (args.target and not is_fleet(before)):
            names = args.target or reading.value[:1] * (reading.layout == "long")
        check_times(before, target_in(curves, targets))
        check_sizes(before, target_in(curves, targets), names or ["the curves"])
    curves = _with_unfinished(curves, feed.get("unfinished"), before)
    days = days_after(before, curves.index)
    n_stored = 0 if days is None else int((days <= 0).sum())
    has_target = target_in(curves, targets).notna().any(axis=1)
    n_past = max(int(has_target.iloc[::-1].cummax().sum()), n_stored)
    roles = {"target": targets, "past_only": listed(model._traits.past_only) or None}
    roles["holidays"] = next(named_holidays(model), None)
    known = curves.iloc[n_past:] if n_past < len(curves) else None
    problem = Problem(curves[:n_past], known, covariate_names(before), roles, reading)
    if n_past and (sums := sums_of(model)):
        labels = before.labels
        n_read = _RECENT + (n_stored and int((labels >= curves.index[0]).sum()))
        problem = with_totals(problem, sums, _latest(before, n_read, args.target))
    if n_past > n_stored:
        later = problem.target[n_stored:]
        problem = with_unfinished_curve(problem, pd.concat([recent, later]))
    if len(problem.past) > n_stored:
        print_missing(problem.target[n_stored:])
    if len(problem.past):
        _update(model, problem.past, days is not None, args.file.name)
    after = model._seen_series()
    _print_changes(before, after, args.target)
    model._feed = feed | {"unfinished": _begun(problem, curves)}
    recent = _latest(after, _RECENT, args.target)
    if is_fleet(before):
        recent = pd.concat({args.target[0]: recent}, axis=1).swaplevel(0, 1, axis=1)
    return replace(problem, past=recent, roles=roles | {"target": args.target})


def changed_values(before: Series, after: Series) -> Array:
    """Flag the values of a history that an earlier one lacked, or had otherwise."""
    n_series, flags = before.layout.n_series, np.ones(after.panel.shape, bool)
    old = given_values(before).reshape(before.panel.shape)
    new = given_values(after).reshape(flags.shape)[: len(old), :, :n_series]
    flags[: len(old), :, :n_series] = (old != new) & ~np.isnan(new)
    return flags.reshape(after.values.shape)


def _read(
    history: Series, recent: pd.DataFrame, habits: Any, args: argparse.Namespace
) -> tuple[pd.DataFrame, Reading]:
    """Read the file as the model's own was read, and onto its grid."""
    habits = habits or _habits_shown(history, recent)
    curves, reading = load(args, bool(args.target), habits)
    if is_fleet(history) and reading and not reading.series:
        # With one series in the file, the column of names passed for a constant.
        args.series = [recent.columns.names[0]]
        curves, reading = load(args, True, habits)
    assert isinstance(reading, NotedReading)
    if not args.force:
        check_names(habits, reading.habits, renames=bool(args.value))
    if not args.target and curves.columns.nlevels != recent.columns.nlevels:
        ours, theirs = ("one", "several")[:: 1 if curves.columns.nlevels > 1 else -1]
        raise ValueError(
            f"The model is of {ours} series, but the file has {theirs}, in "
            f"{in_brief(reading.value)}. Name its columns (--series, --value)."
        )
    curves = _on_all_points(curves, recent.columns.unique(-1), args.target)
    if is_fleet(history):
        curves = with_variables(curves, args.target, reading)
    return curves, reading


def _habits_shown(history: Series, recent: pd.DataFrame) -> dict[str, Any]:
    """Return what the history shows, of a model that was not fitted by this command."""
    zone = getattr(recent.index, "tz", None)
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or zone
    habits = {"options": {"timezone": name}, "is_panel": history.layout.n_series > 1}
    grid = history.layout.grid[0]
    if recent.columns.names[-1] == "hour" and len(grid) > 1:
        step = pd.Timedelta(seconds=round(3600 * np.diff(grid).min(), 3))
        habits["folding"] = Folding(step, grid[-1] == 24, step, True, False).as_habit()
    return habits


def _targets_in(curves: pd.DataFrame, reading: Reading, wanted: Any) -> Any:
    """Return those of the model's targets that the file has; None for every series."""
    names = curves.columns.unique(max(curves.columns.nlevels - 2, 0))
    targets = wanted and [name for name in wanted if name in names]
    is_column = reading.layout == "long" and curves.columns.nlevels == 2 + bool(
        reading.series
    )
    if wanted and not (
        targets and (set(targets) & set(reading.value) or not is_column)
    ):
        raise ValueError(f"The model forecasts {wanted[0]!r}, which the file lacks.")
    return targets


def _latest(history: Series, count: int, targets: list[str] | None) -> pd.DataFrame:
    """Return the end of a history, with columns as a file's are."""
    late = history[-count:]
    recent = late.with_values(given_values(late)).wrap()
    if targets and recent.columns.nlevels == 1:
        return pd.concat({targets[0]: recent}, axis=1)
    return recent


def _on_all_points(
    curves: pd.DataFrame, points: pd.Index, targets: list[str] | None
) -> pd.DataFrame:
    """Add the points that a file with only part of a day lacks."""
    given = curves.columns.unique(-1)
    if points.dtype.kind in "if" and given.dtype.kind in "if":
        is_foreign = ~np.isin(given.to_numpy().round(6), points.to_numpy().round(6))
        if is_foreign.any() and not targets:
            raise ValueError(
                f"The file has the point {given[is_foreign][0]:g}, but the model's "
                f"{len(points)} run from {points[0]:g} to {points[-1]:g}. Check the "
                "step, and whether stamps end their periods (--step, --stamps)."
            )
    if len(given) >= len(points) or not given.isin(points).all():
        return curves
    if curves.columns.nlevels == 1:
        return curves.reindex(columns=points)
    every = pd.MultiIndex.from_product([curves.columns.unique(0), points])
    return curves.reindex(columns=every.set_names(curves.columns.names))


def _begun(problem: Problem, curves: pd.DataFrame) -> dict[str, Any] | None:
    """Return the cells of any unfinished curve, as plain values."""
    if problem.known is None or problem.last_point is None:
        return None
    time = problem.known.index[0]
    row = curves.loc[time].dropna()
    cells = [cell if isinstance(cell, str) else float(cell) for cell in row]
    return {"time": str(time), "columns": row.index.tolist(), "cells": cells}


def _with_unfinished(curves: pd.DataFrame, begun: Any, history: Series) -> pd.DataFrame:
    """Put the cells of the curve that an earlier file began under those of this one."""
    if begun is None:
        return curves
    index = pd.Index([begun["time"]], name=curves.index.name).astype(curves.index.dtype)
    days = days_after(history, index)
    if days is None or days[0] <= 0:
        return curves
    row = pd.Series(begun["cells"], pd.Index(begun["columns"]), object)
    if index[0] in curves.index:
        given = curves.loc[index[0]].dropna().astype(object)
        row = pd.concat([row[~row.index.isin(given.index)], given])
    columns = curves.columns
    if not row.index.isin(columns).all():  # Of series that this file lacks.
        keys = columns.append(row.index).droplevel(-1).unique()
        keys = [key if isinstance(key, tuple) else (key,) for key in keys]
        every = [(*key, point) for key in keys for point in columns.unique(-1)]
        columns = pd.MultiIndex.from_tuples(every, names=columns.names)
    merged = pd.DataFrame([row.reindex(columns).tolist()], index, columns)
    others = curves.drop(index, errors="ignore").reindex(columns=columns)
    return pd.concat([others, merged]).sort_index() if len(others) else merged


def _update(model: Any, past: pd.DataFrame, is_dated: bool, file: str) -> None:
    """Update, and speak of the file where the library speaks of its argument."""

    def reworded(message: Any) -> str:
        advice = "Only rows with dates or years can be corrected."
        text = str(message).replace("To replace them, pass revise=True.", advice)
        return re.sub(r"(?<![\w'])X(?![\w'])", lambda _: file, text)

    try:
        with collected_warnings() as notices:
            model.update(past, revise=is_dated)
    except ValueError as error:
        raise ValueError(reworded(error)) from error
    for notice in notices:
        warn(reworded(notice.message), notice.category)


def _print_changes(before: Series, after: Series, targets: list[str] | None) -> None:
    added = after[len(before) :]
    print(
        f"Added {added.observed.sum()} curve(s) to the model, which ends at "
        f"{after.time_name(-1)}."
    )
    names = before.layout.series_names
    if len(names) == 1:
        names = targets or [None]
    old = given_values(before).reshape(before.panel.shape)
    new = given_values(after).reshape(after.panel.shape)[: len(before)]
    _print_revisions(before, old, new[..., : len(names)], names)
    if before.covariates is not None and after.covariates is not None:
        old, keys = _by_covariate(before.covariates)
        new, later = _by_covariate(after.covariates[: len(before)])
        is_kept = list(map(set(keys).__contains__, later))
        _print_revisions(before, old, new[..., is_kept], [name for _, name in keys])
    if not added.observed.all():
        warn(
            f"{(~added.observed).sum()} curve(s) are absent, the first at "
            f"{added.time_name(int(added.observed.argmin()))}. A later file may fill "
            "them."
        )


def _by_covariate(covariates: Series) -> tuple[Array, list[Any]]:
    """Return a panel with a number for each word, and its owners and names."""
    described = descriptions(covariates)
    keys = [(d.get("owner"), d["name"]) for d in described]
    values = np.where(empty_words(covariates), np.nan, covariates.values)
    starts = [i for i, key in enumerate(keys) if i == 0 or key != keys[i - 1]]
    ranks = np.arange(len(keys)) - np.repeat(starts, np.diff([*starts, len(keys)]))
    panel = values.reshape(covariates.panel.shape) * (1 + ranks)
    return np.add.reduceat(panel, starts, axis=2), [keys[i] for i in starts]


def _print_revisions(history: Series, old: Array, new: Array, names: list[Any]) -> None:
    is_replaced = differs(
        new.reshape(len(new), -1), old.reshape(len(old), -1), len(names)
    )
    kinds = {
        "Took {} late value(s)": np.isnan(old) & ~np.isnan(new),
        "Replaced {} stored value(s)": is_replaced.reshape(old.shape),
    }
    for text, flags in kinds.items():
        if flags.any():
            rows = np.flatnonzero(flags.any(axis=(1, 2)))
            hit = [names[i] for i in np.flatnonzero(flags.any(axis=(0, 1)))]
            whose = f" of {in_brief([*dict.fromkeys(hit)], 3)}" * (hit != [None])
            first, last = map(history.time_name, rows[[0, -1]])
            until = f" to {last}" * (first != last)
            print(f"{text.format(flags.sum())}{whose}, from {first}{until}.")
