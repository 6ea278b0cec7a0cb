"""Read the parameter `bounds`, and find in the series those that it leaves open."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..data.days import weekday_numbers
from ..data.series import Series
from ..features.limits import ceiling, closed_weekdays, ignores_zero
from ..utils.checks import is_auto
from ..utils.typing import Array
from ..utils.warn import warn
from .base import fitted_series

UNBOUNDED = (None, None)
_GROWTH = 1.25  # Limits are read in the fit, and again once the series has so grown.


def check_bounds(bounds: Any, series: Series) -> None:
    """Refuse malformed bounds, and warn if the series breaks those that are stated."""
    names = series.layout.series_names
    if isinstance(bounds, Mapping) and (unknown := set(bounds) - set(names)):
        raise ValueError(f"bounds names {unknown.pop()!r}, but the series are {names}.")
    low, high = _stated(bounds, series)
    is_outside = (series.panel < low) | (series.panel > high)
    if is_outside.any():
        warn(
            f"{is_outside.sum()} value(s) lie outside bounds={bounds!r}, the first at "
            f"{series.locate(is_outside.reshape(len(series), -1))}. Forecasts will "
            "keep within them."
        )


def limits_of(
    model: Any, bounds: Any, series: Series, rows: Array, origins: Array
) -> tuple[Any, ...]:
    """Return the lowest and the highest that the values of some rows may be.

    Those that are "auto" are the limits that the series had shown before each origin,
    less the values that the model leaves out. One that is crossed is dropped at once.
    """
    if bounds is None:
        return -np.inf, np.inf
    stated = _stated(bounds, series)
    if model._constraints.is_density:  # Any other limit would change its mass.
        stated = np.where(np.isnan(stated), [[0.0], [np.inf]], stated)
    if not np.isnan(stated).any():
        return tuple(np.tile(stated, series.panel.shape[1]))
    origins = np.broadcast_to(origins, rows.shape)
    floor, top, is_closed = _shown(model, series, rows, origins)
    low, high = stated
    is_closed &= np.isnan(low)
    # What is stated wins over what is found, also on the other side.
    limits = (
        np.where(np.isnan(low), np.fmin(floor, high), low),
        np.where(np.isnan(high), np.fmax(top, low), high),
    )
    return tuple(np.where(is_closed, 0, x).reshape(*rows.shape, -1) for x in limits)


def _shown(
    model: Any, series: Series, rows: Array, origins: Array
) -> tuple[Array, ...]:
    """Return floors, ceilings and flags of closures, by row, point and series."""
    fitted = fitted_series(model)
    in_fit = _observed(model, fitted)
    panel = _observed(model, series[: max(origins.max(), 1)])
    weekdays = weekday_numbers(series.through(int(rows.max()) + 1))
    peaks_in_fit, peaks = _peaks(in_fit), _peaks(panel)
    records = np.fmax.accumulate(np.vstack([np.fmax.reduce(peaks_in_fit)[None], peaks]))

    edges = np.empty((*rows.shape, 2, panel.shape[2]))
    is_closed = np.zeros((*rows.shape, *panel.shape[1:]), bool)
    for stop, at in _readings(model._n_fitted, series, origins):
        past = in_fit if stop is None else panel[:stop]
        its_peaks = peaks_in_fit if stop is None else peaks[:stop]
        reached = records[origins[at]]
        edges[at] = np.where(reached <= ceiling(its_peaks), reached, np.inf)
        keeps_zero = ~(reached[:, 0] > 0) & ~ignores_zero(past)
        edges[at, 0] = np.minimum(edges[at, 0], np.where(keeps_zero, 0, np.inf))
        if (its_peaks[:, 0] == 0).any():
            days = weekday_numbers(fitted) if stop is None else weekdays[:stop]
            is_closed[at] = closed_weekdays(past, days)[weekdays[rows[at]]]
    if is_closed.any():
        is_closed &= _has_stayed_zero(panel, weekdays, rows, origins)
    return 0.0 - edges[..., :1, :], edges[..., 1:, :], is_closed


def _observed(model: Any, series: Series) -> Array:
    """Return the panel, with NaN for bridged rows and for outliers."""
    panel = series.without(model._outliers(series)).panel
    if series.observed.all():
        return panel
    return np.where(series.observed[:, None, None], panel, np.nan)


def _peaks(panel: Array) -> Array:
    """Return, by row, minus the least value of each series, and its greatest."""
    return np.stack([-np.fmin.reduce(panel, 1), np.fmax.reduce(panel, 1)], axis=1)


def _readings(
    n_fitted: int, series: Series, origins: Array
) -> Iterator[tuple[int | None, Array]]:
    """Yield the row at which limits are read, None for the fit, and whom they serve."""
    offset = int(series.positions[0])
    grown = np.log(np.maximum(origins + offset, n_fitted) / n_fitted) // np.log(_GROWTH)
    for times in np.unique(grown).tolist():
        stop = max(int(n_fitted * _GROWTH**times) - offset, 1)
        yield stop if times else None, grown == times


def _has_stayed_zero(
    panel: Array, weekdays: Array, rows: Array, origins: Array
) -> Array:
    """Flag the points that were never other than zero on a row's weekday."""
    is_open, numbers = np.abs(panel) > 0, np.arange(len(panel))[:, None, None]
    first_open = [
        np.where(is_open[at], numbers[at], np.inf).min(axis=0, initial=np.inf)
        for at in weekdays[: len(panel)] == np.arange(7)[:, None]
    ]
    return np.array(first_open)[weekdays[rows]] >= origins[..., None, None]


def _stated(bounds: Any, series: Series) -> Array:
    """Return the lower and the upper bound of each series, with NaN for "auto"."""
    if not isinstance(bounds, Mapping):
        return np.tile(_pair(bounds), (series.layout.n_series, 1)).T
    names = series.layout.series_names
    return np.array([_pair(bounds.get(name, "auto")) for name in names]).T


def _pair(bounds: Any) -> tuple[float, float]:
    if bounds is None or is_auto(bounds):
        bounds = (bounds, bounds)
    if isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2:
        low, high = (
            widest if bound is None or is_auto(bound) else bound
            for bound, widest in zip(bounds, (-np.inf, np.inf), strict=True)
        )
        if (
            isinstance(low, Real)
            and isinstance(high, Real)
            and float(low) < float(high)
        ):
            return (
                np.nan if is_auto(bounds[0]) else float(low),
                np.nan if is_auto(bounds[1]) else float(high),
            )
    raise ValueError(
        "bounds must be 'auto', None, (lower, upper) with lower below upper, or a dict "
        f"of those by series; got {bounds!r}."
    )
