"""The cost of fitting one model to an interval of rows."""

import numpy as np

from .._core.utils.typing import Array

_CACHED_VALUES = 25_000_000


class Cost:
    """What a search needs to know. Intervals run from a start to before a stop."""

    n_rows: int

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

    def __init__(self, rows: Array, weights: Array | None = None) -> None:
        weights = np.ones((len(rows), 1)) if weights is None else weights
        self.n_rows = len(rows)
        self.counts, self.sums, self.squares = (
            np.cumsum(np.insert(terms, 0, 0, axis=0), axis=0)
            for terms in (weights, weights * rows, (weights * rows**2).sum(axis=1))
        )

    def from_first(self, edges: Array) -> Array:
        """Read the costs off cumulative sums."""
        first, rest = edges[0], edges[1:]
        counts = np.maximum(np.abs(self.counts[rest] - self.counts[first]), 1e-9)
        explained = ((self.sums[rest] - self.sums[first]) ** 2 / counts).sum(axis=1)
        return np.abs(self.squares[rest] - self.squares[first]) - explained


class LassoCost(Cost):
    """The residual sum of squares at the lasso fit, without the penalty.

    `rows` holds the regressors, the target, and 1 or 0 for the intercept, each
    row times the root of its weight.
    """

    def __init__(self, rows: Array, alpha: float, tol: float) -> None:
        self.rows, self.n_rows, self.alpha, self.tol = rows, len(rows), alpha, tol
        self.floor = float(np.log(max(len(rows), rows.shape[1] - 2)))
        self.n_unconverged = 0

    def from_first(self, edges: Array, grams: Array | None = None) -> Array:
        """Grow the interval, starting each fit from the last."""
        from ._descent import growing_lasso

        blocks = np.sort(np.column_stack([edges[:-1], edges[1:]]), axis=1)
        grams = np.empty((0, 0, 0)) if grams is None else grams
        costs, converged = growing_lasso(
            self.rows, blocks, grams, self.alpha, self.floor, self.tol
        )
        self.n_unconverged += int((~converged).sum())
        return costs

    def table(self, edges: Array, span: int) -> Array:
        """Share each block's Gram matrix among all intervals, if they fit in memory."""
        size = len(edges) * self.rows.shape[1] ** 2
        if size > _CACHED_VALUES or np.ptp(edges) < 2 * len(edges):
            return super().table(edges, span)
        blocks = np.split(self.rows, edges)[1:-1]
        grams = np.array([block.T @ block for block in blocks])
        costs = np.full((len(blocks), span), np.inf)
        for i in range(len(costs)):
            row = self.from_first(edges[i : i + span + 1], grams[i:])
            costs[i, : len(row)] = row
        return costs

    def fit(self, start: int, stop: int) -> tuple[Array, float, float]:
        """Return the coefficients, intercept and residual squares of an interval."""
        from ._descent import lasso

        block = self.rows[start:stop]
        beta = np.zeros(block.shape[1] - 2)
        weight = self.alpha * np.sqrt(max(len(block), self.floor))
        squares, converged = lasso(block.T @ block, beta, weight, self.tol)
        self.n_unconverged += not converged
        sums = block[:, -1] @ block
        return beta, (sums[-2] - sums[:-2] @ beta) / (sums[-1] or 1.0), squares
