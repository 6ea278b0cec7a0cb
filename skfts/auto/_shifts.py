"""Hold a level that the series has moved to, and that the fit has no precedent for.

The weights of the members were learnt while the series kept to its normal. They say
nothing of a lockdown, and most members would pull the forecast back.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._core.data.fleets import any_read, blocks, pick
from .._core.data.series import Series
from .._core.estimator.screening import without_outliers
from .._core.features.causes import Causes, explained_rows
from .._core.features.context import before_recent
from .._core.features.outliers import WINDOW
from .._core.stats.gaps import fill_panel, mean_curves
from .._core.stats.linalg import mean_where_seen
from .._core.utils.typing import Array
from .._core.utils.warn import warn

_WINDOWS = (3, 5, 7, 14, 28)
_MOST_NORMAL = 365
_VALUES_PER_BLOCK = 2_000_000
_BEYOND_PRECEDENT = 1.5  # Times the furthest that a mean of so many curves has strayed.
_BEYOND_USUAL = 3.5  # Or times the upper quartile of that, for a level that is steady.
_STEADY = 0.1  # The noise about such a level, as a share of the shift.
_TREND = 0.8  # Of the variance. A series that follows its line so well has not shifted.
_SHORTEST_RUN, _LONG_RUN, _LONGEST_RUN = 3, 7, 14

Normal = dict[str, Any]
# Flags, by row and series, the curves that say nothing of the level.
Excused = Callable[[Series], Array]


class _Level(NamedTuple):
    """A shift from the normal, the curves to come if it holds, and its past errors."""

    shift: Array
    curves: Array
    errors: Array

    @property
    def noise(self) -> float:
        return float(np.sqrt(np.sum(self.errors**2) / (len(self.errors) - 1)))


def fit_normal(series: Series, period: int) -> Normal | None:
    """Learn the usual curve of each phase, and the furthest that a mean has strayed."""
    stop = before_recent(len(series))
    past = series[max(stop - _MOST_NORMAL, 0) : stop]
    if len(past) < max(2 * period, 2 * _SHORTEST_RUN):
        return None
    normal = _precedent(past, period)
    if past.covariates is not None:
        normal["covariates"] = _precedent(past.covariates, 1)
        normal["furthest"] *= 2  # They foresee the end of a spell of weather.
    return normal


def hold_shifts(
    normal: Normal, series: Series, origins: Array, paths: Array, excused: Excused
) -> Array:
    """Draw paths that forget a new level back to it, by how much they forget."""
    paths, (_, steps, _), n_series = paths.copy(), paths.shape, series.layout.n_series

    @cache
    def left_alone(origin: int) -> Array:
        ahead = series.through(origin + steps)[origin : origin + steps]
        return excused(ahead.with_values(ahead.values * np.nan))

    for i, number, level in find_shifts(normal, series, origins, steps, excused):
        at = (i, slice(None), slice(number, None, n_series))
        held = _drawn_to(level, paths[at])
        # The members know more of a holiday to come than the level does.
        is_left = left_alone(origins[i])[:, [number]]
        if series.covariates is not None:  # A small move may be their doing.
            moves = np.linalg.norm(held - paths[at], axis=1, keepdims=True)
            is_left = is_left | (moves < np.linalg.norm(level.shift) / 3)
        paths[at] = np.where(is_left, paths[at], held)
    return paths


def warn_if_dragged(causes: Causes, series: Series, origin: int, path: Array) -> None:
    """Warn if a path keeps to the level of a closure or an event that is over."""
    start, stop = max(origin - WINDOW, 0), origin + len(path)
    rows, n = series.through(stop)[start:stop], origin - start
    is_event = explained_rows(causes, rows)
    if n == 0 or not is_event[n - 1].any():
        return
    values = np.vstack([rows.values[:n], path]).reshape(rows.panel.shape)
    levels = mean_where_seen(values.swapaxes(0, 1))
    usual = np.where(is_event[:n], np.nan, levels[:n])
    low, high = np.fmin.reduce(usual), np.fmax.reduce(usual)
    is_odd = np.maximum(low - levels, levels - high) > (high - low) / 4
    is_ended = is_event[n - 1] & (is_event[:n].mean(axis=0) <= 0.5)
    if (is_ended & is_odd[n - 1] & is_odd[n:] & ~is_event[n:]).any():
        warn(
            f"The last curve, {series.time_name(origin - 1)}, is of a holiday or an "
            "event, and the forecast of the ordinary days after it is still outside "
            "their recent range. The fit may have seen too few such runs end. If the "
            "series will be back to normal, put NaN in place of this run."
        )


def find_shifts(
    normal: Normal, series: Series, origins: Array, steps: int, excused: Excused
) -> Iterator[tuple[int, int, "_Level"]]:
    """Yield the number of each origin and series that has a new level, and that."""
    start = max(int(origins.min()) - 2 * max(_WINDOWS), 0)
    past, origins = series[start : max(origins.max(), 1)], origins - start
    n_series, is_excused = series.layout.n_series, excused(past)
    rest = _departures(normal, past, is_excused)
    is_seen = ~is_excused & ~np.isnan(past.panel).all(axis=1)
    is_far = _distances(rest, origins) > normal["usual"][:, None]
    if past.covariates is not None:  # The weather may explain it, and may end it.
        causes = normal["covariates"]
        distances = _distances(_departures(causes, past.covariates), origins)
        is_odd = (distances > causes["furthest"][:, None]).any(axis=0)
        is_far &= ~any_read(past, is_odd)
    for i, number in np.argwhere(is_far.any(axis=0)).tolist():
        recent = rest[: origins[i], :, number][-max(_WINDOWS) :]
        first = origins[i] + past.positions[0] - len(recent)
        means = np.roll(normal["means"][:, number::n_series], -first, axis=0)
        limits = (normal[key][:, number] for key in ("usual", "furthest"))
        if level := _new_level(recent, means, steps, *limits):
            # Filled rows repeat the last one, so on their own they look steady.
            rows = is_seen[: origins[i], number].nonzero()[0][-_SHORTEST_RUN:]
            is_whole = is_seen[: origins[i], number][-_SHORTEST_RUN:].all()
            if is_whole or _bear_out(rest[rows, :, number], level.shift):
                yield i, number, level


def _bear_out(departures: Array, shift: Array) -> bool:
    """Tell whether the last curves that were seen each have most of a shift."""
    is_shifted = departures @ shift > shift @ shift / 2
    return bool(is_shifted.sum() == _SHORTEST_RUN)


def _precedent(past: Series, period: int) -> Normal:
    past, n_series = replace(past, covariates=None), past.layout.n_series
    parts = blocks(n_series, past.values.size, _VALUES_PER_BLOCK)
    each = [
        _precedent_of_block(without_outliers(pick(past, numbers)), period)
        for numbers in parts
    ]
    means = [block["means"].reshape(period, past.panel.shape[1], -1) for block in each]
    limits = {k: np.hstack([block[k] for block in each]) for k in ("usual", "furthest")}
    return limits | {"means": np.dstack(means).reshape(period, -1)}


def _precedent_of_block(past: Series, period: int) -> Normal:
    mean, phases = mean_curves(past.panel), past.positions % period
    filled = (mean + fill_panel(past.panel - mean, period)).reshape(len(past), -1)
    normal = {"means": np.array([filled[phases == k].mean(0) for k in range(period)])}
    rest = _departures(normal, past)
    distances = _distances(rest, np.arange(len(past) + 1))
    furthest = _BEYOND_PRECEDENT * distances.max(axis=1)
    usual = np.minimum(_BEYOND_USUAL * np.quantile(distances, 0.75, axis=1), furthest)
    # A window that is much of the past lies near its mean by construction.
    shares = np.maximum(_WINDOWS, period)[:, None] / len(past)
    limits = np.array([usual, furthest]) / np.maximum(1 - shares, 0.5) + _drift(rest)
    limits = np.where(shares > 0.5, np.inf, limits + 1e-9 * np.abs(mean).max(axis=0))
    # A series that had hardly begun has no normal.
    n_seen = (~np.isnan(past.panel)).any(axis=1).sum(axis=0)
    limits[..., n_seen < max(2 * period, 2 * _SHORTEST_RUN)] = np.inf
    return normal | {"usual": limits[0], "furthest": limits[1]}


def _drift(rest: Array) -> Array:
    """Return how far each series moves over these rows, if by a steady trend."""
    times = np.arange(len(rest)) - (len(rest) - 1) / 2
    slopes = np.linalg.norm(np.tensordot(times, rest, 1), axis=0) / (times @ times)
    is_steady = slopes**2 * (times @ times) > _TREND * np.sum(rest**2, axis=(0, 1))
    return is_steady * slopes * len(rest)


def _departures(normal: Normal, series: Series, is_excused: Any = None) -> Array:
    """Return them as (rows, points, series). A long gap ends any level."""
    means = normal["means"][series.positions % len(normal["means"])]
    rest = (series.values - means).reshape(series.panel.shape)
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


def _drawn_to(level: _Level, path: Array) -> Array:
    """Blend a path with a level, the more the further it lies beyond the noise."""
    direction = level.shift / (np.linalg.norm(level.shift) + 1e-300)
    ahead = (path - level.curves) @ direction
    # A path may go further, as a trend does, or follow the series on its way back.
    allowed = np.maximum(ahead, min(level.errors[-1] @ direction, 0))
    # A trend would have shown in the run, as noise about its level.
    n, size = len(level.errors), np.linalg.norm(level.shift) + 1e-300
    noise = np.linalg.norm(level.errors @ direction) / np.sqrt(n - 2)
    allowed = np.minimum(allowed, 2 * noise * np.arange(2, len(path) + 2))
    # And one that overshoots after falling short has taken the shift for a cycle.
    has_fallen_short = np.minimum.accumulate(ahead) < -2 * level.noise
    allowed[has_fallen_short] = np.minimum(allowed[has_fallen_short], 0)
    gaps = level.curves + np.outer(allowed, direction) - path
    # The shift of a few noisy curves holds some of their noise, in its own direction.
    forgotten = np.maximum(allowed - ahead - 2 * level.noise**2 / (n * size), 0)
    latest = max(level.noise, float(np.linalg.norm(level.errors[-1])))
    share = _beyond(np.linalg.norm(gaps, axis=1), 2 * latest)[:, None]
    along = np.outer(_beyond(forgotten, 1.5 * noise) * forgotten, direction)
    return path + share * gaps + (1 - share) * along


def _beyond(sizes: Array, noise: float) -> Array:
    """Return 0 for sizes within the noise, rising to 1 at twice that."""
    return np.clip(sizes / (noise + 1e-150) - 1, 0, 1)
