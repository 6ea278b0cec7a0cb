"""The kernel of whole curves, and its scales by marginal likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from .._core.stats.linalg import narrowed
from .._core.utils.typing import Array

_FIRST_GUESS = {"curved": 0.6, "straight": 0.5, "noise": 0.03}
_PULL = 0.1  # Of the log scales towards their first guess.
_LEAST_NOISE = 1e-5
_N_STEPS = 15
_BLOCK = 96


@dataclass(frozen=True, eq=False)
class Kernel:
    """How much each feature counts in each part of the kernel."""

    curved: Array  # In the squared distances of the Matérn part.
    straight: Array  # In the products of the linear part.
    centre: Array  # Of the features, for those products.
    noise: float


def kernel_matrix(kernel: Kernel, rows: Array, columns: Array) -> Array:
    """Return a Matérn 3/2 kernel, plus a linear and a constant one."""
    # The scales go on the rows alone, as a forecast has far fewer of those.
    curved, straight = (
        3 * kernel.curved,
        (rows - kernel.centre) * kernel.straight,
    )
    squares = (rows * (-2 * curved)) @ columns.T
    squares += (rows**2 @ curved)[:, None]
    squares += columns**2 @ curved
    distances = np.sqrt(np.maximum(squares, 0, out=squares), out=squares)
    matrix = np.exp(-distances)
    matrix *= np.add(distances, 1, out=distances)
    matrix += np.matmul(straight, columns.T, out=distances)
    matrix += (1 - straight @ kernel.centre)[:, None]
    return matrix


def lower_triangle(kernel: Kernel, rows: Array) -> Array:
    """Return as much of the rows' own matrix as a Cholesky factor reads."""
    matrix = np.zeros((len(rows), len(rows)))
    for start in range(0, len(rows), _BLOCK):
        stop = start + _BLOCK
        matrix[start:stop, :stop] = kernel_matrix(kernel, rows[start:stop], rows[:stop])
    return matrix


def fit_kernel(
    features: Array, sizes: list[int], responses: Array, noise: float | None
) -> Kernel:
    """Find how much each group of features counts, and the noise unless it is given."""
    centre = features.mean(axis=0)
    groups = np.split(features - centre, np.cumsum(sizes)[:-1], axis=1)
    # The matrices are symmetric, so the search holds the pairs of one triangle.
    lower, upper = np.tril_indices(len(features))
    grams = (group @ group.T for group in groups)
    products = np.array([gram[lower, upper] for gram in grams])
    norms = products[:, lower == upper]
    squares = np.maximum(norms.take(lower, 1) + norms.take(upper, 1) - 2 * products, 0)
    usual = max(2 * squares.sum() / len(features) ** 2, 1e-6)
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
    return Kernel(curved, straight, centre, float(np.exp(logs[-1])))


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
    distances = np.sqrt(3 * curved @ squares)
    decay, is_held = np.exp(-distances), np.tri(n, dtype=bool)
    matrix = scales[-1] * np.eye(n)
    matrix[is_held] += (1 + distances) * decay + straight @ products
    root = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
    duals = linalg.cho_solve((root, False), responses, check_finite=False)
    misfit = np.vdot(duals, responses)
    slope = linalg.lapack.dpotri(root)[0].T - n / misfit * duals @ duals.T
    slope[np.diag_indices(n)] /= 2  # Every other pair stands for two.
    by_pair = slope[is_held]
    by_scale = [squares @ (-1.5 * decay * by_pair), products @ by_pair, [slope.trace()]]
    gradient = scales * np.concatenate(by_scale)
    loss = n / 2 * np.log(misfit) + np.log(np.diag(root)).sum()
    moved = logs - guess
    return loss + _PULL * moved @ moved, gradient + 2 * _PULL * moved
