"""The errors to expect far ahead, in the season in question.

A model has at most a year of errors. Its history has more: those of a forecast from
the climate, four weeks ahead, for every day.
"""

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
from ..stats.period import YEAR
from ..utils.typing import Array
from ..utils.warn import warn
from .pools import centred
from .track_record import mean_or_zero, ratio_or_zero

_LEADS = np.array([28, 56, 91, 182, 364])
_WARM_UP = 30
_WIDTH = 20  # Days, as the deviation of a normal kernel.
_HALF_LIFE = 4 * YEAR
_MOST_ROWS, _MOST_VALUES = 3000, 20_000_000
_N_DATES = 73


def shows_seasons(fitted: Series) -> bool:
    """Tell whether `Seasons` can learn from a fit: one with years of days."""
    is_affordable = fitted[-_MOST_ROWS:].values.size <= _MOST_VALUES
    # One climate cannot read each series' own weather.
    return has_years(fitted) and is_affordable and owners(fitted) is None


class Seasons:
    """What the fitted years say of the errors at each row of a `series`.

    Any `scenarios` are of the covariates of its rows to come.
    """

    def __init__(self, fitted: Series, series: Series, scenarios: Array | None) -> None:
        self._scenarios = scenarios if series.covariates is not None else None
        self._n_fitted, fitted = len(fitted), fitted[-_MOST_ROWS:]
        self._climate = climate = fit_climate(fitted)
        self._series, self._days = series, day_numbers(series)
        past, n = departures(climate, fitted), len(fitted)
        self._leads = _LEADS[n >= 4 * _LEADS]
        values = past.transpose(1, 2, 0).reshape(n, -1)
        by_lead = []
        for lead in self._leads:
            origins = np.arange(_WARM_UP, n - lead + 1)
            ahead = departures_ahead(climate, past, origins, np.array([lead]))
            by_lead.append(values[origins + lead - 1] - ahead[:, 0])
        n_series = series.layout.n_series
        self._totals = np.array(
            [mean_or_zero(np.abs(e).reshape(-1, n_series), 0) for e in by_lead]
        )
        self._errors = errors = by_lead[0]
        self._past_days = day_numbers(fitted)[-len(errors) :]
        weights = self._weights(np.linspace(0, YEAR, _N_DATES + 1))
        sizes = ratio_or_zero(
            weights @ np.abs(np.nan_to_num(errors)), weights @ ~np.isnan(errors)
        )
        self.size = sizes[:-1].mean(axis=0)
        by_series = self.size.reshape(-1, n_series).mean(axis=0)
        floor = 0.05 * np.resize(by_series, len(self.size)) + 1e-300
        self._factors = (sizes + floor) / (self.size + floor)

    def factors(self, rows: Array) -> Array:
        """Return the size of errors at some rows, over that of the whole year."""
        dates, share = np.divmod(self._days_of(rows) % YEAR / YEAR * _N_DATES, 1)
        before, after = (self._factors[dates.astype(int) + k] for k in (0, 1))
        return before + share[..., None] * (after - before)

    def growth(self, leads: Array) -> Array:
        """Return the size of errors by lead and value, over that four weeks ahead."""
        logs = np.log(np.maximum.accumulate(self._totals) + 1e-300)
        known = np.log(self._leads)
        power = np.clip((logs[-1] - logs[0]) / (known[-1] - known[0]), 0, 1)
        within = np.array(
            [np.interp(np.log(leads), known, by_lead) for by_lead in logs.T]
        ).T
        beyond = np.outer(np.maximum(np.log(leads) - known[-1], 0), power)
        growth = np.exp(within - logs[0] + beyond)
        return np.tile(growth, len(self.size) // len(power))

    def forecasts(self, origin: int, leads: Array) -> Array:
        """Return those of the climate, and warn if they reach too far to judge."""
        if leads.max() > self._n_fitted // 2 + 1:
            warn(
                f"{self._n_fitted} curves are too few to measure errors {leads.max()} "
                "steps ahead. They go on growing as they did, so their level is not "
                "assured."
            )
        series = self._series.through(origin + leads.max())
        past = departures(self._climate, series[: max(origin, 1)])
        ahead = departures_ahead(self._climate, past, np.array([origin]), leads)[0]
        rows = origin + np.arange(leads.max())
        usual = usual_curves(self._climate, series, rows, self._scenarios)
        return (
            usual.reshape(-1, len(rows), usual.shape[1]).mean(axis=0)[leads - 1] + ahead
        )

    def units(self, rows: Array, levels: Array, ends_at_bound: Array) -> Array:
        """Return each point's errors around the dates of some rows, over their size.

        The levels, and so the result, are by draw, row and value.
        """
        units, weights = np.zeros(levels.shape), self._weights(self._days_of(rows))
        for value, errors in enumerate(self._errors.T):
            order = np.argsort(errors)[: np.sum(~np.isnan(errors))]
            if len(order) == 0:
                continue
            masses = weights[:, order] / weights[:, order].sum(axis=1, keepdims=True)
            shares = np.cumsum(masses, axis=1) - masses / 2
            # One interpolation serves all rows, as each takes a stretch of its own.
            offsets = 2 * np.arange(len(rows))
            wanted = np.vstack([np.full(len(rows), 0.5), levels[..., value]])
            wanted = np.clip(wanted, shares[:, 0], shares[:, -1]) + offsets
            stretches = (shares + offsets[:, None]).ravel()
            found = np.interp(wanted, stretches, np.tile(errors[order], len(rows)))
            units[..., value] = centred(
                found[1:], levels[..., value], found[0], ends_at_bound[value]
            )
        return ratio_or_zero(units, self.size * self.factors(rows))

    def _days_of(self, rows: Array) -> Array:
        within = np.clip(rows, 0, len(self._days) - 1)
        return self._days[within] + rows - within

    def _weights(self, days: Array) -> Array:
        """Weigh the past errors for each of some days."""
        apart = (self._past_days - days[:, None] + YEAR / 2) % YEAR - YEAR / 2
        ages = (self._past_days[-1] - self._past_days) / _HALF_LIFE
        return (np.exp(-0.5 * (apart / _WIDTH) ** 2) + 1e-6) * 0.5**ages
