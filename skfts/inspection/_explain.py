"""Split a forecast into what each input adds."""

from typing import Any

import numpy as np

from .._core.data.covariates import covariate_names, descriptions
from .._core.data.known import Future
from .._core.estimator.completion import forecast_future, future_of
from .._core.estimator.tags import parameter_values, tags_of
from .._core.utils.resources import sized_threads
from .._core.utils.typing import Array, CurvesLike
from ..base import BaseForecaster, check_forecaster
from ._usual import baseline, usual_covariates
from ._what_if import forecasts_if

_OWN_PARTS = ("baseline", "holidays", "recent past")
_MOST_BOTH_WAYS = 7  # Inputs. Each then costs two forecasts, and otherwise one.


@sized_threads
def explain_forecast(
    model: BaseForecaster, steps: int = 1, known: CurvesLike = None
) -> dict[Any, CurvesLike]:
    """Split a forecast into curves that add up to it.

    The parts are measured against an ordinary day, on which there is no holiday and
    each covariate is as usual: at its mean curve over the fit, or at the value that it
    has most of the time, as a flag has. They tell what the model does, which need not
    be what causes the series to move.

    Parameters
    ----------
    model : forecaster
        Any fitted skfts forecaster. It is not changed.
    steps : int, default=1
        How many curves.
    known : FDataGrid, DataFrame, array or Scenarios, optional
        As for `forecast`.

    Returns
    -------
    dict
        Curves as `forecast` returns them, under these keys.

        "baseline"
            The ordinary day of that weekday or phase, over the last 1,096 curves. From
            two years of days on, it also follows the time of year.
        The name of each covariate
            What its values to come add, over its usual ones. For one that is past
            only, it is what its last curve adds.
        "holidays"
            What those to come add, with the days around them; zero if none are named.
        "recent past"
            The rest: what the latest curves and seen points add, with any trend and
            the effect of yesterday's weather.

    Notes
    -----
    An input's part is the mean of what it adds alone and what it adds to all the
    others. That is its Shapley value if inputs interact only in pairs. Beyond seven
    inputs the second is used alone. Any rest is shared by the sizes of the parts.

    Examples
    --------
    >>> from skfts import RidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> from skfts.inspection import explain_forecast
    >>> X = make_demand(200, random_state=0)
    >>> model = RidgeForecaster(target="load", holidays="US").fit(X[:-1])
    >>> list(explain_forecast(model, known=X[-1:][["temperature"]]))
    ['baseline', 'temperature', 'holidays', 'recent past']
    """
    model = fitted(model)
    future = future_of(model, steps, known)
    forecast, names = forecast_future(model, future), covariate_names(future.series)
    is_read = tags_of(model).reads_covariates
    usual = usual_covariates(model) if names and is_read else None
    added = np.zeros((len(names) + 1, *forecast.shape))
    is_ahead = future.rows >= future.origin
    if is_read and is_ahead.any():
        leads = future.rows[is_ahead] - future.origin
        added[:, is_ahead] = _shares(model, future, names, usual)[:, leads]
    labels = [f"covariate {name}" if name in _OWN_PARTS else name for name in names]
    parts = {"baseline": baseline(model, future, usual)}
    parts |= dict(zip([*labels, "holidays"], added, strict=True))
    parts = {k: np.where(np.isnan(forecast), np.nan, v) for k, v in parts.items()}
    parts["recent past"] = forecast - sum(parts.values())
    return {k: future.wrap(v) for k, v in parts.items()}


def fitted(model: Any) -> BaseForecaster:
    """Return a forecaster, or the best one of a search."""
    return check_forecaster(getattr(model, "best_estimator_", model))


def _shares(
    model: BaseForecaster, future: Future, names: list[Any], usual: Array | None
) -> Array:
    """Return what each covariate adds, and then what the holidays do."""
    has_holidays = bool(parameter_values(model, "holidays"))
    n_inputs = len(names) + has_holidays
    shares = np.zeros((len(names) + 1, *future.seen.shape))
    if n_inputs == 0:
        return shares
    alone = np.eye(n_inputs, dtype=bool)
    every = np.ones((1, n_inputs), bool)
    wanted = [every, ~every, ~alone, *[alone] * (n_inputs <= _MOST_BOTH_WAYS)]
    cases, of_wanted = np.unique(np.vstack(wanted), axis=0, return_inverse=True)
    changes = np.empty((len(cases), 0))
    if usual is not None:
        owners = [
            names.index(d["name"]) for d in descriptions(future.series.covariates)
        ]
        changes = np.where(cases[:, np.resize(owners, len(usual))], np.nan, usual)
    keeps_holidays = cases[:, -1] | (not has_holidays)
    paths = np.empty((len(cases), *future.seen.shape))
    for keeps in np.unique(keeps_holidays).tolist():
        is_case = keeps_holidays == keeps
        paths[is_case] = forecasts_if(model, future, changes[is_case], keeps)
    full, plain, *others = paths[of_wanted.ravel()]
    parts = full - np.array(others[:n_inputs])
    if others[n_inputs:]:
        parts = (parts + np.array(others[n_inputs:]) - plain) / 2
    sizes = np.abs(parts) + 1e-300
    shares[:n_inputs] = parts + (full - plain - parts.sum(axis=0)) * (
        sizes / sizes.sum(axis=0)
    )
    return shares
