"""What every change-point estimator reports."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import check_choice, check_int, check_length
from .._core.memory import check_memory
from .._core.placement import find_positions
from .._core.series import Series
from .._core.transformer import TransformsCurves
from .._core.typing import Array
from ._search import Table

_PATH = 2.0 ** np.arange(-2, 6.5, 0.5)


class BaseSegmenter(TransformsCurves):
    """Validates the search's settings, and records its result."""

    _counts_steps = False
    solver: Any
    min_size: Any

    def _checked_min_size(self, n_rows: int) -> int:
        check_choice(self.solver, "solver", "auto", "exact", "binary")
        min_size = check_int(self.min_size, "min_size")
        check_length(n_rows, min_size, f"min_size={min_size}", "lower min_size")
        if self.solver == "exact":
            check_memory(n_rows**2, f"solver='exact' on {n_rows} rows", "Use 'auto'")
        return min_size

    def _record(
        self,
        n_rows: int,
        labels: pd.Index | None,
        points: list[int],
        table: Table,
        penalty: float,
        unit: float,
    ) -> None:
        """Store the result; `unit` turns the penalty into the data's units."""
        self.change_points_ = np.array(points, dtype=int)
        self.labels_ = np.searchsorted(points, np.arange(n_rows), side="right")
        times = np.arange(n_rows) if labels is None else labels
        self.change_times_ = np.asarray(times[self.change_points_])
        self.penalty_ = float(penalty * unit)
        self.path_penalties_ = self.penalty_ * _PATH
        self.path_change_points_ = [
            np.array(table.best(penalty * factor, self.min_size), dtype=int)
            for factor in _PATH
        ]

    def _positions(self, new: Series, history: Series) -> Array:
        return find_positions(history, self._n_fitted, new, counts_steps=False)

    def _segments(self, positions: Array) -> Array:
        return np.searchsorted(self.change_points_, positions, side="right")
