"""The linear forecaster."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._core.features.design import by_point
from .._core.stats.ridge import Examples, Memory, extend_ridge, fit_ridge, solve
from .._core.stats.var import warn_if_explosive
from .._core.utils.checks import check_choice, check_real, is_auto, real_or_auto
from .._core.utils.typing import Array
from ._base import FeatureForecaster, Learnt, Source
from ._builder import Inputs
from ._tables import curve_groups, numbered_names, point_columns

_CURVE_SIZE = 24
_HALF_LIVES_READ = 6  # Older rows would weigh under 2%.
_MORE_PENALTY = (1e-3, 1e-2, 0.1, 1, 10)  # For each row learnt from.
_STABLE = 1.005  # A level is carried at a rate of 1, which is not measured exactly.


# The coefficients of the first step and of the later ones, and their memory.
_Learnt = tuple[tuple[Array, Array], Memory]


class RidgeForecaster(FeatureForecaster):
    """Ridge regression on earlier curves, the calendar and covariates.

    It minimises the errors of one step, each weighted by ``0.5 ** (age / half_life)``,
    plus ``sum(alpha * coefficient ** 2)`` on standardised features. Later steps feed
    on earlier forecasts. It goes on learning inside `predict` and `update`, from the
    rows already observed. Gaps are filled, and an empty curve is not learnt from.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty. "auto" learns one for each feature by marginal likelihood, so a
        covariate that says nothing costs little. For the steps after the first it is
        then raised, if long forecasts would otherwise diverge.
    half_life : float or None, default=400
        The age, in curves, at which a row counts half. None forgets nothing.
    pointwise : bool, default=True
        Give each point its own regression, on the values near it and on splines of
        the covariates. Otherwise all points are linear in the whole earlier curves.
    robust : bool, default=True
        Weigh large errors down, as Huber's loss does.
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
        Learn again after this many new curves: by default 1 to 7, by the length of
        the series. False keeps the coefficients of the fit.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    feature_names_ : list of str
        The columns of `features`.
    lags_ : list of int
        The lags in use.
    period_, refit_ : int
        The period in use, and the number of curves between refits.

    Examples
    --------
    >>> from skfts import RidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> X = make_demand(400, random_state=0)
    >>> model = RidgeForecaster(target="load", holidays="US").fit(X[:-1])
    >>> model.forecast(1, known=X[-1:][["temperature"]]).shape
    (1, 24)
    >>> model.lags_
    [1, 2, 3, 7, 14]
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        half_life: float | None = 400,
        *,
        pointwise: bool = True,
        robust: bool = True,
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
        self.alpha = alpha
        self.half_life = half_life
        self.pointwise = pointwise
        self.robust = robust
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
    def _is_pointwise(self) -> bool:  # type: ignore[override]
        return check_choice(self.pointwise, "pointwise", True, False)

    def _usual_refit(self, n_curves: int) -> int:
        return int(np.clip(n_curves // 40, 1, 7))

    def _columns(self, inputs: Inputs) -> dict[str, Array]:
        if self._is_pointwise:
            return point_columns(inputs)
        intercept = {"intercept": np.ones_like(inputs.level)}
        return curve_groups(inputs, _CURVE_SIZE) | intercept

    def _table(self, inputs: Inputs) -> Array:
        columns = self._columns(inputs)
        if self._is_pointwise:
            return by_point(columns, inputs.past.shape[2])
        return np.hstack(list(columns.values()))[None]

    def _names(self, inputs: Inputs) -> list[str]:
        columns = self._columns(inputs)
        return list(columns) if self._is_pointwise else numbered_names(columns)

    def _learn(self, source: Source, first: int, stop: int) -> Learnt:
        penalty = real_or_auto(self.alpha, "alpha", strict=True)
        robust, half_life = check_choice(self.robust, "robust", True, False), np.inf
        if self.half_life is not None:
            half_life = check_real(self.half_life, "half_life", 1, also="None")
            first = max(first, stop - int(_HALF_LIVES_READ * half_life))
        cached, size = lru_cache(1)(source), self._rows_per_batch

        def blocks() -> Iterator[Examples]:
            for start in range(first, stop, size):
                yield cached(start, min(start + size, stop))

        return fit_ridge(blocks, penalty, half_life, robust)

    def _steadied(
        self, learnt: tuple[Array, Memory], growth: Callable[[Any], float]
    ) -> _Learnt:
        # Neighbouring points are so alike that their coefficients may be large and
        # opposed. That serves one step, but then feeds a zigzag which no curve had.
        coefficients, memory = learnt
        later, more, rate = coefficients, 0.0, growth([coefficients])
        if is_auto(self.alpha):
            for share in _MORE_PENALTY:
                if rate <= _STABLE:
                    break
                more = share * memory.mass.mean()
                later = solve(memory, more)
                rate = growth([later])
        warn_if_explosive(rate if rate > _STABLE else 0, "raise alpha")
        return (coefficients, later), replace(memory, more_penalty=more)

    def _learn_more(
        self, learnt: _Learnt, source: Source, start: int, stop: int
    ) -> _Learnt:
        coefficients, memory = extend_ridge(
            learnt[0][0], learnt[1], source(start, stop)
        )
        more = memory.more_penalty
        return (coefficients, solve(memory, more) if more else coefficients), memory

    def _apply(self, model: tuple[Array, Array], table: Array, step: int = 0) -> Array:
        fitted = table @ model[min(step, 1)]  # Later steps have their own.
        return fitted[..., 0].T if self._is_pointwise else fitted[0]
