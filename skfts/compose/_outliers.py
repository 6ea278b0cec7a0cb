"""Keep wild values from a forecaster."""

from dataclasses import replace
from typing import Any

from .._core.data.series import Series
from .._core.estimator.screening import Screening, fit_screen, screened
from .._core.residuals.store import Residuals
from .._core.utils.typing import Array
from ._wrapping import WrappingForecaster


class OutlierScreen(Screening, WrappingForecaster):
    """Give a forecaster gaps in place of wild and stuck values.

    Parameters
    ----------
    forecaster : forecaster
        The model to wrap. It must take gaps.
    n_jobs : int, optional
        How many blocks of series to screen at once, through joblib.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.
    """

    def __init__(
        self, forecaster: Any, n_jobs: int | None = None, horizon: int | None = None
    ) -> None:
        self.forecaster = forecaster
        self.n_jobs = n_jobs
        self.horizon = horizon

    def _fit_series(self, series: Series) -> None:
        self._screen = fit_screen(self, series, self.n_jobs)
        super()._fit_series(series)

    def _forward(self, series: Series) -> Series:
        return screened(self, series)

    def _residuals(
        self, series: Series, leads: Array, start: int = 0
    ) -> Residuals | None:
        replay = super()._residuals(series, leads, start)
        return replay and replace(replay, outliers=self._outliers(series))
