"""The ensemble."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._core.data.roles import listed, shared_roles
from .._core.data.series import Series
from .._core.data.traits import Traits
from .._core.features.units import is_intermittent, relative_scales, warn_if_unlike
from .._core.residuals.store import Replay, extended, replay_of
from .._core.utils.checks import check_choice, check_length, check_real, is_auto
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from .._steps import flatten
from ..base import BaseForecaster, warn_if_spread
from ..preprocessing import CurveImputer
from ._members import by_name, check_members, check_weights, is_dropped
from ._trials import (
    Plan,
    Trial,
    attempt,
    diverges,
    fit_whole,
    plan_validation,
    validate,
)
from ._validated import cross_fitted
from ._weighting import (
    Errors,
    Weighting,
    fading_grams,
    fixed_weighting,
    learners,
    learnt_weighting,
    present_weights,
    step_weights,
    with_long_run,
)

Members = dict[str, BaseForecaster]


class EnsembleForecaster(BaseForecaster):
    """A weighted mean of forecasters.

    By default each member forecasts the last 40% of the series from fits on what
    came before. The weights, which are positive and sum to 1, minimise the error of
    the combination there. Gaps are filled by
    :class:`~skfts.preprocessing.CurveImputer` and left out of the scores. The ensemble
    takes its target and covariates from any member that names them.

    Parameters
    ----------
    forecasters : list or dict of forecasters
        Any skfts forecasters or pipelines, alone or as (name, forecaster). One
        without a name takes that of its class, in lower case. A search reaches a
        member's parameters as ``name__parameter``, and can set `name` itself to
        another forecaster or to "drop".
    weights : "auto", "equal" or list of float, default="auto"
        Learn the weights, share them evenly, or give one for each member. They are
        scaled to sum to 1.
    half_life : float, optional
        Go on learning the weights at `horizon` inside `predict` and `update`, from the
        errors so far, which count half after this many curves. Only for "auto".
    by_step : bool, default=False
        Learn other weights for the other steps of a forecast, up to the 28th, and
        leave out a member whose long forecasts run away. Only for "auto".
    long_run : list of str, optional
        The members that share the weight evenly at steps too far to be validated. They
        take over between the last step that is, and twice that. Only for "auto".
    baseline : str, optional
        A member that keeps the weight at each step, unless the combination beats it
        clearly, by errors that may overlap. Only for "auto".
    standardize : bool, default=False
        Let each series of a panel count alike in the weights, whatever its units.
    horizon : int, optional
        How many steps ahead the members are judged, and `predict` looks; by default
        their own horizon.
    on_error : {"raise", "skip"}, default="raise"
        With "skip", a member that refuses the series is left out, and its error or
        first warning goes to the leaderboard only.
    n_jobs : int, optional
        How many members to fit at once, through joblib.
    verbose : bool or None, default=False
        Show a progress bar; with None, only once a fit has taken a few seconds.

    Attributes
    ----------
    forecasters_ : dict
        The members that have a weight, by name, fitted on the whole series.
    weights_ : dict
        Their weights at `horizon`, as last learnt.
    validation_rmse_ : float
        The combination's error where its weights were learnt, so a little optimistic.
        It is NaN if they were given.

    See Also
    --------
    AutoForecaster : Also chooses the members.

    Examples
    --------
    >>> from skfts import EnsembleForecaster, FARForecaster, NaiveForecaster
    >>> from skfts.datasets import load_departures
    >>> model = EnsembleForecaster(
    ...     [("week", NaiveForecaster("seasonal", 7)), ("far", FARForecaster())]
    ... )
    >>> model = model.set_params(far__order=7).fit(load_departures())
    >>> list(model.weights_), round(sum(model.weights_.values()), 9)
    (['week', 'far'], 1.0)
    """

    _allow_nan = True

    def __init__(
        self,
        forecasters: Any,
        weights: Any = "auto",
        *,
        half_life: float | None = None,
        by_step: bool = False,
        long_run: Any = None,
        baseline: str | None = None,
        standardize: bool = False,
        horizon: int | None = None,
        on_error: str = "raise",
        n_jobs: int | None = None,
        verbose: bool | None = False,
    ) -> None:
        self.forecasters = forecasters
        self.weights = weights
        self.half_life = half_life
        self.by_step = by_step
        self.long_run = long_run
        self.baseline = baseline
        self.standardize = standardize
        self.horizon = horizon
        self.on_error = on_error
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """Each member's error, weight, time, and any warning or reason it failed."""
        check_is_fitted(self)
        board = pd.DataFrame(self._board).set_index("candidate")
        return board.sort_values("rmse", kind="stable")

    @property
    def step_weights_(self) -> pd.DataFrame:
        """The weights of the fit, by step and member. Later steps keep the last."""
        check_is_fitted(self)
        weights = step_weights(self._weighting, self._weighting["leads"][-1])
        steps = pd.RangeIndex(1, len(weights) + 1, name="step")
        return pd.DataFrame(weights, steps, self._weighting["names"])

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters.

        Parameters
        ----------
        deep : bool, default=True
            Include each member by name, and its parameters.

        Returns
        -------
        dict
            The values, by name.
        """
        params = super().get_params(deep=False)
        for name, member in by_name(self.forecasters) if deep else ():
            params.setdefault(name, member)
            if isinstance(member, BaseForecaster):
                params |= {f"{name}__{k}": v for k, v in member.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, or replace members by name.

        Parameters
        ----------
        **params : dict
            Any of the keys of `get_params`.

        Returns
        -------
        self : object
            The ensemble.
        """
        self.forecasters = params.pop("forecasters", self.forecasters)
        pairs = by_name(self.forecasters)
        replaced = {name for name, _ in pairs if name in params}
        replaced -= set(self.get_params(deep=False))
        if replaced:
            self.forecasters = [
                (name, params.pop(name) if name in replaced else member)
                for name, member in pairs
            ]
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.on_error == "raise" and any(
            get_tags(member).input_tags.positive_only
            for _, member in by_name(self.forecasters)
            if isinstance(member, BaseForecaster)
        )
        return tags

    @property
    def _is_refitted_on_upgrade(self) -> bool:  # type: ignore[override]
        return self.half_life is not None

    @property
    def _traits(self) -> Traits:
        given = [member._traits for member in check_members(self.forecasters).values()]
        horizons = sorted({traits.horizon for traits in given}, key=str)
        if self.horizon is None and len(horizons) > 1:
            raise ValueError(
                f"The forecasters have the horizons {horizons}. Set the ensemble's own."
            )
        horizon = horizons[0] if self.horizon is None else self.horizon
        losses = {traits.spread_loss for traits in given}
        spread_loss = losses.pop() if len(losses) == 1 else None
        is_shared = len({repr(traits.bounds) for traits in given}) == 1
        traits = replace(
            shared_roles(Traits(horizon, spread_loss=spread_loss), given),
            bounds=given[0].bounds if is_shared else None,
            keeps_learning=self.half_life is not None
            or any(traits.keeps_learning for traits in given),
            is_pretrained=any(traits.is_pretrained for traits in given),
            gives_densities=all(traits.gives_densities for traits in given),
        )
        if not self.__sklearn_is_fitted__():
            return traits
        fitted = [member._traits for member in self._members.values()]
        n_lags = max(t.n_lags for t in fitted)
        depth = 0 if self._validated is None else 1 + self._validated["paths"].shape[1]
        is_in_logs = all(t.log_floors is not None for t in fitted)
        floors = fitted[0].log_floors if is_in_logs else None
        return replace(traits, n_lags=n_lags, kept_leads=depth, log_floors=floors)

    def _fit_series(self, series: Series) -> None:
        check_choice(self.on_error, "on_error", "raise", "skip")
        check_choice(self.by_step, "by_step", True, False)
        if self.half_life is not None:
            check_real(self.half_life, "half_life", 1, also="None")
        horizon = self._traits.horizon
        members = {
            name: clone(member).set_params(horizon=horizon)
            for name, member in check_members(self.forecasters).items()
        }
        long_run = listed(self.long_run)
        for role in ("long_run", "baseline"):
            named = set(listed(getattr(self, role)))
            if unknown := named - set(dict(by_name(self.forecasters))):
                raise ValueError(f"{role} names {unknown.pop()!r}, which is no member.")
        if is_auto(self.weights) or not self._traits.spread_loss:
            for member in members.values():
                warn_if_spread(member, "An ensemble")
        needs_filling = not all(map(_sees_gaps, members.values()))
        self._imputer: Any = CurveImputer().fit(series) if needs_filling else None
        filled = self._filled(series)
        inputs = {k: series if _sees_gaps(m) else filled for k, m in members.items()}
        self._board: dict[str, Any] = {
            "candidate": list(members),
            "seconds": np.zeros(len(members)),
            "note": [""] * len(members),
        }
        errors: Errors = {}
        if is_auto(self.weights):
            plan, forecasts = self._validate(members, series, inputs)
            errors = {
                name: {
                    k: series.values[plan.rows(k)] - own[k]
                    for k in (horizon, *plan.leads)
                }
                for name, own in forecasts.items()
            }
            usable, scale = list(errors), self._error_scale(series)
            # Events are all that an intermittent series has, so they count in full.
            robust = bool(is_intermittent(series.panel).mean() < 0.5)
            learn = partial(
                learnt_weighting, horizon, scale, self.half_life, robust, self.baseline
            )
        else:
            given = self._given_weights()
            usable = [name for name in members if given[name]]

        def weigh(names: list[str]) -> Weighting:
            if not errors:
                return fixed_weighting({name: given[name] for name in names})
            weighting = learn({name: errors[name] for name in names})
            return with_long_run(weighting, [k for k in long_run if k in names])

        usable = self._fit_members(members, usable, inputs, weigh)
        self._validated = None
        if errors and self.by_step and horizon == 1:
            self._validated = cross_fitted(
                plan, forecasts, {k: errors[k] for k in usable}, learn
            )
        self._show_weights(self._weighting.get("gram"))
        self._summarise({name: by_lead[horizon] for name, by_lead in errors.items()})

    def _error_scale(self, series: Series) -> Array:
        """Return what each value's errors are divided by, which brings them below 1."""
        units = np.ones(series.layout.n_values)
        if check_choice(self.standardize, "standardize", True, False):
            units = relative_scales(series)
        else:
            warn_if_unlike(series, "The weighing of an ensemble")
        return units * (np.nanmax(np.abs(series.values / units)) or 1.0)

    def _given_weights(self) -> dict[str, float]:
        pairs = by_name(self.forecasters)
        weights = check_weights(self.weights, [not is_dropped(m) for _, m in pairs])
        return dict(zip(dict(pairs), weights.tolist(), strict=True))

    def _validate(
        self, members: Members, observed: Series, inputs: dict[str, Series]
    ) -> tuple[Plan, dict[str, dict[int, Array]]]:
        horizon = self._traits.horizon
        check_length(len(observed), 2 * horizon + 2, f"a search at horizon {horizon}")
        has_learners = any(m._traits.keeps_learning for m in members.values())
        plan = plan_validation(observed, horizon, self.by_step, has_learners)
        if np.isnan(observed.values[plan.rows(horizon)]).all():
            raise ValueError(
                "The last curves are all NaN, so nothing can be scored. Drop them."
            )
        task = partial(validate, plan)
        return plan, self._try_each(task, members, inputs, self.verbose)

    def _fit_members(
        self,
        members: Members,
        usable: list[str],
        inputs: dict[str, Series],
        weigh: Callable[[list[str]], Weighting],
    ) -> list[str]:
        """Fit those that get a weight, without any that fail. Name those weighed."""
        fits: Members = {}
        while usable:
            self._weighting = weigh(usable)
            chosen = self._weighting["names"]
            pending = {name: members[name] for name in chosen if name not in fits}
            fits |= self._try_each(fit_whole, pending, inputs, False)
            failed = set(chosen) - set(fits)
            if self.by_step and is_auto(self.weights):
                fresh = {name: fits[name] for name in pending if name in fits}
                failed |= self._diverging(fresh, inputs, usable)
            if not failed:
                self._members = {name: fits[name] for name in chosen}
                return usable
            usable = [name for name in usable if name not in failed]
        notes = zip(members, self._board["note"], strict=True)
        reasons = " ".join(f"{name}: {note}" for name, note in notes)
        raise ValueError(f"No candidate could run. {reasons}")

    def _diverging(
        self, fits: Members, inputs: dict[str, Series], usable: list[str]
    ) -> set[str]:
        """Name and note the fits that run away, unless no other member is left."""
        names = {name for name, fit in fits.items() if diverges(fit, inputs[name])}
        if names == set(usable):
            return set()
        for name in names:
            row = self._board["candidate"].index(name)
            self._board["note"][row] = "Left out: its long forecasts run away."
        return names

    def _try_each(
        self,
        task: Callable[[BaseForecaster, Series], Any],
        members: Members,
        inputs: dict[str, Series],
        verbose: bool | None,
    ) -> dict[str, Any]:
        """Return the results of the members that succeed, and note the rest."""
        jobs = [(task, member, inputs[name]) for name, member in members.items()]
        trials = run_jobs(attempt, jobs, self.n_jobs, verbose, "candidates")
        results = {}
        for name, trial in zip(members, trials, strict=True):
            row = self._board["candidate"].index(name)
            self._board["seconds"][row] += trial.seconds
            self._board["note"][row] = trial.note
            if self.on_error == "raise":
                _pass_on(name, trial)
            if trial.error is None:
                results[name] = trial.result
        return results

    def _summarise(self, errors: dict[str, Array]) -> None:
        names, work = self._board["candidate"], self._board
        self.validation_rmse_ = np.nan
        if errors:
            fitted = present_weights(self._weighting, None)
            shares = zip(self._members, fitted, strict=True)
            combined = sum(w * errors[name] for name, w in shares if w)
            self.validation_rmse_ = _size(combined)
        self._board = {
            "candidate": names,
            "rmse": np.array(
                [_size(errors[k]) if k in errors else np.nan for k in names]
            ),
            "weight": np.array([self.weights_.get(name, 0.0) for name in names]),
        } | work

    def _show_weights(self, gram: Array | None) -> None:
        present = zip(
            self._members, present_weights(self._weighting, gram), strict=True
        )
        self.weights_ = {name: float(weight) for name, weight in present if weight}
        self.forecasters_ = {name: self._members[name] for name in self.weights_}

    def _filled(self, series: Series, done: Series | None = None) -> Series:
        # Models of spread skip gaps themselves.
        is_whole = self._imputer is None or not np.isnan(series.values).any()
        if is_whole or self._traits.spread_loss:
            return series
        return self._imputer._transform_series(series, done)

    def _inputs(self, series: Series, n_read: int) -> dict[str, Series]:
        """Return the series for each member, with the gaps in its first rows filled."""
        inputs = dict.fromkeys(self._members, series)
        blind = [name for name, model in self._members.items() if not _sees_gaps(model)]
        if blind:
            past = series[: max(n_read, 1)]
            filled = self._filled(past, self._members[blind[0]]._seen_series())
            if filled is not past:
                inputs |= dict.fromkeys(blind, series.with_values(filled.values))
        return inputs

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        end = int(origins.max())
        return self._combined(series, self._inputs(series, end), origins, steps, end)[0]

    def _forecast_scenarios(self, series: Series, scenarios: Array) -> Array:
        count, steps, _ = scenarios.shape
        origin = len(series) - steps
        inputs, origins = self._inputs(series, origin), np.array([origin])
        weights, _, _ = self._weights_at(
            series, inputs, origins, steps, end=origin, also=origins[:0]
        )
        paths = np.zeros((count, steps, series.values.shape[1]))
        for name, member, shares in self._weighed(weights):
            n = shares.shape[1]
            own = member._forecast_scenarios(
                inputs[name][: origin + n], scenarios[:, :n]
            )
            paths[:, :n] += shares * own
        return paths

    def _combined(
        self,
        series: Series,
        inputs: dict[str, Series],
        origins: Array,
        steps: int,
        end: int,
    ) -> tuple[Array, Array | None]:
        """Return the paths, and what the weights are learnt from after `end` rows."""
        also = origins if steps == self._weighting["horizon"] else origins[:0]
        weights, gram, ready = self._weights_at(
            series, inputs, origins, steps, end, also
        )
        paths = np.zeros((len(origins), steps, series.values.shape[1]))
        for name, member, shares in self._weighed(weights):
            n, own = shares.shape[1], ready.get(name)
            if own is None:
                own = member._forecast_series(inputs[name], origins, n)
            paths[:, :n] += shares * own[:, :n]
        return paths, gram

    def _weights_at(
        self,
        series: Series,
        inputs: dict[str, Series],
        origins: Array,
        steps: int,
        end: int,
        also: Array,
    ) -> tuple[Array, Array | None, dict[str, Array]]:
        """Return them by origin, step and member, with the results of `_grams`."""
        weights = np.tile(step_weights(self._weighting, steps), (len(origins), 1, 1))
        horizon = self._weighting["horizon"]
        if "gram" not in self._weighting or steps < horizon:
            return weights, None, {}
        grams, ready = self._grams(series, inputs, np.append(origins, end), also)
        for own, gram in zip(weights, grams, strict=False):
            own[horizon - 1] = present_weights(self._weighting, gram)
        return weights, grams[-1], ready

    def _weighed(self, weights: Array) -> Iterator[tuple[str, BaseForecaster, Array]]:
        """Yield each member that counts, with its weights up to its last step."""
        for i, (name, member) in enumerate(self._members.items()):
            if len(steps := np.flatnonzero(weights[..., i].any(axis=0))):
                is_stepwise = not member._traits.is_pretrained
                n = steps[-1] + 1 if is_stepwise else weights.shape[1]
                yield name, member, weights[:, :n, [i]]

    def _replay_series(self, series: Series, leads: Array, start: int = 0) -> Replay:
        if self._validated is None:
            return super()._replay_series(series, leads, start)
        kept, new = self._validated, self._not_kept(series)
        if len(new):
            kept = extended(kept, series, self._forecast_series(series, new, 1)[:, 0])
        return replay_of(kept, series, leads, self._n_fitted, start)

    def _grams(
        self, series: Series, inputs: dict[str, Series], origins: Array, also: Array
    ) -> tuple[Array, dict[str, Array]]:
        """Return the products of the errors known at each origin.

        The members' paths from the origins in `also` come with them, since a member
        that keeps learning would otherwise learn everything twice.
        """
        weighting = self._weighting
        start, gram = self._n_fitted - int(series.positions[0]), weighting["gram"]
        if latest := next(self._states_up_to(series, origins.min()), None):
            start, gram = latest["n_rows"], latest["gram"]
        rows, horizon = np.arange(start, origins.max()), weighting["horizon"]
        if len(rows) == 0:
            return np.tile(gram, (len(origins), 1, 1)), {}
        observed = np.where(series.observed[rows, None], series.values[rows], np.nan)
        every, errors, ready = np.union1d(rows - horizon + 1, also), [], {}
        for name in learners(weighting):
            paths = self._members[name]._forecast_series(inputs[name], every, horizon)
            errors.append(observed - paths[every.searchsorted(rows - horizon + 1), -1])
            if len(also):
                ready[name] = paths[every.searchsorted(also)]
        grams = fading_grams(weighting, gram, errors)
        return grams[np.maximum(origins - start, 0)], ready

    def _advance(self, series: Series, n_back: int = 0) -> None:
        n_rows, horizon = len(series), self._weighting["horizon"]
        inputs, new = self._inputs(series, n_rows), self._not_kept(series)
        paths, gram = self._combined(series, inputs, new, horizon, n_rows)
        # The next error is that of a forecast made `horizon` rows before it.
        for name, member in self._members.items():
            member._advance(inputs[name], max(n_back, horizon - 1))
        if self._imputer is not None:
            self._imputer._advance(series)
        if self._validated is not None:
            self._validated = extended(self._validated, series, paths[:, 0])
        if gram is not None:
            self._keep_state({"n_rows": n_rows, "gram": gram}, series)
        self._show_weights(gram)
        super()._advance(series)

    def _outliers(self, series: Series) -> Array | None:
        flags: Any = True
        for member in self._members.values():
            if (own := member._outliers(series)) is None:
                return None
            flags = flags & own
        return flags

    def _not_kept(self, series: Series) -> Array:
        """Return the rows after the fit whose forecasts the store lacks."""
        if self._validated is None:
            return np.arange(0)
        n_kept = self._validated["first"] + len(self._validated["ahead"])
        n_fitted = self._n_fitted - int(series.positions[0])
        return np.arange(max(min(series.n_settled, n_kept), n_fitted), len(series))


def _sees_gaps(member: BaseForecaster) -> bool:
    """Tell whether filled values would teach a member wrong effects of covariates."""
    steps = (step for _, step in flatten(getattr(member, "steps", [])))
    # A step that takes gaps may only pass them on, to one that does not.
    exposed = takewhile(lambda step: not isinstance(step, CurveImputer), steps)
    takes_gaps = all(get_tags(own).input_tags.allow_nan for own in (member, *exposed))
    return member._traits.reads_covariates and takes_gaps


def _pass_on(name: str, trial: Trial) -> None:
    if trial.error is not None:
        raise ValueError(f"Forecaster {name!r} failed. {trial.error}") from trial.error
    for notice in dict.fromkeys(trial.notices):
        warn(f"Forecaster {name!r}: {notice.message}", notice.category)


def _size(errors: Any) -> float:
    return float(np.sqrt(np.nanmean(np.square(errors))))
