"""How the noise of a regression departs from white, normal and steady noise."""

from itertools import pairwise

import numpy as np

from .._core.data.layout import Layout
from .._core.data.series import Series
from .._core.stats.linalg import quantile_where_seen
from .._core.utils.typing import Array
from ._clock import fit_clock, fitted_times
from ._costs import LassoCost
from ._levels import Settings, fit_levels
from ._search import Search
from ._terms import effect_of, find_periods, no_terms
from ._weights import running_median, spell_variances, spread_of

_WILD = 7.0  # Standard deviations, as are the next two.
_HEAVY = 5.0  # One error beyond this shows heavy tails.
_CAP = 2.5
_MOST_LEVERAGE = 0.8
_FEWEST_ROWS = 30
_NO_NOISE = 2e-3  # Of the target's spread.


class Disturbances:
    """Weights, seasons and memory, learnt in turns with the changes.

    `X` and `Y` have the `kept` rows, and any seasons are taken out of `Y`. Unless it
    `is_robust` nothing is learnt, and every row weighs the same.
    """

    def __init__(
        self, series: Series, Y: Array, kept: Array, min_size: int, is_robust: bool
    ) -> None:
        self.X, self.Y = series.values[kept], Y[kept]
        self.terms, self.memory = no_terms(), 0.0
        self.clock, self._series = fit_clock(series), series
        self._times = fitted_times(self.clock, series)
        self._kept, self._min_size = kept, min_size
        self._learns = is_robust and len(kept) >= _FEWEST_ROWS
        self._effect, self._floor = np.zeros(self.Y.shape), np.ones(len(kept))
        if self._learns:
            self._floor = _wild_row_weights(np.hstack([self.X, self.Y]), min_size)
        self.weights = self._floor / self._floor.mean()

    def learn(self, cost: LassoCost, unit: float, points: list[int]) -> bool:
        """Learn from a segmentation, and tell whether that calls for another."""
        if not self._learns:
            return False
        errors, explained, leverage = held_out_errors(cost, points)
        roots = np.sqrt(self.weights)[:, None]
        scales = np.median(np.abs(errors), axis=0)
        is_noisy = scales > _NO_NOISE * np.sqrt(np.mean(cost.design.Y**2, axis=0))
        if not is_noisy.any():
            return False
        left = (self.Y - unit * explained / roots) + self._effect
        # The columns were centred, so `left` is what the intercepts are to explain.
        noticeable = 0.25 * unit * np.median(np.abs(errors / roots), axis=0)
        if cost.design.ones.any() and self._learn_seasons(left, noticeable):
            return True
        errors = errors[:, is_noisy] / scales[is_noisy]
        sizes = np.sqrt(np.mean((errors / roots) ** 2, axis=1) * self._floor)
        weights = self._floor * _noise_weights(sizes, leverage)
        weights /= weights.mean()
        memory = noise_memory(errors)
        is_news = np.abs(np.sqrt(weights / self.weights) - 1).max() > 0.25
        is_news |= (1 - self.memory) / (1 - memory) > 1.1
        if is_news:
            self.weights, self.memory = weights, memory
        return bool(is_news)

    def _learn_seasons(self, left: Array, noticeable: Array) -> bool:
        """Fit seasons to what the slopes leave, and tell whether they have moved."""
        times, centred = self._times[self._kept], left - np.median(left, axis=0)
        tame = np.clip(centred, *np.quantile(centred, [0.01, 0.99], axis=0))
        has_cycle = any(find_periods(self.clock, times, tame).values())
        if not (has_cycle or noise_memory(centred)):
            return False
        values = np.full((len(self._series), left.shape[1]), np.nan)
        values[self._kept] = left
        # As series of one point, the outputs count alike whatever their units.
        layout = Layout("array", (np.zeros(1),), left.shape[1])
        series = self._series.with_values(values, layout)
        settings = Settings(search=Search(min_size=self._min_size), standardize=True)
        terms = fit_levels(series, settings).terms
        effect = effect_of(terms, series, self._times) + np.zeros_like(values)
        moves = effect[self._kept] - self._effect
        if (np.std(moves, axis=0) <= noticeable).all():
            return False
        self.Y, self._effect, self.terms = self.Y - moves, self._effect + moves, terms
        return True


def _wild_row_weights(data: Array, min_size: int) -> Array:
    """Weigh down each row that has a wild value, until that value is merely large."""
    departures = data - quantile_where_seen(data, 0.5)
    spreads = spread_of(departures)
    spreads[spreads == 0] = np.inf
    suspects = np.flatnonzero((np.abs(departures) > _WILD * spreads).any(axis=0))
    # A level that lasts is a change, however far out it lies.
    local = running_median(data[:, suspects], min(min_size - 1, 4))
    sizes = np.minimum(
        np.abs(data[:, suspects] - local), np.abs(departures[:, suspects])
    )
    return (_WILD / (sizes / spreads[suspects]).max(axis=1, initial=_WILD)) ** 2


def held_out_errors(cost: LassoCost, points: list[int]) -> tuple[Array, Array, float]:
    """Approximate each row's errors under a fit of its segment without it.

    The part of each row that the slopes explain, and the mean leverage, come with them.
    """
    errors, explained, n_active = [], [], 0
    for start, stop in pairwise([0, *points, cost.n_rows]):
        block, (slopes, intercepts, _) = cost.design[start:stop], cost.fit(start, stop)
        is_active = (slopes != 0).mean(axis=0) >= 0.5  # For most outputs.
        active = np.hstack([block.X[:, is_active], block.ones[:, block.ones.any(0)]])
        n_active += active.shape[1]
        leverages = (np.linalg.qr(active)[0] ** 2).sum(axis=1, keepdims=True)
        explained.append(block.X @ slopes.T)
        residuals = block.errors(slopes, intercepts)
        errors.append(residuals / (1 - np.minimum(leverages, _MOST_LEVERAGE)))
    return np.concatenate(errors), np.concatenate(explained), n_active / cost.n_rows


def _noise_weights(errors: Array, leverage: float) -> Array:
    """Return weights that even out the errors; all are 1 if those look normal."""
    variances = spell_variances(errors**2)
    # Where a lasso has few rows for each column, its own error differs by segment.
    if variances.min() > variances.max() * max(1 - leverage, 0.6) ** 5:
        variances = np.ones(len(errors))
    standard = errors / np.sqrt(variances)
    spread = np.median(np.abs(standard)) / 0.674
    if np.abs(standard).max() <= _HEAVY * spread:
        return 1 / variances
    return 1 / (variances * np.maximum(np.abs(standard) / (_CAP * spread), 1) ** 2)


def noise_memory(errors: Array, lag: int = 1) -> float:
    """Return the errors' correlation at a lag, or 0 if chance could explain it."""
    limit = 3 * np.median(np.abs(errors)) / 0.674
    clipped = np.clip(errors, -limit, limit)
    memory = np.vdot(clipped[lag:], clipped[:-lag]) / (np.vdot(clipped, clipped) or 1.0)
    return min(float(memory), 0.95) if memory > 3 / np.sqrt(len(errors)) else 0.0
