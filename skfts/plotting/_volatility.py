"""The plot of a volatility surface."""

from typing import Any

import numpy as np

from .._core.data.curves import as_curves
from .._core.utils.typing import CurvesLike
from ._axes import label_times, one_axes, one_series


def plot_volatility(
    volatility: CurvesLike, *, series: Any = None, ax: Any = None
) -> Any:
    """Draw volatility over the days and the time of day, on a logarithmic scale.

    Parameters
    ----------
    volatility : FDataGrid, FDataBasis, DataFrame or array
        Curves from `predict` or `forecast` of a volatility model.
    series : str or int, optional
        Which series of a panel; by default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts.plotting import plot_volatility
    >>> plot_volatility([[2, 1, 3], [4, 2, 5]]).get_ylabel()
    'time of day'
    """
    curves, ax = as_curves(volatility, allow_nan=True), one_axes(ax, (9, 4))
    values = np.ma.masked_less_equal(one_series(curves, series).T, 0)
    mesh = ax.pcolormesh(
        np.arange(len(curves)), curves.layout.grid[0], values, norm="log", cmap="magma"
    )
    ax.figure.colorbar(mesh, ax=ax, label="volatility")
    ax.set_ylabel("time of day")
    label_times(ax, curves.labels, len(curves))
    return ax
