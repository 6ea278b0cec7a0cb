"""The automatic forecaster."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_length
from .._core.interface import Traits
from .._core.series import Series
from .._core.typing import Array
from ..base import BaseForecaster
from ..ensemble import EnsembleForecaster
from ..ensemble._trials import first_validation_origin
from ..preprocessing import CurveImputer
from ._candidates import default_candidates, named_candidates
from ._structure import find_structure

_RESTING_SHARE = 0.01  # Of values that are exactly zero, in a series that rests on it.


class AutoForecaster(BaseForecaster):
    """Try a short list of forecasters on the series itself, and combine the best.

    It looks for cycles, a trend and noise in the curves, lists the forecasters that
    suit them, and weighs those in an :class:`EnsembleForecaster`. Gaps are filled by
    :class:`~skfts.preprocessing.CurveImputer` and left out of the scores. If the
    series rests on zero, as counts do, forecasts and their bands do not go below it.

    Parameters
    ----------
    candidates : list or dict of forecasters, optional
        Any skfts forecasters or pipelines, alone or as (name, forecaster). By
        default: naive forecasts, smoothing, FSSA, FAR, FPCA, point selection and,
        for a panel, the segmented VAR, with and without any cycles that are found.
    horizon : int, default=1
        How many steps ahead the candidates are judged, and `predict` looks.
    n_jobs : int, optional
        How many candidates to try at once, through joblib.
    verbose : bool, optional
        Show a progress bar; by default only once a search has taken a few seconds.

    Attributes
    ----------
    ensemble_ : EnsembleForecaster
        The fitted ensemble of all candidates.
    forecasters_ : dict
        The members of the combination by name, fitted on the whole series.
    weights_ : dict
        Their weights.
    period_, slow_period_ : int
        The period found, and that of a smooth cycle of over 60 curves; 1 for none.
    trend_ : bool
        Whether a trend was found.
    validation_rmse_ : float
        The combination's error where its weights were learnt, so a little optimistic.

    Examples
    --------
    >>> from skfts import AutoForecaster
    >>> from skfts.datasets import load_departures
    >>> model = AutoForecaster(verbose=False).fit(load_departures())
    >>> model.period_, list(model.leaderboard_.columns)
    (7, ['rmse', 'weight', 'seconds', 'note'])
    """

    _allow_nan = True

    def __init__(
        self,
        candidates: Any = None,
        horizon: int = 1,
        n_jobs: int | None = None,
        verbose: bool | None = None,
    ) -> None:
        self.candidates = candidates
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """Each candidate's error, weight, time, and any warning or reason it failed."""
        check_is_fitted(self)
        return self.ensemble_.leaderboard_

    @property
    def _traits(self) -> Traits:
        if not self.__sklearn_is_fitted__():
            return Traits(self.horizon)
        inner = self.ensemble_._traits
        return replace(inner, horizon=self.horizon, floor=self._floor)

    def _fit_series(self, series: Series) -> None:
        n, layout = len(series), series.layout
        check_length(n, 2 * self.horizon + 2, f"a search at horizon {self.horizon}")
        filled = series
        if np.isnan(series.values).any():
            filled = CurveImputer().fit_transform(series)
        found = find_structure(filled, first_validation_origin(n, self.horizon))
        if self.candidates is None:
            candidates = default_candidates(found, n, layout.n_values, layout.n_series)
        else:
            candidates = named_candidates(self.candidates)
        self.ensemble_ = ensemble = self._ensemble_of(candidates).fit(series)
        self.forecasters_, self.weights_ = ensemble.forecasters_, ensemble.weights_
        self.validation_rmse_ = ensemble.validation_rmse_
        self.period_, self.slow_period_, self.trend_, _ = found
        self._floor = _resting_floor(series)

    def _ensemble_of(self, candidates: dict[str, BaseForecaster]) -> EnsembleForecaster:
        return EnsembleForecaster(
            list(candidates.items()),
            horizon=self.horizon,
            on_error="skip",
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        paths = self.ensemble_._forecast_series(series, origins, steps)
        return np.maximum(paths, self._floor)

    def _migrate(self, stored_format: int) -> None:
        if stored_format == 1 and self.__sklearn_is_fitted__():
            # Format 1 held the ensemble's fitted state under the same names.
            state, ensemble = vars(self), self._ensemble_of(self.forecasters_)
            own = {"period_", "slow_period_", "trend_", "_floor", *self.get_params()}
            ensemble.__dict__.update({key: state[key] for key in state.keys() - own})
            del state["_imputer"], state["_board"]
            self.ensemble_ = ensemble


def _resting_floor(series: Series) -> Array:
    """Return 0 at the points of each series that rests on zero, and else no floor."""
    by_series = series.values.reshape(-1, series.layout.n_series)
    is_lowest = np.nanmin(by_series, axis=0) == 0
    is_common = (by_series == 0).mean(axis=0) > _RESTING_SHARE
    floors = np.where(is_lowest & is_common, 0, -np.inf)
    return np.resize(floors, series.layout.n_values)
