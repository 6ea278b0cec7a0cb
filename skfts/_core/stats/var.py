"""Vector autoregressions of centred series.

Coefficients have shape (order * d, d) and multiply the lags in a row, latest first.
"""

import numpy as np

from ..utils.typing import Array
from ..utils.warn import warn
from .linalg import first_minimum


def lags_before(series: Array, origins: Array, order: int) -> Array:
    """Return the `order` rows before each origin, side by side; zero before row 0."""
    rows = origins[:, None] - 1 - np.arange(order)
    lags = np.zeros((*rows.shape, series.shape[1]))
    lags[rows >= 0] = series[rows[rows >= 0]]
    return lags.reshape(len(origins), order * series.shape[1])


def regression_rows(series: Array, order: int, skip: int = 0) -> tuple[Array, Array]:
    """Return the lags and the targets, from row ``max(order, skip)`` on."""
    rows = np.arange(max(order, skip), len(series))
    return lags_before(series, rows, order), series[rows]


def fit_var(series: Array, order: int) -> Array:
    """Return the least-squares coefficients."""
    lags, targets = regression_rows(series, order)
    if lags.size == 0:
        return np.zeros((lags.shape[1], series.shape[1]))
    scale = np.linalg.norm(lags, axis=0)
    scale[scale == 0] = 1
    return np.linalg.lstsq(lags / scale, targets, rcond=1e-10)[0] / scale[:, None]


def aic_order(series: Array, max_order: int) -> int:
    """Return the order, 0 included, with the least small-sample AIC."""
    n, d = series.shape
    largest = min(max_order, (n - d - 2) // (2 * d + 1))
    if largest < 1 or d == 0:
        return int(n > 2 * d + 1)
    lags, targets = regression_rows(series, largest)
    explained = np.linalg.qr(lags)[0].T @ targets
    total, m = targets.T @ targets, len(targets)
    floor = 1e-12 * np.diag(np.diag(total)) + 1e-300 * np.eye(d)
    criteria = []
    for k in range(0, largest * d + 1, d):
        spread = np.linalg.slogdet(total - explained[:k].T @ explained[:k] + floor)[1]
        criteria.append(spread + d * (m + k) / (m - k - d - 1))
    return first_minimum(np.array(criteria) - min(criteria) + 1, 0.0)


def iterate(
    series: Array, origins: Array, steps: int, order: int, *factors: Array
) -> Array:
    """Forecast from each origin, with the product of `factors` as coefficients."""
    width = series.shape[1]
    lags = lags_before(series, origins, order)
    paths = np.empty((len(origins), steps, width))
    for step in range(steps):
        row = lags
        for factor in factors:
            row = row @ factor
        paths[:, step] = row
        lags = np.concatenate([row, lags], axis=1)[:, : order * width]
    return paths


def companion(coefficients: Array) -> Array:
    """Return the matrix that advances a column of stacked lags by one step."""
    size, d = coefficients.shape
    matrix = np.eye(size, k=-d)
    matrix[:d] = coefficients.T
    return matrix


def spectral_radius(coefficients: Array) -> float:
    """Return the largest modulus of a root; the series is stable below 1."""
    if coefficients.size == 0:
        return 0.0
    matrix = companion(coefficients)
    if len(matrix) > 1000:
        from scipy.sparse.linalg import eigs

        start = np.random.default_rng(0).standard_normal(len(matrix))
        roots = eigs(matrix, 6, v0=start, ncv=80, tol=1e-6, return_eigenvectors=False)
        return float(np.abs(roots).max())
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def radius_if_explosive(coefficients: Array) -> float:
    """Return the spectral radius if it exceeds 1 beyond rounding, and else 0."""
    power = companion(coefficients) if coefficients.size else coefficients
    for _ in range(8 if len(power) <= 1000 else 0):
        # Any power of small norm proves stability, far sooner than eigenvalues do.
        if (norm := np.linalg.norm(power)) < 1:
            return 0.0
        if norm > 1e50:
            break
        power = power @ power
    radius = spectral_radius(coefficients)
    return radius if radius > 1 + 1e-6 else 0.0


def damped(coefficients: Array) -> Array:
    """Shrink all roots of a VAR alike, until none lies outside the unit circle."""
    radius = radius_if_explosive(coefficients)
    if not radius:
        return coefficients
    size, width = coefficients.shape
    return coefficients / radius ** (1 + np.arange(size)[:, None] // width)


def warn_if_explosive(radius: float, remedy: str) -> None:
    """Warn of a radius above 1."""
    if radius > 1:
        warn(
            f"The fitted operator is explosive (spectral radius {radius:.4g}), so "
            f"long forecasts diverge. Remove any trend, or {remedy}."
        )
