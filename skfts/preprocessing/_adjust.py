"""Remove the effects of covariates and of the calendar."""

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
from .._core.estimator.base import positions_of
from .._core.estimator.tags import CurveTags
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
from .._core.utils.resources import batch_size, batches
from .._core.utils.typing import Array, CurvesLike
from ..compose._apart import groups_apart, show_attributes
from ..compose._groups import Groups, fit_groups, gathered

_N_FEATURES = 50  # About so many for each value of the target.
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
        positions = positions_of(self, rest, self._transform_series(history))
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

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.reads_covariates = tags.keeps_order = True
        return tags

    def _fit(self, series: Series) -> None:
        check_length(len(series), 2, "a regression")
        self._groups = fit_groups(groups_apart(self, series), series)
        if self._groups:
            show_attributes(self, self._groups[0][1])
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
            if len(series) <= batch_size(_N_FEATURES * series.layout.n_values):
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
        for batch in batches(len(rows), _N_FEATURES * series.panel.shape[1]):
            yield batch, design.columns(rows[batch], origins[batch])

    def _inverse_series(
        self, forecasts: Series, series: Series, origins: Array
    ) -> Series:
        # Each scenario has the same rows, which the design repeats.
        n_scenarios = 1 if series.scenarios is None else len(series.scenarios)
        once = slice(len(forecasts) // n_scenarios)
        rows = forecasts.positions[once] - series.positions[0]
        effects = self._effect_series(series, rows, origins[once])
        return forecasts.with_values(forecasts.values + effects)

    def _effect_series(self, series: Series, rows: Array, origins: Array) -> Array:
        """Return what is added at some rows, as known at each one's origin.

        With scenarios, all those rows come for each in turn.
        """
        scenarios = series.scenarios
        n_scenarios = 1 if scenarios is None else len(scenarios)
        if self._groups:

            def of_group(model: CovariateAdjuster, part: Series) -> Array:
                effects = model._effect_series(part, rows, origins)
                # A series without covariates has the same under each scenario.
                return np.resize(effects, (n_scenarios * len(rows), effects.shape[1]))

            return gathered(self._groups, series, of_group)
        # Without covariates that are past only, a row has one effect from any origin.
        if not any(scaling["past_only"] for scaling in self._scalings):
            origins = rows
        pairs, of_row = np.unique([rows, origins], axis=1, return_inverse=True)
        width = self._layout.n_values
        effects = np.empty((n_scenarios * pairs.shape[1], width))
        for batch, columns in self._columns(series, pairs[0], pairs[1], scenarios):
            fitted = by_point(columns, len(self._slopes)) @ self._slopes
            effects[batch] = fitted.transpose(1, 0, 2).reshape(fitted.shape[1], -1)
        by_scenario = effects.reshape(n_scenarios, -1, width)[:, of_row.ravel()]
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
