"""Use a scikit-learn search over a forecaster where a forecaster is expected."""

from typing import Any

from sklearn.base import clone

from .._core.data.series import Series
from .._core.estimator.tags import horizon_of
from .._core.utils.typing import CurvesLike
from ..base import BaseForecaster, check_forecaster


def is_search(estimator: Any) -> bool:
    """Tell whether this is `GridSearchCV`, or a search with the same interface."""
    is_ours = isinstance(estimator, BaseForecaster)
    return not is_ours and all(hasattr(estimator, a) for a in ("estimator", "refit"))


def searched_forecaster(estimator: Any) -> BaseForecaster:
    """Return a forecaster itself, or the one that a search tunes."""
    return check_forecaster(estimator.estimator if is_search(estimator) else estimator)


def fit_best(search: Any, series: Series, given: CurvesLike) -> BaseForecaster:
    """Run a search on the user's kind of input, and fit its winner on the series."""
    search = clone(search)
    if search.refit is True:  # The winner is fitted below, with the time of each row.
        search.set_params(refit=False)
    X = series.wrap() if given is None else given
    chosen = clone(search.fit(X).best_params_, safe=False)
    best = check_forecaster(clone(search.estimator).set_params(**chosen))
    if horizon_of(best) != horizon_of(search.estimator):
        raise ValueError(
            "The search changes the horizon, so its forecasts would answer different "
            "questions. Set horizon on the forecaster, and take it out of the search."
        )
    return best.fit(series)
