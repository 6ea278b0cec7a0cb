"""Changes in the mean of a series of curves."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.checks import real_or_auto
from .._core.interface import Traits
from .._core.linalg import centre, thin_svd
from .._core.placement import Placement
from .._core.series import Series
from .._core.transformer import InvertsCurves
from .._core.typing import Array, CurvesLike
from ._base import BaseSegmenter
from ._costs import MeanCost
from ._search import search
from ._tuning import split_bound

_MAX_PASSES = 4
_CAP = 2  # Times the median of the squared differences.


class CurveChangePointDetector(InvertsCurves, BaseSegmenter):
    """Find the times at which the mean curve changes.

    The partition minimises the squared L2 distance of the curves from their
    segment's mean, plus `penalty` for each segment. `predict` gives each curve's
    segment, and `transform` the curve less that segment's mean.

    Parameters
    ----------
    penalty : float or "auto", default="auto"
        Larger finds fewer points. "auto" bounds what a split gains by chance, from
        the long-run covariance within segments, so serial dependence is allowed for.
    solver : {"auto", "exact", "binary"}, default="auto"
        The search, as for :class:`ChangePointRegressor`.
    min_size : int, default=5
        The fewest curves in a segment.

    Attributes
    ----------
    change_points_ : ndarray of int
        The first row of each new segment, counted from 0. It may be empty.
    change_times_ : ndarray
        The labels of those rows.
    labels_ : ndarray of shape (n_curves,)
        The segment of each curve.
    penalty_ : float
        The penalty in use.
    path_penalties_ : ndarray
        Penalties from a quarter of `penalty_` to 64 times it.
    path_change_points_ : list of ndarray
        The points at each, among those that the search weighed.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts import CurveChangePointDetector
    >>> X = np.random.default_rng(0).normal(size=(100, 24))
    >>> X[37:] += 1
    >>> CurveChangePointDetector().fit(X).change_points_
    array([37])
    """

    def __init__(
        self, penalty: float | str = "auto", solver: str = "auto", min_size: int = 5
    ) -> None:
        self.penalty = penalty
        self.solver = solver
        self.min_size = min_size

    def fit(self, X: CurvesLike, y: Any = None) -> Self:
        """Find the change points.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first. Remove any cycle beforehand.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted detector.
        """
        given_curves = self._parse(X)
        curves = self._start_fit(given_curves)
        min_size = self._checked_min_size(len(curves))
        given = real_or_auto(self.penalty, "penalty")
        mean, Z = centre(curves.coordinates)
        unit = np.abs(Z).max() or 1.0
        cost, Z = MeanCost(Z / unit), Z / unit
        penalty = _chance_gain(Z, robust=True) if given is None else given / unit**2
        points, table = search(cost, penalty, min_size, self.solver)
        for _ in range(_MAX_PASSES if given is None else 0):
            residuals = np.concatenate([s - s.mean(0) for s in np.split(Z, points)])
            before, penalty = points, _chance_gain(residuals)
            points, table = search(cost, penalty, min_size, self.solver)
            if points == before:
                break
        self._record(len(curves), given_curves.labels, points, table, penalty, unit**2)
        self._means = mean + unit * np.array([s.mean(0) for s in np.split(Z, points)])
        return self._finish_fit(curves)

    def predict(self, X: CurvesLike) -> Array:
        """Return the segment of each curve, counted from 0.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            Later curves, which fall in the newest segment. Curves fall in their own
            segments if labels date them, or they are fitted ones.

        Returns
        -------
        ndarray of int
            The segments.
        """
        return self._segments(self._positions(self._read(X), self._history))

    def fit_predict(self, X: CurvesLike, y: Any = None) -> Array:
        """Find the change points, and return the segment of each curve.

        Parameters
        ----------
        X, y
            As for `fit`.

        Returns
        -------
        ndarray of int
            The segments, counted from 0.
        """
        return self.fit(X).labels_.copy()

    @property
    def means_(self) -> CurvesLike:
        """The mean curve of each segment, as an FDataGrid."""
        check_is_fitted(self)
        return self._functions(self._means)

    @property
    def _traits(self) -> Traits:
        return Traits(keeps_order=True)

    def _place_to_transform(self, new: Series) -> Placement:
        placed = replace(new, positions=self._positions(new, self._history))
        return Placement(placed, np.arange(len(new)))

    def _transform(self, series: Series, rows: Array) -> Array:
        return series.values[rows] - self._mean_at(series.positions[rows])

    def _inverse(self, series: Series) -> Array:
        return series.values + self._mean_at(series.positions)

    def _mean_at(self, positions: Array) -> Array:
        return self._means[self._segments(positions)] / self._layout.root_weights


def _chance_gain(residuals: Array, robust: bool = False) -> float:
    """Bound the gain of a false split, from the long-run covariance.

    Differences of neighbouring block means estimate it. A change that is still in the
    residuals touches only the few blocks beside it, and `robust` caps those.
    """
    n = len(residuals)
    block = max(min(round(1.5 * n ** (1 / 3)), n // 6), 1)
    sums = np.pad(residuals, ((1, 0), (0, 0))).cumsum(axis=0)
    jumps = (
        np.diff(sums[: n + 1], axis=0)
        if n < 2
        else sums[2 * block :] - 2 * sums[block:-block] + sums[: -2 * block]
    )
    if robust:
        sizes = (jumps**2).sum(axis=1) + 1e-300
        jumps = jumps * np.sqrt(np.minimum(_CAP * np.median(sizes) / sizes, 1))[:, None]
    _, values, axes = thin_svd(jumps)
    variances = values**2 / (2 * block * len(jumps))
    # Short blocks see only part of the memory; an AR(1) says how much they miss.
    scores = residuals @ axes.T
    memory = (scores[1:] * scores[:-1]).sum(axis=0) / ((scores**2).sum(axis=0) + 1e-300)
    memory = np.clip(memory, 0, 0.99)
    variances /= np.maximum(1 - 3 * memory / ((1 - memory**2) * block), 0.4)
    bound = split_bound(variances.sum(), variances @ variances, variances.max(), n)
    return max(bound, 1e-9 * n)
