"""FAR-Tr: the trace-norm solution, and its penalty by cross-validation.

The trace norm of B is the least ``(|L|^2 + |R|^2) / 2`` over ``B = L @ R.T``. With
either factor held, the other is a ridge problem that one SVD makes elementwise. Each
step is thus exact, however badly the kernel is conditioned; gradient steps and ADMM
both stall on the Bernoulli kernel.
"""

from typing import NamedTuple

import numpy as np

from .._core.stats.folds import later_blocks
from .._core.stats.linalg import first_minimum, thin_svd
from .._core.utils.typing import Array
from ._solver import Problem, beats, tamest

_PATH_RATIO = 10**-0.4
_PATH_LENGTH = 30
_PATIENCE = 3
_NEGLIGIBLE = 0.002
_CHECK_EVERY = 3


class Solution(NamedTuple):
    """The matrix B, and how the solver ended."""

    B: Array
    n_iter: int
    converged: bool


def largest_alpha(problem: Problem) -> float:
    """Return the least alpha at which the solution is zero."""
    return _spectral_norm(2 * problem.scales * problem.projected)


def solve_trace(problem: Problem, alpha: float, tol: float, max_iter: int) -> Solution:
    """Iterate until the duality gap is below `tol` times the objective."""
    scales, C = problem.scales, problem.projected
    if alpha >= largest_alpha(problem):
        return Solution(np.zeros_like(C), 1, True)
    # Start where each entry would end if it were penalised alone, but at full rank.
    ridge = alpha / 2 * scales / np.maximum(np.abs(C), 1e-12 * np.abs(C).max())
    _, values, right = thin_svd(scales * C / (scales**2 + ridge))
    right, rows, columns = right.T, problem.singular, problem.root_spectrum
    objective = np.inf
    for iteration in range(1, max_iter + 1):
        left, values, right = _refit(C, rows, columns, right * np.sqrt(values), alpha)
        right, values, left = _refit(C.T, columns, rows, left * np.sqrt(values), alpha)
        if iteration % _CHECK_EVERY and iteration < max_iter:
            continue
        residual = C - scales * (left * values @ right.T)
        before, objective = (
            objective,
            np.vdot(residual, residual) + alpha * values.sum(),
        )
        dual = residual * (alpha / max(_spectral_norm(2 * scales * residual), alpha))
        gap = 1 - np.vdot(dual, 2 * C - dual) / objective
        # At a tiny alpha, rounding keeps the gap open after the objective has settled.
        if converged := gap < tol or before - objective < 1e-14 * objective:
            break
    # Unwanted values only decay. Drop each whose exact best size is zero.
    weighted = (rows[:, None] * left, columns[:, None] * right)
    slope = np.sum(weighted[0] * (residual @ weighted[1]), axis=0)
    curvature = np.sum(weighted[0] ** 2, axis=0) * np.sum(weighted[1] ** 2, axis=0)
    values = values * (slope + curvature * values > alpha / 2)
    return Solution(left * values @ right.T, iteration, bool(converged))


def _refit(
    C: Array, rows: Array, columns: Array, held: Array, alpha: float
) -> tuple[Array, Array, Array]:
    """Solve for the left factor, and return the SVD of the product."""
    basis, sizes, rotation = thin_svd(columns[:, None] * held)
    scales = np.outer(rows, sizes)
    factor = scales * (C @ basis) / (scales**2 + alpha / 2)
    left, values, right = thin_svd(factor @ rotation @ held.T)
    return left, values, right.T


def _spectral_norm(matrix: Array) -> float:
    gram = matrix @ matrix.T if len(matrix) <= matrix.shape[1] else matrix.T @ matrix
    return float(np.sqrt(np.linalg.eigvalsh(gram).max(initial=0.0)))


def cross_validate(features: Array, targets: Array, root: Array) -> float:
    """Return the alpha whose fits best forecast the blocks that follow them."""
    n = len(targets)
    # The noise that alpha must outweigh grows as the root of the number of curves.
    folds = [
        (Problem.of(features[:a], targets[:a], root), slice(a, b), np.sqrt(a / n))
        for a, b in later_blocks(n)
    ]
    top = max(largest_alpha(problem) / share for problem, _, share in folds)
    alphas, errors, sizes = top * _PATH_RATIO ** np.arange(_PATH_LENGTH), [], []
    for i, alpha in enumerate(alphas):
        residuals = []
        for problem, rows, share in folds:
            # Ranking the penalties takes few digits.
            B = solve_trace(problem, alpha * share, 1e-3, 30).B
            residuals.append(
                targets[rows] - features[rows] @ problem.right.T @ B * root
            )
        sizes.append(problem.size(B))  # That of the longest fit.
        errors.append((np.concatenate(residuals) ** 2).sum(axis=1))
        totals = np.sum(errors, axis=1)
        best = first_minimum(totals, 0.0)
        # A level stretch may only mean that the next direction has yet to enter.
        if i - best >= _PATIENCE and totals[-1] > 1.03 * totals[best]:
            break
    # Far down the path forecasts barely change, while the operator goes wild.
    best = int(np.argmax(totals <= (1 + _NEGLIGIBLE) * totals[best]))
    if not beats(errors[best], errors[0]):
        return np.inf
    return float(alphas[tamest(best, errors, sizes.__getitem__)])
