"""From returns to the scores of their log squares."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from .._core.data.layout import Layout
from .._core.stats.bases import grid_points
from .._core.stats.linalg import fix_signs, mean_where_seen, principal_axes
from .._core.utils.typing import Array
from .._core.utils.warn import warn

_MOST_COMPONENTS = 5
_LEAST_OBSERVED = 0.1  # A curve with a smaller share of usable points is missing.


def log_squares(returns: Array, profile: Array, offset: float) -> Array:
    """Return the log squares relative to the profile, NaN where they tell nothing."""
    squares = returns**2 / np.where(profile > 0, profile, np.nan)
    if offset:
        squares += offset * mean_where_seen(squares.T)[:, None]
    return np.log(np.where(squares > 0, squares, np.nan))


def warn_if_stale(returns: Array) -> None:
    """Warn where zeros and gaps are a large share of the points that ever move."""
    idle = np.isnan(returns) | (returns == 0)
    if (share := idle[:, ~idle.all(axis=0)].mean()) > 0.25:
        warn(
            f"{share:.0%} of the returns are zero or missing, so prices may be stale. "
            "Take returns over longer intervals: intraday_returns(prices, every=...)."
        )


def warn_if_prices(returns: Array) -> None:
    """Warn where the mean is most of the size, since returns are taken to have none."""
    if np.nanmean(returns) ** 2 > np.nanmean(returns**2) / 2:
        warn(
            f"The values have a mean of {np.nanmean(returns):.4g}, so they look like "
            "prices. This model takes returns, whose mean is zero: see "
            "skfts.preprocessing.intraday_returns."
        )


def choose_axes(Z: Array, layout: Layout, basis: Any, count: int | None) -> Array:
    """Return orthonormal rows: those of a fixed basis, or principal components."""
    if not isinstance(basis, str):
        design = basis(grid_points(layout.grid)).reshape(basis.n_basis, -1)[:count]
        if design.shape[1] != layout.n_values or np.linalg.matrix_rank(design) < len(
            design
        ):
            raise ValueError("basis must be linearly independent on the grid of X.")
        axes, triangle = np.linalg.qr((design * layout.root_weights).T)
        axes = (axes * np.sign(np.diag(triangle))).T
    else:
        axes = principal_axes(Z, count or _MOST_COMPONENTS)[1]
        if len(axes) == 0:  # Returns of constant size.
            axes = layout.root_weights[None] / np.linalg.norm(layout.root_weights)
        elif count is None:
            axes = axes[: _count_with_memory(Z @ axes.T)]
        axes = axes * fix_signs(axes)[:, None]
    if count and len(axes) < count:
        raise ValueError(
            f"n_components={count}, but there are only {len(axes)}. Lower it."
        )
    return axes


def _count_with_memory(scores: Array) -> int:
    """Count up to the last score that fails the Box-Pierce test at 1%."""
    squares = (scores**2).sum(axis=0)
    lags = [(scores[k:] * scores[:-k]).sum(axis=0) / squares for k in range(1, 6)]
    remembers = len(scores) * np.sum(np.square(lags), axis=0) > chdtri(5, 0.01)
    return int(np.flatnonzero(remembers).max(initial=0)) + 1


def project(Z: Array, axes: Array, usable: Array) -> Array:
    """Fit each row on the axes, at those of the `usable` points that are not NaN."""
    absent = np.isnan(Z) & usable
    scores, shares = np.nan_to_num(Z) @ axes.T, absent.sum(axis=1) / usable.sum()
    gappy = np.flatnonzero(shares)
    pairs = (axes[:, None] * axes).reshape(-1, axes.shape[1])
    lost = (absent[gappy] @ pairs.T).reshape(len(gappy), len(axes), len(axes))
    # Keeping a little of what is lost steadies directions that were hardly seen.
    normal = np.eye(len(axes)) - 0.98 * lost
    scores[gappy] = np.linalg.solve(normal, scores[gappy, :, None])[..., 0]
    scores[shares > 1 - _LEAST_OBSERVED] = np.nan
    return scores
