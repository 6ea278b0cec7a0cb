"""Boosted trees that learn, from all series at once, what their own forecasts miss.

They read the latest curves in units of each series' usual change, so size plays no
part. A young series has no forecast of its own worth correcting. Its start is a fixed
blend of its latest curves, for which the trees train on older series cut short.

Windows have the shape (lags, examples, points), with the latest curve first.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.stats.linalg import mean_where_seen
from .._core.utils.parallel import run_jobs
from .._core.utils.resources import openmp_threads
from .._core.utils.typing import Array
from ._block import REACH

N_EXAMPLES = 150_000
_FEWEST_EXAMPLES = 1000
_LARGEST_MISS = 10  # In units, so that a series which wakes from zero teaches little.
_ROWS_PER_THREAD = 20_000


@dataclass(frozen=True, eq=False)
class Pooled:
    """What is learnt across the series."""

    trees: list[Any]
    slopes: Array  # Of young series on the covariates.
    shares: Array  # Of the trees' corrections, for older and for young series.


class Examples(NamedTuple):
    """By value: features, surprises, what its start missed, and its curve's kind."""

    features: Array
    surprises: Array
    misses: Array
    is_young: Array
    is_held_out: Array


class Window:
    """The latest curves of some examples, which forecasts then join."""

    def __init__(self, curves: Array, cycle: int) -> None:
        self._cycle, self._is_gap = cycle, np.isnan(curves)
        self.curves, self._is_filled = _filled(curves, cycle), self._is_gap
        # These stay, since forecasts are smoother than what they stand for.
        daily, weekly = (
            mean_where_seen(mean_where_seen(np.abs(curves[k:] - curves[:-k])).T)[
                :, None
            ]
            for k in (1, cycle)
        )
        size = np.abs(self.curves[:cycle]).mean(axis=(0, 2))[:, None]
        change = np.where(np.isnan(daily), 0.1 * size, np.fmin(daily, weekly))
        self.unit = change + 1e-3 * size
        self._divisor = np.where(self.unit > 0, self.unit, np.inf)
        unrest = np.abs(np.diff(self.curves[: 2 * cycle + 1], axis=0)).mean(axis=0)
        self._size = size / self._divisor
        self._traits = [
            self._size,
            *(x / self._divisor for x in (unrest, daily, weekly)),
        ]
        self._traits.append(self._is_gap.mean(axis=(0, 2))[:, None])
        self.low, self.high = (
            edge(self.curves, axis=(0, 2)) for edge in (np.min, np.max)
        )

    @staticmethod
    def depth(cycle: int) -> int:
        """Return how many curves a window has."""
        return max(28 // cycle, 2) * cycle + 1

    def blend(self) -> Array:
        """Return the start of a young series."""
        return _blend(self.curves, self._cycle)

    def surprises(self, lagged: list[Array], is_young: Array) -> Array:
        """Return how far each covariate lies from the same blend of its own curves.

        What that adds to a young series is taken to grow with the series' size.
        """
        found = np.zeros((*self.curves.shape[1:], len(lagged)))
        for i, curves in enumerate(lagged if is_young.any() else ()):
            past = np.where(self._is_filled[:, is_young], np.nan, curves[1:, is_young])
            blend = _blend(_filled(past, self._cycle), self._cycle)
            found[is_young, :, i] = curves[0, is_young] - blend
        return np.nan_to_num(found * self._size[..., None])

    def within_reach(self, start: Array, moves: Array) -> Array:
        """Move a start, but not far beyond the range of the curves."""
        low, high = self.low[:, None], self.high[:, None]
        low, high = low - REACH * (high - low), high + REACH * (high - low)
        return np.clip(start + moves, np.fmin(start, low), np.fmax(start, high))

    def append(self, forecasts: Array) -> None:
        """Move on by one curve."""
        self.curves = np.concatenate([forecasts[None], self.curves[:-1]])
        new = np.ones_like(self._is_gap[:1])
        self._is_gap = np.concatenate([new, self._is_gap[:-1]])
        self._is_filled = np.concatenate([~new, self._is_filled[:-1]])

    def features(self, start: Array, is_young: Array, terms: list[Array]) -> Array:
        """Return them by example, point and feature."""
        cycle, n_points = self._cycle, start.shape[1]
        lags = (self.curves - start) / self._divisor
        last, second, recent = lags[0], lags[1], lags[:cycle].mean(axis=0)
        phase, before, earlier = (
            np.median(lags[k::cycle], axis=0) for k in (cycle - 1, cycle, cycle + 1)
        )
        surprise, late = last - before, slice(-max(n_points // 6, 1), None)
        rivals = [last, second, lags[cycle - 1], lags[2 * cycle - 1], phase, recent]
        rivals += [np.median(lags[:cycle], axis=0), lags.mean(axis=0), _nearby(last)]
        rivals += [np.sort(lags[: 2 * cycle], axis=0)[1], -start / self._divisor]
        rivals += [last + lags[cycle - 1] - lags[cycle], phase + surprise]
        rivals += [2 * last - second, last + (last - lags[cycle]) / cycle]
        news = [surprise, second - earlier, phase - recent]
        levels = [*news, last, phase, recent, surprise[:, late]]
        ends = [surprise[:, -1:], last[:, -1:], (last - second)[:, -1:]]
        usual = self.curves[:cycle].mean(axis=0)
        shapes = [
            self.curves[0, :, -1:] - start,
            _nearby(start) - start,
            usual - usual.mean(axis=1, keepdims=True),
        ]
        columns = [
            *rivals,
            *news,
            *(level.mean(axis=1, keepdims=True) for level in levels),
            *ends,
            *(shape / self._divisor for shape in shapes),
            *self._traits,
            *self._is_gap[[0, cycle - 1]],
            np.arange(n_points),
            is_young[:, None],
            *terms,
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)

    def misses(self, observed: Array, start: Array) -> Array:
        """Return what the trees are to learn; NaN where a series has stood still."""
        units = np.where(self.unit > 0, self.unit, np.nan)
        return np.clip((observed - start) / units, -_LARGEST_MISS, _LARGEST_MISS)


def fit_pooled(examples: Examples, n_jobs: int | None) -> Pooled:
    """Grow the trees, and trust them as far as they cut held-out squared errors."""
    features, surprises, misses, is_young, is_held_out = examples
    slopes, shares = _slopes(surprises[is_young], misses[is_young]), np.zeros(2)
    taught, misses = np.flatnonzero(~is_held_out), misses - surprises @ slopes
    if len(taught) < _FEWEST_EXAMPLES:
        return Pooled([], slopes, shares)
    # The mean of two fits on halves is as good as one fit, and takes two workers.
    halves = [taught[::2], taught[1::2]] if len(taught) > N_EXAMPLES / 2 else [taught]
    trees = run_jobs(
        _grown, [(features[half], misses[half]) for half in halves], n_jobs
    )
    for kind in np.unique(is_young[is_held_out]).tolist():
        of_kind = is_held_out & (is_young == kind)
        guesses = _predict(trees, features[of_kind])
        shares[int(kind)] = guesses @ misses[of_kind] / (guesses @ guesses + 1e-9)
    return Pooled(trees, slopes, np.clip(shares, 0, 1))


def corrections(
    pooled: Pooled | None,
    window: Window,
    start: Array,
    is_young: Array,
    terms: list[Array],
    lagged: list[Array],
) -> Array:
    """Return what to add to the start of each example."""
    if pooled is None:
        return np.zeros(start.shape)
    misses = window.surprises(lagged, is_young) @ pooled.slopes
    if (shares := pooled.shares[1 * is_young]).any():
        features = window.features(start, is_young, terms).reshape(start.size, -1)
        misses += shares[:, None] * _predict(pooled.trees, features).reshape(
            start.shape
        )
    return np.nan_to_num(window.unit) * misses


def _grown(features: Array, misses: Array) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    trees = HistGradientBoostingRegressor(
        "absolute_error",
        learning_rate=float(np.clip(len(misses) / 300_000, 0.06, 0.2)),
        max_iter=int(np.clip(len(misses) // 200, 20, 70)),
        min_samples_leaf=50,
        max_features=0.3,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )
    with _threads_for(len(misses)):
        # The search for bins fails on a feature that is never seen.
        return trees.fit(np.nan_to_num(features), misses)


def _slopes(surprises: Array, misses: Array) -> Array:
    """Regress, with less weight on the steady series, whose sizes are many units."""
    weights = 1 / (1 + np.sum(surprises**2, axis=1) / 100)
    gram = surprises.T * weights @ surprises
    penalty = np.diag(1e-3 * gram.diagonal() + 1)
    return np.linalg.solve(gram + penalty, surprises.T @ (weights * misses))


def _filled(curves: Array, cycle: int) -> Array:
    """Fill a gap with the mean of its phase, or else of its point, or else of all."""
    means = mean_where_seen(curves)
    means = np.where(np.isnan(means), mean_where_seen(means.T)[:, None], means)
    phases = np.array([mean_where_seen(curves[k::cycle]) for k in range(cycle)])
    guesses = np.where(np.isnan(phases), means, phases)
    return np.where(np.isnan(curves), guesses[np.arange(len(curves)) % cycle], curves)


def _blend(curves: Array, cycle: int) -> Array:
    """Return the mean of the next phase, moved as the last curve was."""
    phase, before = (curves[k::cycle].mean(axis=0) for k in (cycle - 1, cycle))
    return 0.4 * curves[0] + 0.7 * phase - 0.3 * before + 0.2 * curves.mean(axis=0)


def _predict(trees: list[Any], features: Array) -> Array:
    features = np.nan_to_num(features.astype(float), copy=False)
    with _threads_for(len(features)):
        return np.mean([model.predict(features) for model in trees], axis=0)


def _threads_for(n_rows: int) -> Any:
    return openmp_threads(n_rows // _ROWS_PER_THREAD + 1)


def _nearby(curves: Array) -> Array:
    padded = np.pad(curves, [(0, 0), (1, 1)], "edge")
    return (padded[:, :-2] + padded[:, 2:]) / 2
