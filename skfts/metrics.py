"""Errors of forecast curves, and scorers made from them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import orth
from sklearn.utils import check_array

from ._core.bases import trapezoid_weights
from ._core.checks import check_choice, check_int, check_real
from ._core.curves import Curves, as_curves, values_on
from ._core.typing import Array, CurvesLike

__all__ = [
    "band_width",
    "coverage",
    "hausdorff",
    "interval_score",
    "mae",
    "mae_scorer",
    "make_curve_scorer",
    "mise",
    "qlike",
    "relative_error",
    "relative_error_scorer",
    "rmse",
    "rmse_scorer",
    "subspace_distance",
]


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
    observed, predicted = _aligned(y_true, y_pred=y_pred)
    return float(np.sqrt(np.nanmean((observed.values - predicted) ** 2)))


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
    observed, predicted = _aligned(y_true, y_pred=y_pred)
    return float(np.nanmean(np.abs(observed.values - predicted)))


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
    observed, predicted = _aligned(y_true, y_pred=y_pred)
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
    observed, spread = _aligned(returns, volatility=volatility)
    used = ~np.isnan(observed.values) & ((observed.values != 0) | (spread != 0))
    if (wrong := used & (spread <= 0)).any():
        raise ValueError(
            f"The volatility at {observed.locate(wrong)} is not positive. If no fitted "
            "return moved there, drop the point or fit on more curves."
        )
    y, spread = observed.values[used], spread[used]
    return float(np.mean(2 * np.log(spread) + (y / spread) ** 2))


def coverage(
    y_true: CurvesLike,
    lower: CurvesLike,
    upper: CurvesLike,
    *,
    simultaneous: bool = True,
) -> float:
    """Return the share of curves, or of points, that lie within a band.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    lower, upper : FDataGrid, FDataBasis, DataFrame or array
        The edges of the band, row for row.
    simultaneous : bool, default=True
        Count whole curves, each series of a panel separately. False counts points.

    Returns
    -------
    float
        The share.

    Examples
    --------
    >>> from skfts.metrics import coverage
    >>> curves, band = [[1, 1], [1, 5]], ([[0, 0], [0, 0]], [[2, 2], [2, 2]])
    >>> coverage(curves, *band), coverage(curves, *band, simultaneous=False)
    (0.5, 0.75)
    """
    observed, low, high = _band(y_true, lower, upper)
    shape = (len(observed), -1, observed.layout.n_series)
    outside = ((observed.values < low) | (observed.values > high)).reshape(shape)
    seen = ~np.isnan(observed.values).reshape(shape)
    if simultaneous:
        outside, seen = outside.any(axis=1), seen.any(axis=1)
    return float(1 - outside.sum() / seen.sum())


def band_width(lower: CurvesLike, upper: CurvesLike) -> float:
    """Return the mean width of a band, over times and grid points.

    Parameters
    ----------
    lower, upper : FDataGrid, FDataBasis, DataFrame or array
        The edges of the band.

    Returns
    -------
    float
        The width, in the units of the curves.

    Examples
    --------
    >>> from skfts.metrics import band_width
    >>> band_width([[0, 1]], [[2, 5]])
    3.0
    """
    _, low, high = _band(lower, lower, upper)
    return float(np.mean(high - low))


def interval_score(
    y_true: CurvesLike,
    lower: CurvesLike,
    upper: CurvesLike,
    confidence_level: float = 0.9,
) -> float:
    """Return the mean width plus a charge for each miss; lower is better.

    This is the pointwise score of Gneiting and Raftery, *Strictly Proper Scoring
    Rules, Prediction, and Estimation*.

    Parameters
    ----------
    y_true : FDataGrid, FDataBasis, DataFrame or array
        The observed curves. Points that are NaN are skipped.
    lower, upper : FDataGrid, FDataBasis, DataFrame or array
        The edges of the band, row for row.
    confidence_level : float, default=0.9
        The level that the band claims.

    Returns
    -------
    float
        The score, in the units of the curves.

    Examples
    --------
    >>> from skfts.metrics import interval_score
    >>> interval_score([[1, 3]], [[0, 0]], [[2, 2]], confidence_level=0.5)
    4.0
    """
    level = check_real(confidence_level, "confidence_level", 0, 1, strict=True)
    observed, low, high = _band(y_true, lower, upper)
    misses = np.abs(observed.values - np.clip(observed.values, low, high))
    return float(np.nanmean(high - low + 2 / (1 - level) * misses))


def _band(y_true: CurvesLike, lower: CurvesLike, upper: CurvesLike) -> tuple[Any, ...]:
    observed, low, high = _aligned(y_true, lower=lower, upper=upper)
    if (low > high).any():
        raise ValueError(f"lower exceeds upper at {observed.locate(low > high)}.")
    return observed, low, high


def mise(true: Any, estimate: Any, weights: Any = None) -> float:
    """Return the integrated squared error of an operator, relative to its size.

    Parameters
    ----------
    true, estimate : array-like of shape (n_points, n_points)
        The kernels of two operators, evaluated on the same points.
    weights : array-like of shape (n_points,), optional
        Quadrature weights; by default the trapezoid rule on an even grid.

    Returns
    -------
    float
        The error; the zero operator scores 1.

    Examples
    --------
    >>> from skfts.metrics import mise
    >>> mise([[2, 2], [2, 2]], [[1, 1], [1, 1]])
    0.25
    """
    true, estimate = check_array(true), check_array(estimate)
    if true.shape != estimate.shape or len(true) != true.shape[1] or not true.any():
        raise ValueError(
            "mise needs two square matrices of one shape, the first not zero; got "
            f"shapes {true.shape} and {estimate.shape}."
        )
    if weights is None:
        weights = trapezoid_weights(np.arange(len(true)))
    error, size = (weights @ A**2 @ weights for A in (estimate - true, true))
    return float(error / size)


def subspace_distance(A: Any, B: Any) -> float:
    """Return the distance between the column spaces of two matrices.

    This is (31) of Chang, Fang, Qiao and Yao, *On the Modelling and Prediction of
    High-dimensional Functional Time Series*.

    Parameters
    ----------
    A, B : array-like of shape (n_series, n_columns)
        The matrices, whose widths may differ.

    Returns
    -------
    float
        0 for the same space, and 1 for orthogonal ones.

    Examples
    --------
    >>> from skfts.metrics import subspace_distance
    >>> subspace_distance([[1], [0]], [[0], [2]])
    1.0
    """
    A, B = orth(check_array(A)), orth(check_array(B))
    if len(A) != len(B) or not (A.size and B.size):
        raise ValueError(
            f"A and B must be non-zero and equally tall: {len(A)}, {len(B)}."
        )
    overlap = np.sum((A.T @ B) ** 2) / max(A.shape[1], B.shape[1])
    return float(np.sqrt(max(1 - overlap, 0.0)))


def hausdorff(true: Any, found: Any, n_samples: int | None = None) -> float:
    """Return the furthest that a point of either set lies from the other set.

    Parameters
    ----------
    true, found : array-like of int
        Change points.
    n_samples : int, optional
        The length of the series. If given, the distance is a share of it.

    Returns
    -------
    float
        The distance. It is 0 between empty sets. If only one is empty it is
        infinite, or 1 as a share.

    Examples
    --------
    >>> from skfts.metrics import hausdorff
    >>> hausdorff([100, 200], [97, 201]), hausdorff([100, 200], [97, 201], 300)
    (3.0, 0.01)
    """
    gaps = np.abs(np.subtract.outer(np.ravel(true), np.ravel(found), dtype=float))
    worst = max(gaps.min(axis, initial=np.inf).max(initial=0.0) for axis in (0, 1))
    if n_samples is None:
        return float(worst)
    return min(float(worst) / check_int(n_samples, "n_samples"), 1.0)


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
    return partial(_score, metric, options)


def _score(
    metric: Callable[..., float],
    options: dict[str, Any],
    forecaster: Any,
    X: CurvesLike,
    y: CurvesLike = None,
) -> float:
    return -metric(X if y is None else y, forecaster.predict(X), **options)


def _aligned(y_true: CurvesLike, **others: CurvesLike) -> tuple[Any, ...]:
    """Return the observed curves, then the values of the others on their grid."""
    observed: Curves = as_curves(y_true, allow_nan=True, name="y_true")
    if np.isnan(observed.values).all():
        raise ValueError("y_true is all NaN, so there is nothing to score.")
    aligned = []
    for name, X in others.items():
        if observed.layout.kind == "array":
            curves = as_curves(X, name=name)
            curves.layout.check_matches(observed.layout, name)
        else:
            curves = values_on(X, observed.layout, "y_true", name=name)
        if len(curves) != len(observed):
            raise ValueError(
                f"y_true has {len(observed)} curves, but {name} has {len(curves)}."
            )
        aligned.append(curves.values)
    return observed, *aligned


#: Minus :func:`rmse`, for the `scoring` argument of scikit-learn.
rmse_scorer = make_curve_scorer(rmse)
#: Minus :func:`mae`, for the `scoring` argument of scikit-learn.
mae_scorer = make_curve_scorer(mae)
#: Minus :func:`relative_error`, for the `scoring` argument of scikit-learn.
relative_error_scorer = make_curve_scorer(relative_error)
