"""Forecast a panel whose series keep together."""

import numpy as np

from ._core.data.layout import Layout
from ._core.data.series import Series
from ._core.estimator.cautions import warn_if_unlike
from ._core.estimator.constraints import Constraints
from ._core.estimator.tags import CurveTags, tags_of
from ._core.features.filling import fill, fit_filling
from ._core.features.logs import from_logs, in_logs
from ._core.stats.walks import Walk, filtered, fit_walk
from ._core.utils.checks import check_length
from ._core.utils.typing import Array
from .base import BaseForecaster
from .compose._wrapping import WrappingForecaster
from .model_selection._scale import validated_floors
from .smoothing import TrendForecaster

__all__ = ["CoherentForecaster"]

_LONGEST_MEMORY = 0.98


class CoherentForecaster(WrappingForecaster):
    """Forecast the mean of a panel freely, and let each series' departure revert.

    Sexes or regions then do not drift apart, however long the forecast. In logarithms
    this is the method of Hyndman, Booth and Yasmeen, *Coherent Mortality Forecasting:
    the Product-Ratio Method with Functional Time Series Models*. A departure starts
    from its last curve less the noise, and returns to its recent mean as an AR(1).
    Gaps are filled as by :class:`~skfts.preprocessing.CurveImputer`.

    Parameters
    ----------
    forecaster : forecaster, optional
        Of the mean; by default :class:`TrendForecaster`. One that takes only positive
        values, such as :class:`LeeCarterForecaster`, gets rates and not their logs.
    scale : {"auto", "log", None}, default="auto"
        Work in logarithms, so that ratios revert, or on the curves as they are. "auto"
        is the rule of :class:`AutoForecaster`.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.

    Attributes
    ----------
    forecaster_ : forecaster
        The fit on the mean.
    scale_ : "log" or None
        The scale in use.
    memory_ : ndarray of shape (n_series,)
        The share of its distance from the usual departure that each keeps in a step.

    Examples
    --------
    >>> from skfts import CoherentForecaster
    >>> from skfts.datasets import make_mortality
    >>> rates = make_mortality(random_state=0)
    >>> last = CoherentForecaster().fit(rates).forecast(100).iloc[-1]
    >>> bool((last["male"] > last["female"]).all())
    True
    """

    _floors: Array | None = None

    def __init__(
        self,
        forecaster: BaseForecaster | None = None,
        scale: str | None = "auto",
        *,
        horizon: int | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.scale = scale
        self.horizon = horizon

    def _default(self) -> BaseForecaster:
        return TrendForecaster()

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _constraints(self) -> Constraints:
        return Constraints(log_floors=self._floors)

    # The forecaster's own are of the mean.
    _residuals = BaseForecaster._residuals
    _outliers = BaseForecaster._outliers

    def _fit_series(self, series: Series) -> None:
        if tags_of(self).forecasts_volatility:
            raise ValueError("The volatility of a mean is not that of its series.")
        check_length(len(series), 3, "CoherentForecaster")
        self._floors = validated_floors(self.scale, series)
        self.scale_ = None if self._floors is None else "log"
        scaled = in_logs(series, self._floors)
        warn_if_unlike(scaled, self)
        self._filling = fit_filling(scaled, 1)
        super()._fit_series(series)
        departures = self._parted(series, len(series))[1]
        shape = series.layout.shape[:-1]
        self._walks = [fit_walk(rows, shape, drifts=False) for rows in departures]
        self.memory_ = np.array(list(map(_memory, self._walks, departures)))

    @property
    def _gives_rates(self) -> bool:
        is_positive = tags_of(self).input_tags.positive_only
        return is_positive and self._floors is not None

    def _parted(self, series: Series, n_read: int) -> tuple[Series, Array]:
        """Return the mean of the first rows, and the departures by series."""
        past = in_logs(series[: max(n_read, 1)], self._floors)
        panel = fill(self._filling, past).reshape(past.panel.shape)
        mean = panel.mean(axis=2)
        values = np.exp(mean) if self._gives_rates else mean
        single = series.with_values(values, Layout("grid", series.layout.grid))
        departures = np.moveaxis(panel, 2, 0) - mean
        return single, departures

    def _forward(self, series: Series) -> Series:
        return self._parted(series, len(series))[0]

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        mean, departures = self._parted(series, int(origins.max()))
        common = self.forecaster_._forecast_series(mean, origins, steps)
        if self._gives_rates:
            common = np.log(common)
        leads, paths = np.arange(1, steps + 1)[:, None], []
        for walk, memory, rows in zip(
            self._walks, self.memory_, departures, strict=True
        ):
            usual = walk["mean"]
            last = np.vstack([usual, filtered(walk, rows)])[origins, None]
            paths.append(common + usual + memory**leads * (last - usual))
        values = np.stack(paths, axis=-1).reshape(len(origins), steps, -1)
        return from_logs(values, self._floors)


def _memory(walk: Walk, departures: Array) -> float:
    """Return the AR(1) coefficient of the filtered departures, by their precision."""
    away = (filtered(walk, departures) - walk["mean"]) / walk["noise"]
    away = away[len(away) // 4 :]  # The filter starts from one noisy curve.
    slope = np.vdot(away[1:], away[:-1]) / (np.vdot(away[:-1], away[:-1]) + 1e-12)
    return float(np.clip(slope, 0, _LONGEST_MEMORY))
