"""Autocovariances of a centred panel Y of shape (times, coordinates, series).

Entry (i, j) at lag k is the matrix ``Y[:-k, :, i].T @ Y[k:, :, j] / (n - k)``. The
whole of it, with (coordinates x series) squared values, is never held.
"""

from collections.abc import Iterator

import numpy as np

from .._core.utils.resources import batch_size
from .._core.utils.typing import Array

_N_FOLDS = 5
# A threshold tuned on one fold is too high for the whole sample. Chance norms fall by
# the root of a fifth, 0.45, and true ones stay; this value was settled on simulations.
_TO_WHOLE_SAMPLE = 0.55


def slices(Y: Array, lag: int, times: Array | None = None) -> Iterator[Array]:
    """Yield, for each coordinate of the earlier curve, a stack of p x p slices."""
    n, r, p = Y.shape
    early, late = (
        (Y[: n - lag], Y[lag:]) if times is None else (Y[times], Y[times + lag])
    )
    for a in range(r):
        block = early[:, a].T @ late.reshape(len(late), -1) / len(late)
        yield block.reshape(p, r, p).transpose(1, 0, 2)


def squared_norms(Y: Array, lags: range) -> Array:
    """Return the squared Hilbert-Schmidt norm of every entry at each lag."""
    n, r, p = Y.shape
    norms = np.zeros((len(lags), p, p))
    if r * r <= n or p > 8 * batch_size(n * n):
        for total, lag in zip(norms, lags, strict=True):
            for block in slices(Y, lag):
                total += np.einsum("bij,bij->ij", block, block)
        return norms
    # Each norm is the product of two series' Gram matrices, of which half suffices.
    series = np.ascontiguousarray(Y.transpose(2, 0, 1))
    grams = (series @ series.transpose(0, 2, 1)).reshape(p, -1)
    for total, lag in zip(norms, lags, strict=True):
        s, t = np.triu_indices(n - lag)
        early = grams.take(s * n + t, axis=1)
        early *= np.where(s == t, 1, 2) / (n - lag) ** 2
        total[:] = early @ grams.take((s + lag) * n + t + lag, axis=1).T
    return norms


def w_matrix(Y: Array, max_lag: int, masks: Array | None = None) -> Array:
    """Return W, the sum of the autocovariances' integrated squares from lag 0."""
    n, r, p = Y.shape
    if masks is None and n < 3 * r * p and n < 2 * batch_size(n):
        flat = Y.reshape(n, -1)
        gram, shifted = flat @ flat.T, np.zeros((n, n))
        for lag in range(max_lag + 1):
            shifted[: n - lag, : n - lag] += gram[lag:, lag:] / (n - lag) ** 2
        return Y.reshape(-1, p).T @ (shifted @ flat).reshape(-1, p)
    W = np.zeros((p, p))
    for lag in range(max_lag + 1):
        for block in slices(Y, lag):
            kept = block if masks is None else block * masks[lag]
            W += np.tensordot(kept, kept, axes=([0, 2], [0, 2]))
    return W


def link_strengths(
    Y: Array, rotation: Array, max_lag: int, masks: Array | None = None
) -> Array:
    """Return T, the largest norm of each rotated entry over lags of either sign."""
    if masks is None:
        squares = squared_norms(Y @ rotation, range(max_lag + 1))
    else:
        squares = np.zeros(masks.shape)
        for lag, total in enumerate(squares):
            for block in slices(Y, lag):
                total += ((rotation.T @ (block * masks[lag]) @ rotation) ** 2).sum(
                    axis=0
                )
    largest = np.sqrt(squares.max(axis=0).clip(0))
    return np.maximum(largest, largest.T)


def validated_threshold(Y: Array, lag: int) -> float:
    """Return the threshold for the whole sample, from that which suits a block."""
    return _TO_WHOLE_SAMPLE * block_threshold(Y, lag)


def block_threshold(Y: Array, lag: int) -> float:
    """Return the threshold under which each block's entries best match the rest's."""
    times, p = np.arange(len(Y) - lag), Y.shape[2]
    folds = np.array_split(times, min(_N_FOLDS, len(times)))
    squares, products = np.zeros((2, len(folds), p, p))
    for whole, *parts in zip(
        slices(Y, lag), *(slices(Y, lag, f) for f in folds), strict=True
    ):
        for i, part in enumerate(parts):
            squares[i] += np.einsum("bij,bij->ij", part, part)
            products[i] += np.einsum("bij,bij->ij", part, whole)
    shares = np.array([len(fold) / len(times) for fold in folds])[:, None, None]
    with_rest = (products - shares * squares) / (1 - shares)
    # Keeping an entry changes the error by this much, so the best cut is exact.
    order = np.argsort(-squares, axis=None)
    changes = np.append(0, (squares - 2 * with_rest).ravel()[order].cumsum())
    ranked = squares.ravel()[order]
    norms, best = np.sqrt(np.r_[ranked[0], ranked, 0]), int(changes.argmin())
    return float((norms[best] + norms[best + 1]) / 2)
