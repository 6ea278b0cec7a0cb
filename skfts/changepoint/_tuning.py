"""Penalties from the level of the noise, and estimates of that level."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._core.utils.typing import Array
from ._costs import LassoCost
from ._design import Design

# In units of the target's variance. Noise-free data would leave no penalty at all.
NOISE_FLOOR = 1e-6
_MARGIN = 1.2
_MAX_WINDOWS = 12
_SHORTEST_WINDOW = 20


class Penalties(NamedTuple):
    """Lambda, gamma and zeta of Rinaldo, Wang, Wen, Willett and Yu."""

    alpha: float
    penalty: float
    zeta: float


def split_bound(mean: float, half_variance: float, largest: float, n: int) -> float:
    """Bound what any split of n rows gains by chance, after Laurent and Massart."""
    x = np.log(max(n, 20))
    return float(mean + 2 * np.sqrt(half_variance * x) + 2 * largest * x)


def penalties_for(rows: Design, variance: float, memory: float = 0.0) -> Penalties:
    """Return the penalties that suit noise of this variance and lag-one correlation.

    The lasso's threshold z lets about root n idle columns into a segment. Each lowers
    the cost by ``max(Z**2 - z**2, 0)`` for a normal Z, whose moments set the penalty.
    """
    squares = np.einsum("ij,ij->j", rows.X, rows.X) / len(rows)
    p = max(np.count_nonzero(squares), 1)
    slopes, level = _long_run_factors(rows, memory)
    variance, level = variance * slopes, level / slopes
    size = np.sqrt(variance * (squares.sum() / p or 1.0))
    share = min(0.5, np.sqrt(len(rows)) / p)
    z = -ndtri(share / 2)
    density, tail = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), ndtr(-z)
    mean = 2 * (z * density + (1 - z**2) * tail)
    second = 2 * ((3 - z**2) * z * density + (3 - 2 * z**2 + z**4) * tail)
    spread = level**2 + p * (second - mean**2) / 2
    q = rows.n_outputs  # Each gains as much, and independently.
    bound = split_bound(q * (level + p * mean), q * spread, max(level, 1), len(rows))
    zeta = 2 * size * np.sqrt(-np.log(share))
    return Penalties(float(2 * size * z), variance * bound, float(zeta))


def _long_run_factors(rows: Design, memory: float) -> tuple[float, float]:
    """Return by how much memory inflates the variance of a slope, and of the level."""
    columns = rows.X[:, rows.X.any(axis=0) & (memory != 0)]
    correlations = (columns[1:] * columns[:-1]).sum(axis=0) / (columns**2).sum(axis=0)
    shared = memory * np.clip(correlations, 0, 1)
    slopes = float(np.mean((1 + shared) / (1 - shared))) if len(correlations) else 1.0
    return slopes, (1 + memory) / (1 - memory) if rows.ones.any() else slopes


def segment_variances(cost: LassoCost, start: int, stop: int) -> Array:
    """Estimate each output's error on new rows, by GCV, and its noise variance."""
    slopes, _, squares = cost.fit(start, stop)
    n, n_used = stop - start, np.count_nonzero(slopes, axis=1) + (cost.rows[0, -1] > 0)
    free = np.maximum(n - n_used, 1.0)
    return np.array([squares * n / free**2, squares / free])


def _mean_variances(cost: LassoCost, start: int, stop: int) -> Array:
    return np.maximum(segment_variances(cost, start, stop).mean(axis=1), NOISE_FLOOR)


def noise_within(rows: Design, alpha: float, points: Sequence[int]) -> float:
    """Estimate the noise variance under one partition and one lasso."""
    cost, edges = LassoCost(rows, alpha, 1e-2), [0, *points, len(rows)]
    variances = [_mean_variances(cost, *ends)[1] for ends in pairwise(edges)]
    return float(np.average(variances, weights=np.diff(edges)))


def least_noise(
    rows: Design, guess: float, partitions: Iterable[Sequence[int]]
) -> float:
    """Estimate the noise variance under the partition and lasso that predict best."""
    alpha = penalties_for(rows, guess).alpha
    costs = [LassoCost(rows, alpha * factor, 1e-2) for factor in (2, 1.4, 1, 0.7)]
    within, estimates = cache(_mean_variances), []
    for points, cost in product(partitions, costs):
        edges = [0, *points, len(rows)]
        segments = [within(cost, *ends) for ends in pairwise(edges)]
        estimates.append((len(points), *np.average(segments, 0, np.diff(edges))))
    # Splits were placed to fit the noise too, so they must win by a margin.
    good = _MARGIN * min(error for _, error, _ in estimates)
    return float(min(entry for entry in estimates if entry[1] <= good)[2])


def local_noise(rows: Design) -> float:
    """Estimate the noise variance within windows, most of which hold no change.

    Long windows span changes and short ones miss the signal. Both errors are upward,
    so the least median over window lengths is taken.
    """
    n, best = len(rows), 1.0
    unit_alpha = penalties_for(rows, 1.0).alpha
    length = min(n, 20 * (rows.X.shape[1] + 2))
    while True:
        starts = np.linspace(0, n - length, min(2 * n // length - 1, _MAX_WINDOWS))
        windows = [(start, start + length) for start in starts.astype(int).tolist()]
        variance = best
        for _ in range(30):
            cost, last = LassoCost(rows, unit_alpha * np.sqrt(variance), 1e-2), variance
            variance = float(np.median([_mean_variances(cost, *w)[0] for w in windows]))
            if variance > 0.9 * last:
                break
        best, length = min(best, variance), length // 2
        if length < _SHORTEST_WINDOW:
            return best
