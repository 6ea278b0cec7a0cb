"""The containers that scikit-learn's `set_output` asks for."""

from collections.abc import Callable

import pandas as pd

from ..utils.checks import check_choice
from ..utils.typing import Array, CurvesLike
from .frames import from_columns
from .series import Series

CONTAINERS = ("default", "pandas", "polars")


def as_matrix(series: Series) -> CurvesLike:
    """Wrap curves as a frame if they were one, or else with a column for each value."""
    return series.wrap() if series.layout.kind == "frame" else series.values.copy()


def in_container(
    series: Series, container: str, feature_names: Callable[[], Array]
) -> CurvesLike:
    """Wrap a transformer's output; a frame of curves has their grid in its headers."""
    layout = series.layout
    library = layout.details.get("origin", {}).get("library")
    if check_choice(container, "transform_output", *CONTAINERS) in ("default", library):
        return series.wrap()
    is_curves = not layout.is_table and len(layout.grid) == 1
    if container == "pandas" and is_curves:
        return series.with_values(series.values, layout.as_pandas()).wrap()
    names = list(feature_names()) if layout.is_table else layout.column_names()
    values = layout.in_input_order(series.values).copy()
    if container == "pandas":
        return pd.DataFrame(values, series.labels, names)
    return from_columns(values, names, None, container)
