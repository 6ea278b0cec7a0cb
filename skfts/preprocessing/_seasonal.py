"""Remove a cycle and a trend."""

import math
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.data.series import Series
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import InvertibleTransformer
from .._core.features.cycles import read_period
from .._core.stats.linalg import ROUNDING
from .._core.stats.period import LONGEST_CYCLE
from .._core.utils.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
)
from .._core.utils.typing import Array, CurvesLike


class SeasonalAdjuster(InvertibleTransformer):
    """Subtract a mean curve for each phase of a cycle, such as each weekday.

    Parameters
    ----------
    period : int, float or "auto", default="auto"
        Curves per cycle; 1 only centres. "auto" uses
        :func:`~skfts.diagnostics.find_period`. With `n_harmonics` it may be a fraction,
        such as 365.25.
    trend : bool, default=False
        Also subtract a straight line in time at each point, fitted with the means.
    n_harmonics : int, optional
        Make the means vary over the cycle as this many sine waves. This suits a
        long cycle seen only a few times, such as the year in daily curves.

    Attributes
    ----------
    period_ : int or float
        The period in use.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.preprocessing import SeasonalAdjuster
    >>> adjuster = SeasonalAdjuster().fit(load_departures())
    >>> adjuster.period_, len(adjuster.means_)
    (7, 7)
    """

    def __init__(
        self,
        period: float | str = "auto",
        trend: bool = False,
        *,
        n_harmonics: int | None = None,
    ) -> None:
        self.period = period
        self.trend = trend
        self.n_harmonics = n_harmonics

    @property
    def means_(self) -> CurvesLike:
        """The curve of each phase, from that of the first fitted row: an FDataGrid."""
        check_is_fitted(self)
        return self._layout.to_fdatagrid(self._means)

    @property
    def slope_(self) -> CurvesLike:
        """The change per step, as an FDataGrid; zero without a trend."""
        check_is_fitted(self)
        return self._layout.to_fdatagrid(self._slope[None])

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.keeps_order = True
        return tags

    def _fit(self, curves: Series) -> None:
        trend = check_choice(self.trend, "trend", True, False)
        period = self._read_period()
        n_phases = math.ceil(period)
        check_length(len(curves), n_phases + trend, f"period {period}", "lower period")
        times, n_harmonics = np.arange(len(curves)), self.n_harmonics
        if n_harmonics is not None:
            check_int(n_harmonics, "n_harmonics", 1, "None")
        cycle = _cycle_columns(times, period, n_harmonics)
        design = np.column_stack([cycle, trend * times / len(times)])
        coefficients = np.linalg.pinv(design, 1e-9) @ curves.values
        self.period_, self._means = period, cycle[:n_phases] @ coefficients[:-1]
        self._slope = trend * coefficients[-1] / len(times)
        if period != n_phases:
            self._waves = coefficients[:-1]

    def _read_period(self) -> Any:
        if self.n_harmonics and isinstance(self.period, float) and self.period % 1:
            return check_real(self.period, "period", 1)
        return read_period(self.period, self._history, LONGEST_CYCLE)

    def _baseline(self, positions: Array) -> Array:
        if self.period_ % 1:
            count = len(self._waves) // 2 - 1
            cycle = _cycle_columns(positions, self.period_, count) @ self._waves
        else:
            cycle = self._means[positions % self.period_]
        return cycle + np.outer(positions, self._slope)

    def _transform(self, series: Series, rows: Array) -> Array:
        rest = series.values[rows] - self._baseline(series.positions[rows])
        # Later steps would take the rounding left by an exact fit for a signal.
        return np.where(np.abs(rest) <= ROUNDING * np.abs(self._means).max(0), 0, rest)

    def _inverse(self, series: Series) -> Array:
        return series.values + self._baseline(series.positions)


def _cycle_columns(times: Array, period: Any, n_harmonics: int | None) -> Array:
    if n_harmonics is None:
        return np.eye(period)[times % period]
    angles = 2 * np.pi * np.outer(times % period, np.arange(n_harmonics + 1)) / period
    return np.hstack([np.cos(angles), np.sin(angles)])
