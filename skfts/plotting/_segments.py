"""The plot of a segmentation."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.data.curves import as_curves, as_table
from .._core.stats.gaps import mean_curve
from .._core.stats.linalg import mean_where_seen
from .._core.utils.typing import Array
from ._axes import label_axes, label_times, literal, new_axes, series_number, time_text
from ._dependence import draw_operator

_MOST_NAMED, _MOST_OPERATORS = 11, 6
_SMOOTHED = 11  # Rows.


def plot_segments(
    model: Any,
    y: Any = None,
    *,
    series: Any = None,
    confidence_level: float | None = 0.95,
) -> Array:
    """Draw the change points and their intervals, and each segment's model below.

    Each change is labelled with its time, and a dotted line marks a bend of the trend.
    The levels of curves are net of seasons and covariates. For changes of covariance
    they are standard deviations. For those of the operator, each segment's kernel is
    drawn, up to the six longest. Several outputs of a regression are averaged, and a
    column's effect is its largest on any.

    Parameters
    ----------
    model : ChangePointRegressor, ChangePointRegressorCV or CurveChangePointDetector
        A fitted model.
    y : array-like of shape (n_rows,), optional
        What to draw over time; by default the fitted values of a regression, or
        the average of each curve.
    series : str or int, optional
        Which series of a panel of curves; by default the first.
    confidence_level : float or None, default=0.95
        That of the shaded intervals, or None for none.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The upper axes, and those below.

    Examples
    --------
    >>> from skfts import CurveChangePointDetector
    >>> from skfts.plotting import plot_segments
    >>> model = CurveChangePointDetector().fit([[0, 1]] * 20 + [[2, 5]] * 20)
    >>> len(plot_segments(model)[1].lines)
    2
    """
    check_is_fitted(model)
    fitted_on = model._history
    if y is not None and np.size(y) != np.shape(y)[0]:
        raise ValueError(f"y must have one value per row; got the shape {np.shape(y)}.")
    values, labels, layout = fitted_on.values, fitted_on.labels, fitted_on.layout
    edges = np.array([0, *model.change_points_, len(values)])
    since = [f"from {time_text(labels, start, start)}" for start in edges[:-1]]
    if getattr(model, "kind", None) == "operator":
        axes = _draw_operators(model, since, series)
        top, shown, name = (
            axes[0],
            _memories(model),
            "correlation with the curve before",
        )
    elif hasattr(model, "coef_"):
        axes = top, bottom = new_axes(2, 1, (9, 6))
        fitted = model.predict(fitted_on)
        shown = (
            fitted
            if np.ndim(model.intercept_) == 1
            else _averages(as_curves(as_table(fitted), allow_nan=True).values)
        )
        name = "fitted value"
        _draw_coefficients(bottom, model, edges, np.nanstd(values, axis=0))
        label_times(bottom, labels, len(values))
    else:
        axes = top, bottom = new_axes(2, 1, (9, 6))
        columns = slice(series_number(layout, series), None, layout.n_series)
        shown, name = _averages(values[:, columns]), "average of the curve"
        if model.kind == "covariance":
            shown, name = model._sizes, "size of the residual"
        levels = (model._levels / layout.root_weights)[:, columns]
        if not model.trend_:  # Or the flat levels would miss the curves.
            top.stairs(levels.mean(axis=1), edges - 0.5, baseline=None, lw=2, zorder=3)
        for label, level in zip(since, levels, strict=True):
            bottom.plot(layout.grid[0], level, lw=1, label=label)
        label_axes(bottom, layout, series)
        if model.kind == "covariance":
            bottom.set_ylabel("standard deviation")
        if len(edges) <= _MOST_NAMED:
            bottom.legend(ncols=2)
    top.plot(shown if y is None else np.ravel(y), color="0.4", lw=0.7)
    top.set_ylabel(name if y is None else literal(getattr(y, "name", "y")))
    upright = {"transform": top.get_xaxis_transform(), "rotation": 90, "fontsize": 8}
    for point in model.change_points_:
        top.axvline(point - 0.5, color="C3")
        if len(edges) <= _MOST_NAMED:
            when = time_text(labels, point, point)
            top.text(point, 1.01, when, color="C3", ha="center", **upright)
    for row in model.bends_:
        top.axvline(row, color="0.5", ls=":")
    # A model of format 1 has no intervals.
    if confidence_level is not None and vars(model).get("_profiles", ()) is not None:
        for first, last in model.confidence_intervals(confidence_level):
            top.axvspan(first - 1, last, color="C3", alpha=0.2, lw=0)
    label_times(top, labels, len(values))
    return axes


def _averages(values: Array) -> Array:
    """Average each curve, so that a gap in part of it makes no dip."""
    mean = mean_curve(values)
    return mean.mean() + mean_where_seen((values - mean).T)


def _memories(model: Any) -> Array:
    """Return the cosine of the angle from each row's scores to those before it."""
    scores, rows = model._evidence.scores, model._evidence.kept
    units = scores / (np.linalg.norm(scores, axis=1, keepdims=True) + 1e-300)
    cosines = pd.Series((units[rows] * units[rows - 1]).sum(axis=1), rows)
    smooth = cosines.rolling(_SMOOTHED, center=True, min_periods=1).mean()
    return smooth.reindex(range(len(scores))).to_numpy()


def _draw_operators(model: Any, names: list[str], series: Any) -> Array:
    """Return wide axes, above the kernels of the longest segments on one scale."""
    lengths = np.bincount(model.labels_)
    shown = np.sort(np.argsort(-lengths, kind="stable")[:_MOST_OPERATORS])
    axes = new_axes(2, len(shown), (max(9, 2.6 * len(shown)), 6)).reshape(2, -1)
    figure, grid = axes[0, 0].figure, axes[0, 0].get_gridspec()
    for ax in axes[0]:
        ax.remove()
    kernels = model.operators_[shown]
    limit = np.abs(kernels).max() or 1.0
    for ax, kernel, segment in zip(axes[1], kernels, shown, strict=True):
        mesh = draw_operator(ax, model._layout, kernel, series, limit)
        ax.set(title=names[segment], box_aspect=1)
        ax.label_outer()
    figure.colorbar(mesh, ax=axes[1])
    return np.array([figure.add_subplot(grid[0, :]), *axes[1]])


def _draw_coefficients(ax: Any, model: Any, edges: Array, spreads: Array) -> None:
    by_output = model.coef_.reshape(len(model.coef_), -1, len(spreads)) * spreads
    largest = np.abs(by_output).argmax(axis=1, keepdims=True)
    effects = np.take_along_axis(by_output, largest, axis=1)[:, 0]
    columns = np.sort(np.argsort(-np.abs(effects).max(axis=0))[:20])
    names = getattr(model, "feature_names_in_", np.arange(len(spreads)))
    limit = np.abs(effects).max() or 1.0
    rows = np.arange(len(columns) + 1) - 0.5
    mesh = ax.pcolormesh(
        edges - 0.5, rows, effects[:, columns].T, cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    ax.set_yticks(range(len(columns)), [*map(literal, names[columns])], fontsize=7)
    ax.figure.colorbar(mesh, ax=ax, label="effect of one standard deviation")
