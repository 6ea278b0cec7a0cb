"""The choice of points that the selector and the forecaster share."""

from collections.abc import Sequence

import numpy as np

from .._core.data.series import Series
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.transformer import TransformsCurves
from .._core.stats.bases import along_axes, grid_points, spline_maps
from .._core.stats.linalg import first_minimum
from .._core.stats.var import lags_before
from .._core.utils.checks import check_choice, check_int, check_length, check_real
from .._core.utils.typing import Array
from ._greedy import Gains, best_sets, cluster_count, validation_errors


class BasePoints(TransformsCurves):
    """Chooses the order, the number of points and the points."""

    _mean: Array

    def __init__(
        self,
        n_points: int | str = "cluster",
        max_points: int = 10,
        order: int | str = 1,
        min_distance: float = 0.0,
        *,
        exchange: bool = True,
        threshold: float | None = None,
        n_basis: int | Sequence[int] | None = None,
        max_order: int = 3,
    ) -> None:
        self.n_points = n_points
        self.max_points = max_points
        self.order = order
        self.min_distance = min_distance
        self.exchange = exchange
        self.threshold = threshold
        self.n_basis = n_basis
        self.max_order = max_order

    def _smooth(self, values: Array) -> Array:
        if self.n_basis is None:
            return values
        root = self._layout.root_weights
        analysis, synthesis = spline_maps(self._layout.grid, self.n_basis)
        return along_axes(along_axes(values * root, analysis), synthesis) / root

    def _select(self, values: Array, targets: Array, lead: int) -> None:
        """Choose points of ``values[: t + 1 - lead]`` that explain ``targets[t]``."""
        largest, orders = self._checked_sizes(len(values), lead)
        warn_if_unlike(self._history, self)

        def design(order: int, skip: int) -> tuple[Array, Array]:
            rows = np.arange(skip - 1 + lead, len(values))
            return lags_before(values, rows + 1 - lead, order), targets[rows]

        def select(X: Array, Y: Array) -> list[list[int]]:
            sets, steps = best_sets(Gains(X, Y, self._too_near), largest, self.exchange)
            return sets if by_cv else sets[: self._count(steps)][-1:]

        by_cv, order, index = self.n_points == "cv", orders[0], 0
        if by_cv or len(orders) > 1:
            size = largest if by_cv else 1
            errors = [
                validation_errors(*design(q, orders[-1]), select, size) for q in orders
            ]
            row, index = divmod(first_minimum(np.array(errors), 0.0), size)
            order = orders[row]
        gains = Gains(*design(order, order), self._too_near)
        sets, self.gain_path_ = best_sets(gains, largest, self.exchange)
        if not isinstance(self.n_points, str) and 0 < len(sets) < largest:
            raise ValueError(
                f"n_points={largest}, but only {len(sets)} points are far enough apart "
                "and not explained by the others. Lower n_points or min_distance."
            )
        count = index + 1 if by_cv else self._count(self.gain_path_)
        columns, self.gains_ = gains.ordered(sets[:count][-1] if sets else [])
        self._describe(np.array(columns, dtype=int), order, lead)

    def _checked_sizes(self, n: int, lead: int) -> tuple[int, list[int]]:
        check_choice(self.exchange, "exchange", True, False)
        check_real(self.min_distance, "min_distance")
        if isinstance(self.n_points, str):
            check_choice(self.n_points, "n_points", "cluster", "cv", "threshold")
            largest = check_int(self.max_points, "max_points")
        else:
            largest = check_int(self.n_points, "n_points")
        if self.n_points == "threshold" or self.threshold is not None:
            check_real(self.threshold, "threshold")
            check_choice(self.n_points, "With a threshold, n_points", "threshold")
        if self.order in ("cv", "auto"):
            most = min(check_int(self.max_order, "max_order"), max(n // 4, 1))
            orders = list(range(1, most + 1))
        else:
            orders = [check_int(self.order, "order", 1, "'cv'")]
        check_length(n, orders[-1] + lead + 1, f"selecting at order {orders[-1]}")
        return largest, orders

    def _count(self, steps: Array) -> int:
        if self.n_points == "cluster" and len(steps):
            return cluster_count(steps)
        if self.n_points == "threshold":
            return int(np.argmax(np.append(steps[1:] < self.threshold, True))) + 1
        return len(steps)

    def _too_near(self, column: int) -> Array:
        """List the columns of the same lag and series within `min_distance`."""
        if not self.min_distance:
            return np.array([column])
        layout, points = self._layout, grid_points(self._layout.grid)
        point = column % layout.n_values // layout.n_series
        distances = np.linalg.norm(points - points[point], axis=1)
        near = np.flatnonzero(distances < self.min_distance * (1 - 1e-9))
        return column + (near - point) * layout.n_series

    def _describe(self, columns: Array, order: int, lead: int) -> None:
        layout = self._layout
        self._back, self._columns = np.divmod(columns, layout.n_values)
        where, self.series_ = np.divmod(self._columns, layout.n_series)
        points = grid_points(layout.grid)[where]
        self.points_ = points[:, 0] if len(layout.grid) == 1 else points
        self.lags_, self.order_, self.n_points_ = self._back + lead, order, len(columns)

    def _at_points(self, values: Array, rows: Array, padding: Array) -> Array:
        """Read the chosen points, taking each of `rows` as the latest curve."""
        sources = rows[:, None] - self._back
        if len(values) == 0:
            return np.tile(padding[self._columns], (len(rows), 1))
        found = values[np.clip(sources, 0, len(values) - 1), self._columns]
        return np.where(sources >= 0, found, padding[self._columns])

    @property
    def _reads_past(self) -> bool:  # type: ignore[override]
        return self.order_ > 1

    @property
    def _table_width(self) -> int:
        return self.n_points_

    def _table_names(self, input_names: list[str]) -> list[str]:
        names = [input_names[i] for i in self._layout.input_columns[self._columns]]
        if self.order_ == 1:
            return names
        return [f"{name}_lag{lag}" for name, lag in zip(names, self.lags_, strict=True)]

    def _transform(self, series: Series, rows: Array) -> Array:
        return self._at_points(self._smooth(series.values), rows, self._mean)
