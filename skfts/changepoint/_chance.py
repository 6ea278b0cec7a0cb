"""What a split of a series of curves, or a few more columns, gain by chance."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._core.stats.linalg import principal_axes
from .._core.utils.typing import Array
from ._tuning import split_bound

_CAP = 2  # Times the median of the squared differences.
_MARGIN = 1.5
_FREE = 3  # Searches, by simulation, for each length of a segment in the series.
_FREEDOM_PER_POINT, _MOST_LOST = 3, 0.15


class Chance(NamedTuple):
    """The eigenvalues of the noise's long-run covariance, and the number of rows."""

    variances: Array
    n_rows: int

    @classmethod
    def of(cls, residuals: Array, n_points: int) -> "Chance":
        """Estimate them from differences of neighbouring block means, or an AR(1).

        The larger counts. The `n_points` that a search has placed take most from the
        slow swings, which the AR(1) allows for.
        """
        n = len(residuals)
        if n < 2:
            return cls(np.zeros(1), n)
        block = max(min(round(1.5 * n ** (1 / 3)), n // 6), 1)
        sums = np.pad(residuals, ((1, 0), (0, 0))).cumsum(axis=0)
        jumps = sums[2 * block :] - 2 * sums[block:-block] + sums[: -2 * block]
        jumps = jumps[:: max(block // 4, 1)]
        values, axes = principal_axes(jumps)
        variances = values**2 / (2 * block * len(jumps))
        # Short blocks see only part of the memory; an AR(1) says how much they miss.
        scores = residuals @ axes.T
        squares = (scores**2).sum(axis=0) + 1e-300
        memory = np.clip((scores[1:] * scores[:-1]).sum(axis=0) / squares, 0, 0.99)
        variances /= np.maximum(1 - 3 * memory / ((1 - memory**2) * block), 0.4)
        lost = min((1 + _FREEDOM_PER_POINT * n_points) / n, _MOST_LOST)
        memory = np.minimum(memory + (1 + 3 * memory) * lost, 0.95)
        recoloured = squares / n * (1 + memory) / (1 - memory)
        return max(cls(variances, n), cls(recoloured, n), key=cls.bound)

    @classmethod
    def of_steps(cls, residuals: Array) -> "Chance":
        """Take the covariance of the steps from row to row, with any jumps capped.

        It holds however many changes are left in the residuals, but sees no memory.
        """
        steps = capped(np.diff(residuals, axis=0, append=residuals[-1:]))
        return cls(principal_axes(steps)[0] ** 2 / (2 * len(steps)), len(steps))

    def bound(self, n_columns: int = 1) -> float:
        """Bound the gain of the best split, or of some columns."""
        variances = self.variances
        if n_columns > 1:  # Or a small error in the variances would outweigh a change.
            n_columns = round(_MARGIN * n_columns)
        moments = n_columns * variances.sum(), n_columns * variances @ variances
        return max(
            split_bound(*moments, variances.max(initial=0), self.n_rows),
            1e-9 * self.n_rows,
        )

    def pvalue(self, gain: float, n_searches: float = 1) -> float:
        """Return the chance that the best split of noise gains as much, in any search.

        The gain at one row is a weighted sum of squares, whose density comes from its
        saddlepoint. The best of all rows is after James, James and Siegmund,
        *Asymptotic Approximations for Likelihood Ratio Tests and Confidence Regions for
        a Change-Point in the Mean of a Multivariate Normal Distribution*.
        """
        largest = self.variances.max(initial=0)
        if gain > 1e6 * largest:
            return 0.0
        weights, level = self.variances / (largest or 1), gain / (largest or 1)
        excess, spread = level - weights.sum(), np.sqrt(2 * weights @ weights)
        if excess <= spread:  # The approximation is of the tail, and is near 1 here.
            return 1.0
        tilt = brentq(
            lambda t: np.sum(weights / (1 - t * weights)) - level, 0, 1 - 1e-9
        )
        shares = 1 - tilt * weights
        height = np.exp(-(np.log(shares).sum() + tilt * level) / 2)
        density = height / np.sqrt(4 * np.pi * np.sum((weights / shares) ** 2))
        n_crossings = density * (excess * np.log(self.n_rows) + 4 / tilt)
        return float(-np.expm1(-n_searches * n_crossings))


def pvalues(
    chances: list[Chance], gains: Array, points: list[int], n_rows: int
) -> Array:
    """Return that of each point of a partition, given the chance that it faces."""
    # A segment between two points was free to lie anywhere.
    lengths = np.pad(np.diff(points), 1, constant_values=_FREE * n_rows)
    n_searches = _FREE * n_rows / np.minimum(lengths[:-1], lengths[1:])
    return np.array(list(map(Chance.pvalue, chances, gains, n_searches)))


def capped(rows: Array) -> Array:
    """Shorten the longest rows, which may hold a change."""
    sizes = (rows**2).sum(axis=1, keepdims=True)
    most = _CAP * np.median(sizes)
    return rows * np.sqrt(most / np.maximum(sizes, most or 1))
