"""The long-run covariance, which sets how far sums of dependent rows stray."""

from typing import NamedTuple

import numpy as np

from ..utils.typing import Array
from .linalg import principal_axes

_LONGEST_CYCLE = 14


class LongRun(NamedTuple):
    """Its eigenvalues, the usual lag-one memory, and the width of the kernel."""

    variances: Array
    memory: float
    width: int


def long_run(rows: Array) -> LongRun:
    """Estimate it from centred rows.

    Each principal score is cleared of its lag-one memory, Bartlett's kernel takes what
    is left, and the memory is put back, as in Andrews and Monahan, *An Improved
    Heteroskedasticity and Autocorrelation Consistent Covariance Matrix Estimator*.
    """
    n = len(rows)
    sizes, axes = principal_axes(rows)
    if n < 3 or len(sizes) == 0:
        return LongRun(sizes**2 / n, 0.0, 1)
    scores = rows @ axes.T
    # The rows' own leading axes would be those where chance made the memory long.
    shocks = (
        scores[1:]
        - np.vdot(scores[1:], scores[:-1]) / np.vdot(scores, scores) * scores[:-1]
    )
    scores = scores @ np.linalg.eigh(shocks.T @ shocks)[1]
    memory = _memories(scores)
    whitened = (scores[1:] - memory * scores[:-1]) / (1 - memory)
    covariance, width = whitened.T @ whitened, round(n**0.25)
    for lag in range(1, width):
        product = whitened[lag:].T @ whitened[:-lag]
        covariance += (1 - lag / width) * (product + product.T)
    variances = np.maximum(np.linalg.eigvalsh(covariance / (n - 1))[::-1], 0)
    return LongRun(
        variances, float(np.average(memory, 0, covariance.diagonal())), width
    )


def _memories(scores: Array) -> Array:
    """Return lag-one correlations, pooled as far as their differences are noise."""
    n, squares = len(scores), (scores**2).sum(axis=0)
    correlations = (scores[1:] * scores[:-1]).sum(axis=0) / squares
    common = np.average(correlations, 0, squares)
    shares = squares / squares.sum()
    noise = max(1 - common**2, 0) / n * (1 - shares @ shares)
    spread = shares @ (correlations - common) ** 2
    pooled = common + (correlations - common) * (
        1 - 1.5 * noise / max(spread, 1.5 * noise, 1e-300)
    )
    # Without the cap a random walk would pass for noise with a long memory.
    return np.clip(pooled + (1 + 2 * pooled) / n, -0.9, max(1 - 2.8 / np.sqrt(n), 0))


def mean_and_error(values: Array) -> tuple[float, float, int]:
    """Return the mean of dependent numbers, its standard error and degrees of freedom.

    The variance is the mean square of the slowest cosine waves, each corrected for how
    the spectrum of a seasonal AR(1) falls. So few waves give the ratio a t law.
    """
    n, rest = len(values), values - values.mean()
    memories = {1: _memory_at(rest, 1)}
    news = rest[1:] - memories[1] * rest[:-1]
    later = {k: _memory_at(news, k) for k in range(2, min(n // 5, _LONGEST_CYCLE) + 1)}
    cycle = max(later, key=later.__getitem__)
    if later[cycle] > 2 / np.sqrt(n):
        memories[cycle] = later[cycle]
    limits = [0.2 * n * (1 - memory) / np.sqrt(k) for k, memory in memories.items()]
    count = max(int(min(0.4 * n ** (2 / 3), *limits)), 2)
    speeds = np.pi * np.arange(1, count + 1) / n
    squares = (np.cos(np.outer(speeds, np.arange(n) + 0.5)) @ rest) ** 2
    for k, memory in memories.items():
        squares *= (1 - 2 * memory * np.cos(k * speeds) + memory**2) / (1 - memory) ** 2
    return float(values.mean()), float(np.sqrt(2 * squares.mean()) / n), count


def _memory_at(rest: Array, lag: int) -> float:
    """Return an autocorrelation, less its bias, and short of a unit root."""
    n, memory = len(rest), rest[lag:] @ rest[:-lag] / (rest @ rest + 1e-300)
    unbiased = memory + (1 + 3 * memory) * np.sqrt(lag) / n
    return float(np.clip(unbiased, 0, 1 - 2 * lag / n))
