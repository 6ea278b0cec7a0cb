"""Plots of what drives a forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.curves import as_curves
from .._core.utils.typing import Array, CurvesLike
from ._axes import (
    label_axes,
    literal,
    new_axes,
    one_axes,
    one_series,
    plain_legend,
    time_text,
)
from ._curves import laid_out
from ._overlay import draw_by_time

_MOST_PARTS = 8


def plot_explanation(parts: dict[Any, CurvesLike], *, series: Any = None) -> Array:
    """Draw a forecast beside its baseline, and below them what makes the difference.

    Parameters
    ----------
    parts : dict
        As from :func:`~skfts.inspection.explain_forecast`. Those that are zero are not
        drawn, and beyond eight the smallest are drawn as one.
    series : str or int, optional
        Which series of a panel; by default the first.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The two axes.

    Examples
    --------
    >>> from skfts import RidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> from skfts.inspection import explain_forecast
    >>> from skfts.plotting import plot_explanation
    >>> X = make_demand(200, random_state=0)
    >>> model = RidgeForecaster(target="load").fit(X[:-1])
    >>> parts = explain_forecast(model, known=X[-1:][["temperature"]])
    >>> [area.get_label() for area in plot_explanation(parts)[1].collections[::2]]
    ['temperature', 'recent past']
    """
    if not isinstance(parts, Mapping) or "baseline" not in parts:
        raise ValueError("parts must be the dict of explain_forecast.")
    curves = {name: as_curves(part, allow_nan=True) for name, part in parts.items()}
    first = curves.pop("baseline")
    times, baseline = laid_out(first, series)
    added = {str(name): laid_out(part, series)[1] for name, part in curves.items()}
    if len(first) == 1:
        times = first.layout.grid[0]
    above, below = axes = new_axes(2, 1, (10, 6), sharex=True)
    above.plot(times, baseline, color="0.4", lw=1, ls="--", label="baseline")
    above.plot(times, baseline + sum(added.values()), color="C0", label="forecast")
    _stack(below, times, _largest(added))
    label_axes(above, first.layout, series)
    below.set_ylabel("added to the baseline")
    if len(first) == 1:
        below.set_xlabel(above.get_xlabel())
        above.set_title(time_text(first.labels, 0, ""), loc="right")
    else:
        rows = range(0, len(first), -(-len(first) // 7))
        below.set_xticks(rows, [time_text(first.labels, i, f"+{i + 1}") for i in rows])
    above.set_xlabel(None)
    plain_legend(above, above.lines)
    plain_legend(below, below.collections[::2])
    return axes


def _largest(added: dict[str, Array]) -> dict[str, Array]:
    sizes = {name: np.abs(values).sum() for name, values in added.items()}
    ranked = sorted(filter(sizes.__getitem__, sizes), key=sizes.__getitem__)
    minor = ranked[: 1 - _MOST_PARTS] if len(ranked) > _MOST_PARTS else []
    kept = {name: added[name] for name in added if sizes[name] and name not in minor}
    if minor:
        kept[f"{len(minor)} others"] = np.sum([added[name] for name in minor], axis=0)
    return kept


def _stack(ax: Any, times: Array, added: dict[str, Array]) -> None:
    """Pile what raises the forecast above zero, and what lowers it below."""
    edges = np.zeros((2, len(times)))
    for number, (name, values) in enumerate(added.items(), start=1):
        for edge, side in zip(edges, (np.maximum, np.minimum), strict=True):
            moved = edge + side(values, 0)
            ax.fill_between(times, edge, moved, color=f"C{number}", lw=0, label=name)
            edge[:] = moved
    ax.axhline(0, color="0.3", lw=1)


def plot_response(response: pd.DataFrame, *, series: Any = None, ax: Any = None) -> Any:
    """Draw the forecast against a covariate: a line for each point, and their mean.

    Parameters
    ----------
    response : pandas.DataFrame
        The table of :func:`~skfts.inspection.response_curve`.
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
    >>> from skfts import RidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> from skfts.inspection import response_curve
    >>> from skfts.plotting import plot_response
    >>> model = RidgeForecaster(target="load").fit(make_demand(200, random_state=0))
    >>> plot_response(response_curve(model, "temperature")).get_xlabel()
    'temperature'
    """
    if not isinstance(response, pd.DataFrame):
        raise ValueError("response must be the table of response_curve.")
    curves, ax = (
        as_curves(response.reset_index(drop=True), allow_nan=True),
        one_axes(ax),
    )
    values, tried = one_series(curves, series), response.index
    is_category = tried.dtype.kind not in "iuf"
    places = np.arange(len(tried)) if is_category else tried.to_numpy()
    places, values = np.sort(places), values[np.argsort(places)]
    label_axes(ax, curves.layout, series)
    points = [f"{point:g}" for point in curves.layout.grid[0]]
    lines = draw_by_time(ax, places, values.T, points, cmap="viridis", linewidths=0.7)
    lines.colorbar.set_label(ax.get_xlabel())
    marker = "o" if is_category or len(places) < 10 else None
    ax.plot(places, values.mean(axis=1), "k", lw=2, marker=marker, label="mean")
    if is_category:
        ax.set_xticks(places, [literal(name or "(none)") for name in tried])
    ax.set_xlabel(literal(tried.name))
    ax.set_ylabel(ax.get_ylabel() or "forecast")
    plain_legend(ax, ax.lines[-1:])
    return ax
