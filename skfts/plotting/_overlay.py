"""Curves over one another, for those that do not run on into the next."""

from typing import Any

import numpy as np

from .._core.data.seams import jumps_little
from .._core.data.series import Series
from .._core.features.logs import chosen_floors, to_logs
from .._core.utils.checks import check_choice
from .._core.utils.typing import Array
from ._axes import one_series, time_text


def is_overlaid(overlay: Any, curves: Series) -> bool:
    """Read an `overlay`. Curves that end far from the next one's start get it."""
    if check_choice(overlay, "overlay", "auto", True, False) != "auto":
        return bool(overlay)
    floors = chosen_floors("auto", curves)
    return not jumps_little(to_logs(curves.values, floors).reshape(curves.panel.shape))


def use_log_axis(ax: Any, curves: Series) -> None:
    """Take a log axis for curves that would be forecast in logs. Zeros leave gaps."""
    if chosen_floors("auto", curves) is not None:
        ax.set_yscale("log", nonpositive="mask")


def draw_by_time(
    ax: Any, grid: Array, values: Array, names: list[str], **style: Any
) -> Any:
    """Draw a row per time in the colours of a map, with a bar that names a few."""
    from matplotlib.collections import LineCollection

    points = np.stack(np.broadcast_arrays(grid, values), axis=-1)
    lines = LineCollection(list(points), array=np.arange(len(values)), **style)
    ax.add_collection(lines, autolim=False)
    ax.update_datalim(points.reshape(-1, 2)[_is_shown(ax, values).ravel()])
    ax.autoscale()
    rows = np.unique(np.linspace(0, len(values) - 1, 5).astype(int))
    bar = ax.figure.colorbar(lines, ax=ax)
    bar.set_ticks(rows, labels=[names[i] for i in rows])
    return lines


def draw_overlaid(
    ax: Any, past: Series, future: Series, series: Any, names: list[str]
) -> None:
    """Draw the latest curves in grey, and the forecasts coloured by their `names`."""
    from matplotlib import colormaps

    grid, history = past.layout.grid[0], one_series(past, series)
    ax.plot(grid, history[:-1].T, color="0.8", lw=0.6, zorder=1.5)
    last = time_text(past.labels, -1, "history")
    ax.plot(grid, history[-1], color="0.3", lw=1, label=last)
    forecasts = one_series(future, series)
    if len(forecasts) > 1:
        draw_by_time(ax, grid, forecasts, names, cmap="viridis_r", linewidths=0.7)
    colour = colormaps["viridis"](0)
    ax.plot(grid, forecasts[-1], color=colour, label=f"forecast of {names[-1]}")


def _is_shown(ax: Any, values: Array) -> Array:
    return values > (0 if ax.get_yscale() == "log" else -np.inf)
