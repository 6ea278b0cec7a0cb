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

    `data` is [X, y] on the `kept` rows, with the seasons taken out of y. Unless it
    `is_robust` nothing is learnt, and every row weighs the same.
    """

    def __init__(
        self, series: Series, data: Array, kept: Array, min_size: int, is_robust: bool
    ) -> None:
        self.data, self.terms, self.memory = data[kept], no_terms(), 0.0
        self.clock, self._series = fit_clock(series), series
        self._times = fitted_times(self.clock, series)
        self._kept, self._min_size = kept, min_size
        self._learns = is_robust and len(kept) >= _FEWEST_ROWS
        self._effect, self._floor = np.zeros(len(kept)), np.ones(len(kept))
        if self._learns:
            self._floor = _wild_row_weights(self.data, min_size)
        self.weights = self._floor / self._floor.mean()

    def learn(self, rows: Array, unit: float, alpha: float, points: list[int]) -> bool:
        """Learn from a segmentation, and tell whether that calls for another."""
        if not self._learns:
            return False
        errors, explained, leverage = _held_out_errors(rows, alpha, points)
        if np.median(np.abs(errors)) < _NO_NOISE:
            return False
        roots = np.sqrt(self.weights)
        left = (self.data[:, -1] - unit * explained / roots) + self._effect
        # The columns were centred, so `left` is what the intercepts are to explain.
        noticeable = 0.25 * unit * np.median(np.abs(errors / roots))
        if rows[:, -1].any() and self._learn_seasons(left, noticeable):
            return True
        weights = self._floor * _noise_weights(
            errors / roots * np.sqrt(self._floor), leverage
        )
        weights /= weights.mean()
        memory = _noise_memory(errors)
        is_news = np.abs(np.sqrt(weights) / roots - 1).max() > 0.25
        is_news |= (1 - self.memory) / (1 - memory) > 1.1
        if is_news:
            self.weights, self.memory = weights, memory
        return bool(is_news)

    def _learn_seasons(self, left: Array, noticeable: float) -> bool:
        """Fit seasons to what the slopes leave, and tell whether they have moved."""
        times, centred = self._times[self._kept], left - np.median(left)
        tame = np.clip(centred, *np.quantile(centred, [0.01, 0.99]))[:, None]
        has_cycle = any(find_periods(self.clock, times, tame).values())
        if not (has_cycle or _noise_memory(centred)):
            return False
        values = np.full((len(self._series), 1), np.nan)
        values[self._kept, 0] = left
        series = self._series.with_values(values, Layout.plain(1))
        terms = fit_levels(series, Settings(min_size=self._min_size)).terms
        effect = (effect_of(terms, series, self._times) + np.zeros_like(values))[
            self._kept, 0
        ]
        if np.std(effect - self._effect) <= noticeable:
            return False
        self.data[:, -1] -= effect - self._effect
        self._effect, self.terms = effect, terms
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


def _held_out_errors(
    rows: Array, alpha: float, points: list[int]
) -> tuple[Array, Array, float]:
    """Approximate each row's error under a fit of its segment without it.

    The part of each row that the slopes explain, and the mean leverage, come with them.
    """
    cost, errors, explained = LassoCost(rows, alpha, 1e-2), [], []
    n_active = 0
    for start, stop in pairwise([0, *points, len(rows)]):
        block, (beta, intercept, _) = rows[start:stop], cost.fit(start, stop)
        active = block[:, np.append(beta != 0, [False, block[:, -1].any()])]
        n_active += active.shape[1]
        leverages = (np.linalg.qr(active)[0] ** 2).sum(axis=1)
        explained.append(block[:, :-2] @ beta)
        residuals = block[:, -2] - explained[-1] - intercept * block[:, -1]
        errors.append(residuals / (1 - np.minimum(leverages, _MOST_LEVERAGE)))
    return np.concatenate(errors), np.concatenate(explained), n_active / len(rows)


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


def _noise_memory(errors: Array) -> float:
    """Return the errors' lag-one correlation, or 0 if chance could explain it."""
    limit = 3 * np.median(np.abs(errors)) / 0.674
    clipped = np.clip(errors, -limit, limit)
    memory = clipped[1:] @ clipped[:-1] / (clipped @ clipped or 1.0)
    return min(float(memory), 0.95) if memory > 3 / np.sqrt(len(errors)) else 0.0
