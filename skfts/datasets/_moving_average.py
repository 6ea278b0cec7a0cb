"""A functional moving average."""

import numpy as np

from .._core.stats.bases import fourier_basis
from .._core.utils.checks import check_int
from .._core.utils.random import generator
from .._core.utils.typing import CurvesLike, Seed
from ._simulate import fdatagrid, unit_grid


def make_moving_average(
    n_curves: int = 100, n_points: int = 50, *, random_state: Seed = None
) -> CurvesLike:
    """Simulate a first-order moving average on 21 Fourier functions.

    This is section 4.5 of Bhattacharjee, *Estimation of Prediction Error and
    Stochastic Volatility Model for Functional Time Series*. The j-th coefficient has
    noise of standard deviation 1.5 ** -j, and weighs the last by (j + 1) ** -1.5.

    Parameters
    ----------
    n_curves : int, default=100
        The length of the series.
    n_points : int, default=50
        The size of the grid.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    FDataGrid
        The series.

    Examples
    --------
    >>> from skfts.datasets import make_moving_average
    >>> make_moving_average(random_state=0).data_matrix.shape
    (100, 50, 1)
    """
    j, grid = np.arange(1, 22), unit_grid(n_points)
    shape = (check_int(n_curves, "n_curves") + 1, len(j))
    noise = generator(random_state).normal(0, 1.5**-j, shape)
    coefficients = noise[1:] + (j + 1) ** -1.5 * noise[:-1]
    return fdatagrid(coefficients @ fourier_basis(grid, len(j)), grid)
