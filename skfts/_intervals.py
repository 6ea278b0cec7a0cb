"""The public calls of forecasters that have bands or quantiles."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from ._core.data.known import Future, warn_if_stopped
from ._core.data.placement import Placement
from ._core.data.series import Series
from ._core.features.logs import from_logs, to_logs
from ._core.residuals.distribution import Spread
from ._core.residuals.mixing import mixed_band
from ._core.residuals.store import first_leads
from ._core.residuals.track_record import N_RECORDED, TrackRecord
from ._core.utils.checks import check_levels
from ._core.utils.threads import sized_threads
from ._core.utils.typing import Array, CurvesLike
from .base import BaseForecaster


def _gives_bands(forecaster: Any) -> bool:
    return forecaster._traits.band is not None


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
        new, placed = self._place_to_predict(X)
        origins = self._origins(placed)
        edges = np.array([edge.values for edge in self._band_series(*placed, origins)])
        edges = self._closed(edges, *placed, origins)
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
        future = self._future(steps, known)
        series, rows, origin = future.series, future.rows, future.origin
        warn_if_stopped(series[:origin])
        given = future.with_seen()
        edges = np.tile(given.values[rows], (2, 1, 1))
        is_open, is_ahead = np.isnan(edges[0]), rows >= origin
        if is_open.any():
            origins = np.full(is_ahead.sum(), origin)
            band = self._band_series(series, rows[is_ahead], origins)
            ahead = np.array([edge.values for edge in band])
            leads = rows[is_ahead] - origin + 1
            if future.is_partly_seen:
                ahead = self._narrowed(ahead, future, leads)
            if future.scenarios is not None:
                ahead = self._mixed(ahead, future, leads)
            if future.is_partly_seen or future.scenarios is not None:
                ahead = self._bounded(ahead, given, np.full(2, len(given)))
            edges[:, is_open] = ahead[:, is_open[is_ahead]]
        edges = self._closed_ahead(edges, future)
        lower, upper = (self._wrap_future(series.at(rows, edge)) for edge in edges)
        return lower, upper

    def _narrowed(self, edges: Array, future: Future, leads: Array) -> Array:
        """Move a band to the forecast that the seen points give, and shrink it."""
        series, origin, seen = future.series, future.origin, future.seen
        replayed = first_leads(len(seen), self._n_fitted // 2, seen.shape[1])
        replay = self._replay_series(series[:origin], replayed, origin - N_RECORDED)
        floors = self._traits.log_floors
        scale = partial(to_logs, floors=floors)
        record = TrackRecord.of(replay, self._n_fitted, scale)
        before = self._forecast_series(series, np.array([origin]), len(seen))[0]
        before = scale(before[leads - 1])
        wide, narrow = (
            Spread(record, len(record.errors), is_seen).sizes(leads, before)
            for is_seen in (None, ~np.isnan(seen))
        )
        share = np.divide(narrow, wide, out=np.ones_like(wide), where=narrow < wide)
        reach = scale(edges) - before
        return from_logs(
            scale(self._complete(future)[leads - 1]) + share * reach, floors
        )

    def _mixed(self, edges: Array, future: Future, leads: Array) -> Array:
        """Turn the band of the mean scenario into one of them all."""
        floors, band = self._traits.log_floors, self._traits.band
        assert band is not None
        reach = np.abs(
            to_logs(edges, floors) - to_logs(self._complete(future)[leads - 1], floors)
        )
        each = to_logs(self._complete_each(future)[:, leads - 1], floors)
        mean, errors = each.mean(axis=0), self._past_errors(future)
        below, above = mixed_band(
            reach, each - mean, errors, self._layout.n_series, band
        )
        return from_logs(np.array([mean - below, mean + above]), floors)

    def _band_series(
        self, series: Series, rows: Array, origins: Array
    ) -> tuple[Series, Series]:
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
        levels, future = check_levels(quantiles), self._future(steps, known)
        rows = future.series[future.rows]
        by_level = self._closed_ahead(self._future_quantiles(future, levels), future)
        return [self._wrap_future(rows.with_values(each)) for each in by_level]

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
        levels, (new, placed) = check_levels(quantiles), self._place_to_predict(X)
        by_level = self._row_quantiles(placed, levels)
        by_level = self._closed(by_level, *placed, self._origins(placed))
        return [new.with_values(each).like(X) for each in by_level]

    def _future_quantiles(self, future: Future, levels: Array) -> Array:
        raise NotImplementedError

    def _row_quantiles(self, placed: Placement, levels: Array) -> Array:
        raise NotImplementedError
