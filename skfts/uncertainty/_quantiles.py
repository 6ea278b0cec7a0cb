"""Quantiles and sample paths from a forecaster's residuals."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._core.data.days import is_yearly
from .._core.data.fleets import put, values_of
from .._core.data.known import Future, warn_if_stopped
from .._core.data.placement import Placement
from .._core.data.series import Series
from .._core.estimator.backtesting import residuals_of, stand_in
from .._core.estimator.base import fitted_series
from .._core.estimator.completion import future_of
from .._core.estimator.constraints import limits_of, project, project_future
from .._core.estimator.forecasting import (
    forecast_rows,
    forecasts_by_lead,
    origins_of,
    place_to_predict,
)
from .._core.estimator.screening import screened
from .._core.estimator.tags import tags_of
from .._core.residuals.distribution import Spread
from .._core.residuals.mixing import EVEN_LEVELS, mixed_quantiles
from .._core.residuals.pools import FEWEST_ERRORS
from .._core.residuals.seasons import Seasons, shows_seasons
from .._core.residuals.store import Replay, first_leads
from .._core.residuals.track_record import N_RECORDED, TrackRecord
from .._core.residuals.wander import Wander, fit_wander, last_measured_lead
from .._core.utils.checks import check_int
from .._core.utils.random import generator
from .._core.utils.resources import check_memory, sized_threads
from .._core.utils.typing import Array, CurvesLike
from .._intervals import BandedForecaster, QuantileForecaster
from ..compose._wrapping import WrappingForecaster

_VALUES_PER_PART, _VALUES_OF_PATHS = 5_000_000, 20_000_000

_Bound = Callable[[Array], Array]
# From a spread, leads and forecasts by scenario: values by level or path, and lead.
_Draw = Callable[[Spread, Array, Array, _Bound], Array]


class ResidualForecaster(WrappingForecaster, BandedForecaster, QuantileForecaster):
    """A wrapper of `forecaster_`, whose out-of-sample errors give a distribution."""

    _sizes: Array  # Of the fits that calibrate, the last of which is on every curve.

    @sized_threads
    def sample_paths(
        self,
        steps: int = 1,
        n_paths: int = 100,
        known: CurvesLike = None,
        random_state: Any = None,
    ) -> Array:
        """Draw scenarios of the curves that come next.

        They keep the dependence along a curve, between steps and between the series of
        a panel, so any total or peak of them has the right distribution.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        n_paths : int, default=100
            How many scenarios.
        known : FDataGrid, DataFrame, array or Scenarios, optional
            As for `forecast`. Every path passes through the seen points. Scenarios of
            the covariates each get an equal share of the paths.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_paths, steps, ...)
            Each path holds values as the forecast does: a frame's columns, or a grid
            with a last axis for the series of a panel.
        """
        count, rng = check_int(n_paths, "n_paths"), generator(random_state)
        future = future_of(self, steps, known)
        return self._layout.as_array(self._future_paths(future, count, rng))

    @sized_threads
    def predict_paths(
        self, X: CurvesLike, n_paths: int = 100, random_state: Any = None
    ) -> Array:
        """Draw scenarios for each row of `predict`, from what was known then.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.
        n_paths : int, default=100
            How many scenarios of each row. Rows are drawn independently.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_paths, n_curves, ...)
            As for `sample_paths`.
        """
        count, rng = check_int(n_paths, "n_paths"), generator(random_state)
        new, placed = place_to_predict(self, X)
        return new.layout.as_array(self._row_paths(placed, count, rng))

    def _future_paths(self, future: Future, count: int, rng: Any) -> Array:
        drawn = self._draw_future(future, count, partial(_paths, count, rng))
        return project_future(self, drawn, future)

    def _row_paths(self, placed: Placement, count: int, rng: Any) -> Array:
        drawn = self._draw_rows(placed, count, partial(_paths, count, rng))
        return project(self, drawn, *placed, origins_of(self, *placed))

    def _of_paths(
        self, paths: Callable[..., Array], n_rows: int, levels: Array
    ) -> Array:
        """Return quantiles that agree with paths which add up."""
        count = np.clip(_VALUES_OF_PATHS // (n_rows * self._layout.n_values), 200, 2000)
        return np.quantile(paths(int(count), generator(0)), levels, axis=0)

    def _future_quantiles(self, future: Future, levels: Array) -> Array:
        if self._constraints.sums is not None:
            paths = partial(self._future_paths, future)
            return self._of_paths(paths, len(future.rows), levels)
        draw = partial(_quantiles, levels)
        return self._draw_future(future, len(levels), draw, is_joint=False)

    def _row_quantiles(self, placed: Placement, levels: Array) -> Array:
        if self._constraints.sums is not None:
            paths = partial(self._row_paths, placed)
            return self._of_paths(paths, len(placed.rows), levels)
        draw = partial(_quantiles, levels)
        return self._draw_rows(placed, len(levels), draw)

    def _bound_on_scale(self, series: Series, origin: int) -> _Bound:
        """Return a function that holds values on the working scale to the bounds."""
        constraints = self._constraints
        limits = limits_of(self, constraints.bounds, series, np.array(origin))

        def bound(scaled: Array) -> Array:
            values = constraints.from_scale(scaled)
            bounded = np.clip(values, *limits)
            return np.where(bounded == values, scaled, constraints.to_scale(bounded))

        return bound

    def _as_judged(self, series: Series) -> Series:
        """Return curves on the working scale, less what the model does not read."""
        values = self._constraints.to_scale(screened(self, series).values)
        covariates = series.covariates if tags_of(self).reads_covariates else None
        return replace(series, values=values, covariates=covariates)

    def _is_of_years(self) -> bool:
        """Tell whether the curves are years, or rates that pass for them."""
        return (
            bool(is_yearly(self._history)) or self._constraints.log_floors is not None
        )

    def _wander(self, lead: int) -> Wander | None:
        fitted = fitted_series(self.forecaster_)

        def forecast(leads: list[int]) -> Iterator[Array]:
            model, end = stand_in(self.forecaster_), np.array([len(fitted)])
            by_lead = forecasts_by_lead(model, fitted, end, leads)
            return map(self._constraints.to_scale, by_lead)

        n_errors, is_of_years = (
            int(self._sizes[-1] - self._sizes[0]),
            self._is_of_years(),
        )
        if lead <= last_measured_lead(n_errors, is_of_years):
            return None
        return fit_wander(self._as_judged(fitted), forecast, n_errors, is_of_years)

    def _seasons(
        self, series: Series, lead: int, scenarios: Array | None = None
    ) -> Seasons | None:
        fitted = fitted_series(self.forecaster_)
        if lead == 1 or not shows_seasons(fitted):
            return None
        return Seasons(self._as_judged(fitted), self._as_judged(series), scenarios)

    def _spread_up_to(
        self, lead: int, seasons: Seasons | None
    ) -> Callable[..., Spread]:
        wander = cache(partial(self._wander, lead))
        # The few errors of years lean one way only while a pace lasts.
        return partial(
            Spread, wander=wander, seasons=seasons, symmetric=self._is_of_years()
        )

    def _record(self, series: Series, steps: int, origin: int) -> TrackRecord:
        """Sum up the errors that count from an origin on."""
        return self._summed_up(self._latest_replay(series, steps, origin))

    def _latest_replay(self, series: Series, steps: int, origin: int) -> Replay:
        n_origins = self._sizes[-1] - self._sizes[0]
        leads = first_leads(steps, n_origins, series.layout.n_values)
        return residuals_of(self, series, leads, origin - N_RECORDED)

    def _summed_up(self, replay: Replay) -> TrackRecord:
        series, n_series = replay.series, replay.series.layout.n_series
        record = TrackRecord.of(replay, self._n_fitted, self._constraints.to_scale)
        n_fitted = np.sum(series.positions[record.origins] < self._n_fitted)
        is_there = ~np.isnan(record.errors[:, 0]).reshape(
            len(record.errors), -1, n_series
        )
        counts = is_there[:n_fitted].any(axis=1).sum(axis=0)
        if counts.min() < FEWEST_ERRORS:
            name = series.layout.series_names[counts.argmin()]
            raise ValueError(
                f"Quantiles and paths need {FEWEST_ERRORS} out-of-sample errors, but "
                f"{f'series {name!r}' if n_series > 1 else 'the fit'} has "
                f"{counts.min()}. Fit on more curves."
            )
        return record

    def _draw_future(
        self, future: Future, count: int, draw: _Draw, is_joint: bool = True
    ) -> Array:
        """Unless the draws are joint, a large panel is taken a part at a time."""
        series, rows = future.series, future.rows
        origin, seen = future.origin, future.seen
        _check_size(count, len(seen) + len(rows), series)
        warn_if_stopped(series[:origin])
        given = future.with_seen()
        values = np.tile(given.values[rows], (count, 1, 1))
        is_open = np.isnan(values[0])
        if is_open.any():
            past, leads = series[:origin], np.maximum(rows - origin + 1, 1)
            replay = self._latest_replay(past, len(seen), origin)
            furthest = int(leads.max())
            each = None if future.scenarios is None else future.scenarios_from(origin)
            seasons = self._seasons(series, furthest, each)
            spread_of = self._spread_up_to(furthest, seasons)
            centres = self._constraints.to_scale(self._complete(future)[:, leads - 1])
            bound = self._bound_on_scale(given, len(given))
            n_series, drawn = series.layout.n_series, np.empty(values.shape)
            n_parts = -(-replay.paths.size // _VALUES_PER_PART)
            n_parts = 1 if is_joint or seasons else min(n_parts, n_series)
            # Each part has series from all over the panel, to lend errors to new ones.
            for numbers in (slice(first, None, n_parts) for first in range(n_parts)):
                record = self._summed_up(replay.of_some(numbers))
                is_seen = values_of(~np.isnan(seen), n_series, numbers)
                spread = spread_of(
                    record, len(record.errors), is_seen if is_seen.any() else None
                )
                part = draw(spread, leads, values_of(centres, n_series, numbers), bound)
                put(drawn, n_series, numbers, part)
            values[:, is_open] = self._constraints.from_scale(drawn)[:, is_open]
        return values

    def _draw_rows(self, placed: Placement, count: int, draw: _Draw) -> Array:
        (series, rows), origins = placed, origins_of(self, *placed)
        _check_size(count, len(rows), series)
        leads = rows - origins + 1
        furthest = int(leads.max())
        spreads = self._spreads(
            series, origins, furthest, self._seasons(series, furthest)
        )
        centres = self._constraints.to_scale(forecast_rows(self, series, rows, origins))
        drawn = []
        for i, spread in enumerate(spreads):
            bound = self._bound_on_scale(series, origins[i])
            drawn.append(draw(spread, leads[[i]], centres[None, [i]], bound)[:, 0])
        return self._constraints.from_scale(np.stack(drawn, axis=1))

    def _spreads(
        self, series: Series, origins: Array, steps: int, seasons: Seasons | None
    ) -> Iterator[Spread]:
        """Yield the errors due at each origin. Within the fit, all of its own count."""
        positions = origins + series.positions[0]
        n_within = int(np.sum(positions < self._n_fitted))
        spread_of = self._spread_up_to(steps, seasons)
        if n_within:
            record = self._record(fitted_series(self), steps, 0)
            for now in np.maximum(positions[:n_within] - record.origins[0], 0).tolist():
                yield spread_of(record, len(record.errors), now=now)
        if n_within < len(origins):
            record = self._record(series[: origins.max()], steps, origins[n_within])
            for count in record.origins.searchsorted(origins[n_within:]).tolist():
                yield spread_of(record, count)


def _quantiles(
    levels: Array, spread: Spread, leads: Array, forecasts: Array, _: _Bound
) -> Array:
    mean = forecasts.mean(axis=0)
    if len(forecasts) == 1:
        return mean + spread.quantiles(leads, mean, levels)
    errors = spread.quantiles(leads, mean, EVEN_LEVELS)
    return mean + mixed_quantiles(errors, forecasts - mean, levels)


def _paths(
    count: int,
    rng: np.random.Generator,
    spread: Spread,
    leads: Array,
    forecasts: Array,
    bound: _Bound,
) -> Array:
    errors = spread.paths(leads, forecasts.mean(axis=0), count, rng)
    numbers = np.resize(rng.permutation(len(forecasts)), count)
    centres, ripple = forecasts[rng.permutation(numbers)], spread.ripple()
    for _ in range(2) if ripple.spectra else ():
        errors = ripple.limited(bound(centres + errors) - centres)
    return centres + errors


def _check_size(count: int, n_curves: int, series: Series) -> None:
    size = 6 * count * n_curves * series.layout.n_values
    check_memory(size, f"Drawing {n_curves} curves {count} times", "Ask for fewer")
