"""What the regressors share: scaling, and a lasso in each segment."""

import warnings
from itertools import pairwise
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, column_or_1d

from .._core.data.curves import as_table
from .._core.data.series import Series
from .._core.stats.linalg import ROUNDING
from .._core.utils.checks import check_choice
from .._core.utils.memory import check_memory
from .._core.utils.threads import sized_threads
from .._core.utils.typing import Array, CurvesLike
from ._base import BaseSegmenter
from ._clock import read_clock, times_at
from ._costs import LassoCost
from ._disturbances import Disturbances
from ._intervals import regression_profiles
from ._refine import refine
from ._search import Table, search
from ._terms import effect_of
from ._tuning import Penalties

_MAX_ROUNDS = 4


class BaseRegressor(RegressorMixin, BaseSegmenter):
    """Scales the data, and fits the segments that a subclass finds."""

    _reads_past = False
    _is_robust = False  # Whether the fit looks for disturbances.
    fit_intercept: Any
    standardize: Any
    refine: Any
    n_jobs: Any

    @sized_threads
    def fit(self, X: CurvesLike, y: Any) -> Self:  # type: ignore[override]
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
        check_choice(self.refine, "refine", True, False)
        data = joined(self, curves, y, allow_nan=True)
        kept = np.flatnonzero(~np.isnan(data).any(axis=1))
        if len(kept) == 0:
            raise ValueError("Every row has NaN. Drop the columns with most of it.")
        min_size = self._checked_min_size(len(kept))
        found = Disturbances(curves, data, kept, min_size, self._is_robust)
        for remaining in reversed(range(_MAX_ROUNDS)):
            rows, means, scales = self._scaled_rows(found.data, found.weights)
            unit, exact = scales[-1], self.solver == "exact"
            chosen, points, table = self._segment(rows, unit, min_size, found.memory)
            if not (remaining and found.learn(rows, unit, chosen.alpha, points)):
                break
        if self.refine:
            points = refine(rows, points, chosen.zeta, min_size, exact, self.n_jobs)
        profiles = regression_profiles(rows, chosen.alpha, points)
        self._record(len(curves), given.labels, kept, points, profiles)
        self._record_path(table, chosen.penalty, unit**2)
        self._record_terms(found.terms)
        self._clock, self.weights_ = found.clock, np.zeros(len(curves))
        self.weights_[kept] = found.weights
        self.alpha_, self.zeta_ = chosen.alpha * unit, chosen.zeta * unit
        cost = LassoCost(rows, chosen.alpha, 1e-6)
        fits = [cost.fit(*ends) for ends in pairwise([0, *points, len(rows)])]
        _warn_if_unconverged(cost)
        self.coef_ = np.array([fit[0] for fit in fits]) * unit / scales[:-1]
        offsets = np.array([fit[1] for fit in fits]) * unit
        self.intercept_ = offsets + means[-1] - self.coef_ @ means[:-1]
        self._record_jumps(curves.values)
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
            The predictions; NaN for a row with a gap.
        """
        curves = self._read(X)
        positions = self._positions(curves, self._history)
        segment = self._segments(positions)
        products = np.einsum("ij,ij->i", curves.values, self.coef_[segment])
        return products + self.intercept_[segment] + self._effect(curves, positions)

    def _effect(self, series: Series, positions: Array) -> Array:
        """Return what any season and trend add."""
        if not self._terms["blocks"]:
            return np.zeros(len(series))
        counted = times_at(self._clock, self._history, positions)
        times = read_clock(self._clock, series, counted)
        return effect_of(self._terms, series, times)[:, 0]

    def _record_jumps(self, values: Array) -> None:
        self.jumps_, edges = (
            np.diff(self.coef_, axis=0),
            [0, *self.change_points_, None],
        )
        changes = zip(
            self.jumps_, np.diff(self.intercept_), edges, edges[2:], strict=False
        )
        self.jump_sizes_ = np.sqrt(
            [
                np.nanmean((values[start:stop] @ slopes + level) ** 2)
                for slopes, level, start, stop in changes
            ]
        )

    def _migrate(self, stored_format: int) -> None:
        super()._migrate(stored_format)
        if stored_format < 5:
            self.weights_ = np.ones(self._n_fitted)
            self._record_jumps(self._history.values)

    def _read(self, X: CurvesLike) -> Series:
        return super()._read(as_table(X))

    @property
    def _table_width(self) -> int:
        return len(self.coef_)

    def _table_names(self, input_names: list[str]) -> list[str]:
        return [f"segment{i}" for i in range(len(self.coef_))]

    def _transform(self, series: Series, rows: Array) -> Array:
        predictions = series.values @ self.coef_.T + self.intercept_
        if self._terms["blocks"]:
            positions = self._positions(series, self._history)
            predictions += self._effect(series, positions)[:, None]
        return predictions[rows]

    def _segment(
        self, rows: Array, unit: float, min_size: int, memory: float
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

    def _scaled_rows(self, data: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Return weighted [X, y, intercept] in standard units, the means and scales."""
        means, roots = np.zeros(data.shape[1]), np.sqrt(weights)[:, None]
        if check_choice(self.fit_intercept, "fit_intercept", True, False):
            means = np.average(data, 0, weights)
        data = (data - means) * roots
        data[:, np.abs(data).max(axis=0) <= ROUNDING * np.abs(means)] = 0
        scales = np.sqrt(np.einsum("ij,ij->j", data, data) / len(data))
        scales[scales == 0] = 1
        if not check_choice(self.standardize, "standardize", True, False):
            scales[:-1] = 1
        data /= scales
        rows = np.column_stack([data, roots * self.fit_intercept])
        _drop_repeats(rows[:, :-2])
        return np.ascontiguousarray(rows), means, scales


def joined(model: BaseRegressor, curves: Series, y: Any, allow_nan: bool) -> Array:
    """Check the target, and return [X, y]."""
    if y is None:
        raise ValueError(
            f"{type(model).__name__} requires y to be passed, but the target y is "
            "None. For curves without a target, use CurveChangePointDetector."
        )
    finite = "allow-nan" if allow_nan else True
    y = check_array(
        y, ensure_2d=False, dtype=float, ensure_all_finite=finite, input_name="y"
    )
    y = column_or_1d(y, warn=True)
    if len(y) != len(curves):
        raise ValueError(f"X has {len(curves)} rows, but y has {len(y)}.")
    if np.isnan(y).all():
        raise ValueError("Input y contains NaN. It needs some observed values.")
    p = curves.layout.n_values
    check_memory(4 * p**2, f"A regression on {p} columns", "Screen some out first")
    return np.column_stack([curves.values, y])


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
