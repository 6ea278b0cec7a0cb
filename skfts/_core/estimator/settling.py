"""The last word on any forecast: its bounds, the zeros of closures, and its totals."""

from typing import Any

import numpy as np

from ..data.known import Future
from ..data.series import Series
from ..features.closures import closed_values
from ..stats.reconciliation import reconciled, stopped_series
from ..utils.typing import Array
from .base import CurveEstimator
from .bounds import within_bounds


class Settling(CurveEstimator):
    """Holds forecasts, and what is drawn around them, to what must be so."""

    def _bounded(self, values: Array, series: Series, origins: Array) -> Array:
        bounds = self._traits.bounds
        if bounds is None:
            return values
        return within_bounds(values, bounds, self, series, origins)

    def _closed(
        self, values: Array, series: Series, rows: Array, origins: Array
    ) -> Array:
        """Put zero where a flag has always meant it. The last axes are of the rows."""
        if series.covariates is None or not self._traits.reads_covariates:
            return values
        is_closed = closed_values(series, self._n_fitted, rows, origins)
        return np.where(is_closed, 0, values) if np.any(is_closed) else values

    def _closed_ahead(self, values: Array, future: Future) -> Array:
        """Do so at the points to come that have not been seen."""
        rows, origins = future.rows, np.full(len(future.rows), future.origin)
        closed = self._closed(values, future.series, rows, origins)
        if closed is values:
            return values
        return np.where(np.isnan(future.with_seen().values[rows]), closed, values)

    def _added_up(
        self,
        values: Array,
        series: Series,
        rows: Array,
        origins: Array,
        seen: Any = np.nan,
    ) -> Array:
        """Make any totals equal their parts, within the bounds and what is `seen`."""
        if (sums := self._traits.sums) is None:
            return values
        blank = np.full(values.shape[-2:], np.nan)
        fixed = np.where(
            np.isnan(seen), self._closed(blank, series, rows, origins), seen
        )
        low, high = (
            np.where(
                np.isnan(fixed),
                self._bounded(np.full_like(blank, edge), series, origins),
                fixed,
            )
            for edge in (-np.inf, np.inf)
        )
        is_stopped = stopped_series(series.has_curve, origins)
        return reconciled(sums, values, low, high, is_stopped)

    def _settled_ahead(self, values: Array, future: Future) -> Array:
        """Close forecasts or paths of the rows to come, and add them up."""
        values, rows = self._closed_ahead(values, future), future.rows
        if self._traits.sums is None:
            return values
        origins, seen = (
            np.full(len(rows), future.origin),
            future.with_seen().values[rows],
        )
        return self._added_up(values, future.series, rows, origins, seen)
