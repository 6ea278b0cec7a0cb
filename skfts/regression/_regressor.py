"""Any scikit-learn regressor as a forecaster."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._core.features.design import by_point
from .._core.utils.checks import check_choice, check_int
from .._core.utils.resources import openmp_threads
from .._core.utils.typing import Array
from ._base import FeatureForecaster, Learnt, Source
from ._builder import Inputs
from ._tables import pooled_columns

_DECIMALS = 6  # So that rounding in the data cannot move the split of a tree.
_PENALTY = 10.0
_ROWS_PER_THREAD = 100_000


@dataclass(frozen=True, eq=False)
class RegressorModel:
    """A linear start, and the regressor of what that misses."""

    line: Array
    regressor: Any


class RegressionForecaster(FeatureForecaster):
    """Forecast with any scikit-learn regressor, which learns from all points at once.

    Its table has a row for each curve and point: the earlier values there, the
    position, the calendar and the covariates. `features` shows it. Later steps feed
    on earlier forecasts. It is fitted again inside `predict` and `update`, on the
    rows already observed. Gaps are filled, and an empty curve is not learnt from.

    Parameters
    ----------
    regressor : regressor, optional
        It is cloned; by default histogram gradient boosting of the absolute error.
    linear_start : bool, default=True
        Fit a ridge regression first, and leave the regressor what that misses. Trees
        follow a straight line badly, and cannot extend it.
    window : int, default=1100
        How many of the latest curves to learn from.
    target : str, int or list, optional
        The series of a panel to forecast, by name or position. The others are
        covariates, known in advance. By default each series is forecast.
    past_only : str, int or list, optional
        The covariates that are not known in advance, and enter by their lags alone.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.
    lags : int, list of int or "auto", default="auto"
        The earlier curves to read, or how many. "auto" is the last three, and those
        one and two cycles back, as far as the series is long enough.
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one, and takes the week of
        dated days.
    level_window : int, default=1
        Forecast the departure from the mean of this many latest curves; 0 for none.
    squash : float, optional
        Tame spikes: divide by the recent spread, and take ``squash * asinh(x /
        squash)``. 1 is strong and 3 mild.
    refit : int, "auto" or False, default="auto"
        Fit again after this many new curves: by default 30 to 180, by the length of
        the series. False keeps the fit.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    regressors_ : list
        The regressor of each target series, as `fit` left it.
    feature_names_ : list of str
        The columns of `features`.
    lags_ : list of int
        The lags in use.
    period_, refit_ : int
        The period in use, and the number of curves between refits.

    Examples
    --------
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> from skfts import RegressionForecaster
    >>> from skfts.datasets import make_demand
    >>> X = make_demand(100, random_state=0)
    >>> model = RegressionForecaster(KNeighborsRegressor(20), target="load").fit(X[:90])
    >>> model.predict(X[90:]).shape
    (10, 24)
    >>> list(model.features(X[90:]).columns[:3])
    ['lag 1', 'lag 2', 'lag 3']
    """

    def __init__(
        self,
        regressor: Any = None,
        *,
        linear_start: bool = True,
        window: int = 1100,
        target: Any = None,
        past_only: Any = None,
        holidays: Any = None,
        lags: Any = "auto",
        period: int | str = "auto",
        level_window: int = 1,
        squash: float | None = None,
        refit: int | str | bool = "auto",
        horizon: int = 1,
    ) -> None:
        self.regressor = regressor
        self.linear_start = linear_start
        self.window = window
        self.target = target
        self.past_only = past_only
        self.holidays = holidays
        self.lags = lags
        self.period = period
        self.level_window = level_window
        self.squash = squash
        self.refit = refit
        self.horizon = horizon

    @property
    def regressors_(self) -> list[Any]:
        """The regressor of each target series, as `fit` left it."""
        check_is_fitted(self)
        return [model.regressor for model, _ in self._fitted]

    @property
    def _n_relearnt(self) -> int:
        return self.window

    def _usual_refit(self, n_curves: int) -> int:
        return int(np.clip(n_curves // 4, 30, 180))

    def _table(self, inputs: Inputs) -> Array:
        return by_point(pooled_columns(inputs), inputs.past.shape[2]).round(_DECIMALS)

    def _names(self, inputs: Inputs) -> list[str]:
        return list(pooled_columns(inputs))

    def _learn(self, source: Source, first: int, stop: int) -> Learnt:
        first = max(first, stop - check_int(self.window, "window"))
        table, responses, shares = source(first, stop)
        is_seen = shares >= shares.max() / 2
        features = table[:, is_seen].reshape(-1, table.shape[2])
        left, line = responses[:, is_seen].ravel(), np.zeros(table.shape[2])
        if check_choice(self.linear_start, "linear_start", True, False):
            gram = features.T @ features + _PENALTY * np.eye(len(line))
            line = np.linalg.solve(gram, features.T @ left)
        left = (left - features @ line).round(_DECIMALS)
        with _threads_for(features):
            regressor = self._unfitted().fit(features, left)
        return RegressorModel(line, regressor), None

    def _learn_more(
        self, learnt: Learnt, source: Source, start: int, stop: int
    ) -> Learnt:
        return self._learn(source, self.n_lags_, stop)

    def _unfitted(self) -> Any:
        if self.regressor is None:
            from sklearn.ensemble import HistGradientBoostingRegressor

            return HistGradientBoostingRegressor(
                "absolute_error",
                learning_rate=0.15,
                max_features=0.3,
                max_bins=63,
                early_stopping=False,
                random_state=0,
            )
        if not all(hasattr(self.regressor, name) for name in ("fit", "predict")):
            raise ValueError(
                f"regressor must be a scikit-learn regressor; got {self.regressor!r}."
            )
        return clone(self.regressor)

    def _apply(self, model: RegressorModel, table: Array, step: int = 0) -> Array:
        features = table.reshape(-1, table.shape[2])
        with _threads_for(features):
            rest = np.ravel(model.regressor.predict(features))
        fitted = features @ model.line + rest
        return fitted.reshape(table.shape[:2]).T


def _threads_for(features: Array) -> Any:
    return openmp_threads(len(features) // _ROWS_PER_THREAD + 1)
