"""The errors that are due for some forecasts of a wrapper, in all its series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from .._core.data.days import is_yearly
from .._core.data.known import Future
from .._core.data.series import Series
from .._core.estimator.backtesting import residuals_of, stand_in
from .._core.estimator.base import fitted_series, history_of
from .._core.estimator.forecasting import forecasts_by_lead
from .._core.estimator.screening import screened
from .._core.estimator.tags import parameter_values, tags_of
from .._core.residuals.conditioning import unexplained
from .._core.residuals.model import ErrorModel
from .._core.residuals.random_walk import (
    RandomWalkError,
    fit_random_walk,
    last_measured_lead,
)
from .._core.residuals.record import Forecasts, Record, kinds_of_day, true_leads
from .._core.residuals.runs import draw_scores
from .._core.residuals.seasons import Seasons, shows_seasons
from .._core.residuals.sparse_errors import whole_errors
from .._core.residuals.store import FEWEST_ERRORS, MOST_LEADS, N_RECORDED, last_of_group
from .._core.utils.typing import Array


def errors_needed(level: float) -> int:
    """Return the fewest errors whose largest has at least this coverage."""
    return int(np.ceil(level / (1 - level) - 1e-9))


@dataclass(frozen=True)
class Calibration:
    """A fitted wrapper, the number of its errors in the fit, and of their leads."""

    model: Any
    n_errors: int
    path_length: int


class PanelErrors:
    """The errors of `forecasts`, on the working scale, of some rows from their origins.

    Each series has an `ErrorModel`, and paths join them. Far ahead the seasons take
    over, or else a random walk is added. A `future` has any seen points and scenarios.
    """

    def __init__(
        self,
        calibration: Calibration,
        series: Series,
        rows: Array,
        origins: Array,
        forecasts: Array,
        future: Future | None = None,
    ) -> None:
        model, self._future = calibration.model, future
        self._model, self._path_length = model, calibration.path_length
        self._n_fitted = len(fitted_series(model))
        self._series = series = series.through(int(rows.max()) + 1)
        self._rows, self._origins, self._forecasts = rows, origins, forecasts
        self._leads = true_leads(series, origins, rows)
        self._steps, furthest = rows - origins + 1, int(self._leads.max())
        self._seasons, self._walk, self._misses = None, None, np.zeros(forecasts.shape)
        fitted = fitted_series(model.forecaster_)
        if furthest > 1 and shows_seasons(fitted):
            self._seasons = Seasons(
                _as_judged(model, fitted), _as_judged(model, series)
            )
            if furthest > MOST_LEADS:
                each = None
                if future is not None and future.scenarios is not None:
                    each = future.scenarios_from(future.origin)
                self._misses = forecasts - self._seasons.forecasts(origins, rows, each)
        elif walk := random_walk_of(calibration, int(self._steps.max())):
            self._leads -= np.maximum(self._steps - walk.start, 0)[:, None]
            self._walk = walk

    def quantiles(self, levels: Array) -> Array:
        """Return errors by level, row and value."""
        wanted = np.append(0.5, levels)[:, None, None]
        median, *errors = _joined(
            [
                model.quantiles(some, wanted)
                for model, some in self._models(FEWEST_ERRORS)
            ]
        )
        if self._walk is None:
            return np.array(errors)
        return self._walk.added_to_quantiles(
            np.array(errors), median, self._steps, levels
        )

    def band(self, level: float, simultaneous: bool) -> Array:
        """Return the errors below and above that hold each curve, or each point."""
        needed, sides = errors_needed(level), np.array([-1, 1])[:, None, None]
        edges_of = ErrorModel.band if simultaneous else ErrorModel.intervals
        edges = _joined([edges_of(*pair, level) for pair in self._models(needed)])
        reach = np.maximum(sides * edges, 0)  # A band holds its forecast.
        if self._walk is not None:
            n_series = self._series.layout.n_series if simultaneous else None
            reach = np.hypot(
                reach, self._walk.half_widths(self._steps, level, n_series)
            )
        return sides * reach

    def paths(self, count: int, rng: np.random.Generator) -> Array:
        """Return errors by path, row and value, which rank as past origins' did.

        The rows of a future are one path. Others are drawn apart.
        """
        errors = np.empty((count, *self._forecasts.shape))
        each, rows = list(self._models(FEWEST_ERRORS)), np.arange(len(self._rows))
        n_series = len(each)
        for at in [rows] if self._future else rows[:, None]:
            steps, origin = self._steps[at], self._origins[at[0]]
            scores = _joined([model.normal_scores(origin, rng) for model, _ in each])
            powers = np.resize(
                [model.power(origin) for model, _ in each], scores.shape[2]
            )
            drawn = draw_scores(scores, n_series, powers, int(steps.max()), count, rng)
            levels = ndtr(drawn[:, steps - 1])
            for number, (model, forecasts) in enumerate(each):
                found = model.quantiles(forecasts[at], levels[..., number::n_series])
                errors[:, at, number::n_series] = found
            if self._walk is not None:
                errors[:, at] += self._walk.paths(steps, count, rng)
        return errors

    def _models(self, needed: int) -> Iterator[tuple[ErrorModel, Forecasts]]:
        """Yield the model of each series, and its forecasts."""
        model, series, leads = self._model, self._series, self._leads
        n_fitted = self._n_fitted - int(series.positions[0])
        # Origins within the fit are judged by all of its errors.
        end = int(self._origins.max())
        past = series[:end] if end >= n_fitted else fitted_series(model)
        start = int(self._origins.min()) - N_RECORDED
        scale, n_series = model._constraints.to_scale, series.layout.n_series
        n_leads = min(int(last_of_group(leads.max())), self._path_length)
        residuals = residuals_of(model, past, np.arange(n_leads) + 1, start)
        errors = whole_errors(residuals, self._n_fitted, scale, with_outliers=True)
        outcomes, forecasts = scale(residuals.outcomes(True)), scale(residuals.paths)
        is_outlier = np.isnan(residuals.outcomes()) & ~np.isnan(outcomes)
        rest = np.where(is_outlier, np.nan, errors)
        self.one_step, shares = rest[:, 0], np.ones(errors.shape[1:])
        is_fitted = past.positions[residuals.origins] < self._n_fitted
        _check_enough(self.one_step[is_fitted], series, needed)
        if self._future is not None and self._future.is_partly_seen:
            rest, shares = unexplained(rest, ~np.isnan(self._future.seen), n_series)
        shares = shares[np.minimum(self._steps, n_leads) - 1]

        # The record's rows are those of the series, which may start before the fit.
        origins = residuals.origins + past.positions[0] - series.positions[0]
        calendars = [series.holidays, *parameter_values(model, "holidays")]
        calendar = kinds_of_day(series.through(n_fitted + 1), calendars)
        # The few errors of years lean one way only while a pace lasts.
        is_symmetric = _is_of_years(model)
        for number in range(n_series):
            columns = np.s_[..., number::n_series]
            record = Record(
                origins,
                forecasts[columns],
                outcomes[columns],
                errors[columns],
                rest[columns],
                is_outlier[columns],
                self._path_length,
                n_fitted,
                calendar,
                None if self._seasons is None else self._seasons.of_series(number),
            )
            by_point = (x[columns] for x in (self._forecasts, shares, self._misses))
            asked = Forecasts(self._origins, self._rows, leads[:, number], *by_point)
            yield ErrorModel(record, is_symmetric), asked


def random_walk_of(calibration: Calibration, lead: int) -> RandomWalkError | None:
    """Return what is added to a model's errors, if a lead is too long to measure."""
    model, n_errors = calibration.model, calibration.n_errors
    fitted, is_of_years = fitted_series(model.forecaster_), _is_of_years(model)
    if lead <= last_measured_lead(n_errors, is_of_years):
        return None

    def forecast(leads: list[int]) -> Iterator[Array]:
        inner, end = stand_in(model.forecaster_), np.array([len(fitted)])
        return map(
            model._constraints.to_scale, forecasts_by_lead(inner, fitted, end, leads)
        )

    return fit_random_walk(_as_judged(model, fitted), forecast, n_errors, is_of_years)


def _joined(by_series: list[Array]) -> Array:
    """Interleave the points of each series, on the last axis."""
    stacked = np.stack(by_series, axis=-1)
    return stacked.reshape(*stacked.shape[:-2], -1)


def _as_judged(model: Any, series: Series) -> Series:
    """Return curves on the working scale, less what the model does not read."""
    values = model._constraints.to_scale(screened(model, series).values)
    covariates = series.covariates if tags_of(model).reads_covariates else None
    return replace(series, values=values, covariates=covariates)


def _is_of_years(model: Any) -> bool:
    """Tell whether the curves are years, or rates that pass for them."""
    return (
        bool(is_yearly(history_of(model))) or model._constraints.log_floors is not None
    )


def _check_enough(errors: Array, series: Series, needed: int) -> None:
    by_series = errors.reshape(len(errors), *series.panel.shape[1:])
    counts = (~np.isnan(by_series)).any(axis=1).sum(axis=0)
    if counts.min() < needed:
        name = series.layout.series_names[counts.argmin()]
        raise ValueError(
            f"This needs {needed} out-of-sample errors, but "
            f"{f'series {name!r}' if len(counts) > 1 else 'the fit'} has "
            f"{counts.min()}. Fit on more curves."
        )
