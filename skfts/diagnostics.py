"""Describe the serial structure of a series of curves, and compare forecasts."""

from typing import Any

import numpy as np

from ._comparison import TestResult, diebold_mariano
from ._core.data.curves import as_curves
from ._core.features.cycles import period_of
from ._core.stats.bridges import cusum_tail
from ._core.stats.linalg import centre, narrowed
from ._core.stats.long_run import long_run
from ._core.stats.period import LONGEST_CYCLE
from ._core.utils.checks import check_int, check_length, check_real
from ._core.utils.resources import sized_threads
from ._core.utils.typing import Array, CurvesLike

__all__ = [
    "acf",
    "diebold_mariano",
    "find_period",
    "stationarity_test",
    "white_noise_bound",
    "white_noise_test",
]


@sized_threads
def find_period(X: CurvesLike, max_period: int | None = None) -> int:
    """Find the number of curves after which a series repeats.

    The leading principal scores are cleared of a linear trend and of lag-one
    memory. Each period is then judged by how unlikely its phase means would be
    without a cycle, allowing for the number of periods tried.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series, oldest first.
    max_period : int, optional
        The longest period to try; by default 400. More than two cycles must fit
        in the series.

    Returns
    -------
    int
        The most significant period, or 1 if none is significant at 1%.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.diagnostics import find_period
    >>> find_period(load_departures())
    7
    """
    if max_period is not None:
        check_int(max_period, "max_period", 2, "None")
    return period_of(as_curves(X).in_time(), max_period or LONGEST_CYCLE)


def acf(X: CurvesLike, max_lag: int = 20) -> Array:
    """Return the autocorrelation of a series of curves.

    At each lag this is the Hilbert-Schmidt norm of the autocovariance over the
    total variance, as in Kokoszka, Rice and Shang, *Inference for the
    Autocovariance of a Functional Time Series under Conditional
    Heteroscedasticity*. It lies in [0, 1], and has no sign.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series, such as the residuals of a forecaster.
    max_lag : int, default=20
        The last lag.

    Returns
    -------
    ndarray of shape (max_lag,)
        The values at lags 1 to `max_lag`.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.diagnostics import acf
    >>> int(acf(load_departures(), 10).argmax()) + 1
    7
    """
    return _acf(_standardised(X, max_lag), max_lag)


def _acf(Z: Array, max_lag: int) -> Array:
    lags = range(1, max_lag + 1)
    return np.array([np.linalg.norm(Z[:-lag].T @ Z[lag:]) for lag in lags]) / len(Z)


def white_noise_bound(X: CurvesLike, confidence_level: float = 0.95) -> float:
    """Return the level that :func:`acf` stays below if the curves are independent.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series.
    confidence_level : float, default=0.95
        The chance of staying below it, at any one lag.

    Returns
    -------
    float
        The bound.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.diagnostics import white_noise_bound
    >>> white_noise_bound(load_departures()) < 0.1
    True
    """
    from scipy.stats import chi2

    check_real(confidence_level, "confidence_level", 0, 1, strict=True)
    Z = _standardised(X, 1)
    freedom = (len(Z) / np.linalg.norm(Z.T @ Z)) ** 4
    return float(np.sqrt(chi2.ppf(confidence_level, freedom) / freedom / len(Z)))


@sized_threads
def white_noise_test(X: CurvesLike, max_lag: int = 10) -> TestResult:
    """Test that curves are uncorrelated at every lag up to `max_lag`.

    The statistic is the number of curves times the sum of the squares of
    :func:`acf`. Its null distribution is a scaled chi-square matched to moments
    that allow for changing volatility. Time grows as the square of the length.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series. On in-sample residuals the test is conservative.
    max_lag : int, default=10
        The last lag.

    Returns
    -------
    statistic, pvalue : float
        A named tuple. A small p-value means that there is memory left to model.

    Examples
    --------
    >>> from skfts.datasets import load_departures
    >>> from skfts.diagnostics import white_noise_test
    >>> white_noise_test(load_departures()).pvalue < 0.001
    True
    """
    from scipy.stats import chi2

    Z = _standardised(X, max_lag)
    n, size = len(Z), max(2_000_000 // len(Z), max_lag)
    mean = excess = variance = 0.0
    for start in range(0, n, size):
        # Centring made the products negative on average; 1 / n puts that back.
        gram = Z[start : start + size + max_lag] @ Z.T + 1 / (n - 1)
        terms = np.zeros((min(size, n - start), n))
        for lag in range(1, max_lag + 1):
            later = gram[lag : lag + size, lag:]
            terms[: len(later), :-lag] += later * gram[: len(later), :-lag]
        mean += np.trace(terms, start)
        np.fill_diagonal(terms[:, start:], 0)
        excess, variance = excess + terms.sum(), variance + 2 * np.vdot(terms, terms)
    scale = variance / (2 * mean)
    pvalue = chi2.sf((mean + excess) / scale, mean / scale)
    return TestResult(float(n * np.sum(_acf(Z, max_lag) ** 2)), float(pvalue))


@sized_threads
def stationarity_test(X: CurvesLike) -> TestResult:
    """Test that the curves vary about one mean, against changes, trends and walks.

    The statistic is the integrated squared CUSUM of the curves, as in Horváth,
    Kokoszka and Rice, *Testing Stationarity of Functional Time Series*, over the trace
    of their long-run covariance. Its null law is a sum of squared Brownian bridges,
    weighted by the eigenvalues of that covariance.

    Parameters
    ----------
    X : FDataGrid, FDataBasis, DataFrame or array
        The series, of at least ten curves. Remove any cycle first. Rows that are all
        NaN are left out.

    Returns
    -------
    statistic, pvalue : float
        A named tuple. A small p-value means that the series is not stationary, or that
        its lag-one correlation is beyond about 1 - 3 / sqrt(n).

    Examples
    --------
    >>> import numpy as np
    >>> from skfts.diagnostics import stationarity_test
    >>> noise = np.random.default_rng(0).normal(size=(200, 24))
    >>> stationarity_test(noise).pvalue > 0.05
    True
    >>> stationarity_test(noise.cumsum(axis=0)).pvalue < 0.001
    True
    """
    curves = as_curves(X, allow_nan=True).in_time()
    is_empty: Any = np.isnan(curves.values).all(axis=1)
    is_hole = np.isnan(curves.values) & ~is_empty[:, None]
    if is_hole.any():
        raise ValueError(
            f"X has NaN at {curves.locate(is_hole)}. Fill it with CurveImputer."
        )
    check_length(int((~is_empty).sum()), 10, "a test of stationarity")
    Z = centre(curves.coordinates[~is_empty])[1]
    if not Z.any():
        raise ValueError("X is constant, so there is nothing to test.")
    Z /= np.abs(Z).max()
    n, estimate = len(Z), long_run(Z)
    statistic = float(np.sum(Z.cumsum(axis=0) ** 2) / n**2 / estimate.variances.sum())
    return TestResult(statistic, cusum_tail(statistic, estimate, n))


def _standardised(X: CurvesLike, max_lag: int) -> Array:
    """Return centred coordinates of total variance 1, no wider than they are long."""
    Z = centre(as_curves(X).in_time().coordinates)[1]
    needed = check_int(max_lag, "max_lag") + 2
    check_length(len(Z), needed, f"max_lag={max_lag}", "lower max_lag")
    if not Z.any():
        raise ValueError("X is constant, so it has no autocorrelation.")
    Z /= np.abs(Z).max()
    Z *= np.sqrt(len(Z)) / np.linalg.norm(Z)
    return narrowed(Z)
