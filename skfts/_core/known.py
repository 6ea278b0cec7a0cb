"""Join what is known of the rows to come to the history."""

from dataclasses import replace

import numpy as np

from .absences import longest_absence
from .covariates import descriptions, overdue
from .days import row_days, weekdays
from .interface import Traits
from .placement import Placement, place
from .roles import read_known
from .series import Series
from .typing import Array, CurvesLike
from .warn import warn

PASS_KNOWN = "Pass the covariates"  # The commands have other advice from here on.


def rows_to_come(
    history: Series, known: CurvesLike, steps: int, traits: Traits
) -> Placement:
    """Add the next rows. A model that reads covariates needs theirs."""
    if known is None:
        rows = len(history) + np.arange(steps)
        series = history.through(int(rows[-1]) + 1)
    else:
        series, rows = _with_known(history, read_known(known, history), steps)
    if traits.reads_covariates:
        if absent := first_absent(series, rows, len(history)):
            raise ValueError(
                f"{absent}. {PASS_KNOWN} of all {steps} curve(s) to come as "
                "known, or name those that are not known in advance as past_only."
            )
        _warn_if_thin(series, rows)
    return Placement(series, rows)


def _with_known(history: Series, known: Series, steps: int) -> Placement:
    """Add the next rows, with the dates and covariates that `known` has for them."""
    known, n = known.in_time(), len(history)
    ours, theirs = history.timeline, known.timeline
    if ours is None or theirs is None or "row" in (ours.form, theirs.form):
        positions = n + np.arange(len(known))
    else:
        positions = ours.positions(theirs)
    # A series that leaves out its holidays may leave out those to come as well.
    rows = positions[positions >= n][:steps]
    n_skipped = np.diff(rows, prepend=n - 1) - 1
    if len(rows) < steps or n_skipped.max() > _longest_holiday(history):
        rows = n + np.arange(steps)
    is_wanted = np.isin(positions, rows)
    if not is_wanted.any():
        raise ValueError(
            f"known runs from {known.time_name(0)} to {known.time_name(-1)}, but the "
            f"forecast starts at {history.through(n + 1).time_name(n)}."
        )
    if known.observed[is_wanted].any():
        warn("known holds values of the target. The forecast does not use them.")
    joined = place(history, known[is_wanted], positions[is_wanted]).series
    joined = joined.through(int(rows[-1]) + 1)
    values = joined.values.copy()
    values[n:] = np.nan
    observed = np.append(history.observed, np.zeros(len(joined) - n, bool))
    return Placement(replace(joined, values=values, observed=observed), rows)


def _longest_holiday(history: Series) -> int:
    """Return 0, unless the series has left out rows and does not have weekends."""
    days = row_days(history)
    has_days_off = days is not None and len(set(weekdays(days))) < 7
    return longest_absence(history) if has_days_off else 0


def first_absent(series: Series, rows: Array, n_fitted: int) -> str | None:
    """Name the first covariate that is due at one of these rows and has no value."""
    if series.covariates is None:
        return None
    described = descriptions(series.covariates)
    is_ahead = np.array([not description["past_only"] for description in described])
    absent = overdue(series.covariates, n_fitted)[rows] & is_ahead
    if not absent.any():
        return None
    row, column = np.unravel_index(absent.argmax(), absent.shape)
    name, time = described[column]["name"], series.time_name(int(rows[row]))
    return f"Covariate {name!r} has no value for {time}"


def _warn_if_thin(series: Series, rows: Array) -> None:
    """Warn of a curve to come of which a covariate has under half its usual points."""
    if series.covariates is None:
        return
    described = descriptions(series.covariates)
    is_seen = np.isfinite(series.covariates.values)
    counts = is_seen.reshape(len(series), -1, len(described)).sum(axis=1)
    usual = np.median(counts[: rows[0]], axis=0)
    is_ahead = [not description["past_only"] for description in described]
    is_thin = (counts[rows] < usual / 2) & is_ahead
    if is_thin.any():
        row, i = np.unravel_index(is_thin.argmax(), is_thin.shape)
        warn(
            f"Covariate {described[i]['name']!r} has {counts[rows[row], i]} of its "
            f"usual {usual[i]:.0f} values for {series.time_name(int(rows[row]))}. The "
            "rest are filled in."
        )
