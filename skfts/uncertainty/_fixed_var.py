"""The losses of a VAR on fixed components at every origin, from running sums."""

from collections.abc import Sequence

import numpy as np

from .._core.stats.var import lags_before
from .._core.utils.typing import Array


def var_losses(
    scores: Array, remainder: Array, order: int, sizes: Array, leads: Sequence[int]
) -> tuple[Array, Array, Array]:
    """Return the stacked `losses` of fits on each of the consecutive `sizes`.

    `remainder` is each curve's squared norm beyond the components.
    """
    n, d = scores.shape
    lags = lags_before(scores, np.arange(order, n), order)
    norms = (scores**2).sum(axis=1) + remainder

    def running(A: Array, B: Array, ends: Array) -> Array:
        """Sum the outer products of rows up to each of the consecutive `ends`."""
        terms = A[ends[0] - 1 : ends[-1], :, None] * B[ends[0] - 1 : ends[-1], None]
        terms[0] = A[: ends[0]].T @ B[: ends[0]]
        return terms.cumsum(axis=0)

    grams = running(lags, lags, np.arange(sizes[0] - max(leads) + 1, n + 1) - order)
    cross = running(lags, scores[order:], sizes - order)
    step = np.linalg.solve(grams[-len(sizes) :], cross)
    results, ahead = {}, step
    for lead in range(1, max(leads) + 1):
        if lead in leads:
            ends = sizes - order - lead + 1
            gram = grams[len(grams) - len(sizes) - lead + 1 :][: len(sizes)]
            cross = running(lags, scores[order + lead - 1 :], ends)
            total = norms[order + lead - 1 :].cumsum()[ends - 1]
            inside = total + np.einsum("kad,kad->k", ahead, gram @ ahead - 2 * cross)
            origins, outside = sizes[sizes + lead <= n], np.zeros(len(sizes))
            forecasts = np.einsum(
                "ka,kad->kd", lags[origins - order], ahead[: len(origins)]
            )
            misses = scores[origins + lead - 1] - forecasts
            outside[: len(origins)] = (misses**2).sum(1) + remainder[origins + lead - 1]
            results[lead] = inside / ends, outside, sizes + lead <= n
        if order:
            shifted, ahead = ahead[:, d:], step @ ahead[:, :d]
            ahead[:, :-d] += shifted
    inside, outside, counts = np.transpose([results[h] for h in leads], (1, 2, 0))
    return inside, outside, counts
