"""How a forecaster takes further curves: new, late or corrected, and of new series."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..data.curves import as_curves
from ..data.fleets import counted
from ..data.members import (
    changes_of,
    filled_from,
    warn_of_troubles,
    widened,
    with_series_of,
)
from ..data.placement import n_shared_rows, place
from ..data.revisions import revised
from ..data.roles import read_more
from ..data.series import Series
from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .base import positions_of
from .cautions import warn_of_covariates, warn_of_spikes
from .forecasting import bridged, days_off
from .snapshots import rewind, update_with_snapshots
from .tags import tags_of


def take_curves(model: Any, X: CurvesLike, revise: bool) -> None:
    """Join the user's curves to a model's history, and move the model on."""
    changes = changes_of(X, model._history)
    if changes is None:
        _take_rows(model, model._read(X), revise)
    else:
        _take_panel(model, X, *changes, revise)
    if not tags_of(model).forecasts_volatility:
        warn_of_troubles(model._history)


def take_history(model: Any, series: Series) -> int:
    """Move a model on to a history that is longer, revised or has more series.

    Return the first row that has changed.
    """
    if series.layout.n_series > model._layout.n_series:
        model._widen(series)
        model._snapshots = []  # They may be of models that have been replaced.
        return 0
    first = n_shared_rows(model._history, series)
    rewind(model, first)
    update_with_snapshots(model, bridged(model, series), first)
    return first


def _take_rows(model: Any, new: Series, revise: bool) -> None:
    if (is_off := days_off(model, new, "is left out")).any():
        new = new[~is_off]
    if len(new) == 0:
        return
    history, new = model._history, new.in_time()
    rows = positions_of(model, new, needs_labels=revise)
    _check_not_before(history, new, (rows < 0) & new.has_curve.any(axis=1))
    series, is_later = history, rows >= len(history)
    if (is_within := (rows >= 0) & ~is_later).any():
        old = new[is_within]
        series = revised(history, model._n_fitted, old, rows[is_within], revise)
    if is_later.any():
        later = new[int(is_later.argmax()) :]
        series = place(series, later, rows[is_later]).series
    if series is not history:
        first = take_history(model, series)
        warn_of_spikes(model, model._history, first)
        warn_of_covariates(model, model._history, first)


def _take_panel(
    model: Any, X: pd.DataFrame, names: list[Any], absent: list[Any], revise: bool
) -> None:
    """Take rows that lack some fitted series, and have new `names`."""
    if (names or absent) and not tags_of(model).input_tags.allow_nan:
        raise ValueError(
            f"X {'has the new' if names else 'lacks the'} series "
            f"{(names or absent)[0]!r}, but {type(model).__name__} takes no gaps."
        )
    if alike := set(map(str, names)) & set(map(str, absent)):
        raise ValueError(
            f"The series {min(alike)} is named by a number on one side, and by "
            "text on the other. Give the names the type that they had in the fit."
        )
    before = model._history
    new = model._read(with_series_of(X, before))
    if names:
        rows = positions_of(model, new)
        _check_not_before(before, new, rows < 0)
    _take_rows(model, new, revise)
    if absent and len(model._history) > len(before):
        warn(
            f"{counted(absent)} are absent from X. Their curves are missing from "
            f"{model._history.time_name(len(before))} on."
        )
    if names:
        take_history(model, _with_new_series(model._history, X, names, rows))
        warn(f"{counted(names)} are new, and have joined the model.")


def _with_new_series(
    history: Series, X: pd.DataFrame, names: list[Any], rows: Array
) -> Series:
    """Add the series of some `names`, whose curves in `X` lie at some `rows`."""
    history = history.through(rows[-1] + 1)
    wider = widened(history, names)
    read = partial(read_more, history=wider) if wider.roles else as_curves
    wider = filled_from(wider, read(with_series_of(X, wider), allow_nan=True), rows)
    # A row that only the new series have is observed, unless it was bridged.
    is_theirs = np.isnan(history.values).all(axis=1) & wider.has_curve.any(axis=1)
    return replace(wider, observed=wider.observed | is_theirs)


def _check_not_before(history: Series, new: Series, is_early: Array) -> None:
    if is_early.any():
        raise ValueError(
            f"X starts before the fitted series, at "
            f"{new.time_name(int(is_early.argmax()))} and not "
            f"{history.time_name(0)}. Check its times, or refit on all of it."
        )
