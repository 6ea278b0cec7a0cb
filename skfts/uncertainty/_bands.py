"""Prediction bands around any forecaster."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import Tags, get_tags

from .._core.data.series import Series
from .._core.data.traits import Traits
from .._core.estimator.bounds import UNBOUNDED, check_bounds
from .._core.residuals.store import Replay, replayed
from .._core.utils.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
    is_auto,
)
from .._core.utils.typing import Array
from ..base import BaseForecaster, check_forecaster, warn_if_spread
from ..far import FARForecaster
from ..model_selection._rolling import Fold, forecasts_by_lead, keep_model, roll
from ..pipeline import ForecastPipeline
from ..preprocessing import SeasonalAdjuster
from ._conformal import adapt, calibrate, grown, residuals_needed
from ._estimates import ESTIMATES, MORE_DELTA, combine, losses
from ._quantiles import QuantileForecaster
from ._scale import from_band_scale
from ._scheffe import Scheffe


class PredictionBands(QuantileForecaster):
    """A forecaster that also gives bands, quantiles and sample paths.

    All come from its errors on curves that it had not seen. :class:`AutoForecaster`
    has kept those of its search, so its quantiles and paths need no refit, and the
    refits for its bands wait until a band is asked for.

    Parameters
    ----------
    forecaster : forecaster, optional
        Any skfts forecaster or pipeline; by default seasonal adjustment and
        :class:`FARForecaster`. If a pipeline starts with a `PowerScaler`, the band is
        built on that scale and mapped back, so it keeps within the data's domain.
    confidence_level : float, default=0.9
        The chance that the band holds what is observed.
    method : {"conformal", "scheffe"}, default="conformal"
        A quantile of scaled errors, per horizon and series, which widens after a
        miss and narrows after a hit; or the Gaussian band of Bhattacharjee's thesis.
    simultaneous : bool, default=True
        Hold the whole curve, rather than each point.
    delta : float, default=0.5
        The share of the series before the first curve that is forecast to calibrate.
    n_refits : int, default=5
        How many times to fit during calibration. The thesis refits at every curve.
    estimate : str, default="modified_empirical"
        Which of :class:`~skfts.uncertainty.PredictionErrors` gives Scheffé's
        covariance.
    n_components : int or "auto", default="auto"
        The dimension of Scheffé's band; "auto" explains 90% of the variance.
    remainder : bool, default=True
        Add the error beyond those components to Scheffé's band. The thesis does not.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.
    bounds : "auto", (lower, upper), dict or None, default="auto"
        What forecasts and their bands keep within. "auto" takes those of the
        forecaster, or else the rule of :class:`AutoForecaster`: zero from below, for
        as long as a series has never been negative.
    n_jobs : int, optional
        How many fits to run at once, through joblib.

    Attributes
    ----------
    forecaster_ : forecaster
        The fit on the whole series.

    Examples
    --------
    >>> from skfts import FARForecaster, PredictionBands
    >>> from skfts.datasets import make_far
    >>> from skfts.metrics import coverage
    >>> curves = make_far(900, random_state=0)
    >>> bands = PredictionBands(FARForecaster()).fit(curves[:300])
    >>> round(coverage(curves[300:], *bands.predict_interval(curves[300:])), 1)
    0.9
    """

    def __init__(
        self,
        forecaster: BaseForecaster | None = None,
        confidence_level: float = 0.9,
        method: str = "conformal",
        simultaneous: bool = True,
        *,
        delta: float = 0.5,
        n_refits: int = 5,
        estimate: str = "modified_empirical",
        n_components: int | str = "auto",
        remainder: bool = True,
        horizon: int | None = None,
        bounds: Any = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.forecaster = forecaster
        self.confidence_level = confidence_level
        self.method = method
        self.simultaneous = simultaneous
        self.delta = delta
        self.n_refits = n_refits
        self.estimate = estimate
        self.n_components = n_components
        self.remainder = remainder
        self.horizon = horizon
        self.bounds = bounds
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self._template)
        tags.input_tags.positive_only = inner.input_tags.positive_only
        return tags

    @property
    def _template(self) -> BaseForecaster:
        if self.forecaster is not None:
            return check_forecaster(self.forecaster)
        return ForecastPipeline(
            [("cycle", SeasonalAdjuster()), ("far", FARForecaster())]
        )

    @property
    def _allow_nan(self) -> bool:  # type: ignore[override]
        return get_tags(self._template).input_tags.allow_nan

    @property
    def _traits(self) -> Traits:
        horizon = (
            self._template._traits.horizon if self.horizon is None else self.horizon
        )
        inner = self.forecaster_ if self.__sklearn_is_fitted__() else self._template
        traits, bounds = inner._traits, self.bounds
        if is_auto(bounds) and traits.bounds is not None:
            bounds = traits.bounds
        return replace(
            traits,
            horizon=horizon,
            bounds=UNBOUNDED if bounds is None else bounds,
            gives_bands=True,
            shares_refits=False,
        )

    def _fit_series(self, series: Series) -> None:
        check_real(self.confidence_level, "confidence_level", 0, 1, strict=True)
        check_choice(self.method, "method", "conformal", "scheffe")
        check_choice(self.estimate, "estimate", *ESTIMATES)
        check_choice(self.simultaneous, "simultaneous", True, False)
        check_bounds(self.bounds, series)
        n, share = len(series), check_real(self.delta, "delta", 0, 1, strict=True)
        check_length(n, 2, "calibration")
        count = check_int(self.n_refits, "n_refits") + 1
        sizes = np.linspace(max(int(share * n), 1), n, count)
        self._sizes = np.unique(sizes.astype(int))
        template = clone(self._template).set_params(horizon=self._traits.horizon)
        warn_if_spread(template, "PredictionBands")
        self.forecaster_ = clone(template).fit(series)
        self._refits: list[BaseForecaster] = []
        if not self.forecaster_._traits.keeps_errors:
            self._refit(series)

    def _refit(self, series: Series) -> None:
        folds = [Fold(0, size, size) for size in self._sizes[:-1].tolist()]
        self._refits = roll(
            keep_model,
            self.forecaster_._stand_in(),
            series,
            folds,
            remedy=MORE_DELTA,
            n_jobs=self.n_jobs,
        )

    def _models(self) -> list[BaseForecaster]:
        """Return a fit for each of the `_sizes`."""
        if not self._refits:
            self._refit(self._fitted_series())
        return [*self._refits, self.forecaster_._stand_in()]

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        paths = self.forecaster_._forecast_series(series, origins, steps)
        return self._bounded(paths, series, origins)

    def _replay_series(self, series: Series, steps: int) -> Replay:
        if self.forecaster_._traits.keeps_errors:
            replay = self.forecaster_._replay_series(series, steps)
        else:
            models = dict(zip(self._sizes.tolist(), self._models(), strict=True))
            replay = replayed(models, series, steps)
        origins = replay.first + np.arange(len(replay.paths))
        paths = self._bounded(replay.paths, series, origins)
        return Replay(replay.first, paths, replay.observed)

    def _migrate(self, stored_format: int) -> None:
        if stored_format < 3 and self._template._traits.bounds is None:
            self.bounds = None  # It had none.

    def _learn_series(self, series: Series) -> None:
        self.forecaster_._learn_series(series)

    def _band_series(
        self, series: Series, rows: Array, origins: Array
    ) -> tuple[Series, Series]:
        row_leads = rows - origins + 1
        leads = np.unique(row_leads).tolist()
        self._check_enough(max(leads))
        starts, start_of_row = np.unique(origins, return_inverse=True)
        centres = forecasts_by_lead(self.forecaster_, series, starts, leads)
        if self.method == "conformal":
            widths = self._conformal(series, starts, leads)
        else:
            widths = self._scheffe(len(starts), leads)
        edges = np.empty((2, len(rows), series.values.shape[1]))
        for lead, centre, width in zip(leads, centres, widths, strict=True):
            at_lead = row_leads == lead
            own = start_of_row[at_lead]
            middle = self._to_scale(centre[own])
            edges[:, at_lead] = middle - width[own], middle + width[own]
        edges = from_band_scale(self.forecaster_, edges)
        lower, upper = (self._bounded(edge, series, origins) for edge in edges)
        return series.at(rows, lower), series.at(rows, upper)

    def _check_enough(self, lead: int) -> None:
        level = self.confidence_level
        n_residuals = residuals_needed(level) if self.method == "conformal" else 2
        needed = lead - 1 + n_residuals
        if self._sizes[-1] - self._sizes[0] < needed:
            purpose = f"a band of level {level:g} at horizon {lead}"
            curves = int((needed - 1) / (1 - self.delta) + 1e-9) + 1
            check_length(self._sizes[-1], curves, purpose, "lower the level or delta")

    def _residuals(self, series: Series, leads: list[int]) -> Iterator[Array]:
        """Yield, per lead, the errors from each origin since calibration began."""
        observed = np.where(series.observed[:, None], series.values, np.nan)
        observed = self._to_scale(observed)
        refit_rows = self._sizes - series.positions[0]
        edges = np.minimum([*refit_rows, len(series)], len(series))
        models = self._models()
        streams = [
            forecasts_by_lead(model, series, np.arange(start, stop), leads)
            for model, start, stop in zip(models, edges, edges[1:], strict=False)
        ]
        n_series = self._layout.n_series
        for lead, *parts in zip(leads, *streams, strict=True):
            targets = observed[edges[0] + lead - 1 :]
            errors = targets - self._to_scale(np.concatenate(parts)[: len(targets)])
            yield errors.reshape(len(errors), observed.shape[1] // n_series, n_series)

    def _both_residuals(
        self, series: Series, leads: list[int]
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the `_residuals` of the fitted curves, and those of the series."""
        fitted = self._fitted_series()
        n_shared = min(len(fitted), len(series))
        is_one_series = series.positions[0] == 0 and np.array_equal(
            series.values[:n_shared], fitted.values[:n_shared], equal_nan=True
        )
        if not is_one_series:
            both = self._residuals(fitted, leads), self._residuals(series, leads)
            yield from zip(*both, strict=True)
            return
        longer = max(fitted, series, key=len)
        for lead, errors in zip(leads, self._residuals(longer, leads), strict=True):
            yield errors[: len(fitted) - self._sizes[0] - lead + 1], errors

    def _conformal(
        self, series: Series, origins: Array, leads: list[int]
    ) -> Iterator[Array]:
        level, whole = self.confidence_level, self.simultaneous
        # Beyond this lead the errors overlap too much to be measured one by one.
        n_errors = self._sizes[-1] - self._sizes[0]
        far = max(min(n_errors // 4, n_errors - residuals_needed(level) + 1), 1)
        near = max(far // 4, 1)
        anchors = [near, far] if max(leads) > far else []
        measured = sorted({1, *anchors, *(lead for lead in leads if lead <= far)})
        residuals = self._both_residuals(series[: max(origins.max(), 1)], measured)
        n_seen = np.maximum(series.positions[origins] - self._sizes[0], 0)
        widths, factors = {}, {}
        for lead, (fitted, since) in zip(measured, residuals, strict=True):
            self._check_observed(fitted)
            widths[lead], rate = calibrate(fitted, level, whole, lead)
            if lead == 1:  # Its misses are the first news of larger errors.
                factors[1] = common = adapt(since, widths[1], rate, level, 1, whole)
            else:
                since = since / common[: len(since), None]
                own = adapt(since, widths[lead], rate, level, lead, whole)
                late = np.clip(np.arange(len(common)) - lead + 1, 0, len(own) - 1)
                factors[lead] = common * own[late]
        for lead in leads:
            width = widths.get(lead)
            if width is None:
                width = grown(widths[near], widths[far], far / near, lead / far)
            yield (factors[min(lead, far)][n_seen, None] * width).reshape(
                len(origins), -1
            )

    def _check_observed(self, residuals: Array) -> None:
        level = self.confidence_level
        counts = (~np.isnan(residuals)).any(axis=1).sum(axis=0)
        if counts.min() < residuals_needed(level):
            raise ValueError(
                f"Series {self._layout.series_names[counts.argmin()]!r} has only "
                f"{counts.min()} observed curves to calibrate on; level {level:g} "
                f"needs {residuals_needed(level)}. Lower the level or delta."
            )

    def _scheffe(self, n_origins: int, leads: list[int]) -> Iterator[Array]:
        fitted, sizes = self._fitted_series(), self._sizes
        count = int_or_auto(self.n_components, "n_components")
        band = Scheffe(fitted.with_values(self._to_scale(fitted.values)), count)

        def measure(observed: Array, forecasts: Array) -> Any:
            return band.measure(self._to_scale(observed) - self._to_scale(forecasts))

        models, stops = self._models(), [*sizes[1:], sizes[-1]]
        results = [
            losses(model, fitted, size, stop, leads, measure)
            for model, size, stop in zip(models, sizes, stops, strict=True)
        ]
        estimates = combine(sizes, *map(np.array, zip(*results, strict=True)))
        for moments in estimates[ESTIMATES.index(self.estimate)]:
            width = band.width(
                moments, self.confidence_level, self.simultaneous, self.remainder
            )
            yield np.broadcast_to(width, (n_origins, len(width)))
