"""Join what is known of the rows to come to the history."""

from dataclasses import replace

import numpy as np

from .covariates import descriptions, overdue
from .interface import Traits
from .placement import place
from .roles import read_known
from .series import Series
from .typing import Array, CurvesLike
from .warn import warn

PASS_KNOWN = "Pass the covariates"  # The commands have other advice from here on.


def rows_to_come(
    history: Series, known: CurvesLike, steps: int, traits: Traits
) -> Series:
    """Add the next rows. A model that reads covariates needs theirs."""
    rows = len(history) + np.arange(steps)
    if known is None:
        series = history.through(int(rows[-1]) + 1)
    else:
        series = _with_known(history, read_known(known, history), steps)
    if not traits.reads_covariates:
        return series
    if absent := first_absent(series, rows, len(history)):
        raise ValueError(
            f"{absent}. {PASS_KNOWN} of all {steps} curve(s) to come as "
            "known, or name those that are not known in advance as past_only."
        )
    _warn_if_thin(series, rows)
    return series


def _with_known(history: Series, known: Series, steps: int) -> Series:
    """Add the next rows, with the dates and covariates that `known` has for them."""
    known, n = known.in_time(), len(history)
    ours, theirs = history.timeline, known.timeline
    if ours is None or theirs is None or "row" in (ours.form, theirs.form):
        positions = n + np.arange(len(known))
    else:
        positions = ours.positions(theirs)
    is_wanted = (positions >= n) & (positions < n + steps)
    if not is_wanted.any():
        raise ValueError(
            f"known runs from {known.time_name(0)} to {known.time_name(-1)}, but the "
            f"forecast starts at {history.through(n + 1).time_name(n)}."
        )
    if known.observed[is_wanted].any():
        warn("known holds values of the target. The forecast does not use them.")
    joined = place(history, known[is_wanted], positions[is_wanted]).series
    joined = joined.through(n + steps)
    values = joined.values.copy()
    values[n:] = np.nan
    observed = np.append(history.observed, np.zeros(steps, bool))
    return replace(joined, values=values, observed=observed)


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
