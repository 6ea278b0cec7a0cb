"""Double seasonal smoothing of curves that run on into one another."""

from collections import deque
from collections.abc import Iterator
from itertools import islice, product
from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.estimator.cautions import warn_if_unlike
from .._core.estimator.snapshots import valid_state
from .._core.features.cycles import read_period
from .._core.stats.linalg import centre
from .._core.utils.checks import check_choice, check_length
from .._core.utils.typing import Array
from ..base import BaseForecaster
from ._curves import FilterState
from ._outliers import surprise_limit, trust_from

# The share of a lasting shift that the level takes up over one curve.
_LEVEL_SHARES = (0.01, 0.1, 0.3, 0.6, 0.9)
_SHAPE_RATES = (0.02, 0.06, 0.15, 0.3, 0.5)
_CYCLE_RATES = (0.03, 0.1, 0.2, 0.35)
# The share of an error that is left one curve later.
_ERROR_SHARES = (0, 1e-12, 1e-6, 1e-3, 0.02, 0.1, 0.25, 0.45, 0.7, 0.9)
_MOST_SEARCHED = 364
_CYCLES_TO_START = 3


class DoubleSeasonalForecaster(BaseForecaster):
    """Smooth the unfolded series, with one cycle along each curve and one across them.

    This is the additive form of Taylor, *Short-term Electricity Demand Forecasting
    Using Double Seasonal Exponential Smoothing*. The error ``e = y - level - shape -
    cycle`` of each value moves those three by their rates times `e`, and a forecast k
    points ahead adds ``memory_ ** k`` times the last error. So a day is forecast from
    how the one before ended. With four parameters, it suits short series. They are
    chosen from a grid by the error of whole curves, and a panel shares them. Points
    are taken to be evenly spaced. For the multiplicative form, take logarithms first.

    Parameters
    ----------
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one of up to 60 curves.
    robust : bool, default=True
        Learn less from a curve unlike those of the last three cycles, such as a
        holiday.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    period_ : int
        The period in use.
    rates_ : ndarray of shape (3,)
        The rates of the level, the shape and the cycle.
    memory_ : float
        The share of an error that is left one point later.

    Examples
    --------
    >>> from skfts import DoubleSeasonalForecaster
    >>> from skfts.datasets import make_demand
    >>> model = DoubleSeasonalForecaster(7).fit(make_demand(84, random_state=0)["load"])
    >>> model.forecast(2).shape, model.memory_ > 0.9
    ((2, 24), True)
    """

    _state: FilterState | None = None

    def __init__(
        self, period: int | str = "auto", *, robust: bool = True, horizon: int = 1
    ) -> None:
        self.period = period
        self.robust = robust
        self.horizon = horizon

    def _fit_series(self, series: Series) -> None:
        Z = centre(series.coordinates)[1]
        warn_if_unlike(series, self)
        period = read_period(self.period, series)
        check_length(len(Z), 2 * period + 2, f"smoothing with period {period}")
        is_robust = check_choice(self.robust, "robust", True, False)
        self.period_ = period
        self._limit = surprise_limit(Z, period) if is_robust else None
        curves, trust = self._curves_and_trust(series)
        self._start = _first_states(curves, period)
        latest = slice(-max(_MOST_SEARCHED, 4 * period), None)
        self.rates_, self.memory_ = _search(curves[latest], trust[latest], period)

    def _curves_and_trust(self, series: Series, first: int = 0) -> tuple[Array, Array]:
        """Return values of shape (curves, series, points), and each curve's weight."""
        trust = np.ones(len(series) - first)
        if self._limit is not None:
            trust = trust_from(series, first, self.period_, self._limit)
        return series.panel[first:].transpose(0, 2, 1), trust

    def _states(self, series: Series, origins: Array) -> tuple[int, Iterator[Any]]:
        """Return the row from which the filter goes on, and its states from there."""
        n_done, start = 0, np.roll(self._start, -int(series.positions[0]), axis=0)
        if state := valid_state(self, series, int(origins.min()) - 1):
            n_done, start = state.n_rows, state.start
        curves, trust = self._curves_and_trust(series[: origins.max()], n_done)
        return n_done, _smooth(curves, trust, start, *self.rates_)

    def _update(self, series: Series, n_back: int = 0) -> None:
        n_rows = max(len(series) - n_back - 1, 1)  # A forecast needs the last error.
        n_done, states = self._states(series, np.array([n_rows]))
        [(common, cycle, _)] = deque(states, maxlen=1)
        start = np.roll(cycle + common, n_done - n_rows, axis=0)
        self._state = FilterState(n_rows, start)
        super()._update(series)

    def _migrate(self, stored_format: int) -> None:
        self._state = None  # The filter runs from the fit again.

    def _forecast_series(self, series: Series, origins: Array, steps: int) -> Array:
        n_done, states = self._states(series, origins)
        origins, shape = origins - n_done, self._start.shape[1:]
        n_points, ahead = shape[1], np.arange(steps)
        lags = np.arange(1, steps * n_points + 1).reshape(steps, 1, n_points)
        fading, wanted = self.memory_**lags, set(origins.tolist())
        paths = np.empty((len(origins), steps, *shape))
        for origin, (common, cycle, error) in enumerate(states):
            if origin in wanted:
                seasons = cycle[(origin + ahead) % self.period_]
                paths[origins == origin] = common + seasons + fading * error
        return paths.transpose(0, 1, 3, 2).reshape(len(origins), steps, -1)


def _first_states(curves: Array, period: int) -> Array:
    """Return the usual curve of each phase, early in the series."""
    early = curves[: _CYCLES_TO_START * period]
    return np.array(
        [np.median(early[phase::period], axis=0) for phase in range(period)]
    )


def _smooth(
    curves: Array,
    trust: Array,
    start: Array,
    level_rate: float | Array,
    shape_rate: float | Array,
    cycle_rate: float | Array,
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the level plus the shape, the cycle and the last error, at each origin."""
    shapes = np.shape(level_rate), np.shape(shape_rate), curves.shape[1:]
    common, points = np.zeros(np.broadcast_shapes(*shapes)), np.arange(curves.shape[2])
    cycle = np.array([phase + common for phase in start])
    yield common, cycle, common[..., -1:]
    for t, curve in enumerate(curves):
        phase, rate = t % len(cycle), trust[t] * level_rate
        # Only the level moves within a curve, as a fading sum of the departures. The
        # powers stay above a tenth, so it is safe to divide by them.
        errors, powers = curve - common - cycle[phase], (1 - rate) ** points
        moves = rate * powers * np.cumsum(errors / powers, axis=-1)
        errors[..., 1:] -= moves[..., :-1]
        common = common + moves[..., -1:] + trust[t] * shape_rate * errors
        cycle[phase] += trust[t] * cycle_rate * errors
        yield common, cycle, errors[..., -1:]


def _search(curves: Array, trust: Array, period: int) -> tuple[Array, float]:
    """Return the rates and the memory that forecast the next curve best."""
    n_points, start = curves.shape[2], _first_states(curves, period)
    pairs = np.array(list(product(_SHAPE_RATES, _CYCLE_RATES if period > 1 else [0])))
    level_rates = 1 - np.subtract(1, _LEVEL_SHARES) ** (1 / n_points)
    memories = np.power(_ERROR_SHARES, 1 / n_points)
    fading = memories ** np.arange(1, n_points + 1)[:, None]
    # The first states have seen the first cycles, so those are no test.
    first = min(_CYCLES_TO_START * period, len(curves) // 2)
    rates = level_rates[:, None, None, None], *pairs.T[..., None, None]
    # By rates, the weighted products of the misses and the error before them.
    squares = products = sizes = np.zeros(1)
    states = enumerate(_smooth(curves[:-1], trust, start, *rates))
    for t, (common, cycle, error) in islice(states, first, None):
        miss, weighted = curves[t] - common - cycle[t % period], trust[t] * error
        squares = squares + trust[t] * np.einsum("...p,...p->...", miss, miss)
        products, sizes = products + weighted * miss, sizes + weighted * error
    gain = 2 * products @ fading - sizes * (fading**2).sum(axis=0)
    losses = (squares[..., None] - gain).sum(axis=2)
    rounding = 1e-9 * abs(losses.min()) + 1e-20 * np.vdot(curves, curves)
    is_best = losses <= losses.min() + rounding
    level, pair, memory = np.unravel_index(is_best.argmax(), losses.shape)
    return np.array([level_rates[level], *pairs[pair]]), float(memories[memory])
