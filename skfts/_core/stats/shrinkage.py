"""Effects of rare flags on curves whose errors persist, each shrunk as its kind is."""

import numpy as np
from scipy.ndimage import median_filter

from ..utils.typing import Array
from .linalg import ROUNDING

_N_PASSES, _N_STEPS = 3, 4
_MOST_MEMORY = 0.95
_HUBER = 1.5  # In local median errors.
_NEARBY = 43  # Rows, whose errors tell how calm a stretch is.
_PULL = 2  # Degrees of freedom of the t law of a group's effects.
_NOISE = 1.5  # A flagged day varies from year to year more than an ordinary one errs.
_BACKGROUND, _PENALTY_RANGE = 0.05, (1e-4, 1e4)


def fit_shrunk(
    flags: Array, groups: Array, background: Array, curves: Array, weights: Array
) -> Array:
    """Return a curve for each flag, from a robust regression with AR(1) errors.

    The effects of a group share a size, learnt by marginal likelihood, from which one
    with clear evidence departs. The `background` is hardly shrunk.
    """
    size, n_flags = np.abs(curves).max(), flags.shape[1]
    weights = np.minimum(weights[1:], weights[:-1])
    if size == 0 or not weights.any():
        return np.zeros((n_flags, curves.shape[1]))
    design, curves = np.hstack([flags, background]), curves / size
    penalties = np.full(design.shape[1], _BACKGROUND)
    is_alike, memory, trusted = groups[:, None] == groups, 0.7, weights
    for _ in range(_N_PASSES):
        columns, moves = (x[1:] - memory * x[:-1] for x in (design, curves))
        weighted = columns.T * trusted
        gram, cross = weighted @ columns, weighted @ moves
        for step in range(_N_STEPS):
            inverse = np.linalg.inv(gram + np.diag(penalties))
            coefficients = inverse @ cross
            freedom = 1 - penalties * inverse.diagonal()
            if step == 0:
                squares = np.mean((moves - columns @ coefficients) ** 2, axis=1)
                left = max(1 - freedom.sum() / np.count_nonzero(weights), 0.1)
                noise = _NOISE * np.average(squares, weights=trusted) / left
            sizes = np.mean(coefficients[:n_flags] ** 2, axis=1)
            evidence = sizes / (noise + ROUNDING**2)
            penalties[:n_flags] = _penalties(freedom[:n_flags], evidence, is_alike)
        coefficients = np.linalg.solve(gram + np.diag(penalties), cross)
        rest = curves - design @ coefficients
        trusted = _trusted(weights, rest[1:] - memory * rest[:-1])
        products, squares = (
            trusted @ (x * rest[:-1]).sum(axis=1) for x in (rest[1:], rest[:-1])
        )
        memory = float(np.clip(products / (squares + ROUNDING**2), 0, _MOST_MEMORY))
    return size * coefficients[:n_flags]


def _trusted(weights: Array, errors: Array) -> Array:
    """Weigh down restless stretches, such as a summer's, and single large errors."""
    trusted, is_seen = np.zeros(len(weights)), weights > 0
    sizes = np.sqrt(np.mean(errors[is_seen] ** 2, axis=1))
    local = median_filter(sizes, min(_NEARBY, len(sizes)))
    local += np.median(sizes) / 3 + 0.01 * sizes.mean() + ROUNDING
    huber = 1 / np.maximum(sizes / (_HUBER * local), 1)
    trusted[is_seen] = weights[is_seen] * (np.median(local) / local) ** 2 * huber
    return trusted


def _penalties(freedom: Array, evidence: Array, is_alike: Array) -> Array:
    """Take MacKay's step, pulled towards the penalty of each flag's group."""
    typical = np.ones(len(freedom))
    for _ in range(_N_STEPS + 1):  # One large effect must not free the others.
        sums = [is_alike @ (typical * x) + 1e-3 for x in (evidence, freedom)]
        pooled = sums[0] / sums[1]
        typical = (freedom + _PULL) / (evidence / pooled + _PULL)
    return np.clip(typical / pooled, *_PENALTY_RANGE)
