"""Remove the effects of covariates and of the calendar."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.data.curves import values_on
from .._core.data.placement import place
from .._core.data.roles import read_known
from .._core.data.series import Series
from .._core.data.traits import Traits
from .._core.estimator.groups import Groups, fit_apart, gathered
from .._core.estimator.transformer import InvertibleTransformer
from .._core.features.calendar_terms import fit_calendar
from .._core.features.covariate_terms import (
    fit_scalings,
    row_weights,
)
from .._core.features.day_effects import (
    Effects,
    effects_at,
    fit_effects,
    without_effects,
)
from .._core.features.design import Design, by_point
from .._core.stats.linalg import ROUNDING
from .._core.stats.ridge import Examples, fit_ridge
from .._core.stats.scales import robust_spread
from .._core.utils.checks import check_length, real_or_auto
from .._core.utils.typing import Array, CurvesLike

_VALUES_PER_BATCH = 200_000  # Of the target; each has a row of features.
_MOST_MEMORY = 0.9


class CovariateAdjuster(InvertibleTransformer):
    """Subtract a regression on covariates and the calendar, and add it back later.

    In a :class:`~skfts.ForecastPipeline` it gives covariates to any forecaster. Each
    point has a robust ridge regression on the phase of the cycle, the time of year,
    holidays, and splines and lags of the covariates. Its errors are taken to be an
    AR(1) from curve to curve, so that a slow drift is not put down to a covariate.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty, on standardised features. "auto" learns one for each by marginal
        likelihood, so a covariate that says nothing costs little.
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one, and takes the week of
        dated days.
    target : str, int or list, optional
        The series of a panel to forecast, by name or position. The others are
        covariates, known in advance. By default each series is forecast.
    past_only : str, int or list, optional
        The covariates that are not known in advance, and enter by their lags alone.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.

    Attributes
    ----------
    period_ : int
        The period in use.
    feature_names_ : list of str
        The columns of the regression.

    Examples
    --------
    >>> from skfts import FARForecaster, ForecastPipeline
    >>> from skfts.datasets import make_demand
    >>> from skfts.preprocessing import CovariateAdjuster
    >>> X = make_demand(200, random_state=0)
    >>> steps = [("weather", CovariateAdjuster()), ("far", FARForecaster())]
    >>> model = ForecastPipeline(steps, target="load", holidays="US").fit(X[:-1])
    >>> model.forecast(1, known=X[-1:][["temperature"]]).shape
    (1, 24)
    """

    _takes_covariates = True
    _is_refitted_on_upgrade = True
    _effects: Effects = None
    _groups: Groups = ()

    def __init__(
        self,
        alpha: float | str = "auto",
        period: int | str = "auto",
        *,
        target: Any = None,
        past_only: Any = None,
        holidays: Any = None,
    ) -> None:
        self.alpha = alpha
        self.period = period
        self.target = target
        self.past_only = past_only
        self.holidays = holidays

    def inverse_transform(self, X: CurvesLike, known: CurvesLike = None) -> CurvesLike:
        """Add the effects back.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            Output of `transform`, or a forecast of it.
        known : FDataGrid, DataFrame or array, optional
            The covariates of the same rows, unless those were fitted.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The target on its original scale.
        """
        check_is_fitted(self)
        history = self._history
        rest = values_on(X, self._layout, type(self).__name__).in_time()
        positions = self._positions(rest, self._transform_series(history))
        if known is not None:
            given = read_known(known, history)
            if len(given) != len(rest):
                raise ValueError(f"known has {len(given)} rows, and X {len(rest)}.")
            rest = replace(rest, covariates=given.covariates)
        elif history.covariates is not None:
            is_fitted = (positions >= 0) & (positions < len(history))
            if not is_fitted.all():
                raise ValueError(
                    f"The covariates of {rest.time_name(int(is_fitted.argmin()))} were "
                    "not in the fit. Pass them as known."
                )
            rest = replace(rest, covariates=history.covariates[positions])
        series, rows = place(history, rest, positions)
        effects = self._effect_series(series, rows, rows)
        return rest.with_values(rest.values + effects).like(X)

    @property
    def _traits(self) -> Traits:
        return replace(super()._traits, keeps_order=True)

    def _fit(self, series: Series) -> None:
        check_length(len(series), 2, "a regression")
        self._groups = fit_apart(self, series)
        if self._groups:
            return
        penalty = real_or_auto(self.alpha, "alpha", strict=True)
        self._calendar = fit_calendar(series, self.period, self.holidays)
        self.period_ = self._calendar["period"]
        self._scalings = fit_scalings(series, self.period_)
        rows = np.arange(len(series))
        self.feature_names_ = list(next(self._columns(series, rows[:1], rows[:1]))[1])
        self._effects = fit_effects(self._calendar, series)
        ordinary = without_effects(self._effects, series).values
        self._mean = np.median(ordinary, axis=0)
        panel = series.with_values(ordinary - self._mean).panel
        spreads = np.array(
            [robust_spread(panel[..., i]) for i in range(panel.shape[2])]
        )
        spreads[spreads <= ROUNDING * np.abs(self._mean).max()] = np.inf
        responses, memory = (panel / spreads).transpose(1, 0, 2), 0.5
        for _ in range(2):
            blocks = partial(self._whitened, series, responses, memory)
            if series.values.size <= _VALUES_PER_BATCH:
                blocks = partial(iter, list(blocks()))
            slopes = fit_ridge(blocks, penalty, np.inf, robust=True)[0]
            self._slopes = slopes * np.where(np.isinf(spreads), 0, spreads)
            rest = series.values - self._effect_series(series, rows, rows)
            memory = _memory((rest - rest.mean(axis=0)).reshape(panel.shape) / spreads)

    def _whitened(
        self, series: Series, responses: Array, memory: float
    ) -> Iterator[Examples]:
        """Yield each row less a share of the one before, which whitens an AR(1)."""
        rows, weights = np.arange(1, len(series)), row_weights(self._scalings, series)
        weights = np.minimum(weights[1:], weights[:-1])
        now, before = (self._columns(series, at, at) for at in (rows, rows - 1))
        for (batch, columns), (_, earlier) in zip(now, before, strict=True):
            changes = {k: v - memory * earlier[k] for k, v in columns.items()}
            moves = responses[:, rows[batch]] - memory * responses[:, rows[batch] - 1]
            yield Examples(by_point(changes, len(moves)), moves, weights[batch])

    def _columns(
        self,
        series: Series,
        rows: Array,
        origins: Array,
        scenarios: Array | None = None,
    ) -> Iterator[tuple[slice, dict[str, Array]]]:
        """Yield the features of some rows, in batches."""
        first = int(origins.min(initial=len(series)))
        design = Design(self._calendar, self._scalings, series, first, scenarios)
        rows, origins = design.in_each(rows), design.in_each(origins)
        size = max(_VALUES_PER_BATCH // math.prod(self._layout.shape[:-1]), 1)
        for start in range(0, len(rows), size):
            batch = slice(start, start + size)
            yield batch, design.columns(rows[batch], origins[batch])

    def _effect_series(
        self,
        series: Series,
        rows: Array,
        origins: Array,
        scenarios: Array | None = None,
    ) -> Array:
        if self._groups:

            def of_one(model: Any, own: Series, futures: Array | None) -> Array:
                return model._effect_series(own, rows, origins, futures)

            return gathered(self._groups, series, of_one, scenarios)
        # Without covariates that are past only, a row has one effect from any origin.
        if not any(scaling["past_only"] for scaling in self._scalings):
            origins = rows
        pairs, of_row = np.unique([rows, origins], axis=1, return_inverse=True)
        count, width = 1 if scenarios is None else len(scenarios), self._layout.n_values
        effects = np.empty((count * pairs.shape[1], width))
        for batch, columns in self._columns(series, pairs[0], pairs[1], scenarios):
            fitted = by_point(columns, len(self._slopes)) @ self._slopes
            effects[batch] = fitted.transpose(1, 0, 2).reshape(fitted.shape[1], -1)
        by_scenario = effects.reshape(count, -1, width)[:, of_row.ravel()]
        by_scenario += effects_at(self._effects, series, rows)
        return self._mean + by_scenario.reshape(-1, width)

    def _transform(self, series: Series, rows: Array) -> Array:
        return series.values[rows] - self._effect_series(series, rows, rows)


def _memory(rest: Array) -> float:
    """Return the correlation of each curve with the one before."""
    size = np.vdot(rest, rest)
    return float(
        np.clip(np.vdot(rest[1:], rest[:-1]) / (size + 1e-12), 0, _MOST_MEMORY)
    )
