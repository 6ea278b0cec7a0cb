"""Hold a level that the series has moved to, and that the fit has no precedent for.

The weights of an ensemble were learnt while the series kept to its baseline. They say
nothing of a lockdown, and most members would pull the forecast back.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._core.data.fleets import any_read, flags_at, pick_without
from .._core.data.series import Series
from .._core.estimator.base import fitted_series
from .._core.estimator.constraints import Constraints
from .._core.estimator.forecasting import is_still_to_come
from .._core.estimator.screening import causes_for, screened
from .._core.features.causes import explained_rows
from .._core.features.cycles import before_recent
from .._core.features.outliers import WINDOW, coded, stuck_rows
from .._core.stats.gaps import fill_panel, mean_curves
from .._core.stats.linalg import mean_where_seen
from .._core.utils.resources import batches
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._wrapping import WrappingForecaster, constraints_within

_WINDOWS = (3, 5, 7, 14, 28)
_MOST_BASELINE = 365
_BEYOND_PRECEDENT = 1.5  # Times the furthest that a mean of so many curves has strayed.
_BEYOND_USUAL = 3.5  # Or times the upper quartile of that, for a level that is steady.
_STEADY = 0.1  # The noise about such a level, as a share of the shift.
_TREND = 0.8  # Of the variance. A series that follows its line so well has not shifted.
_SHORTEST_RUN, _LONG_RUN, _LONGEST_RUN = 3, 7, 14


@dataclass(frozen=True, eq=False)
class Baseline:
    """The mean curve of each phase, and how far a mean of departures may lie from it.

    `usual` is the limit for a steady level, and `furthest` for any. Both are by window
    and series.
    """

    means: Array
    usual: Array
    furthest: Array


class _Level(NamedTuple):
    """A shift from the baseline, the curves to come if it holds, and past errors."""

    shift: Array
    curves: Array
    errors: Array

    @property
    def noise(self) -> float:
        return float(np.sqrt(np.sum(self.errors**2) / (len(self.errors) - 1)))


class LevelShift(WrappingForecaster):
    """Shrink forecasts towards a new level, once it has held for three curves.

    The baseline is the mean curve of each phase, over a year that ends before the last
    eight weeks of the fit. A level is new if the recent departures from the baseline
    go further than any did in that year. Holidays, events and stuck rows do not count.
    A forecast at distance ``d`` from the new level moves towards it by the share
    ``max(1 - (2 * noise / d) ** 2, 0)``.

    Parameters
    ----------
    forecaster : forecaster
        The model to wrap.
    period : int, default=1
        Curves per cycle of the baseline.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.
    """

    def __init__(
        self, forecaster: Any, period: int = 1, horizon: int | None = None
    ) -> None:
        self.forecaster = forecaster
        self.period = period
        self.horizon = horizon

    def held(self) -> dict[Any, tuple[float, Any]]:
        """Return the mean size and the start of each present shift, by series."""
        history, shifts = self._history, {}
        for _, number, level in self._shifts(history, np.array([len(history)]), 1):
            row = len(history) - len(level.errors)
            since = row if history.labels is None else history.labels[row]
            shifts[history.layout.series_names[number]] = level.shift.mean(), since
        return shifts

    @property
    def _constraints(self) -> Constraints:
        return constraints_within(self)

    def _fit_series(self, series: Series) -> None:
        super()._fit_series(series)
        flags = self._outliers(series)
        self._causes, self._is_screened = causes_for(self, series), flags is not None
        stop = before_recent(len(series))
        rows = slice(max(stop - _MOST_BASELINE, 0), stop)
        past, flags = series[rows], flags_at(flags, rows)
        self._baseline = self._of_covariates = None
        if len(past) >= max(2 * self.period, 2 * _SHORTEST_RUN):
            self._baseline = _fit_baseline(past, flags, self.period)
            if past.covariates is not None:
                self._of_covariates = _fit_baseline(past.covariates, None, 1)
                # They foresee the end of a spell of weather.
                furthest = 2 * self._baseline.furthest
                self._baseline = replace(self._baseline, furthest=furthest)

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        paths = super()._forecast_series(series, origins, steps)
        if self._baseline is not None and is_still_to_come(series, origins):
            self._warn_if_dragged(series, int(origins[0]), paths.mean(axis=0))
        return paths

    def _backward(self, paths: Array, series: Series, origins: Array) -> Array:
        shifts = list(self._shifts(series, origins, paths.shape[1]))
        if not shifts:
            return paths
        paths, n_series = paths.copy(), series.layout.n_series

        @cache
        def is_explained(origin: int, scenario: int) -> Array:
            stop, future = origin + paths.shape[1], series
            if series.scenarios is not None:
                future = series.under(series.scenarios[scenario])
            return explained_rows(self._causes, future.through(stop)[origin:stop])

        for i, number, level in shifts:
            path = paths[i, :, number::n_series]
            held = _shrunk_to(level, np.nan_to_num(path))
            # The forecaster knows more of a holiday to come than the level does.
            is_left = is_explained(origins[i], i)[:, [number]] | np.isnan(path)
            if series.covariates is not None:  # A small move may be their doing.
                moves = np.linalg.norm(held - path, axis=1, keepdims=True)
                is_left |= moves < np.linalg.norm(level.shift) / 3
            path[:] = np.where(is_left, path, held)
        return paths

    def _shifts(
        self, series: Series, origins: Array, steps: int
    ) -> Iterator[tuple[int, int, _Level]]:
        """Yield the number of each origin and series that has a new level, and that."""
        if (baseline := self._baseline) is None or len(origins) == 0:
            return
        start = max(int(origins.min()) - 2 * max(_WINDOWS), 0)
        past, origins = series[start : max(origins.max(), 1)], origins - start
        n_series, is_excused = series.layout.n_series, self._excused(past)
        rest = _departures(baseline.means, past, is_excused)
        is_seen = ~is_excused & past.has_curve
        is_far = _distances(rest, origins) > baseline.usual[:, None]
        if (weather := self._of_covariates) and past.covariates is not None:
            # The weather may explain it, and may end it.
            distances = _distances(_departures(weather.means, past.covariates), origins)
            is_odd = np.any(distances > weather.furthest[:, None], axis=0)
            is_far &= ~any_read(past, is_odd)
        for i, number in np.argwhere(is_far.any(axis=0)).tolist():
            recent = rest[: origins[i], :, number][-max(_WINDOWS) :]
            first = origins[i] + past.positions[0] - len(recent)
            means = np.roll(baseline.means[:, number::n_series], -first, axis=0)
            limits = baseline.usual[:, number], baseline.furthest[:, number]
            if level := _new_level(recent, means, steps, *limits):
                # Filled rows repeat the last one, so on their own they look steady.
                rows = is_seen[: origins[i], number].nonzero()[0][-_SHORTEST_RUN:]
                is_whole = is_seen[: origins[i], number][-_SHORTEST_RUN:].all()
                if is_whole or _bear_out(rest[rows, :, number], level.shift):
                    yield i, number, level

    def _excused(self, series: Series) -> Array:
        """Flag, by row and series, the curves that say nothing of the level."""
        panel, first = series.panel, fitted_series(self)[:WINDOW].panel
        is_false = stuck_rows(panel, first, 0) | coded(panel, first).any(axis=1)
        return (is_false & self._is_screened) | explained_rows(self._causes, series)

    def _warn_if_dragged(self, series: Series, origin: int, path: Array) -> None:
        """Warn if a path keeps to the level of a closure or an event that is over."""
        start, stop = max(origin - WINDOW, 0), origin + len(path)
        rows, n = series.through(stop)[start:stop], origin - start
        is_event = explained_rows(self._causes, rows)
        if n == 0 or not is_event[n - 1].any():
            return
        past = screened(self, series[:origin]).values[start:]
        values = np.vstack([past, path]).reshape(rows.panel.shape)
        levels = mean_where_seen(values.swapaxes(0, 1))
        usual = np.where(is_event[:n], np.nan, levels[:n])
        low, high = np.fmin.reduce(usual), np.fmax.reduce(usual)
        is_odd = np.maximum(low - levels, levels - high) > (high - low) / 4
        is_ended = is_event[n - 1] & (is_event[:n].mean(axis=0) <= 0.5)
        if (is_ended & is_odd[n - 1] & is_odd[n:] & ~is_event[n:]).any():
            warn(
                f"The last curve, {series.time_name(origin - 1)}, is of a holiday or "
                "an event, and the forecast of the ordinary days after it is still "
                "outside their recent range. The fit may have seen too few such runs "
                "end. If the series will be back to normal, put NaN in place of this "
                "run."
            )


def _bear_out(departures: Array, shift: Array) -> bool:
    """Tell whether the last curves that were seen each have most of a shift."""
    is_shifted = departures @ shift > shift @ shift / 2
    return bool(is_shifted.sum() == _SHORTEST_RUN)


def _fit_baseline(past: Series, outliers: Array | None, period: int) -> Baseline:
    """Learn it a block of series at a time, which bounds the memory."""
    past, n_series = replace(past, covariates=None), past.layout.n_series
    parts = batches(n_series, len(_WINDOWS) * past.panel[..., 0].size)
    each = [_of_block(pick_without(past, outliers, part), period) for part in parts]
    means, usual, furthest = (
        np.concatenate(x, axis=-1) for x in zip(*each, strict=True)
    )
    return Baseline(means.reshape(period, -1), usual, furthest)


def _of_block(past: Series, period: int) -> tuple[Array, Array, Array]:
    mean, phases = mean_curves(past.panel), past.positions % period
    filled = mean + fill_panel(past.panel - mean, period)
    means = np.array([filled[phases == k].mean(axis=0) for k in range(period)])
    rest = _departures(means.reshape(period, -1), past)
    distances = _distances(rest, np.arange(len(past) + 1))
    furthest = _BEYOND_PRECEDENT * distances.max(axis=1)
    usual = np.minimum(_BEYOND_USUAL * np.quantile(distances, 0.75, axis=1), furthest)
    # A window that is much of the past lies near its mean by construction.
    shares = np.maximum(_WINDOWS, period)[:, None] / len(past)
    limits = np.array([usual, furthest]) / np.maximum(1 - shares, 0.5) + _drift(rest)
    limits = np.where(shares > 0.5, np.inf, limits + 1e-9 * np.abs(mean).max(axis=0))
    # A series that had hardly begun has no baseline.
    n_seen = (~np.isnan(past.panel)).any(axis=1).sum(axis=0)
    limits[..., n_seen < max(2 * period, 2 * _SHORTEST_RUN)] = np.inf
    return means, limits[0], limits[1]


def _drift(rest: Array) -> Array:
    """Return how far each series moves over these rows, if by a steady trend."""
    times = np.arange(len(rest)) - (len(rest) - 1) / 2
    slopes = np.linalg.norm(np.tensordot(times, rest, 1), axis=0) / (times @ times)
    is_steady = slopes**2 * (times @ times) > _TREND * np.sum(rest**2, axis=(0, 1))
    return is_steady * slopes * len(rest)


def _departures(means: Array, series: Series, is_excused: Any = None) -> Array:
    """Return them as (rows, points, series). A long gap ends any level."""
    rest = (series.values - means[series.positions % len(means)]).reshape(
        series.panel.shape
    )
    if is_excused is not None:
        rest = np.where(is_excused[:, None], np.nan, rest)
    rows = np.arange(len(series))[:, None]
    is_seen = ~np.isnan(rest).all(axis=1)
    waited = rows - np.maximum.accumulate(np.where(is_seen, rows, -1))
    return np.where((waited > _LONGEST_RUN)[:, None], 0, fill_panel(rest))


def _distances(rest: Array, origins: Array) -> Array:
    """Return the size of the mean departure, by window, origin and series."""
    sums = np.concatenate([0 * rest[:1], rest.cumsum(axis=0)])
    return np.array(
        [
            np.linalg.norm(sums[origins] - sums[np.maximum(origins - m, 0)], axis=1) / m
            for m in _WINDOWS
        ]
    )


def _new_level(
    recent: Array, means: Array, steps: int, if_steady: Array, furthest: Array
) -> _Level | None:
    """Find a level in the latest departures. `means` start at their first phase."""
    for window, lower, higher in zip(_WINDOWS, if_steady, furthest, strict=True):
        shift = np.median(recent[-window:], axis=0)
        size = np.linalg.norm(shift)
        if size <= lower or recent[-1] @ shift <= size**2 / 2:
            continue
        votes = np.clip(recent[::-1] @ shift / size**2, 0, 1) - 0.5
        run = min(int(votes.cumsum().argmax()) + 1, _LONGEST_RUN)
        # A heat wave may break records too, but it is uneven, and soon over.
        is_unheard_of = size > (higher if run >= _LONG_RUN else 2 * higher)
        # The run may begin with the slide down to the level.
        levels = [
            _level_of(recent[-n:], np.roll(means, n - len(recent), axis=0), steps)
            for n in (run, min(window, run))
            if n >= max(_SHORTEST_RUN, window // 2)
        ]
        steady = [level for level in levels if level.noise < _STEADY * size]
        if found := steady or (levels if is_unheard_of else []):
            return found[0]
    return None


def _level_of(run: Array, means: Array, steps: int) -> _Level:
    n, mean = len(run), means.mean(axis=0)
    usual = means[np.arange(n + steps) % len(means)]
    cycle = usual - mean
    # The cycle may change its size too. Where a positive series collapses, it must.
    drop = run.mean() / mean.mean() if mean.min() >= 0 and mean.any() else 0
    guess = max(drop, -1) if drop < -0.5 else 0
    swings, moves = (x - x.mean(axis=0) for x in (cycle[:n], run - guess * cycle[:n]))
    prior = 0.25 * np.mean(np.sum((means - mean) ** 2, axis=1)) + 1e-300
    change = guess + np.vdot(swings, moves) / (np.vdot(swings, swings) + prior)
    cycle = np.clip(change, -1, 1) * cycle
    shift = np.median(run - cycle[:n], axis=0)
    return _Level(shift, usual[n:] + cycle[n:] + shift, run - cycle[:n] - shift)


def _shrunk_to(level: _Level, path: Array) -> Array:
    """Move each curve of a path to the level, by the positive-part James-Stein rule.

    One within twice the noise is left alone, and one far off is replaced.
    """
    # A last curve that strays from the level may be the start of its end.
    noise = max(level.noise, float(np.linalg.norm(level.errors[-1])))
    gaps = level.curves - path
    squared_distances = np.sum(gaps**2, axis=1, keepdims=True) + 1e-300
    return path + np.maximum(1 - (2 * noise) ** 2 / squared_distances, 0) * gaps
