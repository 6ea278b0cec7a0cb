"""Plots of unusual curves and of a monitor's chart."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.utils.checks import check_int
from .._core.utils.typing import Array, CurvesLike
from ._axes import label_axes, label_times, new_axes, one_axes, one_series, time_text

_MARKERS = {"high size": ("^", "C3"), "low size": ("v", "C0"), "shape": ("o", "C1")}


def plot_outliers(
    detector: Any, X: CurvesLike, *, n_shown: int = 4, series: Any = None
) -> Array:
    """Draw how unusual each curve is, and the most unusual beside what was expected.

    Parameters
    ----------
    detector : CurveOutlierDetector
        A fitted detector.
    X : FDataGrid, FDataBasis, DataFrame or array
        The curves to judge.
    n_shown : int, default=4
        How many curves to draw.
    series : str or int, optional
        Which series of a panel; by default the one that departs most on that day.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The axes of the scores, then one for each curve.

    Examples
    --------
    >>> from skfts import CurveOutlierDetector
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_outliers
    >>> curves = load_departures()
    >>> len(plot_outliers(CurveOutlierDetector().fit(curves), curves))
    5
    """
    check_is_fitted(detector)
    curves = detector._read(X)
    table, expected = detector.explain(curves), detector.expected(curves)
    oddness, labels = -table["score"].to_numpy(), curves.labels
    count = min(check_int(n_shown, "n_shown"), np.isfinite(oddness).sum())
    axes = new_axes(2, max(count, 1), (10, 6))
    figure, spec = axes[0].figure, axes[0].get_gridspec()
    for ax in axes[: len(axes) // 2]:
        ax.remove()
    top, below = figure.add_subplot(spec[0, :]), axes[len(axes) // 2 :]
    top.plot(oddness, color="0.5", lw=0.7)
    top.axhline(-detector.offset_, color="0.2", ls="--", lw=0.8)
    for kind, (marker, colour) in _MARKERS.items():
        rows = np.flatnonzero(table["kind"] == kind)
        top.plot(rows, oddness[rows], marker, color=colour, ms=5, label=kind)
    top.legend(ncols=3)
    top.set_ylabel("standard deviations")
    label_times(top, labels, len(curves))
    layout = curves.layout
    for ax, row in zip(below, np.argsort(-oddness)[:count], strict=False):
        errors = (curves.values[row] - expected.values[row]).reshape(
            -1, layout.n_series
        )
        name = layout.series_names[np.nansum(errors**2, axis=0).argmax()]
        shown = name if series is None else series
        ax.plot(
            layout.grid[0], one_series(expected, shown)[row], "0.5", label="expected"
        )
        ax.plot(layout.grid[0], one_series(curves, shown)[row], "C3", label="observed")
        title = f"{time_text(labels, row, row)}\n{table['kind'].iloc[row]}"
        ax.set_title(title, fontsize="medium")
        label_axes(ax, layout, shown)
    if count:
        below[0].legend(fontsize="small")
    return np.array([top, *below])


def plot_monitor(monitor: Any, X: CurvesLike, *, ax: Any = None) -> Any:
    """Draw a monitor's chart of new curves, its limit and its alarms.

    Parameters
    ----------
    monitor : ChangeMonitor
        A fitted monitor, which is not changed.
    X : FDataGrid, FDataBasis, DataFrame or array
        The new curves.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts import ChangeMonitor
    >>> from skfts.plotting import plot_monitor
    >>> X = np.random.default_rng(0).normal(size=(150, 6))
    >>> len(plot_monitor(ChangeMonitor().fit(X[:100]), X[100:]).lines)
    3
    """
    check_is_fitted(monitor)
    curves, ax = monitor._read(X), one_axes(ax, (9, 4))
    chart = monitor.chart(curves)
    alarms = np.flatnonzero(chart > monitor.limit_)
    ax.plot(chart, ".-", color="0.4", lw=0.7, ms=2)
    limit = f"limit, for a false alarm in {monitor.run_length:g} rows"
    ax.axhline(monitor.limit_, color="0.2", ls="--", lw=0.8, label=limit)
    ax.plot(alarms, chart[alarms], "o", color="C3", ms=4, label="alarm")
    ax.set(ylabel="recent departure from normal", ylim=(0, None))
    ax.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    label_times(ax, curves.labels, len(curves))
    return ax
