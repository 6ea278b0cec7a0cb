"""Distances between an estimate and the truth of a simulation."""

from typing import Any

import numpy as np
from scipy.linalg import orth
from sklearn.utils import check_array

from .._core.stats.bases import trapezoid_weights
from .._core.utils.checks import check_int


def mise(true: Any, estimate: Any, weights: Any = None) -> float:
    """Return the integrated squared error of an operator, relative to its size.

    Parameters
    ----------
    true, estimate : array-like of shape (n_points, n_points)
        The kernels of two operators, evaluated on the same points.
    weights : array-like of shape (n_points,), optional
        Quadrature weights; by default the trapezoid rule on an even grid.

    Returns
    -------
    float
        The error; the zero operator scores 1.

    Examples
    --------
    >>> from skfts.metrics import mise
    >>> mise([[2, 2], [2, 2]], [[1, 1], [1, 1]])
    0.25
    """
    true, estimate = check_array(true), check_array(estimate)
    if true.shape != estimate.shape or len(true) != true.shape[1] or not true.any():
        raise ValueError(
            "mise needs two square matrices of one shape, the first not zero; got "
            f"shapes {true.shape} and {estimate.shape}."
        )
    if weights is None:
        weights = trapezoid_weights(np.arange(len(true)))
    error, size = (weights @ A**2 @ weights for A in (estimate - true, true))
    return float(error / size)


def subspace_distance(A: Any, B: Any) -> float:
    """Return the distance between the column spaces of two matrices.

    This is (31) of Chang, Fang, Qiao and Yao, *On the Modelling and Prediction of
    High-dimensional Functional Time Series*.

    Parameters
    ----------
    A, B : array-like of shape (n_series, n_columns)
        The matrices, whose widths may differ.

    Returns
    -------
    float
        0 for the same space, and 1 for orthogonal ones.

    Examples
    --------
    >>> from skfts.metrics import subspace_distance
    >>> subspace_distance([[1], [0]], [[0], [2]])
    1.0
    """
    A, B = orth(check_array(A)), orth(check_array(B))
    if len(A) != len(B) or not (A.size and B.size):
        raise ValueError(
            f"A and B must be non-zero and equally tall: {len(A)}, {len(B)}."
        )
    overlap = np.sum((A.T @ B) ** 2) / max(A.shape[1], B.shape[1])
    return float(np.sqrt(max(1 - overlap, 0.0)))


def hausdorff(true: Any, found: Any, n_samples: int | None = None) -> float:
    """Return the furthest that a point of either set lies from the other set.

    Parameters
    ----------
    true, found : array-like of int
        Change points.
    n_samples : int, optional
        The length of the series. If given, the distance is a share of it.

    Returns
    -------
    float
        The distance. It is 0 between empty sets. If only one is empty it is
        infinite, or 1 as a share.

    Examples
    --------
    >>> from skfts.metrics import hausdorff
    >>> hausdorff([100, 200], [97, 201]), hausdorff([100, 200], [97, 201], 300)
    (3.0, 0.01)
    """
    gaps = np.abs(np.subtract.outer(np.ravel(true), np.ravel(found), dtype=float))
    worst = max(gaps.min(axis, initial=np.inf).max(initial=0.0) for axis in (0, 1))
    if n_samples is None:
        return float(worst)
    return min(float(worst) / check_int(n_samples, "n_samples"), 1.0)
