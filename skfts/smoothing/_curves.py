"""Exponential smoothing of curves."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.snapshots import valid_state
from .._core.features.cycles import read_period
from .._core.stats.linalg import centre, principal_axes
from .._core.utils.checks import check_choice, check_length
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ._outliers import surprise_limit, trust_from, trust_in

_N_COMPONENTS = 6
_LEVEL_RATES = (0, 0.01, 0.03, 0.06, 0.1, 0.2, 0.35, 0.5, 0.75, 1)
_SEASON_RATES = (0, 0.03, 0.08, 0.15, 0.3, 0.6)
_SLOPE_RATES = (0, 0.03, 0.1)
_DAMPING = 0.98


@dataclass(frozen=True, eq=False)
class FilterState:
    """The level and the seasons from which a filter goes on after `n_rows`."""

    n_rows: int
    start: Array
    turn: Any = 0.0  # The damped change of the slope.


class SmoothingForecaster(BaseForecaster):
    """Follow a level, a cycle and a trend that all change slowly.

    This is additive Holt-Winters smoothing, with an AR(1) on its errors as in Taylor,
    *Short-term Electricity Demand Forecasting Using Double Seasonal Exponential
    Smoothing*. Each of the first 6 principal scores has its own rates, and all that
    is left shares one set. They are chosen from a grid by one-step error. A curve
    unlike those of the last three cycles, such as a holiday, counts for less.

    Parameters
    ----------
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one of up to 60 curves.
    trend : bool, default=False
        Follow a slope too. Its departure from the first slope fades by 2% a step.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    period_ : int
        The period in use.

    Examples
    --------
    >>> from skfts import SmoothingForecaster
    >>> line = [[t, 2 * t] for t in range(20)]
    >>> SmoothingForecaster(trend=True).fit(line).forecast(1).round(6)
    array([[20., 40.]])
    """

    _state: FilterState | None = None

    def __init__(
        self, period: int | str = "auto", trend: bool = False, *, horizon: int = 1
    ) -> None:
        self.period = period
        self.trend = trend
        self.horizon = horizon

    def _fit(self, Z: Array) -> None:
        trend = check_choice(self.trend, "trend", True, False)
        warn_if_unlike(self._history, self)
        self.period_ = period = read_period(self.period, self._history)
        check_length(len(Z), 2 * period + 2, f"smoothing with period {period}")
        self._mean, Z = centre(Z)
        self._axes = principal_axes(Z, _N_COMPONENTS)[1]
        self._usual = surprise_limit(Z, period)
        series, count = self._split(Z), len(self._axes)
        # A few mixtures of what is left stand for all of it in the search.
        left = series[:, count:].reshape(len(Z), -1, self._layout.n_series)
        by_size = left[..., np.argsort(left.var(axis=(0, 1)))]  # In any given order.
        mixing = np.random.default_rng(0).standard_normal((Z.shape[1], 8))
        sketch = by_size.reshape(len(Z), -1) @ mixing
        rates = (
            _LEVEL_RATES,
            _SEASON_RATES if period > 1 else [0],
            _SLOPE_RATES if trend else [0],
        )
        grid = np.array(list(product(*rates)), dtype=float).T
        searched = np.hstack([series[:, :count], sketch])
        squares, products = np.zeros((2, grid.shape[1], count + 8))
        trust = np.append(1, trust_in(Z, period, self._usual))
        start = _start(searched, period, trend, trust[1:])
        for t, (error, last, *_) in enumerate(
            _smooth(searched, start, grid[..., None], trust[1:])
        ):
            weight = trust[t] * trust[t + 1]
            squares += weight * error * error
            products += weight * error * last
        for total in (squares, products):
            total[:, count:] = total[:, count:].sum(axis=1, keepdims=True)
        memory = np.clip(products / (squares + 1e-300), 0, 0.95).round(9)
        errors = squares * (1 - memory**2)
        tied = errors <= errors.min(axis=0) * (1 + 1e-9) + 1e-20 * np.vdot(Z, Z)
        columns = np.minimum(np.arange(series.shape[1]), count)
        best = tied.argmax(axis=0)[columns]
        self._rates, self._memory = grid[:, best], memory[best, columns]
        self._start = _start(series, period, trend, trust[1:])

    def _split(self, Z: Array) -> Array:
        scores = Z @ self._axes.T
        return np.hstack([scores, Z - scores @ self._axes])

    def _states(
        self, series: Series, origins: Array
    ) -> tuple[int, Array, Iterator[tuple[Array, ...]]]:
        """Return the row from which the filter goes on, and its trust and states."""
        # Rows before the fit start from its first state, moved back to their time.
        first, n_done, turn = int(series.positions[0]), 0, 0.0
        slope, level, seasons = self._start[0], self._start[1], self._start[2:]
        start = np.vstack([slope, level + first * slope, np.roll(seasons, -first, 0)])
        if state := valid_state(self, series, int(origins.min()) - 1):
            n_done, start, turn = state.n_rows, state.start, state.turn
        Z = series[n_done : origins.max()].coordinates - self._mean
        trust = trust_from(series[: origins.max()], n_done, self.period_, self._usual)
        return n_done, trust, _smooth(self._split(Z), start, self._rates, trust, turn)

    def _update(self, series: Series, n_back: int = 0) -> None:
        n_rows = max(len(series) - n_back - 1, 1)  # A forecast needs the last error.
        n_done, _, states = self._states(series, np.array([n_rows]))
        for _, _, level, turn, seasons in deque(states, maxlen=1):
            start = np.vstack(
                [self._start[0], level, np.roll(seasons, n_done - n_rows, 0)]
            )
            self._state = FilterState(n_rows, start, turn)
        super()._update(series)

    def _migrate(self, stored_format: int) -> None:
        self._state = None  # The filter runs from the fit again.

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        n_done, trust, states = self._states(series, origins)
        origins, ahead = origins - n_done, np.arange(1, steps + 1)[:, None]
        paths = np.zeros((len(origins), steps, self._start.shape[1]))
        wanted = set(origins.tolist())
        fading = np.cumsum(_DAMPING ** (ahead - 1), axis=0)
        for origin, (error, _, level, turn, seasons) in enumerate(states, start=1):
            if origin in wanted:
                path = level + ahead * self._start[0] + fading * turn
                path += seasons[(origin + np.arange(steps)) % self.period_]
                paths[origins == origin] = (
                    path + self._memory**ahead * error * trust[origin - 1]
                )
        count = len(self._axes)
        Z = paths[..., :count] @ self._axes + paths[..., count:] + self._mean
        return Z / self._layout.root_weights


def _start(series: Array, period: int, trend: bool, trust: Array) -> Array:
    """Return the slope, the level and each phase's mean before the first row."""
    times = np.arange(len(series))
    design = np.column_stack([trend * (times + 1), np.eye(period)[times % period]])
    root = np.sqrt(trust)
    fitted = (np.linalg.pinv(design * root[:, None]) * root) @ series
    level = (series - design @ fitted)[: max(period, len(series) // 10)].mean(axis=0)
    return np.vstack([fitted[0], level, fitted[1:]])


def _smooth(
    series: Array, start: Array, rates: Array, trust: Array, turn: Any = 0.0
) -> Iterator[tuple[Array, ...]]:
    """After each row, yield its error, the last one, the level, turn and seasons."""
    alpha, gamma, beta = rates
    error = np.zeros(np.broadcast_shapes(alpha.shape, series.shape[1:]))
    level, seasons = start[1] + error, np.array([phase + error for phase in start[2:]])
    gamma, beta = gamma * (1 - alpha), beta * alpha
    for t, row in enumerate(series):
        level = level + start[0] + turn
        last, error = error, row - level - seasons[t % len(seasons)]
        news = trust[t] * error
        level, turn = level + alpha * news, _DAMPING * turn + beta * news
        seasons[t % len(seasons)] += gamma * news
        yield error, last, level, turn, seasons
