"""Let a metric be passed as `scoring`, where it is called with an estimator."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from .._core.data.roles import target_of
from .._core.estimator.base import CurveEstimator, fitted_series
from .._core.estimator.tags import roles_of
from .._core.utils.checks import check_levels
from .._core.utils.typing import CurvesLike

Metric = Callable[..., float]

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_N_PATHS = 200


def make_curve_scorer(
    metric: Callable[..., float], **options: Any
) -> Callable[..., float]:
    """Turn an error into a scorer that needs no `y`.

    Parameters
    ----------
    metric : callable
        ``metric(y_true, y_pred, **options)``, where lower is better.
    **options : dict
        Passed to `metric`.

    Returns
    -------
    callable
        ``scorer(forecaster, X, y=None)``: minus the error of ``predict(X)``
        against `y`, or else `X`. Pass it as `scoring` to scikit-learn.

    Examples
    --------
    >>> from skfts import NaiveForecaster
    >>> from skfts.metrics import make_curve_scorer, relative_error
    >>> scorer = make_curve_scorer(relative_error, norm="sup")
    >>> scorer(NaiveForecaster().fit([[1, 3]]), [[1, 4]])
    -0.25
    """
    return partial(getattr(metric, "scorer", None) or score_forecasts, metric, options)


def also_scorer(
    scorer: Callable[..., float] | None = None,
) -> Callable[[Metric], Metric]:
    """Make ``metric(estimator, X)`` a score, where higher is better."""

    def decorate(metric: Metric) -> Metric:
        @wraps(metric)
        def dispatch(*arguments: Any, **options: Any) -> float:
            if arguments and hasattr(arguments[0], "get_params"):
                return (scorer or score_forecasts)(metric, options, *arguments)
            return metric(*arguments, **options)

        vars(dispatch)["scorer"] = scorer
        return dispatch

    return decorate


def score_forecasts(
    metric: Metric,
    options: dict[str, Any],
    forecaster: Any,
    X: CurvesLike,
    y: CurvesLike = None,
) -> float:
    """Return minus the error of `predict`."""
    return -metric(_observed(forecaster, X, y), forecaster.predict(X), **options)


def score_bands(
    metric: Metric,
    options: dict[str, Any],
    forecaster: Any,
    X: CurvesLike,
    y: CurvesLike = None,
) -> float:
    """Return minus the loss of `predict_interval`, by default at its own level."""
    forecaster = _giving(forecaster, "predict_interval", "bands", metric)
    last = forecaster
    while hasattr(last, "steps"):
        last = last.steps[-1][1]
    options = {"confidence_level": last.confidence_level} | options
    observed = _observed(forecaster, X, y)
    return -metric(observed, *forecaster.predict_interval(X), **options)


def score_quantiles(
    metric: Metric,
    options: dict[str, Any],
    forecaster: Any,
    X: CurvesLike,
    y: CurvesLike = None,
) -> float:
    """Return minus the loss of `predict_quantiles`, by default at the deciles."""
    forecaster = _giving(forecaster, "predict_quantiles", "quantiles", metric)
    levels = check_levels(options.get("quantiles", DECILES))
    predicted = forecaster.predict_quantiles(X, levels)
    return -metric(
        _observed(forecaster, X, y), predicted, **options | {"quantiles": levels}
    )


def score_paths(
    metric: Metric,
    options: dict[str, Any],
    forecaster: Any,
    X: CurvesLike,
    y: CurvesLike = None,
) -> float:
    """Return minus the score of `predict_paths`."""
    forecaster = _giving(forecaster, "predict_paths", "paths", metric)
    paths = forecaster.predict_paths(X, _N_PATHS, random_state=0)
    return -metric(_observed(forecaster, X, y), paths, **options)


def score_against_fit(
    metric: Metric,
    options: dict[str, Any],
    forecaster: Any,
    X: CurvesLike,
    y: CurvesLike = None,
) -> float:
    """Return minus an error that is scaled by the fitted curves."""
    model = getattr(forecaster, "best_estimator_", forecaster)
    options = {"y_train": fitted_series(model)} | options
    return score_forecasts(metric, options, forecaster, X, y)


def _giving(forecaster: Any, method: str, what: str, metric: Metric) -> Any:
    forecaster = getattr(forecaster, "best_estimator_", forecaster)
    if not hasattr(forecaster, method):
        raise ValueError(
            f"{metric.__name__} scores {what}, and {type(forecaster).__name__} gives "
            "none. Put it inside PredictionBands."
        )
    return forecaster


def refuse_as_scorer(metric: Metric, options: dict[str, Any], *arguments: Any) -> float:
    """Refuse a metric that has no better direction."""
    raise ValueError(
        f"{metric.__name__} is no score: a band that is useless can be the best by it. "
        "Pass scoring=skfts.metrics.interval_score."
    )


def _observed(forecaster: Any, X: CurvesLike, y: CurvesLike) -> CurvesLike:
    """Return the curves to score against: the forecaster's target, if it has one."""
    model = getattr(forecaster, "best_estimator_", forecaster)
    while not isinstance(model, CurveEstimator) and hasattr(model, "steps"):
        model = model.steps[-1][1]
    curves = X if y is None else y
    return (
        target_of(curves, roles_of(model))
        if isinstance(model, CurveEstimator)
        else curves
    )
