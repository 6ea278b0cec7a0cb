"""Fit and forecast a block of series at once. No series affects another.

Every member is linear in the same features, so a series' weighted members are one set
of coefficients. Values come as (rows, points, series), and the arrays of a fit have
the series first.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.stats.linalg import ROUNDING, mean_where_seen, quantile_where_seen
from .._core.stats.weights import simplex_minima
from .._core.utils.typing import Array
from ._features import OWN_FEATURES, design, windows

_NAIVE = {
    "last curve": {"last curve": 1.0},
    "mean of this phase": {"mean of this phase": 1.0},
}
_POINT_PENALTIES = {"ridge, by point": 5.0, "ridge, nearly shared": 100.0}  # In rows.
MEMBERS = (*_NAIVE, "ridge, shared by the points", *_POINT_PENALTIES)

# Where a series with few curves starts from.
_PRIOR = {
    "last curve": 0.4,
    "mean of this phase": 0.7,
    "mean of the last curve's phase": -0.3,
}
_PRIOR_ROWS = 0.5
_N_FOLDS = 4
_HALF_LIFE = 365
_HUBER = 2.0  # In median errors.
REACH = 0.5  # Beyond the range of the values, in widths of it.


@dataclass(frozen=True, eq=False)
class Scales:
    """The units of each series."""

    mean: Array  # Its mean curve, which is NaN if it is empty.
    spread: Array
    low: Array  # The range of its departures, in spreads.
    high: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """The weighted members of each series."""

    scales: Scales
    coef: Array  # By series, point and feature.
    weights: Array  # Of the members.
    squared_error: Array  # Its mean in the held-out stretches.


class Rows(NamedTuple):
    """The `shared` columns of the calendar and the covariates, and the cycle."""

    shared: Array
    period: int
    depth: int


def fit_block(values: Array, rows: Rows, row_weights: Array) -> tuple[Fit, Array]:
    """Fit each series, and weigh its members by their errors in held-out stretches.

    Also return the forecast of each curve by a fit without its stretch.
    """
    scales = _scales(values)
    standard, origins = _standard(scales, values), np.arange(len(values))
    window = windows(standard, origins, rows.depth, rows.period)
    anchor, features = design(window, rows.shared, rows.period)
    table = np.concatenate([features, np.nan_to_num(standard - anchor)[..., None]], 3)
    weights = _cell_weights(table, ~np.isnan(standard)) * row_weights[..., None, :]
    table *= np.sqrt(weights)[..., None]
    # Each fold has many short stretches, so that all hold every season.
    folds = origins // (rows.depth // 2 + 1) % _N_FOLDS
    parts = (table[:, :, folds == k] for k in range(_N_FOLDS))
    grams = np.array([part.swapaxes(2, 3) @ part for part in parts])
    total, mass = grams.sum(axis=0), weights.sum(axis=(1, 2))

    products = np.zeros((len(mass), len(MEMBERS), len(MEMBERS)))
    by_fold = [_members(total - held_out, mass) for held_out in grams]
    for members, held_out in zip(by_fold, grams, strict=True):
        misses = np.concatenate([members, -np.ones_like(members[:, :, :1])], axis=2)
        products += (misses.swapaxes(2, 3) @ held_out @ misses).sum(axis=1)
    products += 1e-9 * (1 + mass[:, None, None]) * np.eye(len(MEMBERS))
    shares = simplex_minima(products)
    per_cell = scales.spread**2 / np.where(mass, mass, np.nan)
    each = features @ np.einsum("kspfm,sm->spfk", np.array(by_fold), shares)
    forecasts = anchor + each[:, :, origins, folds]
    coef = np.einsum("spfm,sm->spf", _members(total, mass), shares)
    squared_error = np.einsum("sm,smk,sk,s->s", shares, products, shares, per_cell)
    return Fit(scales, coef, shares, squared_error), _unscaled(scales, forecasts)


class Path:
    """Forecasts from some origins, step by step, as (origins, points, series)."""

    def __init__(
        self, fit: Fit, values: Array, period: int, depth: int, origins: Array
    ) -> None:
        scales = fit.scales
        self._scales, self._coef, self._period = scales, fit.coef, period
        self._window = window = windows(
            _standard(scales, values), origins, depth, period
        )
        low = np.minimum(window.min(axis=(1, 3)), scales.low[:, None])[:, None]
        high = np.maximum(window.max(axis=(1, 3)), scales.high[:, None])[:, None]
        self._limits = low - REACH * (high - low), high + REACH * (high - low)

    def ahead(self, shared: Array) -> Array:
        """Return the next curves, given their `shared` columns."""
        anchor, features = design(self._window, shared, self._period)
        ahead = anchor + (features @ self._coef[..., None])[..., 0]
        return _unscaled(self._scales, np.clip(ahead, *self._limits))

    def append(self, curves: Array) -> None:
        """Go on from these curves."""
        latest = np.nan_to_num(_standard(self._scales, curves))[..., None]
        self._window = np.concatenate([latest, self._window[..., :-1]], axis=3)


def _unscaled(scales: Scales, standard: Array) -> Array:
    return scales.mean.T + scales.spread * standard.T


def _scales(values: Array) -> Scales:
    n_series = values.shape[2]
    means = mean_where_seen(values)
    means = np.where(np.isnan(means), mean_where_seen(means), means)
    departures = (values - means).reshape(-1, n_series)
    spreads = np.sqrt(np.nan_to_num(mean_where_seen(departures**2)))
    sizes = np.abs(np.nan_to_num(means)).max(axis=0)
    spreads = np.where(spreads > ROUNDING * sizes, spreads, np.where(sizes, sizes, 1))
    standard = np.nan_to_num(departures) / spreads
    return Scales(means.T, spreads, standard.min(axis=0), standard.max(axis=0))


def _standard(scales: Scales, values: Array) -> Array:
    return (values.T - scales.mean[..., None]) / scales.spread[:, None, None]


def _cell_weights(table: Array, is_seen: Array) -> Array:
    """Weigh down old rows, those after a gap, and those that the prior misses."""
    n = table.shape[2]
    misses = np.abs(table[..., -1] - table[..., :-1] @ _coefficients(_PRIOR, table))
    sizes = mean_where_seen(np.where(is_seen, misses, np.nan).swapaxes(0, 1))
    usual = _HUBER * quantile_where_seen(sizes.T, 0.5)[:, None] + 1e-6
    trust = np.nan_to_num(usual / np.maximum(sizes, usual))
    shares = is_seen.mean(axis=1)
    trust[:, 1:] *= shares[:, :-1]
    trust[:, :7] *= 0.1  # Their windows are mostly filled in.
    return is_seen * (trust * 0.5 ** (np.arange(n)[::-1] / _HALF_LIFE))[:, None]


def _coefficients(named: dict[str, float], table: Array) -> Array:
    coefficients = np.zeros(table.shape[-1] - 1)
    coefficients[: len(OWN_FEATURES)] = [named.get(name, 0) for name in OWN_FEATURES]
    return coefficients


def _members(grams: Array, mass: Array) -> Array:
    """Return the members' coefficients, as (series, points, features, members).

    The points share one regression, from which each departs as far as a penalty allows.
    """
    gram, cross = grams[..., :-1, :-1], grams[..., :-1, -1:]
    n_points, same = gram.shape[1], np.eye(gram.shape[2])
    pooled = gram.sum(axis=1, keepdims=True)
    # Penalties count rows, in units of each feature's mean square.
    unit = (pooled / (1 + mass)[:, None, None, None] + 1e-4) * same
    prior = _coefficients(_PRIOR, grams)[:, None]
    left = cross.sum(axis=1, keepdims=True) - pooled @ prior
    shared = prior + np.linalg.solve(pooled + _PRIOR_ROWS * n_points * unit, left)
    left = cross - gram @ shared
    members = [_coefficients(named, grams)[:, None] for named in _NAIVE.values()]
    members.append(shared)
    for penalty in _POINT_PENALTIES.values():
        members.append(shared + np.linalg.solve(gram + penalty * unit, left))
    return np.concatenate(np.broadcast_arrays(*members), axis=3)
