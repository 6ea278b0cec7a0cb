"""The public calls of forecasters that have bands or quantiles."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from ._core.data.known import Future
from ._core.data.placement import Placement
from ._core.data.series import Series
from ._core.estimator.backtesting import residuals_of
from ._core.estimator.completion import future_of, past_errors
from ._core.estimator.constraints import project, project_future
from ._core.estimator.forecasting import origins_of, place_to_predict
from ._core.estimator.tags import forecasters_in
from ._core.residuals.conditioning import unexplained
from ._core.residuals.mixing import mixed_band
from ._core.residuals.sparse_errors import whole_errors
from ._core.residuals.store import WINDOW, first_leads
from ._core.utils.checks import check_levels
from ._core.utils.resources import sized_threads
from ._core.utils.typing import Array, CurvesLike
from .base import BaseForecaster


def _source_of_bands(model: Any) -> Any:
    """Return the `PredictionBands` that a model is, or passes the bands of; or None."""
    if not isinstance(model, BandedForecaster):
        return None
    if hasattr(model, "confidence_level"):
        return model
    return next(map(_source_of_bands, forecasters_in(model)), None)


def _gives_bands(model: Any) -> bool:
    return _source_of_bands(model) is not None


class BandedForecaster(BaseForecaster):
    """A forecaster that supplies `_band_series`."""

    @available_if(_gives_bands)
    @sized_threads
    def predict_interval(self, X: CurvesLike) -> tuple[CurvesLike, CurvesLike]:
        """Return a band around each row of `predict`, from what was known then.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.

        Returns
        -------
        lower, upper : FDataGrid, FDataBasis, DataFrame or array
            The edges of the bands.
        """
        new, placed = place_to_predict(self, X)
        origins = origins_of(self, *placed)
        edges = self._band_series(*placed, origins)
        edges = project(self, edges, *placed, origins, jointly=False)
        lower, upper = (new.with_values(edge).like(X) for edge in edges)
        return lower, upper

    @available_if(_gives_bands)
    @sized_threads
    def forecast_interval(
        self, steps: int = 1, known: CurvesLike = None
    ) -> tuple[CurvesLike, CurvesLike]:
        """Return a band around each row of `forecast`. The level holds for each alone.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        known : FDataGrid, DataFrame, array or Scenarios, optional
            As for `forecast`. The band has no width at a seen point, and narrows
            elsewhere by as much as the errors do. It widens by what scenarios add.

        Returns
        -------
        lower, upper : FDataGrid, FDataBasis, DataFrame or array
            The edges of the bands.
        """
        future = future_of(self, steps, known)
        series, rows, origin = future.series, future.rows, future.origin
        edges = np.tile(future.with_seen().values[rows], (2, 1, 1))
        if np.isnan(edges).any():
            leads = rows[rows >= origin] - origin + 1
            origins = np.full(len(leads), origin)
            ahead = self._band_series(series, origin + leads - 1, origins)
            if future.is_partly_seen:
                ahead = self._narrowed(ahead, future, leads)
            if future.scenarios is not None:
                ahead = self._mixed(ahead, future, leads)
            edges[:, rows >= origin] = ahead
        lower, upper = project_future(self, edges, future, jointly=False)
        return future.wrap(lower), future.wrap(upper)

    def _narrowed(self, edges: Array, future: Future, leads: Array) -> Array:
        """Move a band to the forecast that the seen points give, and shrink it."""
        series, origin, seen = future.series, future.origin, future.seen
        scale = self._constraints.to_scale
        replayed = first_leads(len(seen), self._n_fitted // 2, seen.shape[1])
        past = residuals_of(self, series[:origin], replayed, origin - WINDOW)
        errors = whole_errors(past, self._n_fitted, scale)
        shares = unexplained(errors, ~np.isnan(seen), series.layout.n_series)[1]
        [before] = self._forecast_series(series, np.array([origin]), len(seen))
        [after] = self._complete(replace(future, scenarios=None))[:, leads - 1]
        reach = scale(edges) - scale(before[leads - 1])
        reach *= np.minimum(shares[np.minimum(leads, len(shares)) - 1], 1)
        return self._constraints.from_scale(scale(after) + reach)

    def _mixed(self, edges: Array, future: Future, leads: Array) -> Array:
        """Turn the band of the mean scenario into one of them all."""
        scale, bands = self._constraints.to_scale, _source_of_bands(self)
        [plain] = self._complete(replace(future, scenarios=None))[:, leads - 1]
        each = scale(self._complete(future)[:, leads - 1])
        mean = each.mean(axis=0)
        below, above = mixed_band(
            np.abs(scale(edges) - scale(plain)),
            each - mean,
            past_errors(self, future),
            self._layout.n_series,
            (bands.confidence_level, bands.simultaneous),
        )
        return self._constraints.from_scale(np.array([mean - below, mean + above]))

    def _band_series(self, series: Series, rows: Array, origins: Array) -> Array:
        """Return the lower and the upper edge at some rows, each from its origin."""
        raise NotImplementedError


class QuantileForecaster(BaseForecaster):
    """A forecaster that supplies quantiles, by level, row and value."""

    @sized_threads
    def forecast_quantiles(
        self, steps: int = 1, quantiles: Any = (0.1, 0.5, 0.9), known: CurvesLike = None
    ) -> list[CurvesLike]:
        """Return quantiles of each point of the curves that come next.

        They never cross, and keep to any bounds.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        quantiles : list of float, default=(0.1, 0.5, 0.9)
            The levels, between 0 and 1. Chronos-2 has those from 0.01 to 0.99.
        known : FDataGrid, DataFrame, array or Scenarios, optional
            As for `forecast`. At a seen point every quantile is the seen value.
            Scenarios give the quantiles of their mixture.

        Returns
        -------
        list
            For each level, curves as `forecast` returns them.
        """
        levels, future = check_levels(quantiles), future_of(self, steps, known)
        by_level = self._future_quantiles(future, levels)
        return list(
            map(future.wrap, project_future(self, by_level, future, jointly=False))
        )

    @sized_threads
    def predict_quantiles(
        self, X: CurvesLike, quantiles: Any = (0.1, 0.5, 0.9)
    ) -> list[CurvesLike]:
        """Return quantiles for each row of `predict`, from what was known then.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.
        quantiles : list of float, default=(0.1, 0.5, 0.9)
            The levels, between 0 and 1.

        Returns
        -------
        list
            For each level, curves as `predict` returns them.
        """
        levels, (new, placed) = check_levels(quantiles), place_to_predict(self, X)
        by_level = self._row_quantiles(placed, levels)
        origins = origins_of(self, *placed)
        by_level = project(self, by_level, *placed, origins, jointly=False)
        return [new.with_values(each).like(X) for each in by_level]

    def _future_quantiles(self, future: Future, levels: Array) -> Array:
        raise NotImplementedError

    def _row_quantiles(self, placed: Placement, levels: Array) -> Array:
        raise NotImplementedError
