"""Alarms for changes in the mean curve, as the curves arrive."""

from typing import Any, Self, TypedDict

import numpy as np

from .._core.data.series import Series
from .._core.estimator.base import positions_of
from .._core.stats.linalg import mean_where_seen
from .._core.utils.checks import check_real
from .._core.utils.resources import sized_threads
from .._core.utils.typing import Array, CurvesLike
from .._core.utils.warn import warn
from ..changepoint._clock import fitted_times, read_clock, times_at
from ..changepoint._terms import columns_of, effect_of
from ..changepoint._weights import spread_of
from ._base import ExpectingEstimator, count_seen

_MOST_PARTS = 12
_ROWS_PER_PART = 20
_WILD = 6.0  # Standard deviations.


class State(TypedDict):
    """Where the chart stands."""

    mean: Array  # The weighted mean of the innovations.
    past: Array  # The last centred rows, which the filter reads.
    time: float  # Of the last row.


class ChangeMonitor(ExpectingEstimator):
    """Raise an alarm when the mean curve departs from that of a calm stretch.

    Seasons, holidays, covariates and the memory of the curves are removed, and what is
    left feeds an exponentially weighted chart. Its limit comes from simulated refits,
    so it allows for the error of the fit. The chart restarts after each alarm: a change
    that lasts raises them again and again, until the monitor is fitted anew. A single
    wild curve raises none; :class:`CurveOutlierDetector` finds those. The fitted
    stretch must show any season that is to be allowed for; the chart starts after it.

    Parameters
    ----------
    run_length : float, default=500
        The mean number of rows between false alarms.
    half_life : float, default=4
        After how many rows a curve counts half in the chart. Longer finds smaller
        changes, and large ones later.
    period : int or "auto", default="auto"
        The number of rows in a cycle. "auto" looks for cycles and for a slow season,
        and 1 allows neither.
    target : str, int or list, optional
        The series of a panel to watch, by name or position. The others are covariates.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.

    Attributes
    ----------
    limit_ : float
        The value of `chart` beyond which there is an alarm.
    periods_ : list of float
        The cycles and the season that are allowed for, in rows.
    alarms_ : ndarray of bool
        The alarms among the rows of the last `update`.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts import ChangeMonitor
    >>> X = np.random.default_rng(0).normal(size=(260, 24))
    >>> X[240:] += 1
    >>> monitor = ChangeMonitor(run_length=500).fit(X[:200])
    >>> int(200 + monitor.predict(X[200:]).argmax())
    242
    """

    _mixing: Array | None = None

    def __init__(
        self,
        run_length: float = 500,
        *,
        half_life: float = 4,
        period: int | str = "auto",
        target: Any = None,
        holidays: Any = None,
    ) -> None:
        self.run_length = run_length
        self.half_life = half_life
        self.period = period
        self.target = target
        self.holidays = holidays

    def _fit_series(self, series: Series) -> None:
        from ._chart import (
            calibrate,
            choose_filter,
            innovations,
            no_past,
            raised_to_fit,
        )

        run_length = check_real(self.run_length, "run_length", 2)
        self._weight = 1 - 0.5 ** (1 / check_real(self.half_life, "half_life", 1))
        count_seen(series, "a monitor")
        found = self._fit_levels(series, trend=False, n_lags=0)
        if found.points:
            warn(
                "The calm stretch seems to hold a change, the last at "
                f"{series.time_name(found.kept[found.points[-1]])}. That makes the "
                "monitor slower. Fit it on a stretch with none."
            )
        lengths = np.diff([0, *found.points, len(found.kept)])
        is_watched = found.is_used.any(axis=0)
        self._level = np.where(is_watched, np.average(found.levels, 0, lengths), np.nan)
        times = fitted_times(self._clock, series)
        self._fit_summary(self._departures(series, times)[found.kept], series)
        rows = self._summary(series, times)[found.kept]
        self._filter = choose_filter(rows)
        blocks = columns_of(self._terms, series, times).values()
        design = np.hstack([np.ones((len(series), 1)), *blocks])[found.kept]
        limit = calibrate(self._filter, rows, design, self._weight, run_length)
        white, past = innovations(self._filter, rows, no_past(self._filter))
        self.limit_ = raised_to_fit(white, self._weight, run_length, limit)
        self._state: State = {
            "mean": np.zeros(rows.shape[1]),
            "past": past,
            "time": times[-1],
        }
        self.alarms_ = np.zeros(0, bool)

    def predict(self, X: CurvesLike) -> Array:
        """Tell for each new curve whether it raises an alarm. The monitor stays as is.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The curves that follow the fit and any updates. For curves that start
            earlier, the chart starts afresh.

        Returns
        -------
        ndarray of bool
            True for an alarm.
        """
        return self.chart(X) > self.limit_

    def chart(self, X: CurvesLike) -> Array:
        """Return the statistic of each new curve, which is compared with `limit_`.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.

        Returns
        -------
        ndarray of float
            The statistic; NaN for a curve that is all NaN.
        """
        new = self._read(X)
        return self._run(new, self._times(new))[0]

    def update(self, X: CurvesLike) -> Self:
        """Move the chart on over new curves, at a cost that does not grow.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The curves that follow the fit and any updates. They are not kept.

        Returns
        -------
        self : object
            The monitor, with their alarms in `alarms_`.
        """
        new = self._read(X)
        times = self._times(new)
        if times[0] <= self._state["time"]:
            raise ValueError(
                f"X starts at {new.time_name(0)}, which the monitor has already seen. "
                "update only appends: pass the new curves, or refit."
            )
        chart, self._state = self._run(new, times)
        self.alarms_ = chart > self.limit_
        return self

    def _times(self, new: Series) -> Array:
        positions = positions_of(self, new)
        counted = times_at(self._clock, self._history, positions)
        if positions[0] >= self._n_fitted:
            counted = self._state["time"] + 1 + np.arange(len(new))
        return read_clock(self._clock, new, counted)

    @sized_threads
    def _run(self, new: Series, times: Array) -> tuple[Array, State]:
        from ._chart import innovations, run_chart

        mean, past = self._state["mean"].copy(), self._state["past"]
        if times[0] <= self._state["time"]:
            mean, past = 0 * mean, 0 * past
        white, past = innovations(self._filter, self._summary(new, times), past)
        chart = run_chart(white, self._weight, self.limit_, mean)
        return chart, {"mean": mean, "past": past, "time": times[-1]}

    def _departures(self, series: Series, times: Array) -> Array:
        return series.values - self._level - effect_of(self._terms, series, times)

    def _fit_summary(self, departures: Array, series: Series) -> None:
        """Cut the values into as many runs as the rows can tell the covariance of."""
        layout = series.layout
        spreads = spread_of(departures.reshape(-1, layout.n_series))
        sizes = (
            np.abs(np.nan_to_num(self._level)).reshape(-1, layout.n_series).max(axis=0)
        )
        spreads = np.maximum(spreads, 1e-9 * np.where(sizes, sizes, 1))
        self._scales = np.tile(spreads, layout.n_values // layout.n_series)
        self._limits = _WILD * np.maximum(spread_of(departures) / self._scales, 1)
        count = np.clip(
            len(departures) // _ROWS_PER_PART, 1, min(_MOST_PARTS, layout.n_values)
        )
        # The series take an order of their own, and no run lies across two of them.
        standard = np.abs(departures / self._scales).reshape(-1, layout.n_series)
        ranked = np.argsort(mean_where_seen(standard))
        columns = np.arange(layout.n_values).reshape(-1, layout.n_series)
        self._order = columns.T[ranked].ravel()
        n_runs = max(count // layout.n_series, 1)
        starts = np.linspace(0, len(columns), n_runs + 1).astype(int)[:-1]
        self._starts = np.add.outer(
            len(columns) * np.arange(len(ranked)), starts
        ).ravel()
        self._mixing = None
        if layout.n_series > count:  # Their mean, and mixtures in which none cancel.
            self._mixing = np.random.default_rng(0).normal(size=(len(ranked), count))
            self._mixing[:, 0] = 1

    def _summary(self, series: Series, times: Array) -> Array:
        """Return the mean departure in each run; a gap counts as no departure."""
        standard = self._departures(series, times) / self._scales
        clipped = np.nan_to_num(np.clip(standard, -self._limits, self._limits))
        sums = np.add.reduceat(clipped[:, self._order], self._starts, axis=1)
        sums[np.isnan(standard).all(axis=1)] = np.nan
        means = sums / np.diff([*self._starts, len(self._order)])
        return means if self._mixing is None else means @ self._mixing
