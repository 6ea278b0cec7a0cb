"""Searches for the partition with the least cost plus a penalty per segment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from .._core.stats.linalg import first_minimum
from .._core.utils.checks import check_length
from .._core.utils.typing import Array
from ._costs import Cost

_BLOCKS = 60  # In each window of the coarse search.
_MAX_BLOCKS = 1000  # At its finest level, over the whole series.
_LEVEL_RATIO = 8
_MAX_SPAN = 200


@dataclass(frozen=True, eq=False)
class Table:
    """Interval costs between edges. They do not depend on the penalty."""

    edges: Array
    costs: Array

    @classmethod
    def of(cls, cost: Cost, edges: Array, span: int | None = None) -> "Table":
        """Evaluate the intervals that cover at most `span` blocks."""
        return cls(edges, cost.table(edges, min(span or len(edges), len(edges) - 1)))

    def best(self, penalty: float, min_size: int, n_segments: int = 0) -> list[int]:
        """Return the points of the best partition; into `n_segments`, unless 0."""
        from ._kernels import best_partition

        settings = float(penalty), min_size, n_segments
        return best_partition(self.edges, self.costs, *settings).tolist()


@dataclass(frozen=True)
class Search:
    """The settings of a search. With `n_changes` a penalty only proposes points."""

    solver: str = "auto"
    min_size: int = 5
    n_changes: int | None = None

    def run(self, cost: Cost, penalty: float) -> tuple[list[int], Table]:
        """Return the change points, and a table that serves other penalties too."""
        points, table = _penalised(cost, penalty, self.min_size, self.solver)
        if self.n_changes is None:
            return points, table
        n, n_segments = cost.n_rows, self.n_changes + 1
        purpose = f"n_changes={self.n_changes} at min_size={self.min_size}"
        check_length(n, n_segments * self.min_size, purpose, "lower either")
        if len(table.edges) <= n:  # Not every row is an edge yet.
            for lower in penalty / 4.0 ** np.arange(1, 6):
                if len(points) < n_segments:
                    points, table = _penalised(cost, lower, self.min_size, self.solver)
            # The even partition is there, so that one with enough segments is.
            even = np.arange(n_segments + 1) * n // n_segments
            table = Table.of(cost, np.unique([*table.edges, *points, *even]))
        points = table.best(0, self.min_size, n_segments)
        return polish(cost, points, self.min_size), table


def _penalised(
    cost: Cost, penalty: float, min_size: int, solver: str
) -> tuple[list[int], Table]:
    n = cost.n_rows
    if solver == "exact" or (solver == "auto" and n <= cost.n_exact):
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
    objective: Callable[[Array], Array],
    low: int,
    high: int,
    *kept: int,
    n_trials: int = Cost.n_trials,
) -> tuple[int, float]:
    """Minimise over the rows from `low` to `high`, on ever finer grids."""
    while True:
        is_last = high - low <= n_trials
        trials = np.arange(low, high + 1)
        if not is_last:
            trials = np.union1d(_even(low, high, n_trials), np.array(kept, int))
        values = objective(trials)
        best = first_minimum(values, 0.0)
        if is_last:
            return int(trials[best]), float(values[best])
        low, high = trials[max(best - 2, 0)], trials[min(best + 2, len(trials) - 1)]
        kept = (trials[best],)


def _best_split(
    cost: Cost, start: int, stop: int, min_size: int, *kept: int
) -> tuple[int, float]:
    total = partial(cost.of_splits, start, stop)
    return zoom(total, start + min_size, stop - min_size, *kept, n_trials=cost.n_trials)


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
