"""What explanations are measured against: usual covariates, and the usual curve."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.data.covariates import descriptions, owners
from .._core.data.days import days_apart, row_days
from .._core.data.fleets import pick, put
from .._core.data.holidays import holiday_dates
from .._core.data.known import Future
from .._core.data.series import Series
from .._core.estimator.base import fitted_series, history_of
from .._core.estimator.tags import parameter_values, tags_of
from .._core.features.background import background_columns
from .._core.features.calendar_terms import Calendar
from .._core.features.covariate_terms import fit_scalings, row_weights
from .._core.features.cycles import period_of
from .._core.stats.gaps import fill_panel, mean_curves
from .._core.stats.linalg import quantile_where_seen
from .._core.stats.scales import CODES
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ..compose._wrapping import wrapped_by

_MOST_ROWS = 1096
_FEWEST_FOR_SEASON = 730  # One year's weather would pass for the season.
_RIDGE = 1e-3


def usual_covariates(model: BaseForecaster) -> Array:
    """Return one row of them: the mean curves, or what they are most of the time.

    That is over the fit, or over the whole history for one that began after the fit.
    """
    covariates, n_fitted = history_of(model).covariates, len(fitted_series(model))
    assert covariates is not None
    panel, described = covariates.panel.copy(), descriptions(covariates)
    panel[n_fitted:, :, covariates.has_curve[:n_fitted].any(axis=0)] = np.nan
    median = quantile_where_seen(panel, 0.5)
    is_usual = (panel == median).sum(axis=0) > (~np.isnan(panel)).sum(axis=0) / 2
    means = mean_curves(np.where(np.isin(panel, CODES), np.nan, panel))
    usual = np.where(is_usual, median, means)
    categories: dict[Any, list[int]] = {}
    for i, d in enumerate(described):
        if d["level"] is not None:
            categories.setdefault((d["name"], d["column"], d.get("owner")), []).append(
                i
            )
    for levels in categories.values():
        usual[:, levels] = np.eye(len(levels))[means[:, levels].argmax(axis=1)]
    return usual.ravel()


def baseline(model: BaseForecaster, future: Future, usual: Array | None) -> Array:
    """Return the curves to come, by a regression on the latest ordinary ones."""
    past, ahead = _ordinary_past(model), future.series[future.rows]
    if usual is None or ahead.covariates is None:
        past, ahead = (replace(series, covariates=None) for series in (past, ahead))
    else:
        ahead = ahead.under(np.tile(usual, (len(ahead), 1)))
    days = row_days(past)
    is_daily = days_apart(days) == 1 and row_days(ahead) is not None
    periods = (part.period_ for part in wrapped_by(model) if hasattr(part, "period_"))
    period = next(periods, None)
    calendar: Calendar = {
        "period": period or (1 if is_daily else period_of(past)),
        "weekdays": list(range(7)) * is_daily,
        "has_year": is_daily and len(past) >= _FEWEST_FOR_SEASON,
        "holidays": None,
    }
    is_spread = tags_of(model).forecasts_volatility
    if owners(past) is None:
        return _regressed(calendar, past, ahead, is_spread)
    curves, n_series = np.empty(ahead.values.shape), past.layout.n_series
    for number in np.arange(n_series)[:, None]:
        usual_curves = _regressed(
            calendar, pick(past, number), pick(ahead, number), is_spread
        )
        put(curves, n_series, number, usual_curves)
    return curves


def _regressed(
    calendar: Calendar, past: Series, ahead: Series, is_spread: bool
) -> Array:
    scalings = fit_scalings(past, 1)
    columns, wanted = (
        background_columns(calendar, scalings, series, len(past))
        for series in (past, ahead)
    )
    panel = past.panel ** (2 if is_spread else 1)
    means, is_seen = mean_curves(panel), ~np.isnan(panel).all(axis=1)
    rest, curves = fill_panel(panel - means), np.empty(ahead.panel.shape)
    patterns, kinds = np.unique(is_seen, axis=1, return_inverse=True)
    for kind, pattern in enumerate(patterns.T):
        weighted = columns.T * (pattern * row_weights(scalings, past))
        gram = weighted @ columns + _RIDGE * np.eye(columns.shape[1])
        alike = kinds.ravel() == kind
        smoother = wanted @ np.linalg.solve(gram, weighted)
        departures = np.tensordot(smoother, rest[..., alike], 1)
        curves[..., alike] = means[:, alike] + departures
    flat = curves.reshape(len(ahead), -1)
    return np.sqrt(np.maximum(flat, 0)) if is_spread else flat


def _ordinary_past(model: BaseForecaster) -> Series:
    """Return the latest curves, with NaN for holidays, outliers and bridged rows."""
    history = history_of(model)
    past, flags = history[-_MOST_ROWS:], model._outliers(history)
    is_odd = ~past.observed
    for holidays in parameter_values(model, "holidays"):
        days = row_days(past)
        assert days is not None
        is_odd |= np.isin(days, holiday_dates(holidays, days))
    is_out = is_odd[:, None] & ~is_odd.all() | (
        False if flags is None else flags[-_MOST_ROWS:]
    )
    return past.with_values(np.where(is_out, np.nan, past.values))
