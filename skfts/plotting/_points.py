"""The plot of selected points."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.utils.typing import Array
from ._axes import label_axes, new_axes, series_number


def plot_points(model: Any, *, series: Any = None) -> Array:
    """Draw the chosen points, their gains and a forecaster's coefficient functions.

    Parameters
    ----------
    model : RKHSPointSelector or RKHSPointForecaster
        A fitted model of curves.
    series : str or int, optional
        Which series of a panel; by default the first.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        Two axes, or three for a forecaster.

    Examples
    --------
    >>> from skfts import RKHSPointForecaster
    >>> from skfts.datasets import make_sparse_far
    >>> from skfts.plotting import plot_points
    >>> len(plot_points(RKHSPointForecaster(3).fit(make_sparse_far(random_state=0))))
    3
    """
    check_is_fitted(model)
    layout, count = model._layout, 2 + hasattr(model, "forecast")
    number, grid = series_number(layout, series), layout.grid[0]
    axes = new_axes(1, count, (4 * count, 3.5))
    recent = model._history.values[-30:, number :: layout.n_series]
    axes[0].plot(grid, recent.T, color="0.75", lw=0.5)
    for i, (point, lag) in enumerate(zip(model.points_, model.lags_, strict=True)):
        if model.series_[i] == number:
            axes[0].axvline(point, color=f"C{i}", label=f"{point:g}, lag {lag}")
        if count == 3:
            axes[2].plot(grid, model.coef_.data_matrix[i, :, number], color=f"C{i}")
    if number in model.series_:
        axes[0].legend()
    label_axes(axes[0], layout, series)
    sizes = np.arange(1, len(model.gain_path_) + 1)
    axes[1].semilogy(sizes, model.gain_path_, "o-", color="0.3")
    axes[1].axvline(model.n_points_ + 0.5, color="C3", ls="--")
    axes[1].set_xlabel("number of points")
    for ax, title in zip(axes, ["Points", "Gains", "Coefficients"], strict=False):
        ax.set_title(title)
    return axes
