"""Plots of forecast quantiles."""

from typing import Any

import numpy as np

from .._core.data.curves import as_curves
from .._core.utils.typing import CurvesLike
from ..metrics._distributions import aligned_quantiles
from ._axes import one_axes, series_number
from ._curves import laid_out, plot_forecast, without_covariates
from ._overlay import is_overlaid


def plot_fan(
    X: CurvesLike,
    y_quantiles: list[CurvesLike],
    quantiles: Any,
    *,
    observed: CurvesLike = None,
    known: CurvesLike = None,
    n_history: int = 3,
    series: Any = None,
    overlay: bool | str = "auto",
    ax: Any = None,
) -> Any:
    """Draw the latest curves, then nested bands between forecast quantiles.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series before the forecast.
    y_quantiles : list
        As from `forecast_quantiles`.
    quantiles : list of float
        Their levels. The one nearest to 0.5 is drawn as a line.
    observed, known : FDataGrid, FDataBasis, DataFrame or array, optional
        As for :func:`plot_forecast`.
    n_history : int, default=3
        How many curves of `X` to show.
    series : str or int, optional
        As for :func:`plot_forecast`.
    overlay : bool or "auto", default="auto"
        As for :func:`plot_forecast`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts import PredictionBands
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_fan
    >>> curves, levels = load_departures(), [0.05, 0.25, 0.5, 0.75, 0.95]
    >>> fan = PredictionBands().fit(curves).forecast_quantiles(2, levels)
    >>> [band.get_label() for band in plot_fan(curves, fan, levels).collections]
    ['5% to 95%', '25% to 75%']
    """
    first, levels, values = aligned_quantiles(y_quantiles[0], y_quantiles, quantiles)
    middle = int(np.abs(levels - 0.5).argmin())
    X, series = without_covariates(X, y_quantiles[middle], series)
    overlay = is_overlaid(overlay, as_curves(X, allow_nan=True))
    ax = plot_forecast(
        X,
        y_quantiles[middle],
        observed=observed,
        known=known,
        n_history=n_history,
        series=series,
        overlay=overlay,
        ax=ax,
    )
    [line] = (drawn for drawn in ax.lines if drawn.get_label().startswith("forecast"))
    line.set_label(_percent(levels[middle]))
    order, n_bands = np.argsort(levels), len(levels) // 2
    for i, pair in enumerate(zip(order[:n_bands], order[::-1], strict=False)):
        (times, lower), (_, upper) = (
            laid_out(first.with_values(values[k]), series, overlay=overlay)
            for k in pair
        )
        lightness = 0.88 - 0.33 * i / max(n_bands - 1, 1)
        colour = lightness + (1 - lightness) * np.array([0.12, 0.47, 0.71])
        label = " to ".join(_percent(levels[k]) for k in pair)
        ax.fill_between(times, lower, upper, color=colour, lw=0, label=label)
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=7,
        frameon=False,
        fontsize="small",
    )
    return ax


def plot_calibration(
    y_true: CurvesLike,
    y_quantiles: list[CurvesLike],
    quantiles: Any,
    *,
    series: Any = None,
    ax: Any = None,
) -> Any:
    """Draw how often the observed values lay below each quantile, against its level.

    Points whose quantiles are all equal, such as seen ones, are left out. A value that
    equals its quantile, as at a bound, counts on the side that brings the two closest.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    y_quantiles : list
        As from `predict_quantiles`.
    quantiles : list of float
        Their levels.
    series : str or int, optional
        Which series of a panel; by default all together.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts.plotting import plot_calibration
    >>> ax = plot_calibration([[1, 2, 3, 4]], [[[1.5] * 4], [[2.5] * 4]], [0.25, 0.75])
    >>> ax.lines[1].get_ydata()
    array([0.25, 0.5 ])
    """
    observed, levels, values = aligned_quantiles(y_true, y_quantiles, quantiles)
    counts = ~np.isnan(observed.values)
    if len(levels) > 1 and np.ptp(values, axis=0).any():
        counts &= np.ptp(values, axis=0) > 0
    if series is not None:
        owners = np.arange(counts.shape[1]) % observed.layout.n_series
        counts &= owners == series_number(observed.layout, series)
    below, up_to = (
        test(observed.values, values)[:, counts].mean(axis=1)
        for test in (np.less, np.less_equal)
    )
    ax, order = one_axes(ax, (4.5, 4.5)), np.argsort(levels)
    ax.plot([0, 1], [0, 1], color="0.6", lw=1, ls="--")
    ax.plot(levels[order], np.clip(levels, below, up_to)[order], marker="o")
    ax.set(xlabel="level", ylabel="share observed below", xlim=(0, 1), ylim=(0, 1))
    return ax


def _percent(level: float) -> str:
    return f"{100 * level:.4g}%"
