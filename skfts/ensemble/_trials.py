"""Try one member of an ensemble: validate it, or fit it."""

import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.series import Series
from .._core.typing import Array
from .._core.warn import Notice, collected_warnings
from ..base import BaseForecaster
from ..model_selection._rolling import Fold, forecasts_by_lead, roll

_VALIDATION_SHARE = 0.4
_MAX_VALIDATION = 750
_LONG_SERIES = 150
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


def first_validation_origin(n_curves: int, horizon: int) -> int:
    """Return how many curves the first fit of a validation has."""
    count = min(int(_VALIDATION_SHARE * (n_curves - horizon)), _MAX_VALIDATION)
    return n_curves - horizon + 1 - count


def validate(model: BaseForecaster, series: Series) -> Array:
    """Forecast the last curves of the series from a few fits on what came before."""
    n, horizon = len(series), model._traits.horizon
    # A short series changes more with each curve, and is cheap to refit.
    n_fits = 2 if n > _LONG_SERIES else 4
    edges = np.linspace(
        first_validation_origin(n, horizon), n - horizon + 1, n_fits + 1
    )
    origins = np.unique(edges.astype(int)).tolist()
    folds = [Fold(0, first, last + horizon - 1) for first, last in pairwise(origins)]
    forecasts = np.concatenate(roll(partial(_ahead, horizon), model, series, folds))
    if not np.abs(forecasts).max() < _OVERFLOW:
        raise ValueError("Its forecasts overflow.")
    return forecasts


def fit_whole(model: BaseForecaster, series: Series) -> BaseForecaster:
    """Fit a clone on every curve."""
    return clone(model).fit(series)


def _ahead(horizon: int, model: BaseForecaster, rows: Series, n_fitted: int) -> Array:
    origins = np.arange(n_fitted, len(rows) - horizon + 1)
    return next(forecasts_by_lead(model, rows, origins, [horizon]))
