"""Make totals equal their parts, by the projection of least variance."""

from typing import TypedDict

import numpy as np

from ..utils.typing import Array
from .linalg import ROUNDING, mean_where_seen

_MOST_ROUNDS = 100
_STOPPED = 7  # Curves without a value.
_DOUBT = 1e6  # The variance of a stopped series, over that of the gaps.


class Sums(TypedDict):
    """Which series add up to which, and how they are made to."""

    totals: Array  # Their numbers.
    matrix: Array  # A row for each total, which flags its lowest parts.
    gains: Array  # By point, series and total: its share of the total's excess.


def fit_gains(totals: Array, matrix: Array, errors: Array, is_full: bool) -> Array:
    """Return W C' (C W C')^-1 at each point, where C takes the parts from each total.

    W is the covariance of `errors` (rows, points, series). Off the diagonal it is
    shrunk if it `is_full`, and else zero. It is never formed.
    """
    constraints, gains = _constraints(totals, matrix), []
    for at_point in errors.swapaxes(0, 1):
        counts = np.maximum((~np.isnan(at_point)).sum(axis=0) - 1, 1)
        centred = at_point - is_full * mean_where_seen(at_point)
        rest = np.nan_to_num(centred) / np.sqrt(counts)
        variances = np.sum(rest**2, axis=0)
        share = _shrinkage(rest) if is_full else 1
        floor = ROUNDING * variances.max() or 1.0
        cross = (share * variances + floor)[:, None] * constraints.T
        cross += (1 - share) * rest.T @ (rest @ constraints.T)
        gains.append(np.linalg.solve(constraints @ cross, cross.T).T)
    return np.array(gains)


def _constraints(totals: Array, matrix: Array) -> Array:
    """Return C, whose rows take from each total its parts."""
    constraints = -matrix
    constraints[np.arange(len(totals)), totals] = 1
    return constraints


def stopped_series(has_curve: Array, origins: Array) -> Array:
    """Flag, by origin and series, those that have been silent while others went on."""
    rows = np.arange(1, len(has_curve) + 1)[:, None]
    n_until_last = np.maximum.accumulate(has_curve * rows)[np.maximum(origins - 1, 0)]
    return n_until_last.max(axis=1, keepdims=True) - n_until_last >= _STOPPED


def _shrinkage(rest: Array) -> float:
    """Return Schäfer and Strimmer's share of the diagonal, from products of rows."""
    n, sizes = len(rest), np.linalg.norm(rest, axis=0)
    units = rest[:, sizes > 0] / sizes[sizes > 0]
    products = units @ units.T
    squares = np.sum(products**2) - units.shape[1]  # Of the correlations.
    fourths = np.sum(products.diagonal() ** 2) - np.sum(units**4)
    if n < 2 or squares <= ROUNDING:
        return 1.0
    return float(np.clip((n * fourths - squares) / (n - 1) / squares, 0, 1))


def reconciled(
    sums: Sums, values: Array, low: Array, high: Array, is_stopped: Array
) -> Array:
    """Return values that add up, and keep between `low` and `high`.

    The last axis is by point, then series. A part that is NaN counts as zero.
    `is_stopped` has a row of flags for each row of values, the axis before that.
    """
    totals, matrix, gains = sums["totals"], sums["matrix"], sums["gains"]
    shape = (-1, *gains.shape[:2])
    y = values.reshape(shape)
    low, high = (np.broadcast_to(x, values.shape).reshape(shape) for x in (low, high))
    is_lost = np.isnan(y)
    is_lost[..., totals] = ~is_lost @ matrix.T == 0
    gaps = np.nan_to_num(y[..., totals] - np.nan_to_num(y) @ matrix.T)
    if is_stopped.any():
        # A part that has stopped may have left its total. So it gets a vast variance,
        # and takes up any gap that it can. Several share that by their sizes.
        constraints = _constraints(totals, matrix)
        sizes = np.nan_to_num(np.abs(y)) * np.resize(is_stopped, y[:, 0].shape)[:, None]
        doubts = _DOUBT * sizes / (sizes.max(axis=2, keepdims=True) + 1e-300)
        gram = np.einsum("as,rps,bs->rpab", constraints, doubts, constraints)
        gaps = np.linalg.solve(gram + np.eye(len(totals)), gaps[..., None])[..., 0]
        y = y - doubts * (gaps @ constraints)
    y = y - (gaps.swapaxes(0, 1) @ gains.swapaxes(1, 2)).swapaxes(0, 1)
    y = np.nan_to_num(np.clip(y, low, high))
    for _ in range(_MOST_ROUNDS):
        if not _meet_limits(sums, y, low, np.where(is_lost, 0, high)):
            break
    y[..., totals] = np.clip(y @ matrix.T, low[..., totals], high[..., totals])
    return np.where(is_lost, np.nan, y).reshape(values.shape)


def _meet_limits(sums: Sums, y: Array, low: Array, high: Array) -> bool:
    """Move the parts of totals beyond their limits, by size. Tell whether any moved."""
    has_moved = False
    for total, flags in zip(sums["totals"], sums["matrix"], strict=True):
        found = y @ flags
        need = np.clip(found, low[..., total], high[..., total]) - found
        at = np.abs(need) > 1e-13 * np.abs(found)
        if at.any():
            parts, need = y[at], need[at][:, None]
            is_free = flags * np.where(need > 0, parts < high[at], parts > low[at])
            sizes = is_free * (np.abs(parts) + ROUNDING * np.abs(need))
            shares = sizes / (sizes.sum(axis=1, keepdims=True) + 1e-300)
            y[at] = np.clip(parts + need * shares, low[at], high[at])
            has_moved |= bool(is_free.any())
    return has_moved
