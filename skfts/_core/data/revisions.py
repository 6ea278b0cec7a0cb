"""Rows that the history already has: late values, corrected ones and blank cells."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..utils.typing import Array
from ..utils.warn import warn
from .covariates import covariate_title, descriptions, empty_words
from .series import Series


def revised(
    history: Series, n_fitted: int, new: Series, rows: Array, replaces: bool
) -> Series:
    """Write new values into some rows of the history. A blank changes nothing.

    From the first change on, rows that bridged a gap after the fit are NaN again.
    """
    stored = given_values(history[rows])
    is_corrected = differs(new.values, stored, history.layout.n_series)
    if is_corrected.any() and not replaces:
        raise ValueError(
            f"X differs from what the model has in {is_corrected.sum()} value(s), "
            f"the first at {history[rows].locate(is_corrected)}: "
            f"{new.values[is_corrected][0]:.9g}, not {stored[is_corrected][0]:.9g}. To "
            "replace them, pass revise=True."
        )
    is_taken = is_corrected | (np.isnan(stored) & ~np.isnan(new.values))
    is_changed = is_taken.any(axis=1)
    covariates, first = history.covariates, rows[is_changed].min(initial=len(history))
    if covariates is not None and new.covariates is not None:
        covariates, changed = _with_covariates(history, new.covariates, rows, replaces)
        first = changed.min(initial=first)
    if first == len(history):
        return history
    values, observed = history.values.copy(), history.observed.copy()
    values[rows[is_changed]] = np.where(is_taken, new.values, stored)[is_changed]
    observed[rows[is_changed]] = True
    # What is left of a gap is bridged anew, from its start.
    first = min(first, max(history[:first].n_until_last_observed, n_fitted))
    values[~observed & (np.arange(len(history)) >= max(first, n_fitted))] = np.nan
    offsets = history.offsets
    if offsets is not None:
        offsets = offsets.copy()
        moved = 0 if new.offsets is None else new.offsets
        offsets[rows] = np.where(is_taken, moved, offsets[rows])
    return replace(
        history,
        values=values,
        observed=observed,
        covariates=covariates,
        offsets=offsets,
    )


def given_values(series: Series) -> Array:
    """Return the values, with NaN in the rows that the user never gave."""
    return np.where(series.observed[:, None], series.values, np.nan)


def differs(new: Array, old: Array, n_series: int) -> Array:
    """Flag where both have a value, and not the same to single precision."""
    sizes = np.abs(np.nan_to_num(old)).reshape(-1, n_series).max(axis=0, initial=0)
    noise = 1e-9 * np.resize(sizes, old.shape[1])
    return np.asarray(np.abs(new - old) > 2e-7 * np.abs(old) + noise)


def _with_covariates(
    history: Series, new: Series, rows: Array, replaces: bool
) -> tuple[Series, Array]:
    """Return the revised covariates, and the rows that have changed.

    Every value is taken, as a measurement often follows a forecast of the weather.
    """
    old: Any = history.covariates
    stored, n_series = old.values[rows], old.layout.n_series
    values = np.where(empty_words(new) & ~np.isnan(stored), np.nan, new.values)
    is_corrected = differs(values, stored, n_series)
    is_said = is_corrected & ~empty_words(old[rows])
    if is_said.any() and not replaces:
        row, column = np.unravel_index(is_said.argmax(), is_said.shape)
        warn(
            f"{covariate_title(descriptions(old)[column % n_series])} differs from "
            f"what the model had for {history.time_name(rows[row])}. The new values "
            "are used; revise=True does so without this warning."
        )
    is_taken = is_corrected | (np.isnan(stored) & ~np.isnan(values))
    changed = rows[is_taken.any(axis=1)]
    if len(changed) == 0:
        return old, changed
    merged, observed = old.values.copy(), old.observed.copy()
    merged[rows], observed[changed] = np.where(is_taken, values, stored), True
    return replace(old, values=merged, observed=observed), changed
