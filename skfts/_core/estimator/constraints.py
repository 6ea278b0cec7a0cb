"""What a forecast must keep to, and the scale on which its errors are symmetric."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..data.known import Future
from ..data.series import Series
from ..features.closures import closed_values
from ..features.densities import as_densities
from ..features.logs import from_logs, from_power, to_logs, to_power
from ..stats.reconciliation import Sums, reconciled, stopped_series
from ..utils.checks import is_auto
from ..utils.typing import Array
from ..utils.warn import warn
from .base import fitted_series
from .tags import tags_of

UNBOUNDED = (None, None)


@dataclass(frozen=True, eq=False)
class Constraints:
    """What a forecaster declares of its forecasts. Its bands and paths keep to it too.

    Attributes
    ----------
    bounds : Any
        As the parameter of that name; None if the model has no say on them.
    is_density : bool
        Whether each curve integrates to 1.
    sums : Sums or None
        If totals equal their parts, how any difference is shared out.
    powers : tuple of (power, shift, signed)
        The transforms of `PowerScaler` that the model starts with.
    log_floors : ndarray or None
        If it then works in logarithms, what stands in for a zero at each value.
    """

    bounds: Any = None
    is_density: bool = False
    sums: Sums | None = None
    powers: tuple[tuple[float, float, bool], ...] = ()
    log_floors: Array | None = None

    def to_scale(self, values: Array) -> Array:
        """Map values to the scale that the model works on."""
        for settings in self.powers:
            values = to_power(values, *settings)
        return to_logs(values, self.log_floors)

    def from_scale(self, values: Array) -> Array:
        """Undo `to_scale`."""
        values = from_logs(values, self.log_floors)
        for settings in reversed(self.powers):
            values = from_power(values, *settings)
        return values


UNCONSTRAINED = Constraints()


def project(
    model: Any,
    values: Array,
    series: Series,
    rows: Array,
    origins: Array,
    seen: Any = np.nan,
    jointly: bool = True,
) -> Array:
    """Project forecasts of some rows onto a model's constraints.

    Each value has limits: its bounds, zero where a flag has always meant a closure, or
    itself where it is `seen`. Densities and totals bind several values `jointly`, which
    holds for forecasts and paths, but not for quantiles or the edges of bands.

    The last axes of `values` are those of `rows`, and then the values. `origins` must
    broadcast to `rows`.
    """
    if values.size == 0:
        return values
    constraints = model._constraints
    low, high = limits_of(model, constraints.bounds, series, origins)
    is_closed = closed_values(series, model._n_fitted, rows, origins)
    if np.any(is_closed) and tags_of(model).reads_covariates:
        low, high = np.where(is_closed, 0, low), np.where(is_closed, 0, high)
    is_open = np.isnan(seen)
    low, high = np.where(is_open, low, seen), np.where(is_open, high, seen)

    if jointly and constraints.is_density:
        values = as_densities(values, series.layout, is_open)
    if jointly and constraints.sums is not None:
        of_each_row = np.broadcast_to(origins, rows.shape).ravel()
        is_stopped = stopped_series(series.has_curve, of_each_row)
        return reconciled(constraints.sums, values, low, high, is_stopped)
    return np.clip(values, low, high)


def project_paths(model: Any, paths: Array, series: Series, origins: Array) -> Array:
    """Project what `_forecast_series` returns."""
    rows = origins[:, None] + np.arange(paths.shape[1])
    return project(model, paths, series, rows, origins[:, None])


def project_future(
    model: Any, values: Array, future: Future, jointly: bool = True
) -> Array:
    """Project the rows that are asked for, given any points that are seen."""
    given, rows = future.with_seen(), future.rows
    now = np.array(future.origin + future.n_begun)
    return project(model, values, given, rows, now, given.values[rows], jointly)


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


def limits_of(
    model: Any, bounds: Any, series: Series, origins: Array
) -> tuple[Any, Any]:
    """Return the lowest and the highest that each value may be, from each origin.

    A lower bound of "auto" is zero for as long as a series has never been negative,
    but for values that the model leaves out.
    """
    if bounds is None:
        return -np.inf, np.inf
    low, high, is_automatic = _by_value(bounds, series)
    if is_automatic.any():
        in_fit = _negatives(model, fitted_series(model)).any(axis=0)
        by_row = np.vstack([in_fit, _negatives(model, series)])
        is_signed = np.logical_or.accumulate(by_row)[origins]
        is_signed = np.tile(is_signed, series.panel.shape[1])
        low = np.where(is_automatic & ~is_signed, 0, low)
    return low, high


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
    pairs = [
        _pair(bounds.get(name, "auto") if isinstance(bounds, Mapping) else bounds)
        for name in layout.series_names
    ]
    low, high, is_automatic = (
        np.resize(x, layout.n_values) for x in zip(*pairs, strict=True)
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
