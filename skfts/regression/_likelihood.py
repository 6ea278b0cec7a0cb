"""The kernel of whole curves, and its scales by marginal likelihood."""

from typing import Any

import numpy as np
from scipy import linalg, optimize
from sklearn.metrics.pairwise import euclidean_distances

from .._core.stats.linalg import narrowed
from .._core.utils.typing import Array

_FIRST_GUESS = {"curved": 0.6, "straight": 0.5, "noise": 0.03}
_PULL = 0.1  # Of the log scales towards their first guess.
_LEAST_NOISE = 1e-5
_N_STEPS = 15

Kernel = dict[str, Any]


def kernel_matrix(kernel: Kernel, rows: Array, columns: Array) -> Array:
    """Return a Matérn 3/2 kernel, plus a linear and a constant one."""
    rows, columns = rows - kernel["centre"], columns - kernel["centre"]
    curved = np.sqrt(3 * kernel["curved"])
    distances = euclidean_distances(rows * curved, columns * curved)
    matern = (1 + distances) * np.exp(-distances)
    return matern + (rows * kernel["straight"]) @ columns.T + 1


def fit_kernel(
    features: Array, sizes: list[int], responses: Array, noise: float | None
) -> Kernel:
    """Find how much each group of features counts, and the noise unless it is given."""
    centre = features.mean(axis=0)
    groups = np.split(features - centre, np.cumsum(sizes)[:-1], axis=1)
    products = np.array([group @ group.T for group in groups])
    norms = np.diagonal(products, axis1=1, axis2=2)
    squares = np.maximum(norms[:, :, None] + norms[:, None] - 2 * products, 0)
    usual = max(squares.sum(axis=0).mean(), 1e-6)
    guess = _FIRST_GUESS | ({} if noise is None else {"noise": noise})
    logs = np.log(np.repeat(list(guess.values()), [len(sizes), len(sizes), 1]))
    responses = _tamed(narrowed(responses - responses.mean(axis=0)))
    if np.abs(responses).max() > 1e-9:
        last = (np.log(_LEAST_NOISE), 7) if noise is None else (logs[-1], logs[-1])
        logs = optimize.minimize(
            _loss,
            logs,
            (logs, squares / usual, products / usual, responses),
            "L-BFGS-B",
            jac=True,
            bounds=[*[(-12, 7)] * (len(logs) - 1), last],
            options={"maxiter": _N_STEPS},
        ).x
    curved, straight = np.exp(logs[:-1]).reshape(2, -1).repeat(sizes, axis=1) / usual
    found = {"curved": curved, "straight": straight, "noise": float(np.exp(logs[-1]))}
    return found | {"centre": centre}


def _tamed(responses: Array) -> Array:
    """Shrink the few wild curves, which would otherwise choose the scales."""
    sizes = np.linalg.norm(responses, axis=1, keepdims=True)
    limit = 2 * np.quantile(sizes, 0.9) or np.inf
    return responses / np.maximum(sizes / limit, 1)


def _loss(
    logs: Array, guess: Array, squares: Array, products: Array, responses: Array
) -> tuple[float, Array]:
    """Return minus the log posterior and its gradient, with the variance profiled out.

    The points of a curve are so dependent that they count as one output.
    """
    n, scales = len(responses), np.exp(logs)
    curved, straight = scales[:-1].reshape(2, -1)
    distances = np.sqrt(3 * np.tensordot(curved, squares, 1))
    decay = np.exp(-distances)
    matrix = (1 + distances) * decay + np.tensordot(straight, products, 1)
    matrix[np.diag_indices(n)] += scales[-1]
    root = linalg.cholesky(matrix, lower=True, check_finite=False)
    inverse = linalg.lapack.dpotri(root, lower=True)[0]
    inverse = inverse + np.tril(inverse, -1).T
    duals = inverse @ responses
    misfit = np.vdot(duals, responses)
    slope = (inverse - n * duals @ duals.T / misfit) / 2
    gradient = scales * np.concatenate(
        [
            np.tensordot(squares, -1.5 * decay * slope, 2),
            np.tensordot(products, slope, 2),
            [np.trace(slope)],
        ]
    )
    loss = n / 2 * np.log(misfit) + np.log(np.diag(root)).sum()
    moved = logs - guess
    return loss + _PULL * moved @ moved, gradient + 2 * _PULL * moved
