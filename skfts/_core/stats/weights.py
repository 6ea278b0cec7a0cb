"""Weights for a combination of forecasts, from their errors."""

import numpy as np
from scipy.optimize import nnls

from ..utils.typing import Array

_N_RESAMPLES = 100
_LEAST_WEIGHT = 0.02


def combination_weights(errors: Array) -> Array:
    """Return weights of sum 1 for errors of shape (candidates, times, points).

    The best weights on one short stretch are erratic, so they are averaged over
    random reweightings of its times. Tiny ones are not worth a refit.
    """
    by_time = errors.transpose(1, 0, 2)
    grams = by_time @ by_time.transpose(0, 2, 1)
    # A few days that all candidates miss, such as holidays, must not set the weights.
    difficulty = np.quantile(np.diagonal(grams, axis1=1, axis2=2), 0.25, axis=1)
    if (usual := np.median(difficulty)) > 0:
        grams /= np.maximum(difficulty / usual, 1)[:, None, None]
    shares = np.random.default_rng(0).dirichlet(np.ones(len(grams)), _N_RESAMPLES)
    weights = simplex_minima(np.tensordot(shares, grams, 1)).mean(axis=0)
    weights[weights < min(_LEAST_WEIGHT, weights.max())] = 0
    return weights / weights.sum()


def simplex_minimum(gram: Array) -> Array:
    """Minimise ``w @ gram @ w`` over non-negative w of sum 1."""
    return simplex_minima(gram[None])[0]


def simplex_minima(grams: Array) -> Array:
    """Do so for each of a stack of matrices, which are factored at once."""
    sizes = np.sqrt(np.diagonal(grams, axis1=1, axis2=2))
    identity = np.eye(grams.shape[1])
    weights = identity[sizes.argmin(axis=1)]  # A candidate with no error takes all.
    rows = np.flatnonzero(sizes.min(axis=1) != 0)
    sizes = sizes[rows]
    # The ridge shares a weight evenly between candidates that are the same.
    scaled = grams[rows] / (sizes[:, :, None] * sizes[:, None]) + 1e-6 * identity
    roots = np.linalg.cholesky(scaled)
    shares = sizes.min(axis=1, keepdims=True) / sizes
    targets = np.linalg.solve(roots, shares[..., None])[..., 0]
    for row, root, target, size in zip(rows, roots, targets, sizes, strict=True):
        weights[row] = nnls(root.T, target, maxiter=1000)[0] / size
    return weights / weights.sum(axis=1, keepdims=True)
