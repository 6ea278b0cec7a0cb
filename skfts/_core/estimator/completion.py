"""Forecast curves of which some points have been seen."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..data.known import Future
from ..features.densities import as_densities
from ..features.logs import from_logs, to_logs
from ..residuals.conditioning import FEWEST_ERRORS, correction
from ..utils.typing import Array
from ..utils.warn import warn
from .bounds import within_bounds
from .interface import Forecaster


def completed(
    model: Forecaster,
    future: Future,
    past_errors: Callable[[], Array],
    ahead: Array | None = None,
) -> Array:
    """Return every row from the origin on, given the points that are seen.

    The first axis is for the scenarios, which must part only after those points.

    A partly seen curve is finished by regression. It then joins the history, so that
    the model's own dynamics carry the news to later curves. `past_errors` gives those
    one step ahead, if they are needed. `ahead` is the plain forecast of the first row,
    if it has been made.
    """
    series, origin, seen = future.series, future.origin, future.seen
    done, errors = np.empty((0, seen.shape[1])), None
    for row in np.flatnonzero(~np.isnan(seen).all(axis=1)).tolist():
        start = origin + len(done)
        if row == 0 and ahead is not None:
            path = ahead.copy()
        else:
            path = model._forecast_series(
                series, np.array([start]), row + 1 - len(done)
            )[0].copy()
        is_seen = ~np.isnan(seen[row])
        if not is_seen.all():
            errors = _checked(past_errors()) if errors is None else errors
            floors = model._traits.log_floors
            expected, found = (to_logs(x, floors) for x in (path[-1], seen[row]))
            shift = correction(errors, found - expected, series.layout.n_series)
            moved = from_logs(expected + shift, floors)
            path[-1] = _bounded(moved, path[-1], model, future)
        path[-1, is_seen] = seen[row, is_seen]
        if model._traits.gives_densities:
            path[-1] = as_densities(path[-1], series.layout, ~is_seen)
        done = np.vstack([done, path])
        values, observed = series.values.copy(), series.observed.copy()
        values[origin : origin + len(done)], observed[origin + row] = done, True
        series = replace(series, values=values, observed=observed)
    end, steps = origin + len(done), len(seen) - len(done)
    if steps == 0:
        return done[None]
    if future.scenarios is None:
        rest = model._forecast_series(series, np.array([end]), steps)
    else:
        rest = model._forecast_scenarios(series, future.scenarios_from(end))
    return np.hstack([np.broadcast_to(done, (len(rest), *done.shape)), rest])


def without_wild_points(model: Forecaster, future: Future) -> tuple[Future, Array]:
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


def _bounded(moved: Array, before: Array, model: Forecaster, future: Future) -> Array:
    """Keep to the model's bounds. Without any, push no positive series below zero."""
    bounds = model._traits.bounds
    series = future.with_seen()
    end = np.array([len(series)])
    kept = within_bounds(
        moved[None], "auto" if bounds is None else bounds, model, series, end
    )[0]
    return np.where((bounds is None) & (before < 0), moved, kept)
