"""The rolling-origin loop behind backtests, ensembles, bands and error estimates."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.base import clone

from .._core.data.series import Series
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import Array, CurvesLike
from ..base import BaseForecaster
from ._search import fit_best, is_search

T = TypeVar("T")

_VALUES_PER_BATCH = 10_000_000


class Fold(NamedTuple):
    """A fit on the rows from `start` to `origin`, which serves those up to `stop`."""

    start: int
    origin: int
    stop: int


def roll(
    task: Callable[[BaseForecaster, Series, int], T],
    forecaster: Any,
    series: Series,
    folds: Sequence[Fold],
    *,
    remedy: str = "",
    given: CurvesLike = None,
    **progress: Any,
) -> list[T]:
    """Fit a clone in each fold, and return each ``task(model, rows, n_fitted)``.

    `rows` is the fold's part of the series, whose first `n_fitted` rows the model
    has seen. With a `remedy`, the error of a failed fit names the fold and ends in
    it. A search is run on the rows of `given`, the user's input, if the series is
    only its target. `progress` is passed to `run_jobs`.
    """
    jobs, n_given = [], np.append(0, series.observed.cumsum())
    for start, origin, stop in folds:
        failure = remedy and (
            f"The refit on the first {origin} of {len(series)} curves failed; {remedy}."
        )
        rows, searched = series[start:stop], None
        if given is not None:
            searched = given[n_given[start] : n_given[origin]]
        jobs.append((task, forecaster, rows, origin - start, failure, searched))
    return run_jobs(_run_fold, jobs, **progress)


def _run_fold(
    task: Callable[[BaseForecaster, Series, int], T],
    forecaster: Any,
    rows: Series,
    n_fitted: int,
    failure: str,
    searched: CurvesLike,
) -> T:
    rows = rows.in_time()
    try:
        if is_search(forecaster):
            model = fit_best(forecaster, rows[:n_fitted], searched)
        else:
            model = clone(forecaster).fit(rows[:n_fitted])
    except ValueError as error:
        if not failure:
            raise
        raise ValueError(f"{failure} {error}") from error
    return task(model, rows, n_fitted)


def keep_model(model: BaseForecaster, rows: Series, n_fitted: int) -> BaseForecaster:
    """Return the fold's model, as a task of `roll`."""
    return model


def forecasts_by_lead(
    model: BaseForecaster, series: Series, origins: Array, leads: Sequence[int]
) -> Iterator[Array]:
    """Yield the forecasts from all origins at each lead, within bounded memory."""
    width = series.values.shape[1]
    if len(origins) == 0:
        yield from (np.empty((0, width)) for _ in leads)
        return
    longer = series.through(int(origins.max()) + max(leads))
    forecast = partial(model._forecast_series, longer)
    is_undated = longer.stamps is None and series.stamps is not None
    if is_undated and model._traits.reads_covariates:
        forecast = partial(_up_to_the_end, model, series)
    origins_per_call = max(_VALUES_PER_BATCH // (max(leads) * width), 1)
    leads_per_pass = max(_VALUES_PER_BATCH // (len(origins) * width), 1)
    batches = np.split(origins, range(origins_per_call, len(origins), origins_per_call))
    for first in range(0, len(leads), leads_per_pass):
        wanted = np.array(leads[first : first + leads_per_pass])
        steps = int(wanted.max())
        parts = [forecast(batch, steps)[:, wanted - 1] for batch in batches]
        yield from np.concatenate(parts).transpose(1, 0, 2)


def _up_to_the_end(
    model: BaseForecaster, series: Series, origins: Array, steps: int
) -> Array:
    """Leave NaN beyond irregular dates, where a model cannot read the calendar."""
    paths = np.full((len(origins), steps, series.values.shape[1]), np.nan)
    lengths = np.minimum(len(series) - origins, steps)
    for length in np.unique(lengths[lengths > 0]).tolist():
        own = lengths == length
        paths[own, :length] = model._forecast_series(series, origins[own], length)
    return paths
