"""Conformal half-widths, and their adaptation to misses.

Residuals have shape (times, points, series), with NaN where nothing was observed.
"""

import numpy as np

from .._core.typing import Array

# A miss widens the band by about this many standard deviations of the log scores.
_LEARNING_RATE = 0.5


def residuals_needed(level: float) -> int:
    """Return the fewest residuals whose largest has at least this coverage."""
    return int(np.ceil(level / (1 - level) - 1e-9))


def calibrate(
    residuals: Array, level: float, simultaneous: bool
) -> tuple[Array, Array]:
    """Return the half-width at each point, and each series' rate of adaptation."""
    squares = residuals**2
    counts, sums = (~np.isnan(squares)).sum(axis=0), np.nansum(squares, axis=0)
    # A tenth of the series' mean square keeps quiet points from a zero width.
    prior = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1) / 10 + 1e-300
    spread = np.sqrt((sums + prior) / np.maximum(counts, 1))
    # Each is scaled without itself, as a new residual will be.
    others = (np.maximum(sums - squares, 0) + prior) / np.maximum(counts - 1, 1)
    scores = np.sqrt(squares / others)
    largest = np.fmax.reduce(scores, axis=1, keepdims=True)
    quantile = _quantile(largest if simultaneous else scores, level)
    if not simultaneous:
        # Points that were seldom observed borrow from the whole series.
        pooled = _quantile(scores.reshape(-1, 1, scores.shape[2]), level)
        quantile = np.where(counts < residuals_needed(level), pooled, quantile)
    spread = np.where(counts < 2, np.sqrt(10 * prior), spread)
    logs = np.log(np.maximum(largest[:, 0], 0.1))
    return quantile * spread, _LEARNING_RATE * np.nanstd(logs, axis=0)


def _quantile(scores: Array, level: float) -> Array:
    """Interpolate the order statistic of rank ``level * (count + 1)``."""
    counts = (~np.isnan(scores)).sum(axis=0, keepdims=True)
    rank = np.clip(level * (counts + 1) - 1, 0, np.maximum(counts - 1, 0))
    ranked = np.sort(scores, axis=0)
    low, high = (
        np.take_along_axis(ranked, f(rank).astype(int), 0) for f in (np.floor, np.ceil)
    )
    return (low + (high - low) * (rank % 1))[0]


def adapt(
    residuals: Array,
    width: Array,
    rate: Array,
    level: float,
    lead: int,
    simultaneous: bool,
) -> Array:
    """Return each series' factor on the width after 0, 1, 2, ... residuals are seen.

    A miss raises its logarithm and a hit lowers it, in the ratio that balances at the
    wanted level, as in Angelopoulos, Candès and Tibshirani, *Conformal PID Control
    for Time Series Prediction*.
    """
    logs = np.zeros((len(residuals) + 1, len(rate)))
    ratios = np.abs(residuals) / np.maximum(width, 1e-300)
    if simultaneous:
        ratios = np.fmax.reduce(ratios, axis=1, keepdims=True)
    counts = (~np.isnan(ratios)).sum(axis=1)
    for t, ratio in enumerate(ratios):
        issued = np.exp(logs[max(t - lead + 1, 0)])
        excess = (ratio > issued).sum(axis=0) - (1 - level) * counts[t]
        logs[t + 1] = logs[t] + rate * excess / np.maximum(counts[t], 1)
    return np.exp(logs)
