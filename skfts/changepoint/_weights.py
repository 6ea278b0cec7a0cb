"""Weights that make wild values, heavy tails and noisy spells into plain noise."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtri

from .._core.stats.linalg import quantile_where_seen
from .._core.utils.typing import Array
from ._costs import MeanCost
from ._search import Search

_WILD = 6.0  # Standard deviations.
_MOST_WILD = 0.25  # With more of its cells wild, a row is unusual as a whole.
_TAIL = 0.025  # The share of normal rows that get a lower weight.
_SHORTEST_SPELL = 15
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Weights:
    """A weight for each row, the cells to use, and where the noise changes size."""

    rows: Array
    is_used: Array
    spells: tuple[int, ...] = ()

    @classmethod
    def equal(cls, values: Array) -> "Weights":
        """Use every value that there is alike."""
        return cls(np.ones(len(values)), ~np.isnan(values))


def running_median(values: Array, reach: int) -> Array:
    """Return the median of each row and `reach` rows on either side, without NaN."""
    padded = np.pad(values, ((reach, reach), (0, 0)), "reflect")
    windows = sliding_window_view(padded, 2 * reach + 1, axis=0)
    return quantile_where_seen(np.moveaxis(windows, 2, 0), 0.5)


def spread_of(departures: Array) -> Array:
    """Estimate each column's standard deviation about zero, also if most values are."""
    sizes = np.abs(departures)
    usual = np.maximum(
        quantile_where_seen(sizes, 0.5) / 0.674, quantile_where_seen(sizes, 0.9) / 1.645
    )
    counts = np.maximum((~np.isnan(sizes)).sum(axis=0), 1)
    return np.where(usual > 0, usual, np.sqrt(np.nansum(sizes**2, axis=0) / counts))


def spell_variances(squares: Array) -> Array:
    """Return the relative size of the noise at each row, constant within spells."""
    n, typical = len(squares), _typical(squares)
    if n < 2 * _SHORTEST_SPELL or typical == 0:
        return np.ones(n)
    # The floor keeps a stuck sensor from getting all the weight.
    logs = np.log(squares / typical + 0.05)
    logs -= logs.mean()
    block_means = np.convolve(logs, np.ones(5) / 5, "valid")
    jumps = (block_means[5:] - block_means[:-5]) ** 2
    long_run = 2.5 * np.minimum(jumps, 10 * np.median(jumps)).mean()
    penalty = max(2.5 * np.log(n) * long_run, 0.5)
    points = Search(min_size=_SHORTEST_SPELL).run(MeanCost(logs[:, None]), penalty)[0]
    variances = np.empty(n)
    for start, stop in pairwise([0, *points, n]):
        variances[start:stop] = max(_typical(squares[start:stop]), 0.05 * typical)
    return variances / np.median(variances)


def cell_weights(values: Array, min_size: int, is_spared: Array) -> Weights:
    """Leave out wild cells, and weigh down unusual rows and noisy spells.

    Departures are from a running median, which follows any level that lasts for
    `min_size` rows. The rows that are spared lose no cell.
    """
    is_used, n = ~np.isnan(values), len(values)
    reach = min(min_size - 1, _SHORTEST_SPELL, n - 1)
    if n < 10:
        return Weights.equal(values)
    rounding = _NEGLIGIBLE * np.nanmedian(np.abs(values))
    departures = _beyond(rounding, values - running_median(values, reach))
    steps = _beyond(rounding, np.diff(values, axis=0)) / np.sqrt(2)
    spreads = spread_of(steps)
    spreads = np.maximum(spreads, 0.1 * np.median(spreads))
    squares = _relative_squares(np.clip(steps, -30 * spreads, 30 * spreads), spreads)
    variances = spell_variances(np.append(squares[0], squares))

    is_wild = np.abs(departures) > _WILD * np.outer(np.sqrt(variances), spreads)
    is_wild[is_spared | (is_wild.sum(axis=1) > _MOST_WILD * is_used.sum(axis=1))] = (
        False
    )
    departures[is_wild] = np.nan
    sizes = _relative_squares(departures, spreads) / variances
    freedom = _freedom(np.nan_to_num(departures))
    typical = max(_typical(sizes), 0.5 * _typical(squares / variances[1:]))
    cap = typical * chdtri(freedom, _TAIL) / chdtri(freedom, 0.5)
    weights = 1 / (variances * np.maximum(sizes / (cap or 1.0), 1))
    spells = tuple((1 + np.flatnonzero(np.diff(variances))).tolist())
    return Weights(weights / weights.mean(), is_used & ~is_wild, spells)


def _beyond(rounding: float, values: Array) -> Array:
    return np.where(np.abs(values) <= rounding, 0, values)


def _typical(squares: Array) -> float:
    return float(np.median(squares) or squares.mean())


def _relative_squares(departures: Array, spreads: Array) -> Array:
    """Return each row's sum of squares, over that due to the cells that it has."""
    due = ~np.isnan(departures) @ spreads**2
    squares = np.nansum(departures**2, axis=1)
    return np.divide(squares, due, out=np.ones(len(due)), where=due > 0)


def _freedom(rows: Array) -> float:
    """Estimate how many independent directions the noise has, from angles alone."""
    rows = rows[:: max(len(rows) // 200, 1)]
    norms = np.linalg.norm(rows, axis=1)
    units = rows[norms > 0] / norms[norms > 0, None]
    overlap = np.sum((units @ units.T) ** 2) - len(units)
    return max(len(units) * (len(units) - 1) / overlap, 1) if overlap > 1e-6 else 1.0
