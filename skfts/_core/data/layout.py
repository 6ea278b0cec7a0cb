"""Where the columns of a matrix of curves lie, and the way back to the user's type."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..stats.bases import grid_points, grid_weights
from ..utils.typing import Array, CurvesLike, Grid
from ..utils.warn import warn
from .frames import from_columns


@dataclass(frozen=True, eq=False)
class Layout:
    """The grid and container of a series.

    Columns run over the grid in C order, with the series of a panel innermost.
    `kind` is "grid", "basis", "frame" or "array", and `details` holds what that
    container needs to be rebuilt.
    """

    kind: str
    grid: Grid
    n_series: int = 1
    details: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def plain(cls, n_columns: int) -> "Layout":
        """Return the layout of a 2-D array."""
        return cls("array", (np.linspace(0, 1, n_columns),))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points along each axis, then the number of series."""
        return (*map(len, self.grid), self.n_series)

    @property
    def n_values(self) -> int:
        """The number of columns."""
        return math.prod(self.shape)

    @cached_property
    def weights(self) -> Array:
        """The quadrature weight of each column."""
        return np.repeat(grid_weights(self.grid), self.n_series)

    @cached_property
    def root_weights(self) -> Array:
        """The factors that turn values into orthonormal coordinates."""
        return np.sqrt(self.weights)

    @property
    def series_names(self) -> list[Any]:
        """The name of each series, or its number where it has none."""
        names = self.details.get("coordinate_names") or [None] * self.n_series
        return [i if name is None else name for i, name in enumerate(names)]

    @property
    def text_headers(self) -> list[str] | None:
        """The headers of a DataFrame, if all are strings."""
        headers = self.details.get("columns", [None])
        return headers if all(isinstance(name, str) for name in headers) else None

    @property
    def is_table(self) -> bool:
        """Whether the user gave mere columns: no grid, and no series of a panel."""
        has_no_grid = self.kind == "array" or self.details.get("even", False)
        return has_no_grid and self.n_series == 1

    @property
    def input_columns(self) -> Array:
        """Where each column stands in the user's container, once that is flat."""
        return self.details.get("order", np.arange(self.n_values))

    def in_input_order(self, values: Array) -> Array:
        """Reorder the last axis as the user's columns are ordered."""
        if "order" not in self.details:
            return values
        return values[..., np.argsort(self.input_columns)]

    def as_array(self, values: Array) -> Array:
        """Arrange the last axis as a frame's columns, or else as the grid."""
        if self.kind == "frame":
            return self.in_input_order(values)
        shape = self.shape if self.n_series > 1 else self.shape[:-1]
        return values.reshape(*values.shape[:-1], *shape)

    def column_names(self) -> list[str]:
        """Name the user's columns, in their order: "12", or "north_12" in a panel."""
        if self.kind == "array":
            return [f"x{i}" for i in range(self.n_values)]
        if self.kind == "frame":
            headers = self.details["columns"]
            has_levels = len(self.details["column_names"]) > 1
            return ["_".join(map(str, h)) if has_levels else str(h) for h in headers]
        points = ["_".join(f"{x:.12g}" for x in at) for at in grid_points(self.grid)]
        if self.n_series == 1:
            return points
        return [f"{name}_{point}" for point in points for name in self.series_names]

    def as_pandas(self) -> "Layout":
        """Return the layout of these curves, which are no surfaces, in a DataFrame."""
        if self.kind == "frame":
            details = {k: v for k, v in self.details.items() if k != "origin"}
            return Layout("frame", self.grid, self.n_series, details)
        points = self.grid[0].tolist()
        details = {"columns": points, "column_names": [None]}
        if self.n_series > 1:
            details = {
                "columns": [(name, at) for name in self.series_names for at in points],
                "column_names": ["series", None],
                "order": np.arange(self.n_values).reshape(-1, len(points)).T.ravel(),
            }
        return Layout("frame", self.grid, self.n_series, details)

    def point_name(self, column: int) -> str:
        """Describe a column for an error message."""
        *where, series = np.unravel_index(column, self.shape)
        if self.kind == "array":
            name = f"column {where[0]}"
        elif self.kind == "frame" and self.n_series == 1:
            name = f"column {self.details['columns'][column]!r}"
        else:
            at = (f"{axis[i]:g}" for axis, i in zip(self.grid, where, strict=True))
            name = "grid point " + ", ".join(at)
        if self.n_series > 1:
            name += f" of series {self.series_names[series]!r}"
        return name

    def check_matches(self, other: "Layout", owner: str) -> None:
        """Refuse curves that lie elsewhere; a bare array need only fit in shape."""
        if other.n_values != self.n_values:
            raise ValueError(
                f"X has {other.n_values} features, but {owner} is expecting "
                f"{self.n_values} features as input. The grid or the number of series "
                "has changed: evaluate the curves on the same grid."
            )
        if other.kind == "array" and other.n_series == self.n_series:
            return
        if other.shape != self.shape:
            raise ValueError(
                f"The grid has changed: {owner} expects (points..., series) = "
                f"{self.shape}, but got {other.shape}."
            )
        for ours, theirs in zip(self.grid, other.grid, strict=True):
            moved = np.abs(ours - theirs) > 1e-6 * (np.ptp(ours) or 1.0)
            if moved.any():
                i = int(moved.argmax())
                raise ValueError(
                    f"The grid has changed: point {i} is {theirs[i]:g}, but {owner} "
                    f"expects {ours[i]:g}. Evaluate the curves on the same grid."
                )
        for ours, theirs in zip(self._names(), other._names(), strict=True):
            if ours and theirs and ours != theirs:
                raise ValueError(
                    f"The names of the columns or series have changed: {owner} "
                    f"expects {ours[:5]}, in that order, but got {theirs[:5]}."
                )

    def _names(self) -> tuple[Any, Any]:
        """Return the names that identify columns and series where a grid cannot."""
        named = self.n_series > 1 and any(self.details.get("coordinate_names") or ())
        return (
            self.details["columns"] if self.details.get("even") else None,
            self.series_names if named else None,
        )

    def at_points(self, kept: Array) -> "Layout":
        """Return the layout of some points of a one-dimensional grid."""
        grid, details = (self.grid[0][kept],), dict(self.details)
        if self.kind == "basis":
            del details["basis"]
            return Layout("grid", grid, self.n_series, details)
        if self.kind == "frame":
            order = self.input_columns.reshape(self.shape)
            details["columns"] = [details["columns"][i] for i in order[kept].T.ravel()]
            details["order"] = (
                np.arange(order[kept].size).reshape(-1, len(kept)).T.ravel()
            )
        return Layout(self.kind, grid, self.n_series, details)

    def wrap(self, values: Array, labels: pd.Index | None = None) -> CurvesLike:
        """Put rows of values in the container that this layout came from."""
        if self.kind == "array":
            is_panel = self.details.get("is_panel")
            return values.reshape(len(values), *self.shape) if is_panel else values
        if self.kind == "frame":
            return self._frame(values, labels)
        if self.kind == "grid":
            return self.to_fdatagrid(values, labels)
        from skfda import FDataBasis

        basis = self.details["basis"]
        design = basis(grid_points(self.grid)).reshape(basis.n_basis, -1)
        coefficients, _, rank, _ = np.linalg.lstsq(design.T, values.T)
        if rank < basis.n_basis:
            warn(
                f"The grid determines only {rank} of the {basis.n_basis} functions of "
                "this basis, so the coefficients may be wrong. Use to_grid first."
            )
        return FDataBasis(
            sample_names=_names(labels), coefficients=coefficients.T, **self.details
        )

    def functions(self, coordinates: Array) -> Any:
        """Return rows of orthonormal coordinates as an FDataGrid."""
        return self.to_fdatagrid(coordinates / self.root_weights)

    def to_fdatagrid(self, values: Array, labels: pd.Index | None = None) -> CurvesLike:
        """Put rows of values in an FDataGrid, whatever the original container."""
        from skfda import FDataGrid

        shared = ("dataset_name", "argument_names", "coordinate_names")
        details = {
            key: value
            for key, value in self.details.items()
            if self.kind == "grid" or key in shared
        }
        return FDataGrid(
            values.reshape(len(values), *self.shape),
            self.grid,
            sample_names=_names(labels),
            **details,
        )

    def _frame(self, values: Array, labels: pd.Index | None) -> Any:
        values = self.in_input_order(values)
        if "origin" in self.details:
            origin = self.details["origin"]
            return from_columns(values, self.column_names(), labels, **origin)
        headers, names = self.details["columns"], self.details["column_names"]
        if len(names) == 1:
            columns = pd.Index(headers, name=names[0])
        else:
            columns = pd.MultiIndex.from_tuples(headers, names=names)
        frame = pd.DataFrame(values, index=labels, columns=columns)
        if "long" in self.details:
            frame.attrs["skfts"] = dict(self.details["long"])
        return frame


def _names(labels: pd.Index | None) -> list[Any] | None:
    return None if labels is None else labels.tolist()
