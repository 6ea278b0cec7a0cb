"""An exponentially weighted chart of innovations, and its limit."""

from typing import TypedDict

import numpy as np
from scipy.special import chdtri

from .._core.stats.var import regression_rows
from .._core.utils.jit import compiled
from .._core.utils.typing import Array

_STRUCTURES = ("shared", "own", "full")
_MOST_LAGS = 3
_N_FITS, _N_ROWS = 200, 1000  # Of the simulation that sets the limit.
_LONGEST_SIMULATED_FIT = 1500
_LONGEST_SIMULATED_RUN = 2000
_BURN_IN = 50
_LEAST_VARIANCE = 1e-9


class _Autoregression(TypedDict):
    """What predicts a row from those before it."""

    structure: str  # One of `_STRUCTURES`.
    mean: Array
    coef: Array


class Filter(_Autoregression):
    """An autoregression, and the matrix that whitens what it leaves."""

    whitener: Array


def choose_filter(rows: Array) -> Filter:
    """Fit the autoregression that Schwarz's criterion prefers."""
    n, width = rows.shape
    n_lags = int(np.clip(n // 30, 1, _MOST_LAGS))
    sizes = {"shared": 1, "own": width, "full": width**2}

    def criterion(fitted: Filter) -> float:
        n_coefficients = sizes[fitted["structure"]] * len(fitted["coef"]) // width
        if n_coefficients > max(n * width / 8, 1):
            return np.inf
        errors = _errors(fitted, rows)[n_lags - len(fitted["coef"]) // width :]
        covariance = errors.T @ errors / n + _LEAST_VARIANCE * np.eye(width)
        return n * np.linalg.slogdet(covariance)[1] + np.log(n) * n_coefficients

    trials = (
        fit_filter(rows, structure, lags)
        for lags in range(1, n_lags + 1)
        for structure in _STRUCTURES
    )
    return min(trials, key=criterion)


def fit_filter(rows: Array, structure: str, n_lags: int) -> Filter:
    """Fit one coefficient per lag, one for each principal direction, or a matrix."""
    mean, width = rows.mean(axis=0), rows.shape[1]
    centred = rows - mean
    variances, axes = np.linalg.eigh(centred.T @ centred / len(rows))
    spreads = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    scores = centred @ axes / spreads
    lagged, now = regression_rows(scores, n_lags)
    gram, products = lagged.T @ lagged, lagged.T @ now
    same = np.eye(width)
    if structure == "own":
        gram = gram * np.tile(same, (n_lags, n_lags))
        products = products * np.tile(same, (n_lags, 1))
    elif structure == "shared":
        gram = np.kron(
            np.einsum("aibi->ab", gram.reshape(n_lags, width, n_lags, -1)), same
        )
        products = np.kron(
            np.einsum("aii->a", products.reshape(n_lags, width, -1))[:, None], same
        )
    coef = np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), products)
    to_scores = np.kron(np.eye(n_lags), axes / spreads)
    fitted: _Autoregression = {
        "structure": structure,
        "mean": mean,
        "coef": to_scores @ coef @ (axes * spreads).T,
    }
    errors = _errors(fitted, rows)
    variances, axes = np.linalg.eigh(errors.T @ errors / len(errors))
    return {
        **fitted,
        "whitener": axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE)),
    }


def innovations(fitted: Filter, rows: Array, before: Array) -> tuple[Array, Array]:
    """Whiten rows that follow some centred ones, and return the last centred rows too.

    A row of NaN stays one. No innovation is longer than one in a hundred normal ones
    is, so that no outlier can raise an alarm alone.
    """
    n_lags, centred = len(before), np.vstack([before, rows - fitted["mean"]])
    is_empty = np.isnan(rows[:, 0])
    for row in np.flatnonzero(is_empty):
        centred[row + n_lags] = (
            centred[row : row + n_lags][::-1].ravel() @ fitted["coef"]
        )
    lagged, now = regression_rows(centred, n_lags)
    white = (now - lagged @ fitted["coef"]) @ fitted["whitener"]
    longest = np.sqrt(chdtri(rows.shape[1], 0.01))
    white /= np.maximum(np.linalg.norm(white, axis=1, keepdims=True) / longest, 1)
    white[is_empty] = np.nan
    return white, centred[-n_lags:]


def no_past(fitted: _Autoregression) -> Array:
    """Return the centred rows before a fresh start."""
    n_lagged, width = fitted["coef"].shape
    return np.zeros((n_lagged // width, width))


@compiled
def run_chart(white: Array, weight: float, limit: float, mean: Array) -> Array:
    """Move `mean` on, and return its squared standard length; an alarm resets it."""
    lengths = np.full(len(white), np.nan)
    for t in range(len(white)):
        if np.isnan(white[t, 0]):
            continue
        total = 0.0
        for j in range(len(mean)):
            mean[j] += weight * (white[t, j] - mean[j])
            total += mean[j] ** 2
        lengths[t] = total * (2 - weight) / weight
        if lengths[t] > limit:
            mean[:] = 0
    return lengths


def calibrate(
    fitted: Filter, rows: Array, design: Array, weight: float, run_length: float
) -> float:
    """Return the limit at which false alarms come once in `run_length` rows.

    Series are drawn from the filter, with its own errors resampled. On each, the filter
    and a regression on the `design` are fitted again, and later rows are charted. So
    the limit allows for the error of the fit.
    """
    design = design[-_LONGEST_SIMULATED_FIT:]
    n, before = len(design), no_past(fitted)
    solver, repeated = np.linalg.pinv(design), np.resize(np.arange(n), n + _N_ROWS)
    runs = []
    for series in _simulated(fitted, rows, n + _N_ROWS):
        series = series - (design @ (solver @ series[:n]))[repeated]
        refit = fit_filter(series[:n], fitted["structure"], len(before))
        past = series[n - len(before) : n] - refit["mean"]
        runs.append(innovations(refit, series[n:], past)[0])
    white = np.vstack(runs)
    if run_length <= _LONGEST_SIMULATED_RUN:
        return _limit(white, weight, run_length)
    # The limit's root is close to linear in the log of the run length.
    lengths = np.array([_LONGEST_SIMULATED_RUN / 8, _LONGEST_SIMULATED_RUN])
    roots = np.sqrt([_limit(white, weight, length) for length in lengths])
    return float(
        np.polyval(np.polyfit(np.log(lengths), roots, 1), np.log(run_length)) ** 2
    )


def raised_to_fit(
    white: Array, weight: float, run_length: float, limit: float
) -> float:
    """Raise a limit that the calm stretch itself passes far too often.

    Real series wander more slowly than an autoregression can show.
    """
    n_due = len(white) / run_length
    chart = run_chart(white, weight, limit, np.zeros(white.shape[1]))
    if np.sum(chart > limit) <= n_due + 3 * np.sqrt(n_due) + 1:
        return limit
    return max(_limit(white, weight, min(run_length, len(white))), limit)


def _limit(white: Array, weight: float, run_length: float) -> float:
    width = white.shape[1]
    low, high = 0.0, float(chdtri(width, 0.01) * (2 - weight) / weight)
    for _ in range(16):
        limit = (low + high) / 2
        n_alarms = np.sum(run_chart(white, weight, limit, np.zeros(width)) > limit)
        if n_alarms * run_length > len(white):
            low = limit
        else:
            high = limit
    return high


def _simulated(fitted: Filter, rows: Array, length: int) -> Array:
    errors, coef = _errors(fitted, rows), _stable(fitted["coef"])
    errors -= errors.mean(axis=0)
    n_lags = len(no_past(fitted))
    drawn = np.random.default_rng(0).integers(
        len(errors), size=(_BURN_IN + length, _N_FITS)
    )
    series = errors[drawn]
    for t in range(n_lags, len(series)):
        series[t] += np.hstack(list(series[t - n_lags : t][::-1])) @ coef
    return series[_BURN_IN:].swapaxes(0, 1)


def _stable(coef: Array) -> Array:
    """Damp an autoregression that would run away."""
    n_lagged, width = coef.shape
    companion = np.hstack([coef, np.eye(n_lagged, n_lagged - width)])
    damping = 0.995 / max(np.abs(np.linalg.eigvals(companion)).max(), 0.995)
    return coef * damping ** (1 + np.arange(n_lagged)[:, None] // width)


def _errors(fitted: _Autoregression, rows: Array) -> Array:
    lagged, now = regression_rows(rows - fitted["mean"], len(no_past(fitted)))
    return now - lagged @ fitted["coef"]
