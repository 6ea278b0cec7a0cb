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
from .._core.stats.linalg import principal_axes
from .._core.utils.typing import Array
from ._levels import Levels, Settings, fit_levels

_N_SCORES, _N_DIRECTIONS = 6, 3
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
    rows = replace(series.with_values(values, layout), covariates=None, context=None)
    return fit_levels(rows, settings)


def _features(residuals: Array, size: float) -> Array:
    """Return a few columns, of rows that may have gaps. `size` is the curves' norm."""
    sizes, axes = principal_axes(np.nan_to_num(residuals), _N_SCORES, size)
    if len(axes) == 0:
        return np.zeros((len(residuals), 1))
    axes = axes[sizes > _NEGLIGIBLE * sizes[0]]
    scores, rest = _scores_and_rest(residuals, axes)
    shocks = np.column_stack([_shocks(score[:, None]) for score in scores.T])
    shocks /= np.sqrt((shocks**2).mean(axis=0)) + 1e-300
    columns = [_rank_scores((shocks**2).sum(axis=1), len(axes))]
    n_free = np.isfinite(rest).sum(axis=1) - len(axes)
    if np.median(n_free) > 0 and np.nansum(rest**2) > (_NEGLIGIBLE * sizes[0]) ** 2:
        squares = np.nansum(_shocks(rest) ** 2, axis=1) / np.maximum(n_free, 1)
        columns.append(np.where(n_free > 0, _rank_scores(squares, n_free.max()), 0))
    return np.column_stack([*columns, _directions(shocks[:, :_N_DIRECTIONS])])


def _scores_and_rest(residuals: Array, axes: Array) -> tuple[Array, Array]:
    """Fit each row on the values that it has, so that a gap looks like no change."""
    is_seen = ~np.isnan(residuals)
    scores = np.nan_to_num(residuals) @ axes.T
    noise = np.nanmean((residuals - scores @ axes) ** 2)
    ridge = np.diag(noise / (scores**2).mean(axis=0) + 1e-9)
    for row in np.flatnonzero(~is_seen.all(axis=1)):
        own = axes[:, is_seen[row]]
        gram = own @ own.T + ridge
        scores[row] = np.linalg.solve(gram, (np.eye(len(axes)) + ridge) @ scores[row])
    return scores, residuals - scores @ axes


def _shocks(rows: Array) -> Array:
    """Take out the memory from row to row, whose spells would pass for changes."""
    known = np.nan_to_num(rows)
    memory = np.vdot(known[1:], known[:-1]) / (np.vdot(known, known) + 1e-300)
    return np.vstack(
        [np.sqrt(1 - memory**2) * rows[:1], rows[1:] - memory * known[:-1]]
    )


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
