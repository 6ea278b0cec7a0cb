"""Try one member of an ensemble: validate it, and fit it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.data.series import Series
from .._core.estimator.forecasting import forecasts_by_lead
from .._core.estimator.stability import runs_away
from .._core.estimator.tags import tags_of
from .._core.residuals.store import MOST_LEADS, first_leads
from .._core.utils.typing import Array
from .._core.utils.warn import Notice, collected_warnings
from ..base import BaseForecaster
from ..model_selection._rolling import Fold, roll

_VALIDATION_SHARE = 0.4
_MAX_VALIDATION = 750
_MAX_LEARNING_VALIDATION = 365  # Members that keep learning pay for every row.
_LONG_SERIES = 150
_LAST_LEADS = (1, 2, 4, 7, 14, 28)
_MOST_LATER_ORIGINS = 90
_OVERFLOW = 1e150

Forecasts = list[Array]  # For each lead of a plan, those from its origins.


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


@dataclass(frozen=True)
class Plan:
    """Which forecasts are judged on some `rows`, from the origins `first` to `stop`.

    Up to the horizon, every forecast is judged on its own row. Later leads cost more
    and overlap. So only every `stride`-th origin from `end_of_fit` has them, and
    its path is judged once it is whole, after `path_length` rows. Fewer leads than that
    may be asked for. A validation makes the forecasts with `n_fits` fits in turn.
    """

    rows: range
    first: int
    stop: int
    end_of_fit: int
    horizon: int
    n_leads: int
    path_length: int
    stride: int
    n_fits: int

    def origins(self, lead: int) -> Array:
        """Return those of a lead."""
        origins = np.arange(self.first, self.stop)
        if lead <= self.horizon:
            return origins[origins + self.horizon > self.rows.start]
        origins = origins[(origins - self.end_of_fit) % self.stride == 0]
        return origins[np.isin(self.judged_on(origins, lead), self.rows)]

    def judged_on(self, origins: Array, lead: int) -> Array:
        """Return the row with which each error at a lead starts to count."""
        return origins + (lead if lead <= self.horizon else self.path_length) - 1

    def forecasts(self, model: BaseForecaster, series: Series) -> Forecasts:
        """Make them with one model."""
        near, far = (
            range(1, self.horizon + 1),
            range(self.horizon + 1, self.n_leads + 1),
        )
        return [
            forecasts
            for leads in (near, far)
            if leads
            for forecasts in forecasts_by_lead(
                model, series, self.origins(leads[0]), leads
            )
        ]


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
    affordable = first_leads(MOST_LEADS if by_step else 1, n - first, width)
    n_leads = max(horizon, *(lead for lead in _LAST_LEADS if lead in affordable))
    stride = origin_stride(n - first, _MOST_LATER_ORIGINS)
    # A short series changes more with each curve, and is cheap to refit.
    n_fits = (2 if n > _LONG_SERIES else 4) // (2 if has_learners else 1)
    return Plan(range(first, n), first, n, n, horizon, n_leads, n_leads, stride, n_fits)


def validate_and_fit(
    plan: Plan | None, model: BaseForecaster, series: Series
) -> tuple[Forecasts, BaseForecaster]:
    """Return the forecasts of any plan, and a clone that is fitted on every curve."""
    with collected_warnings():  # Those of the whole fit are the ones to pass on.
        forecasts = [] if plan is None else _validate(plan, model, series)
    return forecasts, clone(model).fit(series)


def diverges(model: BaseForecaster, series: Series) -> bool:
    """Tell whether a fit runs away at steps that a validation may not have reached."""
    end, leads = np.array([len(series)]), range(1, min(len(series), 30) + 31)
    with collected_warnings():
        path = np.concatenate(list(forecasts_by_lead(model, series, end, leads)))
    return runs_away(series, path)


def _validate(plan: Plan, model: BaseForecaster, series: Series) -> Forecasts:
    """Forecast the last curves from a few fits on what came before."""
    edges = np.linspace(plan.first, plan.stop, plan.n_fits + 1).astype(int)
    stops = dict(pairwise(np.unique(edges).tolist()))

    def forecast(fit: BaseForecaster, rows: Series, first: int) -> Forecasts:
        stop = stops[first]
        if tags_of(fit).keeps_learning:  # Once, for the forecasts at every lead.
            fit._update(rows[: stop - 1], stop - 1 - first)
        return replace(plan, first=first, stop=stop).forecasts(fit, rows)

    folds = [
        Fold(0, first, min(stop + plan.n_leads - 1, len(series)))
        for first, stop in stops.items()
    ]
    parts = roll(forecast, model, series, folds)
    forecasts = [np.concatenate(by_fold) for by_fold in zip(*parts, strict=True)]
    # A series that starts after a fit may have no forecast from it. Others must.
    has_started = np.resize(
        series.has_curve[: plan.first].any(axis=0), series.layout.n_values
    )
    is_lost = np.isnan(forecasts[0][:, has_started]).any()
    if is_lost or any((np.abs(values) > _OVERFLOW).any() for values in forecasts):
        raise ValueError("Its forecasts overflow.")
    return forecasts
