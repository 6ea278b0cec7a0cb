"""The wrapper that runs a forecaster on a coarse grid."""

from dataclasses import replace

import numpy as np

from .._core.data.series import Series
from .._core.estimator.bounds import limits_of
from .._core.estimator.constraints import Constraints
from .._core.estimator.tags import tags_of
from .._core.features.cycles import period_of
from .._core.utils.checks import check_int
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ..compose._wrapping import WrappingForecaster, constraints_within
from ..far import FARForecaster
from ._detail import Grid, block_means, coarsened, fit_detail, fit_grid, refined


class CoarseGridForecaster(WrappingForecaster):
    """Run a forecaster on block means of a fine grid, and put the detail back.

    The detail is forecast at each point, from its mean, its cycle, the blocks near it
    and its own last values. So a sharp feature that recurs is kept, and the noise of
    single points is not. :class:`AutoForecaster` does this beyond 200 points.

    Parameters
    ----------
    forecaster : forecaster, optional
        Any skfts forecaster or pipeline; by default :class:`FARForecaster`. It gets the
        covariates on the coarse grid too.
    n_points : int, default=96
        The number of blocks. Curves with no more points, and surfaces, pass unchanged.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.

    Attributes
    ----------
    forecaster_ : forecaster
        The fit on the coarse grid.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts import CoarseGridForecaster
    >>> minutes = np.random.default_rng(0).normal(size=(100, 1440))
    >>> minutes[:, 423] += 50
    >>> int(CoarseGridForecaster().fit(minutes).forecast(1)[0, 423].round())
    50
    """

    def __init__(
        self,
        forecaster: BaseForecaster | None = None,
        n_points: int = 96,
        horizon: int | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.n_points = n_points
        self.horizon = horizon

    def _default(self) -> BaseForecaster:
        return FARForecaster()

    @property
    def _constraints(self) -> Constraints:
        return Constraints(constraints_within(self).bounds)

    # The forecaster's own are of the blocks, and the detail has seen all of the fit.
    _residuals = BaseForecaster._residuals
    _outliers = BaseForecaster._outliers

    def _fit_series(self, series: Series) -> None:
        count, (axis, *others) = (
            check_int(self.n_points, "n_points", 2),
            series.layout.grid,
        )
        if tags_of(self).forecasts_volatility:
            raise ValueError(
                "Block means would change the volatility. Use fewer returns."
            )
        self._grid: Grid | None = None
        if len(axis) > count and not others:
            self._grid = fit_grid(axis, series.panel, count)
            self._detail = fit_detail(self._grid, series.panel, period_of(series))
        super()._fit_series(series)

    def _forward(self, series: Series) -> Series:
        if self._grid is None:
            return series
        coarse = _on_blocks(self._grid, series, coarsened(self._grid, series.panel))
        if (covariates := series.covariates) is None:
            return coarse
        if (scenarios := series.scenarios) is not None:
            panel = scenarios.reshape(-1, *covariates.panel.shape[1:])
            scenarios = block_means(self._grid, panel).reshape(*scenarios.shape[:2], -1)
        covariates = _on_blocks(
            self._grid, covariates, block_means(self._grid, covariates.panel)
        )
        return replace(coarse, covariates=covariates, scenarios=scenarios)

    def _backward(self, paths: Array, series: Series, origins: Array) -> Array:
        if self._grid is None:
            return paths
        shape = paths.shape[:2]
        paths = paths.reshape(*shape, -1, series.layout.n_series)
        past, first = series.panel[: origins.max()], int(series.positions[0])
        fine = refined(self._grid, self._detail, paths, past, first, origins)
        rows = origins[:, None] + np.arange(shape[1])
        limits = limits_of(
            self, self._constraints.bounds, series, rows, origins[:, None]
        )
        return np.clip(fine.reshape(*shape, -1), *limits)


def _on_blocks(grid: Grid, series: Series, panel: Array) -> Series:
    layout = series.layout.at_points(grid["middles"])
    return series.with_values(panel.reshape(len(series), -1), layout)
