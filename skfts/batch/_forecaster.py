"""The forecaster of large panels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.data.series import Series
from .._core.estimator.screening import Screening, without_outliers
from .._core.features.calendar_terms import fit_calendar
from .._core.features.covariate_terms import (
    fit_scalings,
    row_weights,
)
from .._core.features.day_effects import (
    Effects,
    effects_at,
    fit_effects,
    ordinary_panel,
)
from .._core.features.design import Design
from .._core.stats.linalg import mean_where_seen
from .._core.stats.period import YEAR
from .._core.utils.checks import check_length
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ..base import BaseForecaster
from ._block import MEMBERS, Rows, fit_block, forecast_block
from ._features import window_depth

_VALUES_PER_BLOCK = 250_000  # Each becomes about a hundred in the fit.
_MOST_FITTED = 1100
_MOST_NAMED = 5


class BatchForecaster(Screening, BaseForecaster):
    """Forecast each series of a large panel from its own past, a block at a time.

    The series share a period and a short list of members: two naive forecasts and three
    ridge regressions on the last four cycles, the calendar and any covariates. Each
    series has its own scale, coefficients and weights. Time is linear in the number of
    series, and working memory is that of a block. Series may start late, stop early or
    be empty, and wild values are left out. :class:`AutoForecaster` uses it for large
    panels.

    Parameters
    ----------
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one in a sample of the series,
        and takes the week of dated days.
    horizon : int, default=1
        How many steps ahead `predict` looks.
    target : str, int or list, optional
        The series to forecast, by name or position. The others are covariates of them
        all, known in advance. By default each series is forecast.
    past_only : str, int or list, optional
        The covariates that are not known in advance, and enter by their lags alone.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.
    spikes : bool, default=True
        Leave out wild and stuck values, as :class:`AutoForecaster` does.
    n_jobs : int, optional
        How many blocks to fit at once, through joblib.
    verbose : bool or None, default=False
        Show a progress bar; with None, only once a fit has taken a few seconds.

    Attributes
    ----------
    period_ : int
        The period in use.
    n_spikes_ : int
        How many of the fitted values were taken as wild.
    validation_rmse_ : float
        The error in held-out stretches, in which unusual days count less.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts import BatchForecaster
    >>> meters = np.random.default_rng(0).gamma(2, size=(90, 24, 100))
    >>> model = BatchForecaster().fit(meters)
    >>> model.forecast(2).shape, len(model.summary_)
    ((2, 24, 100), 100)
    """

    _allow_nan = _takes_covariates = True
    _effects: Effects = None

    def __init__(
        self,
        period: int | str = "auto",
        horizon: int = 1,
        *,
        target: Any = None,
        past_only: Any = None,
        holidays: Any = None,
        spikes: bool = True,
        n_jobs: int | None = None,
        verbose: bool | None = False,
    ) -> None:
        self.period = period
        self.horizon = horizon
        self.target = target
        self.past_only = past_only
        self.holidays = holidays
        self.spikes = spikes
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def summary_(self) -> pd.DataFrame:
        """Each series' held-out error, its members' weights, and any trouble."""
        check_is_fitted(self)
        names = pd.Index(self._layout.series_names, name="series")
        table = pd.DataFrame(self._fits["weights"], names, MEMBERS)
        table.insert(0, "rmse", np.sqrt(self._fits["combined"]))
        return table.assign(note=self._notes)

    def _fit_series(self, series: Series) -> None:
        check_length(len(series), 2, "a regression on earlier curves")
        is_seen: Any = (~np.isnan(series.panel)).any(axis=1)
        if not is_seen.any():
            raise ValueError("Every value of X is NaN.")
        self._calendar = fit_calendar(series, self.period, self.holidays)
        # One year's weather would pass for the season.
        self._calendar["has_year"] &= len(series) >= 2 * YEAR
        self.period_ = self._calendar["period"]
        self._scalings = fit_scalings(series, self.period_)
        self._depth = window_depth(self.period_, len(series))
        screened = self._fit_screen(series)
        self._effects = fit_effects(self._calendar, screened)
        flags = screened.outliers
        flags = np.zeros(series.values.shape, bool) if flags is None else flags
        late, is_wild = series[-_MOST_FITTED:], flags.reshape(series.panel.shape)
        shared = self._shared(late, np.arange(len(late)), 1)[0]
        rows = Rows(shared, self.period_, self._depth)
        weights = row_weights(self._scalings, late)
        jobs = [
            (
                ordinary_panel(self._effects, late, own),
                is_wild[-_MOST_FITTED:, :, own],
                rows,
                weights,
            )
            for own in self._blocks(len(late))
        ]
        fits = run_jobs(fit_block, jobs, self.n_jobs, self.verbose, "blocks")
        self._fits = {
            key: np.concatenate([fit[key] for fit in fits]) for key in fits[0]
        }
        self.n_spikes_ = int(flags.sum())
        self.validation_rmse_ = float(np.sqrt(mean_where_seen(self._fits["combined"])))
        self._report(is_seen[-_MOST_FITTED:])

    def _report(self, is_seen: Array) -> None:
        self._notes = np.full(is_seen.shape[1], "", dtype=object)
        is_empty = ~is_seen.any(axis=0)
        troubles = {
            "empty, so forecast as NaN": is_empty,
            f"without a value in the last {self._depth} curves, so forecast from the "
            "mean curve": ~is_seen[-self._depth :].any(axis=0) & ~is_empty,
        }
        for trouble, is_hit in troubles.items():
            self._notes[is_hit] = trouble
            if is_hit.any():
                names = self._layout.series_names
                some = [names[i] for i in np.flatnonzero(is_hit)[:_MOST_NAMED]]
                warn(f"{is_hit.sum()} series, such as {some}, are {trouble}.")

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        start = max(int(origins.min()) - self._depth, 0)
        stop = max(int(origins.max()), 1)
        series = series.through(int(origins.max()) + steps)
        rows = Rows(self._shared(series, origins, steps), self.period_, self._depth)
        past = series[start:stop]
        if (flags := self._outliers(series[:stop])) is not None:
            past = without_outliers(replace(past, outliers=flags[start:]))
        paths = np.empty((len(origins), steps, *past.panel.shape[1:]))
        ahead = origins[:, None] + np.arange(steps)
        for own in self._blocks(max(len(origins), 30)):
            fit = {key: values[own] for key, values in self._fits.items()}
            values = ordinary_panel(self._effects, past, own)
            block = forecast_block(fit, values, rows, origins - start)
            added = effects_at(self._effects, series, ahead, numbers=own)
            paths[..., own] = block + (
                np.reshape(added, block.shape) if np.ndim(added) else 0
            )
        return paths.reshape(len(origins), steps, -1)

    def _blocks(self, n_rows: int) -> list[slice]:
        n_series = self._layout.n_series
        size = max(_VALUES_PER_BLOCK * n_series // (n_rows * self._layout.n_values), 1)
        return [slice(start, start + size) for start in range(0, n_series, size)]

    def _advance(self, series: Series, n_back: int = 0) -> None:
        self._advance_screen(series)
        super()._advance(series)

    def _migrate(self, stored_format: int) -> None:
        if stored_format < 6 and self.__sklearn_is_fitted__():
            self._fit_screen(self._fitted_series())

    def _shared(self, series: Series, origins: Array, steps: int) -> Array:
        """Return the shared columns, as (steps, points or 1, origins, columns)."""
        design = Design(self._calendar, self._scalings, series, int(origins.min()))
        by_step = (design.columns(origins + step, origins) for step in range(steps))
        return np.array(
            [np.transpose(np.broadcast_arrays(*c.values())) for c in by_step]
        )
