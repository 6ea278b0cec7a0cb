"""Forecasts whose totals equal their parts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.placement import n_shared_rows
from .._core.data.roles import listed
from .._core.data.series import Series
from .._core.estimator.backtesting import residuals_of
from .._core.estimator.base import history_of
from .._core.estimator.constraints import Constraints, project, project_paths
from .._core.estimator.forecasting import forecast_rows
from .._core.estimator.tags import tags_of
from .._core.residuals.sparse_errors import whole_errors
from .._core.residuals.store import ONE_STEP, WINDOW, Residuals
from .._core.stats.reconciliation import Sums, fit_gains
from .._core.utils.checks import check_choice
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ..base import BaseForecaster
from ..compose._wrapping import constraints_within
from ._quantiles import ResidualForecaster

_MISMATCH = 0.005  # Of a total, by which its parts may miss it in the mean.


class ReconciledForecaster(ResidualForecaster):
    """Forecast a hierarchy, or grouped series, so that totals equal their parts.

    Each point is reconciled by the projection of Wickramasuriya, Athanasopoulos and
    Hyndman, *Optimal Forecast Reconciliation for Hierarchical and Grouped Time Series
    Through Trace Minimization*. Forecasts and sample paths add up, also where they meet
    the forecaster's bounds. Quantiles do not add up, as the parts seldom peak together.
    For bands, use :class:`PredictionBands` around it.

    Parameters
    ----------
    forecaster : forecaster
        Any skfts forecaster, which forecasts the totals as well as the parts. From
        eight series on, :class:`AutoForecaster` gives the totals a search of their own.
    sums : dict
        For each total, which is a series of `X`, the list of its parts. These may be
        totals themselves, and may belong to several.
    method : {"mint", "wls", "bottom_up"}, default="mint"
        Weigh the forecasts by the shrunk covariance of their residuals one step ahead,
        or by their mean squares alone; or keep the lowest parts, and add them up.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.

    Attributes
    ----------
    forecaster_ : forecaster
        The fitted forecaster, whose forecasts are those before reconciling.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skfts import ReconciledForecaster, RidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> north, south = (make_demand(100, random_state=i)["load"] for i in (0, 1))
    >>> X = pd.concat({"north": north, "south": south, "all": north + south}, axis=1)
    >>> model = ReconciledForecaster(RidgeForecaster(), {"all": ["north", "south"]})
    >>> week = model.fit(X).forecast(7)
    >>> np.allclose(week["all"], week["north"] + week["south"])
    True
    """

    _sums: Sums | None = None

    def __init__(
        self,
        forecaster: BaseForecaster,
        sums: Mapping[Any, Any],
        method: str = "mint",
        *,
        horizon: int | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.sums = sums
        self.method = method
        self.horizon = horizon

    @property
    def _constraints(self) -> Constraints:
        return replace(constraints_within(self), sums=self._sums)

    def _fit_series(self, series: Series) -> None:
        check_choice(self.method, "method", "mint", "wls", "bottom_up")
        if tags_of(self).forecasts_volatility:
            raise ValueError("Forecasts of volatility do not add up. Reconcile curves.")
        names = series.layout.series_names
        parts = lowest_parts(self.sums, names)
        totals = np.array([names.index(name) for name in parts], int)
        matrix = np.zeros((len(totals), len(names)))
        for flags, lowest in zip(matrix, parts.values(), strict=True):
            flags[pd.Index(names).get_indexer(lowest)] = 1
        _warn_if_unequal(series, totals, matrix, 0)
        details = series.layout.details | {"totals": totals}  # For AutoForecaster.
        super()._fit_series(
            replace(series, layout=replace(series.layout, details=details))
        )
        self._sizes = np.array([len(series) // 2, len(series)])
        self._sums = None
        if parts:
            gains = self._gains(totals, matrix)
            self._sums = {"totals": totals, "matrix": matrix, "gains": gains}

    def _gains(self, totals: Array, matrix: Array) -> Array:
        series = history_of(self.forecaster_)
        if self.method == "bottom_up":
            return np.zeros((*series.panel.shape[1:], len(totals)))
        replay = residuals_of(self.forecaster_, series, ONE_STEP)
        errors = whole_errors(replay, len(series))[-WINDOW:]
        errors = errors.reshape(len(errors), *series.panel.shape[1:])
        is_empty = np.isnan(series.panel).all(axis=(0, 1))
        errors[..., is_empty] = 0
        return fit_gains(totals, matrix, errors, self.method == "mint")

    def _backward(self, paths: Array, series: Series, origins: Array) -> Array:
        return project_paths(self, paths, series, origins)

    def _residuals(self, series: Series, leads: Array, start: int = 0) -> Residuals:
        replay = residuals_of(self.forecaster_, series, leads, start)
        origins = replay.origins[:, None]
        paths = project(self, replay.paths, series, origins + leads - 1, origins)
        return replace(replay, paths=paths)

    def _band_series(self, series: Series, rows: Array, origins: Array) -> Array:
        """Move the forecaster's own band with its forecast."""
        inner: Any = self.forecaster_
        before = forecast_rows(inner, series, rows, origins)
        move = project(self, before, series, rows, origins) - before
        edges = inner._band_series(series, rows, origins) + move
        return project(self, edges, series, rows, origins, jointly=False)

    def _update(self, series: Series, n_back: int = 0) -> None:
        if self._sums is not None:
            totals, matrix = self._sums["totals"], self._sums["matrix"]
            _warn_if_unequal(
                series, totals, matrix, n_shared_rows(self._history, series)
            )
        super()._update(series, n_back)


def lowest_parts(sums: Any, names: list[Any]) -> dict[Any, list[Any]]:
    """Check `sums`, and return for each total the parts that are no totals."""
    if not isinstance(sums, Mapping):
        raise ValueError(f"sums must be a dict of each total's parts; got {sums!r}.")
    known = set(names)

    def lowest(name: Any, above: list[Any]) -> list[Any]:
        if name not in known:
            raise ValueError(
                f"sums names {name!r}, which is not among the series that are "
                f"forecast, such as {names[:5]}. Each total must be a series too."
            )
        if name in above:
            raise ValueError(f"In sums, {name!r} is a part of itself.")
        if name not in sums:
            return [name]
        parts = [x for part in listed(sums[name]) for x in lowest(part, [*above, name])]
        if not parts or len(set(parts)) < len(parts):
            fault = "holds a part twice" if parts else "has no parts"
            raise ValueError(f"In sums, {name!r} {fault}.")
        return parts

    return {name: lowest(name, []) for name in sums}


def _warn_if_unequal(series: Series, totals: Array, matrix: Array, start: int) -> None:
    """Warn of a total that its parts do not add up to, from a row on."""
    panel = series.panel[start:][-WINDOW:]
    is_gap = np.isnan(panel) & series.has_curve[-WINDOW:].any(axis=0)
    given = np.where(is_gap @ matrix.T > 0, np.nan, panel[..., totals])
    gaps = np.abs(given - np.nan_to_num(panel) @ matrix.T)
    shares = np.nansum(gaps, axis=(0, 1)) / (
        np.nansum(np.abs(given), axis=(0, 1)) + 1e-300
    )
    if (shares > _MISMATCH).any():
        name = series.layout.series_names[totals[shares.argmax()]]
        warn(
            f"In X, {name!r} differs from the sum of its parts by {shares.max():.1%}. "
            "Forecasts that add up will be biased. Add the rest as a part of its own."
        )
