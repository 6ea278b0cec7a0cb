"""The forecaster of large panels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.data.members import troubles
from .._core.data.series import Series
from .._core.data.traits import Traits
from .._core.estimator.screening import Screening
from .._core.features.context import with_context
from .._core.features.covariate_terms import first_row_read
from .._core.stats.linalg import mean_where_seen
from .._core.utils.checks import check_choice, check_length
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ._block import MEMBERS
from ._features import cycle_of
from ._pooled import Window
from ._stage import Stage, fit_stage, forecast_stage

_SHORTEST_WAIT, _LONGEST_WAIT = 14, 56


class BatchForecaster(Screening, BaseForecaster):
    """Forecast a large panel, or a fleet of meters, a block of series at a time.

    The series share a period and a short list of members: two naive forecasts and three
    ridge regressions on the last four cycles, the calendar and any covariates. Each
    series has its own scale, coefficients and weights. Time is linear in the number of
    series, and working memory is that of a block. Series may start late, stop early or
    be empty, and wild values are left out. :class:`AutoForecaster` uses it, with
    `pooling` and `refit`, for large panels and for new series.

    Parameters
    ----------
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one in a sample of the series,
        and takes the week of dated days.
    horizon : int, default=1
        How many steps ahead `predict` looks.
    target : str, int or list, optional
        The series to forecast, by name or position. The others are covariates of them
        all, known in advance. By default each series is forecast. In a fleet, whose
        columns are (series, variable, point), it names the variable.
    past_only : str, int or list, optional
        The covariates that are not known in advance, and enter by their lags alone.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.
    spikes : bool, default=True
        Leave out wild and stuck values, as :class:`AutoForecaster` does.
    pooling : bool, default=False
        Also learn across the series, as a global model does. Boosted trees then correct
        each one's own forecast, and stand in for it in a series' first eight weeks.
    refit : bool, default=False
        Learn again inside `predict` and `update`, each time that the series has grown
        by a quarter: after at least 14 curves, and at most 56.
    n_jobs : int, optional
        How many blocks to fit at once, through joblib.
    verbose : bool or None, default=False
        Show a progress bar; with None, only once a fit has taken a few seconds.

    Attributes
    ----------
    period_ : int
        The period in use.
    n_spikes_ : int
        How many of the fitted values were taken as wild.
    validation_rmse_ : float
        The error of the series' own forecasts in held-out stretches, in which
        unusual days count less.

    Examples
    --------
    >>> import numpy as np
    >>> from skfts import BatchForecaster
    >>> meters = np.random.default_rng(0).gamma(2, size=(90, 24, 100))
    >>> model = BatchForecaster().fit(meters)
    >>> model.forecast(2).shape, len(model.summary_)
    ((2, 24, 100), 100)
    """

    _allow_nan = _takes_covariates = True

    _is_refitted_on_upgrade = True

    def __init__(
        self,
        period: int | str = "auto",
        horizon: int = 1,
        *,
        target: Any = None,
        past_only: Any = None,
        holidays: Any = None,
        spikes: bool = True,
        pooling: bool = False,
        refit: bool = False,
        n_jobs: int | None = None,
        verbose: bool | None = False,
    ) -> None:
        self.period = period
        self.horizon = horizon
        self.target = target
        self.past_only = past_only
        self.holidays = holidays
        self.spikes = spikes
        self.pooling = pooling
        self.refit = refit
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def summary_(self) -> pd.DataFrame:
        """Each series' held-out error, its members' weights, and any trouble."""
        check_is_fitted(self)
        names = pd.Index(self._layout.series_names, name="series")
        table = pd.DataFrame(self._of_each("weights"), names, MEMBERS)
        table.insert(0, "rmse", np.sqrt(self._of_each("combined")))
        notes = troubles(self._history)
        return table.assign(note=np.select([*notes.values()], [*notes], ""))

    def _of_each(self, key: str) -> Array:
        return np.concatenate([own["fit"][key] for own in self._stages[-1]["blocks"]])

    @property
    def _traits(self) -> Traits:
        return replace(super()._traits, keeps_learning=bool(self.refit))

    def _fit_series(self, series: Series) -> None:
        check_length(len(series), 2, "a regression on earlier curves")
        check_choice(self.pooling, "pooling", True, False)
        check_choice(self.refit, "refit", True, False)
        if np.isnan(series.values).all():
            raise ValueError("Every value of X is NaN.")
        flags = self._fit_screen(series).outliers
        self._stages = [
            self._fit_stage(_flagged(series, flags), self.holidays, self.verbose)
        ]
        self.period_ = self._stages[0]["calendar"]["period"]
        self.n_spikes_ = 0 if flags is None else int(flags.sum())
        errors = self._of_each("combined")
        self.validation_rmse_ = float(np.sqrt(mean_where_seen(errors)))

    def _fit_stage(self, series: Series, holidays: Any, verbose: bool | None) -> Stage:
        progress = {"n_jobs": self.n_jobs, "verbose": verbose}
        pools = self.pooling and series.layout.n_series > 1
        return fit_stage(with_context(series), self.period, holidays, pools, **progress)

    def _caught_up(self, series: Series, n_read: int) -> list[Stage]:
        """Return every stage that is due in the first rows of a flagged series."""
        first, *later = self._stages
        stages = [first, *(own for own in later if own["n_rows"] <= series.n_settled)]
        offset = int(series.positions[0])
        # Settled rows beyond ours are those of a later fit, for which this one replays.
        while self.refit and series.n_settled <= len(self._history):
            n_rows = stages[-1]["n_rows"]
            n_rows += int(np.clip(n_rows // 4, _SHORTEST_WAIT, _LONGEST_WAIT))
            if n_rows > n_read + offset:
                break
            window = series[-offset : n_rows - offset].in_time()
            stages.append(self._fit_stage(window, first["calendar"]["holidays"], False))
        return stages

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        past = series[: max(int(origins.max()), 1)]
        past = _flagged(past, self._outliers(past))
        stages = self._caught_up(past, int(origins.max()))
        ends = [stage["n_rows"] for stage in stages[1:]]
        numbers = np.searchsorted(ends, origins + series.positions[0], side="right")
        paths = np.empty((len(origins), steps, series.layout.n_values))
        for number in np.unique(numbers).tolist():
            stage, own = stages[number], origins[numbers == number]
            start = _first_row(stage, series, int(own.min()))
            rows = _rows_from(series, start, int(own.max()) + steps, past.outliers)
            paths[numbers == number] = forecast_stage(stage, rows, own - start, steps)
        return paths

    def _advance(self, series: Series, n_back: int = 0) -> None:
        flagged = _flagged(series, self._advance_screen(series).outliers)
        self._stages = self._caught_up(flagged, len(series))
        super()._advance(series)


def _flagged(series: Series, flags: Array | None) -> Series:
    """Take our own flags, or else any that a wrapper has left beside the values."""
    return series if flags is None else replace(series, outliers=flags)


def _first_row(stage: Stage, series: Series, origin: int) -> int:
    period = stage["calendar"]["period"]
    depth = max(stage["depth"], Window.depth(cycle_of(period)))
    return first_row_read(series, max(origin - depth, 0), period)


def _rows_from(series: Series, start: int, stop: int, flags: Array | None) -> Series:
    """Return some rows, which may run into the future, with the flags of the past."""
    rows = series.through(stop)[start:stop]
    padded = np.zeros(rows.values.shape, bool)
    if flags is not None:
        padded[: len(flags[start:stop])] = flags[start:stop]
    return replace(rows, outliers=padded)
