"""The size of each series of a panel, by which they can be compared."""

import numpy as np

from ..data.series import Series
from ..stats.gaps import mean_curves
from ..stats.linalg import ROUNDING
from ..stats.scales import robust_spread
from ..utils.typing import Array


def series_scales(series: Series) -> Array:
    """Return the spread of each series' changes, or its size if it has none."""
    spreads, sizes = spreads_and_sizes(series)
    return np.where(spreads > 0, spreads, np.where(sizes > 0, sizes, 1))


def relative_scales(series: Series) -> Array:
    """Return those for each value, and ones for a single series."""
    if series.layout.n_series == 1:
        return np.ones(series.layout.n_values)
    return np.resize(series_scales(series), series.layout.n_values)


def is_intermittent(panel: Array) -> Array:
    """Tell, by series, whether it rests at zero at the points where it ever moves."""
    is_live = (np.abs(panel) > 0).any(axis=0)
    n_on, n_off = (
        (flags & is_live).sum(axis=(0, 1)) for flags in (np.abs(panel) > 0, panel == 0)
    )
    return (n_off > n_on) | (n_on == 0)


def spreads_and_sizes(series: Series) -> tuple[Array, Array]:
    """Return the spread of each series, or 0 if it is constant, and its size."""
    panel = series.panel
    means = mean_curves(panel)
    sizes = np.abs(means).max(axis=0)
    changes = np.diff(panel, axis=0) / np.sqrt(2)
    about_mean, of_changes = (
        np.array([robust_spread(of_series) for of_series in departures.T])
        for departures in (panel - means, changes - mean_curves(changes))
    )
    # A trend would make a series seem large, and then it would be overlooked.
    spreads = np.where(of_changes > 1e-6 * about_mean, of_changes, about_mean)
    return np.where(spreads > ROUNDING * sizes, spreads, 0), sizes
