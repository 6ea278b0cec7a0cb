"""Curves from a few readings each, under a mean and a covariance that all share.

A curve is a spline with Gaussian coefficients, read with noise, as in James, Hastie and
Sugar, *Principal Component Models for Sparse Functional Data*. Given its readings, it
is their conditional mean, as in Yao, Müller and Wang, *Functional Data Analysis for
Sparse Longitudinal Data*.

Values come a row per curve. `offsets` say how far from its grid point each was read.
"""

from collections.abc import Callable
from typing import NamedTuple, TypedDict

import numpy as np
from scipy.interpolate import BSpline

from ..utils.typing import Array
from .linalg import ROUNDING

_N_SWEEPS = 60
_MOST_FITTED = 1500
_FEWEST_SPLINES, _MOST_SPLINES = 6, 24
_PRIOR_CURVES = 2  # Of a smooth process, which settle what no reading does.
_LEAST_NOISE = 1e-9
_LONGEST_MEMORY = 0.99


class _Splines(TypedDict):
    """A mean curve on a grid, and the splines in which curves depart from it."""

    knots: Array
    degree: int
    grid: Array
    mean: Array


class SparseModel(_Splines):
    """The law of the splines' coefficients, and of the readings."""

    covariance: Array
    memory: Array  # Takes the coefficients of a curve to those expected of the next.
    noise: float  # The variance of a reading.


class _Moments(NamedTuple):
    """By curve: the products of the splines, with the readings, and of the readings."""

    grams: Array
    products: Array
    squares: Array
    counts: Array


def spline_count(values: Array) -> int:
    """Return as many splines as the readings can bear."""
    wanted = np.clip(
        np.sqrt(np.isfinite(values).sum()) / 3, _FEWEST_SPLINES, _MOST_SPLINES
    )
    n_points = values.shape[1]
    return int(min(wanted, max(0.7 * n_points, min(n_points, 4))))


def fit_sparse(
    values: Array, grid: Array, n_basis: int, offsets: Array | None = None
) -> SparseModel:
    """Fit the model by expectation-maximisation."""
    is_there = ~np.isnan(values)
    read_at = (grid + (0 * values if offsets is None else offsets))[is_there]
    used = grid[is_there.any(axis=0)]
    degree = min(n_basis - 1, 3, len(used) - 1)
    n_basis = min(n_basis, len(used))
    # Knots follow the grid, so one of maturities has most of them at its short end.
    inner = np.quantile(used, np.linspace(0, 1, n_basis - degree + 1))[1:-1]
    low, high = min(read_at.min(), used[0]), max(read_at.max(), used[-1])
    knots = np.r_[[low] * (degree + 1), inner, [high] * (degree + 1)]
    level = np.nanmean(values)
    unit = max(np.nanstd(values), ROUNDING * abs(level)) or 1.0
    splines = _Splines(knots=knots, degree=degree, grid=grid, mean=np.zeros(len(grid)))
    standard = (values - level) / unit
    moments = _moments(splines, standard, offsets)
    is_read = np.flatnonzero(moments.counts)
    some = is_read[:: len(is_read) // _MOST_FITTED + 1]
    mean, covariance, noise = _maximised(_Moments(*(part[some] for part in moments)))
    model: SparseModel = {
        **splines,
        "mean": _basis(splines)(grid) @ mean,
        "covariance": covariance,
        "memory": np.zeros_like(covariance),  # Until the scores below tell it.
        "noise": noise,
    }
    scores = _scores(model, _moments(model, standard, offsets))
    if offsets is None:
        model["mean"] += _rough_mean(standard - _curves(model, scores), noise)
    return model | {
        "mean": level + unit * model["mean"],
        "covariance": unit**2 * covariance,
        "memory": _memory(covariance, scores, moments.counts > 0),
        "noise": unit**2 * noise,
    }


def smoothed(model: SparseModel, values: Array, offsets: Array | None = None) -> Array:
    """Return each whole curve, given its own readings."""
    return _curves(model, _scores(model, _moments(model, values, offsets)))


def drawn(model: SparseModel, values: Array, shocks: Array) -> Array:
    """Fill the gaps by one draw of what may have been read there.

    `shocks` are standard normal: by curve, one for each point, then each spline.
    """
    moments, n_points = _moments(model, values, None), values.shape[1]
    doubts = model["noise"] * _gains(model["covariance"], model["noise"], moments.grams)
    variances, axes = np.linalg.eigh(doubts)
    roots = axes * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.swapaxes(1, 2)
    of_splines = shocks[:, n_points : n_points + roots.shape[1], None]
    curves = _curves(model, _scores(model, moments) + (roots @ of_splines)[..., 0])
    curves += np.sqrt(model["noise"]) * shocks[:, :n_points]
    return np.where(np.isnan(values), curves, values)


def filtered(model: SparseModel, values: Array, offsets: Array | None = None) -> Array:
    """Return each whole curve, given the earlier ones too, by Kalman's filter."""
    usual, memory = model["covariance"], model["memory"]
    fresh, noise = (
        usual - memory @ usual @ memory.T,
        model["noise"] * np.eye(len(usual)),
    )
    moments, scores = (
        _moments(model, values, offsets),
        np.empty((len(values), len(usual))),
    )
    score, doubt = np.zeros(len(usual)), usual
    for row, (gram, product) in enumerate(zip(*moments[:2], strict=True)):
        score, doubt = memory @ score, memory @ doubt @ memory.T + fresh
        gain = np.linalg.solve(doubt @ gram + noise, doubt)
        scores[row] = score = score + gain @ (product - gram @ score)
        doubt = model["noise"] * (gain + gain.T) / 2
    return _curves(model, scores)


def _basis(model: _Splines) -> Callable[[Array], Array]:
    knots, degree = model["knots"], model["degree"]
    if degree == 0:
        return lambda points: np.ones((len(points), 1))
    splines = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    # Beyond all readings a curve is held, since a cubic would run away.
    return lambda points: splines(np.clip(points, knots[0], knots[-1]))


def _curves(model: _Splines, scores: Array) -> Array:
    return model["mean"] + scores @ _basis(model)(model["grid"]).T


def _moments(model: _Splines, values: Array, offsets: Array | None) -> _Moments:
    """Sum up the departures from the mean curve."""
    grid, basis = model["grid"], _basis(model)
    on_grid, is_read = basis(grid), ~np.isnan(values)
    size = on_grid.shape[1]
    departures = np.where(is_read, values - model["mean"], 0)
    outer = (on_grid[:, :, None] * on_grid[:, None]).reshape(len(grid), -1)
    grams, products = (is_read @ outer).reshape(-1, size, size), departures @ on_grid
    if offsets is not None:
        mean = np.linalg.lstsq(on_grid, model["mean"])[0]
        for row, points in enumerate(is_read):
            design = basis((grid + offsets[row])[points])
            departures[row, points] -= (design - on_grid[points]) @ mean
            grams[row] = design.T @ design
            products[row] = departures[row, points] @ design
    return _Moments(grams, products, (departures**2).sum(axis=1), is_read.sum(axis=1))


def _gains(covariance: Array, noise: float, grams: Array) -> Array:
    """Return the matrices that take products to the coefficients' conditional mean."""
    return np.linalg.inv(grams + noise * np.linalg.inv(covariance))


def _scores(model: SparseModel, moments: _Moments) -> Array:
    gains = _gains(model["covariance"], model["noise"], moments.grams)
    return (gains @ moments.products[..., None])[..., 0]


def _maximised(moments: _Moments) -> tuple[Array, Array, float]:
    """Return the mean and covariance of the coefficients, and the noise variance."""
    grams, products, squares, counts = moments
    n, size = products.shape
    apart = np.abs(np.subtract.outer(*[np.linspace(0, 3, size)] * 2))
    smooth = (1 + apart) * np.exp(-apart)  # Matérn's correlation.
    covariance, noise = smooth, 0.05
    for _ in range(_N_SWEEPS):
        gains = _gains(covariance, noise, grams)
        # The mean by generalised least squares, as plain steps would take hundreds.
        kept = np.eye(size) - grams @ gains
        precision = (kept @ grams).sum(axis=0) + 1e-3 * noise * np.linalg.inv(smooth)
        mean = np.linalg.solve(precision, np.einsum("nij,nj->i", kept, products))
        scores = (gains @ (products - grams @ mean)[..., None])[..., 0]
        whole, doubts = mean + scores, noise * gains
        misses = squares.sum() + np.vdot(grams, doubts)
        misses += np.vdot(whole, (grams @ whole[..., None])[..., 0] - 2 * products)
        noise = max(misses / counts.sum(), _LEAST_NOISE)
        scatter = scores.T @ scores + doubts.sum(axis=0)
        prior = _PRIOR_CURVES * (np.trace(scatter) / (n * size) + _LEAST_NOISE) * smooth
        covariance = (scatter + prior) / (n + _PRIOR_CURVES)
    return mean, covariance, noise


def _rough_mean(residuals: Array, noise: float) -> Array:
    """Return what the splines miss of the mean at each point, as far as it is clear."""
    sums, counts = np.nansum(residuals, axis=0), np.isfinite(residuals).sum(axis=0)
    is_read = counts > 0
    explained = np.sum(sums[is_read] ** 2 / counts[is_read] - noise)
    variance = max(explained, 0) / counts.sum()
    return variance * sums / (variance * counts + noise)


def _memory(covariance: Array, scores: Array, is_read: Array) -> Array:
    """Return the matrix by which each principal component keeps a share of itself."""
    axes = np.linalg.eigh(covariance)[1]
    both = is_read[1:] & is_read[:-1]
    now, before = scores[1:][both] @ axes, scores[:-1][both] @ axes
    sizes = (now**2 + before**2).sum(axis=0) / 2 + _LEAST_NOISE
    # Less a standard error, so that curves with no order get next to none.
    shares = (now * before).sum(axis=0) / sizes
    shares -= (1 - shares**2) / np.sqrt(max(len(now), 1))
    return axes * np.clip(shares, 0, _LONGEST_MEMORY) @ axes.T
