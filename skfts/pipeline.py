"""A pipeline that ends in a forecaster and answers on the caller's scale."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_memory

from ._core.data.curves import as_curves
from ._core.data.holidays import check_holidays
from ._core.data.recognition import same_values
from ._core.data.roles import shared_roles, warn_if_unused
from ._core.data.series import Series
from ._core.data.traits import Traits
from ._core.estimator.base import CurveEstimator
from ._core.estimator.bounds import check_bounds
from ._core.utils.threads import sized_threads
from ._core.utils.typing import Array, CurvesLike
from ._intervals import BandedForecaster
from ._steps import backward, fit_step, flatten, forward, parameters_of, step_traits
from .base import BaseForecaster
from .preprocessing import CurveImputer, SeriesScaler

__all__ = ["ForecastPipeline"]

# Takes forecasts, and the origin of each, back through the steps.
_Undo = Callable[[Series, Array], Series]


class ForecastPipeline(BandedForecaster, Pipeline):
    """A :class:`~sklearn.pipeline.Pipeline` whose last step is a forecaster.

    Every forecast passes back through the steps that have an `inverse_transform`,
    and is scored against the curves as they were given. A search can therefore
    compare transforms and smoothers fairly. If the last step gives bands, so does
    the pipeline.

    Parameters
    ----------
    steps : list of (str, estimator)
        Transformers, then a forecaster. Transformers from scikit-learn and
        scikit-fda work too, on the input kinds that they accept. One that changes
        the scale needs an inverse.
    horizon : int, optional
        How many steps ahead `predict` and `score` look; by default the horizon of
        the last step.
    target : str, int or list, optional
        The series of a panel to forecast; by default that which a step names, or
        all. The steps transform it, and the other series pass beside them as
        covariates, to a :class:`~skfts.preprocessing.CovariateAdjuster` or to a
        forecaster that reads them.
    past_only : str, int or list, optional
        The covariates that are not known in advance.
    holidays : str, list, dict or DataFrame, optional
        For the steps that name none, in any form that :class:`AutoForecaster` takes.
    bounds : "auto", (lower, upper) or dict, optional
        What forecasts and their bands keep within, on the scale of the input; see
        :class:`~skfts.AutoForecaster`.
    memory : str or joblib.Memory, optional
        Where to cache the fitted transformers.
    verbose : bool, default=False
        Print the time that each step takes to fit.

    Examples
    --------
    >>> from skfts import ForecastPipeline, NaiveForecaster
    >>> from skfts.preprocessing import PowerScaler
    >>> model = ForecastPipeline(
    ...     [("root", PowerScaler(0.5)), ("trend", NaiveForecaster("drift"))]
    ... )
    >>> model.fit([[1, 4], [4, 9], [9, 16]]).forecast(1)
    array([[16., 25.]])
    """

    def __init__(
        self,
        steps: list[tuple[str, Any]],
        *,
        horizon: int | None = None,
        target: Any = None,
        past_only: Any = None,
        holidays: Any = None,
        bounds: Any = None,
        memory: Any = None,
        verbose: bool = False,
    ) -> None:
        self.steps = steps
        self.horizon = horizon
        self.target = target
        self.past_only = past_only
        self.holidays = holidays
        self.bounds = bounds
        self.memory = memory
        self.verbose = verbose

    # Pipeline reads this, but it is of no use without metadata to route.
    transform_input = None

    @sized_threads
    def fit(self, X: CurvesLike, y: Any = None, **params: Any) -> Self:
        """Fit each step on the output of the one before it.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first.
        y : None
            Ignored.
        **params : dict
            Passed to the steps, as in :class:`~sklearn.pipeline.Pipeline`.

        Returns
        -------
        self : object
            The fitted pipeline.
        """
        self._check_steps(params)
        series = self._start_fit(X)
        if self.holidays is not None:
            series = replace(series, holidays=check_holidays(self.holidays, series))
        if not isinstance(X, Series):
            warn_if_unused(series, self._traits)
        check_bounds(self.bounds, series)
        inner = series
        self._check_y(series, y)
        self.steps = list(self.steps)
        memory = check_memory(self.memory)
        fit_cached = memory.cache(fit_step)
        for i, (name, step) in enumerate(self.steps):
            started, own = time.perf_counter(), parameters_of(name, params)
            if i == len(self.steps) - 1:
                step.fit(inner, **own)
            elif getattr(memory, "location", True) is None:
                inner = fit_step(name, step, inner, own)[1]
            else:  # The cache hands back a copy, so the step is replaced.
                step, inner = fit_cached(name, clone(step, safe=False), inner, own)
                self.steps[i] = name, step
            if self.verbose:
                print(
                    f"[Pipeline] (step {i + 1} of {len(self.steps)}) Processing "
                    f"{name}, total={time.perf_counter() - started:.1f}s"
                )
        return self._finish_fit(series)

    @available_if(lambda self: hasattr(self.steps[-1][1], "transform"))
    def fit_transform(self, X: CurvesLike, y: Any = None, **params: Any) -> CurvesLike:
        """Fit the pipeline, and pass the curves through every step's `transform`.

        Parameters
        ----------
        X, y, **params
            As for `fit`.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The output of the last step. As in any Pipeline, no step is undone.
        """
        return self.fit(X, y, **params).transform(X)

    @available_if(lambda self: hasattr(self.steps[-1][1], "transform"))
    @sized_threads
    def transform(self, X: CurvesLike, **params: Any) -> CurvesLike:
        """Pass curves, or the target among them, through every step's `transform`.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.
        **params : dict
            As in :class:`~sklearn.pipeline.Pipeline`.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The output of the last step. As in any Pipeline, no step is undone.
        """
        if self._traits.target is None:
            return super().transform(X, **params)
        series, rows = self._place_to_predict(X)[1]
        inner = self._through_steps(series, len(series))[0]
        return self._forecaster._transform_series(inner)[rows].wrap()

    def __getitem__(self, index: Any) -> Any:
        """Return a step, or a plain Pipeline of a slice of the steps."""
        return Pipeline(self.steps, memory=self.memory, verbose=self.verbose)[index]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self._input_tag("positive_only")
        return tags

    @property
    def _allow_nan(self) -> bool:  # type: ignore[override]
        return self._input_tag("allow_nan")

    def _input_tag(self, name: str) -> bool:
        try:
            first = next(flatten(self.steps))[1]
            return getattr(get_tags(first).input_tags, name)
        except (AttributeError, StopIteration, TypeError, ValueError):
            return False  # Malformed steps are reported by fit.

    def _check_steps(self, params: dict[str, Any]) -> None:
        if not self.steps or not isinstance(self.steps[-1][1], BaseForecaster):
            raise ValueError(
                "The last step of a ForecastPipeline must be a skfts forecaster. "
                "Use sklearn.pipeline.Pipeline for other estimators."
            )
        self._validate_steps()
        for key in params:
            if "__" not in key or key.split("__")[0] not in self.named_steps:
                raise ValueError(
                    f"fit takes parameters as step__parameter; got {key!r}, and the "
                    f"steps are {list(self.named_steps)}."
                )

    @property
    def _forecaster(self) -> Any:
        return self.steps[-1][1]

    @property
    def _every_step(self) -> list[tuple[str, Any]]:
        """The transformers, then the forecaster, which may be a pipeline itself."""
        return [*flatten(self.steps[:-1]), self.steps[-1]]

    @property
    def _traits(self) -> Traits:
        last = self._forecaster._traits
        steps = [step_traits(step) for _, step in flatten(self.steps[:-1])]
        own = Traits(target=self.target, past_only=self.past_only)
        roles = shared_roles(own, [*steps, last])
        is_scaled = any(isinstance(s, SeriesScaler) for _, s in flatten(self.steps))
        keeps_values = all(s.keeps_values for s in steps)
        undone_last = next((s for s in steps if not s.keeps_values), last)
        inherited = last.bounds if keeps_values else None
        return replace(
            last,
            kept_leads=0,
            widens=False,
            sums=last.sums if keeps_values else None,
            grid=[*steps, last][0].grid,
            gives_densities=undone_last.gives_densities,
            log_floors=last.log_floors if keeps_values else None,
            pools_series=last.pools_series and not is_scaled,
            target=roles.target,
            past_only=roles.past_only,
            reads_covariates=roles.reads_covariates,
            horizon=last.horizon if self.horizon is None else self.horizon,
            bounds=inherited if self.bounds is None else self.bounds,
            shares_refits=last.shares_refits and not any(s.learns for s in steps),
        )

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        inner, undo = self._through_steps(series, int(origins.max()))
        paths = self._forecaster._forecast_series(inner, origins, steps)
        return self._bounded(_undo_paths(undo, inner, origins, paths), series, origins)

    def _forecast_scenarios(self, series: Series, scenarios: Array) -> Array:
        origins = np.full(len(scenarios), len(series) - scenarios.shape[1])
        inner, undo = self._through_steps(series, int(origins[0]), scenarios)
        paths = self._forecaster._forecast_scenarios(inner, scenarios)
        return self._bounded(_undo_paths(undo, inner, origins, paths), series, origins)

    def _advance(self, series: Series, n_back: int = 0) -> None:
        inputs = self._inputs(series)
        for (_, step), own in zip(self._every_step, inputs, strict=True):
            if isinstance(step, CurveEstimator):
                step._advance(own, n_back)
        super()._advance(inputs[0])

    def _outliers(self, series: Series) -> Array | None:
        own, steps = replace(series, holidays=self._history.holidays), self._every_step
        for number, (name, step) in enumerate(steps, 1):
            if not isinstance(step, CurveEstimator):
                break
            if not get_tags(step).input_tags.allow_nan and np.isnan(own.values).any():
                break
            flags = step._outliers(own)
            if flags is not None and flags.shape == series.values.shape:
                return flags & ~np.isnan(series.values)
            if number < len(steps):
                own = forward(name, step, own, steps[number][1])
        return None

    def _band_series(
        self, series: Series, rows: Array, origins: Array
    ) -> tuple[Series, Series]:
        for name, step in flatten(self.steps[:-1]):
            if not step_traits(step).keeps_order:
                raise ValueError(
                    f"Step {name!r} mixes or smooths points, so a band on its output "
                    "is no band on its input. Put the whole pipeline inside "
                    "PredictionBands instead."
                )
        inner, undo = self._through_steps(series, int(origins.max()))
        edges = [
            undo(e, origins)
            for e in self._forecaster._band_series(inner, rows, origins)
        ]
        lower, upper = (
            e.with_values(self._bounded(e.values, series, origins)) for e in edges
        )
        return lower, upper

    def _refit_series(
        self, series: Series, starts: Array, origins: Array, steps: int
    ) -> Array:
        inner, undo = self._through_steps(series, int(origins[-1]))
        paths = np.full((len(origins), steps, series.values.shape[1]), np.nan)
        # A step that learns nothing may still read the rows around each, and then
        # its output differs between windows.
        for window in (slice(starts[0], origins[0]), slice(starts[-1], origins[-1])):
            alone = self._through_steps(series[window], window.stop)[0]
            if not same_values(alone.values, inner.values[window]):
                return paths
        shared = self._forecaster._refit_series(inner, starts, origins, steps)
        done = ~np.isnan(shared).any(axis=(1, 2))
        if done.any():
            paths[done] = _undo_paths(undo, inner, origins[done], shared[done])
        return self._bounded(paths, series, origins)

    def _through_steps(
        self, series: Series, n_read: int, scenarios: Array | None = None
    ) -> tuple[Series, _Undo]:
        """Transform the first rows, and leave NaN after. Also return the way back.

        With `scenarios`, that takes the rows to come of each in turn.
        """
        inputs = self._inputs(series[: max(n_read, 1)])
        layouts = pairwise(own.layout for own in inputs)
        trail = list(zip(flatten(self.steps[:-1]), layouts, strict=True))

        def undo(rows: Series, origins: Array) -> Series:
            once = slice(None if scenarios is None else scenarios.shape[1])
            at = rows.positions[once] - series.positions[0]
            for (name, step), (before, after) in reversed(trail):
                if step_traits(step).reads_covariates:
                    effects = step._effect_series(series, at, origins[once], scenarios)
                    rows = rows.with_values(rows.values + effects, before)
                else:
                    rows = backward(name, step, replace(rows, layout=after), before)
            return rows

        last = inputs[-1]
        inner = series.with_values(last.values, last.layout)
        return replace(inner, n_settled=last.n_settled), undo

    def _inputs(self, series: Series) -> list[Series]:
        """Return what each step is given, the forecaster last."""
        inputs = [replace(series, holidays=self._history.holidays)]
        for (name, step), (_, reader) in pairwise(self._every_step):
            inputs.append(forward(name, step, inputs[-1], reader))
        if not get_tags(self._forecaster).input_tags.allow_nan:
            as_curves(inputs[-1])  # Refuses a step's NaN or infinity.
        return inputs


def _undo_paths(undo: _Undo, inner: Series, origins: Array, paths: Array) -> Array:
    rows = origins[:, None] + np.arange(paths.shape[1])
    forecasts = inner.at(rows.ravel(), paths.reshape(rows.size, -1))
    return undo(forecasts, origins.repeat(paths.shape[1])).values.reshape(
        *rows.shape, -1
    )


def with_filling(model: BaseForecaster) -> BaseForecaster:
    """Put an imputer before a model that takes no NaN."""
    if get_tags(model).input_tags.allow_nan:
        return model
    return ForecastPipeline([("fill", CurveImputer()), ("model", model)])
