"""Features of residuals whose mean changes where their covariance does.

The outer product of a curve's leading scores is parted into its size and its direction.
Each size enters by its rank and the direction is bounded, so heavy tails do no harm.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri
from scipy.stats import rankdata

from .._core.data.layout import Layout
from .._core.data.series import Series
from .._core.stats.gaps import along_curves
from .._core.stats.linalg import principal_axes
from .._core.utils.typing import Array
from ._levels import Levels, Settings, fit_levels

_N_SCORES, _N_DIRECTIONS = 6, 3
_N_SWEEPS, _DITHER = 60, 0.05
_NEGLIGIBLE = 1e-4  # Of the first singular value.
_DIRECTION_WEIGHT = 0.6  # Their many columns would drown a change of size.


def fit_scatter(series: Series, mean: Levels, settings: Settings) -> Levels:
    """Find the changes in the covariance of what a model of the mean has left."""
    size = np.sqrt(np.nansum(series.coordinates**2))
    features = _features(mean.residuals * series.layout.root_weights, size)
    values = np.full((len(series), features.shape[1]), np.nan)
    values[mean.kept] = features
    # As series of one point, the columns all weigh the same.
    layout = Layout("array", (np.zeros(1),), features.shape[1])
    rows = replace(series.with_values(values, layout), covariates=None)
    return fit_levels(rows, replace(settings, is_tame=True))


def _features(residuals: Array, size: float) -> Array:
    """Return a few columns, of rows that may have gaps. `size` is the curves' norm."""
    residuals = _filled(residuals, size)
    sizes, axes = _leading_axes(residuals, size)
    if len(axes) == 0:
        return np.zeros((len(residuals), 1))
    scores = residuals @ axes.T
    rest = residuals - scores @ axes
    shocks = np.column_stack([_shocks(score[:, None]) for score in scores.T])
    shocks /= np.sqrt((shocks**2).mean(axis=0)) + 1e-300
    columns = [_rank_scores((shocks**2).sum(axis=1), len(axes))]
    if np.linalg.norm(rest) > _NEGLIGIBLE * sizes[0]:
        n_free = residuals.shape[1] - len(axes)
        columns.append(_rank_scores((_shocks(rest) ** 2).sum(axis=1), n_free))
    return np.column_stack([*columns, _directions(shocks[:, :_N_DIRECTIONS])])


def _leading_axes(rows: Array, size: float) -> tuple[Array, Array]:
    sizes, axes = principal_axes(rows, _N_SCORES, size)
    is_kept = sizes > _NEGLIGIBLE * sizes.max(initial=0)
    return sizes[is_kept], axes[is_kept]


def _filled(residuals: Array, size: float) -> Array:
    """Draw what is missing, given the rest of its row. A mean would be too quiet."""
    is_gap, rng = np.isnan(residuals), np.random.default_rng(0)
    filled, (n, width) = np.nan_to_num(along_curves(residuals)), residuals.shape
    rows = np.flatnonzero(is_gap.any(axis=1))
    if len(rows) == 0:
        return residuals
    # Where curves have no noise, the least flaw of the draws would stand out.
    filled += _DITHER * filled.std() * rng.normal(size=filled.shape)
    for _ in range(_N_SWEEPS):
        sizes, axes = _leading_axes(filled, size)
        if len(axes) == 0:
            break
        rest = filled - filled @ axes.T @ axes
        noise = np.vdot(rest, rest) / max(width - len(axes), 1) + 1e-8 * sizes[0] ** 2
        loadings = axes * np.sqrt(np.maximum(sizes**2 - noise, 0) / n)[:, None]
        whole = rng.normal(size=(len(rows), len(axes))) @ loadings
        whole += np.sqrt(noise / n) * rng.normal(size=whole.shape)
        # A free draw, moved by its own misses at the seen points, is a conditional one.
        seen = loadings * ~is_gap[rows, None]
        grams = seen @ loadings.T + noise / n * np.eye(len(axes))
        moves = np.linalg.solve(grams, seen @ (filled[rows] - whole)[..., None])[..., 0]
        filled[rows] = np.where(is_gap[rows], whole + moves @ loadings, filled[rows])
    return filled


def _shocks(rows: Array) -> Array:
    """Take out the memory from row to row, whose spells would pass for changes."""
    memory = np.vdot(rows[1:], rows[:-1]) / (np.vdot(rows, rows) + 1e-300)
    return np.vstack([np.sqrt(1 - memory**2) * rows[:1], rows[1:] - memory * rows[:-1]])


def _rank_scores(squares: Array, freedom: float) -> Array:
    """Return, standardised, the norms that normal noise would have at these ranks."""
    rounded = (squares / (squares.max() or 1)).astype(np.float32)
    norms = np.sqrt(chdtri(freedom, 1 - rankdata(rounded) / (len(squares) + 1)))
    return (norms - norms.mean()) / max(norms.std(), 1e-6)


def _directions(shocks: Array) -> Array:
    """Return the entries of each unit vector's outer product, of a variance near 1."""
    size = shocks.shape[1]
    if size == 1:
        return shocks[:, :0]
    units = shocks / (np.linalg.norm(shocks, axis=1, keepdims=True) + 1e-300)
    i, j = np.triu_indices(size)
    entries = units[:, i] * units[:, j] * np.where(i == j, np.sqrt(0.5), 1)
    return _DIRECTION_WEIGHT * np.sqrt(size * (size + 2)) * entries
