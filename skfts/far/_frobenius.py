"""FAR-F2: the ridge solution, and its penalty chosen in closed form."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._core.stats.linalg import first_minimum
from .._core.utils.typing import Array
from ._problem import Problem
from ._selection import beats, tamest

# Powers of ten by which alpha lies below the largest curvature of the loss.
_COARSE_PATH = np.arange(1.0, -14, -1.5)


def solve_ridge(problem: Problem, alpha: float) -> Array:
    """Return B under the squared Frobenius penalty."""
    return problem.scales * problem.projected / (problem.scales**2 + alpha)


def leave_one_out(problem: Problem, alpha: float) -> Array:
    """Return each curve's squared error under the fit to all the others."""
    shrinkage = problem.scales**2
    shrinkage /= shrinkage + alpha
    residuals = problem.targets - problem.left @ (shrinkage * problem.projected)
    # The mean, fitted too, adds 1 / n to each leverage.
    free = 1 - 1 / (len(residuals) + 1) - problem.leverages @ shrinkage
    residuals /= np.maximum(free, 1e-12, out=free)
    return np.einsum("ij,ij->i", residuals, residuals)


def tune(problem: Problem, targets: Array, alpha: float | None) -> tuple[float, Array]:
    """Return alpha, chosen unless given, and its errors on the unrotated `targets`."""
    inflation = (1 + 1 / len(targets)) ** 2
    zero_errors = np.einsum("ij,ij->i", targets, targets) * inflation
    if problem.scales.size == 0:
        return alpha or np.inf, zero_errors
    within_kernel = (problem.targets**2).sum(axis=1) * inflation
    beyond_kernel = np.maximum(zero_errors - within_kernel, 0.0)
    if alpha is not None:
        return alpha, leave_one_out(problem, alpha) + beyond_kernel
    best, alphas, errors = _search(partial(leave_one_out, problem), problem)
    if not beats(errors[best], within_kernel):
        return np.inf, zero_errors
    best = tamest(best, errors, lambda i: problem.size(solve_ridge(problem, alphas[i])))
    return alphas[best], errors[best] + beyond_kernel


def tune_by_gcv(problem: Problem, targets: Array) -> tuple[float, Array]:
    """Return the alpha of least generalised cross-validation score, and that score."""
    total = np.array([np.vdot(targets, targets)])
    if problem.scales.size == 0:
        return np.inf, total
    curvature, squares = problem.scales**2, problem.projected**2
    unreachable = np.maximum(total - squares.sum(), 0.0)

    def score(alpha: float) -> Array:
        left_over = alpha / (curvature + alpha)
        free = max(1 - (left_over.size - left_over.sum()) / targets.size, 1e-12)
        return (unreachable + np.vdot(left_over**2, squares)) / free**2

    best, alphas, scores = _search(score, problem)
    return alphas[best], scores[best]


def _search(
    errors_at: Callable[[float], Array], problem: Problem
) -> tuple[int, list[float], list[Array]]:
    """Minimise on a coarse logarithmic path, then by halving the step.

    Returns the place of the best among all the alphas tried, those, and their errors.
    """
    alphas = (problem.scales.max() ** 2 * 10**_COARSE_PATH).tolist()
    errors = list(map(errors_at, alphas))
    for step in (0.75, 0.375, 0.1875):
        centre = alphas[first_minimum(np.sum(errors, axis=1), 0.0)]
        alphas += [centre * 10**step, centre / 10**step]
        errors += map(errors_at, alphas[-2:])
    return first_minimum(np.sum(errors, axis=1), 0.0), alphas, errors
