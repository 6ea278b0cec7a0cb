"""Turn any accepted input into a `Series`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from ..stats.bases import grid_points
from ..utils.typing import Array, CurvesLike
from .fdata import basis_grid
from .frames import is_number, is_other_frame, panel_headers, to_pandas
from .layout import Layout
from .series import Series


def as_curves(X: CurvesLike, *, allow_nan: bool = False, name: str = "X") -> Series:
    """Parse and validate a series. The values never share memory with the user's."""
    if isinstance(X, Series):
        curves = X
    elif isinstance(X, pd.DataFrame):
        curves = _from_frame(X)
    elif hasattr(X, "dim_codomain"):
        curves = _from_fdata(X)
    elif is_other_frame(X):
        curves = _from_other_frame(X)
    else:
        curves = _from_array(X)
    if not np.isfinite(curves.values).all():
        _check_finite(curves, allow_nan, name)
    return curves


def values_on(X: CurvesLike, layout: Layout, owner: str, **options: Any) -> Series:
    """Parse curves that must lie on the grid of `layout`."""
    if hasattr(X, "basis") and X.dim_domain == len(layout.grid):
        ends = [(axis[0], axis[-1]) for axis in layout.grid]
        if layout.kind != "basis" or np.allclose(X.domain_range, ends):
            X = _from_basis(X, layout.grid)
    curves = as_curves(X, **options)
    layout.check_matches(curves.layout, owner)
    return curves


def is_irregular(X: CurvesLike) -> bool:
    """Tell whether `X` is scikit-fda's FDataIrregular."""
    return hasattr(X, "dim_codomain") and hasattr(X, "start_indices")


def as_table(X: CurvesLike) -> CurvesLike:
    """Parse a frame as columns of numbers, whose headers are no grid."""
    is_indexed = not is_other_frame(X)
    frame = X if is_indexed else to_pandas(X)[0]
    if not isinstance(frame, pd.DataFrame):
        return X
    headers = frame.columns
    names = [str(name) if headers.nlevels > 1 else name for name in headers]
    table = _from_frame(frame.set_axis([f"[{name}]" for name in names], axis=1))
    layout = replace(table.layout, details=table.layout.details | {"columns": names})
    is_labelled = is_indexed or frame.index.name is not None
    return Series.of(table.values, layout, table.labels if is_labelled else None)


def _check_finite(curves: Series, allow_nan: bool, name: str) -> None:
    infinite, missing = np.isinf(curves.values), np.isnan(curves.values)
    if infinite.any():
        raise ValueError(
            f"{name} contains infinity at {curves.locate(infinite)}. Correct it, or "
            "set it to NaN and fill it with skfts.preprocessing.CurveImputer."
        )
    if not allow_nan:
        is_sparse = bool(missing[~missing.all(axis=1)].sum() > missing.size / 2)
        remedy = ", or IrregularSmoother for curves as sparse as these" * is_sparse
        raise ValueError(
            f"{name} contains NaN at {curves.locate(missing)} ({missing.sum()} in "
            f"all). Fill missing values with skfts.preprocessing.CurveImputer{remedy}."
        )


def _numbers(data: Any) -> Array:
    return check_array(
        data,
        dtype=np.float64,
        order="C",
        copy=True,
        allow_nd=True,
        ensure_all_finite=False,
    )


def _from_array(X: Any) -> Series:
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    values = _numbers(X)
    if values.ndim == 2:
        return Series.of(values, Layout.plain(values.shape[1]))
    if values.ndim > 3 or values.size == 0:
        raise ValueError(
            "An array of curves has shape (times, points) or (times, points, series), "
            f"none of them 0; got {values.shape}. Pass surfaces as an FDataGrid."
        )
    grid = (np.linspace(0, 1, values.shape[1]),)
    layout = Layout("array", grid, values.shape[2], {"is_panel": True})
    return Series.of(values.reshape(len(values), -1), layout)


def _from_frame(frame: pd.DataFrame) -> Series:
    for header, dtype in frame.dtypes.items():
        if dtype.kind in "mM" or (dtype.kind == "O" and not is_number(frame[header])):
            raise ValueError(
                f"Column {header!r} is not numeric. If it holds the times, make it "
                "the index with DataFrame.set_index."
            )
    values = _numbers(frame)
    headers = frame.columns
    details = {"columns": headers.tolist(), "column_names": list(headers.names)}
    if "skfts" in frame.attrs:  # The long table that it was folded from.
        details["long"] = dict(frame.attrs["skfts"])
    n_series = 1
    if headers.nlevels > 1:
        series, headers = headers.unique(0), headers.unique(1)
        wanted = [(name, point) for point in headers for name in series]
        if frame.columns.nlevels > 2 or sorted(map(str, wanted)) != sorted(
            map(str, frame.columns)
        ):
            raise ValueError(
                "The columns of a panel need two levels, series and grid point, with "
                "every pair present once. With three (series, variable, point), target "
                "must name one of the variables."
            )
        order = frame.columns.get_indexer(wanted)
        values, n_series = values.take(order, axis=1), len(series)
        details |= {"order": order, "coordinate_names": series.tolist()}
    try:
        axis = np.array(headers.tolist(), dtype=float)
    except (TypeError, ValueError):
        axis = np.linspace(0, 1, len(headers))
        details["even"] = True
    return Series.of(
        values, Layout("frame", checked_grid([axis]), n_series, details), frame.index
    )


def _from_other_frame(X: Any) -> Series:
    frame, origin = to_pandas(X)
    curves = _from_frame(frame.set_axis(panel_headers(frame.columns), axis=1))
    layout = replace(curves.layout, details=curves.layout.details | {"origin": origin})
    labels = None if origin["time_column"] is None else curves.labels
    return Series.of(curves.values, layout, labels)


def _from_fdata(X: Any) -> Series:
    if hasattr(X, "basis"):
        return _from_basis(X, basis_grid(X.basis))
    if is_irregular(X):
        raise ValueError(
            "These curves are irregular. Make them whole with "
            "skfts.preprocessing.IrregularSmoother, alone or as the first step of a "
            "ForecastPipeline that holds all other models, also any ensemble."
        )
    details = description_of(X) | {
        "domain_range": X.domain_range,
        "interpolation": X.interpolation,
    }
    layout = Layout("grid", checked_grid(X.grid_points), X.dim_codomain, details)
    return Series.of(_numbers(X.data_matrix).reshape(len(X), -1), layout, labels_of(X))


def _from_basis(X: Any, grid: tuple[Array, ...]) -> Series:
    design = X.basis(grid_points(grid)).reshape(X.n_basis, -1)
    layout = Layout(
        "basis", grid, X.dim_codomain, description_of(X) | {"basis": X.basis}
    )
    return Series.of(_numbers(X.coefficients) @ design, layout, labels_of(X))


def description_of(X: Any) -> dict[str, Any]:
    """Return the names that scikit-fda's curves carry."""
    keys = ("dataset_name", "argument_names", "coordinate_names", "extrapolation")
    return {key: getattr(X, key) for key in keys}


def labels_of(X: Any) -> pd.Index | None:
    """Return their sample names, if they have any."""
    if all(name is None for name in X.sample_names):
        return None
    return pd.Index([n.item() if isinstance(n, np.str_) else n for n in X.sample_names])


def checked_grid(axes: Any) -> tuple[Array, ...]:
    """Return the points of each axis, which must increase."""
    grid = tuple(np.array(axis, dtype=float) for axis in axes)
    for axis in grid:
        wrong = ~np.isfinite(axis) | ~(np.diff(axis, prepend=-np.inf) > 0)
        if wrong.any():
            i = int(wrong.argmax())
            raise ValueError(
                f"Grid points must be finite and increasing, but point {i} is "
                f"{axis[i]:g}. Sort the columns and remove repeats."
            )
    return grid
