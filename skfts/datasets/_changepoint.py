"""A regression whose coefficients change sign."""

from collections.abc import Sequence

import numpy as np

from .._core.utils.checks import check_int, check_real
from .._core.utils.random import generator
from .._core.utils.typing import Array, Seed


def make_changing_regression(
    n_samples: int = 600,
    n_features: int = 200,
    change_points: Sequence[int] = (120, 220, 350, 450),
    *,
    n_informative: int = 10,
    jump: float = 5.0,
    noise: float = 1.0,
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """Simulate a sparse regression whose coefficients flip sign at given rows.

    The defaults are those of Rinaldo, Wang, Wen, Willett and Yu, *Localizing
    Changes in High-Dimensional Regression Models*.

    Parameters
    ----------
    n_samples, n_features : int, default=600, 200
        The shape of X, whose entries are standard normal.
    change_points : list of int, default=(120, 220, 350, 450)
        The first row of each new segment, counted from 0.
    n_informative : int, default=10
        How many of the first columns matter, d0.
    jump : float, default=5.0
        The Euclidean size of each change, kappa.
    noise : float, default=1.0
        The standard deviation of the errors.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The regressors.
    y : ndarray of shape (n_samples,)
        The target.
    change_points : ndarray of int
        The true points.

    Examples
    --------
    >>> from skfts.datasets import make_changing_regression
    >>> X, y, points = make_changing_regression(random_state=0)
    >>> X.shape, points
    ((600, 200), array([120, 220, 350, 450]))
    """
    points = np.array(change_points, dtype=int)
    if (np.diff([0, *points, check_int(n_samples, "n_samples")]) <= 0).any():
        raise ValueError(f"change_points must increase from 1 to below {n_samples}.")
    check_int(n_features, "n_features", check_int(n_informative, "n_informative"))
    rng = generator(random_state)
    X = rng.standard_normal((n_samples, n_features))
    signs = (-1) ** np.searchsorted(points, np.arange(n_samples), side="right")
    size = check_real(jump, "jump") / (2 * np.sqrt(n_informative))
    errors = rng.normal(0, check_real(noise, "noise"), n_samples)
    return X, signs * size * X[:, :n_informative].sum(axis=1) + errors, points
