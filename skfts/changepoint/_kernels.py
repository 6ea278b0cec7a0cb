"""The inner loops of the search: costs of intervals, and the dynamic programme."""

import numpy as np

from .._core.utils.jit import compiled
from .._core.utils.typing import Array


@compiled
def running_sums(rows: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the sums before each row: of the weights, the values and the squares."""
    n, width = rows.shape
    counts, sums = np.zeros((n + 1, weights.shape[1])), np.zeros((n + 1, width))
    squares = np.zeros(n + 1)
    for i in range(n):
        total = 0.0
        for j in range(weights.shape[1]):
            counts[i + 1, j] = counts[i, j] + weights[i, j]
        for j in range(width):
            weighted = weights[i, min(j, weights.shape[1] - 1)] * rows[i, j]
            sums[i + 1, j] = sums[i, j] + weighted
            total += weighted * rows[i, j]
        squares[i + 1] = squares[i] + total
    return counts, sums, squares


@compiled
def mean_costs(
    counts: Array, sums: Array, squares: Array, starts: Array, stops: Array
) -> Array:
    """Return the squares about the mean of each interval, from `running_sums`.

    `counts` has the weights of each column, or one column for them all.
    """
    costs = np.empty(len(starts))
    for i in range(len(starts)):
        low, high = min(starts[i], stops[i]), max(starts[i], stops[i])
        explained = 0.0
        if counts.shape[1] == 1:
            for j in range(sums.shape[1]):
                explained += (sums[high, j] - sums[low, j]) ** 2
            explained /= max(counts[high, 0] - counts[low, 0], 1e-9)
        else:
            for j in range(sums.shape[1]):
                count = max(counts[high, j] - counts[low, j], 1e-9)
                explained += (sums[high, j] - sums[low, j]) ** 2 / count
        costs[i] = squares[high] - squares[low] - explained
    return costs


@compiled
def best_partition(
    edges: Array, costs: Array, penalty: float, min_size: int, n_segments: int
) -> Array:
    """Return the interior edges of the cheapest partition.

    ``totals[k, j]`` is the least cost of k segments that end at edge j, and
    ``previous[k, j]`` the edge at which the last of them starts. With 0 for
    `n_segments` they are not counted, and row 0 serves for any number.
    """
    step = min(n_segments, 1)
    totals = np.full((n_segments + 1, len(edges)), np.inf)
    previous = np.zeros(totals.shape, np.int64)
    totals[0, 0] = 0
    for k in range(step, n_segments + 1):
        for i in range(len(costs)):
            for j in range(i + 1, min(i + 1 + costs.shape[1], len(edges))):
                offer = totals[k - step, i] + penalty + costs[i, j - i - 1]
                # Rounding is to break no tie.
                is_better = offer < totals[k, j] * (1 - 1e-10)
                if is_better and edges[j] - edges[i] >= min_size:
                    totals[k, j], previous[k, j] = offer, i
    is_point = np.zeros(len(edges), np.bool_)
    k, last = n_segments, previous[n_segments, -1]
    while last:
        is_point[last] = True
        k -= step
        last = previous[k, last]
    return edges[is_point]
