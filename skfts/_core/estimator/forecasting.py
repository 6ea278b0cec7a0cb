"""Join observed curves to a forecaster's history, and forecast each from its past."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..data.placement import Placement
from ..data.series import Series
from ..utils.resources import batches
from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .base import joined_to_history
from .cautions import warn_of_absent, warn_of_covariates, warn_of_spikes
from .constraints import UNCONSTRAINED, project
from .snapshots import working_copy
from .tags import horizon_of, tags_of

_LONGEST_HOLIDAY = 3  # Absent curves, which a model that keeps learning fills itself.


def place_to_predict(model: Any, X: CurvesLike) -> tuple[Series, Placement]:
    """Parse `X`, and join it to the history."""
    new = model._read(X)
    is_off = days_off(model, new, "is not read, and is forecast as the day after")
    if is_off.any() and not is_off.all():
        series, rows = joined_and_bridged(model, new[~is_off])
        # Map each skipped weekday to the next modelled day.
        following = np.searchsorted(np.flatnonzero(~is_off), np.arange(len(new)))
        rows = np.append(rows, len(series))[following]
        series = series.through(rows[-1] + 1)
    else:
        series, rows = joined_and_bridged(model, new)
    if not isinstance(X, Series):
        warn_of_spikes(model, series, int(rows[0]))
        warn_of_covariates(model, series, int(rows[0]))
    warn_of_absent(model, series, rows)
    return new, Placement(series, rows)


def origins_of(model: Any, series: Series, rows: Array) -> Array:
    """Return, per row, the end of what was observed `horizon` steps before it."""
    ends = np.arange(1, len(series) + 1) * series.observed
    observed_until = np.append(0, np.maximum.accumulate(ends))
    return observed_until[np.maximum(rows - horizon_of(model) + 1, 0)]


def forecast_rows(model: Any, series: Series, rows: Array, origins: Array) -> Array:
    """Forecast each row from its own origin."""
    predicted = np.empty((len(rows), series.layout.n_values))
    leads = rows - origins + 1
    if len(np.unique(origins)) == 1:  # One path has them all.
        by_lead = forecasts_by_lead(model, series, origins[:1], leads.tolist())
        predicted[:] = np.concatenate(list(by_lead))
    else:
        for lead in np.unique(leads).tolist():
            at = leads == lead
            [predicted[at]] = forecasts_by_lead(model, series, origins[at], [lead])
    if model._constraints is UNCONSTRAINED and series.covariates is None:
        return predicted
    return project(model, predicted, series, rows, origins)


def forecasts_by_lead(
    model: Any, series: Series, origins: Array, leads: Sequence[int]
) -> Iterator[Array]:
    """Yield the forecasts from all origins at each lead, within bounded memory."""
    width = series.values.shape[1]
    if len(origins) == 0:
        yield from (np.empty((0, width)) for _ in leads)
        return
    longer = series.through(int(origins.max()) + max(leads))
    forecast = partial(model._forecast_series, longer)
    is_undated = longer.stamps is None and series.stamps is not None
    if is_undated and tags_of(model).reads_covariates:
        forecast = partial(_up_to_the_end, model, series)
    calls = list(batches(len(origins), max(leads) * width))
    for some_leads in batches(len(leads), len(origins) * width):
        wanted = np.array(leads[some_leads])
        steps = int(wanted.max())
        parts = [forecast(origins[call], steps)[:, wanted - 1] for call in calls]
        yield from np.concatenate(parts).transpose(1, 0, 2)


def _up_to_the_end(model: Any, series: Series, origins: Array, steps: int) -> Array:
    """Leave NaN beyond irregular dates, where a model cannot read the calendar."""
    paths = np.full((len(origins), steps, series.values.shape[1]), np.nan)
    lengths = np.minimum(len(series) - origins, steps)
    for length in np.unique(lengths[lengths > 0]).tolist():
        alike = lengths == length
        paths[alike, :length] = model._forecast_series(series, origins[alike], length)
    return paths


def forecast_scenarios(model: Any, series: Series, scenarios: Array) -> Array:
    """Forecast the last rows of a series under each scenario of their covariates."""
    n_scenarios, steps, _ = scenarios.shape
    origins = np.full(n_scenarios, len(series) - steps)
    return model._forecast_series(replace(series, scenarios=scenarios), origins, steps)


def is_still_to_come(series: Series, origins: Array) -> bool:
    """Tell whether a forecast is of the future, and not of rows that are observed."""
    return np.ptp(origins) == 0 and not series.observed[origins[0] :].any()


def days_off(model: Any, new: Series, outcome: str) -> Array:
    """Flag the rows on weekdays that the fit lacks, which would shift the week."""
    ours, theirs = model._history.timeline, new.timeline
    if ours is None or theirs is None or tags_of(model).forecasts_volatility:
        return np.zeros(len(new), bool)
    is_off = ours.days_off(theirs)
    if len(rows := np.flatnonzero(is_off & ~np.isnan(new.values).all(axis=1))):
        warn(
            f"The fitted series never has the weekday of {new.time_name(rows[0])}, "
            f"so that curve {outcome}. To use such days, refit with them."
        )
    return is_off


def without_empty_rows(model: Any, series: Series) -> Series:
    """Mark the rows of NaN as not observed, as absent ones are."""
    observed = series.observed & ~np.isnan(series.values).all(axis=1)
    if (observed == series.observed).all() or tags_of(model).forecasts_volatility:
        return series
    return replace(series, observed=observed)


def joined_and_bridged(model: Any, new: Series) -> Placement:
    """Join curves to the history, and fill any gap between with forecasts."""
    series, rows = joined_to_history(model, new)
    return Placement(bridged(model, series), rows)


def bridged(model: Any, series: Series) -> Series:
    """Fill with forecasts the runs of absent curves that lie outside the fit."""
    series = without_empty_rows(model, series)
    # A forecast of volatility cannot stand in for a curve; such a model takes NaN.
    if series.observed.all() or (tags := tags_of(model)).forecasts_volatility:
        return series
    is_gap = ~series.observed & np.isnan(series.values).all(axis=1)
    is_gap &= (series.positions < 0) | (series.positions >= model._n_fitted)
    is_gap[series.n_until_last_observed :] = False  # No forecast starts after these.
    edges = np.flatnonzero(np.diff(is_gap, prepend=False, append=False))
    fills_itself = tags.input_tags.allow_nan and tags.keeps_learning
    longest = _LONGEST_HOLIDAY if fills_itself else 0
    gaps = [(a, b) for a, b in edges.reshape(-1, 2).tolist() if b - a > longest]
    # A copy goes on from gap to gap, so that no row is learnt twice.
    moves_on = len(gaps) > 1 and series.positions[0] == 0
    model = working_copy(model) if moves_on else model
    for start, stop in gaps:
        if moves_on:
            model._update(series[:start])
        values = series.values.copy()
        [values[start:stop]] = model._forecast_series(
            series, np.array([start]), stop - start
        )
        series = series.with_values(values)
    return series
