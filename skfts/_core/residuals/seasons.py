"""The errors to expect far ahead, in the season in question.

A model has at most a year of errors. Its history has more: those of a forecast from
the climate, four weeks ahead, for every day.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.covariates import owners
from ..data.series import Series
from ..features.climate import (
    day_numbers,
    departures,
    departures_ahead,
    fit_climate,
    has_years,
    usual_curves,
)
from ..stats.linalg import mean_or_zero, ratio_or_zero
from ..stats.period import YEAR
from ..utils.typing import Array
from ..utils.warn import warn

_LEADS = np.array([28, 56, 91, 182, 364])
_WARM_UP = 30
_WIDTH = 20  # Days, as the deviation of a normal kernel.
_HALF_LIFE = 4 * YEAR
_MOST_ROWS, _MOST_VALUES = 3000, 20_000_000
_N_DATES = 73
_OUT_OF_SAMPLE = 1.1  # The climate was fitted to the years whose errors it shows.
_PER_MISS = 0.6  # A known miss has no tails, so it takes less room than other errors.


def shows_seasons(fitted: Series) -> bool:
    """Tell whether `Seasons` can learn from a fit: one with years of days."""
    is_affordable = fitted[-_MOST_ROWS:].values.size <= _MOST_VALUES
    # One climate cannot read each series' own weather.
    return has_years(fitted) and is_affordable and owners(fitted) is None


@dataclass(frozen=True, eq=False)
class Season:
    """The climate's mean absolute errors on one series.

    `by_date` has them through the year at each point, and `by_lead` over all points at
    the first of the `_LEADS`. `dates` places each row of the series in the year.
    """

    by_date: Array
    by_lead: Array
    dates: Array

    def factors(self, rows: Array) -> Array:
        """Return the size of errors at some rows, over that of the whole year."""
        return self._sizes(rows) / (self.by_date.mean(axis=0) + self._floor)

    def far_sizes(self, sizes: Array, forecasts: Any) -> Array:
        """Grow a model's sizes four weeks ahead, and turn them into the climate's."""
        leads, logs = (
            forecasts.leads,
            np.log(np.maximum.accumulate(self.by_lead) + 1e-300),
        )
        known = np.log(_LEADS[: len(logs)])
        power = np.clip((logs[-1] - logs[0]) / (known[-1] - known[0]), 0, 1)
        beyond = power * np.maximum(np.log(leads) - known[-1], 0)
        growth = np.exp(np.interp(np.log(leads), known, logs) - logs[0] + beyond)[
            :, None
        ]

        theirs = self._sizes(forecasts.rows) - self._floor
        # A model that misses the season errs by that as well.
        far = np.hypot(_OUT_OF_SAMPLE * theirs * growth, _PER_MISS * forecasts.misses)
        # One whose errors are far below the climate's knows more, and keeps its own.
        ratios = ratio_or_zero(sizes.sum(axis=1), theirs.sum(axis=1))
        share = (
            np.clip(np.log2(leads / _LEADS[0]), 0, 1) * np.minimum(1.5 * ratios, 1) ** 4
        )
        return sizes * growth + share[:, None] * (far - sizes * growth)

    @property
    def _floor(self) -> float:
        return float(0.05 * self.by_date.mean() + 1e-300)

    def _sizes(self, rows: Array) -> Array:
        dates, share = np.divmod(self.dates[rows] * _N_DATES, 1)
        before, after = (self.by_date[dates.astype(int) + k] for k in (0, 1))
        return before + share[:, None] * (after - before) + self._floor


class Seasons:
    """What the fitted years say of the errors at each row of a `series`."""

    def __init__(self, fitted: Series, series: Series) -> None:
        self._n_fitted, fitted = len(fitted), fitted[-_MOST_ROWS:]
        self._climate = climate = fit_climate(fitted)
        self._series, self._dates = series, day_numbers(series) % YEAR / YEAR
        past, n = departures(climate, fitted), len(fitted)
        values = past.transpose(1, 2, 0).reshape(n, -1)
        misses = []
        for lead in _LEADS[n >= 4 * _LEADS]:
            origins = np.arange(_WARM_UP, n - lead + 1)
            ahead = departures_ahead(climate, past, origins, np.array([lead]))
            misses.append(np.abs(values[origins + lead - 1] - ahead[:, 0]))
        n_series = series.layout.n_series
        self._by_lead = np.array(
            [mean_or_zero(e.reshape(-1, n_series), 0) for e in misses]
        )

        # Each date takes the errors near it in any year. Later years count more.
        days = day_numbers(fitted)[-len(misses[0]) :]
        dates = np.linspace(0, YEAR, _N_DATES + 1)[:, None]
        apart = (days - dates + YEAR / 2) % YEAR - YEAR / 2
        weights = np.exp(-0.5 * (apart / _WIDTH) ** 2) + 1e-6
        weights *= 0.5 ** ((days[-1] - days) / _HALF_LIFE)
        self._by_date = ratio_or_zero(
            weights @ np.nan_to_num(misses[0]), weights @ ~np.isnan(misses[0])
        )

    def of_series(self, number: int) -> Season:
        """Return the errors of one series."""
        by_date = self._by_date[:, number :: self._series.layout.n_series]
        return Season(by_date, self._by_lead[:, number], self._dates)

    def forecasts(self, origins: Array, rows: Array, scenarios: Array | None) -> Array:
        """Return the climate's, and warn if they reach too far to judge.

        Any `scenarios` are of the covariates, from the one origin on.
        """
        series, leads = self._series, rows - origins + 1
        if leads.max() > self._n_fitted // 2 + 1:
            warn(
                f"{self._n_fitted} curves are too few to measure errors {leads.max()} "
                "steps ahead. They go on growing as they did, so their level is not "
                "assured."
            )
        past = departures(self._climate, series[: max(origins.max(), 1)])
        (starts, of_start), (steps, of_step) = (
            np.unique(x, return_inverse=True) for x in (origins, leads)
        )
        ahead = departures_ahead(self._climate, past, starts, steps)[of_start, of_step]
        span = np.arange(starts[0], rows.max() + 1)
        scenarios = None if series.covariates is None else scenarios
        usual = usual_curves(self._climate, series, span, scenarios)
        return (
            usual.reshape(-1, len(span), usual.shape[1]).mean(axis=0)[rows - starts[0]]
            + ahead
        )
