"""Hold a level that the series has moved to, and that the fit has no precedent for.

The weights of the members were learnt while the series kept to its normal. They say
nothing of a lockdown, and most members would pull the forecast back.
"""

from typing import Any

import numpy as np

from .._core.gaps import fill_departures, mean_curve
from .._core.series import Series
from .._core.typing import Array

_WINDOWS = (3, 7, 14, 28)
_MOST_RECENT = 56  # Fitted curves that may belong to a new level, at most.
_MOST_NORMAL = 365
_BEYOND_PRECEDENT = 1.5
_SHORTEST_RUN, _LONGEST_RUN = 3, 14

Normal = dict[str, Any]


def fit_normal(series: Series, period: int) -> Normal | None:
    """Learn the usual curve of each phase, and the furthest that a mean has strayed."""
    stop = len(series) - min(_MOST_RECENT, len(series) // 3)
    past = series[max(stop - _MOST_NORMAL, 0) : stop]
    if len(past) < max(2 * period, 2 * _SHORTEST_RUN):
        return None
    normal = _precedent(past, period)
    if past.covariates is not None:
        normal["covariates"] = _precedent(past.covariates, 1)
    return normal


def hold_shifts(normal: Normal, series: Series, origins: Array, paths: Array) -> Array:
    """Draw paths that forget a new level back to it, by how much they forget."""
    past, n_series = series[: max(origins.max(), 1)], series.layout.n_series
    rest = _departures(normal, past)
    is_far = _distances(rest, origins) > normal["limits"][:, None]
    if past.covariates is not None:  # The weather may explain it, and may end it.
        causes = normal["covariates"]
        distances = _distances(_departures(causes, past.covariates), origins)
        is_far[:, (distances > causes["limits"][:, None]).any(axis=(0, 2))] = False
    paths, period = paths.copy(), len(normal["means"])
    for i, number in np.argwhere(is_far.any(axis=0)).tolist():
        recent = rest[: origins[i], :, number][-max(_WINDOWS) :]
        run = _new_level(recent, normal["limits"][:, number])
        if len(run):
            times = np.arange(-len(run), paths.shape[1]) + origins[i]
            usual = normal["means"][(times + series.positions[0]) % period]
            own = (i, slice(None), slice(number, None, n_series))
            paths[own] = _held(paths[own], run, usual[:, number::n_series])
    return paths


def _precedent(past: Series, period: int) -> Normal:
    mean, phases = mean_curve(past.values), past.positions % period
    filled = mean + fill_departures(past.values - mean, period)
    normal = {"means": np.array([filled[phases == k].mean(0) for k in range(period)])}
    furthest = _distances(_departures(normal, past), np.arange(len(past) + 1)).max(1)
    # A window that is much of the past lies near its mean by construction.
    shares = np.maximum(_WINDOWS, period)[:, None] / len(past)
    limits = _BEYOND_PRECEDENT * furthest / np.maximum(1 - shares, 0.5)
    limits += 1e-9 * np.abs(mean).max()
    return normal | {"limits": np.where(shares > 0.5, np.inf, limits)}


def _departures(normal: Normal, series: Series) -> Array:
    """Return them with no gap, in the shape (rows, points, series)."""
    means = normal["means"][series.positions % len(normal["means"])]
    rest = fill_departures(series.values - means)
    return rest.reshape(len(series), -1, series.layout.n_series)


def _distances(rest: Array, origins: Array) -> Array:
    """Return the size of the mean departure, by window, origin and series."""
    sums = np.concatenate([0 * rest[:1], rest.cumsum(axis=0)])
    return np.array(
        [
            np.linalg.norm(sums[origins] - sums[np.maximum(origins - m, 0)], axis=1) / m
            for m in _WINDOWS
        ]
    )


def _new_level(recent: Array, limits: Array) -> Array:
    """Return the latest departures that belong to a new level; there may be none."""
    for window, limit in zip(_WINDOWS, limits, strict=True):
        shift = np.median(recent[-window:], axis=0)
        if np.linalg.norm(shift) > limit:
            votes = np.clip(recent[::-1] @ shift / (shift @ shift), 0, 1) - 0.5
            length = votes.cumsum().argmax() + 1
            if length >= _SHORTEST_RUN and votes[0] > 0:
                return recent[-min(length, _LONGEST_RUN) :]
    return recent[:0]


def _held(path: Array, run: Array, usual: Array) -> Array:
    """Blend a path with the level of a run. `usual` covers the rows of both."""
    n, cycle = len(run), usual - usual.mean(axis=0)
    # The cycle may have changed its size too, as when a weekday becomes a Sunday.
    swings, moves = (x - x.mean(axis=0) for x in (cycle[:n], run))
    prior = 0.25 * np.mean(np.sum(cycle**2, axis=1)) + 1e-300
    change = np.clip(np.vdot(swings, moves) / (np.vdot(swings, swings) + prior), -1, 1)
    run = run - change * cycle[:n]
    shift = np.median(run, axis=0)
    held = usual[n:] + change * cycle[n:] + shift
    along = shift / (shift @ shift + 1e-300)
    lagging = max(1 - run[-1] @ along, 0)  # The series itself may be on its way back.
    forgotten = np.maximum((held - path) @ along - lagging, 0)
    noise = np.median(np.abs(run @ along - 1)) + 1e-9
    share = forgotten**2 / (forgotten**2 + noise**2)
    return path + share[:, None] * (held - path)
