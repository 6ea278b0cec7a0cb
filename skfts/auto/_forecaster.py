"""The automatic forecaster."""

import time
import warnings
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._core.checks import check_length
from .._core.curves import Curves
from .._core.linalg import ROUNDING
from .._core.parallel import run_jobs
from .._core.typing import Array
from ..base import BaseForecaster
from ..preprocessing import CurveImputer
from ._candidates import default_candidates, named_candidates
from ._structure import find_structure
from ._weights import combination_weights

_VALIDATION_SHARE = 0.4
_MAX_VALIDATION = 750


class _Trial(NamedTuple):
    result: Any  # None if the candidate failed.
    seconds: float
    note: str


class AutoForecaster(BaseForecaster):
    """Try a short list of forecasters on the series itself, and combine the best.

    Each candidate forecasts the last 40% of the series from fits on what came
    before. The weights, which are positive and sum to 1, minimise the error of the
    combination there. Gaps are filled by :class:`~skfts.preprocessing.CurveImputer`
    and left out of the scores. If the series rests on zero, as counts do, forecasts
    and their bands do not go below it.

    Parameters
    ----------
    candidates : list or dict of forecasters, optional
        Any skfts forecasters or pipelines, alone or as (name, forecaster). By
        default: naive forecasts, smoothing, FSSA, FAR, FPCA, point selection and,
        for a panel, the segmented VAR, with and without any cycles that are found.
    horizon : int, default=1
        How many steps ahead the candidates are judged, and `predict` looks.
    n_jobs : int, optional
        How many candidates to try at once, through joblib.
    verbose : bool, optional
        Show a progress bar; by default only once a search has taken a few seconds.

    Attributes
    ----------
    forecasters_ : dict
        The members of the combination by name, fitted on the whole series.
    weights_ : dict
        Their weights.
    period_, slow_period_ : int
        The period found, and that of a smooth cycle of over 60 curves; 1 for none.
    trend_ : bool
        Whether a trend was found.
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

    def __init__(
        self,
        candidates: Any = None,
        horizon: int = 1,
        n_jobs: int | None = None,
        verbose: bool | None = None,
    ) -> None:
        self.candidates = candidates
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def leaderboard_(self) -> pd.DataFrame:
        """Each candidate's error, weight, time, and any warning or reason it failed."""
        check_is_fitted(self)
        board = pd.DataFrame(self._board).set_index("candidate")
        return board.sort_values("rmse", kind="stable")

    @property
    def _n_lags(self) -> int:
        return max(model._n_lags for model in self.forecasters_.values())

    def _fit_curves(self, curves: Curves) -> None:
        n, layout = len(curves), curves.layout
        check_length(n, 2 * self.horizon + 2, f"a search at horizon {self.horizon}")
        observed = Curves(curves.values, layout)
        self._imputer = CurveImputer().fit(observed)
        filled = self._imputer.transform(observed)
        start = (
            n
            - self.horizon
            + 1
            - min(int(_VALIDATION_SHARE * (n - self.horizon)), _MAX_VALIDATION)
        )
        found = find_structure(filled, start)
        if self.candidates is None:
            candidates = default_candidates(found, n, layout.n_values, layout.n_series)
        else:
            candidates = named_candidates(self.candidates)
        models = [
            clone(m).set_params(horizon=self.horizon) for m in candidates.values()
        ]
        # A short series changes more with each curve, and is cheap to refit.
        edges = np.linspace(start, n - self.horizon + 1, 3 if n > 150 else 5).astype(
            int
        )
        jobs = [(_validate, model, filled, np.unique(edges)) for model in models]
        trials = run_jobs(_attempt, jobs, self.n_jobs, self.verbose, "candidates")
        self._combine(list(candidates), models, trials, observed, filled)
        self.period_, self.slow_period_, self.trend_, _ = found
        by_series = curves.values.reshape(-1, layout.n_series)
        rests = (np.nanmin(by_series, axis=0) == 0) & (
            (by_series == 0).mean(axis=0) > 0.01
        )
        self._floor = np.resize(np.where(rests, 0, -np.inf), layout.n_values)

    def _combine(
        self,
        names: list[str],
        models: list[Any],
        trials: list[_Trial],
        observed: Curves,
        filled: Curves,
    ) -> None:
        errors = {
            i: observed.values[-len(trial.result) :] - trial.result
            for i, trial in enumerate(trials)
            if trial.result is not None
        }
        if any(np.isnan(error).all() for error in errors.values()):
            raise ValueError(
                "The last curves are all NaN, so nothing can be scored. Drop them."
            )
        rmse = {i: np.sqrt(np.nanmean(error**2)) for i, error in errors.items()}
        size, fits = np.abs(filled.values).max() or 1.0, {}
        while errors:  # Again only if a member fails on the whole series.
            stack = np.nan_to_num(list(errors.values())) / size
            stack[np.abs(stack) < ROUNDING] = 0
            weights = dict(
                zip(errors, combination_weights(stack).tolist(), strict=True)
            )
            members = [i for i in errors if weights[i]]
            jobs = [(_refit, models[i], filled) for i in members]
            fits = dict(
                zip(members, run_jobs(_attempt, jobs, self.n_jobs), strict=True)
            )
            for i, fit in fits.items():
                trials[i] = _Trial(
                    fit.result, trials[i].seconds + fit.seconds, fit.note
                )
                if fit.result is None:
                    del errors[i]
            if set(members) <= set(errors):
                break
        else:
            reasons = (f"{n}: {t.note}" for n, t in zip(names, trials, strict=True))
            raise ValueError("No candidate could run. " + " ".join(reasons))
        self.forecasters_ = {names[i]: fit.result for i, fit in fits.items()}
        self.weights_ = {names[i]: weights[i] for i in fits}
        combined = sum(weights[i] * errors[i] for i in fits)
        self.validation_rmse_ = float(np.sqrt(np.nanmean(np.square(combined))))
        self._board = {
            "candidate": names,
            "rmse": np.array([rmse.get(i, np.nan) for i in range(len(names))]),
            "weight": np.array([self.weights_.get(name, 0.0) for name in names]),
            "seconds": np.array([trial.seconds for trial in trials]),
            "note": [trial.note for trial in trials],
        }

    def _paths(self, series: Array, origins: Array, steps: int, first: int) -> Array:
        series = series[: max(origins.max(), 1)]
        filled = self._imputer._transform(series, np.arange(len(series)), first)
        paths = sum(
            self.weights_[name] * model._paths(filled, origins, steps, first)
            for name, model in self.forecasters_.items()
        )
        return np.maximum(paths, self._floor)


def _refit(model: BaseForecaster, curves: Curves) -> BaseForecaster:
    return clone(model).fit(curves)


def _validate(model: BaseForecaster, curves: Curves, edges: Array) -> Array:
    """Forecast from each origin between the edges, refitting at each edge."""
    blocks = [
        _refit(model, curves[:a])._paths(
            curves.values, np.arange(a, b), model._horizon, 0
        )[:, -1]
        for a, b in pairwise(edges)
    ]
    if not np.abs(forecasts := np.concatenate(blocks)).max() < 1e150:
        raise ValueError("Its forecasts overflow.")
    return forecasts


def _attempt(task: Any, *arguments: Any) -> _Trial:
    """Run a task, and keep its refusal or first warning for the leaderboard."""
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            result = task(*arguments)
            notes = (
                str(w.message) for w in caught if issubclass(w.category, UserWarning)
            )
            note = next(notes, "")
        except ValueError as error:
            result, note = None, f"Failed: {error}"
    return _Trial(result, time.perf_counter() - start, note)
