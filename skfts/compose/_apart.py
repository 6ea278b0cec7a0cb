"""Fit a model apart on those series of a panel that cannot share one design."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.data.covariates import owners
from .._core.data.series import Series
from .._core.estimator.tags import CurveTags
from .._core.features.calendar_terms import fit_calendar
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ._groups import Groups, Groupwise


class FitsApart(BaseForecaster):
    """A regression whose series share their covariates, or else get a clone each.

    A subclass supplies `_fit_panel` and `_forecast_panel`, and perhaps `_update_panel`.
    These get only panels whose series all have values, and read the same covariates.
    """

    _apart: Groupwise | None = None

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.reads_covariates = True
        return tags

    def _fit_series(self, series: Series) -> None:
        self._apart = None
        if groups := groups_apart(self, series):
            self._apart = Groupwise(groups).fit(series)
            show_attributes(self, self._apart.groups_[0][1])
        else:
            self._fit_panel(series)

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        forecast = self._apart._forecast_series if self._apart else self._forecast_panel
        return forecast(series, origins, steps)

    def _update(self, series: Series, n_back: int = 0) -> None:
        update = self._apart._update if self._apart else self._update_panel
        update(series, n_back)
        super()._update(series)

    def _fit_panel(self, series: Series) -> None:
        raise NotImplementedError

    def _forecast_panel(self, series: Series, origins: Array, steps: int) -> Array:
        raise NotImplementedError

    def _update_panel(self, series: Series, n_back: int) -> None:
        """Move any state on."""


def groups_apart(model: Any, series: Series) -> Groups:
    """Pair a clone of a model with each group of series that must be fitted apart.

    A series with covariates of its own is such a group. So are all that have values, if
    some are empty. No groups means no such need.
    """
    nonempty = np.flatnonzero(series.has_curve.any(axis=0))
    if owners(series) is not None:
        groups = list(nonempty[:, None])
    else:
        groups = [nonempty] if 0 < len(nonempty) < series.layout.n_series else []
    if not groups:
        return []
    template = clone(model)
    # The whole panel shows a cycle more surely than one series of it does.
    if (period := fit_calendar(series, model.period, model.holidays)["period"]) > 1:
        template.set_params(period=period)
    return [(numbers, template) for numbers in groups]


def show_attributes(model: Any, fitted: Any) -> None:
    """Give a model the public attributes of a clone that was fitted in its place."""
    for name, value in vars(fitted).items():
        if name.endswith("_") and not name.endswith("_in_"):
            setattr(model, name, value)
