"""How a forecaster takes further curves: new, late or corrected, with gaps between."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ..data.curves import as_curves
from ..data.fleets import counted
from ..data.members import (
    changes_of,
    filled_from,
    warn_of_troubles,
    widened,
    with_series_of,
)
from ..data.placement import Placement, place
from ..data.revisions import given_values, revised
from ..data.roles import read_more
from ..data.series import Series
from ..utils.checks import check_choice
from ..utils.threads import sized_threads
from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .base import CHECKPOINT_ROWS, N_CHECKPOINTS, CurveEstimator
from .rollback import all_or_nothing

_LONGEST_HOLIDAY = 3


class Updating(CurveEstimator):
    """Joins curves to the history. A subclass supplies `_forecast_series`."""

    @sized_threads
    def update(self, X: CurvesLike, revise: bool = False) -> Self:
        """Add observed curves to the history, or late and corrected values to its own.

        The parameters are kept, unless the model is one that keeps learning. For rows
        after the fit, the result is that of getting the right values at once. Rows
        within the fit change the history, but not what the fit has learnt. An update
        that is refused or interrupted changes nothing.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The curves, placed in time as for `predict`. Their values fill any gaps in
            the history, and NaN erases nothing. The series of a pandas panel may be in
            another order, absent or new. :class:`AutoForecaster` takes new ones in
            beside the others; any other model is refitted.
        revise : bool, default=False
            Replace the values that differ from those of `X`, which needs time labels.
            Otherwise they raise an error, or for a covariate are replaced with a
            warning.

        Returns
        -------
        self : object
            The forecaster, whose forecasts start after the latest curve that it has.
        """
        check_is_fitted(self)
        check_choice(revise, "revise", True, False)
        with all_or_nothing(self):
            changes = changes_of(X, self._history)
            if changes is None:
                self._take(self._read(X), revise)
            else:
                self._update_panel(X, *changes, revise)
            if not self._traits.spread_loss:
                warn_of_troubles(self._history)
        return self

    def _take(self, new: Series, revise: bool) -> None:
        if (is_off := self._days_off(new, "is left out")).any():
            new = new[~is_off]
        if len(new) == 0:
            return
        history, new = self._history, new.in_time()
        rows = self._positions(new, history, needs_labels=revise)
        if (is_early := (rows < 0) & new.has_curve.any(axis=1)).any():
            raise ValueError(
                f"X starts before the fitted series, at "
                f"{new.time_name(int(is_early.argmax()))} and not "
                f"{history.time_name(0)}. Check its times, or refit on all of it."
            )
        series, is_later = history, rows >= len(history)
        if (is_within := (rows >= 0) & ~is_later).any():
            old = new[is_within]
            series = revised(history, self._n_fitted, old, rows[is_within], revise)
        if is_later.any():
            later = new if is_later.all() else new[int(is_later.argmax()) :]
            longer = place(series, later, rows[is_later]).series
            series = replace(longer, n_settled=series.n_settled)
        if series is not history:
            first, series = series.n_settled, self._bridged(series)
            self._warn_of_spikes(series, first)
            self._warn_of_outside(series, first)
            self._advance_by_checkpoints(series)

    def _catch_up(self, history: Series) -> None:
        # The forecasts that bridged gaps were those of the earlier fit.
        values, n_fitted = history.values.copy(), self._n_fitted
        values[n_fitted:] = given_values(history[n_fitted:])
        self._advance_by_checkpoints(self._bridged(history.with_values(values)))

    def _advance_by_checkpoints(self, series: Series) -> None:
        """Stop on the way at the last few, from which a later revision can resume."""
        last = (len(series) - 1) // CHECKPOINT_ROWS * CHECKPOINT_ROWS
        for stop in (last - CHECKPOINT_ROWS * np.arange(N_CHECKPOINTS)[::-1]).tolist():
            if stop > max(series.n_settled, self._n_fitted):
                self._advance(series[:stop])
                series = replace(series, n_settled=stop)
        self._advance(series)

    def _update_panel(
        self, X: pd.DataFrame, names: list[Any], absent: list[Any], revise: bool
    ) -> None:
        """Take rows that lack some fitted series, and have new `names`."""
        if (names or absent) and not self._allow_nan:
            raise ValueError(
                f"X {'has the new' if names else 'lacks the'} series "
                f"{(names or absent)[0]!r}, but {type(self).__name__} takes no gaps."
            )
        if alike := set(map(str, names)) & set(map(str, absent)):
            raise ValueError(
                f"The series {min(alike)} is named by a number on one side, and by "
                "text on the other. Give the names the type that they had in the fit."
            )
        new, n_before = self._read(with_series_of(X, self._history)), len(self._history)
        if names:
            rows = self._positions(new.in_time(), self._history)
            if rows[0] < 0:
                raise ValueError(
                    f"X starts before the fitted series, at {new.time_name(0)}. Check "
                    "its times, or refit on all of it."
                )
        self._take(new, revise)
        if absent and len(self._history) > n_before:
            warn(
                f"{counted(absent)} are absent from X. Their curves are missing from "
                f"{self._history.time_name(n_before)} on."
            )
        if names:
            wider = widened(self._history.through(rows[-1] + 1), names)
            own = with_series_of(X, wider)
            read = partial(read_more, history=wider) if wider.roles else as_curves
            self._take_in(filled_from(wider, read(own, allow_nan=True), rows))
            warn(f"{counted(names)} are new, and have joined the model.")

    def _take_in(self, wider: Series) -> None:
        """Go on from the history with more series."""
        is_blank = np.isnan(self._history.through(len(wider)).values).all(axis=1)
        wider = replace(
            wider, observed=wider.observed | is_blank & wider.has_curve.any(axis=1)
        )
        if self._traits.widens:
            self._widen(wider)
            return
        refit = clone(self).fit(wider.with_values(given_values(wider)))
        self.__dict__.update(vars(refit), _state=None, _checkpoints=())

    def _widen(self, series: Series) -> None:
        self._layout, self._history = series.layout, series.as_history()

    def _without_empty_rows(self, series: Series) -> Series:
        """Mark the rows of NaN as not observed, as absent ones are."""
        if not self._allow_nan:
            return series
        observed = series.observed & ~np.isnan(series.values).all(axis=1)
        if (observed == series.observed).all() or self._traits.spread_loss:
            return series
        return replace(series, observed=observed)

    def _days_off(self, new: Series, outcome: str) -> Array:
        """Flag the rows on weekdays that the fit lacks, which would shift the week."""
        ours, theirs = self._history.timeline, new.timeline
        if ours is None or theirs is None or self._traits.spread_loss:
            return np.zeros(len(new), bool)
        is_off = ours.days_off(theirs)
        if len(rows := np.flatnonzero(is_off & ~np.isnan(new.values).all(axis=1))):
            warn(
                f"The fitted series never has the weekday of {new.time_name(rows[0])}, "
                f"so that curve {outcome}. To use such days, refit with them."
            )
        return is_off

    def _place_and_bridge(self, new: Series) -> Placement:
        """Join curves to the history, and fill any gap between with forecasts."""
        series, rows = self._place(new)
        return Placement(self._bridged(series), rows)

    def _bridged(self, series: Series) -> Series:
        series = self._without_empty_rows(series)
        # A forecast of spread cannot stand in for a curve; such a model takes NaN.
        if series.observed.all() or self._traits.spread_loss:
            return series
        is_gap = ~series.observed & np.isnan(series.values).all(axis=1)
        is_gap &= (series.positions < 0) | (series.positions >= self._n_fitted)
        # No forecast starts after the rows at the end.
        is_gap[series.n_until_last_observed :] = False
        edges = np.flatnonzero(np.diff(is_gap, prepend=False, append=False))
        fills_itself = self._allow_nan and self._traits.keeps_learning
        longest = _LONGEST_HOLIDAY if fills_itself else 0
        gaps = [(a, b) for a, b in edges.reshape(-1, 2).tolist() if b - a > longest]
        if not gaps:
            return series
        n_settled = min(series.n_settled, gaps[0][0])
        # A copy goes on from gap to gap, so that no row is learnt twice.
        advances = len(gaps) > 1 and series.positions[0] == 0
        model: Any = copy.deepcopy(self) if advances else self
        for start, stop in gaps:
            if advances:
                model._advance(series[:start])
                series = replace(series, n_settled=start)
            values = series.values.copy()
            bridge = model._forecast_series(series, np.array([start]), stop - start)
            values[start:stop] = bridge[0]
            series = series.with_values(values)
        return replace(series, n_settled=n_settled)
