"""The kernel forecaster."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._core.utils.checks import check_choice, check_int, check_real, real_or_auto
from .._core.utils.typing import Array
from ._base import FeatureForecaster, Source
from ._builder import Inputs
from ._likelihood import Kernel, fit_kernel, kernel_matrix, lower_triangle
from ._tables import curve_groups, numbered_names

_CURVE_SIZE = 12
_MOST_TUNING_ROWS = 500
_TUNING_VALUES = 8_000_000
_HUBER = 1.5  # In median errors.


@dataclass(frozen=True, eq=False)
class KernelModel:
    """A weighted sum of the kernel at the rows that were learnt."""

    kernel: Kernel
    features: Array
    duals: Array


@dataclass(frozen=True, eq=False)
class KernelMemory:
    """The rows in the window."""

    features: Array
    responses: Array
    weights: Array
    usual_error: float | None  # If large errors are weighed down.


_Learnt = tuple[KernelModel, KernelMemory]


class KernelRidgeForecaster(FeatureForecaster):
    """Forecast a curve from earlier days that looked like it.

    This is kernel ridge regression of whole curves on earlier ones, the calendar and
    covariates, so it finds curved effects and interactions. The kernel is a Matérn
    3/2 plus a linear one. How much each lag and covariate counts in them is learnt by
    marginal likelihood. Later steps feed on earlier forecasts. It goes on learning
    inside `predict` and `update`, from the rows already observed. Gaps are filled,
    and an empty curve is not learnt from.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty, beside a Matérn kernel of height 1. "auto" learns it too.
    half_life : float or None, default=700
        The age, in curves, at which a row counts half. None forgets nothing.
    window : int, default=1100
        How many of the latest curves to learn from. The cost grows as its cube.
    robust : bool, default=True
        Weigh down the curves that were forecast badly.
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
        Learn again after this many new curves: by default 1 to 14, by the length of
        the series. False keeps the fit.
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
    >>> from skfts import KernelRidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> X = make_demand(200, random_state=0)
    >>> model = KernelRidgeForecaster(target="load").fit(X[:-7])
    >>> model.forecast(7, known=X[-7:][["temperature"]]).shape
    (7, 24)
    """

    _is_pointwise = False

    def __init__(
        self,
        alpha: float | str = "auto",
        half_life: float | None = 700,
        *,
        window: int = 1100,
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
        self.window = window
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

    def _usual_refit(self, n_curves: int) -> int:
        return int(np.clip(n_curves // 40, 1, 14))

    def _table(self, inputs: Inputs) -> Array:
        return np.hstack(list(curve_groups(inputs, _CURVE_SIZE).values()))[None]

    def _names(self, inputs: Inputs) -> list[str]:
        groups = curve_groups(inputs, _CURVE_SIZE)
        self._group_sizes = [block.shape[1] for block in groups.values()]
        return numbered_names(groups)

    def _learn(self, source: Source, first: int, stop: int) -> _Learnt:
        noise = real_or_auto(self.alpha, "alpha", strict=True)
        if self.half_life is not None:
            check_real(self.half_life, "half_life", 1, also="None")
        first = max(first, stop - check_int(self.window, "window"))
        (features,), (responses,), weights = source(first, stop)
        sizes = self._group_sizes
        count = min(_MOST_TUNING_ROWS, int(np.sqrt(_TUNING_VALUES / len(sizes))))
        tuning = np.flatnonzero(weights)[-count:]
        if len(tuning) == 0:
            raise ValueError(f"The last {len(weights)} curves are all NaN. Drop them.")
        kernel = fit_kernel(features[tuning], sizes, responses[tuning], noise)
        matrix, usual = kernel_matrix(kernel, features, features), None
        if check_choice(self.robust, "robust", True, False):
            inverse = np.linalg.inv(matrix + np.diag(self._penalty(kernel, weights)))
            left_out = np.abs(inverse @ responses).mean(axis=1) / np.diag(inverse)
            usual = np.median(left_out[tuning]) + 1e-6
            weights = weights * _trust(left_out, usual)
        memory = KernelMemory(features, responses, weights, usual)
        return self._solve(kernel, memory, matrix)

    def _learn_more(
        self, learnt: _Learnt, source: Source, start: int, stop: int
    ) -> _Learnt:
        model, memory = learnt
        table, (responses,), weights = source(start, stop)
        if (usual := memory.usual_error) is not None:
            errors = np.abs(responses - self._apply(model, table)).mean(axis=1)
            trust = _trust(errors, usual)
            # Step towards the median of the recent errors.
            usual = usual * np.exp(0.02 * np.sign(errors - usual) @ weights)
            weights = weights * trust
        window = slice(-self.window, None)
        memory = KernelMemory(
            np.concatenate([memory.features, table[0]])[window],
            np.concatenate([memory.responses, responses])[window],
            np.concatenate([memory.weights, weights])[window],
            usual,
        )
        matrix = lower_triangle(model.kernel, memory.features)
        return self._solve(model.kernel, memory, matrix)

    def _penalty(self, kernel: Kernel, weights: Array) -> Array:
        ages = np.arange(len(weights))[::-1]
        faded = weights * 0.5 ** (ages / (self.half_life or np.inf))
        return kernel.noise / np.maximum(faded, 1e-12)

    def _solve(self, kernel: Kernel, memory: KernelMemory, matrix: Array) -> _Learnt:
        matrix[np.diag_indices_from(matrix)] += self._penalty(kernel, memory.weights)
        root = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        duals = linalg.cho_solve(root, memory.responses, check_finite=False)
        return KernelModel(kernel, memory.features, duals), memory

    def _apply(self, model: KernelModel, table: Array, step: int = 0) -> Array:
        similarity = kernel_matrix(model.kernel, table[0], model.features)
        return similarity @ model.duals


def _trust(errors: Array, usual: float) -> Array:
    return np.maximum(errors / (_HUBER * usual), 1) ** -2.0
