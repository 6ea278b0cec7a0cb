"""ARIMA and ETS models of one score, kept as plain settings and parameters."""

from importlib import import_module
from typing import Any, TypedDict

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.stats.period import strongest_period
from .._core.utils.typing import Array
from .._core.utils.warn import collected_warnings, warn

_ARMA_ORDERS = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 1))
_KPSS_5_PERCENT = 0.463


class ScoreModel(TypedDict):
    """A fitted model of one score."""

    family: str  # "arima" or "ets".
    settings: dict[str, Any]  # The keyword arguments of the statsmodels class.
    params: Array
    scale: float  # By which the score is divided.


def fit_score(
    score: Array, family: str, order: tuple[int, ...] | None, period: int
) -> ScoreModel:
    """Fit a few models of the family, and describe the one with the least AICc."""
    import_module("statsmodels.tsa.api")  # Now, as importing it resets warning filters.
    scale = score.std() or 1.0
    y = score / scale
    if period > 1 and strongest_period(y[:, None], period) == 1:
        period = 1  # This score does not share the cycle.
    with collected_warnings():  # Dropped, as convergence is checked below.
        options = _arimas(y, order, period) if family == "arima" else _ets(period)
        fits = [_fit(family, settings, y) for settings in options]
    _, _, converged, settings, parameters = min(fits, key=lambda fit: fit[:2])
    if not converged:
        warn(
            f"No {family} model of a score converged, so its forecast may be poor. Use "
            "fewer components, or score_model='var'.",
            ConvergenceWarning,
        )
    return {
        "family": family,
        "settings": settings,
        "params": parameters,
        "scale": scale,
    }


def forecast_score(
    fitted: ScoreModel, score: Array, origins: Array, steps: int
) -> Array:
    """Filter the score once, and advance the state from each origin."""
    y = np.append(score / fitted["scale"], [np.nan] * 2)  # Never an empty series.
    model = _model(fitted["family"], fitted["settings"], y)
    result = model.filter(fitted["params"], return_ssm=True)
    state, paths = result.predicted_state[:, origins], np.empty((len(origins), steps))
    for step in range(steps):
        paths[:, step] = result.design[0, :, 0] @ state
        state = result.transition[:, :, 0] @ state + result.state_intercept[:, -1:]
    return paths * fitted["scale"]


def _arimas(y: Array, order: Any, period: int) -> list[dict[str, Any]]:
    from statsmodels.tsa.stattools import kpss

    seasonal = (0, 1, 1, period) if period > 1 else (0, 0, 0, 0)
    if order is None:
        rest = y[period:] - y[:-period] if period > 1 else y
        lags = int(3 * np.sqrt(len(rest)) / 13)
        wanders = np.ptp(rest) > 1e-8 and kpss(rest, nlags=lags)[0] > _KPSS_5_PERCENT
        orders = [(p, int(wanders), q) for p, q in _ARMA_ORDERS]
    else:
        orders = [order]
    n_differences = orders[0][1] + seasonal[1]
    # A constant is a drift after one difference, and too bold after two.
    trends = {0: ["c"], 1: ["n", "c"] if period == 1 else ["n"]}.get(n_differences, "n")
    return [
        {"order": arima, "seasonal_order": seasonal, "trend": trend}
        for arima in orders
        for trend in trends
    ]


def _ets(period: int) -> list[dict[str, Any]]:
    seasonal = period if period > 1 else None
    return [
        {"trend": trend, "damped_trend": damped, "seasonal": seasonal}
        for trend, damped in [(False, False), (True, False), (True, True)]
    ]


def _model(family: str, settings: dict[str, Any], y: Array) -> Any:
    from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    if family == "arima":
        return SARIMAX(y, **settings)
    return ExponentialSmoothing(y, **settings)


def _fit(family: str, settings: dict[str, Any], y: Array) -> tuple[Any, ...]:
    """Return what ranks a fit, those that converged first, and then the fit."""
    try:
        result = _model(family, settings, y).fit(
            disp=False, maxiter=200, cov_type="none"
        )
    except np.linalg.LinAlgError:  # A root on the unit circle: rank it last.
        return True, np.inf, False, settings, _model(family, settings, y).start_params
    converged = bool(result.mle_retvals["converged"] and np.isfinite(result.aicc))
    return not converged, result.aicc, converged, settings, np.asarray(result.params)
