"""Surfaces, as images."""

from typing import Any

import numpy as np

from .._core.data.curves import as_curves, values_on
from .._core.data.series import Series
from .._core.utils.typing import Array, CurvesLike
from ._axes import literal, new_axes, series_number, time_text

_MOST_IN_A_ROW = 5


def plot_surfaces(
    X: CurvesLike,
    forecast: CurvesLike = None,
    *,
    observed: CurvesLike = None,
    interval: tuple[CurvesLike, CurvesLike] | None = None,
    series: Any = None,
) -> Array:
    """Draw a series of surfaces as images, and any forecast of it below.

    Each row has up to five, evenly spaced in time, and all share a scale of colours.

    Parameters
    ----------
    X : FDataGrid
        The surfaces. Before a forecast, the latest are shown.
    forecast, observed : FDataGrid, optional
        The forecast, and what then happened.
    interval : tuple of (lower, upper), optional
        A band around the forecast.
    series : str or int, optional
        Which series of a panel; by default the first.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The axes, by row and column.

    Examples
    --------
    >>> import numpy as np
    >>> from skfda import FDataGrid
    >>> from skfts import NaiveForecaster
    >>> from skfts.plotting import plot_surfaces
    >>> X = FDataGrid(np.random.default_rng(0).normal(size=(20, 8, 6)))
    >>> plot_surfaces(X, NaiveForecaster().fit(X).forecast(3)).shape
    (2, 3)
    """
    past = as_curves(X, allow_nan=True)
    if len(past.layout.grid) == 1:
        raise ValueError(
            "X holds curves. Draw those with plot_forecast or plot_rainbow."
        )
    lower, upper = interval or (None, None)
    given = {"forecast": forecast, "observed": observed, "lower": lower, "upper": upper}
    rows = {
        name: values_on(surfaces, past.layout, "X", allow_nan=True, name=name)
        for name, surfaces in given.items()
        if surfaces is not None
    }
    if rows:
        past = past[-min(max(map(len, rows.values())), _MOST_IN_A_ROW) :]
    return _draw_rows({"history": past} | rows, series)


def draw_surface(
    ax: Any, curves: Series, values: Array, series: Any, **style: Any
) -> Any:
    """Draw one row of values, with the grid's first axis across."""
    layout = curves.layout
    if len(layout.grid) > 2:
        raise ValueError(f"A domain of {len(layout.grid)} axes cannot be drawn.")
    image = values.reshape(layout.shape)[..., series_number(layout, series, True)]
    names = layout.details.get("argument_names") or (None, None)
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    return ax.pcolormesh(*layout.grid, image.T, rasterized=True, **style)


def _draw_rows(rows: dict[str, Series], series: Any) -> Array:
    """Draw a row of a few surfaces for each set, all on one scale of colours."""
    n_columns = min(max(map(len, rows.values())), _MOST_IN_A_ROW)
    size = (1.2 + 2.2 * n_columns, 2.2 * len(rows))
    axes = new_axes(len(rows), n_columns, size, sharex=True, sharey=True)
    axes, images = axes.reshape(len(rows), n_columns), []
    for row, (name, surfaces) in zip(axes, rows.items(), strict=True):
        shown = np.unique(np.linspace(0, len(surfaces) - 1, n_columns).round()).astype(
            int
        )
        for ax, i in zip(row, shown, strict=False):
            images.append(draw_surface(ax, surfaces, surfaces.values[i], series))
            step = f"{i + 1 - len(surfaces) * (name == 'history'):+d}"
            ax.set_title(
                f"{name} {time_text(surfaces.labels, i, step)}", fontsize="small"
            )
            ax.label_outer()
        for ax in row[len(shown) :]:
            ax.set_visible(False)
    limits = np.array([image.get_clim() for image in images], float)
    for image in images:
        image.set_clim(np.nanmin(limits), np.nanmax(limits))
    axes[0, 0].figure.colorbar(images[0], ax=axes)
    return axes
