"""Forecast curves through their principal scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.data.series import Series
from .._core.estimator.cautions import warn_if_trending, warn_if_unlike
from .._core.estimator.transformer import TransformsCurves
from .._core.features.cycles import read_period
from .._core.stats import var
from .._core.stats.bases import along_axes, spline_maps
from .._core.stats.linalg import count_for_share, principal_axes
from .._core.stats.var import damped, warn_if_explosive
from .._core.utils.checks import (
    check_choice,
    check_components,
    check_int,
    check_length,
    check_real,
    int_or_auto,
    is_auto,
)
from .._core.utils.typing import Array, CurvesLike
from ..base import BaseForecaster
from ._autoregression import bosq_coefficients, least_ffpe, sequential_order
from ._univariate import ScoreModel, fit_score, forecast_score

_MAX_COMPONENTS = 30
_UNIVARIATE_COMPONENTS = 6
_LONGEST_PERIOD = 24  # Each phase is a state, so the filter slows quickly.


class FPCAForecaster(TransformsCurves, BaseForecaster):
    """Forecast the leading principal scores, and rebuild curves from them.

    `transform` gives the scores on `components_`, as :class:`SmoothFPCA` does.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        How many components. "auto" is by the functional final prediction error
        (fFPE) for "var", 85% of the variance for "bosq", and up to 6 otherwise.
    order : int, tuple or "auto", default="auto"
        The number of lags; 0 forecasts the mean. "auto" is by fFPE for "var", and
        by the test of Kokoszka and Reimherr for "bosq". For "arima" it is
        (p, d, q), and "auto" uses the KPSS test and AICc.
    score_model : {"var", "bosq", "arima", "ets", "drift"}, default="var"
        A vector autoregression (Aue, Norinho and Hörmann); Bosq's estimator; a model
        for each score (Hyndman and Ullah); or a random walk with drift for each. The
        first two are stationary, and the others follow trends.
    period : int or "auto", default="auto"
        Curves per cycle, for "arima" and "ets". "auto" looks for one up to 24.
    decay : float, default=0.0
        In the mean and the components, each curve weighs ``1 - decay`` times as
        much as the next.
    n_basis : int or tuple of int, optional
        First fit each curve on this many cubic B-splines per axis.
    max_order : int, default=7
        The most lags that "auto" tries.
    jump_off : {"fitted", "observed"}, default="fitted"
        Start from the last curve as the components rebuild it, or as it was observed.
        "observed" adds what they miss of it to every forecast.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    n_components_ : int
        The number of components in use.
    order_ : int or list of tuple
        The order in use; one per score for "arima", and none for "ets" or "drift".
    period_ : int
        The period in use.
    coef_ : ndarray of shape (order, n_scores, n_scores)
        For "var" and "bosq", the matrix that multiplies the scores at each lag.

    Examples
    --------
    >>> from skfts import FPCAForecaster
    >>> from skfts.datasets import make_far
    >>> model = FPCAForecaster().fit(make_far(400, strength=0.8, random_state=0))
    >>> model.n_components_, model.order_
    (6, 1)
    """

    _reads_past = False

    def __init__(
        self,
        n_components: int | str = "auto",
        order: int | tuple[int, int, int] | str = "auto",
        score_model: str = "var",
        *,
        period: int | str = "auto",
        decay: float = 0.0,
        n_basis: int | Sequence[int] | None = None,
        max_order: int = 7,
        jump_off: str = "fitted",
        horizon: int = 1,
    ) -> None:
        self.n_components = n_components
        self.order = order
        self.score_model = score_model
        self.period = period
        self.decay = decay
        self.n_basis = n_basis
        self.max_order = max_order
        self.jump_off = jump_off
        self.horizon = horizon

    @property
    def mean_(self) -> CurvesLike:
        """The mean curve, as an FDataGrid."""
        check_is_fitted(self)
        return self._layout.functions(self._mean[None])

    @property
    def components_(self) -> CurvesLike:
        """The components whose scores are modelled, as an FDataGrid."""
        check_is_fitted(self)
        return self._layout.functions(self._axes)

    @property
    def n_lags_(self) -> int:
        """How many earlier curves a forecast reads."""
        if self._models:
            return self.period_ + 1
        reads_last = self.score_model == "drift" or self.jump_off == "observed"
        return max(len(self.coef_), int(reads_last))

    @property
    def _counts_from_fit(self) -> bool:  # type: ignore[override]
        return self.score_model == "ets"  # It fits the state before its first curve.

    @property
    def _table_width(self) -> int:
        return max(len(self._axes), 1)

    def _transform(self, series: Series, rows: Array) -> Array:
        if len(self._axes) == 0:  # A constant series still needs a column to pass on.
            return np.zeros((len(rows), 1))
        return (series[rows].coordinates - self._mean) @ self._reader

    def _fit(self, Z: Array) -> None:
        model = self.score_model
        check_choice(model, "score_model", "var", "bosq", "arima", "ets", "drift")
        check_choice(self.jump_off, "jump_off", "fitted", "observed")
        warn_if_unlike(self._history, self)
        if model in ("var", "bosq"):
            warn_if_trending(self._history, self)
        count = int_or_auto(self.n_components, "n_components")
        period = int_or_auto(self.period, "period")
        check_length(len(Z), 3, "FPCAForecaster")
        scores = self._decompose(Z, max(count or 0, _MAX_COMPONENTS))
        if scores.shape[1]:  # A constant series is forecast by its mean.
            check_components(count, scores.shape[1])
        self._models: list[ScoreModel] = []
        self.period_, self.coef_ = 1, np.zeros((0, 0, 0))
        self.order_: Any = 0
        leading = scores[:, : count or _UNIVARIATE_COMPONENTS]
        if model == "drift" and period in (None, 1):
            self._fit_drift(leading)
        elif scores.shape[1] == 0:
            self.n_components_ = 0
        elif model in ("arima", "ets"):
            self._fit_univariate(leading)
        elif period in (None, 1):
            self._fit_autoregression(scores, count)
        else:
            raise ValueError(
                f"period applies to 'arima' and 'ets', not {model!r}. Remove the cycle "
                "first, with skfts.preprocessing.SeasonalAdjuster."
            )

    def _decompose(self, Z: Array, count: int) -> Array:
        if check_real(self.decay, "decay", 0, 1) == 1:
            raise ValueError("decay must be below 1, or only one curve would count.")
        weights = (1.0 - self.decay) ** np.arange(len(Z))[::-1]
        analysis, synthesis = spline_maps(self._layout.grid, self.n_basis)
        smooth = along_axes(Z, analysis)
        mean = weights @ smooth / weights.sum()
        weighted = (smooth - mean) * np.sqrt(weights)[:, None]
        axes = principal_axes(weighted, count, float(np.linalg.norm(smooth)))[1]
        self._mean = along_axes(mean[None], synthesis)[0]
        self._axes = along_axes(axes, synthesis)
        self._reader = along_axes(axes, [matrix.T for matrix in analysis]).T
        return (smooth - mean) @ axes.T

    def _fit_autoregression(self, scores: Array, count: int | None) -> None:
        n, width = scores.shape
        order = int_or_auto(self.order, "order", 0)
        is_automatic = order is None and count is None
        largest = min(check_int(self.max_order, "max_order"), n // 4)
        if order:
            purpose = f"order {order} on {count or 1} component(s)"
            check_length(n, order * ((count or 1) + 1) + 1, purpose, "lower them")
        if self.score_model == "bosq":
            order = sequential_order(scores, largest) if order is None else order
            share = count_for_share((scores**2).sum(axis=0), 0.85)
            count = count or share * max(order, 1)
            coefficients = bosq_coefficients(scores, order, count)
        else:
            if order is None or count is None:
                orders = range(largest + 1) if order is None else [order]
                counts = [count] if count else range(1, width + 1)
                order, count = least_ffpe(scores, orders, counts)
            coefficients, width = var.fit_var(scores[:, :count], order), count
        if is_automatic:
            coefficients = damped(coefficients)
        warn_if_explosive(var.radius_if_explosive(coefficients), "lower the order")
        self.order_, self.n_components_ = order, count
        self.coef_ = coefficients.reshape(order, width, width).transpose(0, 2, 1)
        self._keep_first(width)

    def _fit_drift(self, scores: Array) -> None:
        if not is_auto(self.order):
            raise ValueError(f"score_model='drift' has no order; got {self.order!r}.")
        self._drift = (scores[-1] - scores[0]) / (len(scores) - 1)
        self.order_, self.n_components_ = [], scores.shape[1]
        self._keep_first(scores.shape[1])

    def _keep_first(self, width: int) -> None:
        self._axes, self._reader = self._axes[:width], self._reader[:, :width]

    def _fit_univariate(self, scores: Array) -> None:
        order = None
        if not is_auto(self.order):
            if self.score_model == "ets" or np.shape(self.order) != (3,):
                raise ValueError(
                    "order must be 'auto', or (p, d, q) with score_model='arima'; got "
                    f"{self.order!r}."
                )
            order = tuple(check_int(k, "order", 0) for k in np.ravel(self.order))
        self.period_ = read_period(self.period, self._history, _LONGEST_PERIOD)
        purpose = f"{self.score_model} with period {self.period_}"
        check_length(len(scores), 2 * self.period_ + 8, purpose)
        self._models = [
            fit_score(score, self.score_model, order, self.period_)
            for score in scores.T
        ]
        settings = [model["settings"] for model in self._models]
        self.order_ = [one["order"] for one in settings if "order" in one]
        self.n_components_ = scores.shape[1]
        self._keep_first(scores.shape[1])

    def _forecast(self, Z: Array, origins: Array, steps: int) -> Array:
        scores = (Z - self._mean) @ self._reader
        if self.score_model == "drift":
            ahead = np.outer(np.arange(1, steps + 1), self._drift)
            paths = _last(scores, origins) + ahead
        elif self._models:
            pairs = zip(self._models, scores.T, strict=True)
            paths = np.stack([forecast_score(*p, origins, steps) for p in pairs], -1)
        else:
            order, width, _ = self.coef_.shape
            coefficients = self.coef_.transpose(0, 2, 1).reshape(order * width, width)
            paths = var.iterate(scores, origins, steps, order, coefficients)
        curves = paths @ self._axes + self._mean
        if self.jump_off == "observed":
            curves += _last(Z - self._mean - scores @ self._axes, origins)
        return curves


def _last(rows: Array, origins: Array) -> Array:
    """Return the row before each origin, or zeros, with an axis for the steps."""
    return np.vstack([np.zeros(rows.shape[1]), rows])[origins, None]
