"""Fill missing values from the same curve and earlier ones."""

from typing import NotRequired, TypedDict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..data.days import is_yearly
from ..data.series import Series
from ..stats.linalg import mean_where_seen
from ..stats.sparse import SparseModel, fit_sparse, smoothed, spline_count
from ..stats.trends import has_clear_trend, slopes_of
from ..utils.typing import Array

_OFTEN, _LONG_ABSENCE = 0.25, 15  # A share of the curves, and a run of them.


class SparseFilling(SparseModel):
    """How to fill a series whose points are often absent."""

    reach: Array  # The correlation of what the model misses at neighbouring points.
    range: tuple[float, float]


class Filling(TypedDict):
    """How to fill each series. Format 5 lacks the optional keys."""

    sparse: NotRequired[dict[int, SparseFilling]]  # By the number of the series.
    slope: NotRequired[Array]  # Of any trend, by point and series.
    means: Array  # By phase and value.
    memory: Array  # The correlation of a departure with that of the curve before.
    reach: Array  # That of what is new at neighbouring points.
    range: Array  # The lowest values, then the highest.


def fit_filling(curves: Series, period: int) -> Filling:
    """Learn the mean curves, any trend, and how far departures persist."""
    layout, values = curves.layout, curves.values
    by_series = values.reshape(-1, layout.n_series)
    if (empty := np.isnan(by_series).all(axis=0)).any():
        raise ValueError(
            f"Series {layout.series_names[empty.argmax()]!r} is all NaN, so there "
            "is nothing to fill it from. Drop it."
        )
    sparse = _fit_sparse_series(curves)
    values = _with_sparse_filled(sparse, curves)
    slope, panel = np.zeros(layout.n_values), values.reshape(curves.panel.shape)
    # The trend of days is a part of their seasons, and would not go on.
    is_years = is_yearly(curves)
    if is_years or (is_years is None and has_clear_trend(curves.some_series)):
        slope = slopes_of(panel).ravel()
        values = values - np.outer(np.arange(len(values)), slope)
    mean = mean_where_seen(values).reshape(-1, layout.n_series)
    for column in mean.T:  # Points that were never observed.
        known = np.flatnonzero(~np.isnan(column))
        column[:] = np.interp(np.arange(len(column)), known, column[known])
    rest = values - mean.ravel()
    phases = np.nan_to_num([mean_where_seen(rest[k::period]) for k in range(period)])
    rest -= phases[np.arange(len(rest)) % period]
    rest = rest.reshape(len(rest), -1, layout.n_series)
    memory = _correlation(rest[1:], rest[:-1])
    news = np.concatenate([rest[:1], rest[1:] - memory * np.nan_to_num(rest[:-1])])
    return {
        "sparse": sparse,
        "slope": slope.reshape(mean.shape),
        "means": mean.ravel() + phases,
        "memory": memory,
        "reach": _correlation(news[:, 1:], news[:, :-1]),
        "range": np.array([np.nanmin(by_series, 0), np.nanmax(by_series, 0)]),
    }


def fill(filling: Filling, series: Series, first: int = 0) -> Array:
    """Return the rows from `first` on with no gap. No row reads a later one."""
    start = first
    while start and np.isnan(series.values[start]).any():
        start -= 1
    series = series[start:]
    shape, period = (-1, series.layout.n_series), len(filling["means"])
    values = _with_sparse_filled(filling.get("sparse", {}), series)
    filled = values.reshape(len(series), *shape).copy()
    means = filling["means"].reshape(period, *shape)

    def usual(position: int) -> Array:
        return means[position % period] + position * filling.get("slope", 0)

    for t in np.flatnonzero(np.isnan(values).any(axis=1)):
        position = series.positions[t]
        guess, curve = usual(position), filled[t]
        if t:
            before = filled[t - 1] - usual(position - 1)
            guess = guess + filling["memory"] * before
        guess = guess + _between(curve - guess, filling["reach"])
        limits = np.vstack([filling["range"], curve])
        guess = np.clip(guess, np.nanmin(limits, 0), np.nanmax(limits, 0))
        filled[t] = np.where(np.isnan(curve), guess, curve)
    return filled.reshape(series.values.shape)[first - start :]


def _fit_sparse_series(curves: Series) -> dict[int, SparseFilling]:
    """Model the series in which a point is absent so much that its mean misleads."""
    is_gap = np.isnan(curves.panel)
    models: dict[int, SparseFilling] = {}
    is_begun = ~is_gap.all(axis=1, keepdims=True)
    is_rare = (is_gap & is_begun).sum(axis=0) > _OFTEN * is_begun.sum(axis=0)
    if len(curves) >= _LONG_ABSENCE and (is_gap & is_begun).any():
        runs = sliding_window_view(is_gap & is_begun, _LONG_ABSENCE, axis=0)
        is_rare |= runs.all(axis=-1).any(axis=0)
    grid, *other_axes = curves.layout.grid
    for number in [] if other_axes else np.flatnonzero(is_rare.any(axis=0)).tolist():
        values = curves.panel[..., number]
        model = fit_sparse(values, grid, spline_count(values))
        misses = (values - smoothed(model, values))[..., None]
        models[number] = {
            **model,
            "reach": _correlation(misses[:, 1:], misses[:, :-1]),
            "range": (np.nanmin(values), np.nanmax(values)),
        }
    return models


def _with_sparse_filled(models: dict[int, SparseFilling], series: Series) -> Array:
    """Finish the curves of those series that have some values, each from its own."""
    panel = series.panel.copy() if models else series.panel
    for number, model in models.items():
        is_gap = np.isnan(panel[..., number])
        rows = np.flatnonzero(is_gap.any(axis=1) & ~is_gap.all(axis=1))
        values = panel[rows, :, number]
        guess = smoothed(model, values)
        guess += _between((values - guess).T, model["reach"]).T
        low = np.fmin(np.fmin.reduce(values, axis=1), model["range"][0])[:, None]
        high = np.fmax(np.fmax.reduce(values, axis=1), model["range"][1])[:, None]
        panel[rows, :, number] = np.where(is_gap[rows], guess.clip(low, high), values)
    return panel.reshape(series.values.shape)


def _correlation(a: Array, b: Array) -> Array:
    """Return, per series, the correlation about zero over pairs that were observed."""
    both = ~np.isnan(a + b)
    ab, aa, bb = (np.sum(x, axis=(0, 1), where=both) for x in (a * b, a * a, b * b))
    return np.clip(ab / (np.sqrt(aa) * np.sqrt(bb) + 1e-300), 0, 1 - 1e-9)


def _between(errors: Array, reach: Array) -> Array:
    """Return the expectation of an AR(1) along axis 0, given its observed values."""
    size, seen = len(errors), ~np.isnan(errors)
    index = np.arange(size)[:, None]
    left = np.maximum.accumulate(np.where(seen, index, -1))
    right = np.minimum.accumulate(np.where(seen, index, size)[::-1])[::-1]
    a = np.where(~seen & (left >= 0), reach ** (index - left), 0)
    b = np.where(~seen & (right < size), reach ** (right - index), 0)
    known = np.nan_to_num(errors)
    before, after = (np.take_along_axis(known, i % size, 0) for i in (left, right))
    return (a * (1 - b**2) * before + b * (1 - a**2) * after) / (1 - (a * b) ** 2)
