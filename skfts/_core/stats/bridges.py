"""The null law of the integrated squared CUSUM, over its long-run variance."""

import numpy as np

from ..utils.typing import Array
from .long_run import LongRun

_MOST_FREQUENCIES = 400


def cusum_tail(statistic: float, estimate: LongRun, n: int) -> float:
    """Return the chance of a larger statistic from n stationary rows.

    In the cosine basis both the CUSUM and the kernel's estimate are weighted sums of
    the same chi-squares. In the limit the first is a sum of squared Brownian bridges.
    """
    variances, memory, width = estimate
    angles = np.pi * np.arange(1, n) / n
    spectrum = (1 - memory) ** 2 / (1 + memory**2 - 2 * memory * np.cos(angles))
    cusum = spectrum / (2 * n * np.sin(angles / 2)) ** 2
    kernel = (np.sin(width * angles / 2) / np.sin(angles / 2)) ** 2 / (width * n)
    weights = cusum - statistic * kernel
    low, high = np.split(weights, [_MOST_FREQUENCIES])
    counts = np.ones(len(low))
    if len(high):  # These are many and small, so one chi-square can stand for them.
        count = high.sum() ** 2 / (high @ high)
        low, counts = np.append(low, high.sum() / count), np.append(counts, count)
    shares = _without_noise(variances / variances.sum(), float(kernel @ kernel))
    return _chance_positive(np.outer(shares, low).ravel(), np.tile(counts, len(shares)))


def _without_noise(shares: Array, noise: float) -> Array:
    """Undo the spread that a relative variance of `noise` gives to eigenvalues."""
    even = 1 / len(shares)
    squares = shares @ shares
    true = (squares - noise) / (1 - noise) if noise < 1 else squares
    if squares - even < 1e-12:
        return shares
    return even + (shares - even) * np.sqrt(max(true - even, 0) / (squares - even))


def _chance_positive(weights: Array, counts: Array) -> float:
    """Return the saddlepoint chance that a weighted sum of chi-squares is positive."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    if weights.min() >= 0 or weights.max() <= 0:
        return float(weights.max() > 0)
    poles = (1 - 1e-12) / (2 * np.array([weights.min(), weights.max()]))
    point = brentq(
        lambda t: counts @ (weights / (1 - 2 * t * weights)), *poles, maxiter=500
    )
    factors = 1 - 2 * point * weights
    scaled = point * np.sqrt(2 * counts @ (weights / factors) ** 2)
    if abs(scaled) < 1e-3:  # Barndorff-Nielsen's formula is 0 / 0 at the mean.
        skew = counts @ weights**3 / (counts @ weights**2) ** 1.5
        return float(ndtr(-np.sqrt(2) * skew / 3))
    root = np.sign(point) * np.sqrt(counts @ np.log(factors))
    return float(ndtr(-root - np.log(scaled / root) / root))
