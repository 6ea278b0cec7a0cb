"""Choose between logarithms and the plain scale by how each forecasts."""

from dataclasses import replace

import numpy as np

from .._core.data.fleets import pick
from .._core.data.series import Series
from .._core.features.filling import fill, fit_filling
from .._core.features.logs import chosen_floors, to_logs
from .._core.utils.typing import Array
from ..smoothing import TrendForecaster

_FAR_WORSE = 4  # Chance has given death rates up to 2.
_FEWEST_CURVES, _MOST_SERIES = 9, 10


def validated_floors(scale: object, series: Series) -> Array | None:
    """Read a `scale`, and return floors if it is that of logarithms.

    Death rates fall by a share each year, which a trend in logs follows. Births move to
    later ages, and in logs the ages that gain would grow for ever. So "auto" gives logs
    up where they lose far more on the curves' totals than they gain at single points.
    """
    floors = chosen_floors(scale, series)
    if floors is None or scale != "auto" or len(series) < _FEWEST_CURVES:
        return floors
    some = slice(None, None, series.layout.n_series // _MOST_SERIES + 1)
    values = np.where(series.values < 0, np.nan, series.values)  # Codes for missing.
    series = replace(series, values=values, covariates=None)
    plain = pick(series, some)
    logs = pick(series.with_values(to_logs(values, floors)), some)

    n = len(series)
    origins = [n // 3, n // 2, 2 * n // 3]
    observed = np.concatenate([plain.panel[origin:] for origin in origins])
    loss_of_logs = _loss(observed, np.exp(_trend_forecasts(logs, origins)))
    loss_of_plain = _loss(observed, np.maximum(_trend_forecasts(plain, origins), 0))
    return None if np.mean(loss_of_logs > _FAR_WORSE * loss_of_plain) > 0.5 else floors


def _trend_forecasts(series: Series, origins: list[int]) -> Array:
    """Return the paths from each origin to the end of the series, one after another."""
    filled = series.with_values(fill(fit_filling(series, 1), series))
    paths = []
    for origin in origins:
        model, steps = TrendForecaster().fit(filled[:origin]), len(series) - origin
        paths.append(model._forecast_series(filled, np.array([origin]), steps)[0])
    return np.concatenate(paths).reshape(-1, *series.panel.shape[1:])


def _loss(observed: Array, forecasts: Array) -> Array:
    """Return, by series, the relative error at the points times that of the totals."""
    errors = forecasts - observed
    relative = np.abs(errors) / (forecasts + observed + 1e-300)
    of_totals = np.abs(np.nansum(errors, axis=1))
    return np.nansum(relative, axis=(0, 1)) * of_totals.sum(axis=0)
