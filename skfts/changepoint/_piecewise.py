"""What the regressors share: scaling, and a lasso in each segment."""

import warnings
from itertools import pairwise
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, column_or_1d

from .._core.checks import check_choice
from .._core.curves import as_table
from .._core.linalg import centre
from .._core.memory import check_memory
from .._core.series import Series
from .._core.typing import Array, CurvesLike
from ._base import BaseSegmenter
from ._costs import LassoCost
from ._refine import refine
from ._search import Table, search
from ._tuning import Penalties


class BaseRegressor(RegressorMixin, BaseSegmenter):
    """Scales the data, and fits the segments that a subclass finds."""

    _reads_past = False
    fit_intercept: Any
    standardize: Any
    refine: Any
    n_jobs: Any

    def fit(self, X: CurvesLike, y: Any) -> Self:
        """Find the change points, and fit a lasso to each segment.

        Parameters
        ----------
        X : array, DataFrame or FDataGrid of shape (n_rows, n_features)
            The regressors, oldest first.
        y : array-like of shape (n_rows,)
            The target.

        Returns
        -------
        self : object
            The fitted regressor.
        """
        given = self._parse(as_table(X))
        curves = self._start_fit(given)
        min_size = self._checked_min_size(len(curves))
        check_choice(self.refine, "refine", True, False)
        rows, means, scales = self._scaled_rows(curves, y)
        unit, exact = scales[-1], self.solver == "exact"
        chosen, points, table = self._segment(rows, unit, min_size)
        if self.refine:
            points = refine(rows, points, chosen.zeta, min_size, exact, self.n_jobs)
        self._record(len(curves), given.labels, points, table, chosen.penalty, unit**2)
        self.alpha_, self.zeta_ = chosen.alpha * unit, chosen.zeta * unit
        cost = LassoCost(rows, chosen.alpha, 1e-6)
        fits = [cost.fit(*ends) for ends in pairwise([0, *points, len(rows)])]
        _warn_if_unconverged(cost)
        self.coef_ = np.array([fit[0] for fit in fits]) * unit / scales[:-1]
        offsets = np.array([fit[1] for fit in fits]) * unit
        self.intercept_ = offsets + means[-1] - self.coef_ @ means[:-1]
        return self._finish_fit(curves)

    def predict(self, X: CurvesLike) -> Array:
        """Predict each row by the model of its segment.

        Parameters
        ----------
        X : array, DataFrame or FDataGrid of shape (n_rows, n_features)
            Later rows, which fall in the newest segment. Rows fall in their own
            segments if labels date them, or they are fitted ones.

        Returns
        -------
        ndarray of shape (n_rows,)
            The predictions.
        """
        curves = self._read(X)
        segment = self._segments(self._positions(curves, self._history))
        products = np.einsum("ij,ij->i", curves.values, self.coef_[segment])
        return products + self.intercept_[segment]

    def _read(self, X: CurvesLike) -> Series:
        return super()._read(as_table(X))

    @property
    def _table_width(self) -> int:
        return len(self.coef_)

    def _table_names(self, input_names: list[str]) -> list[str]:
        return [f"segment{i}" for i in range(len(self.coef_))]

    def _transform(self, series: Series, rows: Array) -> Array:
        return series.values[rows] @ self.coef_.T + self.intercept_

    def _segment(
        self, rows: Array, unit: float, min_size: int
    ) -> tuple[Penalties, list[int], Table]:
        """Return the penalties, in the units of `rows`, and the search's result."""
        raise NotImplementedError

    def _search(
        self, rows: Array, chosen: Penalties, min_size: int, solver: str
    ) -> tuple[list[int], Table]:
        cost = LassoCost(rows, chosen.alpha, 1e-4 if solver == "exact" else 1e-2)
        found = search(cost, chosen.penalty, min_size, solver)
        if solver == "exact":
            _warn_if_unconverged(cost)
        return found

    def _scaled_rows(self, curves: Series, y: Any) -> tuple[Array, Array, Array]:
        """Return [X, y, intercept] in standard units, with the means and scales."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None. For curves without a target, use CurveChangePointDetector."
            )
        y = check_array(y, ensure_2d=False, dtype=float, input_name="y")
        y = column_or_1d(y, warn=True)
        if len(y) != len(curves):
            raise ValueError(f"X has {len(curves)} rows, but y has {len(y)}.")
        p = curves.layout.n_values
        check_memory(4 * p**2, f"A regression on {p} columns", "Screen some out first")
        data = np.column_stack([curves.values, y])
        means = np.zeros(data.shape[1])
        if check_choice(self.fit_intercept, "fit_intercept", True, False):
            means, data = centre(data)
        scales = np.sqrt(np.einsum("ij,ij->j", data, data) / len(data))
        scales[scales == 0] = 1
        if not check_choice(self.standardize, "standardize", True, False):
            scales[:-1] = 1
        data /= scales
        rows = np.column_stack([data, np.full(len(y), float(self.fit_intercept))])
        _drop_repeats(rows[:, :-2])
        return np.ascontiguousarray(rows), means, scales


def _drop_repeats(columns: Array) -> None:
    """Zero each column that repeats an earlier one, so that it is not counted."""
    probes = np.random.default_rng(0).standard_normal((2, len(columns))) @ columns
    probes *= np.sign(probes[0])
    order = np.argsort(probes[0], kind="stable")
    sizes = np.abs(probes[:, order]).max(axis=0)
    differs = np.abs(np.diff(probes[:, order])).max(axis=0) > 1e-9 * sizes[1:]
    for alike in np.split(order, np.flatnonzero(differs) + 1):
        columns[:, np.sort(alike)[1:]] = 0


def _warn_if_unconverged(cost: LassoCost) -> None:
    if cost.n_unconverged:
        warnings.warn(
            f"The lasso did not converge on {cost.n_unconverged} interval(s). Raise "
            "alpha, or drop nearly collinear columns.",
            ConvergenceWarning,
            stacklevel=3,
        )
