"""Functional autoregressions with a known operator."""

from functools import partial
from typing import Any

import numpy as np

from .._core.stats.bases import grid_points
from .._core.utils.checks import check_choice, check_int, check_real
from .._core.utils.random import generator
from .._core.utils.typing import Array, Seed
from ._simulate import autoregress, fdatagrid, unit_grid, with_burn_in


def make_far(
    n_curves: int = 100,
    n_points: int = 20,
    *,
    scenario: str = "A",
    n_basis: int = 6,
    strength: float = 0.5,
    surfaces: bool = False,
    return_operator: bool = False,
    random_state: Seed = None,
) -> Any:
    """Simulate a first-order autoregression on a cosine basis.

    These are the scenarios of sections 3.3 and 3.5 of Wen, *Statistical Analysis of
    High-dimensional Time Series*. The noise of each coefficient is uniform on
    (-0.1, 0.1).

    Parameters
    ----------
    n_curves : int, default=100
        The length of the series.
    n_points : int, default=20
        Grid points along each axis.
    scenario : {"A", "B", "C"}, default="A"
        The coefficients' transition matrix: diagonal; random; or, on surfaces, that
        of an operator which is constant within each quadrant.
    n_basis : int, default=6
        The number of basis functions, q.
    strength : float, default=0.5
        The size of the operator, kappa, from 0 to 1.
    surfaces : bool, default=False
        Simulate on the unit square. Scenario C always does.
    return_operator : bool, default=False
        Also return the true operator.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    X : FDataGrid
        The series.
    operator : callable
        Only on request. ``operator(r, s)`` is the matrix of its kernel between two
        sets of points, like :meth:`skfts.FARForecaster.evaluate_operator`.

    Examples
    --------
    >>> from skfts.datasets import make_far
    >>> make_far(50, 10, scenario="C", random_state=0).data_matrix.shape
    (50, 10, 10, 1)
    """
    check_choice(scenario, "scenario", "A", "B", "C")
    rng, q = generator(random_state), check_int(n_basis, "n_basis")
    grid = (unit_grid(n_points),) * (2 if surfaces or scenario == "C" else 1)
    transition = np.eye(q)
    if scenario == "B":
        transition = rng.standard_normal((q, q))
        transition /= np.linalg.norm(transition, 2)
    elif scenario == "C":
        transition = _quadrant_transition(q)
    transition *= check_real(strength, "strength", 0, 1)
    noise = rng.uniform(-0.1, 0.1, (with_burn_in(n_curves), q))
    values = autoregress(transition, noise) @ _cosines(grid_points(grid), q).T
    X = fdatagrid(values.reshape(n_curves, *map(len, grid)), grid)
    return (X, partial(_operator, transition)) if return_operator else X


def _cosines(points: Any, q: int) -> Array:
    rows = np.reshape(points, (len(points), -1))
    angles = np.pi * rows.shape[1] * np.outer(rows.sum(axis=1), np.arange(q))
    return np.cos(angles) * np.where(np.arange(q), np.sqrt(2), 1)


def _operator(transition: Array, r: Any, s: Any) -> Array:
    return _cosines(r, len(transition)) @ transition @ _cosines(s, len(transition)).T


def _quadrant_transition(q: int) -> Array:
    k = np.arange(1, q)
    # Over half an axis exp(2 pi i k s) integrates to +-i / (pi k) for odd k, else 0.
    on_diagonal = np.append(0.25, -np.sqrt(2) * (k % 2) / (np.pi * k) ** 2)
    off_diagonal = np.append(0.25, -on_diagonal[1:])
    return 2 * (
        np.outer(on_diagonal, on_diagonal) + np.outer(off_diagonal, off_diagonal)
    )
