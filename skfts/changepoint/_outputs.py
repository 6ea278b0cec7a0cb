"""Several outputs: a few mixtures of them to search on, and a lasso weight for each.

The automatic penalty takes the outputs to have independent noise of one size. The
points of a curve have not, so the search is on whitened principal scores.
"""

from itertools import pairwise

import numpy as np

from .._core.stats.linalg import principal_axes
from .._core.utils.typing import Array
from ._costs import LassoCost
from ._design import Design
from ._tuning import NOISE_FLOOR, penalties_for, segment_variances

_MOST_SCORES = 10
_ROWS_PER_SCORE = 20


def leading_mixtures(design: Design) -> Array:
    """Return the directions of what one steady regression leaves, which has the changes."""
    X, Y = design.X, design.Y
    sizes = np.linalg.norm(Y, axis=0)
    sizes[sizes == 0] = np.inf
    ridge = X.T @ X + (np.vdot(X, X) / len(X) or 1) * np.eye(X.shape[1])
    left = (Y - X @ np.linalg.solve(ridge, X.T @ Y)) / sizes
    count = int(np.clip(len(X) // _ROWS_PER_SCORE, 2, _MOST_SCORES))
    axes = principal_axes(left, count)[1]
    return axes.T / sizes[:, None] if len(axes) else np.ones((Y.shape[1], 1))


def whitened(design: Design, mixtures: Array, errors: Array) -> Design:
    """Return the regression of mixtures whose `errors` are white, at a variance of 1."""
    mixed = errors @ mixtures
    variances, axes = np.linalg.eigh(mixed.T @ mixed)
    floor = NOISE_FLOOR * variances.max() or 1
    scores = design.Y @ mixtures @ (axes / np.sqrt(np.maximum(variances, floor)))
    return design.with_outputs(scores / (np.sqrt(np.mean(scores**2)) or 1))


def output_alphas(design: Design, points: list[int]) -> Array:
    """Return the lasso's weight for each output, from its noise within the segments."""
    unit_alpha, edges = penalties_for(design, 1.0).alpha, [0, *points, len(design)]
    variances = floors = np.mean(design.Y**2, axis=0) + 1e-300
    floors = NOISE_FLOOR * floors
    for _ in range(6):  # Each lower weight leaves less, until only the noise is left.
        cost = LassoCost(design, unit_alpha * np.sqrt(variances), 1e-2)
        within = [segment_variances(cost, *ends)[1] for ends in pairwise(edges)]
        variances = np.maximum(np.average(within, 0, np.diff(edges)), floors)
    return unit_alpha * np.sqrt(variances)
