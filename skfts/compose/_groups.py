"""Give groups of the series of a panel a model each."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from .._core.data.fleets import pick, put
from .._core.data.series import Series
from .._core.estimator.backtesting import n_kept_leads, without_full_refits
from .._core.estimator.base import fitted_series
from .._core.estimator.constraints import UNCONSTRAINED, Constraints
from .._core.estimator.forecasting import forecasts_by_lead
from .._core.estimator.tags import CurveTags
from .._core.residuals.store import Residuals
from .._core.utils.typing import Array
from .._core.utils.warn import collected_warnings
from ..base import BaseForecaster

# The numbers of some series, and their fitted model.
Groups = Sequence[tuple[Array, Any]]


class Groupwise(BaseForecaster):
    """Forecast groups of series by a model each, as `ColumnTransformer` does columns.

    Each model gets the covariates that its series read. A series in no group is
    forecast as NaN, and one in several by the last of them. The last group is the main
    one: it sets the scale of bands, and the origins of the residuals.

    Parameters
    ----------
    groups : list of (array of int, forecaster)
        The numbers of some series, and their model. One that is already fitted may
        come within a `FrozenEstimator`.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecasters' horizon.

    Attributes
    ----------
    groups_ : list of (array of int, forecaster)
        The same, fitted.
    """

    def __init__(self, groups: Any, horizon: int | None = None) -> None:
        self.groups = groups
        self.horizon = horizon

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def forecaster_(self) -> BaseForecaster:
        """The fitted model of the main group."""
        return self.groups_[-1][1]

    def _fit_series(self, series: Series) -> None:
        self.groups_ = fit_groups(self.groups, series)
        # Where the main model has kept residuals, the others must not need a refit.
        self._earlier: dict[int, BaseForecaster] = {}
        if n_kept_leads(self.forecaster_):
            half = series[: len(fitted_series(self.forecaster_)) // 2]
            for i, (numbers, model) in enumerate(self.groups_[:-1]):
                if not n_kept_leads(model):
                    self._fit_earlier(i, model, pick(half, numbers))

    def _fit_earlier(self, i: int, model: BaseForecaster, half: Series) -> None:
        with collected_warnings(), suppress(ValueError):  # Errors are then borrowed.
            self._earlier[i] = without_full_refits(clone(model).fit(half))

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        return gathered(
            self.groups_,
            series,
            lambda model, part: model._forecast_series(part, origins, steps),
        )

    def _update(self, series: Series, n_back: int = 0) -> None:
        for numbers, model in self.groups_:
            model._update(pick(series, numbers), n_back)
        super()._update(series)

    def _outliers(self, series: Series) -> Array | None:
        return gathered(
            self.groups_, series, lambda model, part: model._outliers(part), False
        )

    def _residuals(
        self, series: Series, leads: Array, start: int = 0
    ) -> Residuals | None:
        *others, (main_numbers, main_model) = self.groups_
        main = main_model._residuals(pick(series, main_numbers), leads, start)
        if main is None:
            return None
        n_series = series.layout.n_series
        paths = np.full((*main.paths.shape[:2], series.layout.n_values), np.nan)
        for i, (numbers, model) in enumerate(others):
            part = pick(series, numbers)
            if (kept := model._residuals(part, leads, start)) is None:
                added = _backtest_like(main, part, self._earlier.get(i), model)
            else:
                rows = pd.Index(kept.origins).get_indexer(main.origins)
                added = np.where(rows[:, None, None] < 0, np.nan, kept.paths[rows])
            put(paths, n_series, numbers, added)
        paths[np.isnan(main.paths).all(axis=2)] = np.nan
        put(paths, n_series, main_numbers, main.paths)
        return replace(
            main, series=series, paths=paths, outliers=self._outliers(series)
        )

    @property
    def _constraints(self) -> Constraints:
        if not hasattr(self, "groups_"):
            return UNCONSTRAINED
        numbers, model = self.groups_[-1]
        if (of_main := model._constraints.log_floors) is None:
            return UNCONSTRAINED
        # The other series take the least floor at each point.
        least = np.fmin.reduce(of_main.reshape(-1, len(numbers)), axis=1)
        floors = least.repeat(self._layout.n_series)
        put(floors, self._layout.n_series, numbers, of_main)
        return Constraints(log_floors=floors)


def fit_groups(groups: Groups, series: Series) -> Groups:
    """Fit a clone of each model on its series."""
    return [
        (numbers, model.estimator)
        if isinstance(model, FrozenEstimator)
        else (numbers, clone(model).fit(pick(series, numbers)))
        for numbers, model in groups
    ]


def gathered(
    groups: Groups,
    series: Series,
    call: Callable[[Any, Series], Array | None],
    filler: Any = np.nan,
) -> Any:
    """Join each ``call(model, its series)`` along the last axis; None if all are."""
    result = None
    for numbers, model in groups:
        if (values := call(model, pick(series, numbers))) is not None:
            if result is None:
                result = np.full((*values.shape[:-1], series.layout.n_values), filler)
            put(result, series.layout.n_series, numbers, values)
    return result


def _backtest_like(
    like: Residuals, series: Series, earlier: Any, model: BaseForecaster
) -> Array:
    """Forecast from the origins of other residuals, and from each as far as they do."""
    origins, leads = like.origins, like.leads
    paths = np.full((len(origins), len(leads), series.layout.n_values), np.nan)
    is_after_fit = series.positions[origins] >= len(fitted_series(model))
    has_later = ~np.isnan(like.paths[:, leads > 1]).all(axis=(1, 2))
    for fit, is_served in ((earlier, ~is_after_fit), (model, is_after_fit)):
        for is_due, wanted in ((~has_later, leads[leads == 1]), (has_later, leads)):
            at = np.flatnonzero(is_due & is_served)
            if fit is not None and len(at) and len(wanted):
                by_lead = forecasts_by_lead(fit, series, origins[at], wanted.tolist())
                paths[at, : len(wanted)] = np.stack([*by_lead], axis=1)
    return paths
