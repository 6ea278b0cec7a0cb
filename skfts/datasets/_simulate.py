"""Pieces that several simulations share."""

from typing import Any

import numpy as np

from .._core.utils.checks import check_int
from .._core.utils.typing import Array, CurvesLike

BURN_IN = 100


def unit_grid(n_points: int) -> Array:
    """Return evenly spaced points on [0, 1]."""
    return np.linspace(0, 1, check_int(n_points, "n_points", 2))


def with_burn_in(n_curves: int) -> int:
    """Return how many curves to simulate in order to keep `n_curves`."""
    return check_int(n_curves, "n_curves") + BURN_IN


def brownian_motion(rng: np.random.Generator, n_curves: int, grid: Array) -> Array:
    """Return standard Brownian paths that start at 0."""
    steps = rng.standard_normal((n_curves, len(grid)))
    return np.cumsum(steps * np.sqrt(np.diff(grid, prepend=0.0)), axis=1)


def autoregress(transition: Array, noise: Array) -> Array:
    """Run ``x[t] = transition @ x[t - 1] + noise[t]``, and drop the burn-in."""
    series = noise.copy()
    for t in range(1, len(series)):
        series[t] += transition @ series[t - 1]
    return series[BURN_IN:]


def fdatagrid(values: Array, grid: Any) -> CurvesLike:
    """Wrap simulated values; scikit-fda is imported only now, as that is slow."""
    from skfda import FDataGrid

    return FDataGrid(values, grid)
