"""Estimate the error of the next forecast."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags

from .._core.data.series import Series
from .._core.estimator.base import read_input
from .._core.estimator.tags import horizon_of
from .._core.features.absences import with_absent_rows
from .._core.utils.checks import check_choice, check_int, check_length, check_real
from .._core.utils.typing import Array, CurvesLike
from ..base import BaseForecaster, check_forecaster, warn_if_volatility
from ..fpca import FPCAForecaster
from ..model_selection._rolling import Fold, roll
from ._estimates import ESTIMATES, MORE_DELTA, combine, losses
from ._fixed_var import var_losses


class PredictionErrors(NamedTuple):
    """Estimates of the expected squared L2 error of a forecast.

    Each is a float, or an array if several horizons were asked for.

    Attributes
    ----------
    empirical : float or ndarray
        The mean in-sample error, which is too low.
    rissanen : float or ndarray
        The mean error of refits on the curves so far, which is too high.
    modified_empirical : float or ndarray
        The first, plus the optimism seen in the refits.
    modified_rissanen : float or ndarray
        The second, reweighted to the full length of the series.

    Examples
    --------
    >>> from skfts import NaiveForecaster, prediction_error
    >>> line = [[t, t] for t in range(20)]
    >>> prediction_error(NaiveForecaster(), line, horizon=[1, 3]).rissanen
    array([1., 9.])
    """

    empirical: Any
    rissanen: Any
    modified_empirical: Any
    modified_rissanen: Any


def prediction_error(
    forecaster: BaseForecaster,
    X: CurvesLike,
    delta: float = 0.6,
    *,
    horizon: int | Sequence[int] | None = None,
    refit: int = 1,
    fixed_components: bool = False,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> PredictionErrors:
    """Estimate the squared error of a forecaster fitted on all of `X`, in four ways.

    They are (4.9) to (4.12) of Bhattacharjee, *Estimation of Prediction Error and
    Stochastic Volatility Model for Functional Time Series*, on whole curves.

    Parameters
    ----------
    forecaster : forecaster
        Any skfts forecaster or pipeline. It is cloned.
    X : FDataGrid, FDataBasis, DataFrame or array
        The series, oldest first.
    delta : float, default=0.6
        The share of the series in the first refit.
    horizon : int or list of int, optional
        How many steps ahead; by default the forecaster's horizon.
    refit : int, default=1
        Refit at every `refit`-th origin. Larger is faster.
    fixed_components : bool, default=False
        For an :class:`FPCAForecaster` with a VAR: take the mean, components and
        order from the whole series, as the thesis does, and refit only the VAR.
        That needs no loop, but it is slightly optimistic.
    n_jobs : int, optional
        How many fits to run at once, through joblib.
    verbose : bool, optional
        Show a progress bar; by default only once a run has taken a few seconds.

    Returns
    -------
    PredictionErrors
        The four estimates.

    Examples
    --------
    >>> from skfts import FPCAForecaster, prediction_error
    >>> from skfts.datasets import make_far
    >>> errors = prediction_error(FPCAForecaster(6, 1), make_far(random_state=0))
    >>> errors.empirical < errors.modified_empirical
    True
    """
    allow_nan = get_tags(check_forecaster(forecaster)).input_tags.allow_nan
    curves = with_absent_rows(read_input(forecaster, X), allow_nan)
    warn_if_volatility(forecaster, "prediction_error")
    horizon = horizon_of(forecaster) if horizon is None else horizon
    leads = [check_int(h, "horizon") for h in np.ravel(horizon).tolist() or [None]]
    n, share = len(curves), check_real(delta, "delta", 0, 1, strict=True)
    needed = int(np.ceil(max((max(leads) + 1) / share, max(leads) / (1 - share))))
    check_length(n, needed, f"horizon {max(leads)} with delta={delta}", "change delta")
    sizes = np.append(np.arange(int(share * n + 1e-9), n, check_int(refit, "refit")), n)
    if fixed_components:
        stacked = _fixed_losses(forecaster, curves, sizes, leads)
    else:
        folds = [Fold(0, size, size + refit + max(leads)) for size in sizes.tolist()]
        results = roll(
            partial(_fold_losses, refit, leads),
            forecaster,
            curves,
            folds,
            remedy=MORE_DELTA,
            n_jobs=n_jobs,
            verbose=verbose,
            description="prediction error",
        )
        stacked = tuple(map(np.array, zip(*results, strict=True)))
    estimates = combine(sizes, *stacked)
    return PredictionErrors(
        *(estimates if np.ndim(horizon) else estimates[:, 0].tolist())
    )


def compare_forecasters(
    forecasters: Mapping[Any, BaseForecaster],
    X: CurvesLike,
    by: str = "modified_empirical",
    **options: Any,
) -> pd.DataFrame:
    """Rank forecasters by their estimated prediction error.

    Parameters
    ----------
    forecasters : dict
        The candidates, by name.
    X : FDataGrid, FDataBasis, DataFrame or array
        The series, oldest first.
    by : str, default="modified_empirical"
        The field of :class:`PredictionErrors` to rank by.
    **options : dict
        Passed to :func:`prediction_error`, with a single horizon.

    Returns
    -------
    pandas.DataFrame
        The four estimates of each candidate, best first.

    Examples
    --------
    >>> from skfts import FPCAForecaster
    >>> from skfts.datasets import make_far
    >>> from skfts.uncertainty import compare_forecasters
    >>> orders = {order: FPCAForecaster(6, order) for order in (0, 1, 4)}
    >>> int(compare_forecasters(orders, make_far(random_state=0)).index[0])
    1
    """
    check_choice(by, "by", *ESTIMATES)
    if options.get("horizon") is not None:
        check_int(options["horizon"], "horizon")
    rows = [prediction_error(model, X, **options) for model in forecasters.values()]
    return pd.DataFrame(rows, list(forecasters), ESTIMATES).sort_values(
        by, kind="stable"
    )


def _squared_norm(weights: Array, observed: Array, forecasts: Array) -> Array:
    """Average the squared norms; missing points take the average of the rest."""
    squares = (observed - forecasts) ** 2
    covered = (~np.isnan(squares) @ weights).sum()
    return np.nansum(squares * weights) / covered * weights.sum()


def _fold_losses(
    n_origins: int, leads: list[int], model: BaseForecaster, rows: Series, size: int
) -> tuple[Array, Array, Array]:
    measure = partial(_squared_norm, rows.layout.weights)
    return losses(model, rows, size, size + n_origins, leads, measure)


def _fixed_losses(
    forecaster: Any, curves: Series, sizes: Array, leads: list[int]
) -> tuple[Array, ...]:
    is_var = isinstance(forecaster, FPCAForecaster) and forecaster.score_model == "var"
    if not is_var or sizes[1] - sizes[0] != 1:
        raise ValueError(
            "fixed_components needs FPCAForecaster(score_model='var'), and refit=1."
        )
    if forecaster.n_basis is not None:
        raise ValueError("fixed_components needs n_basis=None. Smooth X beforehand.")
    model = clone(forecaster).fit(curves)
    needed = model.order_ * (model.n_components_ + 1) + max(leads)
    check_length(sizes[0], needed, "the first refit of this VAR", "raise delta")
    Z, recency = curves.coordinates, (1.0 - model.decay) ** np.arange(len(curves))[::-1]
    centred = Z - recency @ Z / recency.sum()
    scores = model._transform_series(curves).values[:, : model.n_components_]
    # The components are orthonormal, and no refit changes what they cannot reach.
    remainder = np.maximum((centred**2).sum(axis=1) - (scores**2).sum(axis=1), 0)
    return var_losses(scores, remainder, model.order_, sizes, leads)
