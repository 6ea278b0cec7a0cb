"""The rolling-origin loop behind backtests, ensembles, bands and error estimates."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.base import clone

from .._core.data.series import Series
from .._core.utils.parallel import run_jobs
from .._core.utils.resources import sized_threads
from .._core.utils.typing import CurvesLike
from ..base import BaseForecaster
from ._search import fit_best, is_search

T = TypeVar("T")


class Fold(NamedTuple):
    """A fit on the rows from `start` to `origin`, which serves those up to `stop`."""

    start: int
    origin: int
    stop: int


@sized_threads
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
