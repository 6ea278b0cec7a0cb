"""Try one member of an ensemble: validate it, or fit it."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.data.series import Series
from .._core.estimator.stability import runs_away
from .._core.residuals.store import forecasts_by_lead
from .._core.utils.typing import Array
from .._core.utils.warn import Notice, collected_warnings
from ..base import BaseForecaster
from ..model_selection._rolling import Fold, roll

_VALIDATION_SHARE = 0.4
_MAX_VALIDATION = 750
_MAX_LEARNING_VALIDATION = 365  # Members that keep learning pay for every row.
_LONG_SERIES = 150
_LEADS = (1, 2, 4, 7, 14, 28)
_MOST_LATER_ORIGINS = 90
_LATER_VALUES = 10_000_000
_KEPT_VALUES = 2_000_000
_OVERFLOW = 1e150


class Trial(NamedTuple):
    """The outcome of `attempt`."""

    result: Any
    error: ValueError | None
    notices: list[Notice]
    seconds: float

    @property
    def note(self) -> str:
        """The reason for a failure, or else the first warning."""
        if self.error is not None:
            return f"Failed: {self.error}"
        told = (n.message for n in self.notices if issubclass(n.category, UserWarning))
        return next(told, "")


def attempt(task: Callable[..., Any], model: BaseForecaster, series: Series) -> Trial:
    """Run a task, and keep its refusal and warnings for the ensemble to judge."""
    started, result, failure = time.perf_counter(), None, None
    with collected_warnings() as notices:
        try:
            result = task(model, series)
        except ValueError as error:
            failure = error
    return Trial(result, failure, notices, time.perf_counter() - started)


class Plan(NamedTuple):
    """From which origins the members forecast: all at the horizon, fewer at `leads`.

    The first `n_kept` leads are all forecast, as whole paths for quantiles.
    """

    horizon: int
    origins: Array
    leads: list[int]
    fewer: Array
    n_kept: int = 1

    def rows(self, lead: int) -> Array:
        """Return the rows that are forecast at a lead."""
        return (self.origins if lead == self.horizon else self.fewer) + lead - 1


def first_validation_origin(
    n_curves: int, horizon: int, most: int = _MAX_VALIDATION
) -> int:
    """Return how many curves the first fit of a validation has."""
    count = min(int(_VALIDATION_SHARE * (n_curves - horizon)), most)
    return n_curves - horizon + 1 - count


def origin_stride(n_origins: int, count: int) -> int:
    """Return a stride that keeps at most `count` of some origins."""
    stride = -(-n_origins // count)
    return stride + (stride % 7 == 0)  # Or every origin would be the same weekday.


def plan_validation(
    series: Series, horizon: int, by_step: bool, has_learners: bool
) -> Plan:
    """Choose the origins, and the other leads that the series is long enough for."""
    n, width = series.values.shape
    most = _MAX_LEARNING_VALIDATION if has_learners else _MAX_VALIDATION
    first = first_validation_origin(n, horizon, most)
    origins = np.arange(first, n - horizon + 1)
    leads = [k for k in _LEADS if k != horizon and 4 * k <= len(origins)]
    if not (by_step and leads):
        return Plan(horizon, origins, [], origins[:0])
    usable = origins[origins <= n - leads[-1]]
    count = np.clip(_LATER_VALUES // (leads[-1] * width), 15, _MOST_LATER_ORIGINS)
    fewer = usable[:: -origin_stride(len(usable), count)][::-1]
    n_kept = min(leads[-1], _KEPT_VALUES // (len(fewer) * width)) if horizon == 1 else 1
    return Plan(horizon, origins, leads, fewer, max(n_kept, 1))


def validate(plan: Plan, model: BaseForecaster, series: Series) -> dict[int, Array]:
    """Forecast the last curves at each lead, from a few fits on what came before."""
    # A short series changes more with each curve, and is cheap to refit.
    n_fits = 2 if len(series) > _LONG_SERIES else 4
    if model._traits.keeps_learning:
        n_fits //= 2
    edges = np.linspace(plan.origins[0], plan.origins[-1] + 1, n_fits + 1)
    ends = dict(pairwise(np.unique(edges.astype(int)).tolist()))
    reach = max([plan.horizon, *plan.leads]) - 1
    folds = [Fold(0, first, end + reach) for first, end in ends.items()]
    parts = roll(partial(_ahead, plan, ends), model, series, folds)
    forecasts = {k: np.concatenate([part[k] for part in parts]) for k in parts[0]}
    if not all(np.abs(values).max() < _OVERFLOW for values in forecasts.values()):
        raise ValueError("Its forecasts overflow.")
    return forecasts


def fit_whole(model: BaseForecaster, series: Series) -> BaseForecaster:
    """Fit a clone on every curve."""
    return clone(model).fit(series)


def diverges(model: BaseForecaster, series: Series) -> bool:
    """Tell whether a fit runs away at steps that a validation may not have reached."""
    end, leads = np.array([len(series)]), range(1, min(len(series), 30) + 31)
    with collected_warnings():
        path = np.concatenate(list(forecasts_by_lead(model, series, end, leads)))
    return runs_away(series, path)


def _ahead(
    plan: Plan, ends: dict[int, int], model: BaseForecaster, rows: Series, n_fitted: int
) -> dict[int, Array]:
    origins = np.arange(n_fitted, ends[n_fitted])
    if model._traits.keeps_learning:  # Once, for the forecasts at every lead.
        model._advance(rows[: origins[-1]], len(origins) - 1)
        rows = replace(rows, n_settled=int(origins[-1]))
    leads = sorted({*plan.leads, *range(2, plan.n_kept + 1)})
    later = forecasts_by_lead(model, rows, np.intersect1d(origins, plan.fewer), leads)
    forecasts = dict(zip(leads, later, strict=True))
    forecasts[plan.horizon] = next(
        forecasts_by_lead(model, rows, origins, [plan.horizon])
    )
    return forecasts
