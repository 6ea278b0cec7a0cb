"""Piecewise sparse regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.data.curves import as_curves, as_table
from .._core.utils.checks import check_int, is_auto, real_or_auto
from .._core.utils.typing import Array, CurvesLike
from ._design import Design
from ._piecewise import BaseRegressor, checked_target
from ._refine import refine
from ._search import Search, Table
from ._tuning import Penalties, least_noise, local_noise, noise_within, penalties_for

_MAX_PASSES = 4
_AROUND = 2.0 ** np.arange(-2, 4, 0.5)


class ChangePointRegressor(BaseRegressor):
    r"""Sparse linear regression whose coefficients change at unknown rows.

    The partition minimises the sum over its segments I of the residual sum of
    squares plus `penalty`. Each segment is fitted by a lasso with weight
    :math:`\alpha \sqrt{\max(|I|, \log \max(n, p))}`, as in Rinaldo, Wang, Wen,
    Willett and Yu, *Localizing Changes in High-Dimensional Regression Models*.
    `transform` gives a column per segment and output, which holds its prediction.

    `y` may be a table or curves. Each output then has its own lasso, and the squares
    are summed, so that all share their changes. With the automatic `penalty` the
    search is on up to ten whitened mixtures of them, so their units do not matter.

    Rows with a gap are left out. With the automatic `penalty`, outliers and noisy
    spells weigh less, the noise may have memory, and a season or a trend in what the
    columns leave of y is fitted beside them and added to the predictions.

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
    n_changes : int, optional
        Find exactly this many changes, in place of a `penalty`.

    Attributes
    ----------
    change_points_ : ndarray of int
        The first row of each new segment, counted from 0. It may be empty.
    change_times_ : ndarray
        The labels of those rows.
    labels_ : ndarray of shape (n_rows,)
        The segment of each row.
    coef_ : ndarray of shape (n_segments, n_features)
        The coefficients, in the units of the data. With several outputs the shape is
        (n_segments, n_outputs, n_features), and so for `jumps_`.
    intercept_ : ndarray of shape (n_segments,) or (n_segments, n_outputs)
        The intercepts.
    jumps_ : ndarray of shape (n_changes, n_features)
        The change in the coefficients at each point.
    jump_sizes_ : ndarray
        The root mean square of the change in the predictions, over both segments.
    weights_ : ndarray of shape (n_rows,)
        The weight of each row; 0 if it has a gap.
    periods_ : list of float
        The cycles and the season that were allowed for, in rows.
    trend_ : bool
        Whether a trend was.
    bends_ : ndarray of int
        The rows at which that trend bends.
    alpha_, penalty_, zeta_ : float
        The penalties in use. An automatic `alpha_` has a value for each of several
        outputs.
    noise_std_ : float
        The estimate of the noise that automatic penalties come from, or the noise
        within the segments if all three are given.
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
        n_changes: int | None = None,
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
        self.n_changes = n_changes

    def refine_points(self, X: CurvesLike, y: Any, points: Any) -> Array:
        """Relocate points that were found elsewhere. This needs no fit.

        Parameters
        ----------
        X : array, DataFrame or FDataGrid of shape (n_rows, n_features)
            The regressors.
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
            The target.
        points : list of int
            The first row of each new segment, counted from 0, in order.

        Returns
        -------
        ndarray of int
            As many points, after Algorithm 1.
        """
        curves = as_curves(as_table(X))
        Y, _ = checked_target(self, curves, y, allow_nan=False)
        rows, _, scales = self._scaled(curves.values, Y, np.ones(len(Y)))
        points = [check_int(k, "Each point") for k in np.ravel(points).tolist()]
        if (np.diff([*points, len(rows)]) <= 0).any():
            raise ValueError(f"points must increase and lie below {len(rows)}.")
        variance = local_noise(rows) if is_auto(self.zeta) else 1.0
        zeta = self._penalties(rows, scales[-1], variance).zeta
        size, exact = self._checked_search(len(rows)).min_size, self.solver == "exact"
        return np.array(refine(rows, points, zeta, size, exact, self.n_jobs), dtype=int)

    def _penalties(
        self, rows: Design, unit: float, variance: float, memory: float = 0.0
    ) -> Penalties:
        alpha = real_or_auto(self.alpha, "alpha", strict=True)
        penalty = real_or_auto(self.penalty, "penalty")
        zeta = real_or_auto(self.zeta, "zeta", strict=True)
        auto = penalties_for(rows, variance, memory)
        return Penalties(
            auto.alpha if alpha is None else alpha / unit,
            auto.penalty if penalty is None else penalty / unit**2,
            auto.zeta if zeta is None else zeta / unit,
        )

    @property
    def _is_robust(self) -> bool:  # type: ignore[override]
        return is_auto(self.penalty)

    def _segment(
        self, rows: Design, unit: float, search: Search, memory: float
    ) -> tuple[Penalties, list[int], Table]:
        coarse = replace(search, solver="auto", n_changes=None)
        if any(map(is_auto, (self.alpha, self.penalty, self.zeta))):
            variance, chosen, points, table = self._tune(rows, unit, coarse, memory)
            if search != coarse:
                points, table = self._search(rows, chosen, search)
        else:
            chosen = self._penalties(rows, unit, 1.0)
            points, table = self._search(rows, chosen, search)
            variance = noise_within(rows, chosen.alpha, points)
        self.noise_std_ = float(np.sqrt(variance) * unit)
        return chosen, points, table

    def _tune(
        self, rows: Design, unit: float, search: Search, memory: float
    ) -> tuple[float, Penalties, list[int], Table]:
        """Estimate the noise and search in turns; return the variance and search."""
        # The first pass is generous, since a missed change would hide in the noise.
        variance, tried = local_noise(rows) / 2, None
        for remaining in reversed(range(_MAX_PASSES)):
            chosen = self._penalties(rows, unit, variance, memory)
            if chosen[:2] != tried:
                points, table = self._search(rows, chosen, search)
            tried = chosen[:2]
            partitions = {
                tuple(table.best(chosen.penalty * f, search.min_size)) for f in _AROUND
            }
            updated = least_noise(rows, variance, partitions)
            if not remaining or 0.8 < updated / variance < 1.1:
                break
            variance = updated
        return variance, chosen, points, table
