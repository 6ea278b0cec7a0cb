"""The penalised regression of each curve on its lags, and FAR-F2's solution of it.

In the eigenbasis of the reproducing kernel the regression is elementwise. So the ridge
solution and its leave-one-out errors have closed forms, by which the penalty and the
kernel are chosen. `_trace` solves the same problem under the trace norm.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._core.stats.bases import along_axes, grid_points, to_unit
from .._core.stats.linalg import first_minimum, thin_svd
from .._core.stats.var import lags_before
from .._core.utils.resources import check_memory
from .._core.utils.typing import Array, Grid

# Powers of ten by which alpha lies below the largest curvature of the loss.
_COARSE_PATH = np.arange(1.0, -14, -1.5)
_TAMER = 0.5  # A rival counts if its operator is at most this share of the size.
# And if it adds at most this share of error: heavy tails make a standard error large.
_PRICE = 0.03


class Spectrum(NamedTuple):
    """A kernel matrix's eigenvectors, as Kronecker factors, and eigenvalues."""

    factors: list[Array]
    values: Array


def on_unit_axis(name: str, width: Any, x: Array, y: Array) -> Array:
    """Return a built-in kernel between two sets of points of [0, 1]."""
    distance = np.abs(x[:, None] - y)
    if name == "gaussian":
        # The floor avoids subnormal numbers, which slow every later product.
        return np.exp(np.maximum(-0.5 * (distance / width) ** 2, -80))
    x, y, square = x - 0.5, y - 0.5, (distance - 0.5) ** 2
    quadratic = np.outer(x**2 - 1 / 12, y**2 - 1 / 12) / 4
    return 1 + np.outer(x, y) + quadratic - (square * (square - 0.5) + 7 / 240) / 24


def kernel_matrix(kernel: Any, width: Any, points: Array, grid: Grid) -> Array:
    """Return the kernel between points, given as rows, and the points of the grid."""
    nodes = grid_points(grid)
    if not callable(kernel):
        pairs = (
            (to_unit(points[:, i], axis), to_unit(nodes[:, i], axis))
            for i, axis in enumerate(grid)
        )
        return reduce(np.multiply, (on_unit_axis(kernel, width, *p) for p in pairs))
    matrix = np.asarray(kernel(points, nodes), dtype=float)
    if matrix.shape != (len(points), len(nodes)) or not np.isfinite(matrix).all():
        raise ValueError(
            f"kernel(x, y) gets arrays of shape {points.shape} and {nodes.shape}, and "
            f"must return finite values of shape {len(points), len(nodes)}; it "
            f"returned shape {matrix.shape}."
        )
    return matrix


def kernel_spectrum(kernel: Any, width: Any, grid: Grid, n_series: int) -> Spectrum:
    """Decompose the kernel; a built-in one is a product, taken an axis at a time."""
    size = math.prod(map(len, grid)) if callable(kernel) else max(map(len, grid))
    check_memory(6 * size**2, f"A kernel on {size} points", "Thin the grid")
    if callable(kernel):
        matrices = [kernel_matrix(kernel, width, grid_points(grid), grid)]
    else:
        units = [to_unit(axis, axis) for axis in grid]
        matrices = [on_unit_axis(kernel, width, unit, unit) for unit in units]
    factors, spectra = [], []
    for matrix in matrices:
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -1e-8 * values[-1] or not np.allclose(matrix, matrix.T):
            raise ValueError("kernel must be symmetric and positive semi-definite.")
        kept = values > 1e-14 * values[-1]
        factors.append(vectors[:, kept])
        spectra.append(values[kept])
    return Spectrum(factors, np.repeat(reduce(np.kron, spectra), n_series))


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``|targets - left @ (scales * B)|^2 + alpha * penalty(B)``.

    The features are ``left @ diag(singular) @ right``, the targets are in the
    kernel's eigenbasis, and the operator is ``right.T @ B`` in that basis.
    """

    targets: Array
    left: Array
    singular: Array
    right: Array
    root_spectrum: Array

    @classmethod
    def of(cls, features: Array, targets: Array, root_spectrum: Array) -> "Problem":
        """Decompose the features."""
        if features.shape[1] > len(features):  # LAPACK is faster on tall matrices.
            right, singular, left = thin_svd(features.T)
            left, right = left.T, right.T
        else:
            left, singular, right = thin_svd(features)
        kept = singular > 1e-11 * singular.max(initial=0.0)
        return cls(targets, left[:, kept], singular[kept], right[kept], root_spectrum)

    @cached_property
    def scales(self) -> Array:
        """How strongly each entry of B acts on the fit."""
        return np.outer(self.singular, self.root_spectrum)

    @cached_property
    def projected(self) -> Array:
        """The part of the targets that the features can reach."""
        return self.left.T @ self.targets

    @cached_property
    def leverages(self) -> Array:
        """Each curve's share in each direction of the features."""
        return self.left**2

    @cached_property
    def _reader_products(self) -> Array:
        reader = self.right * np.resize(self.root_spectrum, self.right.shape[1])
        return reader @ reader.T

    def size(self, B: Array) -> float:
        """Return the Frobenius norm of the operator's kernel on the grid."""
        writer = B * self.root_spectrum
        return float(np.sqrt(abs(np.vdot(self._reader_products @ writer, writer))))


def rotate(
    values: Array, weights: Array, spectrum: Spectrum, lag_scales: Array, skip: int = 0
) -> tuple[Array, Array, Array]:
    """Return the arguments of `Problem.of` for centred values, from row `skip` on."""
    root = np.sqrt(spectrum.values)
    rows = np.arange(max(len(lag_scales), skip), len(values))
    smoothed = along_axes(values * weights, spectrum.factors) * root
    features = lags_before(smoothed, rows, len(lag_scales))
    features *= np.repeat(lag_scales, len(root))
    return features, along_axes(values[rows], spectrum.factors), root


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


def beats(errors: Array, rival: Array) -> bool:
    """Tell whether held-out errors are lower by more than a standard error."""
    gains = rival - errors
    return bool(gains.mean() > gains.std() / np.sqrt(len(gains)))


def is_as_good(errors: Array, best: Array) -> bool:
    """Tell whether held-out errors exceed the best neither clearly nor by much."""
    return not beats(best, errors) and errors.sum() <= (1 + _PRICE) * best.sum()


def tamest(best: int, errors: Sequence[Array], size: Callable[[int], float]) -> int:
    """Return `best`, or a far smaller operator that forecasts as well.

    Where the curves hardly vary, an operator can grow wild at no cost to forecasts.
    """
    by_error = np.argsort([error.sum() for error in errors], kind="stable").tolist()
    rivals = [i for i in by_error if i != best and is_as_good(errors[i], errors[best])]
    chosen, least = best, size(best) if rivals else 0.0
    for rival in rivals:
        if (rival_size := size(rival)) < _TAMER * least:
            chosen, least = rival, rival_size
    return chosen
