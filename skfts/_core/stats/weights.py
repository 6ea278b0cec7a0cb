"""Weights for a combination of forecasts, from their errors."""

import numpy as np
from scipy.optimize import nnls

from ..utils.typing import Array

N_RESAMPLES = 100
_LEAST_WEIGHT = 0.02


def combination_weights(
    errors: Array, n_resamples: int = N_RESAMPLES, robust: bool = True
) -> Array:
    """Return weights of sum 1 for errors of shape (candidates, times, points).

    The best weights on one short stretch are erratic, so they are averaged over
    random reweightings of its times. Tiny ones are not worth a refit.
    """
    by_time = errors.transpose(1, 0, 2)
    grams = by_time @ by_time.transpose(0, 2, 1)
    # A few days that all candidates miss, such as holidays, must not set the weights.
    difficulty = np.quantile(np.diagonal(grams, axis1=1, axis2=2), 0.25, axis=1)
    if robust and (usual := np.median(difficulty)) > 0:
        grams /= np.maximum(difficulty / usual, 1)[:, None, None]
    shares = np.random.default_rng(0).dirichlet(np.ones(len(grams)), n_resamples)
    weights = np.mean(
        [simplex_minimum(G) for G in np.tensordot(shares, grams, 1)], axis=0
    )
    weights[weights < min(_LEAST_WEIGHT, weights.max())] = 0
    return weights / weights.sum()


def simplex_minimum(gram: Array) -> Array:
    """Minimise ``w @ gram @ w`` over non-negative w of sum 1."""
    sizes = np.sqrt(np.diag(gram))
    if sizes.min() == 0:
        return np.eye(len(gram))[sizes.argmin()]
    # The ridge shares a weight evenly between candidates that are the same.
    root = np.linalg.cholesky(gram / np.outer(sizes, sizes) + 1e-6 * np.eye(len(gram)))
    weights = (
        nnls(root.T, np.linalg.solve(root, sizes.min() / sizes), maxiter=1000)[0]
        / sizes
    )
    return weights / weights.sum()
