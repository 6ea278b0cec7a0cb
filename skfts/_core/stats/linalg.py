"""Decompositions that several families share."""

from typing import Any

import numpy as np
from scipy import linalg

from ..utils.typing import Array

# Variation below this share of the size of the data is taken for rounding.
ROUNDING = 1e-12


def fix_signs(rows: Array) -> Array:
    """Return the signs that make each row's first large entry positive."""
    if rows.size == 0:
        return np.ones(len(rows))
    size = np.abs(rows)
    # Not the largest entry itself: in symmetric functions rounding would choose.
    lead = (size > 0.7 * size.max(axis=1, keepdims=True)).argmax(axis=1)
    return np.where(rows[np.arange(len(rows)), lead] < 0, -1.0, 1.0)


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the thin SVD, also where LAPACK's fast routine fails on a low rank."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def principal_axes(
    rows: Array, count: int | None = None, size: float = 0.0
) -> tuple[Array, Array]:
    """Return the leading singular values of `rows`, and right vectors as rows.

    Directions lost in rounding are dropped, so there may be fewer than `count`.
    `size` is the norm of the data before any centring, which set that rounding.
    """
    wide = rows.shape[1] > rows.shape[0]
    gram = rows @ rows.T if wide else rows.T @ rows
    squares, vectors = np.linalg.eigh(gram)
    squares, vectors = squares[::-1][:count], vectors[:, ::-1][:, :count]
    if len(squares) and squares[-1] > 1e-8 * squares[0]:
        values = np.sqrt(squares)
        axes = vectors.T @ rows / values[:, None] if wide else vectors.T
    else:  # The Gram matrix has squared the small values away.
        _, values, axes = thin_svd(rows)
        values, axes = values[:count], axes[:count]
    kept = values > ROUNDING * max(values.max(initial=0.0), size)
    return values[kept], axes[kept] * fix_signs(axes[kept])[:, None]


def narrowed(rows: Array) -> Array:
    """Return rows with the same dot products, and no more columns than rows."""
    if rows.shape[1] <= len(rows):
        return rows
    return np.transpose(np.linalg.qr(rows.T, mode="r"))


def first_minimum(errors: Array, scale: float) -> int:
    """Return the first index at the minimum, so that rounding breaks no tie."""
    flat = np.where(np.isnan(errors), np.inf, errors).ravel()
    least = flat.min()  # An exact fit may round to below zero.
    return int(np.argmax(flat <= least + 1e-9 * abs(least) + 1e-20 * scale))


def centre(rows: Array) -> tuple[Array, Array]:
    """Return the mean and the centred rows; a column constant to rounding is zero."""
    mean = rows.mean(axis=0)
    centred = rows - mean
    centred[:, np.abs(centred).max(axis=0) <= ROUNDING * np.abs(mean)] = 0
    return mean, centred


def slope_of(rows: Array) -> Array:
    """Return the change per row of each column's least-squares line."""
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    return times @ rows / (times @ times)


def count_for_share(variances: Array, share: float) -> int:
    """Return how many leading variances it takes to reach a share of their sum."""
    reached = np.cumsum(variances) >= share * variances.sum()
    return int(reached.argmax()) + 1 if len(variances) else 0


def rms(values: Any) -> float:
    """Return the root mean square of all values that are not NaN."""
    return float(np.sqrt(mean_where_seen(np.ravel(values) ** 2)))


def mean_where_seen(values: Array) -> Array:
    """Return the mean of each column without its NaN, or NaN if that is all."""
    counts = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


def mean_or_zero(values: Array, axis: int | tuple[int, ...]) -> Array:
    """Return the mean of what is not NaN."""
    return ratio_or_zero(np.nansum(values, axis), np.sum(~np.isnan(values), axis))


def ratio_or_zero(top: Array, bottom: Array) -> Array:
    """Divide where the bottom is positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0)


def median_of_rows(values: Array) -> Array:
    """Return the median along axis 1. On few values, sorting is much the faster."""
    ranked, count = np.sort(values, axis=1), values.shape[1]
    return (ranked[:, (count - 1) // 2] + ranked[:, count // 2]) / 2


def quantile_where_seen(values: Array, level: float) -> Array:
    """Return the nearest order statistic along axis 0; NaN where none was seen."""
    counts = (~np.isnan(values)).sum(axis=0, keepdims=True)
    ranks = np.rint(level * np.maximum(counts - 1, 0)).astype(int)
    return np.take_along_axis(np.sort(values, axis=0), ranks, 0)[0]
