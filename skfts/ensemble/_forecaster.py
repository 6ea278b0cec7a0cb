"""The ensemble."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._core.data.placement import n_shared_rows
from .._core.data.roles import listed
from .._core.data.series import Series
from .._core.estimator.base import history_of
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.constraints import Constraints
from .._core.estimator.snapshots import valid_state
from .._core.estimator.tags import (
    CurveTags,
    forecasters_in,
    horizon_of,
    members_of,
    tags_of,
)
from .._core.features.units import is_intermittent, relative_scales
from .._core.residuals.store import Kept, Residuals, extended, later_half, replay_of
from .._core.stats.linalg import rms
from .._core.storage.releases import LAST_PLAIN_FORMAT
from .._core.utils.checks import check_choice, check_length, check_real, is_auto
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from .._steps import flatten
from ..base import BaseForecaster, warn_if_volatility
from ..preprocessing import CurveImputer
from ..pretrained._forecaster import holds_pretrained
from ._members import by_name, check_members, check_weights, is_dropped
from ._trials import (
    Forecasts,
    Plan,
    Trial,
    attempt,
    diverges,
    plan_validation,
    validate_and_fit,
)
from ._validated import combine_validation
from ._weighting import Loss, Weighting, baseline_shares, best_weights, with_long_run

Members = dict[str, BaseForecaster]


@dataclass(frozen=True, eq=False)
class LearntSums:
    """The sums of the products of the members' errors, at the last of `n_rows`.

    They are by origin, of which the last is the one that comes next.
    """

    n_rows: int
    sums: Array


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
        Go on learning the weights inside `predict` and `update`, from the errors so
        far, which count half after this many curves. Only for "auto".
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

    _weighting: Weighting
    _sums: Array | None = None  # Of the errors' products in the fit, if it weighed any.
    _validated: Kept | None
    _state: LearntSums | None = None
    _shared: Constraints | None = None  # By the fitted members.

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
        board["weight"] = [self.weights_.get(name, 0.0) for name in board.index]
        return board.sort_values("rmse", kind="stable")

    @property
    def step_weights_(self) -> pd.DataFrame:
        """The weights as last learnt, by step and member. Later steps keep the last."""
        check_is_fitted(self)
        weights = self._latest_weights(len(self._weighting.fixed))
        steps = pd.RangeIndex(1, len(weights) + 1, name="step")
        return pd.DataFrame(weights, steps, list(self._members))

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

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.keeps_learning |= self.half_life is not None
        tags.input_tags.allow_nan = True
        tags.input_tags.positive_only = self.on_error == "raise" and any(
            tags_of(member).input_tags.positive_only for member in members_of(self)
        )
        return tags

    @property
    def _is_refitted_on_upgrade(self) -> bool:  # type: ignore[override]
        return self.half_life is not None

    @property
    def _constraints(self) -> Constraints:
        return self._shared or _shared_constraints(forecasters_in(self))

    def _fit_series(self, series: Series) -> None:
        check_choice(self.on_error, "on_error", "raise", "skip")
        check_choice(self.by_step, "by_step", True, False)
        if self.half_life is not None:
            check_real(self.half_life, "half_life", 1, also="None")
        horizon = horizon_of(self)
        members = {
            name: clone(member).set_params(horizon=horizon)
            for name, member in check_members(self.forecasters).items()
        }
        for role in ("long_run", "baseline"):
            named = set(listed(getattr(self, role)))
            if unknown := named - set(dict(by_name(self.forecasters))):
                raise ValueError(f"{role} names {unknown.pop()!r}, which is no member.")
        if is_auto(self.weights) or not tags_of(self).forecasts_volatility:
            for member in members.values():
                warn_if_volatility(member, "An ensemble")
        needs_filling = not all(map(_sees_gaps, members.values()))
        self._imputer: Any = CurveImputer().fit(series) if needs_filling else None
        filled = self._filled(series)
        inputs = {k: series if _sees_gaps(m) else filled for k, m in members.items()}
        self._sums, self._validated, self.validation_rmse_ = None, None, np.nan
        if is_auto(self.weights):
            self._fit_weights(members, series, inputs)
        else:
            given = self._given_weights()
            weighed = {name: member for name, member in members.items() if given[name]}
            self._fit_members(weighed, None, inputs)
            weights = np.array([[given[name] for name in self._members]])
            self._weighting = Weighting(weights / weights.sum())
        self._shared = _shared_constraints(self._members.values())
        self._show_weights()

    def _fit_weights(
        self, members: Members, series: Series, inputs: dict[str, Series]
    ) -> None:
        """Validate and fit the members, and learn their weights from the validation."""
        horizon = horizon_of(self)
        check_length(len(series), 2 * horizon + 2, f"a search at horizon {horizon}")
        has_learners = any(tags_of(m).keeps_learning for m in members.values())
        self._plan = plan = plan_validation(series, horizon, self.by_step, has_learners)
        observed = series.values[plan.first + horizon - 1 :]
        if np.isnan(observed).all():
            raise ValueError(
                "The last curves are all NaN, so nothing can be scored. Drop them."
            )
        validated = self._fit_members(members, plan, inputs)
        forecasts = [validated[name] for name in self._members]

        # Events are all that an intermittent series has, so they count in full.
        is_robust = bool(is_intermittent(series.panel).mean() < 0.5)
        decay = 0.5 ** (1 / (self.half_life or np.inf))
        self._loss = Loss(self._error_scale(series), is_robust, decay)
        products = self._loss.products(plan, series, forecasts)
        sums = self._loss.running_sums(np.zeros(products.shape[1:]), products)
        self._sums = sums[-1].copy()

        names, fixed = list(self._members), np.zeros(products.shape[1:3])
        if self.baseline in names:
            column, [weights] = names.index(self.baseline), best_weights(sums[-1:])
            fixed[:, column] = baseline_shares(products, weights, column)
        if (is_long_run := np.isin(names, listed(self.long_run))).any():
            fixed = with_long_run(fixed, is_long_run)
        self._weighting = Weighting(fixed, 1 if self.by_step else horizon)

        errors = {
            name: observed - by_lead[horizon - 1][: len(observed)]
            for name, by_lead in validated.items()
        }
        self._board["rmse"] = [rms(errors.get(name, np.nan)) for name in members]
        weights = self._weighting.weights(sums[-1:], horizon)[0, -1]
        combined = np.tensordot(weights, [errors[name] for name in names], 1)
        self.validation_rmse_ = rms(combined)
        if self.by_step and horizon == 1:
            middle = later_half(observed)
            self._validated = combine_validation(
                self._weighting, plan, self._loss, forecasts, products, middle
            )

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

    def _fit_members(
        self, members: Members, plan: Plan | None, inputs: dict[str, Series]
    ) -> dict[str, Forecasts]:
        """Keep the fits that succeed, start the leaderboard, return any forecasts."""
        task = partial(validate_and_fit, plan)
        jobs = [(task, member, inputs[name]) for name, member in members.items()]
        outcomes = run_jobs(attempt, jobs, self.n_jobs, self.verbose, "candidates")
        trials = dict(zip(members, outcomes, strict=True))
        for name, trial in trials.items() if self.on_error == "raise" else ():
            _pass_on(name, trial)
        notes = {name: trial.note for name, trial in trials.items()}
        results = {
            k: trial.result for k, trial in trials.items() if trial.error is None
        }
        if not results:
            reasons = " ".join(f"{name}: {note}" for name, note in notes.items())
            raise ValueError(f"No candidate could run. {reasons}")

        self._members = {name: fit for name, (_, fit) in results.items()}
        if plan is not None and self.by_step:
            runaways = [
                k for k, fit in self._members.items() if diverges(fit, inputs[k])
            ]
            for name in runaways if len(runaways) < len(results) else ():
                notes[name] = "Left out: its long forecasts run away."
                del self._members[name]
        self._board: dict[str, Any] = {
            "candidate": list(members),
            "rmse": np.nan,
            "weight": 0.0,
            "seconds": [trial.seconds for trial in trials.values()],
            "note": list(notes.values()),
        }
        return {name: forecasts for name, (forecasts, _) in results.items()}

    def _latest_weights(self, steps: int) -> Array:
        """Return them as last learnt, by step and member."""
        sums = self._sums if self._state is None else self._state.sums[-1]
        return self._weighting.weights(None if sums is None else sums[None], steps)[0]

    def _show_weights(self) -> None:
        weights = self._latest_weights(horizon_of(self))[-1]
        shares = zip(self._members, weights.tolist(), strict=True)
        self.weights_ = {name: share for name, share in shares if share}
        self.forecasters_ = {name: self._members[name] for name in self.weights_}

    def _filled(self, series: Series, done: Series | None = None) -> Series:
        # Models of volatility skip gaps themselves.
        is_whole = self._imputer is None or not np.isnan(series.values).any()
        if is_whole or tags_of(self).forecasts_volatility:
            return series
        return self._imputer._transform_series(series, done)

    def _inputs(self, series: Series, n_read: int) -> dict[str, Series]:
        """Return the series for each member, with the gaps in its first rows filled."""
        inputs = dict.fromkeys(self._members, series)
        blind = [name for name, model in self._members.items() if not _sees_gaps(model)]
        if blind:
            past = series[: max(n_read, 1)]
            filled = self._filled(past, history_of(self._members[blind[0]]))
            if filled is not past:
                inputs |= dict.fromkeys(blind, series.with_values(filled.values))
        return inputs

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        inputs = self._inputs(series, int(origins.max()))
        sums, ready = self._sums_at(series, inputs, origins, steps)
        return self._combined(inputs, origins, steps, sums, ready)

    def _combined(
        self,
        inputs: dict[str, Series],
        origins: Array,
        steps: int,
        sums: Array | None,
        ready: dict[str, Array],
    ) -> Array:
        """Weigh the members' paths, of which some first steps may be `ready`."""
        paths = np.zeros((len(origins), steps, self._layout.n_values))
        for name, member, shares in self._weighed(sums, steps):
            n = shares.shape[1]
            if name in ready and n <= ready[name].shape[1]:
                paths[:, :n] += shares * ready[name][: len(origins), :n]
            else:
                paths[:, :n] += shares * member._forecast_series(
                    inputs[name], origins, n
                )
        return paths

    def _weighed(
        self, sums: Array | None, steps: int
    ) -> Iterator[tuple[str, BaseForecaster, Array]]:
        """Yield each member that counts, with its weights up to its last step."""
        weights = self._weighting.weights(sums, steps)
        for i, (name, member) in enumerate(self._members.items()):
            if len(counted := np.flatnonzero(weights[..., i].any(axis=0))):
                is_stepwise = not holds_pretrained(member)
                n = counted[-1] + 1 if is_stepwise else steps
                yield name, member, weights[:, :n, [i]]

    def _residuals(
        self, series: Series, leads: Array, start: int = 0
    ) -> Residuals | None:
        if self._validated is None:
            return None
        kept, new = self._validated, self._not_kept(series)
        if len(new):
            kept = extended(kept, series, self._forecast_series(series, new, 1)[:, 0])
        return replay_of(kept, series, leads, self._n_fitted, start)

    def _sums_at(
        self, series: Series, inputs: dict[str, Series], origins: Array, steps: int
    ) -> tuple[Array | None, dict[str, Array]]:
        """Return the sums known at each origin, for the leads that so many steps need.

        The members' paths up to the horizon are made on the way, and come too. A member
        that keeps learning would otherwise learn everything once more.
        """
        if self._sums is None:
            return None, {}
        start = n_fitted = self._n_fitted - int(series.positions[0])
        sums, end = self._sums[None], int(origins.max())
        state = valid_state(self, series, len(series))
        if state and origins.min() > state.n_rows - len(state.sums):
            start, sums = state.n_rows, state.sums
        of_origin = np.maximum(origins - start + len(sums) - 1, 0)
        if self.half_life is None:
            return sums, {}
        if end <= start:
            return sums[of_origin], {}

        horizon = self._plan.horizon
        first = max(start - self._plan.path_length + 1, n_fitted)
        plan = replace(
            self._plan,
            rows=range(start, end),
            first=first,
            stop=end + 1,
            end_of_fit=n_fitted,
            n_leads=int(np.clip(steps, horizon, self._plan.n_leads)),
        )
        forecasts = {
            name: plan.forecasts(member, replace(inputs[name], scenarios=None))
            for name, member in self._members.items()
        }
        products = self._loss.products(plan, series, list(forecasts.values()))
        sums = sums[:, : plan.n_leads]
        running = np.concatenate(
            [sums[:-1], self._loss.running_sums(sums[-1], products)]
        )
        ready = {}
        if origins.min() >= start and series.scenarios is None:
            at = plan.origins(1).searchsorted(origins)
            ready = {k: np.stack(v[:horizon], axis=1)[at] for k, v in forecasts.items()}
        return running[of_origin], ready

    def _update(self, series: Series, n_back: int = 0) -> None:
        inputs, new = self._inputs(series, len(series)), self._not_kept(series)
        learns = self._sums is not None and self.half_life is not None
        n_leads = self._plan.n_leads if learns else 1
        state = valid_state(self, series, len(series))
        since = np.arange(state.n_rows if state else self._n_fitted, len(series) + 1)
        sums, ready = self._sums_at(series, inputs, np.append(new, since), n_leads)
        if sums is not None and self._validated is not None and len(new):
            ahead = self._combined(inputs, new, 1, sums[: len(new)], ready)[:, 0]
            self._validated = extended(self._validated, series, ahead)
        if sums is not None and learns:
            latest = [*(state.sums[:-1] if state else ()), *sums[len(new) :]]
            self._state = LearntSums(len(series), np.array(latest[-n_back - 1 :]))
            self._show_weights()
        # The next errors are of forecasts from up to so many rows back.
        n_back = max(n_back, n_leads - 1)
        for name, member in self._members.items():
            member._update(inputs[name], n_back)
        if self._imputer is not None:
            self._imputer._update(series)
        super()._update(series)

    def _outliers(self, series: Series) -> Array | None:
        flags: Any = True
        for member in self._members.values():
            if (flagged := member._outliers(series)) is None:
                return None
            flags = flags & flagged
        return flags

    def _migrate(self, stored_format: int) -> None:
        if stored_format > LAST_PLAIN_FORMAT:
            return
        # The weights were held for a few leads, and linear in their logarithm between.
        stored = self.__dict__["_weighting"]
        leads, steps = (
            np.log(stored["leads"]),
            np.log(1 + np.arange(stored["leads"][-1])),
        )
        columns = [np.interp(steps, leads, column) for column in stored["weights"].T]
        self._weighting = Weighting(np.column_stack(columns))
        self._shared = _shared_constraints(self._members.values())

    def _not_kept(self, series: Series) -> Array:
        """Return the rows after the fit whose forecasts the store lacks."""
        if self._validated is None:
            return np.arange(0)
        n_kept = self._validated["first"] + len(self._validated["ahead"])
        n_fitted = self._n_fitted - int(series.positions[0])
        return np.arange(
            max(min(n_shared_rows(self._history, series), n_kept), n_fitted),
            len(series),
        )


def _shared_constraints(members: Iterable[BaseForecaster]) -> Constraints:
    """Return those that all members have, and so any mean of them."""
    each = [member._constraints for member in members]
    is_in_logs = all(one.log_floors is not None for one in each)
    return Constraints(
        each[0].bounds if len({repr(one.bounds) for one in each}) == 1 else None,
        is_density=all(one.is_density for one in each),
        log_floors=each[0].log_floors if each and is_in_logs else None,
    )


def _sees_gaps(member: BaseForecaster) -> bool:
    """Tell whether filled values would teach a member wrong effects of covariates."""
    steps = (step for _, step in flatten(getattr(member, "steps", [])))
    # A step that takes gaps may only pass them on, to one that does not.
    exposed = takewhile(lambda step: not isinstance(step, CurveImputer), steps)
    takes_gaps = all(get_tags(part).input_tags.allow_nan for part in (member, *exposed))
    return tags_of(member).reads_covariates and takes_gaps


def _pass_on(name: str, trial: Trial) -> None:
    if trial.error is not None:
        raise ValueError(f"Forecaster {name!r} failed. {trial.error}") from trial.error
    for notice in dict.fromkeys(trial.notices):
        warn(f"Forecaster {name!r}: {notice.message}", notice.category)
