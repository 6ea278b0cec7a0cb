"""The base class of all forecasters."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ._core.data.curves import as_curves, values_on
from ._core.data.known import Future
from ._core.data.members import warn_of_troubles
from ._core.data.output import as_matrix
from ._core.data.revisions import given_values
from ._core.data.roles import target_of
from ._core.data.series import Series
from ._core.estimator.backtesting import backtested
from ._core.estimator.base import CurveEstimator, fitting, read_training
from ._core.estimator.callers import wants_table, warn_if_in_plain_pipeline
from ._core.estimator.cautions import warn_if_y_differs
from ._core.estimator.completion import completed_each, forecast_future, future_of
from ._core.estimator.constraints import UNCONSTRAINED, Constraints
from ._core.estimator.forecasting import (
    forecast_rows,
    origins_of,
    place_to_predict,
    without_empty_rows,
)
from ._core.estimator.snapshots import all_or_nothing
from ._core.estimator.tags import horizon_of, roles_of, tags_of
from ._core.estimator.updating import take_curves, take_history
from ._core.residuals.store import Residuals
from ._core.utils.checks import check_choice, check_int
from ._core.utils.resources import sized_threads
from ._core.utils.typing import Array, CurvesLike
from ._core.utils.warn import warn
from .metrics import qlike, rmse

__all__ = ["BaseForecaster"]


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

    @sized_threads
    def fit(self, X: CurvesLike, y: Any = None) -> Self:
        """Learn from a series of curves.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first.
        y : None
            Ignored: what is learnt is `X` itself.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with fitting_forecaster(self, X, y) as series:
            self._fit_series(series)
        return self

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
        future = future_of(self, steps, known)
        return future.wrap(forecast_future(self, future))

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
        new, placed = place_to_predict(self, X)
        predicted = forecast_rows(self, *placed, origins_of(self, *placed))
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
        observed = target_of(X if y is None else y, roles_of(self))
        return -loss_of(self)(*where_forecast(observed, predicted))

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
            if isinstance(X, Series):  # From a wrapper, which gives the whole history.
                take_history(self, X)
            else:
                take_curves(self, X, revise)
        return self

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
        warn_if_volatility(self, "residuals")
        series, leads = self._history, np.array([check_int(steps, "steps")])
        replay = self._residuals(series, leads)
        if replay is None or (steps > 1 and replay.n_kept_leads):
            replay = backtested(self, series, leads)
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

    def _fit_series(self, series: Series) -> None:
        self._fit(series.coordinates)

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        """Return paths of shape (origins, steps, values).

        Entry i continues ``series[:origins[i]]`` and reads no later target. The series
        has a row, perhaps a future one, for every curve that is forecast. If it has
        `scenarios`, there is an origin for each, and all are the same.
        """
        n_before_fit = -int(series.positions[0]) if self._counts_from_fit else 0
        is_early = origins < n_before_fit
        if not is_early.any():
            values = series.values[n_before_fit:]
            return _forecast_values(self, values, origins - n_before_fit, steps)
        warn(
            f"{type(self).__name__} counts time from its first fitted curve, so "
            "its forecasts of the curves before that may be out of phase."
        )
        paths = _forecast_values(self, series.values, origins, steps)
        if not is_early.all():
            paths[~is_early] = self._forecast_series(series, origins[~is_early], steps)
        return paths

    def _residuals(
        self, series: Series, leads: Array, start: int = 0
    ) -> Residuals | None:
        """Return out-of-sample paths from late in the fit to the end of a series.

        Origins after the fit and before the row `start` are left out. None leaves them
        to a backtest of a clone.
        """
        return None

    @property
    def _constraints(self) -> Constraints:
        """What the forecasts keep to. The public methods project onto it."""
        return UNCONSTRAINED

    def _complete(self, future: Future) -> Array:
        """Forecast every row from the origin on, by scenario, given the seen points."""
        return completed_each(self, future)

    def _widen(self, series: Series) -> None:
        """Take a history that has new series after the others; by default, refit."""
        refit = clone(self).fit(series.with_values(given_values(series)))
        self.__dict__.pop("_state", None)
        self.__dict__.update(vars(refit))


@contextmanager
def fitting_forecaster(
    model: BaseForecaster, X: CurvesLike, y: Any
) -> Iterator[Series]:
    """Read the curves of a forecaster's fit, and make them its history."""
    horizon_of(model)  # Refuses a bad one.
    with fitting(
        model, without_empty_rows(model, read_training(model, X)), X
    ) as series:
        warn_if_y_differs(model, series, y)
        yield series
        is_panel = series.layout.n_series > 1 and not isinstance(X, Series)
        if is_panel and not tags_of(model).forecasts_volatility:
            warn_of_troubles(series)


def _forecast_values(
    model: BaseForecaster, values: Array, origins: Array, steps: int
) -> Array:
    """Call `_forecast` in orthonormal coordinates, and return to values."""
    root = model._layout.root_weights
    paths = model._forecast(values[: origins.max()] * root, origins, steps)
    expected = (len(origins), steps, len(root))
    if np.shape(paths) != expected:
        raise ValueError(
            f"{type(model).__name__}._forecast must return the shape (origins, "
            f"steps, coordinates) = {expected}; got {np.shape(paths)}."
        )
    return paths / root


def loss_of(model: BaseForecaster) -> Callable[..., float]:
    """Return the metric by which a forecaster is scored."""
    return qlike if tags_of(model).forecasts_volatility else rmse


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


def warn_if_volatility(forecaster: BaseForecaster, owner: str) -> None:
    """Warn where forecasts of volatility would be measured against the returns."""
    if tags_of(forecaster).forecasts_volatility:
        warn(
            f"{owner} measures the distance of forecasts from the curves, which means "
            "nothing for forecasts of volatility. Judge those by backtest(...).score, "
            "and bound the returns with value_at_risk."
        )
