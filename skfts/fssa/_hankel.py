"""The truncated SVD of a block-Hankel matrix, and averaging back to a series.

Column j of the trajectory matrix stacks rows j to j + window - 1 of the series.
Left vectors are held as (window, n_coordinates, n_triples).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.sparse.linalg import LinearOperator, eigsh

from .._core.stats.linalg import ROUNDING, fix_signs, thin_svd
from .._core.utils.typing import Array

_LARGEST_GRAM = 1200
_LARGEST_DENSE = 20_000_000


def trajectory_svd(Z: Array, window: int, count: int) -> tuple[Array, Array, Array]:
    """Return the leading left vectors, singular values and right vectors (columns).

    Triples beyond the numerical rank are dropped.
    """
    n_rows, n_columns = window * Z.shape[1], len(Z) - window + 1
    scale = np.abs(Z).max()
    Z = Z / (scale or 1.0)  # The Gram matrix squares the values.
    small = min(n_rows, n_columns) <= 2 * count + 20 or scale == 0
    if not small:
        left, values, right = _iterative_svd(Z, window, count)
    # Squaring loses values below about 1e-8 of the largest.
    if small or (values[-1] < 1e-6 * values[0] and n_rows * n_columns < _LARGEST_DENSE):
        left, values, right = thin_svd(_lagged(Z, window).T)
    kept = min(count, int((values > ROUNDING * values[0]).sum()))
    signs = fix_signs(right[:kept])
    left = (left[:, :kept] * signs).reshape(window, Z.shape[1], kept)
    return left, values[:kept] * scale, right[:kept].T * signs


def rolling_left_vectors(
    Z: Array, window: int, count: int, starts: Array, stops: Array
) -> Iterator[Array | None]:
    """Yield the leading left vectors of each ``Z[start:stop]``, from one Gram matrix.

    None stands for a stretch that needs the care of `trajectory_svd`.
    """
    usable = len(Z) <= _LARGEST_GRAM and 1e-100 < np.abs(Z).max() < 1e100
    gram = _lag_gram(Z, window) if usable else None
    for start, stop in zip(starts, stops, strict=True):
        columns = slice(start, stop - window + 1)
        if gram is None or stop - start - window <= 2 * count + 20:
            yield None
            continue
        block = gram[columns, columns].copy()
        if not block.any():
            yield None
            continue
        right = _leading_eigenvectors(block, count)[:, ::-1].copy()
        image = sliding_window_view(Z[start:stop], len(right), axis=0) @ right
        squares = np.einsum("ldk,ldk->k", image, image)
        accurate = squares.min() > 1e-6 * np.trace(gram[: columns.stop])
        yield image / np.sqrt(squares) if accurate else None


def _lagged(Z: Array, window: int) -> Array:
    """View the lagged vectors as rows, without a copy."""
    return sliding_window_view(Z.ravel(), window * Z.shape[1])[:: Z.shape[1]]


def _iterative_svd(Z: Array, window: int, count: int) -> tuple[Array, Array, Array]:
    n_columns = len(Z) - window + 1
    if n_columns <= _LARGEST_GRAM and len(Z) <= 2 * _LARGEST_GRAM:
        right = _leading_eigenvectors(_lag_gram(Z, window), count)
        image = sliding_window_view(Z, n_columns, axis=0) @ right
        basis = np.linalg.qr(image.reshape(-1, count))[0]
        projected = lag_coefficients(Z, basis.reshape(image.shape))
    else:
        product = _FFTProduct(Z, window)
        size = window * Z.shape[1]
        gram = LinearOperator(
            (size, size), lambda u: product.left(product.right(u)), dtype=float
        )
        basis = _leading_eigenvectors(gram, count)
        projected = np.column_stack([product.right(u) for u in basis.T])
    # A Rayleigh-Ritz step on the matrix itself restores the digits lost in squaring.
    right, values, rotation = thin_svd(projected)
    return basis @ rotation.T, values, right.T


def _leading_eigenvectors(gram: Array | LinearOperator, count: int) -> Array:
    start = np.random.default_rng(0).standard_normal(gram.shape[0])
    return np.ascontiguousarray(eigsh(gram, count, v0=start, tol=1e-11)[1])


def _lag_gram(Z: Array, window: int) -> Array:
    """Return the products of all lagged vectors from those of the curves."""
    n = len(Z)
    # In rows one entry longer, the diagonals of the products line up as columns.
    skewed = np.zeros((n + 1, n + 2))
    sums = skewed.ravel()[: (n + 1) ** 2].reshape(n + 1, n + 1)
    np.matmul(Z, np.ascontiguousarray(Z.T), out=sums[1:, 1:])
    for above, row in pairwise(skewed):
        row += above
    return sums[window:, window:] - sums[:-window, :-window]


class _FFTProduct:
    """Products with the trajectory matrix by overlap-save, in time linear in n."""

    def __init__(self, Z: Array, window: int) -> None:
        self.window, self.n_columns = window, len(Z) - window + 1
        self.size = fft.next_fast_len(min(max(6 * window, 64), len(Z)), real=True)
        self.hop = self.size - window + 1
        self.n_segments = -(-self.n_columns // self.hop)
        shape = (self.size // 2 + 1, self.n_segments, Z.shape[1])
        self.spectra = np.empty(shape, complex)
        for i in range(self.n_segments):
            segment = Z[i * self.hop : i * self.hop + self.size]
            self.spectra[:, i] = fft.rfft(segment, self.size, axis=0)

    def right(self, u: Array) -> Array:
        """Multiply a left vector by the transpose."""
        spectrum = fft.rfft(u.reshape(self.window, -1), self.size, axis=0).conj()
        product = (self.spectra @ spectrum[:, :, None])[:, :, 0]
        return fft.irfft(product.T, self.size)[:, : self.hop].ravel()[: self.n_columns]

    def left(self, v: Array) -> Array:
        """Multiply a right vector by the matrix."""
        padded = np.pad(v, (0, self.n_segments * self.hop - len(v)))
        spectrum = fft.rfft(padded.reshape(-1, self.hop).T, self.size, axis=0).conj()
        product = (spectrum[:, None, :] @ self.spectra)[:, 0]
        return fft.irfft(product, self.size, axis=0)[: self.window].ravel()


def lag_coefficients(Z: Array, left: Array) -> Array:
    """Project each lagged vector on the left vectors.

    No FFT here: its rounding would carry later rows into earlier results.
    """
    size = len(Z) - len(left) + 1
    total = np.zeros((size, left.shape[2]))
    for lag, block in enumerate(np.ascontiguousarray(left)):
        total += Z[lag : lag + size] @ block
    return total


def diagonal_counts(window: int, n_columns: int) -> Array:
    """Count how often each row of the series appears in the trajectory matrix."""
    rows = np.arange(1, window + n_columns)
    return np.minimum(np.minimum(rows, rows[::-1]), min(window, n_columns))


def diagonal_sums(left: Array, coefficients: Array) -> Array:
    """Sum the anti-diagonals of lagged vectors with coefficients (..., columns, k)."""
    n = len(left) + coefficients.shape[-2] - 1
    size = fft.next_fast_len(n, real=True)
    series = coefficients.reshape(
        int(np.prod(coefficients.shape[:-2])), *coefficients.shape[-2:]
    )
    spectra = fft.rfft(series.transpose(1, 0, 2), size, axis=0)
    product = spectra @ fft.rfft(left, size, axis=0).transpose(0, 2, 1)
    sums = fft.irfft(product, size, axis=0)[:n].transpose(1, 0, 2)
    return sums.reshape(*coefficients.shape[:-2], n, left.shape[1])


def diagonal_average(left: Array, coefficients: Array) -> Array:
    """Return the series nearest to the lagged vectors with these coefficients."""
    counts = diagonal_counts(len(left), len(coefficients))
    return diagonal_sums(left, coefficients) / counts[:, None]


def weighted_correlations(left: Array, right: Array) -> Array:
    """Return the w-correlations of the series rebuilt from each triple."""
    root_counts = np.sqrt(diagonal_counts(len(left), len(right)))[:, None]
    count = right.shape[1]
    products = np.zeros((count, count))
    stride = max(4_000_000 // max(len(root_counts) * count, 1), 1)
    for start in range(0, left.shape[1] if count else 0, stride):
        block = left[:, start : start + stride]
        parts = np.array(
            [
                (diagonal_sums(block[:, :, [i]], right[:, [i]]) / root_counts).ravel()
                for i in range(count)
            ]
        )
        products += parts @ parts.T
    norms = np.sqrt(np.diag(products))
    return products / np.outer(norms, norms)
