"""What the regressors share: scaling, and a lasso in each segment."""

from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, column_or_1d

from .._core.data.curves import as_curves, as_table
from .._core.data.layout import Layout
from .._core.data.roles import is_panel
from .._core.data.series import Series
from .._core.estimator.base import fitting, positions_of, read_input, read_training
from .._core.estimator.tags import CurveTags
from .._core.stats.linalg import ROUNDING
from .._core.utils.checks import check_choice, is_auto
from .._core.utils.resources import check_memory, sized_threads
from .._core.utils.typing import Array, CurvesLike
from .._core.utils.warn import warn
from ._base import BaseSegmenter
from ._clock import read_clock, times_at
from ._costs import LassoCost
from ._design import Design
from ._disturbances import Disturbances
from ._intervals import regression_profiles
from ._outputs import longest_memory, output_alphas, whitened
from ._refine import refine
from ._search import Search, Table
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
    alpha: Any
    _y_layout: Layout | None = None  # If there are several outputs.

    @sized_threads
    def fit(self, X: CurvesLike, y: Any) -> Self:  # type: ignore[override]
        """Find the change points, and fit a lasso to each segment.

        Parameters
        ----------
        X : array, DataFrame or FDataGrid of shape (n_rows, n_features)
            The regressors, oldest first.
        y : array, DataFrame or FDataGrid of shape (n_rows,) or (n_rows, n_outputs)
            The target. Several outputs, or the points of curves, share their changes.

        Returns
        -------
        self : object
            The fitted regressor.
        """
        given = read_input(self, as_table(X))
        with fitting(self, read_training(self, given), given) as curves:
            self._fit_changes(curves, y, given.labels)
        return self

    def _fit_changes(self, curves: Series, y: Any, labels: pd.Index | None) -> None:
        check_choice(self.refine, "refine", True, False)
        Y, self._y_layout = checked_target(self, curves, y, allow_nan=True)
        kept = np.flatnonzero(~np.isnan(curves.values).any(1) & ~np.isnan(Y).any(1))
        if len(kept) == 0:
            raise ValueError("Every row has NaN. Drop the columns with most of it.")
        search = self._checked_search(len(kept))
        found = Disturbances(curves, Y, kept, search.min_size, self._is_robust)
        is_mixed = Y.shape[1] > 1 and self._is_robust
        points: list[int] = []
        memory = 0.0
        for remaining in reversed(range(_MAX_ROUNDS)):
            design, means, scales = self._scaled(found.X, found.Y, found.weights)
            searched = whitened(design, points) if is_mixed else design
            unit, n_before = scales[-1], len(points)
            chosen, points, table = self._segment(
                searched, unit, search, max(memory, found.memory)
            )
            if is_mixed:
                memory = max(memory, longest_memory(searched, chosen.alpha, points))
            alphas: Any = chosen.alpha
            if is_mixed and is_auto(self.alpha):
                alphas = output_alphas(design, points)
            cost = LassoCost(design, alphas, 1e-2)
            is_news = remaining and found.learn(cost, unit, points)
            # The outputs are whitened anew, once other changes are out of their errors.
            if not (is_news or (is_mixed and len(points) != n_before)):
                break
        if self.refine:
            exact, size = self.solver == "exact", search.min_size
            points = refine(searched, points, chosen.zeta, size, exact, self.n_jobs)
        self._record(len(curves), labels, kept, points)
        self._profiles = regression_profiles(searched, chosen.alpha, points)
        self._record_penalty(chosen.penalty * unit**2)
        self.path_change_points_ = [
            kept[table.best(penalty / unit**2, search.min_size)]
            for penalty in self.path_penalties_
        ]
        self._record_terms(found.terms, kept)
        self._clock, self.weights_ = found.clock, np.zeros(len(curves))
        self.weights_[kept] = found.weights
        self.alpha_, self.zeta_ = alphas * unit, chosen.zeta * unit
        self._record_models(LassoCost(design, alphas, 1e-6), points, means, scales)
        self._record_jumps(curves.values)

    def predict(self, X: CurvesLike) -> CurvesLike:
        """Predict each row by the model of its segment.

        Parameters
        ----------
        X : array, DataFrame or FDataGrid of shape (n_rows, n_features)
            Later rows, which fall in the newest segment. Rows fall in their own
            segments if labels date them, or they are fitted ones.

        Returns
        -------
        ndarray of shape (n_rows,), or as `y` was given if it had several outputs
            The predictions; NaN for a row with a gap.
        """
        curves = self._read(X)
        positions = positions_of(self, curves)
        segments = self._segments(positions)
        slopes, intercepts = self._models()
        predictions = intercepts[segments] + self._effect(curves, positions)
        for segment in np.unique(segments):
            rows = segments == segment
            predictions[rows] += curves.values[rows] @ slopes[segment].T
        if self._y_layout is None:
            return predictions[:, 0]
        return self._y_layout.wrap(predictions, curves.labels)

    def score(self, X: CurvesLike, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination, as a mean over any outputs.

        Parameters
        ----------
        X, y
            As for `fit`. Rows with a gap are left out.
        sample_weight : array-like of shape (n_rows,), optional
            The weight of each row.

        Returns
        -------
        float
            The score, which is at most 1.
        """
        from sklearn.metrics import r2_score

        curves = self._read(X)
        observed, predicted = (
            checked_target(self, curves, each, allow_nan=True)[0]
            for each in (y, self.predict(X))
        )
        kept = ~np.isnan(observed + predicted).any(axis=1)
        weights = None if sample_weight is None else np.asarray(sample_weight)[kept]
        return float(r2_score(observed[kept], predicted[kept], sample_weight=weights))

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _models(self) -> tuple[Array, Array]:
        """Return the slopes and the intercepts, by segment and by output."""
        intercepts = self.intercept_.reshape(len(self.coef_), -1)
        return self.coef_.reshape(*intercepts.shape, -1), intercepts

    def _effect(self, series: Series, positions: Array) -> Array:
        """Return what any season and trend add."""
        if not self._terms["blocks"]:
            return np.zeros((len(series), 1))
        counted = times_at(self._clock, self._history, positions)
        return effect_of(self._terms, series, read_clock(self._clock, series, counted))

    def _record_models(
        self, cost: LassoCost, points: list[int], means: Array, scales: Array
    ) -> None:
        """Fit each segment, and store its model in the units of the data."""
        fits = [cost.fit(*ends) for ends in pairwise([0, *points, cost.n_rows])]
        _warn_if_unconverged(cost)
        p, unit = cost.design.X.shape[1], scales[-1]
        slopes = np.array([fit[0] for fit in fits]) * unit / scales[:p]
        offsets = np.array([fit[1] for fit in fits]) * unit
        outputs = 0 if self._y_layout is None else slice(None)
        self.coef_ = slopes[:, outputs]
        self.intercept_ = (offsets + means[p:] - slopes @ means[:p])[:, outputs]

    def _record_jumps(self, values: Array) -> None:
        self.jumps_, edges = (
            np.diff(self.coef_, axis=0),
            [0, *self.change_points_, None],
        )
        changes = (np.diff(part, axis=0) for part in self._models())
        squares = [
            np.nanmean((values[start:stop] @ slopes.T + levels) ** 2)
            for slopes, levels, start, stop in zip(
                *changes, edges, edges[2:], strict=False
            )
        ]
        self.jump_sizes_ = np.sqrt(squares)

    def _migrate(self, stored_format: int) -> None:
        super()._migrate(stored_format)
        if stored_format < 5:
            self.weights_ = np.ones(self._n_fitted)
            self._record_jumps(self._history.values)

    def _read(self, X: CurvesLike) -> Series:
        return super()._read(as_table(X))

    @property
    def _table_width(self) -> int:
        return self.intercept_.size

    def _table_names(self, input_names: list[str]) -> list[str]:
        layout = self._y_layout
        ends = [""] if layout is None else [f"_{i}" for i in range(layout.n_values)]
        return [f"segment{i}{end}" for i in range(len(self.coef_)) for end in ends]

    def _transform(self, series: Series, rows: Array) -> Array:
        slopes, intercepts = self._models()
        predictions = np.tensordot(series.values, slopes, (1, 2)) + intercepts
        if self._terms["blocks"]:
            positions = positions_of(self, series)
            predictions += self._effect(series, positions)[:, None]
        return predictions.reshape(len(series), -1)[rows]

    def _segment(
        self, rows: Design, unit: float, search: Search, memory: float
    ) -> tuple[Penalties, list[int], Table]:
        """Return the penalties, in the units of `rows`, and the search's result."""
        raise NotImplementedError

    def _search(
        self, rows: Design, chosen: Penalties, search: Search
    ) -> tuple[list[int], Table]:
        is_exact = search.solver == "exact"
        cost = LassoCost(rows, chosen.alpha, 1e-4 if is_exact else 1e-2)
        found = search.run(cost, chosen.penalty)
        if is_exact:
            _warn_if_unconverged(cost)
        return found

    def _scaled(
        self, X: Array, Y: Array, weights: Array
    ) -> tuple[Design, Array, Array]:
        """Return the design in standard units, and the means and scales of [X, Y]."""
        data, p, roots = np.hstack([X, Y]), X.shape[1], np.sqrt(weights)[:, None]
        means = np.zeros(data.shape[1])
        if check_choice(self.fit_intercept, "fit_intercept", True, False):
            means = np.average(data, 0, weights)
        data = (data - means) * roots
        data[:, np.abs(data).max(axis=0) <= ROUNDING * np.abs(means)] = 0
        squares = np.einsum("ij,ij->j", data, data) / len(data)
        squares[p:] = squares[p:].mean()  # A penalty is in the one unit of the outputs.
        scales = np.sqrt(np.where(squares, squares, 1))
        if not check_choice(self.standardize, "standardize", True, False):
            scales[:p] = 1
        rows = np.column_stack([data / scales, roots * self.fit_intercept])
        _drop_repeats(rows[:, :p])
        return Design(np.ascontiguousarray(rows), Y.shape[1]), means, scales


def checked_target(
    model: BaseRegressor, curves: Series, y: Any, allow_nan: bool
) -> tuple[Array, Layout | None]:
    """Return a column for each output, and the container of several."""
    if y is None:
        raise ValueError(
            f"{type(model).__name__} requires y to be passed, but the target y is "
            "None. For curves without a target, use CurveChangePointDetector."
        )
    if hasattr(y, "dim_codomain") or np.asarray(y).shape[1:] not in ((), (1,)):
        # The headers of a table need be no grid.
        outputs = as_curves(
            y if is_panel(y) else as_table(y), allow_nan=allow_nan, name="y"
        )
        Y, layout = outputs.values, outputs.layout
    else:
        finite = "allow-nan" if allow_nan else True
        y = check_array(
            y, ensure_2d=False, dtype=float, ensure_all_finite=finite, input_name="y"
        )
        Y, layout = column_or_1d(y, warn=True)[:, None], None
    if len(Y) != len(curves):
        raise ValueError(f"X has {len(curves)} rows, but y has {len(Y)}.")
    if np.isnan(Y).all():
        raise ValueError("Input y contains NaN. It needs some observed values.")
    p = curves.layout.n_values + Y.shape[1] - 1
    check_memory(4 * p**2, f"A regression on {p} columns", "Screen some out first")
    return Y, layout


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
        warn(
            f"The lasso did not converge on {cost.n_unconverged} interval(s). Raise "
            "alpha, or drop nearly collinear columns.",
            ConvergenceWarning,
        )
