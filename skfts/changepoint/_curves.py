"""Changes in the mean or the covariance of a series of curves."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.data.curves import as_curves
from .._core.data.holidays import check_holidays
from .._core.data.placement import Placement
from .._core.data.roles import is_panel
from .._core.data.series import Series
from .._core.data.traits import Traits
from .._core.estimator.transformer import InvertsCurves
from .._core.stats.gaps import mean_curve
from .._core.stats.linalg import mean_where_seen
from .._core.utils.checks import check_choice, real_or_auto
from .._core.utils.threads import sized_threads
from .._core.utils.typing import Array, CurvesLike
from ._base import BaseSegmenter
from ._levels import Settings, fit_levels
from ._scatter import fit_scatter
from ._steady import Steadier, choose_power


class CurveChangePointDetector(InvertsCurves, BaseSegmenter):
    """Find the times at which the mean curve changes, or the covariance does.

    The partition minimises the squared L2 distance of the curves from their
    segment's mean, plus `penalty` for each segment. `predict` gives each curve's
    segment, and `transform` the curve less that segment's mean.

    Cycles, a yearly season, a trend, holidays and covariates are fitted together with
    the changes. Gaps and wild values are left out, and unusual curves and noisy spells
    weigh less.

    Parameters
    ----------
    penalty : float or "auto", default="auto"
        Larger finds fewer points. "auto" bounds what a split gains by chance, from
        the long-run covariance within segments, so serial dependence is allowed for.
        With a number every value weighs the same, and no season or trend is sought.
    solver : {"auto", "exact", "binary"}, default="auto"
        The search, as for :class:`ChangePointRegressor`.
    min_size : int, default=5
        The fewest curves in a segment. A shorter spell counts as outliers.
    period : int or "auto", default="auto"
        The number of rows in a cycle. "auto" looks for cycles and for a slow season,
        and 1 allows neither.
    trend : bool or "auto", default="auto"
        Fit a straight trend. "auto" keeps a straight or a bent one if that describes
        the series more cheaply than further changes do.
    target : str, int or list, optional
        The series of a panel to search, by name or position. The others are
        covariates, and a change that they explain is not reported.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.
    kind : {"mean", "covariance"}, default="mean"
        What changes. For the covariance, all that moves the mean is taken out first,
        with its own changes. The same search then runs on the size and the direction of
        what is left, and a numeric `penalty` has no units.

    Attributes
    ----------
    change_points_ : ndarray of int
        The first row of each new segment, counted from 0. It may be empty.
    change_times_ : ndarray
        The labels of those rows.
    labels_ : ndarray of shape (n_curves,)
        The segment of each curve.
    jump_sizes_ : ndarray
        The root mean square of each of the `jumps_`.
    pvalues_ : ndarray
        For each point, about the chance that the best split of a series with no change
        gains as much. It allows for serial dependence, and for the search.
    periods_ : list of float
        The cycles and the season that were allowed for, in rows.
    trend_ : bool
        Whether a trend was.
    power_ : float
        1, or 0.5 or 0 if the search was on a root or a log, since the curves are never
        negative and their noise grows with their level.
    n_spikes_ : int
        How many values were left out as wild.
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
    >>> detector = CurveChangePointDetector().fit(X)
    >>> detector.change_points_, detector.confidence_intervals()
    (array([37]), array([[37, 37]]))
    """

    _pools_series = True

    def __init__(
        self,
        penalty: float | str = "auto",
        solver: str = "auto",
        min_size: int = 5,
        *,
        period: int | str = "auto",
        trend: bool | str = "auto",
        target: Any = None,
        holidays: Any = None,
        kind: str = "mean",
    ) -> None:
        self.penalty = penalty
        self.solver = solver
        self.min_size = min_size
        self.period = period
        self.trend = trend
        self.target = target
        self.holidays = holidays
        self.kind = kind

    @sized_threads
    def fit(self, X: CurvesLike, y: Any = None) -> Self:
        """Find the change points.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted detector.
        """
        curves = self._start_fit(X)
        settings = Settings(
            real_or_auto(self.penalty, "penalty"),
            self.solver,
            self._checked_min_size(len(curves)),
            self.period,
            self.trend,
            check_holidays(self.holidays, curves),
        )
        is_of_mean = check_choice(self.kind, "kind", "mean", "covariance") == "mean"
        of_mean = settings if is_of_mean else replace(settings, penalty=None)
        self.power_ = choose_power(curves) if of_mean.penalty is None else 1
        scale, root = Steadier.of(curves, self.power_), curves.layout.root_weights
        steadied = curves.with_values(scale.forward(curves.values))
        found = mean = fit_levels(steadied, of_mean)
        values = curves.values[mean.kept]
        self.n_spikes_ = int((~mean.is_used & ~np.isnan(values)).sum())
        values = np.where(mean.is_used, values, np.nan)
        if is_of_mean:
            levels = scale.back(found.levels)
            means = _by_segment(values, found.points, levels)
        else:
            found = fit_scatter(steadied, mean, settings)
            errors = values - scale.back(scale.forward(values) - mean.residuals)
            squares = _by_segment(errors**2, found.points, mean_curve(errors**2))
            levels = np.sqrt(squares)
            means = _by_segment(values, found.points, mean_curve(values))
            self._sizes = np.full(len(curves), np.nan)
            self._sizes[mean.kept] = np.sqrt(mean_where_seen(errors.T**2))
        labels = self._parse(X).labels
        self._record(len(curves), labels, found.kept, found.points, found.profiles)
        self._record_path(found.table, found.penalty, found.unit)
        self._record_terms(mean.terms)
        self._means, self.pvalues_ = means * root, found.pvalues
        self._record_jumps(levels * root)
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
    def jumps_(self) -> CurvesLike:
        """Each change in the mean curve, net of seasons, as an FDataGrid.

        With ``kind="covariance"``, it is that in the standard deviation at each point.
        """
        check_is_fitted(self)
        return self._functions(np.diff(self._levels, axis=0))

    @property
    def _traits(self) -> Traits:
        return Traits(keeps_order=True, target=self.target)

    def _read(self, X: CurvesLike) -> Series:
        """Take the target alone too, since only the fit reads the covariates."""
        check_is_fitted(self)
        if self.target is not None and not (isinstance(X, Series) or is_panel(X)):
            X = as_curves(X, allow_nan=True)
        return super()._read(X)

    def _record_jumps(self, levels: Array) -> None:
        self._levels, volume = levels, self._layout.weights.sum()
        self.jump_sizes_ = np.linalg.norm(np.diff(levels, axis=0), axis=1) / np.sqrt(
            volume
        )

    def _migrate(self, stored_format: int) -> None:
        super()._migrate(stored_format)
        if stored_format < 5:
            self.n_spikes_, self.power_ = 0, 1
            self._record_jumps(self._means)
        if stored_format < 6:
            self.pvalues_ = np.full(len(self.change_points_), np.nan)

    def _place_to_transform(self, new: Series) -> Placement:
        placed = replace(new, positions=self._positions(new, self._history))
        return Placement(placed, np.arange(len(new)))

    def _transform(self, series: Series, rows: Array) -> Array:
        return series.values[rows] - self._mean_at(series.positions[rows])

    def _inverse(self, series: Series) -> Array:
        return series.values + self._mean_at(series.positions)

    def _mean_at(self, positions: Array) -> Array:
        return self._means[self._segments(positions)] / self._layout.root_weights


def _by_segment(values: Array, points: list[int], otherwise: Array) -> Array:
    """Return each segment's mean, and `otherwise` at a point where it has no value."""
    means = np.array([mean_where_seen(own) for own in np.split(values, points)])
    return np.where(np.isnan(means), otherwise, means)
