"""Keep curves that are densities so."""

import numpy as np

from ..data.layout import Layout
from ..utils.typing import Array


def integrals(values: Array, layout: Layout) -> Array:
    """Return, at each value, the trapezoid integral of its curve."""
    by_series = (values * layout.weights).reshape(
        *values.shape[:-1], -1, layout.n_series
    )
    return np.tile(by_series.sum(axis=-2), by_series.shape[-2])


def as_densities(values: Array, layout: Layout, is_open: Array | bool = True) -> Array:
    """Cut the open values off at zero, and scale them until each curve has mass 1."""
    free = np.maximum(values, 0) * is_open
    free = np.where(integrals(free, layout) > 0, free, is_open)
    left = np.maximum(1 - integrals(np.where(is_open, 0, values), layout), 0)
    return np.where(is_open, free * left / (integrals(free, layout) + 1e-300), values)
