"""The public calls for quantiles and sample paths."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.residuals.distribution import FEWEST_ERRORS, Spread
from .._core.residuals.store import first_leads
from .._core.residuals.track_record import N_RECORDED, TrackRecord
from .._core.utils.checks import check_int, check_levels
from .._core.utils.memory import check_memory
from .._core.utils.random import generator
from .._core.utils.threads import sized_threads
from .._core.utils.typing import Array, CurvesLike
from .._intervals import BandedForecaster
from ._scale import from_band_scale, to_band_scale

# From a spread, leads and their forecasts: errors by level or path, lead and value.
_Draw = Callable[[Spread, Array, Array], Array]


class QuantileForecaster(BandedForecaster):
    """A wrapper of `forecaster_`, whose out-of-sample errors give a distribution."""

    forecaster_: Any
    _sizes: Array  # Of the fits that calibrate, the last of which is on every curve.

    def forecast_quantiles(
        self, steps: int = 1, quantiles: Any = (0.1, 0.5, 0.9), known: CurvesLike = None
    ) -> list[CurvesLike]:
        """Return quantiles of each point of the curves that come next.

        They never cross, keep to the bounds, and follow the recent size of the errors.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        quantiles : list of float, default=(0.1, 0.5, 0.9)
            The levels, between 0 and 1.
        known : FDataGrid, DataFrame or array, optional
            As for `forecast`. At a seen point every quantile is the seen value.

        Returns
        -------
        list
            For each level, curves as `forecast` returns them.
        """
        levels = check_levels(quantiles)
        future, values = self._draw_future(
            steps,
            known,
            len(levels),
            partial(Spread.quantiles, levels=levels),
        )
        return [self._wrap_future(future.with_values(each)) for each in values]

    def predict_quantiles(
        self, X: CurvesLike, quantiles: Any = (0.1, 0.5, 0.9)
    ) -> list[CurvesLike]:
        """Return quantiles for each row of `predict`, from what was known then.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.
        quantiles : list of float, default=(0.1, 0.5, 0.9)
            The levels, between 0 and 1.

        Returns
        -------
        list
            For each level, curves as `predict` returns them.
        """
        levels = check_levels(quantiles)
        new, values = self._draw_rows(
            X, len(levels), partial(Spread.quantiles, levels=levels)
        )
        return [new.with_values(each).like(X) for each in values]

    def sample_paths(
        self,
        steps: int = 1,
        n_paths: int = 100,
        known: CurvesLike = None,
        random_state: Any = None,
    ) -> Array:
        """Draw scenarios of the curves that come next.

        They keep the dependence along a curve, between steps and between the series of
        a panel, so any total or peak of them has the right distribution.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        n_paths : int, default=100
            How many scenarios.
        known : FDataGrid, DataFrame or array, optional
            As for `forecast`. Every path passes through the seen points.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        ndarray of shape (n_paths, steps, ...)
            Each path holds values as the forecast does: a frame's columns, or a grid
            with a last axis for the series of a panel.
        """
        count, rng = check_int(n_paths, "n_paths"), generator(random_state)
        future, values = self._draw_future(
            steps, known, count, partial(Spread.paths, n_paths=count, rng=rng)
        )
        return future.layout.as_array(values)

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
        new, values = self._draw_rows(
            X, count, partial(Spread.paths, n_paths=count, rng=rng)
        )
        return new.layout.as_array(values)

    def _to_scale(self, values: Array) -> Array:
        return to_band_scale(self.forecaster_, values)

    def _record(self, series: Series, steps: int, origin: int) -> TrackRecord:
        """Sum up the errors that count from an origin on."""
        n_series, n_origins = series.layout.n_series, self._sizes[-1] - self._sizes[0]
        leads = first_leads(steps, n_origins, series.layout.n_values)
        replay = self._replay_series(series, leads, origin - N_RECORDED)
        record = TrackRecord.of(replay, self._n_fitted, self._to_scale)
        n_fitted = np.sum(series.positions[record.origins] < self._n_fitted)
        is_there = ~np.isnan(record.errors[:, 0]).reshape(
            len(record.errors), -1, n_series
        )
        counts = is_there[:n_fitted].any(axis=1).sum(axis=0)
        if counts.min() < FEWEST_ERRORS:
            name = series.layout.series_names[counts.argmin()]
            raise ValueError(
                f"Quantiles and paths need {FEWEST_ERRORS} out-of-sample errors, but "
                f"{f'series {name!r}' if n_series > 1 else 'the fit'} has "
                f"{counts.min()}. Fit on more curves."
            )
        return record

    @sized_threads
    def _draw_future(
        self, steps: int, known: CurvesLike, count: int, draw: _Draw
    ) -> tuple[Series, Array]:
        future = self._future(steps, known)
        series, rows, origin, seen = future
        _check_size(count, len(seen) + steps, series)
        given = future.with_seen()
        values = np.tile(given.values[rows], (count, 1, 1))
        is_open = np.isnan(values[0])
        if is_open.any():
            past, leads = series[:origin], np.maximum(rows - origin + 1, 1)
            record = self._record(past, len(seen), origin)
            is_seen = ~np.isnan(seen) if future.is_partly_seen else None
            spread = Spread(record, len(record.errors), is_seen)
            centres = self._to_scale(self._complete(future)[leads - 1])
            errors = draw(spread, leads, centres)
            drawn = from_band_scale(self.forecaster_, centres + errors)
            drawn = self._bounded(drawn, given, np.full(count, len(given)))
            values[:, is_open] = drawn[:, is_open]
        return series[rows], values

    @sized_threads
    def _draw_rows(
        self, X: CurvesLike, count: int, draw: _Draw
    ) -> tuple[Series, Array]:
        new, placed = self._place_to_predict(X)
        (series, rows), origins = placed, self._origins(placed)
        _check_size(count, len(rows), series)
        leads = rows - origins + 1
        spreads = self._spreads(series, origins, int(leads.max()))
        centres = self._to_scale(self._forecast_rows(series, rows, origins))
        errors = [
            draw(s, leads[[i]], centres[[i]])[:, 0] for i, s in enumerate(spreads)
        ]
        values = from_band_scale(self.forecaster_, centres[:, None] + np.array(errors))
        return new, self._bounded(values, series, origins).transpose(1, 0, 2)

    def _spreads(self, series: Series, origins: Array, steps: int) -> Iterator[Spread]:
        """Yield the errors due at each origin. Within the fit, all of its own count."""
        positions = origins + series.positions[0]
        n_within = int(np.sum(positions < self._n_fitted))
        if n_within:
            record = self._record(self._fitted_series(), steps, 0)
            for now in np.maximum(positions[:n_within] - record.origins[0], 0).tolist():
                yield Spread(record, len(record.errors), now=now)
        if n_within < len(origins):
            record = self._record(series[: origins.max()], steps, origins[n_within])
            for count in record.origins.searchsorted(origins[n_within:]).tolist():
                yield Spread(record, count)


def _check_size(count: int, n_curves: int, series: Series) -> None:
    size = 6 * count * n_curves * series.layout.n_values
    check_memory(size, f"Drawing {n_curves} curves {count} times", "Ask for fewer")
