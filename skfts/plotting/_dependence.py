"""Plots of how curves depend on their past."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.data.layout import Layout
from .._core.utils.typing import Array, CurvesLike
from ..diagnostics import acf, white_noise_bound
from ._axes import one_axes, series_number


def plot_acf(
    X: CurvesLike, max_lag: int = 20, *, confidence_level: float = 0.95, ax: Any = None
) -> Any:
    """Draw the autocorrelation of curves, and its bound under independence.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series.
    max_lag : int, default=20
        The last lag.
    confidence_level : float, default=0.95
        The level of the bound.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_acf
    >>> len(plot_acf(load_departures(), 14).patches)
    14
    """
    values, bound = acf(X, max_lag), white_noise_bound(X, confidence_level)
    ax = one_axes(ax)
    ax.bar(np.arange(1, max_lag + 1), values, width=0.5)
    ax.axhline(bound, color="C3", ls="--", label=f"{confidence_level:.0%} bound")
    ax.set(xlabel="lag", ylabel="autocorrelation")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


def plot_operator(
    model: Any, lag: int = 1, *, series: Any = None, ax: Any = None
) -> Any:
    """Draw the kernel of a fitted autoregressive operator.

    Parameters
    ----------
    model : FARForecaster or FunctionalStochasticVolatility
        A fitted model.
    lag : int, default=1
        Which operator.
    series : str or int, optional
        Which series of a panel, acting on itself; by default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. The points of a surface are numbered row by row.

    Examples
    --------
    >>> from skfts import FARForecaster
    >>> from skfts.datasets import make_far
    >>> from skfts.plotting import plot_operator
    >>> plot_operator(FARForecaster().fit(make_far(random_state=0))).get_title()
    'Operator at lag 1'
    """
    check_is_fitted(model)
    kernel, ax = model.evaluate_operator(lag=lag), one_axes(ax, (5.5, 4.5))
    ax.figure.colorbar(draw_operator(ax, model._layout, kernel, series), ax=ax)
    ax.set_title(f"Operator at lag {lag}")
    return ax


def draw_operator(
    ax: Any, layout: Layout, kernel: Array, series: Any, limit: float | None = None
) -> Any:
    """Draw how one series acts on itself, in colours up to `limit`. Return the mesh."""
    axis: Array = np.arange(len(kernel))
    if len(layout.grid) == 1:
        columns = slice(series_number(layout, series), None, layout.n_series)
        axis, kernel = layout.grid[0], kernel[columns, columns]
    limit = limit or np.abs(kernel).max() or 1.0
    ax.set(xlabel="point of the past curve", ylabel="point of the next curve")
    return ax.pcolormesh(axis, axis, kernel, cmap="RdBu_r", vmin=-limit, vmax=limit)
