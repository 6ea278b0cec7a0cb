"""The plot of a model of principal components."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.data.curves import as_curves, values_on
from .._core.data.series import Series
from .._core.estimator.base import history_of
from .._core.utils.checks import check_int
from .._core.utils.typing import Array, CurvesLike
from ._axes import label_axes, new_axes, one_series, time_text
from ._surfaces import draw_surface


def plot_components(
    model: Any,
    forecast: CurvesLike = None,
    *,
    X: CurvesLike = None,
    n_components: int = 3,
    series: Any = None,
) -> Array:
    """Draw the mean and the leading components, and below each its scores over time.

    Parameters
    ----------
    model : SmoothFPCA, FPCAForecaster or AutocovarianceFPCA
        A fitted model, of curves or surfaces.
    forecast : FDataGrid, FDataBasis, DataFrame or array, optional
        Curves that follow, whose scores are drawn too.
    X : FDataGrid, FDataBasis, DataFrame or array, optional
        The curves whose scores are drawn; by default those that the model has seen.
        Give them to have their times on the axis of a :class:`~skfts.SmoothFPCA`.
    n_components : int, default=3
        The most components to draw.
    series : str or int, optional
        Which series of a panel; by default the first.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The axes, in two rows, with the mean in the first column.

    Examples
    --------
    >>> from skfts import FPCAForecaster
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_components
    >>> model = FPCAForecaster(2).fit(load_departures())
    >>> plot_components(model, model.forecast(14)).shape
    (2, 3)
    """
    check_is_fitted(model)
    if not (hasattr(type(model), "mean_") and hasattr(type(model), "components_")):
        raise ValueError(
            f"{type(model).__name__} has no mean_ and components_. Pass a SmoothFPCA, "
            "an FPCAForecaster or an AutocovarianceFPCA; of a pipeline, that step."
        )
    past = history_of(model)
    layout, count = (
        past.layout,
        min(check_int(n_components, "n_components"), model.n_components_),
    )
    past = past if X is None else values_on(X, layout, "the model")
    future = None if forecast is None else values_on(forecast, layout, "the model")
    axes = new_axes(2, count + 1, (3.2 * (count + 1), 5.5)).reshape(2, -1)
    shapes = [model.mean_, *(model.components_[i] for i in range(count))]
    for i, (ax, shape) in enumerate(zip(axes[0], shapes, strict=True)):
        _draw_shape(ax, past, as_curves(shape).values, series, is_mean=i == 0)
        ax.set_title(f"component {i}" if i else "mean")
    axes[1, 0].set_visible(False)
    _draw_scores(axes[1, 1:], model, past, future)
    return axes


def _draw_shape(
    ax: Any, past: Series, values: Array, series: Any, is_mean: bool
) -> None:
    if len(past.layout.grid) > 1:
        limit = np.abs(values).max()
        style = {} if is_mean else {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        ax.figure.colorbar(draw_surface(ax, past, values[0], series, **style), ax=ax)
        return
    ax.plot(past.layout.grid[0], one_series(past[:1].with_values(values), series)[0])
    label_axes(ax, past.layout, series)
    if not is_mean:
        ax.axhline(0, color="0.7", lw=0.6)
        ax.set_ylabel(None)


def _draw_scores(axes: Array, model: Any, past: Series, future: Series | None) -> None:
    n, parts = len(past), [("history", "0.3", 0, past)]
    names = [time_text(past.labels, i, i) for i in range(n)]
    if future is not None:
        parts.append(("forecast", "C0", n, future))
        labels = None if past.labels is None else future.labels
        unlabelled = [
            n + i if past.labels is None else f"+{i + 1}" for i in range(len(future))
        ]
        names += [time_text(labels, i, name) for i, name in enumerate(unlabelled)]
    for label, colour, start, curves in parts:
        times, scores = start + np.arange(len(curves)), model.transform(curves).values
        for ax, score in zip(axes, scores.T, strict=False):
            marker = "o" if len(curves) == 1 else None
            ax.plot(times, score, color=colour, lw=1, label=label, marker=marker)
    shown = np.unique(np.linspace(0, len(names) - 1, 3).astype(int))
    for i, ax in enumerate(axes, start=1):
        ax.set_xticks(shown, [names[row] for row in shown], fontsize="small")
        ax.set_title(f"scores {i}")
    if future is not None and len(axes):
        axes[0].legend(frameon=False, fontsize="small")
