"""Replay forecasts that are issued part of the way along a curve."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.data.covariates import descriptions
from .._core.data.known import Future
from .._core.data.layout import Layout
from .._core.data.series import Series
from .._core.estimator.backtesting import residuals_of
from .._core.estimator.completion import completed, without_wild_points
from .._core.estimator.tags import horizon_of, tags_of
from .._core.residuals.store import ONE_STEP, WINDOW
from .._core.utils.checks import check_int, check_real
from .._core.utils.typing import Array


def seen_points(
    issued_at: float | None, curves_ahead: int, layout: Layout, model: Any
) -> Array | None:
    """Flag the values of a curve that come before the point of issue."""
    check_int(curves_ahead, "curves_ahead", 0)
    if issued_at is None:
        if curves_ahead:
            raise ValueError("curves_ahead needs issued_at. Otherwise set the horizon.")
        return None
    if (
        horizon_of(model) != 1
        or tags_of(model).forecasts_volatility
        or len(layout.grid) > 1
    ):
        raise ValueError(
            "issued_at needs a forecaster of curves, not of volatility or surfaces, "
            "with a horizon of 1. For later curves, set curves_ahead."
        )
    grid = layout.grid[0]
    is_seen = grid < check_real(issued_at, "issued_at", -np.inf)
    if not is_seen.any() or (is_seen.all() and curves_ahead == 0):
        raise ValueError(
            f"issued_at must lie within the grid, above {grid[0]:g} and at most "
            f"{grid[-1]:g}; got {issued_at!r}."
        )
    return np.repeat(is_seen, layout.n_series)


def replay_issues(
    is_seen: Array, curves_ahead: int, model: Any, rows: Series, n_fitted: int
) -> Array:
    """Forecast from within each curve after the fit, as a task of `roll`."""
    replay = residuals_of(model, rows[: len(rows) - curves_ahead], ONE_STEP)
    first, paths = replay.origins[0], replay.paths
    errors, forecasts = replay.errors()[:, 0], []
    for origin in range(n_fitted, len(rows) - curves_ahead):
        if curves_ahead:
            model._update(rows[:origin])
        series = rows[: origin + curves_ahead + 1]
        values = series.values.copy()
        values[origin:] = np.nan
        values[origin, is_seen] = rows.values[origin, is_seen]
        series = _as_known(series.with_values(values), origin, is_seen)
        future = Future.of(series, np.array([len(series) - 1]), origin)
        future = without_wild_points(model, future)[0]
        past = errors[max(origin - first - WINDOW, 0) : origin - first]
        ahead = paths[origin - first] if future.origin == origin else None
        done = completed(model, future, past.copy, ahead)[0]
        forecasts.append(done[-1] if len(done) else values[-1])
    return np.array(forecasts)


def _as_known(series: Series, origin: int, is_seen: Array) -> Series:
    """Hide what the past-only covariates do after the point of issue."""
    if series.covariates is None:
        return series
    is_past_only = [d["past_only"] for d in descriptions(series.covariates)]
    is_later = np.ones((len(series) - origin, series.panel.shape[1], 1), bool)
    is_later[0, :, 0] = ~is_seen[:: series.layout.n_series]
    panel = series.covariates.panel.copy()
    panel[origin:][is_later & is_past_only] = np.nan
    covariates = series.covariates.with_values(panel.reshape(len(series), -1))
    return replace(series, covariates=covariates)
