"""What every change-point estimator reports."""

from typing import Any

import numpy as np

from .._core.checks import check_choice, check_int, check_length
from .._core.curves import Curves
from .._core.estimator import CurveEstimator
from .._core.memory import check_memory
from ._search import Table

_PATH = 2.0 ** np.arange(-2, 6.5, 0.5)


class BaseSegmenter(CurveEstimator):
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
        curves: Curves,
        points: list[int],
        table: Table,
        penalty: float,
        unit: float,
    ) -> None:
        """Store the result; `unit` turns the penalty into the data's units."""
        self.change_points_ = np.array(points, dtype=int)
        self.labels_ = np.searchsorted(points, np.arange(len(curves)), side="right")
        times = np.arange(len(curves)) if curves.labels is None else curves.labels
        self.change_times_ = np.asarray(times[self.change_points_])
        self.penalty_ = float(penalty * unit)
        self.path_penalties_ = self.penalty_ * _PATH
        self.path_change_points_ = [
            np.array(table.best(penalty * factor, self.min_size), dtype=int)
            for factor in _PATH
        ]
