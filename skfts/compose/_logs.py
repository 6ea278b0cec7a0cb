"""Forecast logarithms."""

from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.estimator.constraints import Constraints
from .._core.features.logs import fit_floors, in_logs
from .._core.utils.typing import Array
from ._wrapping import WrappingForecaster


class LogScale(WrappingForecaster):
    """Fit a forecaster on the logarithms of the curves, and exponentiate its forecasts.

    A zero counts as at most half of the least positive value at its point, or as
    missing where the values are never near zero.

    Parameters
    ----------
    forecaster : forecaster
        The model to wrap. It must take gaps.
    drop_negative : bool, default=False
        Take a negative value for an outlier, and not for an error.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.
    """

    _floors: Array | None = None

    def __init__(
        self, forecaster: Any, drop_negative: bool = False, horizon: int | None = None
    ) -> None:
        self.forecaster = forecaster
        self.drop_negative = drop_negative
        self.horizon = horizon

    def _fit_series(self, series: Series) -> None:
        self._floors = fit_floors(series)
        super()._fit_series(series)

    def _forward(self, series: Series) -> Series:
        return in_logs(series, self._floors, self.drop_negative)

    def _backward(self, paths: Array, series: Series, origins: Array) -> Array:
        return np.exp(paths)

    def _outliers(self, series: Series) -> Array | None:
        logs = self._forward(series)
        flags = self.forecaster_._outliers(logs)
        has_no_log = np.isnan(logs.values) & ~np.isnan(series.values)
        return None if flags is None else flags | has_no_log

    @property
    def _constraints(self) -> Constraints:
        return Constraints(log_floors=self._floors)
