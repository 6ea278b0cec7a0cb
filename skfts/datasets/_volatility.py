"""Returns with a functional stochastic volatility."""

from typing import Any

import numpy as np

from .._core.stats.bases import fourier_basis
from .._core.utils.checks import check_choice, check_int
from .._core.utils.random import generator
from .._core.utils.typing import Seed
from ._simulate import autoregress, brownian_motion, fdatagrid, with_burn_in


def make_stochastic_volatility(
    n_curves: int = 750,
    n_points: int = 100,
    *,
    signal: str = "high",
    return_log_variance: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate Brownian returns whose log-variance is an autoregression.

    This is section 5.4 of Bhattacharjee, *Estimation of Prediction Error and
    Stochastic Volatility Model for Functional Time Series*: 31 Fourier functions,
    and a random operator of norm 0.8.

    Parameters
    ----------
    n_curves : int, default=750
        The length of the series.
    n_points : int, default=100
        The size of the grid, which starts just after 0.
    signal : {"high", "low"}, default="high"
        The noise of the j-th coefficient has standard deviation 1.5 ** -j if low,
        and four times that if high. The thesis does not give its factor.
    return_log_variance : bool, default=False
        Also return the hidden log-variance.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    FDataGrid or tuple of FDataGrid
        The returns, and on request the log-variance.

    Examples
    --------
    >>> from skfts.datasets import make_stochastic_volatility
    >>> make_stochastic_volatility(20, signal="low", random_state=0).data_matrix.shape
    (20, 100, 1)
    """
    factor = 4 if check_choice(signal, "signal", "high", "low") == "high" else 1
    rng, spread = generator(random_state), 1.5 ** -np.arange(1, 32)
    grid = np.arange(1, check_int(n_points, "n_points") + 1) / n_points
    transition = rng.normal(0, np.outer(spread, spread))
    transition *= 0.8 / np.linalg.norm(transition, 2)
    noise = rng.normal(0, factor * spread, (with_burn_in(n_curves), len(spread)))
    hidden = autoregress(transition, noise) @ fourier_basis(grid, len(spread))
    returns = fdatagrid(np.exp(hidden / 2) * brownian_motion(rng, n_curves, grid), grid)
    return (returns, fdatagrid(hidden, grid)) if return_log_variance else returns
