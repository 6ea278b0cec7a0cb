"""Forecast as if some inputs had been otherwise, with the model as it has learnt."""

from dataclasses import replace

import numpy as np

from .._core.data.covariates import descriptions
from .._core.data.days import row_days
from .._core.data.known import Future
from .._core.data.series import Series
from .._core.estimator.constraints import project_paths
from .._core.estimator.forecasting import forecast_scenarios
from .._core.utils.typing import Array
from .._core.utils.warn import collected_warnings
from ..base import BaseForecaster


def forecasts_if(
    model: BaseForecaster, future: Future, changes: Array, with_holidays: bool = True
) -> Array:
    """Return the rows from the origin on, for each row of `changes`.

    That has each covariate's curve from the origin on, or NaN to leave it. For one that
    is past only, it replaces the last curve seen. Seen points are ignored.
    """
    series, origin = future.series, future.origin
    if not with_holidays:
        days = row_days(series)
        assert days is not None
        series = replace(series, ordinary_from=days[origin])
    with collected_warnings():  # They would be of forecasts that nobody has asked for.
        if series.covariates is None:
            path = model._forecast_series(series, np.array([origin]), len(future.seen))
            return path.repeat(len(changes), axis=0)
        described = descriptions(series.covariates)
        is_late = np.resize([d["past_only"] for d in described], changes.shape[1])
        given = future.scenarios_from(origin)
        paths = np.empty((len(changes), *future.seen.shape))
        batches: dict[bytes, list[int]] = {}
        for number, change in enumerate(changes):
            batches.setdefault(change[is_late].tobytes(), []).append(number)
        for numbers in batches.values():
            late = np.where(is_late, changes[numbers[0]], np.nan)
            ahead = np.where(is_late, np.nan, changes[numbers])[:, None, None]
            scenarios = np.where(np.isnan(ahead), given, ahead)
            each = _under_each(
                model, _with_last(series, origin, late), np.concatenate(scenarios)
            )
            paths[numbers] = np.mean(np.split(each, len(numbers)), axis=1)
    return paths


def _with_last(series: Series, origin: int, change: Array) -> Series:
    """Change the last curve that each covariate has, and any stand-in for it."""
    assert series.covariates is not None
    panel = series.covariates.panel.copy()
    for i, curve in enumerate(change.reshape(panel.shape[1:]).T):
        rows = np.flatnonzero(~np.isnan(panel[:origin, :, i]).all(axis=1))
        if len(rows) and not np.isnan(curve).all():
            panel[rows[-1], :, i] = curve
    return series.under(panel.reshape(len(panel), -1))


def _under_each(model: BaseForecaster, series: Series, scenarios: Array) -> Array:
    paths = forecast_scenarios(model, series, scenarios)
    origin = np.array([len(series) - scenarios.shape[1]])
    pairs = zip(paths[:, None], map(series.under, scenarios), strict=True)
    return np.vstack([project_paths(model, *pair, origin) for pair in pairs])
