"""Plots of a series and of its forecast."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import binary_dilation

from .._core.data.curves import as_curves, values_on
from .._core.data.fleet_frames import ATTRIBUTE
from .._core.data.parts import Parts
from .._core.data.roles import Roles, is_panel, read_known, read_series
from .._core.data.scenarios import read_scenarios
from .._core.data.series import Series
from .._core.features.outliers import WINDOW, plain_outliers
from .._core.utils.checks import check_int
from .._core.utils.typing import Array, CurvesLike
from .._core.utils.warn import collected_warnings
from ._axes import label_axes, label_times, new_axes, one_axes, one_series, time_text
from ._overlay import draw_by_time, draw_overlaid, is_overlaid, use_log_axis
from ._surfaces import plot_surfaces


def plot_rainbow(
    X: CurvesLike, *, series: Any = None, cmap: str = "turbo", ax: Any = None
) -> Any:
    """Draw all curves over one another, coloured by time.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series.
    series : str or int, optional
        Which series of a panel; by default the first.
    cmap : str, default="turbo"
        The colour map.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_rainbow
    >>> plot_rainbow(load_departures()).get_xlabel()
    'hour'
    """
    curves = as_curves(X, allow_nan=True)
    values, ax = one_series(curves, series), one_axes(ax)
    use_log_axis(ax, curves)
    names = [time_text(curves.labels, i, i) for i in range(len(curves))]
    draw_by_time(ax, curves.layout.grid[0], values, names, cmap=cmap, linewidths=0.6)
    label_axes(ax, curves.layout, series)
    return ax


def plot_overview(X: CurvesLike, *, series: Any = None) -> Array:
    """Draw the curves over one another, and as an image that shows their gaps.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series.
    series : str or int, optional
        Which series of a panel; by default the first.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The two axes.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_overview
    >>> len(plot_overview(load_departures()))
    2
    """
    from matplotlib import colormaps

    curves = as_curves(X, allow_nan=True)
    above, below = axes = new_axes(2, 1, (10, 7))
    plot_rainbow(X, series=series, ax=above)
    colours = colormaps["viridis"].with_extremes(bad="red")
    rows, grid = np.arange(len(curves)), curves.layout.grid[0]
    image = below.pcolormesh(
        rows, grid, one_series(curves, series).T, cmap=colours, rasterized=True
    )
    below.figure.colorbar(image, ax=below, label=above.get_ylabel())
    below.set(ylabel=above.get_xlabel(), title="Missing values are red")
    label_times(below, curves.labels, len(curves))
    return axes


def plot_forecast(
    X: CurvesLike,
    forecast: CurvesLike,
    *,
    observed: CurvesLike = None,
    known: CurvesLike = None,
    interval: tuple[CurvesLike, CurvesLike] | None = None,
    n_history: int = 7,
    series: Any = None,
    overlay: bool | str = "auto",
    ax: Any = None,
) -> Any:
    """Draw the latest curves and their forecast, end to end or over one another.

    Curves such as death rates get a log axis. Surfaces go to :func:`plot_surfaces`.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series before the forecast.
    forecast : FDataGrid, FDataBasis, DataFrame or array
        The forecast curves.
    observed : FDataGrid, FDataBasis, DataFrame or array, optional
        What then happened. Like `X`, it may hold covariates.
    known : FDataGrid, DataFrame, array or Scenarios, optional
        As it was given to `forecast`. Its seen points are drawn as history.
    interval : tuple of (lower, upper), optional
        A band around the forecast.
    n_history : int, default=7
        How many curves of `X` to show.
    series : str or int, optional
        Which series of a panel; by default the first. If `X` has covariates, it
        names the target.
    overlay : bool or "auto", default="auto"
        Lay the curves over one another, coloured by time. The band and `observed` are
        then drawn at the last step alone. "auto" does so for curves that do not run on
        into the next, such as those of ages or maturities.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> from skfts.datasets import load_departures
    >>> from skfts.plotting import plot_forecast
    >>> curves = load_departures()
    >>> week = NaiveForecaster("seasonal").fit(curves).forecast(7)
    >>> [line.get_label() for line in plot_forecast(curves, week).lines]
    ['history', 'forecast']
    """
    X, series = without_covariates(X, forecast, series)
    curves = as_curves(X, allow_nan=True)
    past = curves[-check_int(n_history, "n_history") :]
    if curves.roles is not None and _holds_covariates(observed, forecast):
        observed = read_known(observed, curves)
    if len(curves.layout.grid) > 1:
        if ax is not None:
            raise ValueError("Surfaces need several axes, so leave ax out.")
        more = {"observed": observed, "interval": interval, "series": series}
        return plot_surfaces(past, forecast, **more)
    overlay = is_overlaid(overlay, curves)
    ax = one_axes(ax, (8, 5) if overlay else (10, 4))
    use_log_axis(ax, curves)

    def read(curves: CurvesLike) -> Series:
        return values_on(curves, past.layout, "X", allow_nan=True)

    future = read(forecast)
    ahead = [time_text(future.labels, i, f"+{i + 1}") for i in range(len(future))]
    seen = _seen_points(known, curves, future)
    if overlay:
        draw_overlaid(ax, past, future, series, ahead)
    else:
        _draw_in_a_row(ax, past, future, seen, series)
    if overlay and not np.isnan(first := one_series(seen, series)[0]).all():
        ax.plot(past.layout.grid[0], first, ".-", color="k", lw=1, label="seen")
    if observed is not None:
        later = read(observed)[: len(future) if overlay else None]
        name = f"observed {ahead[len(later) - 1]}" if overlay else "observed"
        ax.plot(*laid_out(later, series, overlay=overlay), color="C1", lw=1, label=name)
    if interval is not None:
        (times, lower), (_, upper) = (
            laid_out(read(edge), series, overlay=overlay) for edge in interval
        )
        ax.fill_between(times, lower, upper, color="C0", alpha=0.2, lw=0, label="band")
    label_axes(ax, past.layout, series)
    if not overlay:
        _label_steps(ax, past, ahead)
        _zoom_past_spikes(ax, curves, len(past), series)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return ax


def _seen_points(known: CurvesLike, past: Series, future: Series) -> Series:
    """Return the forecast rows, with NaN for each point that `known` does not have."""
    values = np.full(future.values.shape, np.nan)
    if known is not None:
        given = read_scenarios(known, past)[0]
        rows = np.arange(min(len(given), len(future)))
        ours, theirs = future.labels, given.labels
        if isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex):
            rows = theirs.tz_localize(None).get_indexer(ours.tz_localize(None))
        values[: len(rows)] = np.where(rows[:, None] < 0, np.nan, given.values[rows])
    return future.with_values(values)


def _draw_in_a_row(
    ax: Any, past: Series, future: Series, seen: Series, series: Any
) -> None:
    """Draw the history, which runs on through any seen points, and the forecast."""
    history, (times, values) = (
        laid_out(past, series, -len(past)),
        laid_out(future, series),
    )
    is_open = np.isnan(one_series(seen, series)).ravel()
    if not is_open.all():
        history = tuple(np.hstack([history, laid_out(seen, series)]))
        values = np.where(binary_dilation(is_open), values, np.nan)  # So the two meet.
    ax.plot(*history, color="0.3", lw=1, label="history")
    ax.plot(times, values, color="C0", label="forecast")


def _label_steps(ax: Any, past: Series, ahead: list[str]) -> None:
    names = [time_text(past.labels, i, i - len(past) + 1) for i in range(len(past))]
    names += ahead
    stride = -(-len(names) // 7)
    shown = np.arange(len(past) % stride, len(names), stride)
    ax.set_xticks(shown - len(past), [names[i] for i in shown])
    ax.set_xlabel(None)


def laid_out(
    curves: Series, series: Any, start: int = 0, overlay: bool = False
) -> tuple[Array, Array]:
    """Return one series end to end, each curve 1 long; or overlaid, its last one."""
    grid = curves.layout.grid[0]
    if overlay:
        return grid, one_series(curves, series)[-1]
    length = np.ptp(grid) + np.diff(grid).min(initial=np.ptp(grid))
    times = start + np.arange(len(curves))[:, None] + (grid - grid[0]) / (length or 1)
    return times.ravel(), one_series(curves, series).ravel()


def _zoom_past_spikes(ax: Any, curves: Series, n_shown: int, series: Any) -> None:
    """Let a wild value leave the picture, rather than flatten all else in it."""
    recent = curves[-n_shown - WINDOW :]
    flags = recent.with_values(plain_outliers(recent))
    is_wild = one_series(flags, series)[-n_shown:]
    tamed = np.where(is_wild, np.nan, one_series(recent, series)[-n_shown:])
    if is_wild.any() and ax.get_yscale() == "linear":
        drawn = [line.get_ydata() for line in ax.lines if line.get_label() != "history"]
        drawn += [p.vertices[:, 1] for c in ax.collections for p in c.get_paths()]
        values = np.concatenate([tamed.ravel(), *drawn])
        low, high = np.nanmin(values), np.nanmax(values)
        if low < high:
            ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))


def _holds_covariates(X: CurvesLike, forecast: CurvesLike) -> bool:
    if X is None or isinstance(X, Series) or not is_panel(X):
        return False
    if isinstance(X, pd.DataFrame) and X.columns.nlevels == 3:
        return True
    n_columns = sum(table.shape[1] for table in Parts.of(X).tables.values())
    return n_columns != as_curves(forecast, allow_nan=True).layout.n_values


def without_covariates(
    X: CurvesLike, forecast: CurvesLike, series: Any
) -> tuple[CurvesLike, Any]:
    """Return the series of `X` that were forecast, and which of them to draw."""
    if isinstance(X, pd.DataFrame) and X.columns.nlevels == 3:
        name = getattr(forecast, "attrs", {}).get(ATTRIBUTE, {}).get("value")
        target = X.columns[0][1] if name is None else name
        with collected_warnings():  # The fit has given them.
            return read_series(X, Roles(target), True), series
    if not _holds_covariates(X, forecast):
        return X, series
    layout = as_curves(forecast, allow_nan=True).layout
    if layout.n_series > 1:
        return read_series(X, Roles(layout.series_names), True), series
    if series is None:
        raise ValueError("X has more series than the forecast. Name it as series.")
    return read_series(X, Roles(series), True), None
