"""Pass a series through one step of a pipeline, which may be from any library."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import OneToOneFeatureMixin
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import TargetTags

from ._core.data.curves import as_curves
from ._core.data.layout import Layout
from ._core.data.series import Series
from ._core.estimator.base import CurveEstimator, history_of
from ._core.estimator.tags import CurveTags, tags_of
from ._core.estimator.transformer import (
    CurveTransformer,
    TransformsCurves,
)
from ._core.stats.bases import grid_points
from ._core.stats.linalg import ROUNDING
from ._core.utils.typing import Array, CurvesLike
from ._core.utils.warn import warn

_SCALE_TOLERANCE = 0.1  # In standard deviations of the data.


def flatten(steps: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Open nested pipelines, whose steps also need the series whole."""
    for name, step in steps:
        if isinstance(step, Pipeline):
            yield from flatten(step.steps)
        elif step is not None and not isinstance(step, str):
            yield name, step


def step_tags(step: Any) -> CurveTags:
    """Return the tags of our transformers, and what can be told of others."""
    if isinstance(step, TransformsCurves):
        return tags_of(step)
    is_scaler = isinstance(step, OneToOneFeatureMixin) and _has_inverse(step)
    return CurveTags(None, TargetTags(required=False), keeps_order=is_scaler)


def parameters_of(name: str, params: dict[str, Any]) -> dict[str, Any]:
    """Pick out the parameters written as ``name__parameter``."""
    prefix = f"{name}__"
    keys = (key for key in params if key.startswith(prefix))
    return {key.removeprefix(prefix): params[key] for key in keys}


def fit_step(
    name: str, step: Any, series: Series, params: dict[str, Any], excused: Any
) -> tuple[Any, Series]:
    """Fit a step in place, and return it with its output.

    A step that screens for spikes passes over the holidays that are `excused`, as a
    later step may read them.
    """
    if step is None or isinstance(step, str):
        return step, series
    if isinstance(step, Pipeline):
        for part_name, part in step.steps:
            options = parameters_of(part_name, params)
            series = fit_step(part_name, part, series, options, excused)[1]
        return step, series
    given = series
    if not isinstance(step, TransformsCurves):
        given = _for_other_library(series, step)
    elif series.holidays is None and not tags_of(step).reads_covariates:
        given = replace(series, holidays=excused)
    with config_context(transform_output="default"):
        step.fit(given, None, **params)
    output = forward(name, step, series)
    if not _has_inverse(step) and output.values.shape == series.values.shape:
        _warn_if_rescaling(name, step, series)
    return step, output


def forward(name: str, step: Any, series: Series, reader: Any = None) -> Series:
    """Transform the target. Its times and covariates pass beside it.

    The `reader` of the output has its earlier rows, as its own history.
    """
    if isinstance(step, TransformsCurves):
        done = history_of(reader) if isinstance(reader, CurveEstimator) else None
        output = step._transform_series(series, done)
        if output.layout.kind != "basis":
            return output
        # A basis holds only the projection of a curve, and the next step sees that.
        return output.with_values(as_curves(output.wrap()).values)
    with config_context(transform_output="default"):
        result = as_curves(
            step.transform(_for_other_library(series, step)), allow_nan=True
        )
    if len(result) != len(series):
        raise ValueError(
            f"Step {name!r} turns {len(series)} curves into {len(result)}. A step must "
            "keep every row."
        )
    return series.with_values(result.values, result.layout)


def backward(name: str, step: Any, series: Series, layout: Layout) -> Series:
    """Undo another library's step if it has an inverse, and return to a layout."""
    result = series
    if _has_inverse(step):
        result = as_curves(step.inverse_transform(_without_times(series)))
    # scikit-fda's steps were given a frame's or an array's grid, and may have moved it.
    is_on_grid = _is_from(step, "skfda") and layout.kind in ("array", "frame")
    wanted = replace(layout, kind="grid") if is_on_grid else layout
    return series.with_values(_on_layout(result, wanted, name), layout)


def _has_inverse(step: Any) -> bool:
    if isinstance(step, FunctionTransformer):
        return step.inverse_func is not None or step.func is None
    # A registration can undo the shifts of the curves that it saw, but of no new one.
    is_registration = _is_from(step, "skfda.preprocessing.registration")
    return hasattr(step, "inverse_transform") and not is_registration


def _for_other_library(series: Series, step: Any) -> CurvesLike:
    """Wrap a series as a step takes it: scikit-fda's need an `FDataGrid`."""
    layout = series.layout
    if _is_from(step, "skfda") and layout.kind in ("array", "frame"):
        return layout.to_fdatagrid(series.values.copy(), series.labels)
    return _without_times(series)


def _without_times(series: Series) -> CurvesLike:
    """Wrap a series in its own kind, with no column of times among the values."""
    has_time_column = "origin" in series.layout.details
    return (replace(series, stamps=None) if has_time_column else series).wrap()


def _is_from(step: Any, package: str) -> bool:
    return f"{type(step).__module__}.".startswith(f"{package}.")


def _warn_if_rescaling(name: str, step: Any, series: Series) -> None:
    """Warn of a step that is not undone and moves flat curves, as no smoother does."""
    if isinstance(step, CurveTransformer) or _is_from(step, "skfda"):
        return  # Those of theirs without an inverse smooth, fill or register.
    panel = series.panel
    middle = panel[:, [panel.shape[1] // 2]]
    flat = np.broadcast_to(middle, panel.shape).reshape(series.values.shape)
    moved = forward(name, step, series.with_values(flat)).values - flat
    size = np.sqrt(np.mean(np.nan_to_num(moved) ** 2))
    rounding = ROUNDING * np.nanmax(np.abs(series.values))
    if size > _SCALE_TOLERANCE * np.nanstd(series.values) + rounding:
        warn(
            f"Step {name!r} changes the scale of the curves and has no inverse, so "
            "forecasts and scores stay on its scale. Give it an inverse, as "
            "FunctionTransformer's inverse_func does, or use PowerScaler."
        )


def _on_layout(curves: Series, layout: Layout, step_name: str) -> Array:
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
