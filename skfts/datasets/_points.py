"""The simulations of Bueno-Larraz and Klepsch."""

from typing import Any

import numpy as np

from .._core.stats.bases import fourier_basis
from .._core.utils.checks import check_choice, check_int, check_real
from .._core.utils.random import generator
from .._core.utils.typing import Array, Seed
from ._simulate import (
    BURN_IN,
    autoregress,
    brownian_motion,
    fdatagrid,
    unit_grid,
    with_burn_in,
)

_TRUE_POINTS = np.array([0.3, 0.5, 0.9])


def make_sparse_far(
    n_curves: int = 115,
    n_points: int = 101,
    *,
    coefficients: str = "sine",
    return_exact: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate curves that depend on the last one only at 0.3, 0.5 and 0.9.

    The noise is Brownian motion.

    Parameters
    ----------
    n_curves : int, default=115
        The length of the series.
    n_points : int, default=101
        The size of the grid, which need not hold the three points.
    coefficients : {"sine", "half-sine", "log"}, default="sine"
        The j-th coefficient function: sin(30 pi s / j), half of that, or
        log((1 + s) / j). The sine model has a root of -1, so its variance grows;
        halved, it is stationary and fits the paper's table.
    return_exact : bool, default=False
        Also return the expectation of each curve given the past.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    FDataGrid or tuple of FDataGrid
        The series, and on request the exact forecasts.

    Examples
    --------
    >>> from skfts.datasets import make_sparse_far
    >>> make_sparse_far(coefficients="log", random_state=0).data_matrix.shape
    (115, 101, 1)
    """
    check_choice(coefficients, "coefficients", "sine", "half-sine", "log")
    grid, j = unit_grid(n_points), np.arange(1, 4)[:, None]
    fine = np.union1d(grid, _TRUE_POINTS)
    sines = np.sin(30 * np.pi * fine / j)
    by_name = {"sine": sines, "half-sine": sines / 2, "log": np.log((1 + fine) / j)}
    functions = by_name[coefficients]
    at, kept = np.searchsorted(fine, _TRUE_POINTS), np.searchsorted(fine, grid)
    noise = brownian_motion(generator(random_state), with_burn_in(n_curves) + 1, fine)
    exact = autoregress(functions[:, at].T, noise[:, at])[:-1] @ functions[:, kept]
    return _result(exact, noise[BURN_IN + 1 :, kept], grid, return_exact)


def make_ornstein_uhlenbeck(
    n_curves: int = 115,
    n_points: int = 101,
    *,
    rate: float = 1.0,
    return_exact: bool = False,
    random_state: Seed = None,
) -> Any:
    """Cut an Ornstein-Uhlenbeck path into curves; only the last point predicts.

    Parameters
    ----------
    n_curves : int, default=115
        The length of the series.
    n_points : int, default=101
        The size of the grid.
    rate : float, default=1.0
        The rate of return to zero, theta.
    return_exact : bool, default=False
        Also return the expectation of each curve given the past.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    FDataGrid or tuple of FDataGrid
        The series, and on request the exact forecasts.

    Examples
    --------
    >>> from skfts.datasets import make_ornstein_uhlenbeck
    >>> values = make_ornstein_uhlenbeck(random_state=0).data_matrix
    >>> bool(abs(values[0, -1] - values[1, 0]) < 1e-12)
    True
    """
    from scipy.signal import lfilter

    grid = unit_grid(n_points)
    decay = np.exp(-check_real(rate, "rate", strict=True) * grid)
    shape = (with_burn_in(n_curves) + 1, n_points)
    shocks = generator(random_state).standard_normal(shape) * (grid > 0)
    noise = lfilter([np.sqrt((1 - decay[1] ** 2) / (2 * rate))], [1, -decay[1]], shocks)
    ends = autoregress(decay[-1:, None], noise[:, -1:])
    return _result(ends[:-1] * decay, noise[BURN_IN + 1 :], grid, return_exact)


def make_fourier_far(
    n_curves: int = 115,
    n_points: int = 101,
    *,
    n_basis: int = 15,
    strength: float = 0.8,
    return_exact: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate an autoregression on a Fourier basis, with no sparse structure.

    As in Aue, Norinho and Hörmann, the noise of the l-th coefficient has standard
    deviation 1 / l, and the random transition matrix is scaled likewise.

    Parameters
    ----------
    n_curves : int, default=115
        The length of the series.
    n_points : int, default=101
        The size of the grid.
    n_basis : int, default=15
        The number of basis functions.
    strength : float, default=0.8
        The norm of the operator.
    return_exact : bool, default=False
        Also return the expectation of each curve given the past.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    FDataGrid or tuple of FDataGrid
        The series, and on request the exact forecasts.

    Examples
    --------
    >>> from skfts.datasets import make_fourier_far
    >>> len(make_fourier_far(50, random_state=0))
    50
    """
    rng, grid = generator(random_state), unit_grid(n_points)
    spread = 1 / np.arange(1, check_int(n_basis, "n_basis") + 1)
    transition = rng.normal(0, np.outer(spread, spread))
    transition *= check_real(strength, "strength", 0, 1) / np.linalg.norm(transition, 2)
    noise = rng.normal(0, spread, (with_burn_in(n_curves) + 1, n_basis))
    basis = fourier_basis(grid, n_basis)
    exact = autoregress(transition, noise)[:-1] @ transition.T @ basis
    return _result(exact, noise[BURN_IN + 1 :] @ basis, grid, return_exact)


def _result(exact: Array, noise: Array, grid: Array, return_exact: bool) -> Any:
    X = fdatagrid(exact + noise, grid)
    return (X, fdatagrid(exact, grid)) if return_exact else X
