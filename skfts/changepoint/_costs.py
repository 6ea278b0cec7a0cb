"""The cost of fitting one model to an interval of rows."""

from functools import partial

import numpy as np

from .._core.utils.resources import batch_size
from .._core.utils.typing import Array
from ._design import Design


class Cost:
    """What a search needs to know. Intervals run from a start to before a stop."""

    n_rows: int
    n_trials = 32  # How many splits of an interval it is worth trying at once.
    n_exact = 60  # Up to so many rows, all the intervals take no longer than a grid.

    def from_first(self, edges: Array) -> Array:
        """Return the cost between ``edges[0]`` and each other edge, up or down."""
        raise NotImplementedError

    def of_splits(self, start: int, stop: int, splits: Array) -> Array:
        """Return the cost of an interval's two parts, for each of some rising rows."""
        after = self.from_first(np.append(stop, splits[::-1]))[::-1]
        return self.from_first(np.append(start, splits)) + after

    def table(self, edges: Array, span: int) -> Array:
        """Return the cost from edge i to edge i + 1 + j, for j below `span`."""
        costs = np.full((len(edges) - 1, span), np.inf)
        for i in range(len(costs)):
            row = self.from_first(edges[i : i + span + 1])
            costs[i, : len(row)] = row
        return costs


class MeanCost(Cost):
    """The squared distance of rows from their mean, with weights by row or by cell."""

    n_trials, n_exact = 1024, 250

    def __init__(self, rows: Array, weights: Array | None = None) -> None:
        from ._kernels import mean_costs, running_sums

        weights = np.ones((len(rows), 1)) if weights is None else weights
        sums = running_sums(*map(np.ascontiguousarray, (rows, weights)))
        self.n_rows, self._between = len(rows), partial(mean_costs, *sums)

    def from_first(self, edges: Array) -> Array:
        """Return the cost between ``edges[0]`` and each other edge."""
        return self._between(np.full(len(edges) - 1, edges[0]), edges[1:].copy())

    def table(self, edges: Array, span: int) -> Array:
        """Evaluate all the intervals in one call."""
        ends = np.add.outer(np.arange(1, len(edges)), np.arange(span))
        costs, is_within = np.full(ends.shape, np.inf), ends < len(edges)
        starts = edges[is_within.nonzero()[0]]
        costs[is_within] = self._between(starts, edges[ends[is_within]])
        return costs


class LassoCost(Cost):
    """The residual sum of squares at the lasso fit, without the penalty.

    `alpha` is one weight for all outputs, or one for each.
    """

    def __init__(self, design: Design, alpha: float | Array, tol: float) -> None:
        self.design, self.rows, self.n_rows = design, design.rows, len(design)
        self.alphas, self.tol = np.full(design.n_outputs, alpha, float), tol
        self.floor = float(np.log(max(design.X.shape)))
        self.n_unconverged = 0

    def from_first(self, edges: Array, grams: Array | None = None) -> Array:
        """Grow the interval, starting each fit from the last."""
        from ._descent import growing_lasso

        blocks = np.sort(np.column_stack([edges[:-1], edges[1:]]), axis=1)
        grams = np.empty((0, 0, 0)) if grams is None else grams
        costs, converged = growing_lasso(
            self.rows, blocks, grams, self.alphas, self.floor, self.tol
        )
        self.n_unconverged += int((~converged).sum())
        return costs

    def table(self, edges: Array, span: int) -> Array:
        """Share each block's Gram matrix among all intervals, if they fit in memory."""
        n_affordable = 2 * batch_size(self.rows.shape[1] ** 2)
        if len(edges) > n_affordable or np.ptp(edges) < 2 * len(edges):
            return super().table(edges, span)
        blocks = np.split(self.rows, edges)[1:-1]
        grams = np.array([block.T @ block for block in blocks])
        costs = np.full((len(blocks), span), np.inf)
        for i in range(len(costs)):
            row = self.from_first(edges[i : i + span + 1], grams[i:])
            costs[i, : len(row)] = row
        return costs

    def fit(self, start: int, stop: int) -> tuple[Array, Array, Array]:
        """Return each output's slopes, intercept and squares in an interval."""
        from ._descent import lassos

        block = self.design[start:stop]
        gram = block.rows.T @ block.rows
        slopes = np.zeros((block.n_outputs, block.X.shape[1]))
        weights = self.alphas * np.sqrt(max(len(block), self.floor))
        squares, converged = lassos(gram, slopes, weights, self.tol)
        self.n_unconverged += not converged
        means, p = gram[-1, :-1] / (gram[-1, -1] or 1.0), slopes.shape[1]
        return slopes, means[p:] - slopes @ means[:p], squares
