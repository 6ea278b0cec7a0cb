"""Past errors, pooled by kind, as distributions in units of their size.

A value has a place between the kinds, and gets a blend of their distributions. So
neighbouring points get neighbouring quantiles.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..utils.typing import Array

FEWEST_ERRORS = 10
# By class of size, and per lead, as errors at later leads overlap. Quiet points, as
# at dawn, drift with the season.
_HALF_LIVES = (8, 8, 30, 60)
_N_HEIGHTS = 3
_FEWEST_OF_A_KIND = 30  # Origins.
_FEW_SPANS = 4
_SHORTEST_SPAN = 7  # Rows, within which errors may lean one way by chance.
_EVIDENCE = (1, 3)  # Standard errors, between which a bias comes to count in full.


class Places(NamedTuple):
    """Where values lie among four classes of `size`, and three of `height`."""

    size: Array
    height: Array

    @classmethod
    def of(cls, shares: Array, heights: Array) -> "Places":
        """Place errors by their share of the curve's, and forecasts in deviations."""
        edges = np.log([0.01, 0.03, 0.15, 0.5, 0.8])
        size = np.interp(np.log(shares + 1e-9), edges, [0, 0.5, 1.5, 2.5, 3])
        return cls(size, np.interp(heights, [-0.9, -0.3, 0.3, 0.9], [0, 1, 1, 2]))

    def at(self, index: tuple) -> "Places":
        """Return some of them."""
        return Places(self.size[index], self.height[index])


class Pool:
    """The errors of one series at similar leads, by origin, lead and point.

    `ages` has the distance of each origin from now. Unless they are `as_they_are`,
    the errors are `centred` as far as their bias may be chance.
    """

    def __init__(
        self,
        units: Array,
        places: Places,
        ages: Array,
        lead: int,
        as_they_are: bool,
        ends_at_bound: bool,
    ) -> None:
        self._is_there = ~np.isnan(units)
        self._units, self._ages, self._lead = units, ages, lead
        self._size, self._height = (np.rint(place) for place in places)
        self._as_they_are, self._ends_at_bound = as_they_are, ends_at_bound
        self._known: dict[tuple[int, int], tuple[Array, Array, Array]] = {}

    def quantiles(self, places: Places, levels: Array) -> Array:
        """Return units at levels, which have one more axis before those of `places`."""
        units = np.zeros(levels.shape)
        for at, weights, (shares, _, values) in self._blend(places):
            units[:, at] += weights * np.interp(levels[:, at], shares, values)
        return units

    def levels(self, places: Places, rng: np.random.Generator) -> Array:
        """Return the level of each past error. Equal ones are ranked by chance."""
        levels, draws = np.zeros(self._units.shape), rng.random(self._units.shape)
        for at, weights, (shares, values, _) in self._blend(places):
            units = self._units[at]
            low, high = (np.interp(units + d, values, shares) for d in (-1e-9, 1e-9))
            levels[at] += weights * (low + draws[at] * (high - low))
        return np.where(self._is_there, levels, np.nan)

    def _blend(self, places: Places) -> Iterator[tuple[Array, Array, tuple]]:
        """Yield where each kind counts, how much, and its distribution."""
        for size in range(len(_HALF_LIVES)):
            by_size = np.maximum(1 - np.abs(places.size - size), 0)
            for height in range(_N_HEIGHTS) if by_size.any() else ():
                weights = by_size * np.maximum(1 - np.abs(places.height - height), 0)
                if (at := weights > 0).any():
                    yield at, weights[at], self._of_kind(size, height)

    def _of_kind(self, size: int, height: int) -> tuple[Array, Array, Array]:
        """Return the shares below the sorted errors, those, and the same centred."""
        of_size = self._is_there & (self._size == size)
        pool, key = of_size & (self._height == height), (size, height)
        if pool.any(axis=(1, 2)).sum() < _FEWEST_OF_A_KIND:
            is_enough = of_size.any(axis=(1, 2)).sum() >= FEWEST_ERRORS
            pool, key = of_size if is_enough else self._is_there, (size, -1)
        if key not in self._known:
            self._known[key] = self._distribution(pool, _HALF_LIVES[size] * self._lead)
        return self._known[key]

    def _distribution(self, pool: Array, half_life: int) -> tuple[Array, Array, Array]:
        if not pool.any():
            return np.array([0.5]), np.zeros(1), np.zeros(1)
        origins, units = pool.nonzero()[0], self._units[pool]
        ages = self._ages[origins]
        weights = 0.5 ** ((ages - ages.min()) / half_life)
        order = np.argsort(units)
        shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
        values = units[order]
        if self._as_they_are:
            return shares, values, values
        median, rows = np.interp(0.5, shares, values), ages - ages.min()
        agrees, span = np.sign(units * median), max(2 * self._lead, _SHORTEST_SPAN)
        # A bias may show in the latest errors, or only in them all.
        votes = (np.bincount(rows, signs) for signs in (weights * agrees, agrees))
        evidence = max(_evidence(vote, span) for vote in votes)
        shift = median * np.interp(evidence, _EVIDENCE, [1, 0])
        return shares, values, centred(values, shares, shift, self._ends_at_bound)


def centred(errors: Array, levels: Array, shift: Any, ends_at_bound: Any) -> Array:
    """Shift errors, but not the far tail to which they lean, in case they go on so.

    More of it stays if it ends at a bound, which the series would else seem to avoid.
    """
    leaning = np.maximum(np.sign(shift) * (2 * levels - 1), 0)
    return errors - shift * (1 - leaning ** np.where(ends_at_bound, 0.5, 8))


def _evidence(votes: Array, span: int) -> float:
    """Return a total in its standard errors, if votes within a span may be alike."""
    sums = np.convolve(votes, np.ones(span))
    score = votes.sum() / np.sqrt(sums @ sums / span + 1e-300)
    # From few spans, the standard error is itself in doubt.
    return float(score - _FEW_SPANS * span / len(votes))
