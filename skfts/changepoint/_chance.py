"""What a split of a series of curves, or a few more columns, gain by chance."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._core.stats.linalg import thin_svd
from .._core.utils.typing import Array
from ._tuning import split_bound

_CAP = 2  # Times the median of the squared differences.
_MARGIN = 1.5
_FREEDOM_PER_POINT, _MOST_LOST = 3, 0.06


class Chance(NamedTuple):
    """The eigenvalues of the noise's long-run covariance, and the number of rows."""

    variances: Array
    n_rows: int

    @classmethod
    def of(cls, residuals: Array, n_points: int, robust: bool = False) -> "Chance":
        """Estimate them from differences of neighbouring block means.

        A change that is still in the residuals touches only the few blocks beside it,
        and `robust` caps those. Otherwise an AR(1) gives a second estimate, since the
        `n_points` that a search has placed take most from the slow swings.
        """
        n = len(residuals)
        if n < 2:
            return cls(np.zeros(1), n)
        block = max(min(round(1.5 * n ** (1 / 3)), n // 6), 1)
        sums = np.pad(residuals, ((1, 0), (0, 0))).cumsum(axis=0)
        jumps = sums[2 * block :] - 2 * sums[block:-block] + sums[: -2 * block]
        jumps = jumps[:: max(block // 4, 1)]
        if robust:
            sizes = (jumps**2).sum(axis=1) + 1e-300
            jumps *= np.sqrt(np.minimum(_CAP * np.median(sizes) / sizes, 1))[:, None]
        _, values, axes = thin_svd(jumps)
        variances = values**2 / (2 * block * len(jumps))
        # Short blocks see only part of the memory; an AR(1) says how much they miss.
        scores = residuals @ axes.T
        squares = (scores**2).sum(axis=0) + 1e-300
        memory = np.clip((scores[1:] * scores[:-1]).sum(axis=0) / squares, 0, 0.99)
        variances /= np.maximum(1 - 3 * memory / ((1 - memory**2) * block), 0.4)
        if robust:
            return cls(variances, n)
        lost = min((1 + _FREEDOM_PER_POINT * n_points) / n, _MOST_LOST)
        memory = np.minimum(memory + (1 + 3 * memory) * lost, 0.95)
        recoloured = squares / n * (1 + memory) / (1 - memory)
        return max(cls(variances, n), cls(recoloured, n), key=cls.bound)

    @classmethod
    def without_memory(cls, residuals: Array) -> "Chance":
        """Take the plain covariance, which a few rows suffice for."""
        n = len(residuals)
        return cls(np.linalg.svd(residuals, compute_uv=False) ** 2 / n, n)

    def bound(self, n_columns: int = 1) -> float:
        """Bound the gain of the best split, or of some columns."""
        variances = self.variances
        if n_columns > 1:  # Or a small error in the variances would outweigh a change.
            n_columns = round(_MARGIN * n_columns)
        moments = n_columns * variances.sum(), n_columns * variances @ variances
        return max(
            split_bound(*moments, variances.max(), self.n_rows), 1e-9 * self.n_rows
        )

    def pvalue(self, gain: float, n_searches: float = 1) -> float:
        """Return the chance that the best split of noise gains as much, in any search.

        The gain at one row is a weighted sum of squares, whose density comes from its
        saddlepoint. The best of all rows is after James, James and Siegmund,
        *Asymptotic Approximations for Likelihood Ratio Tests and Confidence Regions for
        a Change-Point in the Mean of a Multivariate Normal Distribution*.
        """
        largest = self.variances.max()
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
