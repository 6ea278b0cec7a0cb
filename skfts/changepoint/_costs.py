"""The cost of fitting one model to an interval of rows."""

import numpy as np

from .._core.typing import Array

_CACHED_VALUES = 25_000_000


class Cost:
    """What a search needs to know. Intervals run from a start to before a stop."""

    n_rows: int

    def from_first(self, edges: Array) -> Array:
        """Return the cost between ``edges[0]`` and each other edge, up or down."""
        raise NotImplementedError

    def table(self, edges: Array, span: int) -> Array:
        """Return the cost from edge i to edge i + 1 + j, for j below `span`."""
        costs = np.full((len(edges) - 1, span), np.inf)
        for i in range(len(costs)):
            row = self.from_first(edges[i : i + span + 1])
            costs[i, : len(row)] = row
        return costs


class MeanCost(Cost):
    """The squared distance of rows from their mean."""

    def __init__(self, rows: Array) -> None:
        padded = np.pad(rows, ((1, 0), (0, 0)))
        self.n_rows, self.sums = len(rows), padded.cumsum(axis=0)
        self.squares = (padded**2).sum(axis=1).cumsum()

    def from_first(self, edges: Array) -> Array:
        """Read the costs off cumulative sums."""
        first, rest = edges[0], edges[1:]
        explained = ((self.sums[rest] - self.sums[first]) ** 2).sum(axis=1)
        squares = np.abs(self.squares[rest] - self.squares[first])
        return squares - explained / np.abs(rest - first)


class LassoCost(Cost):
    """The residual sum of squares at the lasso fit, without the penalty.

    `rows` holds the regressors, the target, and 1 or 0 for the intercept.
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
        means = block.mean(axis=0)
        return beta, means[-1] * (means[-2] - means[:-2] @ beta), squares
