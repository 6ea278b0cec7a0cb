"""Take a panel apart into its series, which need not share a grid or a type."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from ..utils.typing import CurvesLike
from .curves import as_curves
from .frames import PANEL_HEADER, is_other_frame
from .layout import Layout
from .series import Series


@dataclass(frozen=True, eq=False)
class Parts:
    """The series of any accepted input.

    Attributes
    ----------
    tables : dict
        By name, a DataFrame with a column per point. Its values may be text.
    labels : pandas.Index or None
        The labels of the rows.
    is_named : bool
        False if the names are mere positions.
    source : Any
        What `curves` selects from: a `Series`, or the user's frame.
    """

    tables: Mapping[Any, pd.DataFrame]
    labels: pd.Index | None
    is_named: bool
    source: Any

    @classmethod
    def of(cls, X: CurvesLike) -> "Parts":
        """Read the names and the values, and check neither."""
        if isinstance(X, pd.DataFrame):
            return cls(_frame_tables(X), X.index, True, X)
        if is_other_frame(X):
            frame = nw.from_native(X, eager_only=True)
            time = _time_column(frame)
            labels = (
                None if time is None else pd.Index(frame[time].to_list(), name=time)
            )
            return cls(_other_frame_tables(frame, time), labels, True, frame)
        panel = as_curves(X, allow_nan=True)
        layout = panel.layout
        points = layout.grid[0] if len(layout.grid) == 1 else None
        tables = {
            name: pd.DataFrame(panel.values[:, i :: layout.n_series], columns=points)
            for i, name in enumerate(layout.series_names)
        }
        is_named = any(layout.details.get("coordinate_names") or ())
        return cls(tables, panel.labels, is_named, panel)

    def __len__(self) -> int:
        return len(self.source)

    def curves(self, names: list[Any], allow_nan: bool) -> Series:
        """Return some series in the kind of the input; one alone is plain curves."""
        if isinstance(self.source, Series):
            return as_curves(_select(self.source, names), allow_nan=allow_nan)
        if isinstance(self.source, pd.DataFrame):
            chosen = self.tables[names[0]] if len(names) == 1 else self.source[names]
        else:
            chosen = self._other_frame_of(names)
        series = as_curves(chosen, allow_nan=allow_nan)
        if len(names) > 1 or not isinstance(names[0], str):
            return series
        details = series.layout.details | {"coordinate_names": names}
        return replace(series, layout=replace(series.layout, details=details))

    def _other_frame_of(self, names: list[Any]) -> Any:
        headers = {
            f"{name}_{point}": point if len(names) == 1 else f"{name}_{point}"
            for name in names
            for point in self.tables[name]
        }
        time = [] if self.labels is None else [self.labels.name]
        return self.source.select(*time, *headers).rename(headers).to_native()


def _frame_tables(frame: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    if frame.columns.nlevels > 2 or frame.columns.has_duplicates:
        raise ValueError(
            "The columns of a panel need two levels, series and grid point, with no "
            "pair repeated."
        )
    if frame.columns.nlevels == 1:
        return {name: frame[[name]] for name in frame.columns}
    names = frame.columns.get_level_values(0)
    tables = {n: frame.loc[:, names == n].droplevel(0, axis=1) for n in names.unique()}
    # The point of frame["flag", ""] makes all points objects.
    return {n: t.set_axis(t.columns.infer_objects(), axis=1) for n, t in tables.items()}


def _time_column(frame: Any) -> str | None:
    dated = [name for name, dtype in frame.schema.items() if dtype.is_temporal()]
    first = frame.columns[0]
    has_curves = any(map(PANEL_HEADER.fullmatch, frame.columns))
    if not dated and has_curves and not PANEL_HEADER.fullmatch(first):
        return first
    return dated[0] if dated else None


def _other_frame_tables(frame: Any, time: str | None) -> dict[Any, pd.DataFrame]:
    columns: dict[str, dict[str, Any]] = {}
    for header in frame.columns:
        if header != time:
            match = PANEL_HEADER.fullmatch(header)
            name, point = match.groups() if match else (header, "")
            columns.setdefault(name, {})[point] = frame[header].to_list()
    return {name: pd.DataFrame(points) for name, points in columns.items()}


def _select(panel: Series, names: list[Any]) -> Series:
    layout = panel.layout
    chosen = [layout.series_names.index(name) for name in names]
    values = panel.values.reshape(len(panel), -1, layout.n_series)[..., chosen]
    details = {key: value for key, value in layout.details.items() if key != "basis"}
    if layout.kind == "array":
        details["is_panel"] = len(names) > 1
    else:
        details["coordinate_names"] = [details["coordinate_names"][i] for i in chosen]
    kind = "grid" if layout.kind == "basis" else layout.kind
    narrower = Layout(kind, layout.grid, len(names), details)
    flat = np.ascontiguousarray(values).reshape(len(panel), -1)
    return Series.of(flat, narrower, panel.labels)
