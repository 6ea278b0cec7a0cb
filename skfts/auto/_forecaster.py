"""The automatic forecaster."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._core.data.holidays import check_holidays
from .._core.data.roles import warn_if_unused
from .._core.data.series import Series
from .._core.estimator.base import fitted_series, history_of
from .._core.estimator.bounds import UNBOUNDED
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.constraints import Constraints
from .._core.estimator.forecasting import is_still_to_come
from .._core.estimator.screening import ShowsSpikes, screened
from .._core.estimator.stability import warn_if_shock
from .._core.estimator.tags import CurveTags, tags_of
from .._core.stats.trends import has_clear_trend
from .._core.utils.checks import check_choice, check_int, check_length, is_auto
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ..base import BaseForecaster
from ..compose._constrained import Constrained
from ..compose._groups import Groupwise
from ..compose._logs import LogScale
from ..compose._shifts import LevelShift
from ..compose._wrapping import WrappingForecaster, wrapped_by
from ..ensemble import EnsembleForecaster
from ..model_selection import covariate_importance
from ..pipeline import with_filling
from ._candidates import BATCH, CLIMATOLOGY, named_candidates, pools_series
from ._composite import composite_for, fullest_series, slow_period, with_newcomers
from ._pretrained import NAME, PretrainedBlend


class AutoForecaster(ShowsSpikes, WrappingForecaster):
    """Try a short list of forecasters on the series itself, and combine the best.

    Each kind of series has a list of about eight forecasters: days of readings, years
    with a trend, other curves and surfaces, and series of under 40 curves. They are
    weighed in an :class:`EnsembleForecaster`, with other weights for each step of a
    forecast. The weights, and the regressions among the members, go on learning inside
    `predict` and `update`, from the rows already observed.

    Gaps and wild values are filled as by :class:`~skfts.preprocessing.CurveImputer`,
    and left out of the scores. A new level that has held for three curves, and has no
    precedent, is carried forward. From eight series on, one member is a
    :class:`BatchForecaster` that learns across them. It alone forecasts a panel of over
    25 series (of years, over 100), and new series. Years with a trend go on by
    :class:`TrendForecaster` beyond the steps that can be validated, a panel of them by
    :class:`CoherentForecaster`, and two years of days by
    :class:`ClimatologyForecaster`.

    Parameters
    ----------
    candidates : list or dict of forecasters, optional
        Any skfts forecasters or pipelines, alone or as (name, forecaster). By
        default, the short list for the kind of series.
    horizon : int, default=1
        How many steps ahead the candidates are judged, and `predict` looks.
    n_jobs : int, optional
        How many candidates to try at once, through joblib.
    verbose : bool, optional
        Show a progress bar; by default only once a search has taken a few seconds.
    target : str, int or list, optional
        The series of a panel to forecast, by name or position. The others are
        covariates, known in advance. By default each series is forecast. In a fleet,
        whose columns are (series, variable, point), it names the variable.
    past_only : str, int or list, optional
        The covariates that are not known in advance, and enter by their lags alone.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.
    bounds : "auto", (lower, upper), dict or None, default="auto"
        What forecasts and their bands keep within. "auto" is what the series shows: a
        floor or a capacity on which values pile up, zero if the noise shrinks towards
        it, and weekdays that are always closed. Either side may be "auto" or None. A
        dict gives them by series, and None sets none.
    pretrained : str or path, optional
        Add a :class:`PretrainedForecaster` of this hub name or folder, such as
        "amazon/chronos-2". It is judged on at most 56 recent curves against the
        combination of the others, and keeps that weight at every step and update.
    period : int or "auto", default="auto"
        The seasonality, in curves per cycle, of the default candidates and of the rule
        for level shifts; 1 for none.
    spikes : bool, default=True
        Leave out wild and stuck values. `spikes_` shows them.
    level_shifts : bool, default=True
        Carry a new level forward. `level_shift_` shows it.
    scale : {"auto", "log", None}, default="auto"
        The scale on which members are fitted, weighed and combined, and bands are made.
        "auto" takes logarithms of curves such as death rates, which span orders of
        magnitude with noise that follows their level, unless a trend in logs forecasts
        them far worse or `candidates` are given. A zero then counts as half the least
        positive value at its point.

    Attributes
    ----------
    forecaster_ : forecaster
        The model that was built for the series, to which every call is passed. Print
        it to see its parts.
    period_ : int
        The period found; 1 for none.
    n_spikes_ : int
        How many of the fitted values were taken as wild.

    Examples
    --------
    >>> from skfts import AutoForecaster
    >>> from skfts.datasets import load_departures
    >>> model = AutoForecaster(verbose=False).fit(load_departures())
    >>> model.period_, list(model.leaderboard_.columns)
    (7, ['rmse', 'weight', 'seconds', 'note'])
    """

    _is_refitted_on_upgrade = True

    def __init__(
        self,
        candidates: Any = None,
        horizon: int = 1,
        n_jobs: int | None = None,
        verbose: bool | None = None,
        *,
        target: Any = None,
        past_only: Any = None,
        holidays: Any = None,
        bounds: Any = "auto",
        pretrained: Any = None,
        period: int | str = "auto",
        spikes: bool = True,
        level_shifts: bool = True,
        scale: str | None = "auto",
    ) -> None:
        self.candidates = candidates
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.target = target
        self.past_only = past_only
        self.holidays = holidays
        self.bounds = bounds
        self.pretrained = pretrained
        self.period = period
        self.spikes = spikes
        self.level_shifts = level_shifts
        self.scale = scale

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.keeps_learning = True
        tags.reads_covariates |= self.candidates is None or self.pretrained is not None
        return tags

    @property
    def ensemble_(self) -> EnsembleForecaster:
        """The fitted ensemble of all candidates but a pretrained one."""
        return self._part(EnsembleForecaster)

    @property
    def forecasters_(self) -> dict[str, BaseForecaster]:
        """The members of the combination by name, fitted on the whole series."""
        return self._combination.forecasters_

    @property
    def weights_(self) -> dict[str, float]:
        """Their weights at `horizon`, as last learnt."""
        return self._combination.weights_

    @property
    def step_weights_(self) -> pd.DataFrame:
        """The weights as last learnt, by step and member. Later steps keep the last."""
        return self._combination.step_weights_

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """Each candidate's error, weight, time, and any warning or reason it failed."""
        return self._combination.leaderboard_

    @property
    def validation_rmse_(self) -> float:
        """The combination's error where its weights were learnt: a little too low."""
        is_searched = is_auto(self.ensemble_.weights)
        if is_searched or self.pretrained is not None:
            return self._combination.validation_rmse_
        return self.forecasters_[BATCH].validation_rmse_  # It validates itself.

    @property
    def scale_(self) -> str | None:
        """The scale in use, "log" or None, which is also that of the errors shown."""
        return None if self._part(LogScale) is None else "log"

    @property
    def slow_period_(self) -> int:
        """The period of a smooth cycle of over 60 curves; 1 for none."""
        return round(slow_period(self._studied_series(), self.period_, self.horizon))

    @property
    def trend_(self) -> bool:
        """Whether the level has a clear trend."""
        return has_clear_trend(self._studied_series().panel)

    @property
    def level_shift_(self) -> pd.DataFrame | None:
        """The level shift that is being held after the last curve, or None.

        It has a row for each series that has one: its mean "size", and the time
        "since" which it is measured, at most 14 curves ago.
        """
        check_is_fitted(self)
        shifts = _held_shifts(self.forecaster_)
        table = pd.DataFrame.from_dict(shifts, "index", None, ["size", "since"])
        return table if shifts else None

    def covariate_importance(self) -> pd.DataFrame:
        """Measure what each covariate, and the holidays, are worth.

        This is :func:`~skfts.model_selection.covariate_importance` of the best
        regression among the candidates, on the curves seen so far. Without one, it is
        of the best candidate that reads covariates.

        Returns
        -------
        pandas.DataFrame
            By covariate, the "rmse" without it, and its relative "increase".
        """
        check_is_fitted(self)
        readers = self._readers()
        if not readers:
            raise ValueError("No candidate that reads covariates or holidays has run.")
        # A model that stops learning would blame a covariate for a change of season.
        learning = [model for model in readers if tags_of(model).keeps_learning]
        best = clone((learning or readers)[0]).set_params(horizon=self.horizon)
        series = history_of(self.ensemble_)
        return covariate_importance(with_filling(best), series, n_jobs=self.n_jobs)

    def _readers(self) -> list[BaseForecaster]:
        """Return the candidates that ran and read covariates, the best first."""
        tried = dict(self.ensemble_.forecasters)
        board = self.ensemble_.leaderboard_
        has_run = board["rmse"].notna() | (board["weight"] > 0)
        ranked = [tried.get(name) for name in board.index[has_run]]
        return [m for m in ranked if m is not None and tags_of(m).reads_covariates]

    def _part(self, kind: Any) -> Any:
        """Return the outermost part of a kind that forecasts the main series."""
        check_is_fitted(self)
        return next((p for p in wrapped_by(self) if isinstance(p, kind)), None)

    @property
    def _combination(self) -> Any:
        return self._part(PretrainedBlend | EnsembleForecaster)

    def _studied_series(self) -> Series:
        """Return the fitted curves as the members have seen them."""
        return fullest_series(screened(self.ensemble_, fitted_series(self.ensemble_)))

    def _fit_series(self, series: Series) -> None:
        self._check_parameters(series)
        if self.holidays is not None:
            series = replace(series, holidays=check_holidays(self.holidays, series))
        model, self.period_ = composite_for(self, series)
        self.forecaster_ = Constrained(model, self.bounds, self.horizon).fit(series)
        flags = self._outliers(series) if self.spikes else None
        self.n_spikes_ = 0 if flags is None else int(flags.sum())

        for name, member in self.forecasters_.items():
            if pools_series(member):
                warn_if_unlike(history_of(self.ensemble_), f"Candidate {name!r}")
        if self.holidays is not None or self.target is not None:
            warn_if_unused(series, bool(self._readers()) or self.pretrained is not None)

    def _check_parameters(self, series: Series) -> None:
        check_int(self.horizon, "horizon")
        check_length(
            len(series), 2 * self.horizon + 2, f"a search at horizon {self.horizon}"
        )
        check_choice(self.spikes, "spikes", True, False)
        check_choice(self.level_shifts, "level_shifts", True, False)
        if self.pretrained is not None and self.candidates is not None:
            if tags_of(self).forecasts_volatility:
                raise ValueError(
                    "A pretrained model forecasts curves, not their volatility."
                )
            if NAME in named_candidates(self.candidates):
                raise ValueError(
                    f"Two candidates are called {NAME!r}. Name them apart."
                )

    def _widen(self, series: Series) -> None:
        """Keep the main model, and fit a pooled one for all series that it lacks."""
        if self.candidates is not None:
            return super()._widen(series)
        self._layout, self._history = series.layout, series
        model: Any = self.forecaster_
        series = replace(series, holidays=history_of(model).holidays)
        main, model = np.arange(history_of(model).layout.n_series), model.forecaster_
        if isinstance(model, Groupwise):
            main, model = model.groups_[-1]
        model = with_newcomers(self, series, main, FrozenEstimator(model))
        self.forecaster_ = Constrained(model, self.bounds, self.horizon).fit(series)

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        paths = super()._forecast_series(series, origins, steps)
        if origins[0] and is_still_to_come(series, origins):
            self._warn_of_last_curve(series[: origins[0]])
        return paths

    def _warn_of_last_curve(self, past: Series) -> None:
        flags = self._outliers(past)
        if flags is not None and flags[-1].any():
            warn(
                f"The last curve, {past.time_name(len(past) - 1)}, has "
                f"{flags[-1].sum()} wild value(s) or stuck ones, which the forecast "
                "leaves out. If they begin a new level, it is followed from its third "
                "curve; spikes=False keeps them."
            )
        if self.ensemble_.long_run not in (None, [CLIMATOLOGY]):
            scaled = self._constraints.to_scale(past.without(flags).values)
            warn_if_shock(past.with_values(scaled))

    @property
    def _constraints(self) -> Constraints:
        if hasattr(self, "forecaster_"):
            return self.forecaster_._constraints
        return Constraints(UNBOUNDED if self.bounds is None else self.bounds)


def _held_shifts(model: Any) -> dict[Any, tuple[float, Any]]:
    """Return the level shifts of a composite, each by the model of its series."""
    shifts: dict[Any, tuple[float, Any]] = {}
    for part in wrapped_by(model):
        if isinstance(part, LevelShift):
            return part.held()
        if isinstance(part, Groupwise):
            for _, member in part.groups_:
                names = history_of(member).layout.series_names
                shifts = {k: v for k, v in shifts.items() if k not in names}
                shifts |= _held_shifts(member)
            break
    return shifts
