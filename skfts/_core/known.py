"""Join what is known of the rows to come to the history."""

from dataclasses import replace

import numpy as np

from .covariates import descriptions, overdue
from .placement import place
from .series import Series
from .typing import Array
from .warn import warn


def with_known(history: Series, known: Series, steps: int) -> Series:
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
