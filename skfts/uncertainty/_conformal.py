"""Conformal half-widths, and their adaptation to misses.

Residuals have shape (times, points, series), with NaN where nothing was observed.
"""

import numpy as np
from scipy.special import stdtrit

from .._core.stats.linalg import quantile_where_seen
from .._core.utils.typing import Array

# A miss widens the band by about this many standard deviations of the log scores.
_LEARNING_RATE = 0.5
_WILD = 4  # Times the size that nine errors in ten are within.


def residuals_needed(level: float) -> int:
    """Return the fewest residuals whose largest has at least this coverage."""
    return int(np.ceil(level / (1 - level) - 1e-9))


def calibrate(
    residuals: Array, level: float, simultaneous: bool, lead: int = 1
) -> tuple[Array, Array]:
    """Return the half-width at each point, and each series' rate of adaptation."""
    squares = _tamed(residuals**2)
    counts, sums = (~np.isnan(squares)).sum(axis=0), np.nansum(squares, axis=0)
    # A tenth of the series' mean square keeps quiet points from a zero width.
    prior = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1) / 10 + 1e-300
    spread = np.sqrt((sums + prior) / np.maximum(counts, 1))
    # Each is scaled without itself, as a new residual will be.
    others = (np.maximum(sums - squares, 0) + prior) / np.maximum(counts - 1, 1)
    scores = np.sqrt(residuals**2 / others)
    largest = np.fmax.reduce(scores, axis=1, keepdims=True)
    quantile = _quantile(largest if simultaneous else scores, level)
    if not simultaneous:
        # Points that were seldom observed borrow from the whole series.
        pooled = _quantile(scores.reshape(-1, 1, scores.shape[2]), level)
        quantile = np.where(counts < residuals_needed(level), pooled, quantile)
    spread = np.where(counts < 2, np.sqrt(10 * prior), spread)
    logs = np.log(np.maximum(largest[:, 0], 0.1))
    top = quantile_where_seen(logs, 0.95)
    rate = _LEARNING_RATE * np.nanstd(np.minimum(logs, top), axis=0)
    standard = np.nan_to_num(np.sign(residuals) * np.sqrt(squares) / spread)
    return quantile * spread * _allowance(standard, level, lead), rate


def _tamed(squares: Array) -> Array:
    """Cap the squares, so that one wild value does not set the spread at its point."""
    usual = np.nan_to_num(quantile_where_seen(squares, 0.9))
    cap = _WILD**2 * np.maximum(usual, usual.mean(axis=0))
    return np.minimum(squares, np.where(cap > 0, cap, np.inf))


def _allowance(standard: Array, level: float, lead: int) -> Array:
    """Widen as Student's t does, for errors that overlap and so count as fewer."""
    n, size = len(standard), (standard**2).sum(axis=(0, 1)) + 1e-300
    overlap = np.ones(standard.shape[2])
    for lag in range(1, min(lead, n)):
        products = np.einsum("tps,tps->s", standard[lag:], standard[:-lag])
        overlap += 2 * (products / size) ** 2 * n / (n - lag)
    # Origins with no error, as most of a thinned validation are, add nothing.
    chance, n = (1 + level) / 2, max(standard.any(axis=(1, 2)).sum(), 2)
    return stdtrit(np.maximum(n / overlap, 2), chance) / stdtrit(n, chance)


def grown(near: Array, far: Array, span: float, further: float) -> Array:
    """Extend widths as a power of the lead, `further` times beyond that of `far`.

    The power is that from `near` to `far`, whose lead is `span` times as long. It is
    0 for a series that reverts, a half for a random walk, and at most 1.
    """
    growth = (far.sum(axis=0) + 1e-300) / (near.sum(axis=0) + 1e-300)
    power = np.clip(np.log(growth) / np.log(span), 0, 1) if span > 1 else 0.5
    return far * further**power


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
    for Time Series Prediction*. The errors at a long lead overlap and come late, so
    each moves it less; at the full rate it would overshoot without limit.
    """
    logs = np.zeros((len(residuals) + 1, len(rate)))
    ratios = np.abs(residuals) / np.maximum(width, 1e-300)
    if simultaneous:
        ratios = np.fmax.reduce(ratios, axis=1, keepdims=True)
    counts = (~np.isnan(ratios)).sum(axis=1)
    due, steps = (1 - level) * counts, rate / lead / np.maximum(counts, 1)
    issued_at = np.maximum(np.arange(len(ratios)) - lead + 1, 0)
    for t in range(0, len(ratios), lead):  # All issued before the first is seen.
        batch = slice(t, t + lead)
        misses = (ratios[batch] > np.exp(logs[issued_at[batch], None])).sum(axis=1)
        moves = steps[batch] * (misses - due[batch])
        logs[t + 1 : t + lead + 1] = logs[t] + moves.cumsum(axis=0)
    return np.exp(logs)
