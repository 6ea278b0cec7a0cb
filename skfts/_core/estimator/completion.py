"""Forecast the curves to come, given their covariates and any points already seen."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..data.known import Future, rows_to_come
from ..data.scenarios import Scenarios
from ..features.densities import as_densities
from ..residuals.conditioning import FEWEST_ERRORS, correction
from ..residuals.sparse_errors import whole_errors
from ..residuals.store import ONE_STEP, WINDOW
from ..utils.checks import check_int
from ..utils.resources import check_memory
from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .backtesting import residuals_of
from .base import on_fitted_grid
from .bounds import limits_of
from .cautions import warn_of_covariates
from .constraints import project_future
from .forecasting import forecast_scenarios
from .stability import warn_if_far_out, warn_if_trend_ends_at_zero
from .tags import tags_of


def future_of(model: Any, steps: int, known: CurvesLike = None) -> Future:
    """Check what is known of the next curves, and join it to a model's history."""
    check_is_fitted(model)
    history, tags = model._history, tags_of(model)
    count = len(known) if isinstance(known, Scenarios) else 1
    size = 6 * count * check_int(steps, "steps") * history.layout.n_values
    check_memory(size, f"A forecast of {steps} curves", "Ask for fewer")
    if not isinstance(known, Scenarios | None) and history.roles is None:
        known = on_fitted_grid(model, known)
    future = rows_to_come(
        history, known, steps, tags.reads_covariates, tags.forecasts_volatility
    )
    warn_of_covariates(model, future.series, len(history))
    future, is_wild = without_wild_points(model, future)
    if is_wild.any():
        where = future.series[future.origin :].locate(is_wild)
        warn(
            f"{is_wild.sum()} seen value(s) are wild, the first at {where}. They "
            "are forecast as if they had not been seen."
        )
    return future


def forecast_future(model: Any, future: Future) -> Array:
    """Return the rows that are asked for, as the mean over any scenarios."""
    series, rows, origin = future.series, future.rows, future.origin
    each = model._complete(future)
    # A mean would round the seen points.
    mean = np.where(np.isnan(future.seen), each.mean(axis=0), each[0])
    first = min(int(rows[0]), origin)
    forecast = np.vstack([series.values[first:origin], mean])[rows - first]
    if not tags_of(model).forecasts_volatility:
        past = future.with_seen() if future.is_partly_seen else series[:origin]
        warn_if_far_out(past, forecast)
        warn_if_trend_ends_at_zero(past, forecast)
    return forecast


def completed_each(model: Any, future: Future) -> Array:
    """Return every row from the origin on, by scenario, within the constraints."""
    errors = cache(partial(past_errors, model, future))
    is_batched = future.scenarios is None or future.parts_after_seen()
    batches = [future] if is_batched else future.each()
    each = np.concatenate([completed(model, batch, errors) for batch in batches])
    ahead = replace(future, rows=future.origin + np.arange(len(future.seen)))
    return np.array(list(map(partial(project_future, model), each, ahead.each())))


def completed(
    model: Any,
    future: Future,
    errors: Callable[[], Array],
    ahead: Array | None = None,
) -> Array:
    """Return every row from the origin on, given the points that are seen.

    The first axis is for the scenarios, which must part only after those points.

    A partly seen curve is finished by regression. It then joins the history, so that
    the model's own dynamics carry the news to later curves. `errors` gives the past
    ones one step ahead, if they are needed. `ahead` is the plain forecast of the first
    row, if it has been made.
    """
    series, origin, seen = future.series, future.origin, future.seen
    done = np.empty((0, seen.shape[1]))
    for row in np.flatnonzero(~np.isnan(seen).all(axis=1)).tolist():
        if row == 0 and ahead is not None:
            path = ahead
        else:
            start, steps = np.array([origin + len(done)]), row + 1 - len(done)
            [path] = model._forecast_series(series, start, steps)
        last = _finished(model, future, path[-1], row, errors)
        done = np.vstack([done, path[:-1], last])
        values, observed = series.values.copy(), series.observed.copy()
        values[origin : origin + len(done)], observed[origin + row] = done, True
        series = replace(series, values=values, observed=observed)
    end, steps = origin + len(done), len(seen) - len(done)
    if steps == 0:
        return done[None]
    if future.scenarios is None:
        rest = model._forecast_series(series, np.array([end]), steps)
    else:
        rest = forecast_scenarios(model, series, future.scenarios_from(end))
    return np.hstack([np.broadcast_to(done, (len(rest), *done.shape)), rest])


def _finished(
    model: Any, future: Future, curve: Array, row: int, errors: Callable[[], Array]
) -> Array:
    """Condition the forecast of a curve on its seen points."""
    constraints, seen = model._constraints, future.seen[row]
    is_open = np.isnan(seen)
    if not is_open.any():
        return seen
    given = future.with_seen()
    expected, found = constraints.to_scale(curve), constraints.to_scale(seen)
    shift = correction(_checked(errors()), found - expected, given.layout.n_series)
    moved = constraints.from_scale(expected + shift)
    # A model without bounds still pushes no positive series below zero.
    has_bounds = constraints.bounds is not None
    bounds = constraints.bounds if has_bounds else ("auto", None)
    rows, now = np.array([future.origin + row]), np.array(len(given))
    [bounded] = np.clip([moved], *limits_of(model, bounds, given, rows, now))
    curve = np.where(is_open, np.where(has_bounds | (curve >= 0), bounded, moved), seen)
    return (
        as_densities(curve, given.layout, is_open) if constraints.is_density else curve
    )


def past_errors(model: Any, future: Future) -> Array:
    """Return the latest errors one step ahead, on the model's scale."""
    past, start = future.series[: future.origin], future.origin - WINDOW
    replay = residuals_of(model, past, ONE_STEP, start)
    errors = whole_errors(replay, model._n_fitted, model._constraints.to_scale)
    return errors[-WINDOW:, 0]


def without_wild_points(model: Any, future: Future) -> tuple[Future, Array]:
    """Drop the seen points that the model would leave out, and flag them."""
    is_wild = np.zeros(future.seen.shape, bool)
    if future.is_partly_seen:
        stop = future.n_begun
        flags = model._outliers(future.with_seen()[: future.origin + stop])
        if flags is not None:
            is_wild[:stop] = flags[future.origin :]
    return replace(future, seen=np.where(is_wild, np.nan, future.seen)), is_wild


def _checked(errors: Array) -> Array:
    count = (~np.isnan(errors)).any(axis=1).sum()
    if count < FEWEST_ERRORS:
        warn(
            f"The model has {count} past error(s), too few to learn what the seen "
            "points say about the rest of their curve. Fit on more curves."
        )
    return errors
