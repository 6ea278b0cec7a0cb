"""Curves that are not what was expected of their day."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import OutlierMixin

from .._core.data.series import Series
from .._core.estimator.base import positions_of
from .._core.features.units import relative_scales
from .._core.stats.linalg import first_minimum, mean_where_seen, quantile_where_seen
from .._core.utils.checks import check_real, is_auto
from .._core.utils.resources import sized_threads
from .._core.utils.typing import Array, CurvesLike
from ..changepoint._clock import fitted_times, read_clock, times_at
from ..changepoint._search import Search
from ..changepoint._terms import effect_of
from ._base import ExpectingEstimator, count_seen
from ._oddness import fit_usual, oddness

_MOST_ABSENT, _FEWEST_ALIKE = 0.2, 10
_USUAL_OFFSET = -3.5
_WINDOWS = (3, 7, 15)
_PULLS = (0.0, 0.4, 0.7, 1.0)
_SHORTEST_LEVEL = 14  # Rows; a shorter spell is a run of outliers.
_N_READ = 4 * max(_WINDOWS)  # Fitted rows before new ones, as some may be skipped.


class CurveOutlierDetector(OutlierMixin, ExpectingEstimator):
    """Find curves that are not what was expected of their day.

    The expected curve has the day's cycles, season, holidays and covariates, and the
    level of the curves just before it. So a Sunday is normal, and a Tuesday that looks
    like one is not. A curve is judged by its size, the mean of its departure, and by
    its shape, the rest. It serves for new curves and for the fitted ones, which may
    hold outliers, gaps and changes.

    Parameters
    ----------
    contamination : float or "auto", default="auto"
        The share of the fitted curves to call outliers, up to 0.5. "auto" takes those
        beyond 3.5 robust standard deviations in size or in shape.
    period : int or "auto", default="auto"
        The number of rows in a cycle. "auto" looks for cycles and for a slow season,
        and 1 allows neither.
    target : str, int or list, optional
        The series of a panel to judge, by name or position. The others are covariates.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.

    Attributes
    ----------
    offset_ : float
        The score below which a curve is an outlier.
    periods_ : list of float
        The cycles and the season that are allowed for, in rows.

    Examples
    --------
    >>> from skfts import CurveOutlierDetector
    >>> from skfts.datasets import load_departures
    >>> curves = load_departures(as_frame=True)
    >>> table = CurveOutlierDetector().fit(curves).explain(curves)
    >>> table.loc["2013-11-28", "kind"]  # Thanksgiving
    'low size'
    """

    _is_refitted_on_upgrade = True

    def __init__(
        self,
        contamination: float | str = "auto",
        *,
        period: int | str = "auto",
        target: Any = None,
        holidays: Any = None,
    ) -> None:
        self.contamination = contamination
        self.period = period
        self.target = target
        self.holidays = holidays

    def _fit_series(self, series: Series) -> None:
        if not is_auto(self.contamination):
            check_real(self.contamination, "contamination", 0, 0.5, also="'auto'")
        n_seen = count_seen(series, "a search for outliers")
        found = self._fit_levels(
            series, search=Search(min_size=min(_SHORTEST_LEVEL, n_seen))
        )
        is_seen = ~np.isnan(series.values).all(axis=0)
        self._levels = np.where(is_seen, found.levels, np.nan)
        self._points = found.kept[found.points]
        times = fitted_times(self._clock, series)
        self._units = relative_scales(series)
        base, skipped = self._base(series, times), np.zeros(len(series), bool)
        # Outliers add to the usual errors until they are left out of what is expected.
        for _ in range(2):
            departures = series.values - base
            self._choose_pull(
                np.where(skipped[:, None], np.nan, departures / self._units)
            )
            panels = self._panels(series.values, self._followed(series, base, skipped))
            self._usual = fit_usual(*(panel[found.kept] for panel in panels))
            expected, skipped = self._expected(series, base)
        panels = self._panels(series.values, expected)
        self.offset_ = _USUAL_OFFSET
        if not is_auto(self.contamination):
            scores = _scores(*oddness(self._usual, *panels))
            self.offset_ = float(np.nanquantile(scores, float(self.contamination)))

    def score_samples(self, X: CurvesLike) -> Array:
        """Return a score for each curve, which is lower the more unusual it is.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The fitted curves, or those that follow them. Each is judged after the rows
            before it.

        Returns
        -------
        ndarray of float
            Minus the larger of the size and the shape of `explain`; NaN for a curve
            that is all NaN.
        """
        return _scores(*self._oddness(self._read(X)))

    def decision_function(self, X: CurvesLike) -> Array:
        """Return the scores less `offset_`, which are negative for outliers.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `score_samples`.

        Returns
        -------
        ndarray of float
            The shifted scores.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: CurvesLike) -> Array:
        """Return -1 for each outlier, and 1 for any other curve.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `score_samples`.

        Returns
        -------
        ndarray of int
            The labels.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def explain(self, X: CurvesLike) -> pd.DataFrame:
        """Tell odd size from odd shape.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `score_samples`.

        Returns
        -------
        pandas.DataFrame
            For each curve its "score", and its signed "size" and its "shape" in robust
            standard deviations. The "kind" of an outlier is "high size", "low size" or
            "shape", whichever is odder. That of other curves is empty.
        """
        new = self._read(X)
        size, shape = self._oddness(new)
        scores = _scores(size, shape)
        kinds = np.where(size > 0, "high size", "low size")
        kinds = np.where(shape > np.abs(size), "shape", kinds)
        columns = {"score": scores, "size": size, "shape": shape}
        kinds = np.where(scores < self.offset_, kinds, "")
        return pd.DataFrame(columns | {"kind": kinds}, index=new.labels)

    def expected(self, X: CurvesLike) -> CurvesLike:
        """Return the curve against which each is judged.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `score_samples`.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            The curves, in the kind of `X`.
        """
        new = self._read(X)
        return new.with_values(self._expected_after_history(new)).like(X)

    def _oddness(self, new: Series) -> tuple[Array, Array]:
        panels = self._panels(new.values, self._expected_after_history(new))
        size, shape = oddness(self._usual, *panels)
        is_absent = np.isnan(panels[0])
        is_unwatched = np.isnan(self._levels).all(axis=0).reshape(is_absent.shape[1:])
        shares = is_absent[:, ~is_unwatched].mean(axis=1)
        partial = np.flatnonzero((shares > _MOST_ABSENT) & (shares < 1))
        if len(partial) == 0:
            return size, shape
        # A few points stray further than all do. So go by the same few of the fit.
        history = self._history
        times = fitted_times(self._clock, history)
        errors, expected = self._panels(
            history.values, self._expected(history, self._base(history, times))[0]
        )
        masks, kinds = np.unique(is_absent[partial], axis=0, return_inverse=True)
        for kind, mask in enumerate(masks):
            rows, alike = partial[kinds.ravel() == kind], np.where(mask, np.nan, errors)
            kept = ~np.isnan(alike).all(axis=(1, 2))
            if kept.sum() >= _FEWEST_ALIKE:
                usual = fit_usual(alike[kept], expected[kept])
                size[rows], shape[rows] = oddness(
                    usual, *(part[rows] for part in panels)
                )
        return size, shape

    def _panels(self, values: Array, expected: Array) -> tuple[Array, Array]:
        shape = len(values), -1, self._layout.n_series
        return (values - expected).reshape(shape), expected.reshape(shape)

    @sized_threads
    def _expected_after_history(self, new: Series) -> Array:
        """Put the fitted rows that precede new ones before them, for their level."""
        history, positions = self._history, positions_of(self, new)
        times = read_clock(self._clock, new, times_at(self._clock, history, positions))
        stop = int(np.clip(positions[0], 0, len(history)))
        before = history[max(stop - _N_READ, 0) : stop]
        earlier = times_at(self._clock, history, before.positions)
        joined = _joined(before, replace(new.in_time(), positions=positions))
        base = self._base(joined, np.append(earlier, times))
        return self._expected(joined, base)[0][len(before) :]

    def _base(self, series: Series, times: Array) -> Array:
        segments = np.searchsorted(self._points, series.positions, side="right")
        return self._levels[segments] + effect_of(self._terms, series, times)

    def _expected(self, series: Series, base: Array) -> tuple[Array, Array]:
        """Return the expected curves, and the outliers that they do not follow.

        A row depends only on those before it, so each pass settles at least one more.
        """
        skipped = np.zeros(len(series), bool)
        # A run that lasts is a new level, which the median then has time to follow.
        longest = _SHORTEST_LEVEL - self._window // 2 - 1
        while True:
            expected = self._followed(series, base, skipped)
            scores = _scores(
                *oddness(self._usual, *self._panels(series.values, expected))
            )
            is_odd, rows = scores < _USUAL_OFFSET, np.arange(len(series))
            lasted = rows - np.maximum.accumulate(np.where(is_odd, -1, rows))
            if np.array_equal(skipped, skipped := is_odd & (lasted <= longest)):
                return expected, skipped

    def _followed(self, series: Series, base: Array, skipped: Array) -> Array:
        """Move the base towards the latest curves that are not skipped."""
        departures = (series.values - base)[~skipped]
        # One more row, for those that are skipped at the end.
        usual = _recent(np.vstack([departures, base[:1]]), self._window)
        usual = usual[np.cumsum(~skipped) - ~skipped]
        # A level far from the fitted ones is followed in full.
        squares = np.mean((usual / self._units) ** 2, axis=1, keepdims=True)
        is_far = np.sqrt(squares) > self._far
        return base + np.where(is_far, 1, self._pull) * usual

    def _choose_pull(self, departures: Array) -> None:
        """Choose how many of the last curves set the level, and how far."""
        recent = {window: _recent(departures, window) for window in _WINDOWS}
        choices = list(product(_PULLS, _WINDOWS[::-1]))
        errors = [
            np.nanmean(
                np.sqrt(mean_where_seen(((departures - pull * recent[window]) ** 2).T))
            )
            for pull, window in choices
        ]
        self._pull, self._window = choices[
            first_minimum(np.array(errors), float(errors[0]))
        ]
        self._far = 2 * errors[0]


def _recent(departures: Array, window: int) -> Array:
    """Return the median of the rows before each; 0 unless most of those were seen."""
    padded = np.pad(departures[:-1], ((window, 0), (0, 0)), constant_values=np.nan)
    windows = np.moveaxis(sliding_window_view(padded, window, axis=0), 2, 0)
    is_known = (~np.isnan(windows)).sum(axis=0) >= max(window // 2, 3)
    return np.where(is_known, quantile_where_seen(windows, 0.5), 0)


def _joined(first: Series, second: Series) -> Series:
    """Join rows in which no gap need be filled. They keep labels that both have."""
    if len(first) == 0:
        return second
    ours, theirs, stamps = first.timeline, second.timeline, None
    if ours is not None and theirs is not None and ours.clock == theirs.clock:
        stamps = replace(theirs, ticks=np.append(ours.ticks, theirs.ticks), step=None)
    covariates = None
    if first.covariates is not None and second.covariates is not None:
        covariates = _joined(first.covariates, second.covariates)
    return replace(
        second,
        values=np.vstack([first.values, second.values]),
        stamps=stamps,
        positions=np.append(first.positions, second.positions),
        observed=np.append(first.observed, second.observed),
        covariates=covariates,
    )


def _scores(size: Array, shape: Array) -> Array:
    return -np.maximum(np.abs(size), shape)
