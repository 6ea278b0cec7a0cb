"""Quantiles and sample paths from a forecaster's residuals."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._core.data.known import Future
from .._core.data.placement import Placement
from .._core.data.series import Series
from .._core.estimator.completion import future_of
from .._core.estimator.constraints import project, project_future
from .._core.estimator.forecasting import forecast_rows, origins_of, place_to_predict
from .._core.residuals.mixing import EVEN_LEVELS, mixed_quantiles
from .._core.residuals.ripple import without_ripple
from .._core.residuals.store import MOST_LEADS, N_RECORDED, first_leads
from .._core.utils.checks import check_int
from .._core.utils.random import generator
from .._core.utils.resources import check_memory, sized_threads
from .._core.utils.typing import Array, CurvesLike
from .._intervals import BandedForecaster, QuantileForecaster
from ..compose._wrapping import WrappingForecaster
from ._panel import Calibration, PanelErrors

_MOST_VALUES = 40_000_000  # Of the errors in the fit and those since.

# From the errors, and forecasts by scenario: values by level or path, row and value.
_Draw = Callable[[PanelErrors, Array], Array]


class ResidualForecaster(WrappingForecaster, BandedForecaster, QuantileForecaster):
    """A wrapper of `forecaster_`, whose out-of-sample errors give a distribution."""

    _sizes: Array  # Of the fits that calibrate, the last of which is on every curve.

    @property
    def _calibration(self) -> Calibration:
        n_errors = int(self._sizes[-1] - self._sizes[0])
        leads = first_leads(MOST_LEADS, n_errors, self._layout.n_values)
        in_memory = _MOST_VALUES // ((n_errors + N_RECORDED) * self._layout.n_values)
        return Calibration(self, n_errors, min(len(leads), max(in_memory, 1)))

    @sized_threads
    def sample_paths(
        self,
        steps: int = 1,
        n_paths: int = 100,
        known: CurvesLike = None,
        random_state: Any = None,
    ) -> Array:
        """Draw scenarios of the curves that come next.

        They keep the dependence along a curve, between steps and between the series of
        a panel, so any total or peak of them has the right distribution. Those of
        counts are whole numbers.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        n_paths : int, default=100
            How many scenarios.
        known : FDataGrid, DataFrame, array or Scenarios, optional
            As for `forecast`. Every path passes through the seen points. Scenarios of
            the covariates each get an equal share of the paths.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_paths, steps, ...)
            Each path holds values as the forecast does: a frame's columns, or a grid
            with a last axis for the series of a panel.
        """
        count, rng = check_int(n_paths, "n_paths"), generator(random_state)
        future = future_of(self, steps, known)
        hold = partial(project_future, self, future=future)
        drawn = self._draw_future(future, count, partial(self._paths, count, rng, hold))
        return self._layout.as_array(self._counted(hold(drawn), future.with_seen()))

    @sized_threads
    def predict_paths(
        self, X: CurvesLike, n_paths: int = 100, random_state: Any = None
    ) -> Array:
        """Draw scenarios for each row of `predict`, from what was known then.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.
        n_paths : int, default=100
            How many scenarios of each row. Rows are drawn independently.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_paths, n_curves, ...)
            As for `sample_paths`.
        """
        count, rng = check_int(n_paths, "n_paths"), generator(random_state)
        new, placed = place_to_predict(self, X)
        origins = origins_of(self, *placed)
        hold = partial(
            project, self, series=placed.series, rows=placed.rows, origins=origins
        )
        drawn = self._draw_rows(placed, count, partial(self._paths, count, rng, hold))
        return new.layout.as_array(self._counted(hold(drawn), self._history))

    def _future_quantiles(self, future: Future, levels: Array) -> Array:
        return self._draw_future(future, len(levels), partial(_quantiles, levels))

    def _row_quantiles(self, placed: Placement, levels: Array) -> Array:
        return self._draw_rows(placed, len(levels), partial(_quantiles, levels))

    def _draw_future(self, future: Future, count: int, draw: _Draw) -> Array:
        series, rows, origin = future.series, future.rows, future.origin
        _check_size(count, len(future.seen) + len(rows), series)
        known = future.with_seen().values[rows]
        if not np.isnan(known).any():
            return np.tile(known, (count, 1, 1))
        ahead = np.maximum(rows, origin)
        each = self._constraints.to_scale(self._complete(future)[:, ahead - origin])
        origins = np.full(len(rows), origin)
        errors = PanelErrors(
            self._calibration, series, ahead, origins, each.mean(axis=0), future
        )
        drawn = self._constraints.from_scale(draw(errors, each))
        return np.where(np.isnan(known), drawn, known)

    def _draw_rows(self, placed: Placement, count: int, draw: _Draw) -> Array:
        (series, rows), origins = placed, origins_of(self, *placed)
        _check_size(count, len(rows), series)
        centres = self._constraints.to_scale(forecast_rows(self, series, rows, origins))
        errors = PanelErrors(self._calibration, series, rows, origins, centres)
        return self._constraints.from_scale(draw(errors, centres[None]))

    def _paths(
        self,
        count: int,
        rng: np.random.Generator,
        hold: Callable[..., Array],
        errors: PanelErrors,
        each: Array,
    ) -> Array:
        """Add paths of errors to the forecasts under each scenario, in equal shares."""
        scale, drawn = self._constraints, errors.paths(count, rng)
        centres = each[rng.permutation(np.resize(rng.permutation(len(each)), count))]

        def bounded(drawn: Array) -> Array:
            values = scale.from_scale(centres + drawn)
            held = hold(values, jointly=False)
            return np.where(held == values, drawn, scale.to_scale(held) - centres)

        return centres + without_ripple(
            drawn, errors.one_step, self._layout.n_series, bounded
        )

    def _counted(self, paths: Array, series: Series) -> Array:
        """Round the paths of series that hold only counts, and add up any totals."""
        seen = np.nan_to_num(series.panel[series.observed])
        is_count = ((seen >= 0) & (seen == np.rint(seen))).all(axis=(0, 1))
        panel = paths.reshape(*paths.shape[:-1], -1, len(is_count))
        rounding = np.nan_to_num(np.rint(panel) - panel) * is_count
        if (sums := self._constraints.sums) is not None:
            rounding[..., sums["totals"]] = rounding @ sums["matrix"].T
        panel = panel + rounding
        return np.where(is_count, np.rint(panel), panel).reshape(paths.shape)


def _quantiles(levels: Array, errors: PanelErrors, each: Array) -> Array:
    """Return those of the errors around the forecasts under each scenario."""
    mean = each.mean(axis=0)
    if len(each) == 1:
        return mean + errors.quantiles(levels)
    return mean + mixed_quantiles(errors.quantiles(EVEN_LEVELS), each - mean, levels)


def _check_size(count: int, n_curves: int, series: Series) -> None:
    size = 6 * count * n_curves * series.layout.n_values
    check_memory(size, f"Drawing {n_curves} curves {count} times", "Ask for fewer")
