"""The plot of a segmentation."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.stats.gaps import mean_curve
from .._core.stats.linalg import mean_where_seen
from .._core.utils.typing import Array
from ._axes import label_axes, label_times, literal, new_axes, series_number, time_text


def plot_segments(
    model: Any,
    y: Any = None,
    *,
    series: Any = None,
    confidence_level: float | None = 0.95,
) -> Array:
    """Draw the change points and their intervals, and each segment's model below.

    The number above a change is the size of its jump. The levels of curves are net of
    seasons and covariates. For changes of covariance they are standard deviations.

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
        The upper and the lower axes.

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
    axes = top, bottom = new_axes(2, 1, (9, 6))
    values, labels, layout = fitted_on.values, fitted_on.labels, fitted_on.layout
    edges = np.array([0, *model.change_points_, len(values)])
    if hasattr(model, "coef_"):
        shown, name = model.predict(fitted_on), "fitted value"
        _draw_coefficients(bottom, model, edges, np.nanstd(values, axis=0))
        label_times(bottom, labels, len(values))
    else:
        own = slice(series_number(layout, series), None, layout.n_series)
        shown, name = _averages(values[:, own]), "average of the curve"
        if model.kind == "covariance":
            shown, name = model._sizes, "size of the residual"
        levels = (model._levels / layout.root_weights)[:, own]
        top.stairs(levels.mean(axis=1), edges - 0.5, baseline=None, lw=2, zorder=3)
        for start, level in zip(edges, levels, strict=False):
            since = f"from {time_text(labels, start, start)}"
            bottom.plot(layout.grid[0], level, lw=1, label=since)
        label_axes(bottom, layout, series)
        if model.kind == "covariance":
            bottom.set_ylabel("standard deviation")
        if len(edges) <= 11:
            bottom.legend(ncols=2)
    top.plot(shown if y is None else np.ravel(y), color="0.4", lw=0.7)
    top.set_ylabel(name if y is None else literal(getattr(y, "name", "y")))
    upright = {"transform": top.get_xaxis_transform(), "rotation": 90, "fontsize": 8}
    for point, size in zip(model.change_points_, model.jump_sizes_, strict=True):
        top.axvline(point - 0.5, color="C3")
        if len(edges) <= 11:
            top.text(point, 1.01, f"{size:.4g}", color="C3", ha="center", **upright)
    if confidence_level is not None and model._profiles is not None:
        for first, last in model.confidence_intervals(confidence_level):
            top.axvspan(first - 1, last, color="C3", alpha=0.2, lw=0)
    label_times(top, labels, len(values))
    return axes


def _averages(values: Array) -> Array:
    """Average each curve, so that a gap in part of it makes no dip."""
    mean = mean_curve(values)
    return mean.mean() + mean_where_seen((values - mean).T)


def _draw_coefficients(ax: Any, model: Any, edges: Array, spreads: Array) -> None:
    effects = model.coef_ * spreads
    columns = np.sort(np.argsort(-np.abs(effects).max(axis=0))[:20])
    names = getattr(model, "feature_names_in_", np.arange(len(spreads)))
    limit = np.abs(effects).max() or 1.0
    rows = np.arange(len(columns) + 1) - 0.5
    mesh = ax.pcolormesh(
        edges - 0.5, rows, effects[:, columns].T, cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    ax.set_yticks(range(len(columns)), [*map(literal, names[columns])], fontsize=7)
    ax.figure.colorbar(mesh, ax=ax, label="effect of one standard deviation")
