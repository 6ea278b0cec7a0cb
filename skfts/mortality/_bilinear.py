"""Fit log rates as ``a[age] + b[age] * k[year]``, by least squares or as Poisson."""

from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.stats.gaps import fill_departures, mean_curve
from .._core.stats.linalg import ROUNDING, principal_axes
from .._core.utils.typing import Array
from .._core.utils.warn import warn

_MOST_SWEEPS, _TOLERANCE = 2000, 1e-10
_LONGEST_STEP = 1  # In log rates.
_ENOUGH_DEATHS, _BORROWED_DEATHS = 100, 20


class Table(NamedTuple):
    """One population by year and age. Exposures, if any, make the fit Poisson."""

    rates: Array
    logs: Array
    exposures: Array | None

    def working(self, fitted: Array) -> tuple[Array, Array]:
        """Return the weights and the residuals of a Newton step on the log rates."""
        weights, residuals = np.ones(fitted.shape), self.logs - fitted
        if self.exposures is not None:
            expected = np.exp(fitted)
            residuals = self.rates / expected - 1
            weights = self.exposures * expected
        is_seen = ~np.isnan(weights + residuals + self.logs)
        is_seen &= (self.rates > 0).any(axis=1, keepdims=True)
        return np.where(is_seen, weights, 0), np.where(is_seen, residuals, 0)


def fit_bilinear(table: Table) -> tuple[Array, Array]:
    """Return a, and a b of length 1."""
    # With no death, an age's likelihood has its maximum at minus infinity.
    rates = np.where((table.rates > 0).any(axis=0), table.rates, np.exp(table.logs))
    table = Table(rates, table.logs, table.exposures)
    a = mean_curve(table.logs)
    rest = fill_departures(table.logs - a)
    axes = principal_axes(rest, 1, float(np.linalg.norm(a)))[1]
    if len(axes) == 0:
        return a, np.full(len(a), len(a) ** -0.5)
    b, k = axes[0], rest @ axes[0]
    borrowed = np.zeros(len(a))
    if table.exposures is not None:
        # An age with few deaths leans on others like it, or its b would run away.
        deaths = np.nansum(rates * table.exposures, axis=0)
        borrowed = _BORROWED_DEATHS * np.maximum(1 - deaths / _ENOUGH_DEATHS, 0)
        if borrowed.any():  # The first component would be noise.
            b, k = np.ones(len(a)), rest @ deaths / deaths.sum()
    for _ in range(_MOST_SWEEPS):
        before = a + np.outer(k, b)
        a, b = _step_by_age(table, a, b, k, borrowed)
        k = k + _step_by_year(table, a, b, k, borrowed)
        if np.abs(a + np.outer(k, b) - before).max() < _TOLERANCE:
            break
    else:
        warn(
            "The fit of Lee and Carter's model did not converge. Leave out ages with "
            "next to no deaths.",
            ConvergenceWarning,
        )
    return a, b / np.linalg.norm(b)


def index_of(table: Table, a: Array, b: Array) -> Array:
    """Return each year's k, given a and b. It is NaN for a year with no value."""
    k = np.nan_to_num(table.logs - a) @ b / (b @ b)
    for _ in range(_MOST_SWEEPS):
        k = k + (step := _step_by_year(table, a, b, k, 0 * b))
        if np.abs(step).max(initial=0) < _TOLERANCE:
            break
    weights = table.working(a + np.outer(k, b))[0]
    return np.where(weights.any(axis=1), k, np.nan)


def _step_by_age(
    table: Table, a: Array, b: Array, k: Array, borrowed: Array
) -> tuple[Array, Array]:
    weights, residuals = table.working(a + np.outer(k, b))
    totals = weights.sum(axis=0)
    mean_k = _ratio(k @ weights, totals)
    centred = k[:, None] - mean_k
    spread = (weights * centred**2).sum(axis=0)
    spread[spread < ROUNDING * totals * k.var()] = 0  # An age with a single year.
    pull = borrowed * k.var()
    gradient = (weights * centred * residuals).sum(axis=0)
    slope = _ratio(gradient + pull * (_mean_of(b, borrowed) - b), spread + pull)
    shift = _ratio((weights * residuals).sum(axis=0), totals)
    share = _damping(table, shift + slope * centred, axis=0)
    return a + share * (shift - slope * mean_k), b + share * slope


def _step_by_year(table: Table, a: Array, b: Array, k: Array, borrowed: Array) -> Array:
    weights, residuals = table.working(a + np.outer(k, b))
    pull = borrowed @ (b - _mean_of(b, borrowed)) ** 2 / max(len(k), 1)
    gradient = (weights * residuals) @ b - pull * (k - k.mean())
    step = _ratio(gradient, weights @ b**2 + pull)
    return step * _damping(table, np.outer(step, b), axis=1)


def _damping(table: Table, moves: Array, axis: int) -> Array | float:
    """Return the share of a step to take. From far below, Poisson's would overshoot."""
    if table.exposures is None:
        return 1.0
    return 1 / np.maximum(np.abs(moves).max(axis=axis) / _LONGEST_STEP, 1)


def _mean_of(b: Array, borrowed: Array) -> float:
    return float(np.average(b, 0, borrowed + 1e-9))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)
