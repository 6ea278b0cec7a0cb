"""A pipeline that ends in a forecaster and answers on the caller's scale."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if

from ._core.bases import grid_points
from ._core.checks import check_int
from ._core.curves import Curves, as_curves
from ._core.estimator import CurveTransformer, InvertibleTransformer
from ._core.history import Placement
from ._core.layout import Layout
from ._core.typing import Array, CurvesLike
from .base import BaseForecaster

__all__ = ["ForecastPipeline"]


def _ends_in_bands(pipeline: "ForecastPipeline") -> bool:
    return hasattr(pipeline.steps[-1][1], "predict_interval")


def _is_scaler(step: Any) -> bool:
    return isinstance(step, OneToOneFeatureMixin) and hasattr(step, "inverse_transform")


class ForecastPipeline(BaseForecaster, Pipeline):
    """A :class:`~sklearn.pipeline.Pipeline` whose last step is a forecaster.

    Every forecast passes back through the steps that have an `inverse_transform`,
    and is scored against the curves as they were given. A search can therefore
    compare transforms and smoothers fairly. If the last step gives bands, so does
    the pipeline.

    Parameters
    ----------
    steps : list of (str, estimator)
        Transformers, then a forecaster. Transformers from scikit-learn and
        scikit-fda work too, on the input kinds that they accept.
    horizon : int, optional
        How many steps ahead `predict` and `score` look; by default the horizon of
        the last step.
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
        memory: Any = None,
        verbose: bool = False,
    ) -> None:
        self.steps = steps
        self.horizon = horizon
        self.memory = memory
        self.verbose = verbose

    # Pipeline reads this, but it is of no use without metadata to route.
    transform_input = None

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
        if not self.steps or not isinstance(self.steps[-1][1], BaseForecaster):
            raise ValueError(
                "The last step of a ForecastPipeline must be a skfts forecaster. "
                "Use sklearn.pipeline.Pipeline for other estimators."
            )
        check_int(self._horizon, "horizon")
        curves, history = self._start_fit(X)
        self.steps = self[:].fit(curves.wrap(), **params).steps
        self._history = history
        return self

    @available_if(_ends_in_bands)
    def predict_interval(self, X: CurvesLike) -> tuple[CurvesLike, CurvesLike]:
        """Return the last step's bands around `predict`, on the scale of `X`.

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

    @available_if(_ends_in_bands)
    def forecast_interval(self, steps: int = 1) -> tuple[CurvesLike, CurvesLike]:
        """Return the last step's bands around `forecast`, on the caller's scale.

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

    def _bounds(self, placed: Placement, origins: Array) -> tuple[Array, Array]:
        for name, step in _flatten(self.steps[:-1]):
            if not (getattr(step, "_keeps_order", False) or _is_scaler(step)):
                raise ValueError(
                    f"Step {name!r} mixes or smooths points, so a band on its output "
                    "is no band on its input. Put the whole pipeline inside "
                    "PredictionBands instead."
                )
        inner, undo = self._through_steps(placed.series, placed.first)
        edges = self._forecaster._bounds(placed._replace(series=inner), origins)
        lower, upper = (undo(edge, placed.first + placed.rows) for edge in edges)
        return lower, upper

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
            first = next(_flatten(self.steps))[1]
            return getattr(get_tags(first).input_tags, name)
        except (AttributeError, StopIteration, TypeError, ValueError):
            return False  # Malformed steps are reported by fit.

    @property
    def _forecaster(self) -> BaseForecaster:
        return self.steps[-1][1]

    @property
    def _horizon(self) -> int:
        return self._forecaster._horizon if self.horizon is None else self.horizon

    @property
    def _n_lags(self) -> int:
        return self._forecaster._n_lags

    def _paths(self, series: Array, origins: Array, steps: int, first: int) -> Array:
        inner, undo = self._through_steps(series[: max(origins.max(), 1)], first)
        paths = self._forecaster._paths(inner, origins, steps, first)
        positions = first + origins[:, None] + np.arange(steps)
        values = undo(paths.reshape(positions.size, -1), positions.ravel())
        return values.reshape(len(origins), steps, -1)

    def _through_steps(
        self, series: Array, first: int
    ) -> tuple[Array, Callable[[Array, Array], Array]]:
        """Transform a series. Also return the way back for rows at given times."""
        curves, trail = Curves(series, self._layout), []
        for name, step in _flatten(self.steps[:-1]):
            output = _forward(step, curves, first)
            trail.append((name, step, curves.layout, output.layout))
            curves = output
        inner = self._forecaster._read(curves).values

        def undo(values: Array, positions: Array) -> Array:
            for name, step, before, after in reversed(trail):
                if isinstance(step, InvertibleTransformer):
                    values = step._inverse(values, positions)
                    continue
                output = Curves(values, after)
                if hasattr(step, "inverse_transform"):
                    output = as_curves(step.inverse_transform(output.wrap()))
                values = _on_layout(output, before, name)
            return values

        return inner, undo


def _flatten(steps: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Open nested pipelines, whose steps also need to be told the time."""
    for name, step in steps:
        if isinstance(step, Pipeline):
            yield from _flatten(step.steps)
        elif step is not None and not isinstance(step, str):
            yield name, step


def _forward(step: Any, curves: Curves, first: int) -> Curves:
    if not isinstance(step, CurveTransformer):
        return as_curves(step.transform(curves.wrap()), allow_nan=True)
    step._check_values(step._read(curves))
    values = step._transform(curves.values, np.arange(len(curves)), first)
    output = Curves(values, step._output_layout(curves.layout))
    # In fit, the next step saw these curves projected on their basis.
    return as_curves(output.wrap()) if output.layout.kind == "basis" else output


def _on_layout(curves: Curves, layout: Layout, step_name: str) -> Array:
    """Bring the output of a step that was not undone back to its input's grid."""
    ours = curves.layout
    if ours.kind in ("grid", "basis") and layout.kind in ("grid", "basis"):
        if ours.shape == layout.shape and all(map(np.allclose, ours.grid, layout.grid)):
            return curves.values
        if ours.n_series == layout.n_series and len(ours.grid) == len(layout.grid):
            return curves.wrap()(grid_points(layout.grid)).reshape(len(curves), -1)
    elif ours.n_values == layout.n_values:
        return curves.values
    raise ValueError(
        f"Step {step_name!r} turns {layout.n_values} values into {ours.n_values} and "
        "has no inverse_transform, so forecasts cannot be turned back into curves."
    )
