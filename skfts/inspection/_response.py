"""The forecast as one covariate varies."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.data.covariates import Description, descriptions
from .._core.data.known import Future, place_known
from .._core.estimator.base import history_of
from .._core.estimator.tags import tags_of
from .._core.stats.scales import CODES
from .._core.utils.resources import sized_threads
from .._core.utils.typing import Array, CurvesLike
from ..base import BaseForecaster
from ._explain import fitted
from ._usual import usual_covariates
from ._what_if import forecasts_if

_N_VALUES, _MOST_OWNERS = 21, 100


@sized_threads
def response_curve(
    model: BaseForecaster,
    covariate: Any,
    *,
    values: Any = None,
    known: CurvesLike = None,
) -> pd.DataFrame:
    """Forecast the next curve at each value of one covariate.

    The covariate is held at that value all along the curve, and the past stays as it
    was. For a covariate that is past only, its last curve is the one that varies.

    Parameters
    ----------
    model : forecaster
        Any fitted skfts forecaster that reads covariates. It is not changed.
    covariate : str or int
        Its name, or its position if the series have none.
    values : array-like, optional
        The values to try. By default these are 21 across its fitted range, or all of
        them for a flag or a category.
    known : FDataGrid, DataFrame, array or Scenarios, optional
        The other covariates of the next curve, as for `forecast`. Any that it lacks
        are as usual, in the sense of :func:`explain_forecast`.

    Returns
    -------
    pandas.DataFrame
        The forecast, with a row for each value and a column for each point.

    Examples
    --------
    >>> from skfts import RidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> from skfts.inspection import response_curve
    >>> model = RidgeForecaster(target="load").fit(make_demand(400, random_state=0))
    >>> noon = response_curve(model, "temperature", values=[0, 15, 28])[12]
    >>> float(noon.idxmin())
    15.0
    """
    check_is_fitted(model)
    model = fitted(model)
    history = history_of(model)
    if history.covariates is None or not tags_of(model).reads_covariates:
        raise ValueError(
            "This model reads no covariates. Name a target in a panel, on a forecaster "
            "that takes them."
        )
    described = descriptions(history.covariates)
    columns = _numbers_of(covariate, described)
    levels = list(dict.fromkeys(described[i]["level"] for i in columns))
    if levels == [None]:
        some = columns[:: len(columns) // _MOST_OWNERS + 1]
        index: list[Any] = _tried(values, history.covariates.panel[..., some])
        numbers = np.array(index)[:, None]
    else:
        index = levels if values is None else [str(value) for value in values]
        if unknown := [level for level in index if level not in levels]:
            raise ValueError(f"values has {unknown[0]!r}, but the levels are {levels}.")
        numbers = np.array(index)[:, None] == [described[i]["level"] for i in columns]
    changes = np.full((len(index), *history.covariates.panel.shape[1:]), np.nan)
    changes[..., columns] = numbers[:, None]
    future = _usual_future(model, known)
    if future.rows[0] < future.origin:
        raise ValueError("known holds the whole of the next curve. Put NaN there.")
    paths = forecasts_if(model, future, changes.reshape(len(index), -1))
    curves, layout = paths[:, future.rows[0] - future.origin], history.layout
    rows = pd.Index(index, name=covariate)
    if len(layout.grid) > 1:
        return pd.DataFrame(curves, rows, layout.column_names())
    return layout.as_pandas().wrap(curves, rows)


def _numbers_of(covariate: Any, described: list[Description]) -> list[int]:
    """Find a covariate by its name, and by its column if it has several."""
    names = [
        d["name"] if d["column"] is None else f"{d['name']} {d['column']}"
        for d in described
    ]
    if covariate not in names:
        raise ValueError(
            f"covariate names {covariate!r}, but the model's are "
            f"{list(dict.fromkeys(names))}."
        )
    return [i for i, name in enumerate(names) if name == covariate]


def _tried(values: Any, seen: Array) -> list[float]:
    if values is not None:
        given = np.ravel(np.asarray(values, float))
        if len(given) == 0 or not np.isfinite(given).all():
            raise ValueError(f"values must be finite numbers; got {values!r}.")
        return given.tolist()
    seen = seen[~np.isnan(seen) & ~np.isin(seen, CODES)]
    if len(distinct := np.unique(seen)) <= _N_VALUES:
        return distinct.tolist()
    low, high = np.quantile(seen, [0.001, 0.999])
    return np.linspace(low, high, _N_VALUES).tolist()


def _usual_future(model: BaseForecaster, known: CurvesLike) -> Future:
    history, usual = history_of(model), usual_covariates(model)
    (series, rows), scenarios = place_known(history, known, 1)
    assert series.covariates is not None
    given = series.covariates.values[len(history) :]
    series = series.under(np.where(np.isnan(given), usual, given))
    if scenarios is not None:
        scenarios = np.where(np.isnan(scenarios), usual, scenarios)
    future = Future.of(series, rows, history.n_until_last_observed)
    return replace(future, scenarios=scenarios)
