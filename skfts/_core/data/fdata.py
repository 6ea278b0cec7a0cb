"""The grid on which curves in a scikit-fda basis are evaluated."""

import math
from typing import Any

import numpy as np

from ..utils.typing import Array, Grid

_POINTS_PER_FUNCTION = 4


def basis_grid(basis: Any) -> Grid:
    """Return a grid that resolves every function of a basis."""
    per_axis = round(basis.n_basis ** (1 / basis.dim_domain))
    size = max(_POINTS_PER_FUNCTION * per_axis, 100 if basis.dim_domain == 1 else 20)
    grid = []
    for axis, (low, high) in enumerate(basis.domain_range):
        factors = _factors(basis, axis)
        n_steps = max(size, *(_steps_needed(factor) for factor in factors))
        points = np.linspace(low, high, n_steps + 1)
        for factor in factors:
            points = _within_knots(points, getattr(factor, "knots", ()))
        grid.append(points)
    return tuple(grid)


def _factors(basis: Any, axis: int) -> list[Any]:
    """List the plain bases that vary along one axis of a tensor or vector basis."""
    parts = getattr(basis, "basis_list", None)
    if parts is None:
        return [basis]
    if parts[0].dim_domain < basis.dim_domain:
        return _factors(parts[axis], 0) if axis < len(parts) else [basis]
    return [factor for part in parts for factor in _factors(part, axis)]


def _steps_needed(basis: Any) -> int:
    """Count the even steps that a basis needs over all the periods in its domain."""
    if basis.dim_domain > 1:
        return 0
    low, high = basis.domain_range[0]
    n_periods = (high - low) / getattr(basis, "period", high - low)
    is_fast = n_periods > 1 + 1e-9
    per_period = _POINTS_PER_FUNCTION if is_fast else 1
    return math.ceil(per_period * basis.n_basis * max(n_periods, 1) - 1e-9)


def _within_knots(points: Array, knots: Any) -> Array:
    """Add points to each span between knots that the grid passes over."""
    knots = np.unique(knots)
    knots = knots[(knots >= points[0]) & (knots <= points[-1])]
    is_narrow = np.diff(knots) < np.diff(points).max() * (1 - 1e-9)
    for low, high in zip(knots[:-1][is_narrow], knots[1:][is_narrow], strict=True):
        margin = (high - low) / 100
        outside = (points < low - margin) | (points > high + margin)
        added = np.linspace(low, high, _POINTS_PER_FUNCTION + 1)
        points = np.union1d(points[outside], added)
    return points
