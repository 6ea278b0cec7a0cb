"""FAR-F2: the ridge solution, and its penalty chosen in closed form."""

from collections.abc import Callable

import numpy as np

from .._core.linalg import first_minimum
from .._core.typing import Array
from ._problem import Problem, beats_zero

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
    free = 1 - 1 / (len(residuals) + 1) - problem.left**2 @ shrinkage
    residuals /= np.maximum(free, 1e-12, out=free)
    return np.einsum("ij,ij->i", residuals, residuals)


def tune(
    problem: Problem, targets: Array, alpha: float | None, by_gcv: bool
) -> tuple[float, float]:
    """Return alpha, chosen unless given, and its error on the unrotated `targets`."""
    total, inflation = float(np.vdot(targets, targets)), (1 + 1 / len(targets)) ** 2
    if problem.scales.size == 0:
        return alpha or np.inf, total * inflation
    curvature = problem.scales**2
    if by_gcv:
        squares = problem.projected**2
        unreachable = max(total - squares.sum(), 0.0)

        def gcv(alpha: float) -> float:
            left_over = alpha / (curvature + alpha)
            free = max(1 - (left_over.size - left_over.sum()) / targets.size, 1e-12)
            return (unreachable + np.vdot(left_over**2, squares)) / free**2

        return _search(gcv, curvature.max())
    zero_errors = (problem.targets**2).sum(axis=1) * inflation
    beyond_kernel = max(total * inflation - zero_errors.sum(), 0.0)
    if alpha is not None:
        return alpha, leave_one_out(problem, alpha).sum() + beyond_kernel
    alpha, error = _search(lambda a: leave_one_out(problem, a).sum(), curvature.max())
    if beats_zero(leave_one_out(problem, alpha), zero_errors):
        return alpha, error + beyond_kernel
    return np.inf, total * inflation


def _search(error: Callable[[float], float], top: float) -> tuple[float, float]:
    """Minimise on a coarse logarithmic path, then by halving the step."""
    powers = list(_COARSE_PATH)
    errors = [error(top * 10**power) for power in powers]
    for step in (0.75, 0.375, 0.1875):
        centre = powers[first_minimum(np.array(errors), 0.0)]
        powers += [centre + step, centre - step]
        errors += [error(top * 10**power) for power in powers[-2:]]
    best = first_minimum(np.array(errors), 0.0)
    return float(top * 10 ** powers[best]), float(errors[best])
