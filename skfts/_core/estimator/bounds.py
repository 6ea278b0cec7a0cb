"""The one rule for what forecasts and bands may not go beyond."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..data.series import Series
from ..utils.checks import is_auto
from ..utils.typing import Array
from ..utils.warn import warn

UNBOUNDED = (None, None)


def check_bounds(bounds: Any, series: Series) -> None:
    """Refuse malformed bounds, and warn if the series breaks those that are stated."""
    names = series.layout.series_names
    if isinstance(bounds, Mapping) and (unknown := set(bounds) - set(names)):
        raise ValueError(f"bounds names {unknown.pop()!r}, but the series are {names}.")
    low, high, _ = _by_value(bounds, series)
    is_outside = (series.values < low) | (series.values > high)
    if is_outside.any():
        warn(
            f"{is_outside.sum()} value(s) lie outside bounds={bounds!r}, the first at "
            f"{series.locate(is_outside)}. Forecasts will keep within them."
        )


def within_bounds(
    values: Array, bounds: Any, model: Any, series: Series, origins: Array
) -> Array:
    """Bound forecasts, which have the origins along their first axis.

    A lower bound of "auto" is zero for as long as a series has never been negative,
    but for values that the model leaves out.
    """
    low, high, is_automatic = _by_value(bounds, series)
    lows = np.tile(low, (len(origins), 1))
    if is_automatic.any():
        in_fit = _negatives(model, model._fitted_series()).any(axis=0)
        seen = np.vstack([in_fit, _negatives(model, series)])
        is_signed = np.logical_or.accumulate(seen)[origins]
        lows[is_automatic & ~np.tile(is_signed, len(low) // seen.shape[1])] = 0
    return np.clip(values, np.expand_dims(lows, tuple(range(1, values.ndim - 1))), high)


def _negatives(model: Any, series: Series) -> Array:
    """Flag, by row and series, where a negative value was observed."""
    is_negative: Any = (series.values < 0) & series.observed[:, None]
    if is_negative.any():
        stop = len(series) - is_negative.any(axis=1)[::-1].argmax()
        if (flags := model._outliers(series[:stop])) is not None:
            is_negative[:stop] &= ~flags
    return is_negative.reshape(series.panel.shape).any(axis=1)


def _by_value(bounds: Any, series: Series) -> tuple[Array, Array, Array]:
    """Return the stated bounds of each column, and whether its lower one is "auto"."""
    layout = series.layout
    own = [
        _pair(bounds.get(name, "auto") if isinstance(bounds, Mapping) else bounds)
        for name in layout.series_names
    ]
    low, high, is_automatic = (
        np.resize(x, layout.n_values) for x in zip(*own, strict=True)
    )
    return low, high, is_automatic


def _pair(bounds: Any) -> tuple[float, float, bool]:
    if bounds is None or is_auto(bounds):
        bounds = (bounds, None)
    if isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2:
        is_automatic = is_auto(bounds[0])
        low = -np.inf if is_automatic or bounds[0] is None else bounds[0]
        high = np.inf if bounds[1] is None else bounds[1]
        if (
            isinstance(low, Real)
            and isinstance(high, Real)
            and float(low) < float(high)
        ):
            return float(low), float(high), is_automatic
    raise ValueError(
        "bounds must be 'auto', None, (lower, upper) with lower below upper, or a dict "
        f"of those by series; got {bounds!r}."
    )
