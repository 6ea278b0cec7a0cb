"""The ensemble."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_choice, check_length, is_auto
from .._core.interface import Traits
from .._core.linalg import ROUNDING
from .._core.parallel import run_jobs
from .._core.series import Series
from .._core.typing import Array
from .._core.warn import warn
from .._core.weights import combination_weights
from ..base import BaseForecaster, warn_if_spread
from ..preprocessing import CurveImputer
from ._members import by_name, check_members, check_weights, is_dropped
from ._trials import Trial, attempt, fit_whole, validate


class EnsembleForecaster(BaseForecaster):
    """A weighted mean of forecasters.

    By default each member forecasts the last 40% of the series from fits on what
    came before. The weights, which are positive and sum to 1, minimise the error of
    the combination there. Gaps are filled by
    :class:`~skfts.preprocessing.CurveImputer` and left out of the scores.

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
        Their weights.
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
        horizon: int | None = None,
        on_error: str = "raise",
        n_jobs: int | None = None,
        verbose: bool | None = False,
    ) -> None:
        self.forecasters = forecasters
        self.weights = weights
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
        if not self.__sklearn_is_fitted__():
            return Traits(horizon, spread_loss=spread_loss)
        fitted = [member._traits for member in self.forecasters_.values()]
        floor = sum(
            weight * traits.floor
            for weight, traits in zip(self.weights_.values(), fitted, strict=True)
        )
        return Traits(horizon, max(t.n_lags for t in fitted), floor, spread_loss)

    def _fit_series(self, series: Series) -> None:
        check_choice(self.on_error, "on_error", "raise", "skip")
        horizon = self._traits.horizon
        members = {
            name: clone(member).set_params(horizon=horizon)
            for name, member in check_members(self.forecasters).items()
        }
        if is_auto(self.weights) or not self._traits.spread_loss:
            for member in members.values():
                warn_if_spread(member, "An ensemble")
        self._imputer = CurveImputer().fit(series)
        filled = self._filled(series, len(series))
        self._board: dict[str, Any] = {
            "candidate": list(members),
            "seconds": np.zeros(len(members)),
            "note": [""] * len(members),
        }
        if is_auto(self.weights):
            errors = self._validation_errors(members, series, filled)
            self._fit_members(members, list(errors), filled, _learner(errors, filled))
        else:
            errors, given = {}, self._given_weights()
            usable = [name for name in members if given[name]]
            self._fit_members(members, usable, filled, lambda n: [given[k] for k in n])
        self._summarise(errors)

    def _given_weights(self) -> dict[str, float]:
        pairs = by_name(self.forecasters)
        weights = check_weights(self.weights, [not is_dropped(m) for _, m in pairs])
        return dict(zip(dict(pairs), weights.tolist(), strict=True))

    def _validation_errors(
        self, members: dict[str, BaseForecaster], observed: Series, filled: Series
    ) -> dict[str, Array]:
        horizon = self._traits.horizon
        check_length(len(filled), 2 * horizon + 2, f"a search at horizon {horizon}")
        forecasts = self._try_each(validate, members, filled, self.verbose)
        errors = {k: observed.values[-len(f) :] - f for k, f in forecasts.items()}
        if any(np.isnan(error).all() for error in errors.values()):
            raise ValueError(
                "The last curves are all NaN, so nothing can be scored. Drop them."
            )
        return errors

    def _fit_members(
        self,
        members: dict[str, BaseForecaster],
        usable: list[str],
        filled: Series,
        weigh: Callable[[list[str]], Any],
    ) -> None:
        """Fit those that get a weight; if one fails, weigh the others again."""
        fits: dict[str, BaseForecaster] = {}
        while usable:
            shares = dict(zip(usable, weigh(usable), strict=True))
            chosen = [name for name in usable if shares[name]]
            pending = {name: members[name] for name in chosen if name not in fits}
            fits |= self._try_each(fit_whole, pending, filled, False)
            failed = set(chosen) - set(fits)
            if not failed:
                total = sum(shares.values())
                self.forecasters_ = {name: fits[name] for name in chosen}
                self.weights_ = {name: float(shares[name] / total) for name in chosen}
                return
            usable = [name for name in usable if name not in failed]
        notes = zip(members, self._board["note"], strict=True)
        reasons = " ".join(f"{name}: {note}" for name, note in notes)
        raise ValueError(f"No candidate could run. {reasons}")

    def _try_each(
        self,
        task: Callable[[BaseForecaster, Series], Any],
        members: dict[str, BaseForecaster],
        series: Series,
        verbose: bool | None,
    ) -> dict[str, Any]:
        """Return the results of the members that succeed, and note the rest."""
        jobs = [(task, member, series) for member in members.values()]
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
            combined = sum(w * errors[name] for name, w in self.weights_.items())
            self.validation_rmse_ = _size(combined)
        self._board = {
            "candidate": names,
            "rmse": np.array(
                [_size(errors[k]) if k in errors else np.nan for k in names]
            ),
            "weight": np.array([self.weights_.get(name, 0.0) for name in names]),
        } | work

    def _filled(self, series: Series, n_read: int) -> Series:
        """Fill the gaps in the first rows. Models of spread skip gaps themselves."""
        past = series[: max(n_read, 1)]
        if not np.isnan(past.values).any() or self._traits.spread_loss:
            return series
        return series.with_values(self._imputer._transform_series(past).values)

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        filled = self._filled(series, int(origins.max()))
        paths = np.zeros((len(origins), steps, series.values.shape[1]))
        for name, member in self.forecasters_.items():
            weight = self.weights_[name]
            paths += weight * member._forecast_series(filled, origins, steps)
        return paths


def _learner(errors: dict[str, Array], filled: Series) -> Callable[[list[str]], Array]:
    """Return a function from names to the best weights of those members."""
    scale = np.nanmax(np.abs(filled.values)) or 1.0

    def weigh(names: list[str]) -> Array:
        stack = np.nan_to_num([errors[name] for name in names]) / scale
        stack[np.abs(stack) < ROUNDING] = 0
        return combination_weights(stack)

    return weigh


def _pass_on(name: str, trial: Trial) -> None:
    if trial.error is not None:
        raise ValueError(f"Forecaster {name!r} failed. {trial.error}") from trial.error
    for notice in dict.fromkeys(trial.notices):
        warn(f"Forecaster {name!r}: {notice.message}", notice.category)


def _size(errors: Any) -> float:
    return float(np.sqrt(np.nanmean(np.square(errors))))
