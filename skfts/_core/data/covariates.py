"""Put covariates on the target's grid as numbers, and tell where they are absent.

The result is a panel with a series per number: one for a numeric covariate, and one
for each level of a category. Its layout keeps a description of each in "covariates".
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..stats.linalg import mean_where_seen
from ..utils.typing import Array
from ..utils.warn import warn
from .frames import is_number
from .layout import Layout
from .series import Series

MOST_LEVELS = 60
_BLANK = ""

Description = dict[str, Any]


def describe(
    name: Any, table: pd.DataFrame, is_past_only: bool, target: Layout
) -> Iterator[Description]:
    """Say which numbers a covariate becomes."""
    if table.isna().all(axis=None):
        raise ValueError(f"Covariate {name!r} is all NaN. Drop it.")
    # Headers such as "min" and "max" are no grid: each is a covariate of its own.
    is_split = table.shape[1] > 1 and _points(table, target) is None
    for column in table.columns.tolist() if is_split else [None]:
        part = table if column is None else table[[column]]
        for level in _levels(name, part):
            label = " ".join(str(x) for x in (name, column) if x is not None)
            yield {
                "label": label if level is None else f"{label}={level}",
                "name": name,
                "column": column,
                "level": level,
                "past_only": is_past_only,
            }


def descriptions(covariates: Series | None) -> list[Description]:
    """Return what is known of each series of the covariates."""
    if covariates is None:
        return []
    layout = covariates.layout
    plain = {"column": None, "level": None, "past_only": False}
    return layout.details.get("covariates") or [
        plain | {"label": str(name), "name": name} for name in layout.series_names
    ]


def covariate_names(series: Series) -> list[Any]:
    """Return the covariates of a series, as the user named them."""
    return list(dict.fromkeys(d["name"] for d in descriptions(series.covariates)))


def without(series: Series, name: Any) -> Series:
    """Return a series with one covariate fewer."""
    described = descriptions(series.covariates)
    kept = [i for i, d in enumerate(described) if d["name"] != name]
    if series.covariates is None or not kept:
        return replace(series, covariates=None)
    values = series.covariates.panel
    fewer = _panel(values[..., kept], [described[i] for i in kept], series.layout)
    return replace(series, covariates=fewer)


def encode(
    tables: Mapping[Any, pd.DataFrame],
    described: list[Description],
    target: Layout,
    n_rows: int,
) -> Series:
    """Return the covariates as a panel, with NaN for any that `tables` lacks."""
    n_points = target.n_values // target.n_series
    values = np.full((n_rows, n_points, len(described)), np.nan)
    for name, table in tables.items():
        own = {i: d for i, d in enumerate(described) if d["name"] == name}
        for column in dict.fromkeys(d["column"] for d in own.values()):
            if column is not None and column not in table:
                raise ValueError(f"Covariate {name!r} has no column {column!r}.")
            part = table if column is None else table[[column]]
            levels = {i: d["level"] for i, d in own.items() if d["column"] == column}
            numbers = _numbers(name, part, list(levels.values()))
            for i, curves in zip(levels, numbers, strict=True):
                values[..., i] = _on_grid(name, curves, _points(part, target), target)
    return _panel(values, described, target)


def decode(covariates: Series, target: Layout, labels: pd.Index | None) -> pd.DataFrame:
    """Undo `encode` for those known in advance, on the grid of the target."""
    described = descriptions(covariates)
    tables: dict[tuple[Any, Any], Array] = {}
    is_curve = len(target.grid) == 1
    points = point_headers(target) if is_curve else range(covariates.panel.shape[1])
    for name, column in dict.fromkeys(
        (d["name"], d["column"]) for d in described if not d["past_only"]
    ):
        own = [
            i
            for i, d in enumerate(described)
            if (d["name"], d["column"]) == (name, column)
        ]
        values, levels = (
            covariates.panel[..., own],
            [described[i]["level"] for i in own],
        )
        cells = values[..., 0]
        if levels != [None]:
            words = np.array([level or None for level in levels], dtype=object)
            cells = words[np.nan_to_num(values).argmax(axis=2)]
        if column is None:
            tables |= {(name, at): cells[:, i] for i, at in enumerate(points)}
        else:
            tables[name, column] = cells[:, 0]
    return pd.DataFrame(tables, labels)


def _panel(values: Array, described: list[Description], target: Layout) -> Series:
    labels = [description["label"] for description in described]
    details = {"coordinate_names": labels, "covariates": described, "is_panel": True}
    layout = Layout("array", target.grid, len(described), details)
    return Series.of(values.reshape(len(values), -1), layout)


def overdue(covariates: Series, n_fitted: int) -> Array:
    """Flag, by row and series, where a value was due and there is none.

    A covariate that comes once a week is not due on the six days between.
    """
    is_seen = np.isfinite(covariates.panel).sum(axis=1) > 0
    rows = np.arange(len(covariates))[:, None]
    waited = rows - np.maximum.accumulate(np.where(is_seen, rows, -len(rows)))
    gaps = (np.diff(np.flatnonzero(seen[:n_fitted])) for seen in is_seen.T)
    return waited >= [np.quantile(gap, 0.75) if len(gap) else 1 for gap in gaps]


def point_headers(target: Layout) -> list[Any]:
    """Return the points of a target's curves, or their headers if those are text."""
    if not target.details.get("even"):
        return target.grid[0].tolist()
    headers = target.details["columns"]
    return list(dict.fromkeys(h[-1] if isinstance(h, tuple) else h for h in headers))


def _levels(name: Any, table: pd.DataFrame) -> list[Any]:
    """Return the levels of a category, or [None] for numbers and flags."""
    if any(dtype.kind in "mM" for dtype in table.dtypes):
        raise ValueError(f"Covariate {name!r} holds times. Drop it, or use numbers.")
    is_declared = any(isinstance(dtype, pd.CategoricalDtype) for dtype in table.dtypes)
    if not is_declared and all(is_number(table[point]) for point in table):
        return [None]
    levels = sorted(set(_as_text(table).ravel()))
    if len(levels) > MOST_LEVELS:
        text = next((x for x in levels if x and not is_number(x)), levels[-1])
        raise ValueError(
            f"Covariate {name!r} is a category with {len(levels)} levels, such as "
            f"{text!r}; the limit is {MOST_LEVELS}. Make it numbers, or drop it."
        )
    return levels


def _as_text(table: pd.DataFrame) -> Array:
    """Return the cells as text. Each holds until the next along its curve."""
    cells = table.to_numpy(dtype=object)
    is_seen = ~pd.isna(cells)
    latest = np.maximum.accumulate(np.where(is_seen, range(cells.shape[1]), 0), axis=1)
    source = np.maximum(latest, is_seen.argmax(axis=1)[:, None])
    text = np.where(is_seen, cells, _BLANK).astype(str).astype(object)
    return np.take_along_axis(text, source, axis=1)


def _numbers(name: Any, table: pd.DataFrame, levels: list[Any]) -> list[Array]:
    if levels == [None]:
        try:
            values = table.astype(object).where(table.notna()).to_numpy(dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Covariate {name!r} must be numbers: {error}.") from error
        if np.isinf(values).any():
            row = table.index[np.isinf(values).any(axis=1).argmax()]
            raise ValueError(f"Covariate {name!r} is infinite at row {row}.")
        return [values]
    text = _as_text(table)
    if unseen := sorted(set(text.ravel()) - {*levels, _BLANK}):
        warn(
            f"Covariate {name!r} has the levels {unseen}, which the fit did not see. "
            "They count as none of the others."
        )
    is_absent = (text == _BLANK) & (_BLANK not in levels)
    return [np.where(is_absent, np.nan, text == level) for level in levels]


def _points(table: pd.DataFrame, target: Layout) -> Array | None:
    """Return where the columns lie on the target's axis, or None if nowhere."""
    headers = table.columns.tolist()
    if target.details.get("even"):
        axis = dict(zip(point_headers(target), target.grid[0], strict=True))
        is_placed = set(headers) <= set(axis)
        return np.array([axis[header] for header in headers]) if is_placed else None
    return np.array(headers, dtype=float) if is_number(headers) else None


def _on_grid(name: Any, values: Array, points: Array | None, target: Layout) -> Array:
    """Average a finer covariate over each step, and interpolate a coarser one."""
    grid = target.grid[0]
    if values.shape[1] == 1 or len(target.grid) > 1:
        return values
    if points is None or points.max() < grid[0] or points.min() > grid[-1]:
        raise ValueError(
            f"The points of covariate {name!r} are not on the axis of the target, "
            f"which runs from {grid[0]:g} to {grid[-1]:g}."
        )
    order = np.argsort(points)
    points, values = points[order], values[:, order]
    if len(points) == len(grid) and np.allclose(points, grid):
        return values
    where = np.interp(grid, points, np.arange(len(points))).round(9)
    left, right = np.floor(where).astype(int), np.ceil(where).astype(int)
    result = values[:, left] + (where - left) * (values[:, right] - values[:, left])
    last_step = grid[-1] - grid[-2] if len(grid) > 1 else np.inf
    edges = np.searchsorted(
        points.round(9), np.append(grid, grid[-1] + last_step).round(9)
    )
    for i in np.flatnonzero(np.diff(edges) > 1):
        result[:, i] = mean_where_seen(values[:, edges[i] : edges[i + 1]].T)
    return result
