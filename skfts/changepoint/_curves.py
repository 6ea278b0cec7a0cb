"""Changes in the mean, the covariance or the operator of a series of curves."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.data.curves import as_curves
from .._core.data.holidays import check_holidays
from .._core.data.placement import Placement
from .._core.data.roles import is_panel
from .._core.data.series import Series
from .._core.estimator.base import fitting, positions_of, read_input, read_training
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import InvertsCurves
from .._core.stats.gaps import mean_curve
from .._core.stats.linalg import mean_where_seen
from .._core.utils.checks import check_choice, real_or_auto
from .._core.utils.resources import sized_threads
from .._core.utils.typing import Array, CurvesLike
from ._base import BaseSegmenter
from ._intervals import Profile
from ._levels import Levels, Settings, fit_levels
from ._operator import OperatorEvidence
from ._scatter import fit_scatter
from ._steady import Steadier, choose_power


class CurveChangePointDetector(InvertsCurves, BaseSegmenter):
    """Find the times at which the mean curve changes, or the covariance or dynamics.

    The partition minimises the squared L2 distance of the curves from their
    segment's mean, plus `penalty` for each segment. `predict` gives each curve's
    segment, and `transform` the curve less that segment's mean.

    Cycles, a yearly season, a trend, holidays and covariates are fitted together with
    the changes. Gaps and wild values are left out, and unusual curves and noisy spells
    weigh less.

    Parameters
    ----------
    penalty : float or "auto", default="auto"
        Larger finds fewer points. "auto" judges each number of changes on its own
        residuals, and allows for their serial dependence.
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
    kind : {"mean", "covariance", "operator"}, default="mean"
        What changes. For the last two, all that moves the mean is taken out first, with
        its own changes. For the covariance, the same search then runs on the size and
        the direction of what is left, and a numeric `penalty` has no units. The
        operator takes a curve to the next one: a :class:`ChangePointRegressor` is
        fitted to up to four principal scores, on those of the row before.
    n_changes : int, optional
        Find exactly this many changes, in place of a `penalty`.

    Attributes
    ----------
    change_points_ : ndarray of int
        The first row of each new segment, counted from 0. It may be empty.
    change_times_ : ndarray
        The labels of those rows.
    labels_ : ndarray of shape (n_curves,)
        The segment of each curve.
    jump_sizes_ : ndarray
        The root mean square of each of the `jumps_`; for an operator, of the change
        that it makes to the forecasts.
    periods_ : list of float
        The cycles and the season that were allowed for, in rows.
    trend_ : bool
        Whether a trend was.
    bends_ : ndarray of int
        The rows at which that trend bends. They are no changes, as nothing jumps there.
    power_ : float
        1, or 0.5 or 0 if the search was on a root or a log, since the curves are never
        negative and their noise grows with their level.
    n_spikes_ : int
        How many values were left out as wild.
    penalty_ : float
        The penalty in use. The automatic one is the least that a change must gain.
    path_penalties_ : ndarray
        Penalties from a quarter of `penalty_` to 64 times it.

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

    _evidence: Any  # Of the kind that was searched. It works out the rest on demand.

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
        n_changes: int | None = None,
    ) -> None:
        self.penalty = penalty
        self.solver = solver
        self.min_size = min_size
        self.period = period
        self.trend = trend
        self.target = target
        self.holidays = holidays
        self.kind = kind
        self.n_changes = n_changes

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
        with fitting(self, read_training(self, X), X) as curves:
            warn_if_unlike(curves, self)
            self._fit_changes(curves, read_input(self, X).labels)
        return self

    def _fit_changes(self, curves: Series, labels: pd.Index | None) -> None:
        for name in ("_profiles", "pvalues_", "path_change_points_"):
            self.__dict__.pop(name, None)  # They were worked out for another fit.
        kind = check_choice(self.kind, "kind", "mean", "covariance", "operator")
        search = self._checked_search(len(curves))
        settings = of_mean = Settings(
            real_or_auto(self.penalty, "penalty"),
            search,
            self.period,
            self.trend,
            check_holidays(self.holidays, curves),
        )
        if kind != "mean":
            of_mean = replace(
                settings, penalty=None, search=replace(search, n_changes=None)
            )
        is_steadied = of_mean.penalty is None and kind != "operator"
        self.power_ = choose_power(curves) if is_steadied else 1
        scale, root = Steadier.of(curves, self.power_), curves.layout.root_weights
        steadied = curves.with_values(scale.forward(curves.values))
        mean = fit_levels(steadied, of_mean)
        kept = mean.kept
        evidence: Any = mean.evidence
        if kind == "covariance":
            evidence = fit_scatter(steadied, mean, settings).evidence
        elif kind == "operator":
            residuals = np.full(curves.values.shape, np.nan)
            residuals[kept] = mean.residuals * root
            size = np.sqrt(np.nansum(curves.coordinates**2))
            evidence = OperatorEvidence.of(residuals, search, settings.penalty, size)
            kept = evidence.kept
        self._evidence = evidence
        self._record(len(curves), labels, kept, evidence.points)
        self._record_penalty(evidence.penalty)
        self._record_terms(mean.terms, mean.kept)
        self._record_segments(curves, mean, scale)

    def _record_segments(self, curves: Series, mean: Levels, scale: Steadier) -> None:
        """Store each segment's mean, and the size of what changes between them."""
        values, root = curves.values[mean.kept], curves.layout.root_weights
        self.n_spikes_ = int((~mean.is_used & ~np.isnan(values)).sum())
        values = np.where(mean.is_used, values, np.nan)
        points = np.searchsorted(mean.kept, self.change_points_)
        levels = scale.back(mean.levels) if self.kind == "mean" else mean_curve(values)
        means = _by_segment(values, points, levels)
        if self.kind == "covariance":
            errors = values - scale.back(scale.forward(values) - mean.residuals)
            levels = np.sqrt(_by_segment(errors**2, points, mean_curve(errors**2)))
            self._sizes = np.full(len(curves), np.nan)
            self._sizes[mean.kept] = np.sqrt(mean_where_seen(errors.T**2))
        self._means = means * root
        if self.kind == "operator":
            volume = curves.layout.weights.sum()
            self.jump_sizes_ = self._evidence.jump_sizes() / np.sqrt(volume)
        else:
            self._record_jumps(levels * root)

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
        return self._segments(positions_of(self, self._read(X)))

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
        return self._layout.functions(self._means)

    @property
    def jumps_(self) -> CurvesLike:
        """Each change in the mean curve, net of seasons, as an FDataGrid.

        With ``kind="covariance"``, it is that in the standard deviation at each point.
        With ``kind="operator"``, it is an array of the changes in `operators_`.
        """
        check_is_fitted(self)
        if self.kind == "operator":
            return np.diff(self.operators_, axis=0)
        return self._layout.functions(np.diff(self._levels, axis=0))

    @property
    def operators_(self) -> Array:
        """With ``kind="operator"``, the kernel A(r, s) of each segment, on the grid.

        The shape is (n_segments, n_points, n_points), and a curve's departure from its
        mean is about the integral over s of A(r, s) times that of the curve before. For
        a panel, each point has a row and a column per series.
        """
        check_is_fitted(self)
        if self.kind != "operator":
            raise AttributeError("operators_ needs kind='operator'.")
        root = self._layout.root_weights
        return self._evidence.operators() / np.outer(root, root)

    @cached_property
    def pvalues_(self) -> Array:
        """For each point, about the chance that noise alone gains as much, anywhere.

        It allows for serial dependence, and for the search.
        """
        check_is_fitted(self)
        return self._evidence.pvalues()

    @cached_property
    def path_change_points_(self) -> list[Array]:
        """The points at each of `path_penalties_`, among those that a search weighs."""
        check_is_fitted(self)
        return [self._kept[rows] for rows in self._evidence.path(self.path_penalties_)]

    def _plausible_rows(self, level: float) -> Array:
        if self.kind == "operator":
            return self._evidence.intervals(level)
        return super()._plausible_rows(level)

    @cached_property
    def _profiles(self) -> list[Profile]:  # type: ignore[override]
        return self._evidence.profiles()

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.keeps_order = True
        return tags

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
        placed = replace(new, positions=positions_of(self, new))
        return Placement(placed, np.arange(len(new)))

    def _transform(self, series: Series, rows: Array) -> Array:
        return series.values[rows] - self._mean_at(series.positions[rows])

    def _inverse(self, series: Series) -> Array:
        return series.values + self._mean_at(series.positions)

    def _mean_at(self, positions: Array) -> Array:
        return self._means[self._segments(positions)] / self._layout.root_weights


def _by_segment(values: Array, points: Array, otherwise: Array) -> Array:
    """Return each segment's mean, and `otherwise` at a point where it has no value."""
    means = np.array([mean_where_seen(segment) for segment in np.split(values, points)])
    return np.where(np.isnan(means), otherwise, means)
