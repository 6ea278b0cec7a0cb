"""Searches for the partition with the least cost plus a penalty per segment."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._core.stats.linalg import first_minimum
from .._core.utils.typing import Array
from ._costs import Cost

_BLOCKS = 60  # In each window of the coarse search.
_MAX_BLOCKS = 1000  # At its finest level, over the whole series.
_LEVEL_RATIO = 8
_MAX_SPAN = 200
_ZOOM_POINTS = 32


class Table(NamedTuple):
    """Interval costs between edges. They do not depend on the penalty."""

    edges: Array
    costs: Array

    @classmethod
    def of(cls, cost: Cost, edges: Array, span: int | None = None) -> "Table":
        """Evaluate the intervals that cover at most `span` blocks."""
        return cls(edges, cost.table(edges, min(span or len(edges), len(edges) - 1)))

    def best(self, penalty: float, min_size: int) -> list[int]:
        """Return the interior points of the best partition, by dynamic programming."""
        edges, span = self.edges, self.costs.shape[1]
        totals, previous = np.full(len(edges), np.inf), np.zeros(len(edges), int)
        totals[0] = 0
        for i, row in enumerate(self.costs):
            ends = slice(i + 1, i + 1 + span)
            lengths = edges[ends] - edges[i]
            offers = totals[i] + penalty + row[: len(lengths)]
            better = (offers < totals[ends] * (1 - 1e-10)) & (lengths >= min_size)
            totals[ends][better], previous[ends][better] = offers[better], i
        points, last = [], previous[-1]
        while last:
            points.append(int(edges[last]))
            last = previous[last]
        return points[::-1]


def search(
    cost: Cost, penalty: float, min_size: int, solver: str
) -> tuple[list[int], Table]:
    """Return the change points, and a table from which other penalties can be read."""
    n = cost.n_rows
    if solver == "exact" or (solver == "auto" and n <= _BLOCKS):
        table = Table.of(cost, np.arange(n + 1))
        return table.best(penalty, min_size), table
    if solver == "binary":
        points = _binary_segmentation(cost, penalty, min_size)
        return points, Table.of(cost, np.array([0, *points, n]), _MAX_SPAN)
    candidates = np.union1d(
        _candidates(cost, penalty, min_size), _even(0, n, _BLOCKS // 2)
    )
    table = Table.of(cost, candidates, _MAX_SPAN)
    points = polish(cost, table.best(penalty, min_size), min_size)
    # Two points that straddled one change have now met; this removes the spare.
    edges = np.union1d([0, *points, n], _merged(cost, points, min_size)).astype(int)
    final = Table.of(cost, edges, _MAX_SPAN)
    return polish(cost, final.best(penalty, min_size), min_size), table


def _merged(cost: Cost, points: list[int], min_size: int) -> list[int]:
    """Return the best single point for each pair that `min_size` may hold apart."""
    edges = [0, *points, cost.n_rows]
    return [
        _best_split(cost, edges[i - 1], edges[i + 2], min_size)[0]
        for i in range(1, len(points))
        if edges[i + 1] - edges[i] < 2 * min_size
    ]


def _even(start: int, stop: int, n_blocks: int) -> Array:
    return np.unique(np.linspace(start, stop, n_blocks + 1).round().astype(int))


def _candidates(cost: Cost, penalty: float, min_size: int) -> Array:
    """Search on even grids: of the whole series, then of ever shorter windows."""
    n, found = cost.n_rows, []
    step, finest = n / _BLOCKS, max(n / _MAX_BLOCKS, 10)
    while True:
        # Windows overlap, so that no change lies only at the end of one.
        length = min(round(step * _BLOCKS), n)
        for start in _even(0, n - length, int(np.ceil((n - length) / (0.8 * length)))):
            table = Table.of(cost, _even(start, start + length, _BLOCKS))
            points = table.best(penalty, min_size)
            found += polish(cost, points, min_size, start, start + length)
        if step < 2 * finest:
            return np.array(found, dtype=int)
        step = max(step / _LEVEL_RATIO, finest)


def zoom(
    objective: Callable[[Array], Array], low: int, high: int, *kept: int
) -> tuple[int, float]:
    """Minimise over the rows from `low` to `high`, on ever finer grids."""
    while True:
        trials = np.union1d(_even(low, high, _ZOOM_POINTS), np.array(kept, int))
        values = objective(trials)
        best = first_minimum(values, 0.0)
        if high - low <= _ZOOM_POINTS:
            return int(trials[best]), float(values[best])
        low, high = trials[max(best - 2, 0)], trials[min(best + 2, len(trials) - 1)]
        kept = (trials[best],)


def _best_split(
    cost: Cost, start: int, stop: int, min_size: int, *kept: int
) -> tuple[int, float]:
    total = partial(cost.of_splits, start, stop)
    return zoom(total, start + min_size, stop - min_size, *kept)


def polish(
    cost: Cost,
    points: list[int],
    min_size: int,
    start: int = 0,
    stop: int | None = None,
) -> list[int]:
    """Move each point in turn to the best row between its neighbours."""
    edges = [start, *points, stop or cost.n_rows]
    for i in range(1, len(edges) - 1):
        edges[i] = _best_split(cost, edges[i - 1], edges[i + 1], min_size, edges[i])[0]
    return edges[1:-1]


def _binary_segmentation(cost: Cost, penalty: float, min_size: int) -> list[int]:
    points, pending = [], [(0, cost.n_rows)]
    while pending:
        start, stop = pending.pop()
        if stop - start >= 2 * min_size:
            split, total = _best_split(cost, start, stop, min_size)
            if total + penalty < cost.from_first(np.array([start, stop]))[0]:
                points.append(split)
                pending += pairwise([start, split, stop])
    return sorted(points)
