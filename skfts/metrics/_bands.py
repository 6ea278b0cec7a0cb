"""Coverage, width and score of bands."""

from typing import Any

import numpy as np

from .._core.utils.checks import check_real
from .._core.utils.typing import CurvesLike
from ._curves import aligned
from ._scoring import also_scorer, refuse_as_scorer, score_bands


@also_scorer(refuse_as_scorer)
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


@also_scorer(refuse_as_scorer)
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


@also_scorer(score_bands)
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
    observed, low, high = aligned(y_true, lower=lower, upper=upper)
    if (low > high).any():
        raise ValueError(f"lower exceeds upper at {observed.locate(low > high)}.")
    return observed, low, high
