"""Keep forecasts within bounds."""

from dataclasses import replace
from typing import Any

from .._core.data.series import Series
from .._core.estimator.bounds import UNBOUNDED, check_bounds
from .._core.estimator.constraints import Constraints, project_paths
from .._core.utils.checks import is_auto
from .._core.utils.typing import Array
from ._wrapping import WrappingForecaster, constraints_within


class Constrained(WrappingForecaster):
    """Project forecasts onto bounds, and onto the forecaster's other constraints.

    Parameters
    ----------
    forecaster : forecaster
        The model to wrap.
    bounds : "auto", (lower, upper), dict or None, default="auto"
        As for :class:`~skfts.AutoForecaster`. "auto" yields to the forecaster's own.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.
    """

    def __init__(
        self, forecaster: Any, bounds: Any = "auto", horizon: int | None = None
    ) -> None:
        self.forecaster = forecaster
        self.bounds = bounds
        self.horizon = horizon

    def _fit_series(self, series: Series) -> None:
        check_bounds(self.bounds, series)
        super()._fit_series(series)

    def _backward(self, paths: Array, series: Series, origins: Array) -> Array:
        return project_paths(self, paths, series, origins)

    @property
    def _constraints(self) -> Constraints:
        inner = constraints_within(self)
        if is_auto(self.bounds) and inner.bounds is not None:
            return inner
        return replace(inner, bounds=UNBOUNDED if self.bounds is None else self.bounds)
