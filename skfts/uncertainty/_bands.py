"""Prediction bands around any forecaster."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.data.placement import n_shared_rows
from .._core.data.series import Series
from .._core.estimator.backtesting import replayed, stand_in, without_full_refits
from .._core.estimator.base import fitted_series
from .._core.estimator.constraints import project
from .._core.estimator.forecasting import forecast_rows
from .._core.estimator.tags import tags_of
from .._core.residuals.store import N_RECORDED, ONE_STEP, Residuals
from .._core.utils.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
)
from .._core.utils.typing import Array
from ..base import BaseForecaster, warn_if_volatility
from ..compose._constrained import Constrained
from ..far import FARForecaster
from ..model_selection._rolling import Fold, keep_model, roll
from ..pipeline import ForecastPipeline
from ..preprocessing import SeasonalAdjuster
from ._estimates import ESTIMATES, MORE_DELTA, combine, losses
from ._matured import Paths, matured, whole_origins
from ._panel import Calibration, PanelErrors, errors_needed, random_walk_of
from ._quantiles import ResidualForecaster
from ._scheffe import Scheffe, dimension_for

_USUAL_DELTA = 0.5
_FEWEST_KEPT_LEADS = 4  # Fewer say too little of how the errors grow.


class PredictionBands(Constrained, ResidualForecaster):
    """A forecaster that also gives prediction intervals, quantiles and sample paths.

    All come from one model of its out-of-sample errors, whose size depends on the
    point, the lead, the kind of day, the season, the forecast and the recent errors.
    :class:`AutoForecaster` has kept the errors of its search. It is refitted only if
    they are too few for the level, for Scheffé's band, or for another `delta`. Errors
    more than a quarter of the series ahead, or an eighth for years, cannot be measured.
    They come from a random walk with an uncertain drift, with a warning.

    Parameters
    ----------
    forecaster : forecaster, optional
        Any skfts forecaster or pipeline; by default seasonal adjustment and
        :class:`FARForecaster`. If a pipeline starts with a `PowerScaler`, the band is
        built on that scale and mapped back, so it keeps within the data's domain.
    confidence_level : float, default=0.9
        The chance that the band holds what is observed.
    method : {"conformal", "scheffe"}, default="conformal"
        A band from the model of errors that also gives the quantiles and paths; or the
        Gaussian band of Bhattacharjee's thesis, whose width is constant.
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
        The dimension of Scheffé's band. "auto" is the least that explains 90% of the
        variance, and whose band holds its level of the past errors.
    remainder : bool, default=True
        Add the error beyond those components to Scheffé's band. The thesis does not.
    horizon : int, optional
        How many steps ahead `predict` looks; by default the forecaster's horizon.
    bounds : "auto", (lower, upper), dict or None, default="auto"
        What forecasts and their bands keep within. "auto" takes those of the
        forecaster, or else the limits that the series shows, as for
        :class:`AutoForecaster`.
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

    _is_refitted_on_upgrade = True
    _refits: list[BaseForecaster] | None  # None if not tried, and empty if they failed.
    _matured: dict[int, Paths]  # Those since the fit, by their length.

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

    def _default(self) -> BaseForecaster:
        steps = [("cycle", SeasonalAdjuster()), ("far", FARForecaster())]
        return ForecastPipeline(steps)

    def _fit_series(self, series: Series) -> None:
        check_real(self.confidence_level, "confidence_level", 0, 1, strict=True)
        check_choice(self.method, "method", "conformal", "scheffe")
        check_choice(self.estimate, "estimate", *ESTIMATES)
        check_choice(self.simultaneous, "simultaneous", True, False)
        check_real(self.delta, "delta", 0, 1, strict=True)
        check_int(self.n_refits, "n_refits")
        check_length(len(series), 2, "calibration")
        warn_if_volatility(self, "PredictionBands")
        super()._fit_series(series)
        self._calibrate(series)

    def _calibrate(self, series: Series) -> None:
        """Make the refits, unless the errors that the forecaster has kept will do."""
        first = max(int(self.delta * len(series)), 1)
        sizes = np.linspace(first, len(series), self.n_refits + 1)
        self._sizes = np.unique(sizes.astype(int))
        self._refits, self._matured = None, {}
        self._n_kept = self._n_kept_leads = 0
        kept = stand_in(self.forecaster_)._residuals(series, ONE_STEP)
        if kept is not None and kept.n_kept_leads:
            self._n_kept_leads = kept.n_kept_leads
            self._n_kept = int((~np.isnan(kept.errors())).any(axis=(1, 2)).sum())
        if not self._n_kept_leads:
            self._refits = self._refit(series)
        elif self.method == "scheffe" or not self._uses_kept:
            self._refits = []
            with suppress(ValueError):  # The kept errors then have to do.
                self._refits = self._refit(series)

    @property
    def _uses_kept(self) -> bool:
        """Whether the errors in the fit are those that the forecaster has kept."""
        return self._refits == [] or (
            self.delta == _USUAL_DELTA
            and self._n_kept_leads >= _FEWEST_KEPT_LEADS
            and self._n_kept >= errors_needed(self.confidence_level)
        )

    @property
    def _calibration(self) -> Calibration:
        usual = super()._calibration
        return (
            replace(usual, path_length=self._n_kept_leads) if self._uses_kept else usual
        )

    def _refit(self, series: Series) -> list[BaseForecaster]:
        folds = [Fold(0, size, size) for size in self._sizes[:-1].tolist()]
        model = stand_in(self.forecaster_)
        fits = roll(
            keep_model, model, series, folds, remedy=MORE_DELTA, n_jobs=self.n_jobs
        )
        return list(map(without_full_refits, fits))

    def _models(self) -> dict[int, BaseForecaster]:
        """Return a fit for each of the `_sizes`."""
        refits = self._refits or self._refit(fitted_series(self))
        models = [*refits, stand_in(self.forecaster_)]
        return dict(zip(self._sizes.tolist(), models, strict=True))

    def _residuals(self, series: Series, leads: Array, start: int = 0) -> Residuals:
        lengths = self._lengths_to_keep()
        if self._uses_kept:
            residuals: Any = self.forecaster_._residuals(series, leads, start)
        else:
            models = self._models() | ({self._n_fitted: None} if lengths else {})
            residuals = replayed(models, series, leads, start)
        paths, origins = residuals.paths.copy(), residuals.origins
        for length in lengths:
            # Paths of one step serve the first lead, and longer ones the others.
            at = np.flatnonzero((leads <= length) & ((leads > 1) == (length > 1)))
            if len(at):
                since = self._since_fit(series, length, start)
                cells = np.ix_(origins.searchsorted(since.origins), at)
                paths[cells] = since.paths[:, leads[at] - 1]
        if lengths and leads.max() > 1:  # Only some origins have those.
            residuals = replace(residuals, n_kept_leads=max(lengths))
        rows = origins[:, None] + leads - 1
        paths = project(self, paths, series, rows, origins[:, None])
        return replace(residuals, paths=paths)

    def _since_fit(self, series: Series, length: int, start: int) -> Paths:
        kept, n_shared = self._matured.get(length), n_shared_rows(self._history, series)
        origins = whole_origins(series, self._n_fitted, length, start)
        return matured(
            stand_in(self.forecaster_), series, origins, length, kept, n_shared
        )

    def _lengths_to_keep(self) -> set[int]:
        """Return those of the paths that cannot be made again from the fit alone."""
        length = self._calibration.path_length
        if self._uses_kept:
            return {length} - {1}
        return {1, length} if tags_of(self).keeps_learning else set()

    def _update(self, series: Series, n_back: int = 0) -> None:
        start, lengths = len(series) - N_RECORDED, self._lengths_to_keep()
        if lengths and start > len(self._history):  # No path from before there counts.
            super()._update(series[:start])
        # They come first, as the forecaster cannot go far back once it has moved on.
        self._matured = {n: self._since_fit(series, n, start) for n in lengths}
        super()._update(series, max(n_back, max(lengths, default=1) - 1))

    def _widen(self, series: Series) -> None:
        self._layout, self._history, self._matured = series.layout, series, {}
        fitted = fitted_series(self.forecaster_.update(series))
        is_refitted = len(fitted) > self._n_fitted  # Then its errors are in sample.
        if is_refitted:
            self._n_fitted = len(fitted)
            self._calibrate(fitted)

    def _band_series(self, series: Series, rows: Array, origins: Array) -> Array:
        level, scale = self.confidence_level, self._constraints
        needed = errors_needed(level) if self.method == "conformal" else 2
        if self._sizes[-1] - self._sizes[0] < needed:
            curves = int((needed - 1) / (1 - self.delta) + 1e-9) + 1
            purpose = f"a band of level {level:g}"
            check_length(self._sizes[-1], curves, purpose, "lower the level or delta")
        centres = scale.to_scale(forecast_rows(self, series, rows, origins))
        if self.method == "conformal":
            errors = PanelErrors(self._calibration, series, rows, origins, centres)
            reach = errors.band(level, self.simultaneous)
        else:
            reach = np.multiply.outer([-1, 1], self._scheffe(rows - origins + 1))
        edges = scale.from_scale(centres + reach)
        return project(self, edges, series, rows, origins, jointly=False)

    def _scheffe(self, leads: Array) -> Array:
        """Return the half-widths at some leads."""
        fitted, sizes = fitted_series(self), self._sizes
        level, scale = self.confidence_level, self._constraints.to_scale
        count = int_or_auto(self.n_components, "n_components")
        curves = fitted.with_values(scale(fitted.values))
        if count is None:
            errors = self._residuals(fitted, ONE_STEP).errors(scale)[:, 0]
            count = dimension_for(curves, errors, level)
        band = Scheffe(curves, count)
        walk = random_walk_of(self._calibration, int(leads.max()))
        nearer = leads if walk is None else np.minimum(leads, walk.start)
        measured, of_row = np.unique(nearer, return_inverse=True)

        def measure(observed: Array, forecasts: Array) -> Any:
            return band.measure(scale(observed) - scale(forecasts))

        models, stops = self._models().values(), [*sizes[1:], sizes[-1]]
        results = [
            losses(model, fitted, size, stop, measured.tolist(), measure)
            for model, size, stop in zip(models, sizes, stops, strict=True)
        ]
        estimates = combine(sizes, *map(np.array, zip(*results, strict=True)))
        widths = np.array(
            [
                band.width(moments, level, self.simultaneous, self.remainder)
                for moments in estimates[ESTIMATES.index(self.estimate)]
            ]
        )[of_row]
        if walk is None:
            return widths
        n_series = fitted.layout.n_series if self.simultaneous else None
        return np.hypot(widths, walk.half_widths(leads, level, n_series))
