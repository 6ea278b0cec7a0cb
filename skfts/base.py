"""The base class of all forecasters."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ._core.data.curves import as_curves, values_on
from ._core.data.irregular import onto_grid
from ._core.data.known import Future, rows_to_come
from ._core.data.members import warn_of_troubles
from ._core.data.output import as_matrix
from ._core.data.placement import Placement
from ._core.data.recognition import same_values
from ._core.data.roles import target_of
from ._core.data.scenarios import Scenarios
from ._core.data.series import Series
from ._core.data.traits import Traits
from ._core.estimator.callers import wants_table, warn_if_in_plain_pipeline
from ._core.estimator.completion import completed, without_wild_points
from ._core.estimator.settling import Settling
from ._core.estimator.stability import (
    warn_if_far_out,
    warn_if_trend_ends_at_zero,
    warn_if_trending,
)
from ._core.estimator.updating import Updating
from ._core.features.logs import to_logs
from ._core.residuals.sparse_errors import whole_errors
from ._core.residuals.store import ONE_STEP, WINDOW, Replay, forecasts_by_lead, replayed
from ._core.utils.checks import check_int
from ._core.utils.memory import check_memory
from ._core.utils.threads import sized_threads
from ._core.utils.typing import Array, CurvesLike
from ._core.utils.warn import collected_warnings, warn
from .metrics import rmse

__all__ = ["BaseForecaster"]


class BaseForecaster(Updating, Settling):
    """Base class of forecasters: validation, the timeline and the way back.

    A subclass takes a `horizon` parameter and supplies two functions of arrays.
    Their rows are curves in orthonormal coordinates, where the dot product is the
    L2 product, whether the user gave curves, surfaces or a panel.

    ``_fit(Z)``
        Learns from `Z`, of shape (n_curves, n_coordinates).
    ``_forecast(Z, origins, steps)``
        Returns an array of shape (len(origins), steps, n_coordinates). Entry i
        continues ``Z[:origins[i]]`` and reads no later row. An origin may be 0.

    :func:`skfts.testing.parametrize_with_contract` tests such a subclass.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts import BaseForecaster
    >>> class MedianForecaster(BaseForecaster):
    ...     def __init__(self, horizon=1):
    ...         self.horizon = horizon
    ...
    ...     def _fit(self, Z):
    ...         self._median = np.median(Z, axis=0)
    ...
    ...     def _forecast(self, Z, origins, steps):
    ...         return np.tile(self._median, (len(origins), steps, 1))
    >>> MedianForecaster().fit([[1, 2], [3, 4], [50, 60]]).forecast(1)
    array([[3., 4.]])
    """

    horizon: Any
    # Whether `_forecast` may take row 0 of Z for the first fitted curve.
    _counts_from_fit = True
    _is_stationary = False  # Whether it takes the curves to have one mean.

    @sized_threads
    def forecast(self, steps: int = 1, known: CurvesLike = None) -> CurvesLike:
        """Forecast the curves that come next.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        known : FDataGrid, DataFrame, array or Scenarios, optional
            The rows to come, in the kind given to `fit`, matched by name and by date.
            They hold any covariates, and any points of the target that have been seen,
            with NaN elsewhere. Those come back unchanged, and the rest is conditioned
            on them. The target may be left out. With :class:`Scenarios` of these, the
            forecast is the mean of those under each.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The forecasts, in the kind given to `fit`. Regular time labels are
            continued. A DataFrame with other labels is indexed by step, from 1.
        """
        return self._wrap_future(self._forecast_future(self._future(steps, known)))

    def _forecast_future(self, future: Future) -> Series:
        series, rows, origin = future.series, future.rows, future.origin
        first = min(int(rows[0]), origin)
        each = self._complete_each(future)
        mean = np.where(np.isnan(future.seen), each.mean(axis=0), each[0])
        values = np.vstack([series.values[first:origin], mean])
        forecast = series.at(rows, values[rows - first])
        if not self._traits.spread_loss:
            past = future.with_seen() if future.is_partly_seen else series[:origin]
            warn_if_far_out(past, forecast)
            warn_if_trend_ends_at_zero(past, forecast)
        return forecast

    @sized_threads
    def predict(self, X: CurvesLike) -> CurvesLike:
        """Forecast each curve of `X` from `horizon` steps before it.

        The model is not changed. One that keeps learning does so on the way, from the
        rows before each forecast.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            What was observed after the fitted series. Time labels, if both have
            them, place it instead, and a gap is bridged by forecasting. On
            curves of the fitted series, the result is the in-sample fit.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            One forecast for each row of `X`, in the kind of `X`. With a `target`
            it is of that alone, and row i reads the covariates up to row i.
        """
        warn_if_in_plain_pipeline(self)
        new, placed = self._place_to_predict(X)
        predicted = self._forecast_rows(*placed, self._origins(placed))
        forecasts = new.with_values(predicted)
        if not isinstance(X, Series) and wants_table(self):
            return as_matrix(forecasts)
        return forecasts.like(X)

    def score(self, X: CurvesLike, y: CurvesLike = None) -> float:
        """Return minus the pooled root mean squared error of `predict`.

        For a forecast of volatility it is minus :func:`~skfts.metrics.qlike`.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.
        y : FDataGrid, FDataBasis, DataFrame or array, optional
            The curves to score against; by default `X`. NaN is skipped.

        Returns
        -------
        float
            The score; higher is better.
        """
        predicted = self.predict(X)
        loss = self._traits.spread_loss or rmse
        observed = target_of(X if y is None else y, self._traits)
        return -loss(*where_forecast(observed, predicted))

    @sized_threads
    def residuals(self, steps: int = 1) -> CurvesLike:
        """Return out-of-sample residuals: the latest curves, less their forecasts.

        They start within the fit, and go on through every `update`.
        :class:`AutoForecaster` has kept those one step ahead, and
        :class:`PredictionBands` has refits. Otherwise a clone is fitted on the first
        half of the fitted curves, or on all but the last 365.

        Parameters
        ----------
        steps : int, default=1
            How many steps before each curve its forecast was made.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            In the kind given to `fit`, labelled as the curves are, up to the last.
            Missing values are NaN, and outliers are included. A curve has none if that
            `steps` before it is absent. Within the fit, the choice of candidates, the
            earlier half's weights and the filling of gaps have seen later curves.
        """
        check_is_fitted(self)
        warn_if_spread(self, "residuals")
        series, leads = self._history, np.array([check_int(steps, "steps")])
        is_partly_kept = steps > 1 and self._traits.kept_leads
        route = self._replay_by_refit if is_partly_kept else self._replay_series
        replay = route(series, leads)
        rows = replay.origins + steps - 1
        rows = rows[rows < len(series)]
        if replay.is_in_sample or len(rows) == 0:
            raise ValueError(
                f"{self._n_fitted} fitted curves are too few for out-of-sample "
                f"residuals {steps} step(s) ahead. Fit on more."
            )
        errors = replay.errors(with_outliers=True)[: len(rows), 0]
        is_there = series.observed[rows] & series.observed[rows - steps]
        curves = series.at(rows, np.where(is_there[:, None], errors, np.nan))
        return (curves if curves.labels is None else curves[is_there]).wrap()

    def _fit(self, Z: Array) -> None:
        raise NotImplementedError

    def _forecast(self, Z: Array, origins: Array, steps: int) -> Array:
        raise NotImplementedError

    @property
    def _n_lags(self) -> int:
        return 1

    @property
    def _traits(self) -> Traits:
        n_lags = self._n_lags if self.__sklearn_is_fitted__() else 1
        return replace(super()._traits, horizon=self.horizon, n_lags=n_lags)

    # Forecasters built from others override the next two, and so see the series.
    def _fit_series(self, series: Series) -> None:
        self._fit(series.coordinates)

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        n_before_fit = -int(series.positions[0]) if self._counts_from_fit else 0
        if n_before_fit == 0:
            return self._forecast_values(series.values, origins, steps)
        paths = np.empty((len(origins), steps, series.values.shape[1]))
        is_early = origins < n_before_fit
        if is_early.any():
            warn(
                f"{type(self).__name__} counts time from its first fitted curve, so "
                "its forecasts of the curves before that may be out of phase."
            )
            early = origins[is_early]
            paths[is_early] = self._forecast_values(series.values, early, steps)
        if not is_early.all():
            values, late = series.values[n_before_fit:], origins[~is_early]
            paths[~is_early] = self._forecast_values(values, late - n_before_fit, steps)
        return paths

    def _forecast_scenarios(self, series: Series, scenarios: Array) -> Array:
        count, steps, _ = scenarios.shape
        origin = np.array([len(series) - steps])
        if not self._traits.reads_covariates:
            return self._forecast_series(series, origin, steps).repeat(count, axis=0)
        copies = map(series.under, scenarios)
        return np.vstack([self._forecast_series(own, origin, steps) for own in copies])

    def _stand_in(self) -> "BaseForecaster":
        return self

    def _replay_series(self, series: Series, leads: Array, start: int = 0) -> Replay:
        return self._replay_by_refit(series, leads, start)

    def _replay_by_refit(self, series: Series, leads: Array, start: int = 0) -> Replay:
        fitted, model = self._fitted_series(), self._stand_in()
        size = max(len(fitted) // 2, len(fitted) - WINDOW, 1)
        with collected_warnings():  # The fit has given them.
            try:
                earlier = clone(model).fit(fitted[:size])
            except ValueError:  # Too short to halve.
                earlier = model
            replay = replayed({size: earlier, len(fitted): model}, series, leads, start)
        return replace(replay, is_in_sample=earlier is model)

    def _complete(self, future: Future) -> Array:
        """Forecast every row from the origin on, under the mean scenario."""
        plain = replace(future, scenarios=None)
        return completed(self, plain, partial(self._past_errors, future))[0]

    def _complete_each(self, future: Future) -> Array:
        """Do so under each scenario, along a first axis."""
        is_batched = future.scenarios is not None and future.parts_after_seen()
        if is_batched and not self._traits.is_pretrained:
            each = completed(self, future, partial(self._past_errors, future))
        else:
            each = np.array([self._complete(own) for own in future.each()])
        is_plain = future.series.covariates is None and self._traits.sums is None
        if is_plain or not len(future.seen):
            return each
        ahead = replace(future, rows=future.origin + np.arange(len(future.seen)))
        return np.array(list(map(self._settled_ahead, each, ahead.each())))

    def _past_errors(self, future: Future) -> Array:
        """Return the latest errors one step ahead, in any logs."""
        past, start = future.series[: future.origin], future.origin - WINDOW
        scale = partial(to_logs, floors=self._traits.log_floors)
        replay = self._replay_series(past, ONE_STEP, start)
        return whole_errors(replay, self._n_fitted, scale)[-WINDOW:, 0]

    def _forecast_values(self, values: Array, origins: Array, steps: int) -> Array:
        root = self._layout.root_weights
        paths = self._forecast(values[: origins.max()] * root, origins, steps)
        expected = (len(origins), steps, len(root))
        if np.shape(paths) != expected:
            raise ValueError(
                f"{type(self).__name__}._forecast must return the shape (origins, "
                f"steps, coordinates) = {expected}; got {np.shape(paths)}."
            )
        return paths / root

    def _check_y(self, series: Series, y: Any) -> None:
        """Warn of curves in `y` that `score` would use, but the fit does not."""
        if y is None:
            return
        if not (hasattr(y, "dim_codomain") or np.asarray(y).ndim > 1):
            return
        target = as_curves(
            onto_grid(y, self._traits.grid), allow_nan=True, name="y"
        ).values
        if target.shape == series.values.shape:
            seen = ~np.isnan(target + series.values)
            if not same_values(target[seen], series.values[seen]):
                warn(
                    "y differs from X, but fit ignores y: a forecaster learns to "
                    "continue X. Only score compares the forecasts with y."
                )

    def _start_fit(self, X: CurvesLike) -> Series:
        check_int(self._traits.horizon, "horizon")
        return self._without_empty_rows(super()._start_fit(X))

    def _finish_fit(self, series: Series) -> Self:
        if self._is_stationary:
            warn_if_trending(series, type(self).__name__)
        if self._is_outermost and not self._traits.spread_loss:
            warn_of_troubles(series)
        return super()._finish_fit(series)

    def _future(self, steps: int, known: CurvesLike = None) -> Future:
        """Return the history with rows for the next curves."""
        check_is_fitted(self)
        count = len(known) if isinstance(known, Scenarios) else 1
        size = 6 * count * check_int(steps, "steps") * self._layout.n_values
        check_memory(size, f"A forecast of {steps} curves", "Ask for fewer")
        if not isinstance(known, Scenarios | None) and self._history.roles is None:
            known = self._on_fitted_grid(known)
        future = rows_to_come(self._history, known, steps, self._traits)
        self._warn_of_outside(future.series, len(self._history))
        future, is_wild = without_wild_points(self, future)
        if is_wild.any():
            where = future.series[future.origin :].locate(is_wild)
            warn(
                f"{is_wild.sum()} seen value(s) are wild, the first at {where}. They "
                "are forecast as if they had not been seen."
            )
        return future

    def _place_to_predict(self, X: CurvesLike) -> tuple[Series, Placement]:
        new = self._read(X)
        is_off = self._days_off(new, "is not read, and is forecast as the day after")
        if is_off.any() and not is_off.all():
            series, rows = self._place_and_bridge(new[~is_off])
            rows = np.append(rows, len(series))[np.cumsum(~is_off) - ~is_off]
            placed = Placement(series.through(rows[-1] + 1), rows)
        else:
            placed = self._place_and_bridge(new)
        if not isinstance(X, Series):
            self._warn_of_spikes(placed.series, int(placed.rows[0]))
            self._warn_of_outside(placed.series, int(placed.rows[0]))
        self._warn_of_absent(placed)
        return new, placed

    def _origins(self, placed: Placement) -> Array:
        """Return, per row, the end of what was observed `horizon` steps before it."""
        series, rows = placed
        ends = np.arange(1, len(series) + 1) * series.observed
        observed_until = np.append(0, np.maximum.accumulate(ends))
        horizon = check_int(self._traits.horizon, "horizon")
        return observed_until[np.maximum(rows - horizon + 1, 0)]

    def _forecast_rows(self, series: Series, rows: Array, origins: Array) -> Array:
        """Forecast each row from its own origin."""
        predicted = np.empty((len(rows), series.values.shape[1]))
        leads = rows - origins + 1
        for lead in np.unique(leads).tolist():
            own = leads == lead
            [predicted[own]] = forecasts_by_lead(self, series, origins[own], [lead])
        closed = self._closed(predicted, series, rows, origins)
        return self._added_up(closed, series, rows, origins)

    def _wrap_future(self, future: Series) -> CurvesLike:
        labels = future.labels
        if labels is None and self._layout.kind == "frame":
            labels = pd.RangeIndex(1, len(future) + 1, name="step")
        return self._layout.wrap(future.values.copy(), labels)


def where_forecast(observed: CurvesLike, forecasts: CurvesLike) -> tuple[Any, Any]:
    """Blank, with a warning, the values of any series that had no past to go by."""
    ours = as_curves(forecasts, allow_nan=True)
    if ours.layout.n_series == 1 or not np.isnan(ours.values).any():
        return observed, forecasts
    theirs = values_on(observed, ours.layout, "the forecast", allow_nan=True)
    is_lost = np.isnan(ours.values) & ~np.isnan(theirs.values)
    if is_lost.any():
        warn(
            f"{is_lost.sum()} value(s) have no forecast and are not scored, the first "
            f"at {theirs.locate(is_lost)}."
        )
    return theirs.with_values(np.where(is_lost, np.nan, theirs.values)), ours


def check_forecaster(forecaster: Any) -> BaseForecaster:
    """Refuse anything but a skfts forecaster."""
    if not isinstance(forecaster, BaseForecaster):
        raise ValueError(
            f"A skfts forecaster is needed, not {type(forecaster).__name__}. To chain "
            "transformers before one, use ForecastPipeline."
        )
    return forecaster


def warn_if_spread(forecaster: BaseForecaster, owner: str) -> None:
    """Warn where forecasts of volatility would be measured against the returns."""
    if forecaster._traits.spread_loss:
        warn(
            f"{owner} measures the distance of forecasts from the curves, which means "
            "nothing for forecasts of volatility. Judge those by backtest(...).score, "
            "and bound the returns with value_at_risk."
        )
