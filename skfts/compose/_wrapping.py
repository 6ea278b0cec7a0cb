"""The base of forecasters that wrap one other."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.data.series import Series
from .._core.estimator.constraints import UNCONSTRAINED, Constraints
from .._core.estimator.tags import forecasters_in, horizon_of
from .._core.residuals.store import Residuals
from .._core.utils.typing import Array
from ..base import BaseForecaster, check_forecaster
from ._outline import outline


class WrappingForecaster(BaseForecaster):
    """Passes every call on to a fitted clone of `forecaster`.

    A subclass overrides `_forward` to change the curves that the clone gets, and
    `_backward` to change its forecasts. Updates, residuals, outliers, scenarios, tags
    and roles then follow. So do the constraints, unless it changes the forecasts.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> class Scaled(WrappingForecaster):
    ...     def __init__(self, forecaster, factor=1.0, horizon=None):
    ...         self.forecaster = forecaster
    ...         self.factor = factor
    ...         self.horizon = horizon
    ...
    ...     def _backward(self, paths, series, origins):
    ...         return self.factor * paths
    >>> Scaled(NaiveForecaster(), 2).fit([[1, 2], [3, 4]]).forecast(1)
    array([[6., 8.]])
    """

    forecaster: Any
    forecaster_: BaseForecaster

    def __str__(self) -> str:
        return outline(self)

    def _forward(self, series: Series) -> Series:
        """Return the series as the wrapped model gets it. No row reads a later one."""
        return series

    def _backward(self, paths: Array, series: Series, origins: Array) -> Array:
        """Turn the wrapped model's paths into ours. Residuals have NaN in some."""
        return paths

    def _default(self) -> BaseForecaster | None:
        """Return the model to wrap if `forecaster` is None."""
        return None

    def _fit_series(self, series: Series) -> None:
        given = self._default() if self.forecaster is None else self.forecaster
        model = clone(check_forecaster(given)).set_params(horizon=horizon_of(self))
        self.forecaster_ = model.fit(self._forward(series))

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        paths = self.forecaster_._forecast_series(self._forward(series), origins, steps)
        return self._backward(paths, series, origins)

    def _update(self, series: Series, n_back: int = 0) -> None:
        super()._update(series)
        self.forecaster_._update(self._forward(series), n_back)

    def _residuals(
        self, series: Series, leads: Array, start: int = 0
    ) -> Residuals | None:
        every = np.arange(1, leads.max() + 1)  # `_backward` takes whole paths.
        inner = self.forecaster_._residuals(self._forward(series), every, start)
        if inner is None:
            return None
        paths = self._backward(inner.paths, series, inner.origins)[:, leads - 1]
        return replace(inner, series=series, leads=leads, paths=paths)

    def _outliers(self, series: Series) -> Array | None:
        return self.forecaster_._outliers(self._forward(series))

    @property
    def _constraints(self) -> Constraints:
        # Forecasts that come back changed may be in other units than the inner bounds.
        is_unchanged = type(self)._backward is WrappingForecaster._backward
        return constraints_within(self) if is_unchanged else UNCONSTRAINED


def constraints_within(wrapper: Any) -> Constraints:
    """Return those of the wrapped model, before or after the fit."""
    is_fitted = hasattr(wrapper, "forecaster_")
    inner = [wrapper.forecaster_] if is_fitted else forecasters_in(wrapper)
    return inner[0]._constraints if inner else UNCONSTRAINED


def wrapped_by(model: Any) -> Iterator[BaseForecaster]:
    """Yield a fitted model, the one that it wraps, and so on."""
    yield model
    if hasattr(model, "forecaster_"):
        yield from wrapped_by(model.forecaster_)
