"""Piecewise sparse regression."""

import warnings
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, column_or_1d

from .._core.checks import check_choice, check_int, real_or_auto
from .._core.curves import Curves, as_curves
from .._core.linalg import centre
from .._core.memory import check_memory
from .._core.typing import Array, CurvesLike
from ._base import BaseSegmenter
from ._costs import LassoCost
from ._refine import refine
from ._search import Table, search
from ._tuning import Penalties, least_noise, local_noise, penalties_for

_MAX_PASSES = 4
_AROUND = 2.0 ** np.arange(-2, 4, 0.5)


class BaseRegressor(RegressorMixin, BaseSegmenter):
    """Scales the data, and fits the segments that a subclass finds."""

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
        curves, history = self._start_fit(_as_table(X))
        min_size = self._checked_min_size(len(curves))
        check_choice(self.refine, "refine", True, False)
        rows, means, scales = self._scaled_rows(curves, y)
        unit, exact = scales[-1], self.solver == "exact"
        chosen, points, table = self._segment(rows, unit, min_size)
        if self.refine:
            points = refine(rows, points, chosen.zeta, min_size, exact, self.n_jobs)
        self._record(curves, points, table, chosen.penalty, unit**2)
        self.alpha_, self.zeta_ = chosen.alpha * unit, chosen.zeta * unit
        cost = LassoCost(rows, chosen.alpha, 1e-6)
        fits = [cost.fit(*ends) for ends in pairwise([0, *points, len(rows)])]
        _warn_if_unconverged(cost)
        self.coef_ = np.array([fit[0] for fit in fits]) * unit / scales[:-1]
        offsets = np.array([fit[1] for fit in fits]) * unit
        self.intercept_ = offsets + means[-1] - self.coef_ @ means[:-1]
        self._history = history
        return self

    def predict(self, X: CurvesLike) -> Array:
        """Predict each row by the model of its segment.

        Parameters
        ----------
        X : array, DataFrame or FDataGrid of shape (n_rows, n_features)
            Later rows, which fall in the newest segment. Rows fall in their own
            segments if labels date them, or they begin with all the fitted rows.

        Returns
        -------
        ndarray of shape (n_rows,)
            The predictions.
        """
        curves = self._read(_as_table(X))
        positions = self._history.positions(curves, between=True)
        segment = np.searchsorted(self.change_points_, positions, side="right")
        products = np.einsum("ij,ij->i", curves.values, self.coef_[segment])
        return products + self.intercept_[segment]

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

    def _scaled_rows(self, curves: Curves, y: Any) -> tuple[Array, Array, Array]:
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


class ChangePointRegressor(BaseRegressor):
    r"""Sparse linear regression whose coefficients change at unknown rows.

    The partition minimises the sum over its segments I of the residual sum of
    squares plus `penalty`. Each segment is fitted by a lasso with weight
    :math:`\alpha \sqrt{\max(|I|, \log \max(n, p))}`, as in Rinaldo, Wang, Wen,
    Willett and Yu, *Localizing Changes in High-Dimensional Regression Models*.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The paper's lambda, in the units of y.
    penalty : float or "auto", default="auto"
        The paper's gamma, in the units of y squared; larger finds fewer points.
        "auto", here and for the others, follows from the noise within segments.
    solver : {"auto", "exact", "binary"}, default="auto"
        Search coarse grids and then move each point to its row; run the paper's
        dynamic programme over all intervals; or split greedily (EBSA).
    refine : bool, default=True
        Then relocate each point by the paper's group lasso, Algorithm 1.
    min_size : int, default=5
        The fewest rows in a segment.
    fit_intercept : bool, default=True
        Give each segment an unpenalised intercept.
    standardize : bool, default=True
        Scale the columns over the whole series before penalising them.
    zeta : float or "auto", default="auto"
        The weight of the group lasso, in the units of y.
    n_jobs : int, optional
        How many points to refine at once, through joblib.

    Attributes
    ----------
    change_points_ : ndarray of int
        The first row of each new segment, counted from 0. It may be empty.
    change_times_ : ndarray
        The labels of those rows.
    labels_ : ndarray of shape (n_rows,)
        The segment of each row.
    coef_ : ndarray of shape (n_segments, n_features)
        The coefficients, in the units of the data.
    intercept_ : ndarray of shape (n_segments,)
        The intercepts.
    alpha_, penalty_, zeta_ : float
        The penalties in use.
    noise_std_ : float
        The estimate of the noise that automatic penalties come from.
    path_penalties_ : ndarray
        Penalties from a quarter of `penalty_` to 64 times it.
    path_change_points_ : list of ndarray
        The points at each, among those that the search weighed, before refinement.

    Examples
    --------
    >>> from skfts import ChangePointRegressor
    >>> from skfts.datasets import make_changing_regression
    >>> X, y, truth = make_changing_regression(200, 30, [83], jump=9, random_state=0)
    >>> ChangePointRegressor().fit(X, y).change_points_
    array([83])
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        penalty: float | str = "auto",
        solver: str = "auto",
        refine: bool = True,
        min_size: int = 5,
        fit_intercept: bool = True,
        standardize: bool = True,
        *,
        zeta: float | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.penalty = penalty
        self.solver = solver
        self.refine = refine
        self.min_size = min_size
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.zeta = zeta
        self.n_jobs = n_jobs

    def refine_points(self, X: CurvesLike, y: Any, points: Any) -> Array:
        """Relocate points that were found elsewhere. This needs no fit.

        Parameters
        ----------
        X : array, DataFrame or FDataGrid of shape (n_rows, n_features)
            The regressors.
        y : array-like of shape (n_rows,)
            The target.
        points : list of int
            The first row of each new segment, counted from 0, in order.

        Returns
        -------
        ndarray of int
            As many points, after Algorithm 1.
        """
        rows, _, scales = self._scaled_rows(as_curves(_as_table(X)), y)
        points = [check_int(k, "Each point") for k in np.ravel(points).tolist()]
        if (np.diff([*points, len(rows)]) <= 0).any():
            raise ValueError(f"points must increase and lie below {len(rows)}.")
        zeta = self._penalties(rows, scales[-1], local_noise(rows)).zeta
        size, exact = self._checked_min_size(len(rows)), self.solver == "exact"
        return np.array(refine(rows, points, zeta, size, exact, self.n_jobs), dtype=int)

    def _penalties(self, rows: Array, unit: float, variance: float) -> Penalties:
        alpha = real_or_auto(self.alpha, "alpha", strict=True)
        penalty = real_or_auto(self.penalty, "penalty")
        zeta = real_or_auto(self.zeta, "zeta", strict=True)
        auto = penalties_for(rows, variance)
        return Penalties(
            auto.alpha if alpha is None else alpha / unit,
            auto.penalty if penalty is None else penalty / unit**2,
            auto.zeta if zeta is None else zeta / unit,
        )

    def _segment(
        self, rows: Array, unit: float, min_size: int
    ) -> tuple[Penalties, list[int], Table]:
        # The first pass is generous, since a missed change would hide in the noise.
        variance, tried = local_noise(rows) / 2, None
        for remaining in reversed(range(_MAX_PASSES)):
            chosen = self._penalties(rows, unit, variance)
            if chosen[:2] != tried:
                points, table = self._search(rows, chosen, min_size, "auto")
            tried = chosen[:2]
            partitions = {
                tuple(table.best(chosen.penalty * f, min_size)) for f in _AROUND
            }
            updated = least_noise(rows, variance, partitions)
            if not remaining or 0.8 < updated / variance < 1.1:
                break
            variance = updated
        self.noise_std_ = float(np.sqrt(variance) * unit)
        if self.solver != "auto":
            points, table = self._search(rows, chosen, min_size, self.solver)
        return chosen, points, table


def _as_table(X: CurvesLike) -> CurvesLike:
    """Keep a DataFrame's numeric headers from being read as a grid."""
    if not isinstance(X, pd.DataFrame):
        return X
    names = [str(name) if X.columns.nlevels > 1 else name for name in X.columns]
    unlike_numbers = X.set_axis([f"[{name}]" for name in names], axis=1)
    curves = as_curves(unlike_numbers, allow_nan=True)
    curves.layout.details["columns"] = names
    return curves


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
