"""The automatic forecaster."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._core.data.days import is_yearly
from .._core.data.fleets import pick, put
from .._core.data.holidays import check_holidays
from .._core.data.roles import shared_roles, warn_if_unused
from .._core.data.series import Series
from .._core.data.traits import Traits
from .._core.estimator.bounds import UNBOUNDED, check_bounds
from .._core.estimator.groups import (
    Groups,
    advance_groups,
    forecast_groups,
    forecast_groups_under,
    gathered,
)
from .._core.estimator.screening import Screening, without_outliers
from .._core.estimator.stability import warn_if_shock
from .._core.features.causes import explained_rows
from .._core.features.context import with_context
from .._core.features.densities import as_densities
from .._core.features.logs import from_logs, to_logs
from .._core.features.outliers import WINDOW, coded, stuck_rows
from .._core.features.units import warn_if_unlike
from .._core.residuals.store import Replay
from .._core.stats.period import LONGEST_PERIOD
from .._core.stats.trends import has_clear_trend
from .._core.utils.checks import check_choice, check_length, int_or_auto, is_auto
from .._core.utils.typing import Array
from .._core.utils.warn import collected_warnings, warn
from ..base import BaseForecaster
from ..ensemble import EnsembleForecaster
from ..ensemble._trials import first_validation_origin
from ..model_selection import covariate_importance
from ..model_selection._scale import validated_floors
from ..pipeline import with_filling
from ..pretrained import PretrainedForecaster
from ._candidates import (
    BATCH,
    CLIMATOLOGY,
    FEWEST_POOLED,
    drifts,
    is_large_panel,
    named_candidates,
    pooled_model,
    short_list,
)
from ._newcomers import established, joined_replay, with_teachers
from ._pretrained import (
    NAME,
    Blend,
    blended_board,
    blended_replay,
    blended_weights,
    fit_blend,
)
from ._shifts import Normal, find_shifts, fit_normal, hold_shifts, warn_if_dragged

_HALF_LIFE = 90  # Of the errors from which the weights go on learning.
_MOST_STUDIED = 100  # Of the series of a panel.


class AutoForecaster(Screening, BaseForecaster):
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
        What forecasts and their bands keep within. "auto" is zero from below, for as
        long as a series has never been negative. A side may be None, and the lower
        one "auto". A dict gives them by series, and None sets none.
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
    ensemble_ : EnsembleForecaster
        The fitted ensemble of all candidates but a pretrained one.
    forecasters_ : dict
        The members of the combination by name, fitted on the whole series.
    weights_ : dict
        Their weights at `horizon`, as last learnt.
    period_, slow_period_ : int
        The period found, and that of a smooth cycle of over 60 curves; 1 for none.
    trend_ : bool
        Whether the level has a clear trend.
    n_spikes_ : int
        How many of the fitted values were taken as wild.
    validation_rmse_ : float
        The combination's error where its weights were learnt, so a little optimistic.

    Examples
    --------
    >>> from skfts import AutoForecaster
    >>> from skfts.datasets import load_departures
    >>> model = AutoForecaster(verbose=False).fit(load_departures())
    >>> model.period_, list(model.leaderboard_.columns)
    (7, ['rmse', 'weight', 'seconds', 'note'])
    """

    _allow_nan = True
    _is_refitted_on_upgrade = True
    _normal: Normal | None
    _groups: Groups = ()  # That of any newcomers or totals, then that of the others.
    _wants_blocks = _is_batched = False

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

    @property
    def scale_(self) -> str | None:
        """The scale in use, "log" or None, which is also that of the errors shown."""
        check_is_fitted(self)
        return None if self._floors is None else "log"

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """Each candidate's error, weight, time, and any warning or reason it failed."""
        check_is_fitted(self)
        board = self.ensemble_.leaderboard_
        return board if self._blend is None else blended_board(self._blend, board)

    @property
    def step_weights_(self) -> pd.DataFrame:
        """The weights as last learnt, by step and member. Later steps keep the last."""
        check_is_fitted(self)
        weights, share = self.ensemble_.step_weights_, self._pretrained_weight
        return ((1 - share) * weights).assign(**{NAME: share}) if share else weights

    @property
    def level_shift_(self) -> pd.DataFrame | None:
        """The level shift that is being held after the last curve, or None.

        It has a row for each series that has one: its mean "size", and the time
        "since" which it is measured, at most 14 curves ago.
        """
        check_is_fitted(self)
        if self._groups:
            each = [group["model"].level_shift_ for group in self._groups]
            main = pick(self._history[:0], self._groups[1]["numbers"]).layout
            if each[0] is not None:
                each[0] = each[0].drop(main.series_names, errors="ignore")
            held = [shifts for shifts in each if shifts is not None and len(shifts)]
            return pd.concat(held) if held else None
        if self._normal is None:
            return None
        history, rows = self._scaled(self._history), {}
        end, times = np.array([len(history)]), history.labels
        for _, i, level in find_shifts(self._normal, history, end, 1, self._excused):
            row = len(history) - len(level.errors)
            since = row if times is None else times[row]
            rows[history.layout.series_names[i]] = level.shift.mean(), since
        return (
            pd.DataFrame.from_dict(rows, "index", None, ["size", "since"])
            if rows
            else None
        )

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
        learning = [model for model in readers if model._traits.keeps_learning]
        best = clone((learning or readers)[0]).set_params(horizon=self.horizon)
        series = self.ensemble_._seen_series()
        return covariate_importance(with_filling(best), series, n_jobs=self.n_jobs)

    def _readers(self) -> list[BaseForecaster]:
        """Return the candidates that ran and read covariates, the best first."""
        tried = dict(self.ensemble_.forecasters)
        board = self.ensemble_.leaderboard_
        has_run = board["rmse"].notna() | (board["weight"] > 0)
        ranked = [tried.get(name) for name in board.index[has_run]]
        return [m for m in ranked if m is not None and m._traits.reads_covariates]

    @property
    def _traits(self) -> Traits:
        traits = Traits(self.horizon, target=self.target, past_only=self.past_only)
        if self.candidates is None:
            traits = replace(traits, reads_covariates=True, widens=True)
        else:
            given = named_candidates(self.candidates).values()
            inner = [model._traits for model in given]
            traits = shared_roles(traits, inner)
            traits = replace(traits, is_pretrained=any(t.is_pretrained for t in inner))
            traits = replace(
                traits, gives_densities=all(t.gives_densities for t in inner)
            )
            if all(t.spread_loss for t in inner):
                traits = replace(traits, spread_loss=inner[0].spread_loss)
        if self.pretrained is not None:
            traits = replace(traits, reads_covariates=True, is_pretrained=True)
        bounds = UNBOUNDED if self.bounds is None else self.bounds
        traits = replace(traits, keeps_learning=True, bounds=bounds)
        return (
            replace(traits, **self._found) if self.__sklearn_is_fitted__() else traits
        )

    def _note_traits(self) -> None:
        """Spare each later call a visit to every candidate."""
        fitted = self.ensemble_._traits
        self._found: Any = {"n_lags": fitted.n_lags, "kept_leads": fitted.kept_leads}
        if self._floors is not None:
            self._found["log_floors"] = self._floors

    def _fit_series(self, series: Series) -> None:
        self._groups, given = (), series
        if self.holidays is not None:
            series = replace(series, holidays=check_holidays(self.holidays, series))
        check_length(
            len(series), 2 * self.horizon + 2, f"a search at horizon {self.horizon}"
        )
        check_bounds(self.bounds, series)
        check_choice(self.level_shifts, "level_shifts", True, False)
        is_default, n_series = self.candidates is None, series.layout.n_series
        totals = series.layout.details.get("totals", ())
        if is_default and len(totals) and n_series >= FEWEST_POOLED:
            # A few totals can afford the full search, which their parts cannot.
            template = clone(self).set_params(bounds=None)
            each = totals, np.setdiff1d(range(n_series), totals)
            fits = [
                {"numbers": n, "model": clone(template).fit(pick(given, n))}
                for n in each
            ]
            self._join(fits, n_series)
            return
        in_blocks = is_default and (self._wants_blocks or is_large_panel(series))
        if is_default and not in_blocks and np.isnan(series.values).any():
            n_train = first_validation_origin(len(series), self.horizon)
            main = established(series, n_train, bool(is_yearly(series)))
            if 0 < len(main) < n_series:
                model = clone(self).set_params(bounds=None).fit(pick(given, main))
                self._split(given, main, model)
                return
        # Candidates that are given were chosen for the curves as they are.
        is_as_given = self.candidates is not None and is_auto(self.scale)
        self._floors = validated_floors(None if is_as_given else self.scale, series)
        scaled = self._scaled(series)
        is_drifting = is_default and drifts(scaled, self._floors is not None)
        has_empty = not series.has_curve.any(axis=0).all()
        self._is_batched = in_blocks and (
            self._wants_blocks or has_empty or not is_drifting
        )
        if self._is_batched:
            series = self._fit_large_panel(series)
        else:
            series = self._search(series, is_drifting)
        self._note_traits()
        self._blend: Blend | None = None
        if self._pretrained is not None:
            others = self.ensemble_._replay_series(series, np.array([self.horizon]))
            self._blend = fit_blend(self._pretrained, others, series)
            self.validation_rmse_ = self._blend["combined_rmse"]
        self._show_members()
        if self.holidays is not None or self.target is not None:
            is_read = len(self._readers()) > 0 or self._pretrained is not None
            warn_if_unused(series, Traits(reads_covariates=is_read))

    def _split(self, series: Series, main: Array, model: "AutoForecaster") -> None:
        """Leave the `main` series to their model, and fit one for the others."""
        numbers = with_teachers(series.layout.n_series, main)
        some, scale = pick(series, numbers), model.scale_
        if np.isnan(some.panel).all(axis=(0, 1)).any():
            scale = None  # An empty series has no logarithm.
        template = clone(self).set_params(bounds=None, pretrained=None, scale=scale)
        others = {
            "numbers": numbers,
            "model": _in_blocks(template, some),
            "earlier": None,
        }
        with collected_warnings(), suppress(ValueError):  # Errors are then borrowed.
            half = some[: len(model._fitted_series()) // 2]
            others["earlier"] = _in_blocks(template.set_params(scale=None), half)
        self._join([others, {"numbers": main, "model": model}], series.layout.n_series)

    def _join(self, groups: Groups, n_series: int) -> None:
        """Stand for two groups, and show the attributes of the second."""
        self._groups, main, model = groups, groups[1]["numbers"], groups[1]["model"]
        self._found = {k: getattr(model._traits, k) for k in ("n_lags", "kept_leads")}
        self._floors = None
        if (floors := model._traits.log_floors) is not None:
            least = np.fmin.reduce(floors.reshape(-1, len(main)), axis=1)
            self._floors = self._found["log_floors"] = least.repeat(n_series)
            put(self._floors, n_series, main, floors)
        self._show_members()

    def _widen(self, series: Series) -> None:
        main, model = np.arange(self._layout.n_series), copy.copy(self)
        if self._groups:
            main, model = self._groups[1]["numbers"], self._groups[1]["model"]
        self._split(series.in_time(), main, model)
        super()._widen(series)

    def _fit_large_panel(self, series: Series) -> Series:
        """Leave the forecasts to a member that holds only a block of the series."""
        flags = self._fit_screen(series).outliers
        series = with_context(replace(self._scaled(series), outliers=flags))
        self.n_spikes_ = 0 if flags is None else int(flags.sum())
        self._pretrained = self._fit_pretrained(series)
        self._find_cycles(series)
        member = pooled_model(self.period_ if self.period_ > 1 else self.period)
        member.set_params(n_jobs=self.n_jobs, verbose=self.verbose)
        ensemble = EnsembleForecaster([(BATCH, member)], "equal", horizon=self.horizon)
        self.ensemble_ = ensemble.fit(series)
        fitted: Any = ensemble.forecasters_[BATCH]
        self.validation_rmse_ = fitted.validation_rmse_
        self._normal = fit_normal(series, self.period_) if self.level_shifts else None
        return series

    def _find_cycles(self, series: Series, period: int | None = None) -> float:
        """Find those that the validation's first fit can learn. Return the slow one."""
        n_train = first_validation_origin(len(series), self.horizon)
        longest = int(np.clip(n_train // 2 - 1, 1, LONGEST_PERIOD))
        period = int_or_auto(self.period, "period") or period
        self.period_ = period or series.context.period(longest)
        # The fullest series stand for a large panel.
        counts = series.has_curve.sum(axis=0)
        fullest = np.argsort(-counts, kind="stable")[
            : min(_MOST_STUDIED, np.sum(counts > 0))
        ]
        some = with_context(without_outliers(pick(series, np.sort(fullest))))
        slow = some.context.slow_period(self.period_, n_train)
        self.slow_period_, self.trend_ = round(slow), has_clear_trend(some.panel)
        return slow

    def _search(self, series: Series, is_drifting: bool) -> Series:
        """Try the candidates, and return the series as they get it."""
        is_spread = self._traits.spread_loss is not None
        flags = self._fit_screen(series, not is_spread).outliers
        series = replace(self._scaled(series), outliers=flags)
        series = with_context(without_outliers(series))
        self.n_spikes_ = 0 if series.outliers is None else int(series.outliers.sum())
        self._pretrained = self._fit_pretrained(series)  # First, to fail early.
        # Years that are absent by a rule would pass for a period.
        is_of_rates = is_drifting and self._floors is not None
        slow = self._find_cycles(series, 1 if is_of_rates else None)
        is_drifting &= self.period_ == 1
        if self.candidates is None:
            given = int_or_auto(self.period, "period")
            members, roles = short_list(series, given, self.period_, slow, is_drifting)
        else:
            members, roles = named_candidates(self.candidates), {}
        ensemble = EnsembleForecaster(
            list(members.items()),
            **roles,
            half_life=_HALF_LIFE,
            by_step=True,
            standardize=True,
            horizon=self.horizon,
            on_error="skip",
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        self.ensemble_ = ensemble.fit(series)
        for name, member in ensemble.forecasters_.items():
            if member._traits.pools_series:
                warn_if_unlike(series, f"Candidate {name!r}")
        self.validation_rmse_ = ensemble.validation_rmse_
        holds_shifts = self.level_shifts and not (is_spread or is_drifting)
        self._normal = fit_normal(series, self.period_) if holds_shifts else None
        return series

    def _fit_pretrained(self, series: Series) -> BaseForecaster | None:
        if self.pretrained is None:
            return None
        if self._traits.spread_loss:
            raise ValueError(
                "A pretrained model forecasts curves, not their volatility."
            )
        if self.candidates is not None and NAME in named_candidates(self.candidates):
            raise ValueError(f"Two candidates are called {NAME!r}. Name them apart.")
        member = PretrainedForecaster(
            self.pretrained, horizon=self.horizon, verbose=self.verbose
        )
        return member.fit(without_outliers(series))

    @property
    def _pretrained_weight(self) -> float:
        return 0.0 if self._blend is None else self._blend["weight"]

    def _show_members(self) -> None:
        if self._groups:
            main = vars(self._groups[1]["model"])
            shown = [k for k in main if k.endswith("_") and not k.endswith("_in_")]
            self.__dict__.update(
                {k: main[k] for k in (*shown, "_blend", "_pretrained")}
            )
            return
        members, weights = self.ensemble_.forecasters_, self.ensemble_.weights_
        if self._blend is not None and self._pretrained is not None:
            members = members | {NAME: self._pretrained}
            weights = blended_weights(self._blend, weights)
        self.forecasters_ = {name: members[name] for name in weights}
        self.weights_ = weights

    def _stand_in(self) -> BaseForecaster:
        if self._pretrained is None:
            return self
        others = copy.copy(self)
        others.__dict__.update(pretrained=None, _pretrained=None, _blend=None)
        if self._groups:
            each = [
                group | {"model": group["model"]._stand_in()} for group in self._groups
            ]
            others.__dict__["_groups"] = each
        return others

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        if self._groups:
            paths = forecast_groups(self._groups, series, origins, steps)
            return self._bounded(paths, series, origins)
        tamed = self._screened(series)
        paths = self._blended(lambda m: m._forecast_series(tamed, origins, steps))
        paths = self._finished(paths, series, origins)
        if len(origins) == 1:
            self._warn_of_start(series, tamed, int(origins[0]), paths[0])
        return paths

    def _forecast_scenarios(self, series: Series, scenarios: Array) -> Array:
        origins = [len(series) - scenarios.shape[1]]
        if self._groups:
            paths = forecast_groups_under(self._groups, series, scenarios)
            return self._bounded(paths, series, np.resize(origins, len(paths)))
        tamed = self._screened(series)
        paths = self._blended(lambda m: m._forecast_scenarios(tamed, scenarios))
        for path, scenario in zip(paths, scenarios, strict=True):
            [path[:]] = self._finished(
                path[None], series.under(scenario), np.array(origins)
            )
        self._warn_of_start(series, tamed, origins[0], paths.mean(axis=0))
        return paths

    def _blended(self, forecast: Callable[[BaseForecaster], Array]) -> Array:
        paths = forecast(self.ensemble_)
        if self._pretrained is not None and self._pretrained_weight:
            paths += self._pretrained_weight * (forecast(self._pretrained) - paths)
        return paths

    def _warn_of_start(
        self, series: Series, tamed: Series, origin: int, path: Array
    ) -> None:
        """Warn of odd last curves, if this is a forecast of what is still to come."""
        if series.observed[origin:].any():
            return
        _warn_if_wild(series, self._outliers(series), origin - 1)
        if self.ensemble_.long_run not in (None, [CLIMATOLOGY]) and origin:
            warn_if_shock(tamed[:origin])
        if self._normal is not None:
            warn_if_dragged(self._causes, tamed, origin, to_logs(path, self._floors))

    def _finished(self, paths: Array, series: Series, origins: Array) -> Array:
        if self._normal is not None:
            scaled = self._scaled(series)
            paths = hold_shifts(self._normal, scaled, origins, paths, self._excused)
        paths = from_logs(paths, self._floors)
        if self._traits.gives_densities:
            paths = as_densities(paths, series.layout)
        rows = origins[:, None] + np.arange(paths.shape[1])
        paths = self._closed(paths, series, rows, origins[:, None])
        return self._bounded(paths, series, origins)

    def _replay_series(self, series: Series, leads: Array, start: int = 0) -> Replay:
        if not self._traits.kept_leads:
            return self._replay_by_refit(series, leads, start)
        if self._groups:
            replay = joined_replay(self._groups, series, leads, start)
            paths = self._bounded(replay.paths, series, replay.origins)
            return replace(replay, paths=paths, outliers=self._outliers(series))
        tamed = self._screened(series)
        # A shift is held step by step, so the leads between are needed too.
        every = np.arange(1, leads.max() + 1)
        replay = self.ensemble_._replay_series(tamed, every, start)
        if self._blend is not None:
            replay = blended_replay(self._blend, replay)
        paths, origins = replay.paths, replay.origins
        runs = np.split(
            np.arange(len(origins)), np.flatnonzero(np.diff(origins) > 1) + 1
        )
        for run in runs if len(origins) else ():
            finished = self._finished(np.nan_to_num(paths[run]), series, origins[run])
            paths[run] = np.where(np.isnan(paths[run]), np.nan, finished)
        return Replay(series, origins, leads, paths[:, leads - 1], tamed.outliers)

    def _screened(self, series: Series) -> Series:
        """Return what members are given: the scale, the holidays, no wild value."""
        holidays = self.ensemble_._seen_series().holidays
        flags = super()._outliers(series)
        scaled = replace(self._scaled(series), holidays=holidays, outliers=flags)
        # The blocks leave them out one by one, which spares a copy of the panel.
        is_spared = self._is_batched and self._pretrained is None
        return scaled if is_spared else without_outliers(scaled)

    def _outliers(self, series: Series) -> Array | None:
        if self._groups:
            return gathered(self._groups, series, _outliers_of, filler=False)
        flags = super()._outliers(series)
        return (
            self.ensemble_._outliers(self._scaled(series)) if flags is None else flags
        )

    def _excused(self, series: Series) -> Array:
        panel, first = series.panel, self._scaled(self._fitted_series()[:WINDOW]).panel
        is_false = stuck_rows(panel, first, 0) | coded(panel, first).any(axis=1)
        is_left_out = is_false & (self._spike_places is not None)
        return is_left_out | explained_rows(self._causes, series)

    def _advance(self, series: Series, n_back: int = 0) -> None:
        if self._groups:
            advance_groups(self._groups, series, n_back)
        else:
            self._advance_screen(series)
            tamed = self._screened(series.as_history())
            tamed = replace(tamed, n_settled=series.n_settled)
            self.ensemble_._advance(tamed, n_back)
            if self._pretrained is not None:
                self._pretrained._advance(tamed, n_back)
        self._show_members()
        super()._advance(series)


def _in_blocks(template: AutoForecaster, series: Series) -> AutoForecaster:
    """Fit a clone as if the panel were large."""
    model = clone(template)
    vars(model)["_wants_blocks"] = True
    return model.fit(series)


def _outliers_of(model: BaseForecaster, series: Series, _: Any) -> Array | None:
    return model._outliers(series)


def _warn_if_wild(series: Series, flags: Array | None, row: int) -> None:
    if row >= 0 and flags is not None and flags[row].any():
        warn(
            f"The last curve, {series.time_name(row)}, has {flags[row].sum()} wild "
            "value(s) or stuck ones, which the forecast leaves out. If they begin a "
            "new level, it is followed from its third curve; spikes=False keeps them."
        )
