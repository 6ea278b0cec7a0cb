"""Move a stored model on over a file of new, late and corrected readings.

The notes in the model's file have the "habits" of the file that it was fitted on, and
the rows that are "pending".
"""

import argparse
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.covariates import covariate_names, descriptions, empty_words
from .._core.data.fleets import counted
from .._core.data.revisions import differs, given_values
from .._core.data.roles import is_fleet, listed
from .._core.data.series import Series
from .._core.estimator.base import history_of
from .._core.estimator.tags import parameter_values, roles_of
from .._core.storage.notes import FILE_NOTES
from .._core.time.labels import brief_time
from .._core.time.timeline import Timeline
from .._core.utils.typing import Array
from .._core.utils.warn import collected_warnings, warn
from ..io import Reading
from ..io._columns import listed as in_brief
from ..io._folding import Folding
from ..io._reading import NotedReading
from ._continuation import (
    check_names,
    check_sizes,
    check_times,
    days_after,
    offsets_after,
)
from ._files import load, print_missing
from ._pending import Pending, as_pending, laid_over, pending_rows
from ._roles import Problem, target_in, with_unfinished_curve, with_variables
from ._stored import sums_of
from ._sums import with_totals

_RECENT = 60  # Curves of the history that show a day's usual end, and fill the picture.


def note_feed(model: Any, problem: Problem) -> None:
    """Note how the file of a new model was read, and the rows after the model's."""
    if isinstance(reading := problem.reading, NotedReading):
        curves = (
            reading.as_fleet(reading.curves) if problem.is_fleet else reading.curves
        )
        _keep_notes(history_of(model), reading.habits, curves)


def _keep_notes(history: Series, habits: dict[str, Any], curves: pd.DataFrame) -> None:
    pending = _pending_after(history, curves)
    FILE_NOTES[history.layout] = {"habits": habits, "pending": pending}


def move_on(model: Any, args: argparse.Namespace) -> Problem:
    """Update the model with the file's past, and return what is to come."""
    before = history_of(model)
    feed = FILE_NOTES.get(before.layout, {})
    recent = _latest(before, _RECENT, args.target)
    given, reading, habits = _read(before, recent, feed.get("habits"), args)
    targets = _targets_in(given, reading, args)
    if not args.force:
        names = before.layout.series_names
        if recent.columns.nlevels == 1 or (args.target and not is_fleet(before)):
            names = args.target or reading.value[:1] * (reading.layout == "long")
        check_times(before, target_in(given, targets))
        check_sizes(before, target_in(given, targets), names or ["the curves"])
    earlier = pending_rows(feed.get("pending"), given)
    earlier = earlier[_n_stored(before, earlier) :]
    _print_corrections(given, earlier, targets)
    merged = laid_over(given, earlier)
    roles = {"target": targets, "past_only": listed(roles_of(model).past_only) or None}
    roles["holidays"] = next(iter(parameter_values(model, "holidays")), None)
    past, known = _parted(before, merged, given, targets)
    absent = merged.columns.unique(0).difference(given.columns.unique(0), sort=False)
    if (
        len(absent)
        and given.columns.nlevels > 1
        and len(past) > _n_stored(before, past)
    ):
        warn(
            f"{counted(absent)} are absent from {args.file.name}, which ends at "
            f"{brief_time(given.index[-1])}."
        )
    problem = Problem(past, known, covariate_names(before), roles, reading)
    if len(past) and (sums := sums_of(model)):
        n_read = _RECENT + (
            _n_stored(before, past) and (before.labels >= past.index[0]).sum()
        )
        problem = with_totals(problem, sums, before[-n_read:])
    if len(later := problem.target[_n_stored(before, problem.past) :]):
        problem = with_unfinished_curve(problem, pd.concat([recent, later]))
    if len(later := problem.target[_n_stored(before, problem.past) :]):
        print_missing(later)
    if len(problem.past):
        is_dated = days_after(before, given.index) is not None
        _update(model, problem.past, is_dated, args.file.name)
    after = history_of(model)
    _print_changes(before, after, args.target)
    _warn_if_ahead(before, after, target_in(given, targets))
    _keep_notes(after, habits, merged)
    recent = _latest(after, _RECENT, args.target)
    if is_fleet(before):
        recent = pd.concat({args.target[0]: recent}, axis=1).swaplevel(0, 1, axis=1)
    return replace(problem, past=recent, roles=roles | {"target": args.target})


def _n_stored(history: Series, rows: pd.DataFrame) -> int:
    """Count the first rows, which lie no later than the end of a history."""
    days = days_after(history, rows.index) if len(rows) else None
    return 0 if days is None else int((days <= 0).sum())


def _pending_after(history: Series, curves: pd.DataFrame) -> Pending:
    if days_after(history, curves.index) is None:
        return None
    return as_pending(curves[_n_stored(history, curves) :])


def _parted(
    history: Series, merged: pd.DataFrame, given: pd.DataFrame, targets: Any
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the rows to store, and those to come, of which only this file's count."""
    n_stored = _n_stored(history, merged)
    has_target = target_in(merged, targets).notna().any(axis=1)
    n_past = max(int(has_target.iloc[::-1].cummax().sum()), n_stored)
    past, known = merged[:n_past], given[given.index.isin(merged.index[n_past:])]
    if n_past > n_stored and days_after(history, merged.index) is not None:
        # An empty row closes any gap, from whose end an unfinished day goes on.
        eve = _eve(history, past.index[-1:])
        past = past if eve is None else past.reindex(past.index.union(eve))
    return past, known if len(known) else None


def _eve(history: Series, last: pd.Index) -> pd.Index | None:
    """Return the label before a later one, unless the history has it."""
    ours, theirs = history.timeline, Timeline.read(last)
    assert ours is not None
    assert theirs is not None
    [row] = ours.positions(theirs, counts_steps=False)
    labels = history.through(row).labels if row > len(history) else None
    return None if labels is None else labels[-1:].astype(last.dtype).rename(last.name)


def changed_values(before: Series, after: Series) -> Array:
    """Flag the values of a history that an earlier one lacked, or had otherwise."""
    n_series, flags = before.layout.n_series, np.ones(after.panel.shape, bool)
    old = given_values(before).reshape(before.panel.shape)
    new = given_values(after).reshape(flags.shape)[: len(old), :, :n_series]
    flags[: len(old), :, :n_series] = (old != new) & ~np.isnan(new)
    return flags.reshape(after.values.shape)


def _read(
    history: Series, recent: pd.DataFrame, habits: Any, args: argparse.Namespace
) -> tuple[pd.DataFrame, Reading, dict[str, Any]]:
    """Read the file as the model's own was read, onto its grid and its clock."""
    habits = habits or _habits_shown(history, recent)
    curves, reading = load(args, bool(args.target), habits)
    if is_fleet(history) and reading and not reading.series:
        # With one series in the file, the column of names passed for a constant.
        args.series = [recent.columns.names[0]]
        curves, reading = load(args, True, habits)
    assert isinstance(reading, NotedReading)
    if not args.force:
        check_names(habits, reading.habits, renames=bool(args.value))
    if getattr(curves.index, "tz", None) is None:
        if "offsets" in habits and not args.force:
            found = reading.habits["offsets"], curves.index[0]
            habits = habits | {"offsets": offsets_after(habits["offsets"], *found)}
    elif getattr(recent.index, "tz", None) is None:
        curves = curves.tz_localize(None)
    if not args.target and curves.columns.nlevels != recent.columns.nlevels:
        ours, theirs = ("one", "several")[:: 1 if curves.columns.nlevels > 1 else -1]
        raise ValueError(
            f"The model is of {ours} series, but the file has {theirs}, in "
            f"{in_brief(reading.series or reading.value)}. Name its columns "
            "(--series, --value)."
        )
    curves = _on_all_points(curves, recent.columns.unique(-1), args.target)
    if is_fleet(history):
        curves = with_variables(curves, args.target, reading)
    return curves, reading, habits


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


def _targets_in(
    curves: pd.DataFrame, reading: Reading, args: argparse.Namespace
) -> Any:
    """Return those of the model's targets that the file has; None for every series."""
    if not args.target:
        return None
    names = curves.columns.unique(max(curves.columns.nlevels - 2, 0))
    targets = [name for name in args.target if name in names]
    # The reader supplies a column that is absent, which serves for late weather alone.
    are_headers = reading.layout == "long" and bool(reading.series) == (
        curves.columns.nlevels == 3
    )
    is_given = not are_headers or {*targets} & {*reading.value} or args.steps == 0
    if not (targets and is_given):
        raise ValueError(
            f"The model forecasts {args.target[0]!r}, which the file lacks. To store "
            "covariates alone, give --steps 0."
        )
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


def _print_corrections(
    given: pd.DataFrame, earlier: pd.DataFrame, targets: Any
) -> None:
    new = target_in(given, targets)
    old = target_in(earlier.reindex(columns=given.columns), targets).reindex(new.index)
    if (flags := differs(new.to_numpy(float), old.to_numpy(float), 1)).any():
        first = brief_time(new.index[flags.any(axis=1)][0])
        print(f"Replaced {flags.sum()} value(s) of the unfinished curve, from {first}.")


def _warn_if_ahead(before: Series, after: Series, target: pd.DataFrame) -> None:
    """Warn if late days do not reach the end, as after a mistyped month."""
    times = target.dropna(how="all").index
    if len(times) and len(after) == len(before) and _n_stored(after, target):
        since = after.observed[after.labels > times[-1]]
        if after.observed.sum() > before.observed.sum() and (~since).sum() >= 7:
            warn(
                f"The file ends at {brief_time(times[-1])}, but the forecast follows "
                f"{after.time_name(-1)}, beyond a gap. If that date was mistyped, "
                "restore a copy of the model, or fit it again."
            )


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
