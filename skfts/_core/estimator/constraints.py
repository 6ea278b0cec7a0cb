"""What a forecast must keep to, and the scale on which its errors are symmetric."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.known import Future
from ..data.series import Series
from ..features.closures import closed_values
from ..features.densities import as_densities
from ..features.logs import from_logs, from_power, to_logs, to_power
from ..stats.reconciliation import Sums, reconciled, stopped_series
from ..utils.typing import Array
from .bounds import limits_of
from .tags import tags_of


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
    low, high = limits_of(model, constraints.bounds, series, rows, origins)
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
