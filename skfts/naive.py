"""Baseline forecasts."""

import numpy as np

from ._core.features.cycles import read_period
from ._core.stats.period import LONGEST_CYCLE
from ._core.utils.checks import check_choice, check_int, check_length, int_or_auto
from ._core.utils.typing import Array
from .base import BaseForecaster

__all__ = ["NaiveForecaster"]


class NaiveForecaster(BaseForecaster):
    """The simple forecasts that any model should beat.

    Parameters
    ----------
    strategy : {"last", "mean", "drift", "seasonal"}, default="last"
        Repeat the last curve; repeat the mean of the fitted curves; add their
        mean change per step to the last curve; or average the curves at the same
        phase of the last `n_seasons` cycles.
    period : int or "auto", default="auto"
        Curves per cycle, for the seasonal strategy. "auto" uses
        :func:`~skfts.diagnostics.find_period`.
    n_seasons : int, default=1
        How many cycles the seasonal strategy averages.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    period_ : int
        The period in use; 1 unless the strategy is seasonal.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> curves = [[1, 1], [10, 20], [3, 3], [30, 40]]
    >>> model = NaiveForecaster("seasonal", period=2, n_seasons=2).fit(curves)
    >>> model.forecast(2)
    array([[ 2.,  2.],
           [20., 30.]])
    """

    _counts_from_fit = False

    def __init__(
        self,
        strategy: str = "last",
        period: int | str = "auto",
        n_seasons: int = 1,
        *,
        horizon: int = 1,
    ) -> None:
        self.strategy = strategy
        self.period = period
        self.n_seasons = n_seasons
        self.horizon = horizon

    def _fit(self, Z: Array) -> None:
        check_choice(self.strategy, "strategy", "last", "mean", "drift", "seasonal")
        int_or_auto(self.period, "period")
        n_seasons = check_int(self.n_seasons, "n_seasons")
        self._mean, self._slope = Z.mean(axis=0), np.zeros(Z.shape[1])
        self.period_, self._n_cycles = 1, int(self.strategy != "mean")
        if self.strategy == "drift":
            check_length(len(Z), 2, "the drift strategy")
            self._slope = (Z[-1] - Z[0]) / (len(Z) - 1)
        elif self.strategy == "seasonal":
            self.period_ = read_period(self.period, self._history, LONGEST_CYCLE)
            self._n_cycles = n_seasons
            check_length(
                len(Z),
                self.n_lags_,
                f"averaging {n_seasons} cycle(s) of {self.period_}",
                "lower period or n_seasons",
            )

    @property
    def n_lags_(self) -> int:
        """How many earlier curves a forecast reads."""
        return self.period_ * self._n_cycles

    def _forecast(self, Z: Array, origins: Array, steps: int) -> Array:
        ahead = np.arange(steps)
        total = np.zeros((len(origins), steps, len(self._mean)))
        count = np.zeros((len(origins), steps, 1))
        for cycle in range(1, self._n_cycles + 1):
            rows = origins[:, None] + ahead % self.period_ - cycle * self.period_
            seen = rows >= 0
            total[seen] += Z[rows[seen]]
            count[seen] += 1
        moved = total / np.maximum(count, 1) + np.outer(ahead + 1, self._slope)
        return np.where(count > 0, moved, self._mean)
