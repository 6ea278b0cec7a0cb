"""Axes, and the choice of one series to draw on them."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.data.layout import Layout
from .._core.data.series import Series
from .._core.time.labels import brief_time
from .._core.utils.typing import Array


def one_axes(ax: Any, size: tuple[float, float] = (7, 4)) -> Any:
    """Return the given axes, or those of a new figure."""
    return new_axes(1, 1, size)[0] if ax is None else ax


def new_axes(n_rows: int, n_columns: int, size: tuple[float, float], **kw: Any) -> Any:
    """Return a flat array of axes on a new figure."""
    import matplotlib.pyplot as plt

    return plt.subplots(
        n_rows, n_columns, figsize=size, layout="constrained", squeeze=False, **kw
    )[1].ravel()


def series_number(layout: Layout, series: Any, allow_surfaces: bool = False) -> int:
    """Find a series of a panel by name or number; None is the first."""
    if len(layout.grid) > 1 and not allow_surfaces:
        raise ValueError("This plot needs curves. Draw surfaces with plot_surfaces.")
    names = layout.series_names
    if series in names:
        return names.index(series)
    if series is None or series in range(layout.n_series):
        return series or 0
    raise ValueError(f"series must be a number or one of {names}; got {series!r}.")


def one_series(curves: Series, series: Any) -> Array:
    """Return the values of one series, a row per curve."""
    layout = curves.layout
    return curves.values[:, series_number(layout, series) :: layout.n_series]


def literal(name: Any) -> str:
    """Return a user's text as matplotlib will show it, and not as a formula."""
    return "" if name is None else str(name).replace("$", r"\$")


def label_axes(ax: Any, layout: Layout, series: Any) -> None:
    """Name the axes as the data name themselves."""
    name = layout.series_names[series_number(layout, series)]
    details = layout.details
    names = details.get("argument_names") or details.get("column_names") or [None]
    ax.set_xlabel(literal(names[-1]))
    ax.set_ylabel(literal(name if isinstance(name, str) else None))


def plain_legend(ax: Any, drawn: Any) -> None:
    """Name what is drawn above the axes, with no markup in the names."""
    # A leading space keeps matplotlib from hiding a name that starts with "_".
    names = [f" {literal(each.get_label())}" for each in drawn]
    ax.legend(drawn, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=0)


def time_text(labels: pd.Index | None, row: int, default: Any) -> str:
    """Write the label of a row briefly."""
    return literal(brief_time(default if labels is None else labels[row]))


def label_times(ax: Any, labels: Any, n: int) -> None:
    """Mark an axis of `n` rows with a few of their labels."""
    rows = np.unique(np.linspace(0, n - 1, 6).astype(int))
    ax.set_xticks(rows, [time_text(labels, row, row) for row in rows])
    ax.set_xlim(-0.5, n - 0.5)
