"""Prediction bands around any forecaster."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import tee
from typing import Any

import numpy as np

from .._core.data.placement import n_shared_rows
from .._core.data.series import Series
from .._core.estimator.backtesting import (
    n_kept_leads,
    replayed,
    residuals_of,
    stand_in,
    without_full_refits,
)
from .._core.estimator.base import fitted_series
from .._core.estimator.constraints import project
from .._core.estimator.forecasting import forecasts_by_lead
from .._core.estimator.snapshots import rewind, working_copy
from .._core.residuals.pools import FEWEST_ERRORS
from .._core.residuals.seasons import Seasons
from .._core.residuals.sparse_errors import whole_errors
from .._core.residuals.store import MOST_LEADS, ONE_STEP, Replay
from .._core.utils.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
)
from .._core.utils.resources import batches
from .._core.utils.typing import Array
from ..base import BaseForecaster, warn_if_volatility
from ..compose._constrained import Constrained
from ..far import FARForecaster
from ..model_selection._rolling import Fold, keep_model, roll
from ..pipeline import ForecastPipeline
from ..preprocessing import SeasonalAdjuster
from ._conformal import adapt, calibrate, grown, residuals_needed
from ._estimates import ESTIMATES, MORE_DELTA, combine, losses
from ._quantiles import ResidualForecaster
from ._scheffe import Scheffe

_USUAL_DELTA = 0.5
_FEWEST_KEPT_LEADS = 4  # Fewer say too little of how the errors grow.
_FACTOR_LASTS = 7  # Leads, after which the season counts as much as recent misses.


@dataclass(frozen=True, eq=False)
class LaterLeads:
    """The paths from lead 2 on, from each origin after the fit, as of `n_rows`."""

    n_rows: int
    paths: Array


class PredictionBands(Constrained, ResidualForecaster):
    """A forecaster that also gives prediction intervals, quantiles and sample paths.

    All come from its out-of-sample residuals. :class:`AutoForecaster` has kept those of
    its search. It is refitted only if they are too few for the level, for Scheffé's
    band, or for another `delta`. Errors more than a quarter of the series ahead, or an
    eighth for years, cannot be measured. They come from a random walk with an uncertain
    drift, with a warning.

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

    _is_refitted_on_upgrade = True
    _later: LaterLeads | None = None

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
        self._sizes, self._later = np.unique(sizes.astype(int)), None
        self._n_kept_leads = n_kept_leads(stand_in(self.forecaster_))
        self._refits: list[BaseForecaster] = []
        if not self._n_kept_leads:
            self._refits = self._refit(series)
        elif not self._kept_errors_serve():
            with suppress(ValueError):  # Quantiles may need none. A band will raise it.
                self._refits = self._refit(series)

    def _kept_errors_serve(self) -> bool:
        """Tell whether a band can do with the errors that the forecaster has kept."""
        if self._refits or self.method != "conformal" or self.delta != _USUAL_DELTA:
            return False
        if self._n_kept_leads < _FEWEST_KEPT_LEADS:
            return False
        deepest = np.array([self._n_kept_leads])
        replay = residuals_of(self.forecaster_, fitted_series(self), deepest)
        counts = self._n_observed(replay.errors())
        return counts.max() >= residuals_needed(self.confidence_level)  # It can lend.

    def _kept_and_since(self, series: Series, leads: Array, start: int) -> Replay:
        """Add the later leads since the fit, by whose misses a band adapts.

        `update` cannot keep them, as their covariates are still to come.
        """
        replay = residuals_of(self.forecaster_, series, leads, start)
        if leads.max() > 1:
            since = self._since_fit(series, leads[leads > 1])
            replay.paths[len(replay.paths) - len(since) :, leads > 1] = since
        return replay

    def _since_fit(self, series: Series, leads: Array) -> Array:
        """Return paths from each origin after the fit; replay those not remembered."""
        known = self._remembered(series)
        if known is None or leads.max() - 1 > known.shape[1]:
            known = np.empty((0, leads.max(), series.layout.n_values))
        start = self._n_fitted + len(known)
        earlier = working_copy(self)  # Its state must precede the first origin.
        rewind(earlier, start)
        models = {self._n_fitted: stand_in(earlier.forecaster_)}
        rest = replayed(models, series, leads, start).paths
        return np.concatenate([known[:, leads - 2], rest])

    def _remembered(self, series: Series) -> Array | None:
        """Return the remembered paths whose curves and covariates still hold."""
        if self._later is None or series.positions[0]:
            return None
        paths, n_rows = self._later.paths, self._later.n_rows
        n_shared = n_shared_rows(self._history, series)
        if n_rows == n_shared == len(series):
            return paths
        stop = min(n_rows, n_shared) - self._n_read_ahead(series, paths)
        return paths[: max(stop - self._n_fitted, 0)]

    @staticmethod
    def _n_read_ahead(series: Series, paths: Array) -> int:
        """Count the rows after its origin whose covariates or dates a path needs."""
        is_regular = series.timeline is None or series.timeline.calendar is not None
        return 0 if series.covariates is None and is_regular else paths.shape[1]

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

    def _residuals(self, series: Series, leads: Array, start: int = 0) -> Replay:
        if self._n_kept_leads and (kept := super()._residuals(series, leads, start)):
            n_kept = np.sum(series.positions[kept.origins] < self._n_fitted)
            if n_kept >= FEWEST_ERRORS or not self._refits:
                return kept
        replay = replayed(self._models(), series, leads, start)
        origins = replay.origins[:, None]
        paths = project(self, replay.paths, series, origins + leads - 1, origins)
        return replace(replay, paths=paths)

    def _update(self, series: Series, n_back: int = 0) -> None:
        if (paths := self._remembered(series)) is not None:
            n_rows = self._n_fitted + len(paths) + self._n_read_ahead(series, paths)
            self._later = LaterLeads(n_rows, paths)
        super()._update(series, n_back)

    def _widen(self, series: Series) -> None:
        self._layout, self._history, self._later = series.layout, series, None
        fitted = fitted_series(self.forecaster_.update(series))
        if (
            len(fitted) > self._n_fitted
        ):  # It was refitted, so its errors are in sample.
            self._n_fitted = len(fitted)
            self._calibrate(fitted)

    def _band_series(self, series: Series, rows: Array, origins: Array) -> Array:
        row_leads = rows - origins + 1
        leads = np.unique(row_leads).tolist()
        self._check_enough()
        starts, start_of_row = np.unique(origins, return_inverse=True)
        is_conformal = self.method == "conformal"
        seasons = self._seasons(series, max(leads)) if is_conformal else None
        growth = self._seasonal_growth(series, starts, leads, seasons)
        wander = self._wander(max(leads)) if growth is None else None
        last = max(leads) if growth is None else MOST_LEADS
        last = last if wander is None else wander.start
        measured = [min(lead, last) for lead in leads]
        centres = forecasts_by_lead(self.forecaster_, series, starts, leads)
        if is_conformal:
            widths = self._conformal(series, starts, measured, seasons)
        else:
            widths = self._scheffe(len(starts), measured)
        edges = np.empty((2, len(rows), series.values.shape[1]))
        added = {}
        if wander is not None:
            far = np.array([lead for lead in leads if lead > wander.start])
            n_series = series.layout.n_series if self.simultaneous else None
            halves = wander.half_widths(far, self.confidence_level, n_series)
            added = dict(zip(far, halves, strict=True))
        for lead, centre, width in zip(leads, centres, widths, strict=True):
            at_lead = row_leads == lead
            of_row = start_of_row[at_lead]
            middle = self._constraints.to_scale(centre[of_row])
            if growth is not None and lead > last:
                width = width * growth[lead]
            if lead in added:
                width = np.hypot(width, added[lead])
            edges[:, at_lead] = middle - width[of_row], middle + width[of_row]
        edges = self._constraints.from_scale(edges)
        return project(self, edges, series, rows, origins, jointly=False)

    def _seasonal_growth(
        self, series: Series, origins: Array, leads: list[int], seasons: Seasons | None
    ) -> dict[int, Array] | None:
        """Return how errors grow from each origin to far leads, if by the seasons."""
        far = [lead for lead in leads if lead > MOST_LEADS]
        if seasons is None or not far:
            return None
        wanted = [MOST_LEADS, *far]
        paths = np.stack(list(forecasts_by_lead(self, series, origins, wanted)), axis=1)
        spreads, growth = self._spreads(series, origins, MOST_LEADS, seasons), []
        for spread, path in zip(spreads, paths, strict=True):
            if not spread.ends_in_seasons:
                return None
            sizes = spread.sizes(np.array(wanted), self._constraints.to_scale(path))
            # A point that did not err before, as at dawn, takes its curve's measure.
            floor = 0.1 * self._by_series(sizes[:1]).mean(axis=1)
            sizes = sizes + np.resize(floor, sizes.shape[1]) + 1e-300
            growth.append(sizes[1:] / sizes[0])
        return dict(zip(far, np.swapaxes(growth, 0, 1), strict=True))

    def _check_enough(self) -> None:
        level = self.confidence_level
        needed = residuals_needed(level) if self.method == "conformal" else 2
        if self._sizes[-1] - self._sizes[0] < needed:
            purpose = f"a band of level {level:g}"
            curves = int((needed - 1) / (1 - self.delta) + 1e-9) + 1
            check_length(self._sizes[-1], curves, purpose, "lower the level or delta")

    def _errors(
        self, replay: Callable[..., Replay], series: Series, leads: list[int]
    ) -> Iterator[Array]:
        """Yield, per lead, the errors from each origin, in bounded memory."""
        for batch in batches(len(leads), series.values.size):
            residuals = replay(series, np.array(leads[batch]), 0)
            errors = whole_errors(
                residuals, self._n_fitted, self._constraints.to_scale, True
            )
            yield from map(self._by_series, errors.swapaxes(0, 1))

    def _by_series(self, errors: Array) -> Array:
        n_series = self._layout.n_series
        return errors.reshape(len(errors), self._layout.n_values // n_series, n_series)

    def _n_observed(self, errors: Array) -> Array:
        return (~np.isnan(self._by_series(errors))).any(axis=1).sum(axis=0)

    def _conformal(
        self, series: Series, origins: Array, leads: list[int], seasons: Seasons | None
    ) -> Iterator[Array]:
        level, whole = self.confidence_level, self.simultaneous
        fitted, past = fitted_series(self), series[: max(origins.max(), 1)]
        if self._kept_errors_serve():
            replay, far = self._kept_and_since, self._n_kept_leads
            n_errors = len(replay(fitted, ONE_STEP, 0).origins)
        else:
            replay = partial(replayed, self._models())
            n_errors = self._sizes[-1] - self._sizes[0]
            # Beyond this lead the errors overlap too much to be measured one by one.
            far = max(min(n_errors // 4, n_errors - residuals_needed(level) + 1), 1)
        near = max(far // 4, 1)
        anchors = [near, far] if max(leads) > far else []
        measured = sorted({1, *anchors, *(lead for lead in leads if lead <= far)})
        # The fitted curves set the widths, and the series adapts them.
        if n_shared_rows(self._history, past) >= min(len(past), len(fitted)):
            longer = max(fitted, past, key=len)
            both: Any = tee(self._errors(replay, longer, measured))
        else:
            both = [self._errors(replay, rows, measured) for rows in (fitted, past)]
        n_seen = np.maximum(series.positions[origins] - len(fitted) + n_errors, 0)
        first = len(fitted) - n_errors - int(series.positions[0])

        def due(lead: int, factors: Array, starts: Array) -> Array:
            """Let the factor of the first lead fade into that of the season."""
            if seasons is None or lead == 1:
                return factors[:, None]
            kept = 0.5 ** ((lead - 1) / _FACTOR_LASTS)
            by_season = self._by_series(seasons.factors(starts + lead - 1))
            return factors[:, None] ** kept * by_season ** (1 - kept)

        widths, factors = {}, {}
        for lead, errors, since in zip(measured, *both, strict=True):
            errors = errors[: n_errors - lead + 1]
            self._check_observed(errors)
            if lead == 1:  # Its misses are the first news of larger errors.
                widths[1], rate = calibrate(errors, level, whole)
                in_fit = adapt(errors, widths[1], rate, level, 1, whole)
                common = adapt(since, widths[1], rate, level, 1, whole)
                factors[1] = np.ones_like(common)
            else:  # Later leads are measured as they are issued, times that factor.
                errors, since = (
                    e / due(lead, adapted[: len(e)], first + np.arange(len(e)))
                    for e, adapted in ((errors, in_fit), (since, common))
                )
                widths[lead], rate = calibrate(errors, level, whole, lead)
                adapted = adapt(since, widths[lead], rate, level, lead, whole)
                late = np.clip(np.arange(len(common)) - lead + 1, 0, len(adapted) - 1)
                factors[lead] = adapted[late]
        for lead in leads:
            width = widths.get(lead)
            if width is None:
                width = grown(widths[near], widths[far], far / near, lead / far)
            width = factors[min(lead, far)][n_seen, None] * width
            yield (due(lead, common[n_seen], origins) * width).reshape(len(origins), -1)

    def _check_observed(self, residuals: Array) -> None:
        level = self.confidence_level
        counts = self._n_observed(residuals)
        if counts.min() < residuals_needed(level):
            raise ValueError(
                f"Series {self._layout.series_names[counts.argmin()]!r} has only "
                f"{counts.min()} observed curves to calibrate on; level {level:g} "
                f"needs {residuals_needed(level)}. Lower the level or delta."
            )

    def _scheffe(self, n_origins: int, leads: list[int]) -> Iterator[Array]:
        fitted, sizes = fitted_series(self), self._sizes
        count = int_or_auto(self.n_components, "n_components")
        band = Scheffe(
            fitted.with_values(self._constraints.to_scale(fitted.values)), count
        )

        def measure(observed: Array, forecasts: Array) -> Any:
            return band.measure(
                self._constraints.to_scale(observed)
                - self._constraints.to_scale(forecasts)
            )

        models, stops = self._models().values(), [*sizes[1:], sizes[-1]]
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


def remember_leads(bands: PredictionBands, steps: int) -> None:
    """Keep what a band over some steps replays, so that later ones only add to it."""
    depth, history = min(steps, bands._n_kept_leads), bands._history
    if depth > 1 and bands._kept_errors_serve():
        paths = bands._since_fit(history, np.arange(2, depth + 1))
        bands._later = LaterLeads(len(history), paths)
