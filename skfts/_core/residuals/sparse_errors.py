"""Whole curves of errors, from forecasts of curves that have a few readings each.

Bands, paths and partly seen curves need to know how errors go together along a curve,
and readings at other points each day never show it side by side. So the errors get a
model of sparse curves, and what was not read is drawn from it.
"""

from collections.abc import Callable

import numpy as np

from ..stats.sparse import drawn, fit_sparse, spline_count
from ..utils.typing import Array
from .lending import with_borrowed
from .store import WINDOW, Residuals

_MOST_SPLINES = 12
_FEWEST_CURVES = 10


def whole_errors(
    replay: Residuals,
    n_fitted: int,
    scale: Callable[[Array], Array] = np.asarray,
    with_outliers: bool = False,
) -> Array:
    """Return its errors, filled in each series that is mostly gaps, or has too few.

    The model is of the fitted curves alone, and each row always gets the same draw.
    """
    errors, series = replay.errors(scale, with_outliers), replay.series
    (grid, *other_axes), n_series = series.layout.grid, series.layout.n_series
    positions = series.positions[replay.origins]
    is_gap = np.isnan(series.panel[replay.origins[positions < n_fitted]])
    is_begun = ~is_gap.all(axis=1, keepdims=True)
    is_sparse = (is_gap & is_begun).sum(axis=(0, 1)) > len(grid) * is_begun.sum(
        axis=(0, 1)
    ) / 2
    for number in [] if other_axes else np.flatnonzero(is_sparse).tolist():
        size = (positions.max() + replay.leads.max(), len(grid) + _MOST_SPLINES)
        shocks = np.random.default_rng(number).normal(size=size)
        for i, lead in enumerate(replay.leads):
            at_lead, rows = errors[:, i, number::n_series], positions + lead - 1
            is_read = ~np.isnan(at_lead).all(axis=1)
            taught = at_lead[is_read & (rows < n_fitted)][-WINDOW:]
            if len(taught) >= _FEWEST_CURVES:
                model = fit_sparse(
                    taught, grid, min(spline_count(taught), _MOST_SPLINES)
                )
                at_lead[is_read] = drawn(model, at_lead[is_read], shocks[rows[is_read]])
    n_first, n_rows = int(np.sum(positions < n_fitted)), n_fitted - series.positions[0]
    return with_borrowed(errors, n_first, series, max(int(n_rows), 1), scale)
