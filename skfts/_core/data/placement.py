"""Where new curves lie in time, beside those that an estimator has seen.

Without labels they are recognised by their values. Only a curve that occurs once in the
history is evidence, as constant, periodic and coarsely rounded series repeat theirs.
"""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..time.labels import SLICED_ROWS
from ..time.timeline import Timeline
from ..utils.typing import Array
from ..utils.warn import warn
from .series import Series

_MAX_BRIDGED_VALUES = 50_000_000
_ROWS_COMPARED = 10
_ROWS_FOR_PROOF = 3  # One or two could come from a sensor that has stuck.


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
    zones = [getattr(labels, "tz", None) for labels in (ours, theirs)]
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
    covariates = None
    if history.covariates is not None and new.covariates is not None:
        covariates = place(history.covariates, new.covariates, positions).series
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
        offsets=offsets,
    )
    return Placement(joined, rows)


def n_shared_rows(history: Series, series: Series) -> int:
    """Count the first rows that a series has in common with a model's history.

    What the model has made of those rows still holds. So no caller need say what has
    changed, and other values for past rows are never answered from a stale state.
    """
    n_rows = min(len(history), len(series))
    ours, theirs = history.values[:n_rows], series.values[:n_rows]
    if n_rows == 0 or ours.shape != theirs.shape or series.positions[0] != 0:
        return 0
    is_equal = ours == theirs
    # A curve that bridged a gap counts for less than an observed one of equal values.
    recast = np.flatnonzero(history.observed[:n_rows] != series.observed[:n_rows])
    n_rows = recast[is_equal[recast].any(axis=1)].min(initial=n_rows)
    if not is_equal.all():
        # A step that transformed the rows in another batch may have rounded otherwise.
        unequal = np.flatnonzero(~is_equal.all(axis=1))
        is_close = np.isclose(ours[unequal], theirs[unequal], 1e-11, 0, equal_nan=True)
        n_rows = unequal[~is_close.all(axis=1)].min(initial=n_rows)
    if history.covariates is not None and series.covariates is not None:
        covariates = replace(series.covariates, positions=series.positions)
        return min(n_rows, n_shared_rows(history.covariates, covariates))
    return int(n_rows)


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


def same_values(new: Array, old: Array) -> bool:
    """Compare to single-precision rounding."""
    return bool(_close(new, old, old).all())


def is_same_or_shuffled(new: Array, old: Array) -> bool:
    """Compare, but for the order of one column, as `permutation_importance` changes."""
    differs = np.any(~_close(new, old, old), axis=0)
    if differs.sum() != 1 or new.shape[1] == 1:
        return not differs.any()
    return same_values(
        np.sort(new[:, differs], axis=0), np.sort(old[:, differs], axis=0)
    )


def recognise_run(old: Array, new: Array) -> int | None:
    """Return the row of `old` at which `new` begins, if it is clearly a part of it."""
    first_twins = _twins(old, new[0])
    if len(first_twins) == 0:
        return None
    twins = [first_twins, *(_twins(old, row) for row in new[1:_ROWS_COMPARED])]
    starts = [int(rows[0]) - i for i, rows in enumerate(twins) if len(rows) == 1]
    if not starts or starts[0] not in first_twins or _cycles_to(old, starts[0]):
        return None
    if starts.count(starts[0]) >= _ROWS_FOR_PROOF:
        return starts[0]
    is_flat = len(np.unique(new[0])) == 1
    if not is_flat:
        warn(
            f"The first row of X equals row {starts[0]} of the fitted series, but X is "
            "taken to follow that series. Label the rows by time to say where they lie."
        )
    return None


def recognise_rows(old: Array, new: Array) -> Array | None:
    """Return the row of `old` that each of `new` is, if clearly all are its rows."""
    if len(_twins(old, new[0])) == 0:
        return None
    old_keys, new_keys = ([row.tobytes() for row in rows] for rows in (old, new))
    counts = Counter(old_keys)
    occurrences = [counts[key] for key in new_keys]
    if 0 in occurrences or occurrences.count(1) < max(_ROWS_FOR_PROOF, len(new) / 2):
        return None
    row_of = {key: row for row, key in enumerate(old_keys)}
    return np.array([row_of[key] for key in new_keys])


def _close(new: Array, old: Array, reference: Array) -> Array:
    scale = np.abs(reference).max(initial=0.0, where=~np.isnan(reference))
    return np.isclose(new, old, rtol=2e-7, atol=1e-9 * scale, equal_nan=True)


def _twins(old: Array, row: Array) -> Array:
    """List the rows of `old` that equal a row. One column rules out most at once."""
    column = np.abs(np.nan_to_num(row)).argmax()
    candidates = np.flatnonzero(_close(row[column], old[:, column], row))
    return candidates[_close(row, old[candidates], row).all(axis=1)]


def _cycles_to(old: Array, start: int) -> bool:
    """Tell whether `old` is periodic, with row `start` due to come round next."""
    return start > 0 and same_values(old[-start:], old[:start])
