"""What the forecast of each point reads from the last few cycles of its own series.

A window has the shape (series, points, rows, lags), with the latest curve first.
"""

import numpy as np

from .._core.utils.typing import Array

OWN_FEATURES = (
    "last curve",
    "second last",
    "last of this phase",
    "mean of the last cycle",
    "mean of this phase",
    "mean of the last curve's phase",
    "last curve, nearby",
    "mean of this phase, nearby",
    "mean of the window, nearby",
    "end of the last curve",
    "end of the second last",
    "last quarter of the last curve",
    "surprise at the last point",
    "surprise in the last quarter",
    "surprise of the last curve",
    "level of the second last",
    "level of the last cycle",
    "mean of the window",
)


def window_depth(period: int, n_curves: int) -> int:
    """Return how many earlier curves to read: a few cycles, and one more curve."""
    cycle = cycle_of(period)
    return int(np.clip(n_curves // (3 * cycle), 1, max(28 // cycle, 2))) * cycle + 1


def windows(values: Array, origins: Array, depth: int, period: int) -> Array:
    """Return the curves before each origin, from values of (series, points, rows).

    A gap gets the mean of its phase in the window, or else of the window, or else 0.
    """
    padded = np.pad(values, ((0, 0), (0, 0), (depth, 0)), constant_values=np.nan)
    window = padded[..., origins[:, None] + np.arange(depth)[::-1]]
    is_gap = np.isnan(window)
    has_gap = is_gap.any(axis=3)
    is_gap, phases = is_gap[has_gap], np.arange(depth) % cycle_of(period)
    seen, is_seen = np.where(is_gap, 0, window[has_gap]), 1.0 * ~is_gap
    means = seen.sum(axis=1, keepdims=True) / np.maximum(
        is_seen.sum(axis=1, keepdims=True), 1
    )
    is_alike = 1.0 * (phases[:, None] == phases)
    guesses = (seen @ is_alike + 0.01 * means) / (is_seen @ is_alike + 0.01)
    window[has_gap] = np.where(is_gap, guesses, seen)
    return window


def design(window: Array, shared: Array, period: int) -> tuple[Array, Array]:
    """Return each point's mean over the window, and its features about that mean.

    `shared` has the calendar and the covariates, in a shape that fits the features.
    """
    n_points, n_own = window.shape[1], len(OWN_FEATURES)
    filtered = window @ _filters(window.shape[3], cycle_of(period))
    anchor = filtered[..., -1]
    features = np.empty((*anchor.shape, n_own + shared.shape[-1]))
    features[..., :6] = filtered[..., :6] - anchor[..., None]
    last, second, _, recent, phase, before = np.moveaxis(features[..., :6], 3, 0)
    surprise, quarter = last - before, slice(-max(n_points // 4, 1), None)
    derived = [
        _nearby(last),
        _nearby(phase),
        _nearby(anchor) - anchor,
        last[:, -1:],
        second[:, -1:],
        last[:, quarter].mean(axis=1, keepdims=True),
        surprise[:, -1:],
        surprise[:, quarter].mean(axis=1, keepdims=True),
        *(part.mean(axis=1, keepdims=True) for part in (surprise, second, recent)),
        anchor,
    ]
    for column, values in enumerate(derived, start=6):
        features[..., column] = values
    features[..., n_own:] = shared
    return anchor, features


def cycle_of(period: int) -> int:
    """Return the period, or a week for curves that have none."""
    return period if period > 1 else 7


def _filters(depth: int, cycle: int) -> Array:
    """Return the weights of the lags in the first six features, and in the mean."""
    lags = np.arange(1, depth + 1)
    chosen = [
        lags == 1,
        lags == 2,
        lags == cycle,
        lags <= cycle,
        lags % cycle == 0,
        (lags % cycle == 1) & (lags > 1),
        lags < depth,
    ]
    return np.transpose(chosen) / np.sum(chosen, axis=1)


def _nearby(values: Array) -> Array:
    """Average the points on either side."""
    padded = np.concatenate([values[:, :1], values, values[:, -1:]], axis=1)
    return (padded[:, :-2] + padded[:, 2:]) / 2
