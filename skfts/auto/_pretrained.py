"""Weigh a pretrained model against an ensemble, with few of its costly forecasts."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.data.series import Series
from .._core.estimator.backtesting import residuals_of
from .._core.estimator.tags import horizon_of
from .._core.features.units import relative_scales
from .._core.residuals.store import MOST_COSTLY_FORECASTS, Residuals
from .._core.stats.linalg import rms
from .._core.stats.weights import combination_weights
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ..compose._wrapping import WrappingForecaster
from ..ensemble import EnsembleForecaster
from ..ensemble._trials import origin_stride

NAME = "pretrained"

_BUDGET = 450_000  # Values that the model may read: about 100 seconds of CPU.
_FEWEST_FORECASTS = 14
_N_RESAMPLES = 200
_LEAST_WEIGHT = 0.02  # Less is not worth its calls.


class PretrainedBlend(WrappingForecaster):
    """Mix a pretrained model into a forecaster, with one weight at every step.

    The weight is learnt on at most 56 of the forecaster's out-of-sample forecasts.

    Parameters
    ----------
    forecaster : EnsembleForecaster
        The other members.
    pretrained : PretrainedForecaster or None
        None leaves it out, as the refits that calibrate a band do.
    horizon : int, optional
        How many steps ahead both are judged; by default their own horizon.

    Attributes
    ----------
    pretrained_ : PretrainedForecaster
        The fitted model.
    weight_ : float
        Its share.
    rmse_, validation_rmse_ : float
        Its error and that of the blend, scaled to the forecaster's whole validation.
    """

    forecaster_: EnsembleForecaster

    def __init__(
        self, forecaster: Any, pretrained: Any, horizon: int | None = None
    ) -> None:
        self.forecaster = forecaster
        self.pretrained = pretrained
        self.horizon = horizon

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """The ensemble's, with a row for the pretrained model."""
        board = self.forecaster_.leaderboard_
        board["weight"] *= 1 - self.weight_
        note = f"Judged on {len(self._origins)} of the curves."
        board.loc[NAME] = [self.rmse_, self.weight_, self._seconds, note]
        return board.sort_values("rmse", kind="stable")

    @property
    def step_weights_(self) -> pd.DataFrame:
        """The ensemble's, with a column for the pretrained model if it counts."""
        weights = (1 - self.weight_) * self.forecaster_.step_weights_
        return weights.assign(**{NAME: self.weight_}) if self.weight_ else weights

    @property
    def weights_(self) -> dict[str, float]:
        """The weight of each member that has one."""
        others = self.forecaster_.weights_
        weights = {name: (1 - self.weight_) * share for name, share in others.items()}
        return {
            k: share for k, share in (weights | {NAME: self.weight_}).items() if share
        }

    @property
    def forecasters_(self) -> dict[str, BaseForecaster]:
        """Those members."""
        members = self.forecaster_.forecasters_ | {NAME: self.pretrained_}
        return {name: members[name] for name in self.weights_}

    def _fit_series(self, series: Series) -> None:
        if self.pretrained is not None:  # First, to fail early.
            self.pretrained_ = clone(self.pretrained).fit(series)
        super()._fit_series(series)
        if self.pretrained is not None:
            leads = np.array([horizon_of(self)])
            self._fit_weight(residuals_of(self.forecaster_, series, leads), series)

    def _fit_weight(self, others: Residuals, series: Series) -> None:
        """Judge the model on a few of the origins from which the others forecast."""
        started, lead = time.perf_counter(), int(others.leads[0])
        errors = others.errors()[:, 0]
        usable = others.origins[~np.isnan(errors).all(axis=1)]
        affordable = _BUDGET // self.pretrained_.n_values_read_
        count = np.clip(affordable, _FEWEST_FORECASTS, MOST_COSTLY_FORECASTS)
        self._origins = origins = _spread_out(usable, count)
        self._forecasts = self.pretrained_._forecast_series(series, origins, lead)[
            :, -1
        ]

        at = others.origins.searchsorted(origins)
        pretrained, theirs = others.observed(lead)[at] - self._forecasts, errors[at]
        units = relative_scales(series)
        largest = np.nanmax(np.abs(series.values / units)) or 1.0
        both = np.nan_to_num([theirs, pretrained]) / (units * largest)
        # A few holidays can set the weight by squares, at a cost on every other day.
        weight = min(float(combination_weights(both)[1]), _least_absolute(*both))
        self.weight_ = weight if weight >= _LEAST_WEIGHT else 0.0

        # Its days may be easier than the rest, so errors are scaled by the others'.
        to_all = rms(errors) / rms(theirs) if rms(theirs) else 1.0
        self.rmse_ = to_all * rms(pretrained)
        self.validation_rmse_ = to_all * rms(
            theirs + self.weight_ * (pretrained - theirs)
        )
        self._seconds = time.perf_counter() - started

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        paths = super()._forecast_series(series, origins, steps)
        if self.pretrained is None or not self.weight_:
            return paths
        pretrained = self.pretrained_._forecast_series(series, origins, steps)
        return paths + self.weight_ * (pretrained - paths)

    def _update(self, series: Series, n_back: int = 0) -> None:
        super()._update(series, n_back)
        if self.pretrained is not None:
            self.pretrained_._update(series, n_back)

    def _residuals(
        self, series: Series, leads: Array, start: int = 0
    ) -> Residuals | None:
        """Mix in the model where it was judged. Elsewhere the others' errors serve."""
        others = super()._residuals(series, leads, start)
        if others is None or self.pretrained is None:
            return others
        paths, positions = others.paths.copy(), series.positions[others.origins]
        _, at, judged = np.intersect1d(positions, self._origins, return_indices=True)
        for i in np.flatnonzero(leads == horizon_of(self)):
            paths[at, i] += self.weight_ * (self._forecasts[judged] - paths[at, i])
        return replace(others, paths=paths)


def _least_absolute(theirs: Array, pretrained: Array) -> float:
    """Return the weight of least absolute error, averaged over reweighted days."""
    weights = np.linspace(0, 1, 51)
    losses = np.array(
        [np.abs(theirs + w * (pretrained - theirs)).mean(axis=1) for w in weights]
    )
    shares = np.random.default_rng(0).dirichlet(np.ones(len(pretrained)), _N_RESAMPLES)
    return float(weights[(losses @ shares.T).argmin(axis=0)].mean())


def _spread_out(origins: Array, count: int) -> Array:
    """Take multiples of a stride, so that refits on fewer curves share the calls."""
    stride = origin_stride(len(origins), count)
    chosen = origins[origins % stride == 0][-count:]
    return chosen if 2 * len(chosen) >= min(count, len(origins)) else origins[-count:]
