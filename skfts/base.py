"""The base class of all forecasters."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ._core.checks import check_int
from ._core.curves import Curves
from ._core.estimator import CurveEstimator
from ._core.history import Placement
from ._core.memory import check_memory
from ._core.typing import Array, CurvesLike
from .metrics import rmse

__all__ = ["BaseForecaster"]

_VALUES_PER_BATCH = 4_000_000


class BaseForecaster(CurveEstimator):
    """Base class of forecasters: validation, the timeline and the way back.

    A subclass takes a `horizon` parameter and supplies two functions of arrays.
    Their rows are curves in orthonormal coordinates, where the dot product is the
    L2 product, whether the user gave curves, surfaces or a panel.

    ``_fit(Z)``
        Learns from `Z`, of shape (n_curves, n_coordinates).
    ``_forecast(Z, origins, steps)``
        Returns an array of shape (len(origins), steps, n_coordinates). Entry i
        continues ``Z[:origins[i]]`` and reads no later row. An origin may be 0.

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
    _floor: Any = -np.inf  # What no forecast, and so no band, goes below.

    def fit(self, X: CurvesLike, y: Any = None) -> Self:
        """Learn from a series of curves.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted forecaster.
        """
        check_int(self._horizon, "horizon")
        curves, history = self._start_fit(X)
        self._fit_curves(curves)
        self._history = history
        return self

    def forecast(self, steps: int = 1) -> CurvesLike:
        """Forecast the curves that come next.

        Parameters
        ----------
        steps : int, default=1
            How many curves.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The forecasts, in the kind given to `fit`. Regular time labels are
            continued. A DataFrame with other labels is indexed by step, from 1.
        """
        check_is_fitted(self)
        series = self._history.values
        self._check_steps(steps)
        origin = np.array([len(series)])
        paths = self._paths(series, origin, steps, 0)
        return self._wrap_future(paths[0])

    def predict(self, X: CurvesLike) -> CurvesLike:
        """Forecast each curve of `X` from `horizon` steps before it, with no refit.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            What was observed after the fitted series. Time labels, if both have
            them, place it instead, and a gap is bridged by forecasting. If it
            begins with the whole fitted series, the result is the in-sample fit.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            One forecast for each row of `X`, in the kind of `X`.
        """
        curves = self._read(X)
        return curves.with_values(self._predict_rows(self._place(curves))).like(X)

    def score(self, X: CurvesLike, y: CurvesLike = None) -> float:
        """Return minus the pooled root mean squared error of `predict`.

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
        return -rmse(X if y is None else y, predicted)

    def update(self, X: CurvesLike) -> Self:
        """Append observed curves to the history, keeping the parameters.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The new curves, placed in time as for `predict`. Any that the history
            already holds must agree with it.

        Returns
        -------
        self : object
            The forecaster, whose forecasts now start after `X`.
        """
        curves = self._read(X)
        placed = self._place(curves)
        self._history.check_extends(curves, placed)
        self._history = self._history.extended(curves, placed)
        return self

    def _fit(self, Z: Array) -> None:
        raise NotImplementedError

    def _forecast(self, Z: Array, origins: Array, steps: int) -> Array:
        raise NotImplementedError

    @property
    def _horizon(self) -> int:
        return self.horizon

    @property
    def _n_lags(self) -> int:
        """How many curves must precede a forecast for it to need no padding."""
        return 1

    @property
    def _shares_refits(self) -> bool:
        """Whether `_refitted_paths` is supplied and applies to these parameters."""
        return False

    def _refitted_paths(
        self, Z: Array, starts: Array, origins: Array, steps: int
    ) -> Array:
        """Forecast as if refitted on each ``Z[start:origin]``, sharing the work.

        A path of NaN asks for a plain refit at that origin.
        """
        raise NotImplementedError

    # Forecasters built from others override the next two, and so work on values.
    def _fit_curves(self, curves: Curves) -> None:
        self._fit(curves.coordinates)

    def _paths(self, series: Array, origins: Array, steps: int, first: int) -> Array:
        """Forecast values; row 0 of `series` is `first` steps after the fit began."""
        root = self._layout.root_weights
        return self._forecast(series[: origins.max()] * root, origins, steps) / root

    # Forecasters with bands supply `_bounds`, and expose the two methods after it.
    def _bounds(self, placed: Placement, origins: Array) -> tuple[Array, Array]:
        """Bound each of the placed rows, which may lie past the series' end."""
        raise NotImplementedError

    def _predict_interval(self, X: CurvesLike) -> tuple[CurvesLike, CurvesLike]:
        curves = self._read(X)
        placed = self._place(curves)
        lower, upper = self._bounds(placed, self._origins(placed))
        return curves.with_values(lower).like(X), curves.with_values(upper).like(X)

    def _forecast_interval(self, steps: int) -> tuple[CurvesLike, CurvesLike]:
        check_is_fitted(self)
        history, ahead = self._history, np.arange(self._check_steps(steps))
        placed = Placement(history.values, history.known, len(history) + ahead, 0)
        lower, upper = self._bounds(placed, np.full(steps, len(history)))
        return self._wrap_future(lower), self._wrap_future(upper)

    def _check_steps(self, steps: int) -> int:
        size = 5 * check_int(steps, "steps") * self._layout.n_values
        check_memory(size, f"A forecast of {steps} curves", "Ask for fewer")
        return steps

    def _place(self, curves: Curves) -> Placement:
        """Join curves to the history and bridge any gap by forecasting."""
        placed = self._history.place(curves)
        if placed.known.all():
            return placed
        series = placed.series
        unfilled = ~placed.known & np.isnan(series).all(axis=1)
        edges = np.flatnonzero(np.diff(unfilled, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            origin = np.array([start])
            series[start:stop] = self._paths(
                series[:start], origin, int(stop - start), placed.first
            )[0]
        return placed

    def _origins(self, placed: Placement) -> Array:
        """Return, per row, the end of what was observed `horizon` steps before it."""
        ends = np.arange(1, len(placed.known) + 1) * placed.known
        observed_until = np.append(0, np.maximum.accumulate(ends))
        horizon = check_int(self._horizon, "horizon")
        return observed_until[np.maximum(placed.rows - horizon + 1, 0)]

    def _predict_rows(self, placed: Placement) -> Array:
        origins = self._origins(placed)
        predicted = np.empty((len(origins), placed.series.shape[1]))
        for lead, batch in _batches(placed.rows - origins + 1, predicted.shape[1]):
            paths = self._paths(placed.series, origins[batch], lead, placed.first)
            predicted[batch] = paths[:, -1]
        return predicted

    def _wrap_future(self, values: Array) -> CurvesLike:
        labels = self._history.next_labels(len(values))
        if labels is None and self._layout.kind == "frame":
            labels = pd.RangeIndex(1, len(values) + 1, name="step")
        return self._layout.wrap(values, labels)


def check_forecaster(forecaster: Any) -> BaseForecaster:
    """Refuse anything but a skfts forecaster."""
    if not isinstance(forecaster, BaseForecaster):
        raise ValueError(
            f"A skfts forecaster is needed, not {type(forecaster).__name__}. To chain "
            "transformers before one, use ForecastPipeline."
        )
    return forecaster


def _batches(leads: Array, width: int) -> Iterator[tuple[int, Array]]:
    """Group rows by how far ahead they lie, in batches of bounded memory."""
    for lead in np.unique(leads).tolist():
        rows = np.flatnonzero(leads == lead)
        size = max(_VALUES_PER_BATCH // (lead * width), 1)
        for start in range(0, len(rows), size):
            yield lead, rows[start : start + size]
