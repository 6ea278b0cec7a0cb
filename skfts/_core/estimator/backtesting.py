"""Out-of-sample forecasts of a model's own history, by fits on fewer curves."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..data.fleets import pick
from ..data.series import Series
from ..residuals.store import ONE_STEP, WINDOW, Residuals, replayed_origins
from ..storage.estimator import estimators_in
from ..utils.typing import Array
from ..utils.warn import collected_warnings
from .base import CurveEstimator, fitted_series
from .constraints import project
from .forecasting import forecasts_by_lead
from .snapshots import working_copy
from .tags import parameter_values, tags_of


def residuals_of(model: Any, series: Series, leads: Array, start: int = 0) -> Residuals:
    """Return the residuals that a model has kept, or else those of a backtest."""
    kept = model._residuals(series, leads, start)
    return kept or backtested(model, series, leads, start)


def n_kept_leads(model: Any) -> int:
    """Count the leads for which a fit has kept the forecasts of its validation."""
    residuals = model._residuals(fitted_series(model), ONE_STEP)
    return 0 if residuals is None else residuals.n_kept_leads


def backtested(model: Any, series: Series, leads: Array, start: int = 0) -> Residuals:
    """Forecast the later half of the fit by a clone, and the rest by the model."""
    fitted, model = fitted_series(model), stand_in(model)
    size = max(len(fitted) // 2, len(fitted) - WINDOW, 1)
    with collected_warnings():  # The fit has given them.
        try:
            earlier = without_full_refits(clone(model).fit(fitted[:size]))
        except ValueError:  # Too short to halve.
            earlier = model
        replay = replayed({size: earlier, len(fitted): model}, series, leads, start)
    return replace(replay, is_in_sample=earlier is model)


def replayed(
    models: dict[int, Any], series: Series, leads: Array, start: int
) -> Residuals:
    """Replay a series with models by the sizes of their fits, each until the next.

    If the last is None, the caller makes its paths, and then projects them all.
    """
    edges = np.array(sorted(models)) - series.positions[0]
    origins = replayed_origins(edges[0], edges[-1], start, len(series))
    paths = np.full((len(origins), len(leads), series.layout.n_values), np.nan)
    columns = np.arange(series.layout.n_values).reshape(series.panel.shape[1:])
    for number, size in enumerate(sorted(models), start=1):
        if (model := models[size]) is None:
            break
        served = np.flatnonzero(np.searchsorted(edges, origins, "right") == number)
        known = slice(model._layout.n_series)  # Series that came later follow these.
        by_lead = forecasts_by_lead(
            model, pick(series, known), origins[served], leads.tolist()
        )
        for i, forecasts in enumerate(by_lead):
            paths[served[:, None], i, columns[:, known].ravel()] = forecasts
    if model is not None:
        rows = origins[:, None] + leads - 1
        paths = project(model, paths, series, rows, origins[:, None], jointly=False)
    return Residuals(series, origins, leads, paths)


def stand_in(model: Any) -> Any:
    """Return the model to calibrate on: itself, less any `pretrained` member.

    That member is slow, and gets a weight only if it lowers the error.
    """
    if not parameter_values(model, "pretrained"):
        return model
    model = working_copy(model)
    for part in estimators_in(model):
        if "pretrained" in vars(part):
            part.pretrained = None
    return model


def without_full_refits(model: Any) -> Any:
    """Spare a fit that only serves a backtest the refits that would take as long."""
    for part in estimators_in(model):
        can_refit = isinstance(part, CurveEstimator) and "refit" in vars(part)
        if can_refit and tags_of(part).refits_in_full:
            part.refit = False
    return model
