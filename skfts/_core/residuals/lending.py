"""A series with too few errors of its own borrows those of one that has them."""

from collections.abc import Callable

import numpy as np

from ..data.series import Series
from ..stats.linalg import mean_where_seen
from ..utils.typing import Array

_ENOUGH = 40
_MOST_LENDERS = 50
# A new series is forecast less well than its lender, and perhaps hardly better than by
# its last curve. With one curve, its noise is a guess as well.
_SURCHARGE, _LEAST_SHARE, _SURCHARGE_UNSEEN = 1.3, 0.8, 1.5
_FEWEST_CURVES = 3


def with_borrowed(
    errors: Array,
    n_first: int,
    series: Series,
    n_fitted: int,
    scale: Callable[[Array], Array],
) -> Array:
    """Fill, in place, the gaps of such series among the first errors.

    The lender is the series whose mean curve is nearest in shape. Its errors are scaled
    by the changes from curve to curve in the fitted rows, or else by the level of the
    first curve. A series that stood still in the fit starts where it first moves.
    """
    if series.layout.n_series == 1:
        return errors
    first = errors[:n_first]
    by_series = first.reshape(*first.shape[:2], *series.panel.shape[1:])
    fitted, later = series.panel[:n_fitted], series.panel[n_fitted:]
    still = np.fmax.reduce(fitted, axis=(0, 1))
    has_moved = (np.abs(later - still) > 0).any(axis=1)
    has_woken = (np.fmin.reduce(fitted, axis=(0, 1)) == still) & has_moved.any(axis=0)
    counts = (~np.isnan(by_series)).any(axis=2).sum(axis=0).max(axis=0, initial=0)
    counts[has_woken] = 0
    is_short = counts < min(_ENOUGH, counts.max() / 2)
    if not is_short.any():
        return errors
    by_series[..., has_woken] = np.nan
    panel = scale(series.values).reshape(series.panel.shape)
    lenders = np.flatnonzero(counts >= 0.9 * counts.max())
    lenders = lenders[:: len(lenders) // (_MOST_LENDERS + 1) + 1]
    shapes, levels, changes = _traits(panel[:n_fitted, :, lenders])
    for number in np.flatnonzero(is_short):
        rows = np.flatnonzero((~np.isnan(panel[..., number])).any(axis=1))
        if has_woken[number]:
            rows = n_fitted + np.flatnonzero(has_moved[:, number])
        rows = rows[: max(np.sum(rows < n_fitted), 1)]
        shape, [level], [change] = _traits(panel[rows][..., [number]])
        i = np.nansum((shapes - shape) ** 2, axis=0).argmin()
        if len(rows) < _FEWEST_CURVES or np.isnan(change):
            change = (
                _SURCHARGE_UNSEEN * changes[i] * np.nan_to_num(level / levels[i], nan=1)
            )
        ours, theirs = by_series[..., number], by_series[..., lenders[i]]
        size = mean_where_seen(np.abs(theirs[:, 0]).ravel()) + 1e-150
        share = max(_SURCHARGE * size / changes[i], _LEAST_SHARE)
        ours[:] = np.where(np.isnan(ours), share * change * theirs / size, ours)
    return errors


def _traits(panel: Array) -> tuple[Array, Array, Array]:
    """Return each series' mean curve over its level, that level, and its change."""
    flat = (-1, panel.shape[2])
    levels = mean_where_seen(np.abs(panel).reshape(flat)) + 1e-150
    changes = mean_where_seen(np.abs(np.diff(panel, axis=0)).reshape(flat)) + 1e-150
    return mean_where_seen(panel) / levels, levels, changes
