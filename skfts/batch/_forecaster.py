"""The forecaster of large panels."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.data.fleets import flags_at
from .._core.data.members import troubles
from .._core.data.placement import n_shared_rows
from .._core.data.series import Series
from .._core.estimator.screening import Screening, fit_screen
from .._core.estimator.tags import CurveTags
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
        weights = np.concatenate(
            [block.fit.weights for block in self._stages[-1].blocks]
        )
        table = pd.DataFrame(weights, names, MEMBERS)
        table.insert(0, "rmse", np.sqrt(self._squared_errors()))
        notes = troubles(self._history)
        return table.assign(note=np.select([*notes.values()], [*notes], ""))

    def _squared_errors(self) -> Array:
        blocks = self._stages[-1].blocks
        return np.concatenate([block.fit.squared_error for block in blocks])

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.reads_covariates = tags.refits_in_full = True
        tags.keeps_learning = bool(self.refit)
        return tags

    def _fit_series(self, series: Series) -> None:
        check_length(len(series), 2, "a regression on earlier curves")
        check_choice(self.pooling, "pooling", True, False)
        check_choice(self.refit, "refit", True, False)
        if np.isnan(series.values).all():
            raise ValueError("Every value of X is NaN.")
        screens = check_choice(self.spikes, "spikes", True, False)
        self._screen = fit_screen(self, series, self.n_jobs) if screens else None
        flags = self._outliers(series)
        self._stages = [self._fit_stage(series, flags, self.holidays, self.verbose)]
        self.period_ = self._stages[0].design.calendar["period"]
        self.n_spikes_ = 0 if flags is None else int(flags.sum())
        errors = self._squared_errors()
        self.validation_rmse_ = float(np.sqrt(mean_where_seen(errors)))

    def _fit_stage(
        self, series: Series, flags: Array | None, holidays: Any, verbose: bool | None
    ) -> Stage:
        progress = {"n_jobs": self.n_jobs, "verbose": verbose}
        pools = self.pooling and series.layout.n_series > 1
        return fit_stage(series, flags, self.period, holidays, pools, **progress)

    def _valid_stages(self, series: Series) -> list[Stage]:
        """Return that of the fit, and the later ones whose rows are unchanged."""
        first, *later = self._stages
        n_shared = n_shared_rows(self._history, series) if later else 0
        return [first, *(stage for stage in later if stage.n_rows <= n_shared)]

    def _caught_up(
        self, stages: list[Stage], series: Series, flags: Array | None, n_read: int
    ) -> list[Stage]:
        """Add every stage that is due in the first rows of a series."""
        offset = int(series.positions[0])
        holidays = stages[0].design.calendar["holidays"]
        while self.refit:
            n_rows = stages[-1].n_rows
            n_rows += int(np.clip(n_rows // 4, _SHORTEST_WAIT, _LONGEST_WAIT))
            if n_rows > n_read + offset:
                break
            rows = slice(-offset, n_rows - offset)
            window, outliers = series[rows].in_time(), flags_at(flags, rows)
            stages = [*stages, self._fit_stage(window, outliers, holidays, False)]
        return stages

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        past = series[: max(int(origins.max()), 1)]
        flags = self._outliers(past)
        stages = self._caught_up(self._valid_stages(past), past, flags, origins.max())
        ends = [stage.n_rows for stage in stages[1:]]
        numbers = np.searchsorted(ends, origins + series.positions[0], side="right")
        paths = np.empty((len(origins), steps, series.layout.n_values))
        for served, future in series.each_scenario():
            for number in np.unique(numbers).tolist():
                at = np.arange(len(origins))[served][numbers[served] == number]
                start = _first_row(stages[number], future, int(origins[at].min()))
                rows = slice(start, int(origins[at].max()) + steps)
                paths[at] = forecast_stage(
                    stages[number],
                    future.through(rows.stop)[rows],
                    flags_at(flags, rows),
                    origins[at] - start,
                    steps,
                )
        return paths

    def _update(self, series: Series, n_back: int = 0) -> None:
        stages = self._valid_stages(series)
        super()._update(series)
        flags = self._outliers(series)
        self._stages = self._caught_up(stages, series, flags, len(series))


def _first_row(stage: Stage, series: Series, origin: int) -> int:
    period = stage.design.calendar["period"]
    depth = max(stage.design.depth, Window.depth(cycle_of(period)))
    return first_row_read(series, max(origin - depth, 0), period)
