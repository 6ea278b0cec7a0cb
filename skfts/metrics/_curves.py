"""Errors of forecast curves, and scorers made from them."""

from typing import Any

import numpy as np

from .._core.data.curves import as_curves, is_irregular, values_on
from .._core.data.irregular import onto_grid
from .._core.data.series import Series
from .._core.utils.checks import check_choice, check_int
from .._core.utils.typing import Array, CurvesLike
from .._core.utils.warn import warn
from ._scoring import also_scorer, make_curve_scorer, score_against_fit, score_forecasts


@also_scorer()
def rmse(y_true: CurvesLike, y_pred: CurvesLike) -> float:
    """Return the root mean squared error, pooled over times and grid points.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    y_pred : FDataGrid, FDataBasis, DataFrame or array
        The forecasts, row for row.

    Returns
    -------
    float
        The error, in the units of the curves.

    Examples
    --------
    >>> from skfts.metrics import rmse
    >>> rmse([[1, 2], [3, float("nan")]], [[3, 4], [1, 0]])
    2.0
    """
    observed, predicted = aligned(y_true, y_pred=y_pred)
    return float(np.sqrt(np.nanmean((observed.values - predicted) ** 2)))


@also_scorer()
def mae(y_true: CurvesLike, y_pred: CurvesLike) -> float:
    """Return the mean absolute error, pooled over times and grid points.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    y_pred : FDataGrid, FDataBasis, DataFrame or array
        The forecasts, row for row.

    Returns
    -------
    float
        The error, in the units of the curves.

    Examples
    --------
    >>> from skfts.metrics import mae
    >>> mae([[1, 2], [3, 4]], [[1, 4], [3, 0]])
    1.5
    """
    observed, predicted = aligned(y_true, y_pred=y_pred)
    return float(np.nanmean(np.abs(observed.values - predicted)))


@also_scorer()
def mape(y_true: CurvesLike, y_pred: CurvesLike) -> float:
    """Return the mean absolute percentage error, as a fraction.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped, and so are zeros,
        with a warning.
    y_pred : FDataGrid, FDataBasis, DataFrame or array
        The forecasts, row for row.

    Returns
    -------
    float
        The mean of each error over its observed value; 0.02 is 2%.

    Examples
    --------
    >>> from skfts.metrics import mape
    >>> mape([[100, 200]], [[150, 200]])
    0.25
    """
    observed, predicted = aligned(y_true, y_pred=y_pred)
    if not np.nan_to_num(observed.values).any():
        raise ValueError("y_true is all zero, so it has no percentage error. Use mae.")
    return float(
        np.nanmean(percentage_errors(observed.values, predicted - observed.values))
    )


def percentage_errors(observed: Array, errors: Array) -> Array:
    """Return the size of each error over that of its value, and NaN at a zero."""
    if n_zeros := np.sum(observed == 0):
        warn(f"{n_zeros} observed value(s) are zero, and are left out of the MAPE.")
    return np.abs(errors / np.where(observed == 0, np.nan, observed))


def _score_bias(metric: Any, *arguments: Any) -> float:
    return -abs(score_forecasts(metric, *arguments))


@also_scorer(_score_bias)
def bias(y_true: CurvesLike, y_pred: CurvesLike) -> float:
    """Return the mean of the forecasts less the observations.

    As a scorer it gives minus the size of that.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    y_pred : FDataGrid, FDataBasis, DataFrame or array
        The forecasts, row for row.

    Returns
    -------
    float
        The bias, in the units of the curves. It is positive if forecasts are too high.

    Examples
    --------
    >>> from skfts.metrics import bias
    >>> bias([[100, 200]], [[150, 190]])
    20.0
    """
    observed, predicted = aligned(y_true, y_pred=y_pred)
    return float(np.nanmean(predicted - observed.values))


@also_scorer()
def relative_error(
    y_true: CurvesLike,
    y_pred: CurvesLike,
    *,
    norm: str = "l2",
    pooled: bool = False,
    squared: bool = False,
) -> float:
    """Return the size of the errors relative to the size of the curves.

    These are the errors (22), as a mean, and (23) of Bueno-Larraz and Klepsch,
    *Variable Selection for the Prediction of C[0,1]-valued AR Processes Using RKHS*.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    y_pred : FDataGrid, FDataBasis, DataFrame or array
        The forecasts, row for row.
    norm : {"l2", "sup"}, default="l2"
        How a curve is measured.
    pooled : bool, default=False
        Divide the sum of the errors' norms by the sum of the curves' norms,
        rather than averaging their ratios.
    squared : bool, default=False
        Use squared norms.

    Returns
    -------
    float
        The error; forecasting zero gives 1.

    Examples
    --------
    >>> from skfts.metrics import relative_error
    >>> relative_error([[1, 1], [4, 4]], [[2, 2], [4, 4]])
    0.5
    >>> relative_error([[1, 1], [4, 4]], [[2, 2], [4, 4]], pooled=True)
    0.2
    """
    check_choice(norm, "norm", "l2", "sup")
    observed, predicted = aligned(y_true, y_pred=y_pred)
    seen = np.flatnonzero(~np.isnan(observed.values).all(axis=1))

    def size(values: Array) -> Array:
        values = np.nan_to_num(values[seen])
        if norm == "sup":
            squares = (values**2).max(axis=1)
        else:
            squares = values**2 @ observed.layout.weights
        return squares if squared else np.sqrt(squares)

    errors, sizes = size(observed.values - predicted), size(observed.values)
    if not (sizes.any() if pooled else sizes.all()):
        raise ValueError(
            f"Row {seen[sizes.argmin()]} of y_true is zero, so its relative error is "
            "undefined. Use pooled=True if other rows are not, or an absolute error."
        )
    return float(errors.sum() / sizes.sum() if pooled else np.mean(errors / sizes))


@also_scorer()
def qlike(returns: CurvesLike, volatility: CurvesLike) -> float:
    """Return the mean of ``log(v) + y**2 / v``, where v is the squared volatility.

    Parameters
    ----------
    returns : FDataGrid, FDataBasis, DataFrame or array
        The observed returns. Points that are NaN are skipped.
    volatility : FDataGrid, FDataBasis, DataFrame or array
        Their forecast standard deviations. Points where this and the return are
        both zero, as at the start of a cumulative return, are skipped.

    Returns
    -------
    float
        The loss. Only differences between forecasts are free of units.

    Examples
    --------
    >>> from skfts.metrics import qlike
    >>> qlike([[0, 2, 0]], [[0, 1, 1]])
    2.0
    """
    observed, spread = aligned(returns, volatility=volatility)
    used = ~np.isnan(observed.values) & ((observed.values != 0) | (spread != 0))
    if (wrong := used & (spread <= 0)).any():
        raise ValueError(
            f"The volatility at {observed.locate(wrong)} is not positive. If no fitted "
            "return moved there, drop the point or fit on more curves."
        )
    y, spread = observed.values[used], spread[used]
    return float(np.mean(2 * np.log(spread) + (y / spread) ** 2))


@also_scorer(score_against_fit)
def mase(
    y_true: CurvesLike, y_pred: CurvesLike, y_train: CurvesLike, period: int = 1
) -> float:
    """Return the mean absolute error over that of a naive forecast of earlier curves.

    Each series of a panel has its own scale, and they count alike. As a scorer it
    takes the fitted curves for `y_train`.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    y_pred : FDataGrid, FDataBasis, DataFrame or array
        The forecasts, row for row.
    y_train : FDataGrid, FDataBasis, DataFrame or array
        Consecutive curves that give the scale.
    period : int, default=1
        The naive forecast repeats the curve this many rows before.

    Returns
    -------
    float
        The ratio; below 1 is better than the naive forecast was.

    Examples
    --------
    >>> from skfts.metrics import mase
    >>> mase([[6, 6]], [[5, 7]], y_train=[[0, 0], [4, 4]])
    0.25
    """
    observed, predicted = aligned(y_true, y_pred=y_pred)
    train = on_grid_of(observed, y_train, "y_train", allow_nan=True)
    lag, n_series = check_int(period, "period"), train.layout.n_series
    errors, scales = (
        np.ma.masked_invalid(np.abs(gaps).reshape(-1, n_series)).mean(axis=0)
        for gaps in (
            observed.values - predicted,
            train.values[lag:] - train.values[:-lag],
        )
    )
    if len(train) <= lag or not (scales.filled(0) > 0).all():
        raise ValueError(
            f"y_train gives no scale: each series must change between rows {lag} apart."
        )
    return float((errors / scales).mean())


def aligned(y_true: CurvesLike, **others: CurvesLike) -> tuple[Any, ...]:
    """Return the observed curves, then the values of the others on their grid."""
    if is_irregular(y_true):  # Each reading is compared at its nearest point.
        name, first = next(iter(others.items()))
        y_true = onto_grid(y_true, as_curves(first, name=name).layout.grid[0])
    observed: Series = as_curves(y_true, allow_nan=True, name="y_true")
    if np.isnan(observed.values).all():
        raise ValueError("y_true is all NaN, so there is nothing to score.")
    values = []
    for name, X in others.items():
        curves = on_grid_of(observed, X, name, allow_nan=True)
        if len(curves) == len(observed):  # An empty series is forecast as NaN.
            is_needed = ~np.isnan(observed.values)
            as_curves(
                curves.with_values(np.where(is_needed, curves.values, 0)), name=name
            )
        if len(curves) != len(observed):
            raise ValueError(
                f"y_true has {len(observed)} curves, but {name} has {len(curves)}."
            )
        values.append(curves.values)
    return observed, *values


def on_grid_of(observed: Series, X: CurvesLike, name: str, **options: Any) -> Series:
    """Read other curves, which must lie where the observed ones do."""
    if observed.layout.kind != "array":
        return values_on(X, observed.layout, "y_true", name=name, **options)
    curves = as_curves(X, name=name, **options)
    curves.layout.check_matches(observed.layout, name)
    return curves


#: Minus :func:`rmse`, for the `scoring` argument of scikit-learn.
rmse_scorer = make_curve_scorer(rmse)
#: Minus :func:`mae`, for the `scoring` argument of scikit-learn.
mae_scorer = make_curve_scorer(mae)
#: Minus :func:`relative_error`, for the `scoring` argument of scikit-learn.
relative_error_scorer = make_curve_scorer(relative_error)
#: Minus :func:`mase`, for the `scoring` argument of scikit-learn.
mase_scorer = make_curve_scorer(mase)
