"""Prediction bands around any forecaster."""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import Tags, get_tags

from .._core.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    int_or_auto,
)
from .._core.curves import Curves
from .._core.history import Placement
from .._core.parallel import run_jobs
from .._core.typing import Array, CurvesLike
from ..base import BaseForecaster, check_forecaster
from ..far import FARForecaster
from ..pipeline import ForecastPipeline, _flatten
from ..preprocessing import CurveImputer, PowerScaler, SeasonalAdjuster
from ._conformal import adapt, calibrate, residuals_needed
from ._estimates import (
    ESTIMATES,
    combine,
    fit_on_first,
    forecasts_by_lead,
    losses,
)
from ._scheffe import Scheffe


class PredictionBands(BaseForecaster):
    """A forecaster that also gives bands, from its errors on curves it had not seen.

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
        self.n_jobs = n_jobs

    def predict_interval(self, X: CurvesLike) -> tuple[CurvesLike, CurvesLike]:
        """Return a band around each row of `predict`, from what was known then.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.

        Returns
        -------
        lower, upper : FDataGrid, FDataBasis, DataFrame or array
            The edges of the bands.
        """
        return self._predict_interval(X)

    def forecast_interval(self, steps: int = 1) -> tuple[CurvesLike, CurvesLike]:
        """Return a band around each row of `forecast`. The level holds for each alone.

        Parameters
        ----------
        steps : int, default=1
            How many curves.

        Returns
        -------
        lower, upper : FDataGrid, FDataBasis, DataFrame or array
            The edges of the bands.
        """
        return self._forecast_interval(steps)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = get_tags(
            self._template
        ).input_tags.positive_only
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
        return self._template._allow_nan

    @property
    def _horizon(self) -> int:
        return self._template._horizon if self.horizon is None else self.horizon

    @property
    def _n_lags(self) -> int:
        return self.forecaster_._n_lags

    def _fit_curves(self, curves: Curves) -> None:
        check_real(self.confidence_level, "confidence_level", 0, 1, strict=True)
        check_choice(self.method, "method", "conformal", "scheffe")
        check_choice(self.estimate, "estimate", *ESTIMATES)
        check_choice(self.simultaneous, "simultaneous", True, False)
        n, share = len(curves), check_real(self.delta, "delta", 0, 1, strict=True)
        check_length(n, 2, "calibration")
        count = check_int(self.n_refits, "n_refits") + 1
        self._sizes = np.unique(
            np.linspace(max(int(share * n), 1), n, count).astype(int)
        )
        template = clone(self._template).set_params(horizon=self._horizon)
        jobs = [(template, curves, size) for size in self._sizes[:-1].tolist()]
        self.forecaster_ = clone(template).fit(curves)
        self._refits = run_jobs(fit_on_first, jobs, self.n_jobs)

    def _paths(self, series: Array, origins: Array, steps: int, first: int) -> Array:
        return self.forecaster_._paths(series, origins, steps, first)

    def _bounds(self, placed: Placement, origins: Array) -> tuple[Array, Array]:
        leads = placed.rows - origins + 1
        distinct = np.unique(leads).tolist()
        self._check_enough(max(distinct))
        widths = self._conformal if self.method == "conformal" else self._scheffe
        starts, where = np.unique(origins, return_inverse=True)
        centres = forecasts_by_lead(self, placed.series, starts, distinct, placed.first)
        edges = np.empty((2, len(leads), placed.series.shape[1]))
        for lead, centre, width in zip(
            distinct, centres, widths(placed, starts, distinct), strict=True
        ):
            rows = leads == lead
            middle, half = self._to_scale(centre[where[rows]]), width[where[rows]]
            edges[:, rows] = middle - half, middle + half
        for step in reversed(self._scalers()):
            edges = step._inverse(edges, placed.rows)
        lower, upper = np.maximum(edges, self.forecaster_._floor)
        return lower, upper

    def _check_enough(self, lead: int) -> None:
        level = self.confidence_level
        needed = (
            lead - 1 + (residuals_needed(level) if self.method == "conformal" else 2)
        )
        if self._sizes[-1] - self._sizes[0] < needed:
            purpose = f"a band of level {level:g} at horizon {lead}"
            curves = int((needed - 1) / (1 - self.delta) + 1e-9) + 1
            check_length(self._sizes[-1], curves, purpose, "lower the level or delta")

    def _scalers(self) -> list[PowerScaler]:
        """Return the power transforms that a pipeline starts with."""
        steps = [step for _, step in _flatten(getattr(self.forecaster_, "steps", []))]
        leading = takewhile(lambda s: isinstance(s, PowerScaler | CurveImputer), steps)
        return [step for step in leading if isinstance(step, PowerScaler)]

    def _to_scale(self, values: Array) -> Array:
        for step in self._scalers():
            values = step._transform(values, np.arange(len(values)), 0)
        return values

    def _residuals(
        self, series: Array, known: Array, first: int, leads: list[int]
    ) -> Iterator[Array]:
        """Yield, per lead, the errors from each origin since calibration began."""
        observed = self._to_scale(np.where(known[:, None], series, np.nan))
        edges = np.minimum([*(self._sizes - first), len(series)], len(series))
        models = [*self._refits, self.forecaster_]
        streams = [
            forecasts_by_lead(model, series, np.arange(start, stop), leads, first)
            for model, start, stop in zip(models, edges, edges[1:], strict=False)
        ]
        for lead, *parts in zip(leads, *streams, strict=True):
            targets = observed[edges[0] + lead - 1 :]
            errors = targets - self._to_scale(np.concatenate(parts)[: len(targets)])
            n_series = self._layout.n_series
            yield errors.reshape(len(errors), series.shape[1] // n_series, n_series)

    def _conformal(
        self, placed: Placement, origins: Array, leads: list[int]
    ) -> Iterator[Array]:
        fitted, level = self._history.values[: self._sizes[-1]], self.confidence_level
        past = self._residuals(fitted, np.ones(len(fitted), bool), 0, leads)
        since = self._residuals(placed.series, placed.known, placed.first, leads)
        for lead, residuals, all_residuals in zip(leads, past, since, strict=True):
            counts = (~np.isnan(residuals)).any(axis=1).sum(axis=0)
            if counts.min() < residuals_needed(level):
                raise ValueError(
                    f"Series {self._layout.series_names[counts.argmin()]!r} has only "
                    f"{counts.min()} observed curves to calibrate on; level {level:g} "
                    f"needs {residuals_needed(level)}. Lower the level or delta."
                )
            width, rate = calibrate(residuals, level, self.simultaneous)
            factors = adapt(all_residuals, width, rate, level, lead, self.simultaneous)
            n_seen = np.maximum(origins + placed.first - self._sizes[0] - lead + 1, 0)
            yield (factors[n_seen, None] * width).reshape(len(origins), -1)

    def _scheffe(
        self, placed: Placement, origins: Array, leads: list[int]
    ) -> Iterator[Array]:
        fitted, sizes = self._history.values[: self._sizes[-1]], self._sizes
        count = int_or_auto(self.n_components, "n_components")
        band = Scheffe(Curves(self._to_scale(fitted), self._layout), count)

        def measure(observed: Array, forecasts: Array) -> Any:
            return band.measure(self._to_scale(observed) - self._to_scale(forecasts))

        folds = zip(
            [*self._refits, self.forecaster_],
            sizes,
            [*sizes[1:], sizes[-1]],
            strict=True,
        )
        results = [losses(model, fitted, a, b, leads, measure) for model, a, b in folds]
        estimates = combine(sizes, *map(np.array, zip(*results, strict=True)))
        for moments in estimates[ESTIMATES.index(self.estimate)]:
            width = band.width(
                moments, self.confidence_level, self.simultaneous, self.remainder
            )
            yield np.broadcast_to(width, (len(origins), len(width)))
