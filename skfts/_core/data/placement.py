"""Where new curves lie in time, beside those that an estimator has seen."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..time.labels import SLICED_ROWS
from ..time.timeline import Timeline
from ..utils.typing import Array
from ..utils.warn import warn
from .recognition import is_same_or_shuffled, recognise_rows, recognise_run, same_values
from .series import Series

_MAX_BRIDGED_VALUES = 50_000_000


class Placement(NamedTuple):
    """A series that ends with the last new curve, and the rows of the new ones."""

    series: Series
    rows: Array


def find_positions(
    history: Series,
    n_fitted: int,
    new: Series,
    counts_steps: bool = True,
    needs_labels: bool = False,
) -> Array:
    """Decide where curves lie, in steps from the first fitted curve.

    This is the only place that decides it. Labels do if both sides have them.
    Otherwise the curves follow the history, unless they are curves of it. Without
    `counts_steps` the rows need not be consecutive.
    """
    ours, theirs = history.timeline, new.timeline
    if ours is not None and theirs is not None and _labels_date(history, new):
        _check_zone(history, new)
        return ours.positions(theirs, counts_steps)
    if needs_labels:
        raise ValueError(
            "revise=True needs time labels on the fitted curves and on X, to tell "
            "which curves are meant. Index both by time."
        )
    consecutive, fitted = np.arange(len(new)), history.values[:n_fitted]
    if len(new) >= n_fitted and is_same_or_shuffled(new.values[:n_fitted], fitted):
        return consecutive
    rows = None if counts_steps else recognise_rows(history.values, new.values)
    if rows is not None:
        return rows
    start = recognise_run(history.values, new.values)
    return consecutive + (len(history) if start is None else start)


def _check_zone(history: Series, new: Series) -> None:
    """Refuse days that were cut at the midnight of another zone."""
    ours: Any = history[-1:].labels
    theirs: Any = new[:1].labels
    zones = [getattr(own, "tz", None) for own in (ours, theirs)]
    are_days = all(zones) and ours.is_normalized and theirs.is_normalized
    if are_days and not theirs.tz_convert(ours.tz).is_normalized:
        raise ValueError(
            f"These curves start at midnight in {zones[1]}, and the fitted ones in "
            f"{zones[0]}, so their points are other hours. Convert the timestamps "
            "with tz_convert before folding them."
        )


def _labels_date(history: Series, new: Series) -> bool:
    """Tell whether the labels of both sides are times on one clock."""
    ours, theirs = history.timeline, new.timeline
    assert ours is not None
    assert theirs is not None
    if theirs.form != "row":
        return ours.form != "row" or theirs.clock == ours.clock
    # pandas' default index restarts at 0 in every new frame, so it dates a curve
    # only where a row that both sides label bears it out.
    if ours.clock != theirs.clock:
        return False
    shared = np.flatnonzero(theirs.ticks == ours.ticks[0])
    if len(shared):
        return same_values(new.values[shared[0]], history.values[0])
    if ours.detail == SLICED_ROWS:
        warn(
            f"The index of X starts at 0, and the fitted one at {ours.ticks[0]}. X is "
            "taken as a new frame, which follows the fitted series. If it lies "
            "before it, label the rows by time."
        )
    return False


def place(history: Series, new: Series, positions: Array) -> Placement:
    """Join curves to the part of the history that precedes them; a gap is NaN."""
    first = min(int(positions[0]), 0)
    rows = positions - first
    length, width = int(rows[-1]) + 1, history.values.shape[1]
    n_absent = length - len(history) - len(new)
    if n_absent * width > _MAX_BRIDGED_VALUES:
        raise ValueError(
            f"The time labels of X leave a gap of {n_absent} steps beside the fitted "
            f"series, too long to bridge. They run from {new.time_name(0)} to "
            f"{new.time_name(-1)}. Check them, or refit."
        )
    n_kept = max(min(len(history), length + first), 0)
    kept = slice(-first, n_kept - first)
    values, observed = np.full((length, width), np.nan), np.zeros(length, bool)
    values[kept], observed[kept] = history.values[:n_kept], history.observed[:n_kept]
    values[rows], observed[rows] = new.values, True
    covariates, n_settled = None, _n_settled(history, new, positions)
    if history.covariates is not None and new.covariates is not None:
        covariates = place(history.covariates, new.covariates, positions).series
        n_settled = min(n_settled, covariates.n_settled)
    offsets = None
    if history.offsets is not None or new.offsets is not None:
        offsets = np.zeros((length, width))
        offsets[kept] = 0 if history.offsets is None else history.offsets[:n_kept]
        offsets[rows] = 0 if new.offsets is None else new.offsets
    timeline = _joint_timeline(history.timeline, new.timeline, rows, first)
    joined = Series(
        values,
        history.layout,
        timeline,
        first + np.arange(length),
        observed,
        covariates,
        history.roles,
        history.holidays,
        n_settled=n_settled,
        offsets=offsets,
    )
    return Placement(joined, rows)


def _n_settled(history: Series, new: Series, positions: Array) -> int:
    """Count the first rows of the history that new curves leave as they are."""
    if positions[0] < 0:
        return 0
    rows = positions[positions < len(history)]
    ours, theirs = history.values[rows], new.values[: len(rows)]
    is_same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    revised = rows[~(is_same.all(axis=1) & history.observed[rows])]
    return int(revised.min(initial=min(len(history), positions[-1] + 1)))


def _joint_timeline(
    ours: Timeline | None, theirs: Timeline | None, rows: Array, first: int
) -> Timeline | None:
    """Date the joined rows by our calendar, or else by the labels of both sides."""
    if ours is None:
        return None
    length = int(rows[-1]) + 1
    by_calendar = ours.spanning(first, first + length)
    if theirs is None or theirs.form == "row" or theirs.clock != ours.clock:
        return by_calendar
    if by_calendar is not None and (by_calendar.ticks[rows] == theirs.ticks).all():
        return by_calendar
    ticks = np.union1d(ours.ticks[ours.ticks < theirs.ticks[-1]], theirs.ticks)
    if len(ticks) != length:
        return by_calendar
    return replace(ours, ticks=ticks, step=None)
