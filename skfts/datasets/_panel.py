"""Panels that are mixtures of uncorrelated groups."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._core.stats.bases import fourier_basis
from .._core.utils.checks import check_choice, check_int, check_real
from .._core.utils.random import generator
from .._core.utils.typing import Array, Seed
from ._simulate import autoregress, fdatagrid, unit_grid, with_burn_in


def make_panel(
    n_curves: int = 200,
    n_points: int = 30,
    *,
    example: int = 1,
    scaling: str = "radius",
    return_truth: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate a dense mixture of groups of sizes 1, 2, 3, ...

    These are the examples of section 5.1 of Chang, Fang, Qiao and Yao, *On the
    Modelling and Prediction of High-dimensional Functional Time Series*. A group
    holds shifted copies of one autoregression, each in its own white noise.

    Parameters
    ----------
    n_curves : int, default=200
        The length of the series.
    n_points : int, default=30
        The size of the grid.
    example : {1, 2, 3}, default=1
        6, 10 or 15 series, in 3, 4 or 5 groups.
    scaling : {"radius", "norm"}, default="radius"
        What of each transition matrix is set between 0.5 and 1: its spectral radius,
        as the paper's text says, or its spectral norm, which fits its tables.
    return_truth : bool, default=False
        Also return the mixing matrix and the groups of its columns.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    X : FDataGrid
        The panel.
    mixing : ndarray of shape (n_series, n_series)
        Only on request: the map from components to series.
    groups : list of list of int
        Only on request: the components in each group.

    Examples
    --------
    >>> from skfts.datasets import make_panel
    >>> make_panel(return_truth=True, random_state=0)[2]
    [[0], [1, 2], [3, 4, 5]]
    """
    sizes = list(range(1, check_choice(example, "example", 1, 2, 3) + 3))
    rng = generator(random_state)
    mixing = rng.uniform(-3, 3, (sum(sizes), sum(sizes)))
    return _mixture(rng, n_curves, n_points, sizes, mixing, scaling, return_truth)


def make_large_panel(
    n_curves: int = 200,
    n_points: int = 30,
    *,
    n_series: int = 30,
    leakage: float = 0.1,
    scaling: str = "radius",
    return_truth: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate a sparse mixture of groups of three: section 5.2 of the same paper.

    Parameters
    ----------
    n_curves, n_points, scaling, return_truth, random_state
        As for :func:`make_panel`.
    n_series : int, default=30
        The number of series, mixed in blocks of six. The last block and group are
        smaller where it is no multiple of six.
    leakage : float, default=0.1
        The size of two further entries in each row of the mixing matrix, delta.

    Returns
    -------
    FDataGrid or tuple
        As for :func:`make_panel`.

    Examples
    --------
    >>> from skfts.datasets import make_large_panel
    >>> make_large_panel(50, random_state=0).data_matrix.shape
    (50, 30, 30)
    """
    rng, p = generator(random_state), check_int(n_series, "n_series", 2)
    mixing = block_diag(*rng.uniform(-3, 3, (-(-p // 6), 6, 6)))[:p, :p]
    for row in mixing:
        row[rng.choice(p, 2, replace=False)] += check_real(
            leakage, "leakage"
        ) * rng.uniform(-1, 1, 2)
    sizes = np.bincount(np.arange(p) // 3).tolist()
    return _mixture(rng, n_curves, n_points, sizes, mixing, scaling, return_truth)


def _mixture(
    rng: np.random.Generator,
    n: int,
    n_points: int,
    sizes: list[int],
    mixing: Array,
    scaling: str,
    return_truth: bool,
) -> Any:
    check_choice(scaling, "scaling", "radius", "norm")
    length, signals = with_burn_in(n), []
    for size in sizes:
        transition = rng.uniform(-3, 3, (5, 5))
        spectrum = np.linalg.eigvals if scaling == "radius" else np.linalg.svdvals
        transition *= rng.uniform(0.5, 1) / np.abs(spectrum(transition)).max()
        path = autoregress(transition, rng.standard_normal((length + size, 5)))
        signals += [path[shift : shift + n] for shift in range(size)]
    coefficients = (
        rng.standard_normal((n, 10, len(mixing))) / 2 ** np.arange(10)[:, None]
    )
    coefficients[:, :5] += np.stack(signals, axis=-1)
    grid = unit_grid(n_points)
    X = fdatagrid(fourier_basis(grid, 10).T @ (coefficients @ mixing.T), grid)
    groups = np.split(np.arange(len(mixing)), np.cumsum(sizes)[:-1])
    return (X, mixing, [group.tolist() for group in groups]) if return_truth else X
