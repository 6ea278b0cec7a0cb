"""What each covariate is worth to a forecaster."""

from dataclasses import replace
from typing import Any

import pandas as pd
from sklearn.base import clone

from .._core.data.covariates import covariate_names, without
from .._core.data.series import Series
from .._core.estimator.base import read_input
from .._core.estimator.tags import tags_of
from .._core.utils.checks import check_length
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import CurvesLike
from ..base import BaseForecaster, check_forecaster
from ._backtest import backtest

_TEST_SHARE = 0.3
_MOST_TESTED = 365


def covariate_importance(
    forecaster: BaseForecaster,
    X: CurvesLike,
    *,
    start: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Measure how much worse a forecaster does without each covariate.

    It is fitted once with all of them and once without each, and backtested with no
    refit. Two covariates that say the same are each worth little, since the other
    stands in; the row "(all)" then shows what they are worth together.

    Parameters
    ----------
    forecaster : forecaster
        One with a `target` or `holidays`. It is cloned.
    X : FDataGrid, FDataBasis, DataFrame or array
        The series, with its covariates.
    start : int, float or date, optional
        As for :func:`backtest`; by default the last 30% is tested, or 365 curves if
        that is fewer.
    n_jobs : int, optional
        How many fits to run at once, through joblib.

    Returns
    -------
    pandas.DataFrame
        A row for each covariate and for "holidays", the most valuable first, then
        "(all)" if there are several. "rmse" is the error without it, and "increase"
        is that over the error with everything, less 1.

    Examples
    --------
    >>> from skfts import RidgeForecaster
    >>> from skfts.datasets import make_demand
    >>> from skfts.model_selection import covariate_importance
    >>> model = RidgeForecaster(target="load", holidays="US")
    >>> list(covariate_importance(model, make_demand(400, random_state=0)).index)
    ['temperature', 'holidays', '(all)']
    """
    series = read_input(check_forecaster(forecaster), X)
    check_length(len(series), 4, "a backtest")
    if start is None:
        start = -min(int(_TEST_SHARE * len(series)), _MOST_TESTED)
    cases = {
        name: (forecaster, without(series, name)) for name in covariate_names(series)
    }
    named = {
        key: None
        for key, value in forecaster.get_params().items()
        if key.split("__")[-1] == "holidays" and value is not None
    }
    plain = clone(forecaster).set_params(**named)
    if named or series.holidays is not None:
        label = "holidays" if "holidays" not in cases else "(holidays)"
        cases[label] = plain, replace(series, holidays=None)
    if not cases or not tags_of(forecaster).reads_covariates:
        raise ValueError(
            "This model reads no covariates or holidays. Name a target in a panel, or "
            "holidays, on a forecaster that takes them."
        )
    n_single = len(cases)
    if n_single > 1:
        cases["(all)"] = plain, replace(series, covariates=None, holidays=None)
    jobs = [(*case, start) for case in [(forecaster, series), *cases.values()]]
    full, *errors = run_jobs(_error, jobs, n_jobs)
    table = pd.DataFrame({"rmse": errors}, pd.Index(list(cases), name="without"))
    table["increase"] = (table["rmse"] - full) / (full or 1.0)
    ranked = table.iloc[:n_single].sort_values("rmse", ascending=False, kind="stable")
    return pd.concat([ranked, table.iloc[n_single:]])


def _error(forecaster: BaseForecaster, series: Series, start: Any) -> float:
    return backtest(forecaster, series, start, refit=False, verbose=False).rmse
