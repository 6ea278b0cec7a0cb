"""Refit FSSA at every origin of a backtest, with fits that share their work."""

from typing import Any

from sklearn.preprocessing import FunctionTransformer

from .._core.data.placement import same_values
from .._core.data.series import Series
from .._core.estimator.base import history_of
from .._core.estimator.snapshots import working_copy
from .._core.utils.checks import is_auto
from .._core.utils.typing import Array
from .._steps import flatten, forward
from ..base import BaseForecaster
from ..fssa import FSSAForecaster
from ..fssa._forecaster import RollingFSSA
from ..pipeline import ForecastPipeline
from ..preprocessing import (
    CurveFlattener,
    DensityTransformer,
    OverlapSmoother,
    PowerScaler,
)

# Steps that learn nothing need no refit of their own.
_STATELESS = (
    CurveFlattener,
    DensityTransformer,
    FunctionTransformer,
    OverlapSmoother,
    PowerScaler,
)


def shares_refits(model: Any) -> bool:
    """Tell whether a model is FSSA with fixed settings, after any stateless steps."""
    *steps, last = _steps_of(model)
    if not isinstance(last, FSSAForecaster):
        return False
    is_fixed = not is_auto(last.window_length) and not is_auto(last.n_components)
    return is_fixed and all(isinstance(step, _STATELESS) for step in steps)


def with_shared_refits(
    model: Any, series: Series, origins: Array, window: int
) -> BaseForecaster | None:
    """Return a copy of a fitted model that forecasts as if refitted at each origin.

    A step that learns nothing may still read the rows around each. Its output then
    differs between windows, and there is no such model.
    """
    *steps, last = _steps_of(model)

    def transformed(rows: Series) -> Array:
        for step in steps:
            rows = forward(type(step).__name__, step, rows)
        return rows.values

    whole = transformed(series[: origins[-1]])
    for origin in origins[[0, -1]]:
        rows = slice(max(origin - window, 0), origin)
        if not same_values(transformed(series[rows]), whole[rows]):
            return None
    rolling = RollingFSSA(last, window).fit(history_of(last))
    return working_copy(model, {id(last): rolling})


def _steps_of(model: Any) -> list[Any]:
    if isinstance(model, ForecastPipeline):
        return [step for _, step in flatten(model.steps)]
    return [model]
