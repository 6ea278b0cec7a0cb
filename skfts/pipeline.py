"""A pipeline that ends in a forecaster and answers on the caller's scale."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_memory

from ._core.data.curves import as_curves
from ._core.data.holidays import check_holidays
from ._core.data.roles import warn_if_unused
from ._core.data.series import Series
from ._core.estimator.base import CurveEstimator
from ._core.estimator.bounds import check_bounds
from ._core.estimator.constraints import Constraints, project, project_paths
from ._core.estimator.forecasting import place_to_predict
from ._core.estimator.tags import CurveTags, parameter_values, roles_of, tags_of
from ._core.estimator.transformer import InvertsCurves
from ._core.utils.resources import sized_threads
from ._core.utils.typing import Array, CurvesLike
from ._intervals import BandedForecaster
from ._steps import backward, fit_step, flatten, forward, parameters_of, step_tags
from .base import BaseForecaster, fitting_forecaster
from .preprocessing import CurveImputer, DensityTransformer, PowerScaler

__all__ = ["ForecastPipeline"]

# Takes the forecasts of some rows, each from its origin, back through the steps.
_Undo = Callable[[Array, Array, Array], Array]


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
        with fitting_forecaster(self, X, y) as series:
            if self.holidays is not None:
                holidays = check_holidays(self.holidays, series)
                self._history = series = replace(series, holidays=holidays)
            if not isinstance(X, Series):
                warn_if_unused(series, tags_of(self).reads_covariates)
            check_bounds(self.bounds, series)
            self._fit_steps(series, params)
        return self

    def _fit_steps(self, series: Series, params: dict[str, Any]) -> None:
        holidays = next(iter(parameter_values(self, "holidays")), None)
        inner, excused = series, check_holidays(holidays, series)
        self.steps = list(self.steps)
        memory = check_memory(self.memory)
        fit_cached = memory.cache(fit_step)
        for i, (name, step) in enumerate(self.steps):
            started, options = time.perf_counter(), parameters_of(name, params)
            if i == len(self.steps) - 1:
                step.fit(inner, **options)
            elif getattr(memory, "location", True) is None:
                inner = fit_step(name, step, inner, options, excused)[1]
            else:  # The cache hands back a copy, so the step is replaced.
                step = clone(step, safe=False)
                step, inner = fit_cached(name, step, inner, options, excused)
                self.steps[i] = name, step
            if self.verbose:
                print(
                    f"[Pipeline] (step {i + 1} of {len(self.steps)}) Processing "
                    f"{name}, total={time.perf_counter() - started:.1f}s"
                )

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
        if roles_of(self).target is None:
            return super().transform(X, **params)
        series, rows = place_to_predict(self, X)[1]
        inner = self._through_steps(series, len(series))[0]
        return self._forecaster._transform_series(inner)[rows].wrap()

    def __getitem__(self, index: Any) -> Any:
        """Return a step, or a plain Pipeline of a slice of the steps."""
        return Pipeline(self.steps, memory=self.memory, verbose=self.verbose)[index]

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self._input_tag("positive_only")
        tags.input_tags.allow_nan = self._input_tag("allow_nan")
        return tags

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
    def _constraints(self) -> Constraints:
        steps = [step for _, step in flatten(self.steps[:-1])]
        rescaling = [step for step in steps if not step_tags(step).keeps_values]
        if rescaling:  # What the forecaster keeps to is on another scale.
            powers = takewhile(lambda step: isinstance(step, PowerScaler), rescaling)
            constraints = Constraints(
                is_density=isinstance(rescaling[0], DensityTransformer),
                powers=tuple((step.power, step.shift, step.signed) for step in powers),
            )
        else:
            constraints = self._forecaster._constraints
        if self.bounds is None:
            return constraints
        return replace(constraints, bounds=self.bounds)

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        inner, undo = self._through_steps(series, int(origins.max()))
        paths = self._forecaster._forecast_series(inner, origins, steps)
        rows = origins[:, None] + np.arange(steps)
        flat = undo(paths.reshape(rows.size, -1), rows.ravel(), origins.repeat(steps))
        paths = flat.reshape(*rows.shape, -1)
        if self.bounds is None:
            return paths
        return project_paths(self, paths, series, origins)

    def _update(self, series: Series, n_back: int = 0) -> None:
        inputs = self._inputs(series)
        for (_, step), given in zip(self._every_step, inputs, strict=True):
            if isinstance(step, CurveEstimator):
                step._update(given, n_back)
        super()._update(series)

    def _outliers(self, series: Series) -> Array | None:
        given, steps = series, self._every_step
        for number, (name, step) in enumerate(steps, 1):
            if not isinstance(step, CurveEstimator):
                break
            if not tags_of(step).input_tags.allow_nan and np.isnan(given.values).any():
                break
            flags = step._outliers(given)
            if flags is not None and flags.shape == series.values.shape:
                return flags & ~np.isnan(series.values)
            if number < len(steps):
                given = forward(name, step, given, steps[number][1])
        return None

    def _band_series(self, series: Series, rows: Array, origins: Array) -> Array:
        for name, step in flatten(self.steps[:-1]):
            if not step_tags(step).keeps_order:
                raise ValueError(
                    f"Step {name!r} mixes or smooths points, so a band on its output "
                    "is no band on its input. Put the whole pipeline inside "
                    "PredictionBands instead."
                )
        inner, undo = self._through_steps(series, int(origins.max()))
        edges = self._forecaster._band_series(inner, rows, origins)
        edges = np.array([undo(edge, rows, origins) for edge in edges])
        return project(self, edges, series, rows, origins, jointly=False)

    def _through_steps(self, series: Series, n_read: int) -> tuple[Series, _Undo]:
        """Transform the first rows, and leave NaN after. Also return the way back."""
        inputs = self._inputs(series[: max(n_read, 1)])
        layouts = pairwise(given.layout for given in inputs)
        trail = list(zip(flatten(self.steps[:-1]), layouts, strict=True))
        inner = series.with_values(inputs[-1].values, inputs[-1].layout)

        def undo(values: Array, rows: Array, origins: Array) -> Array:
            curves = inner.at(rows, values)
            for (name, step), (before, after) in reversed(trail):
                curves = replace(curves, layout=after)
                if isinstance(step, InvertsCurves):
                    curves = step._inverse_series(curves, series, origins)
                else:
                    curves = backward(name, step, curves, before)
            return curves.values

        return inner, undo

    def _inputs(self, series: Series) -> list[Series]:
        """Return what each step is given, the forecaster last."""
        inputs = [series]
        for (name, step), (_, reader) in pairwise(self._every_step):
            inputs.append(forward(name, step, inputs[-1], reader))
        if not tags_of(self._forecaster).input_tags.allow_nan:
            as_curves(inputs[-1])  # Refuses a step's NaN or infinity.
        return inputs


def with_filling(model: BaseForecaster) -> BaseForecaster:
    """Put an imputer before a model that takes no NaN."""
    if get_tags(model).input_tags.allow_nan:
        return model
    return ForecastPipeline([("fill", CurveImputer()), ("model", model)])
