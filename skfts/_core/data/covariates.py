"""Put covariates on the target's grid as numbers, and tell where they are absent.

The result is a panel with a series per number: one for a numeric covariate, and one
for each level of a category. Its layout keeps a description of each in "covariates".
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
import pandas as pd

from ..stats.linalg import mean_where_seen
from ..utils.typing import Array
from ..utils.warn import warn
from .frames import is_number
from .layout import Layout
from .series import Series

MOST_LEVELS = 60
SHARED = -1  # In place of the number of the series that owns a covariate.
_BLANK = ""
_MOST_GAPS = 0.05  # With more blank cells, a blank means that nothing happened.


class Description(TypedDict):
    """Where one series of the covariates comes from."""

    label: str
    name: Any
    column: Any  # Its header, if the columns of the covariate are no grid.
    level: str | None  # The word that it flags, if the covariate is a category.
    past_only: bool
    hold: NotRequired[int | None]  # For how many points a word holds.
    codes: NotRequired[list[str]]  # The words that mark a missing number.
    owner: NotRequired[Any]  # In a fleet, the one series that reads it.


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
        codes = _stray_words(name, part)
        hold, levels = None, list[Any]([None])
        if not (codes or _holds_numbers(name, part)):
            hold, has_gaps = _hold(part)
            levels = [
                word for word in _levels(name, part, hold) if word or not has_gaps
            ]
        for level in levels:
            label = " ".join(str(x) for x in (name, column) if x is not None)
            yield {
                "label": label if level is None else f"{label}={level}",
                "name": name,
                "column": column,
                "level": level,
                "past_only": is_past_only,
                "hold": hold,
                "codes": codes,
            }


def descriptions(covariates: Series | None) -> list[Description]:
    """Return what is known of each series of the covariates."""
    if covariates is None:
        return []
    layout = covariates.layout
    return layout.details.get("covariates") or [
        Description(
            label=str(name), name=name, column=None, level=None, past_only=False
        )
        for name in layout.series_names
    ]


def covariate_title(
    description: Description, key: Literal["name", "label"] = "name"
) -> str:
    """Name a covariate for a message."""
    owner = f" of series {description['owner']!r}" if "owner" in description else ""
    return f"Covariate {description[key]!r}{owner}"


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
    fewer = as_panel(values[..., kept], [described[i] for i in kept], series.layout)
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
        of_name = {i: d for i, d in enumerate(described) if d["name"] == name}
        for column in dict.fromkeys(d["column"] for d in of_name.values()):
            if column is not None and column not in table:
                raise ValueError(f"Covariate {name!r} has no column {column!r}.")
            part = table if column is None else table[[column]]
            levels = [i for i, d in of_name.items() if d["column"] == column]
            numbers = _numbers(part, [of_name[i] for i in levels])
            for i, curves in zip(levels, numbers, strict=True):
                values[..., i] = _on_grid(name, curves, _points(part, target), target)
    return as_panel(values, described, target)


def decode(
    covariates: Series, target: Layout, labels: pd.Index | None, is_fleet: bool
) -> pd.DataFrame:
    """Undo `encode` for those known in advance, on the grid of the target."""
    described = descriptions(covariates)
    is_curve = len(target.grid) == 1
    points = point_headers(target) if is_curve else range(covariates.panel.shape[1])
    groups: dict[tuple[Any, ...], list[int]] = {}
    for i, d in enumerate(described):
        if not d["past_only"]:
            # In a fleet, the first series holds what all share.
            owner = [d.get("owner", target.series_names[0])] * is_fleet
            groups.setdefault((*owner, d["name"], d["column"]), []).append(i)
    tables: dict[tuple[Any, ...], Array] = {}
    for (*name, column), numbers in groups.items():
        values = covariates.panel[..., numbers]
        levels = [described[i]["level"] for i in numbers]
        cells = values[..., 0]
        if levels != [None]:
            words = np.array([level or None for level in levels], dtype=object)
            cells = words[np.nan_to_num(values).argmax(axis=2)]
        if column is None:
            tables |= {(*name, at): cells[:, i] for i, at in enumerate(points)}
        else:
            tables[*name, column] = cells[:, 0]
    return pd.DataFrame(tables, labels)


def owners(series: Series) -> Array | None:
    """Return the series that reads each covariate, or None if all read them all."""
    if series.covariates is None or series.layout.n_series == 1:
        return None
    return series.covariates.layout.details.get("owners")


def as_panel(values: Array, described: list[Description], target: Layout) -> Series:
    """Return covariates, from their values by row, point and description."""
    labels = [description["label"] for description in described]
    details = {"coordinate_names": labels, "covariates": described, "is_panel": True}
    if any("owner" in description for description in described):
        numbers = {name: i for i, name in enumerate(target.series_names)}
        owners = [numbers[d["owner"]] if "owner" in d else SHARED for d in described]
        details["owners"] = np.array(owners)
    layout = Layout("array", target.grid, len(described), details)
    return Series.of(values.reshape(len(values), layout.n_values), layout)


def empty_words(covariates: Series) -> Array:
    """Flag the values that come from a blank cell of a column of words."""
    described, panel = descriptions(covariates), covariates.panel
    columns = [(d.get("owner"), d["name"], d["column"]) for d in described]
    blanks = {columns[i]: i for i, d in enumerate(described) if d["level"] == _BLANK}
    flags = np.zeros(panel.shape, bool)
    for i, column in enumerate(columns):
        if column in blanks:
            flags[..., i] = panel[..., blanks[column]] == 1
    return flags.reshape(covariates.values.shape)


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


def _holds_numbers(name: Any, table: pd.DataFrame) -> bool:
    if any(dtype.kind in "mM" for dtype in table.dtypes):
        raise ValueError(f"Covariate {name!r} holds times. Drop it, or use numbers.")
    return not _is_declared(table) and all(is_number(table[point]) for point in table)


def _is_declared(table: pd.DataFrame) -> bool:
    return any(isinstance(dtype, pd.CategoricalDtype) for dtype in table.dtypes)


def _stray_words(name: Any, table: pd.DataFrame) -> list[str]:
    """Return the few words among many different numbers, which mark missing values."""
    if _is_declared(table) or _holds_numbers(name, table):
        return []
    cells = pd.Series(table.to_numpy(dtype=object).ravel()).dropna()
    numbers = pd.to_numeric(cells, errors="coerce")
    words = sorted(set(cells[numbers.isna()].astype(str)))
    if numbers.isna().mean() > 0.5 or numbers.nunique() < 5 * len(words):
        return []
    warn(
        f"Covariate {name!r} holds numbers, but for {numbers.isna().sum()} cell(s) "
        f"such as {words[0]!r}, which count as missing. For a category, give it that "
        "dtype."
    )
    return words


def _hold(table: pd.DataFrame) -> tuple[int, bool]:
    """Return for how many points a word holds, and whether blanks are mere gaps.

    It holds for the step of its own grid. Blanks that are common mean no event.
    """
    is_seen = table.notna().to_numpy()
    used, n_points = np.flatnonzero(is_seen.any(axis=0)), is_seen.shape[1]
    if len(used) == 1:
        return n_points, False
    step = int(used[1] - used[0])
    if not np.array_equal(used, np.arange(used[0] % step, n_points, step)):
        return 1, False
    blanks = ~is_seen[is_seen.any(axis=1)][:, used]
    is_event = blanks.mean() > _MOST_GAPS or (~is_seen).all(axis=1).mean() > _MOST_GAPS
    return step, not is_event


def _levels(name: Any, table: pd.DataFrame, hold: int) -> list[str]:
    levels = sorted(set(_as_text(table, hold).ravel()))
    if len(levels) > MOST_LEVELS:
        text = next((x for x in levels if x and not is_number(x)), levels[-1])
        raise ValueError(
            f"Covariate {name!r} is a category with {len(levels)} levels, such as "
            f"{text!r}; the limit is {MOST_LEVELS}. Make it numbers, or drop it."
        )
    return levels


def _as_text(table: pd.DataFrame, hold: int) -> Array:
    """Return the cells as text. Each holds for some points along its curve."""
    cells, points = table.to_numpy(dtype=object), np.arange(table.shape[1])
    is_seen = ~pd.isna(cells)
    latest = np.maximum.accumulate(np.where(is_seen, points, 0), axis=1)
    source = np.maximum(latest, is_seen.argmax(axis=1)[:, None])
    text = np.where(is_seen, cells, _BLANK).astype(str).astype(object)
    is_held = np.where(source > points, source, points - source) < hold
    return np.where(is_held, np.take_along_axis(text, source, axis=1), _BLANK)


def _numbers(table: pd.DataFrame, described: list[Description]) -> list[Array]:
    name, levels = described[0]["name"], [d["level"] for d in described]
    if levels == [None]:
        if codes := described[0].get("codes"):
            table = table.mask(table.isin(codes))
        if any(dtype != np.float64 for dtype in table.dtypes):
            table = table.astype(object).where(table.notna())
        try:
            values = table.to_numpy(dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Covariate {name!r} must be numbers: {error}.") from error
        if np.isinf(values).any():
            row = table.index[np.isinf(values).any(axis=1).argmax()]
            raise ValueError(f"Covariate {name!r} is infinite at row {row}.")
        return [values]
    text = _as_text(table, described[0].get("hold") or table.shape[1])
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
