"""The paths that a model which keeps learning has forecast since its fit.

To make them again it would have to learn its whole history again. So each is made once
its last row has come, with that row's covariates, and is kept for as long as it counts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.estimator.forecasting import forecasts_by_lead
from .._core.utils.typing import Array

_STRIDE = 4  # Paths from neighbouring origins overlap. This one meets every weekday.


@dataclass(frozen=True, eq=False)
class Paths:
    """Forecasts by origin, lead and value."""

    origins: Array
    paths: Array


def whole_origins(series: Series, n_fitted: int, length: int, start: int) -> Array:
    """Return the origins after the fit, from a row on, whose paths are whole."""
    first, stride = n_fitted - int(series.positions[0]), _STRIDE if length > 1 else 1
    origins = np.arange(first, len(series) - length + 1, stride)
    return origins[origins >= start]


def matured(
    model: Any,
    series: Series,
    origins: Array,
    length: int,
    kept: Paths | None,
    n_shared: int,
) -> Paths:
    """Make the paths that are not `kept`, or that reach beyond the unchanged rows."""
    paths = np.empty((len(origins), length, series.layout.n_values))
    is_kept = np.zeros(len(origins), bool)
    if kept is not None:
        is_kept = np.isin(origins, kept.origins) & (origins + length <= n_shared)
        paths[is_kept] = kept.paths[kept.origins.searchsorted(origins[is_kept])]
    by_lead = forecasts_by_lead(model, series, origins[~is_kept], range(1, length + 1))
    paths[~is_kept] = np.stack(list(by_lead), axis=1)
    return Paths(origins, paths)
