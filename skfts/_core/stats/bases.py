"""Quadrature and bases on product grids."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..utils.checks import check_int
from ..utils.typing import Array, Grid


def trapezoid_weights(points: Array) -> Array:
    """Return the trapezoid weights of one axis; a lone point weighs one."""
    if len(points) == 1:
        return np.ones(1)
    half_gaps = np.diff(points) / 2
    return np.append(half_gaps, 0.0) + np.append(0.0, half_gaps)


def grid_weights(grid: Grid) -> Array:
    """Return the weights of a product grid, flattened in C order."""
    return reduce(np.multiply.outer, map(trapezoid_weights, grid)).ravel()


def grid_points(grid: Grid) -> Array:
    """List the points of a product grid as rows, in C order."""
    return np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1).reshape(-1, len(grid))


def to_unit(points: Array, axis: Array) -> Array:
    """Map points by the affine map that takes `axis` to [0, 1]."""
    return (points - axis[0]) / (axis[-1] - axis[0] or 1.0)


def along_axes(rows: Array, matrices: Sequence[Array]) -> Array:
    """Multiply rows by the Kronecker product of `matrices` without forming it.

    Each row is a flattened product grid. Any trailing axis, such as the series of
    a panel, is left as it is.
    """
    if len(matrices) == 1 and len(matrices[0]) == rows.shape[1]:
        return rows @ matrices[0]
    shape = [len(matrix) for matrix in matrices]
    trailing = rows.shape[1] // int(np.prod(shape))
    block = rows.reshape(len(rows), *shape, trailing)
    for axis, matrix in enumerate(matrices, start=1):
        block = np.moveaxis(np.tensordot(block, matrix, axes=(axis, 0)), -1, axis)
    return block.reshape(len(rows), int(np.prod(block.shape[1:])))


def fourier_basis(grid: Array, count: int) -> Array:
    """Return, as rows, the constant and then sines and cosines in turn."""
    index = np.arange(count)[:, None]
    angle = 2 * np.pi * ((index + 1) // 2) * grid
    waves = np.sqrt(2) * np.where(index % 2, np.sin(angle), np.cos(angle))
    return np.where(index == 0, 1.0, waves)


def spline_design(unit_points: Array, n_basis: int, derivative: int = 0) -> Array:
    """Evaluate cubic B-splines with equally spaced knots on [0, 1]."""
    from scipy.interpolate import BSpline

    knots = np.r_[0, 0, 0, np.linspace(0, 1, n_basis - 2), 1, 1, 1]
    return BSpline(knots, np.eye(n_basis), 3)(unit_points, nu=derivative)


def spline_counts(n_basis: Any, grid: Grid) -> list[int]:
    """Validate `n_basis`, one count or one per axis, against the grid."""
    counts = list(n_basis) if np.ndim(n_basis) else [n_basis] * len(grid)
    if len(counts) != len(grid):
        raise ValueError(
            f"n_basis has {len(counts)} entries, but the domain has {len(grid)} axes."
        )
    for count, axis in zip(counts, grid, strict=True):
        if check_int(count, "n_basis", 4, "None") > len(axis):
            raise ValueError(
                f"n_basis={count} exceeds the {len(axis)} grid points. Lower it, or "
                "use n_basis=None for the raw grid."
            )
    return [int(count) for count in counts]


def spline_maps(grid: Grid, n_basis: Any) -> tuple[list[Array], list[Array]]:
    """Return the maps, per axis, from grid coordinates to spline ones and back.

    Both sets of coordinates are orthonormal, and the way in is plain least squares.
    With `n_basis=None` the lists are empty, which `along_axes` takes as identity.
    """
    if n_basis is None:
        return [], []
    maps = [
        _axis_maps(axis.tobytes(), count)
        for axis, count in zip(grid, spline_counts(n_basis, grid), strict=True)
    ]
    return [pair[0] for pair in maps], [pair[1] for pair in maps]


@lru_cache(maxsize=8)  # A backtest asks for the same maps at every origin.
def _axis_maps(axis_bytes: bytes, n_basis: int) -> tuple[Array, Array]:
    axis = np.frombuffer(axis_bytes)
    design = spline_design(to_unit(axis, axis), n_basis)
    if np.linalg.matrix_rank(design) < n_basis:
        raise ValueError(
            f"n_basis={n_basis} puts B-splines where the grid has too few points to "
            "determine them. Lower it, or use n_basis=None for the raw grid."
        )
    root = np.sqrt(trapezoid_weights(axis))[:, None]
    orthonormal, triangle = np.linalg.qr(root * design)
    return (triangle @ np.linalg.pinv(design)).T / root, orthonormal.T
