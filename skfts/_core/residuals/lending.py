"""A series with too few errors of its own borrows those of one that has them."""

import numpy as np

from ..data.series import Series
from ..stats.linalg import mean_where_seen
from ..utils.typing import Array

_ENOUGH = 40
_MOST_LENDERS = 50
# A new series is forecast less well. With one curve, its noise is a guess as well.
_SURCHARGE, _SURCHARGE_UNSEEN = 1.3, 2.0
_FEWEST_CURVES = 3


def with_borrowed(errors: Array, n_first: int, fitted: Series, series: Series) -> Array:
    """Fill, in place, the gaps of such series among the first errors.

    The lender is the series whose mean curve is nearest in shape. Its errors are scaled
    by the changes from curve to curve in the `fitted` rows, or else by the level of the
    first curve in the whole `series`.
    """
    by_series = errors[:n_first].reshape(
        *errors[:n_first].shape[:2], *series.panel.shape[1:]
    )
    counts = (~np.isnan(by_series)).any(axis=2).sum(axis=0).max(axis=0, initial=0)
    is_short = counts < min(_ENOUGH, counts.max() / 2)
    if not is_short.any():
        return errors
    lenders = np.flatnonzero(counts >= 0.9 * counts.max())
    lenders = lenders[:: len(lenders) // (_MOST_LENDERS + 1) + 1]
    shapes, levels, changes = _traits(fitted.panel[..., lenders])
    for number in np.flatnonzero(is_short):
        own = fitted.panel[..., [number]]
        n_curves = (~np.isnan(own)).any(axis=1).sum()
        if n_curves == 0:
            first = (~np.isnan(series.panel[..., number])).any(axis=1).argmax()
            own = series.panel[[first]][..., [number]]
        shape, [level], [change] = _traits(own)
        i = np.nansum((shapes - shape) ** 2, axis=0).argmin()
        ratio = _SURCHARGE * change / changes[i]
        if n_curves < _FEWEST_CURVES or np.isnan(ratio):
            ratio = np.nan_to_num(_SURCHARGE_UNSEEN * level / levels[i], nan=1)
        ours, theirs = by_series[..., number], by_series[..., lenders[i]]
        ours[:] = np.where(np.isnan(ours), ratio * theirs, ours)
    return errors


def _traits(panel: Array) -> tuple[Array, Array, Array]:
    """Return each series' mean curve over its level, that level, and its change."""
    flat = (-1, panel.shape[2])
    levels = mean_where_seen(np.abs(panel).reshape(flat)) + 1e-150
    changes = mean_where_seen(np.abs(np.diff(panel, axis=0)).reshape(flat)) + 1e-150
    return mean_where_seen(panel) / levels, levels, changes
