"""The plot of a segmentation."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.typing import Array
from ._axes import label_axes, label_times, new_axes, series_number, time_text


def plot_segments(model: Any, y: Any = None, *, series: Any = None) -> Array:
    """Draw the change points over the data, and each segment's model below.

    Parameters
    ----------
    model : ChangePointRegressor, ChangePointRegressorCV or CurveChangePointDetector
        A fitted model.
    y : array-like of shape (n_rows,), optional
        What to draw over time; by default the fitted values of a regression, or
        the average of each curve.
    series : str or int, optional
        Which series of a panel of curves; by default the first.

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
    axes = top, bottom = new_axes(2, 1, (9, 6))
    fitted_on = model._history
    values, labels, layout = fitted_on.values, fitted_on.labels, fitted_on.layout
    edges = np.array([0, *model.change_points_, len(values)])
    if hasattr(model, "coef_"):
        fitted = (values * model.coef_[model.labels_]).sum(axis=1)
        shown, name = fitted + model.intercept_[model.labels_], "fitted value"
        _draw_coefficients(bottom, model, edges, values.std(axis=0))
        label_times(bottom, labels, len(values))
    else:
        own = slice(series_number(layout, series), None, layout.n_series)
        shown, name = values[:, own].mean(axis=1), "average of the curve"
        for start, mean in zip(edges, model.means_.data_matrix, strict=False):
            since = f"from {time_text(labels, start, start)}"
            bottom.plot(layout.grid[0], mean.ravel()[own], lw=1, label=since)
        label_axes(bottom, layout, series)
        if len(edges) <= 11:
            bottom.legend(ncols=2)
    top.plot(shown if y is None else np.ravel(y), color="0.4", lw=0.7)
    top.set_ylabel(name if y is None else getattr(y, "name", "y"))
    for point in model.change_points_:
        top.axvline(point - 0.5, color="C3")
    label_times(top, labels, len(values))
    return axes


def _draw_coefficients(ax: Any, model: Any, edges: Array, spreads: Array) -> None:
    effects = model.coef_ * spreads
    columns = np.sort(np.argsort(-np.abs(effects).max(axis=0))[:20])
    names = getattr(model, "feature_names_in_", np.arange(len(spreads)))
    limit = np.abs(effects).max() or 1.0
    rows = np.arange(len(columns) + 1) - 0.5
    mesh = ax.pcolormesh(
        edges - 0.5, rows, effects[:, columns].T, cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    ax.set_yticks(range(len(columns)), names[columns], fontsize=7)
    ax.figure.colorbar(mesh, ax=ax, label="effect of one standard deviation")
