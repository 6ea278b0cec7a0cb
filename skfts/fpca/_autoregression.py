"""Choose and fit autoregressions of principal scores."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from .._core.stats.linalg import count_for_share, first_minimum, principal_axes
from .._core.stats.var import regression_rows
from .._core.utils.typing import Array

_TEST_LEVEL = 0.05
_TEST_SHARE = 0.85


def least_ffpe(
    scores: Array, orders: Sequence[int], counts: Sequence[int]
) -> tuple[int, int]:
    """Return the order and number of components with the least fFPE.

    All are judged on the same curves. The variance beyond the last score is common
    to all, and left out.
    """
    errors = np.full((len(orders), len(counts)), np.inf)
    for i, order in enumerate(orders):
        lags, targets = regression_rows(scores, order, max(orders))
        n, width = targets.shape
        totals = (targets**2).sum(axis=0)
        usable = min(width, n // max(order, 1))
        # With the lags of each component together, one QR serves every count.
        grouped = lags.reshape(n, order, width).transpose(0, 2, 1)[:, :usable]
        basis = np.linalg.qr(grouped.reshape(n, order * usable))[0]
        explained = (basis.T @ targets) ** 2
        for j, d in enumerate(counts):
            if 2 * order * d <= n:
                left = max(totals[:d].sum() - explained[: order * d, :d].sum(), 0.0)
                inflation = (n + order * d) / (n - order * d)
                errors[i, j] = inflation * left + totals[d:].sum()
    row, column = divmod(first_minimum(errors, 1e8 * totals.sum()), len(counts))
    return orders[row], counts[column]


def bosq_coefficients(scores: Array, order: int, count: int) -> Array:
    """Return Bosq's estimator, on the leading components of the stacked lags."""
    if order == 0:
        return np.zeros((0, scores.shape[1]))
    stacked = regression_rows(np.vstack([scores, scores[:1]]), order)[0]
    values, axes = principal_axes(stacked, count)
    reduced = stacked @ axes.T
    lag_one = reduced[:-1].T @ reduced[1:] / (len(reduced) - 1)
    transition = lag_one * len(reduced) / values[:, None] ** 2
    return axes.T @ transition @ axes[:, : scores.shape[1]]


def sequential_order(scores: Array, max_order: int) -> int:
    """Raise the order while the test of Kokoszka and Reimherr rejects it."""
    count = count_for_share((scores**2).sum(axis=0), _TEST_SHARE)
    for order in range(1, max_order + 1):
        too_many = (order + 1) * count >= len(scores) - order
        if too_many or _last_lag_pvalue(scores, order, count) > _TEST_LEVEL:
            return order - 1
    return max_order


def _last_lag_pvalue(scores: Array, order: int, count: int) -> float:
    lags, targets = regression_rows(scores, order)
    values, axes = principal_axes(lags, order * count)
    regressors, targets = lags @ axes.T / values, targets[:, :count]
    effects = regressors.T @ targets
    residuals = targets - regressors @ effects
    noise = residuals.T @ residuals / (len(lags) - len(values))
    noise += 1e-14 * np.diag((targets**2).mean(axis=0))
    # Only combinations that lie almost wholly in the last lag are tested.
    last = axes[:, -scores.shape[1] :]
    shares, combinations = np.linalg.eigh(last @ last.T)
    contrasts = combinations[:, shares >= 0.9].T / values
    if len(contrasts) == 0:
        return 1.0
    tested = np.linalg.qr(contrasts.T)[0].T @ effects
    statistic = np.trace(tested @ np.linalg.solve(noise, tested.T))
    return float(chdtrc(tested.size, statistic))
