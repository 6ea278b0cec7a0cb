"""The distribution of the errors to come, from those that a model has made."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..features.units import is_intermittent
from ..utils.typing import Array
from .conditioning import unexplained
from .pools import FEWEST_ERRORS, Places, Pool
from .ripple import Ripple
from .runs import draw_scores
from .seasons import Seasons
from .sizes import Sizes
from .store import WINDOW, known_at
from .track_record import N_HELD, TrackRecord, mean_or_zero, ratio_or_zero
from .wander import Wander

_RARE_LEVELS = (0.1, 0.5, 2)  # Of a forecast, over an intermittent series' mean.
_OFTEN = 0.1  # Of the curves.
_OWN_SHAPE = 0.5  # The most that the errors of a date and point count.


class Spread:
    """The errors due from one origin: past ones of their kind, at the size due.

    The first `n_origins` of the record count. The origin is the next, or else `now`.
    `is_seen` flags, by lead, what is already known. Far ahead any `seasons` take over,
    or else what `wander` returns. If the errors are `symmetric`, each counts with both
    signs.

    An intermittent series is mostly zero, whatever its forecast. It draws on its past
    values instead, those whose forecasts were alike.
    """

    def __init__(
        self,
        record: TrackRecord,
        n_origins: int,
        is_seen: Array | None = None,
        now: int | None = None,
        wander: Callable[[], Wander | None] | None = None,
        seasons: Seasons | None = None,
        symmetric: bool = False,
    ) -> None:
        # A model may have kept its later leads in the fit alone.
        has_later = ~np.isnan(record.errors[:n_origins, 1:2]).all(axis=(1, 2))
        rows = np.arange(n_origins)[-WINDOW:]
        rows = np.union1d(rows, np.flatnonzero(has_later)[1 - WINDOW :])
        errors = known_at(record.errors, rows)
        outcomes = record.forecasts[rows] + errors
        if is_seen is not None:
            errors = unexplained(errors, is_seen, record.n_series)
            errors[:, : len(is_seen)][:, is_seen[: errors.shape[1]]] = np.nan
        counts = (~np.isnan(outcomes)).any(axis=2).sum(axis=0)
        n_leads = max(int(np.logical_and.accumulate(counts >= FEWEST_ERRORS).sum()), 1)
        errors, forecasts = errors[:, :n_leads], (outcomes - errors)[:, :n_leads]
        self._record, self._n_series = record, record.n_series
        self._seasons, self._rows = seasons, rows
        self._now = n_origins if now is None else now
        self._sizes = Sizes(record, rows, errors, self._now, seasons)
        self.ends_in_seasons = self._sizes.ends_in_seasons()
        self._wander = None if wander is None or self.ends_in_seasons else wander()
        self._describe(outcomes[:, 0])
        sizes = np.where(self._is_rare, self._rare_sizes(forecasts), self._sizes.past)
        is_open = (sizes > 0) & (np.isnan(record.held[rows, None]) | self._is_rare)
        units = ratio_or_zero(errors + self._is_rare * forecasts, sizes)
        units = np.where(is_open & ~np.isnan(errors), units, np.nan)
        places = self._places_of(forecasts, sizes, np.s_[rows, None])
        if symmetric:
            mirrored = np.where(self._is_rare, units, -units)
            rows, units = np.tile(rows, 2), np.concatenate([units, mirrored])
            places = Places(*(np.concatenate([place, place]) for place in places))
        self._units, self._places = units, places
        self._ages = np.abs(self._now - rows)

    def quantiles(self, leads: Array, forecasts: Array, levels: Array) -> Array:
        """Return errors by level, lead and value. `forecasts` has a row per lead."""
        shape, wanted = (len(levels) + 1, *forecasts.shape), np.append(0.5, levels)
        everywhere = np.broadcast_to(wanted[:, None, None], shape)
        errors = self._at(leads, forecasts, everywhere)
        if self._wander is None:
            return errors[1:]
        wider = self._wander.added_to_quantiles(errors[1:], errors[0], leads, levels)
        return np.where(self._is_rare, errors[1:], wider)

    def paths(
        self, leads: Array, forecasts: Array, n_paths: int, rng: np.random.Generator
    ) -> Array:
        """Return errors by path, lead and value, with the ranks of whole past runs."""
        levels = np.full_like(self._units, np.nan)
        for cells, pool in self._pools():
            levels[cells] = pool.levels(self._places.at(cells), rng)
        power, steps = self._sizes.power(), int(leads.max())
        scores = draw_scores(ndtri(levels), self._n_series, power, steps, n_paths, rng)
        errors = self._at(leads, forecasts, ndtr(scores[:, leads - 1]))
        if self._wander is None:
            return errors
        return errors + ~self._is_rare * self._wander.paths(leads, n_paths, rng)

    def ripple(self) -> Ripple:
        """Return how much the errors ripple along a curve."""
        is_free = np.isnan(self._record.held[self._now]) & ~self._is_rare
        return Ripple(self._record.errors[self._rows, 0], self._n_series, is_free)

    def sizes(self, leads: Array, forecasts: Array) -> Array:
        """Return the mean absolute error that is due, by lead and value."""
        if self._wander is not None:
            leads = np.minimum(leads, self._wander.start)
        return self._sizes.due(leads, forecasts)

    def _at(self, leads: Array, forecasts: Array, levels: Array) -> Array:
        """Return the errors at levels, which are by draw, lead and value."""
        rare_sizes, units = self._rare_sizes(forecasts), np.zeros(levels.shape)
        sizes = np.where(self._is_rare, rare_sizes, self.sizes(leads, forecasts))
        places = self._places_of(forecasts, sizes, self._now)
        replayed = np.minimum(leads, self._units.shape[1]) - 1
        for (_, span, values), pool in self._pools():
            at = np.flatnonzero((span.start <= replayed) & (replayed < span.stop))
            if len(at):
                cells = np.s_[:, at, values]
                units[cells] = pool.quantiles(places.at(cells[1:]), levels[cells])
        if self._seasons is not None and leads.max() > 1:
            # Each date and point has a skew of its own, but few errors to show it.
            shares = _OWN_SHAPE * self._sizes.likeness(leads) * ~self._is_rare
            rows = self._sizes.origin + leads - 1
            seasonal = self._seasons.units(rows, levels, self._ends_at_bound)
            units += shares * (seasonal - units)
        errors = units * sizes - self._is_rare * forecasts
        # A point that has long stood still, as solar power at night, will likely stay.
        stays = self._distances_to_held(leads, forecasts, sizes)
        tail = 0.5 * leads[:, None] / (N_HELD + leads[:, None])
        errors = np.where(levels > 0.5, np.fmax(errors, stays), np.fmin(errors, stays))
        is_sure = (np.abs(levels - 0.5) < 0.5 - tail) & ~np.isnan(stays)
        return np.where(is_sure, stays, errors)

    def _distances_to_held(self, leads: Array, forecasts: Array, sizes: Array) -> Array:
        """Return NaN where none is held, or a later forecast clearly leaves it."""
        distances = self._record.held[self._now] - forecasts
        usual = sizes.reshape(len(leads), -1, self._n_series).mean(axis=1)
        noise = np.maximum(
            sizes, 0.1 * np.tile(usual, sizes.shape[1] // self._n_series)
        )
        has_left = (np.abs(distances) > 2 * noise) & (leads > 1)[:, None]
        return np.where(has_left | self._is_rare, np.nan, distances)

    def _describe(self, outcomes: Array) -> None:
        """Find the series that are intermittent, or often at their least value."""
        panel = outcomes.reshape(len(outcomes), -1, self._n_series)
        means = mean_or_zero(np.abs(panel), (0, 1))
        # They are forecasts plus errors, so a zero may have been rounded.
        panel = np.where(np.abs(panel) <= 1e-9 * means, 0, panel)
        is_least = panel <= np.fmin.reduce(panel, axis=(0, 1)) + 1e-9 * means
        n_least = is_least.any(axis=1).sum(axis=0)
        self._is_rare, self._ends_at_bound, self._means = (
            np.resize(trait, outcomes.shape[1])
            for trait in (
                is_intermittent(panel) & (means > 0),
                n_least > _OFTEN * len(panel) + 1,
                means,
            )
        )

    def _rare_sizes(self, forecasts: Array) -> Array:
        return np.fmax(np.abs(forecasts), _RARE_LEVELS[-1] * self._means)

    def _places_of(self, forecasts: Array, sizes: Array, origins: Any) -> Places:
        by_series = sizes.reshape(*sizes.shape[:-1], -1, self._n_series)
        shares = ratio_or_zero(by_series, by_series.mean(axis=-2, keepdims=True))
        usual, swing = self._record.usual[origins], self._record.swing[origins]
        heights = np.nan_to_num(ratio_or_zero(forecasts - usual, swing))
        size, height = Places.of(shares.reshape(sizes.shape), heights)
        classes = np.digitize(
            ratio_or_zero(np.abs(forecasts), self._means), _RARE_LEVELS
        )
        return Places(
            np.where(self._is_rare, classes, size), np.where(self._is_rare, 1, height)
        )

    def _pools(self) -> Iterator[tuple[tuple[slice, slice, slice], Pool]]:
        """Yield those of each series at the leads 1, 2, 3 to 4, 5 to 8, and so on."""
        n_leads, start = self._units.shape[1], 0
        while start < n_leads:
            stop = min(max(2 * start, 1), n_leads)
            for number in range(self._n_series):
                cells = np.s_[:, start:stop, number :: self._n_series]
                traits = self._is_rare[number], self._ends_at_bound[number]
                places = self._places.at(cells)
                yield cells, Pool(self._units[cells], places, self._ages, stop, *traits)
            start = stop
