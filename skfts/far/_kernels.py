"""Reproducing kernels and their spectra on a product grid."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._core.stats.bases import grid_points, to_unit
from .._core.utils.memory import check_memory
from .._core.utils.typing import Array, Grid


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
