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
from ._disturbances import held_out_errors, noise_memory
from ._tuning import NOISE_FLOOR, penalties_for, segment_variances

_MOST_SCORES = 10
_ROWS_PER_SCORE = 20


def whitened(design: Design, points: list[int]) -> Design:
    """Return the regression of mixtures whose errors are white, given some points."""
    steady = _errors(design, [])
    sizes = np.linalg.norm(steady, axis=0)
    mixing = np.diag(1 / np.where(sizes, sizes, np.inf))
    most = int(np.clip(len(design) // _ROWS_PER_SCORE, 2, _MOST_SCORES))
    if design.n_outputs > most and sizes.any():
        # What a steady model leaves holds the changes.
        mixing = mixing @ principal_axes(steady @ mixing, most)[1].T
    errors = (_errors(design, points) if points else steady) @ mixing
    variances, axes = np.linalg.eigh(errors.T @ errors)
    floor = NOISE_FLOOR * variances.max() or 1
    # The symmetric root does not mix independent outputs, so they stay sparse.
    scores = design.Y @ mixing @ (axes / np.sqrt(np.maximum(variances, floor))) @ axes.T
    return design.with_outputs(scores / (np.sqrt(np.mean(scores**2)) or 1))


def longest_memory(design: Design, alpha: float, points: list[int]) -> float:
    """Return that of any output's errors, since the whitened ones all count alike."""
    errors = held_out_errors(LassoCost(design, alpha, 1e-2), points)[0]
    # A memory that changes its sign cancels at the first lag, but not at the second.
    return max(
        noise_memory(each, lag) ** (1 / lag) for each in errors.T for lag in (1, 2)
    )


def _errors(design: Design, points: list[int]) -> Array:
    cost = LassoCost(design, output_alphas(design, points), 1e-2)
    return held_out_errors(cost, points)[0]


def output_alphas(design: Design, points: list[int]) -> Array:
    """Return the lasso's weight for each output, from its noise within the segments."""
    unit_alpha, edges = penalties_for(design, 1.0).alpha, [0, *points, len(design)]
    variances = np.mean(design.Y**2, axis=0) + 1e-300
    floors = NOISE_FLOOR * variances
    for _ in range(6):  # Each lower weight leaves less, until only the noise is left.
        cost = LassoCost(design, unit_alpha * np.sqrt(variances), 1e-2)
        within = [segment_variances(cost, *ends)[1] for ends in pairwise(edges)]
        variances = np.maximum(np.average(within, 0, np.diff(edges)), floors)
    return unit_alpha * np.sqrt(variances)
