r"""One model of the errors of a series, which gives quantiles, bands and paths.

An error is $e = s\,z$. Its size $s$ comes from `sizes.py`. The unit $z$ is drawn
from past errors over their sizes, at similar leads and heights of the forecast.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp, isnan

import numpy as np
from scipy.special import ndtri

from ..features.units import is_intermittent
from ..stats.linalg import mean_where_seen
from ..utils.typing import Array
from .distribution import Distribution, levels_of, without_chance_bias
from .record import Forecasts, Record
from .sizes import Recent, Sizes
from .stillness import blank_curves, held_values, with_held, with_stand_ins
from .store import FEWEST_ERRORS, MOST_LEADS, WINDOW, last_of_group

_SIZES_LAST, _UNITS_LAST = 200, 100  # Half-lives of an error's weight, in curves.
_HEIGHTS = np.array([-1.5, 0, 1.5])  # In swings. Each has a distribution of units.
_PRIOR_CURVES = 10  # Of all heights, which join those of each.
_MOST_UNITS = 10_000  # More would only take longer to sort.
_BAND_TAILS = np.array([0.05, 0.95])  # The quantiles whose shape a band has.
_BAND_FLOOR = 0.6  # Of the curve's mean size. A quiet point may wake, as at dawn.
_OPTIMISM = 15  # About as many as the terms that a size is fitted with.
_RATE = 0.1  # A miss widens a band by about this share.
_PAST_FLOOR = 1.3  # How far an error that the floor stopped would have gone.


@dataclass(frozen=True, eq=False)
class _Group:
    """What the errors of some leads have taught, and where they lie in the record."""

    cells: tuple[Array, ...]
    sizes: Sizes
    past: Forecasts
    past_sizes: Array
    units: list[Distribution]


class ErrorModel:
    """The errors that are due for forecasts of one series, given its record.

    It is learnt at the end of the fit and again every few curves, from the errors known
    by then. The recent errors that set the sizes are always those before the origin.

    If it `is_symmetric`, as for years, each error counts with both signs. An
    intermittent series is mostly zero whatever its forecast, so it draws on its past
    values, not its errors.
    """

    def __init__(self, record: Record, is_symmetric: bool = False) -> None:
        self._record, self._recent = record, Recent(record)
        self._spacing = int(np.clip(record.n_fitted // 8, 7, 28))
        self._groups: dict[tuple[int, int], _Group] = {}
        values = np.where(record.is_outlier, np.nan, record.outcomes)[:, 0]
        fitted = values[record.origins < record.n_fitted]
        self._mean = np.nan_to_num(mean_where_seen(np.abs(fitted).ravel()))
        in_use = fitted[(np.abs(fitted) > 0).any(axis=1).argmax() :, :, None]
        self._is_rare = bool(self._mean > 0 and is_intermittent(in_use)[0])
        least = np.fmin.reduce(fitted, axis=None)
        self._floor = least if np.sum(fitted == least) >= FEWEST_ERRORS else np.nan
        self._is_symmetric = is_symmetric and not self._is_rare
        self._held = held_values(values)

        usual = self._recent.usual[:-1]
        self._is_blank = blank_curves(record, usual) & (not self._is_rare)
        self._scored = with_stand_ins(record, usual, self._is_blank)
        self._errors = np.where(record.is_outlier, np.nan, self._scored)

        # The row from which each error counts.
        leads = np.arange(1, record.errors.shape[1] + 1)
        known_from = record.origins[:, None] + np.where(
            leads > 1, record.path_length, 1
        )
        self._known_from = np.where(
            np.isnan(self._errors).all(axis=2), np.inf, known_from
        )

    def quantiles(self, forecasts: Forecasts, levels: Array) -> Array:
        """Return the errors at levels that broadcast to (n, rows, points)."""
        levels = np.broadcast_to(levels, (len(levels), *forecasts.values.shape))
        errors = np.empty(levels.shape)
        for at, _, group, sizes in self._due(forecasts):
            some, wanted = forecasts[at], levels[:, at]
            found = sizes * self._units(group, some, wanted)
            if self._is_rare:
                errors[:, at] = found - some.values
            else:
                stays = self._held[self._recent.at(some)] - some.values
                leads = some.leads[:, None]
                errors[:, at] = with_held(found, stays, leads, wanted, sizes)
        return errors

    def band(self, forecasts: Forecasts, level: float) -> Array:
        """Return the errors below and above that hold a whole curve with a chance.

        Two quantiles give the shape. It is stretched until it holds that share of the
        past curves, by the rank of split conformal prediction.
        """
        edges = np.empty((2, *forecasts.values.shape))
        for at, now, group, sizes in self._due(forecasts):
            scores = np.sort(self._scores(group, group.cells, group.past_sizes))
            ranks = np.arange(1, len(scores) + 1) / (len(scores) + 1)
            aim = _raised(level, np.ptp(group.cells[0]) + 1, group.sizes.lead)
            stretch = Distribution.of(scores, ranks).at(aim)
            if group.sizes.lead == 1:
                by_origin = self._after_misses(group, now, float(stretch), float(aim))
                stretch = by_origin[self._recent.at(forecasts[at]), None]
            edges[:, at] = stretch * self._band_shape(group, forecasts[at], sizes)
        return edges

    def intervals(self, forecasts: Forecasts, level: float) -> Array:
        """Return the errors below and above that hold each point with a chance."""
        learnt_at = [self._learnt_at(origin) for origin in forecasts.origins]
        counts = np.sum(self._known_from[:, [0]] <= learnt_at, axis=0)[:, None]
        # The points of a curve show more than its largest error does.
        tail = (1 - _raised(level, 2 * counts, 0)) / 2
        return self.quantiles(forecasts, np.array([tail, 1 - tail]))

    def _scores(self, group: _Group, cells: tuple[Array, ...], sizes: Array) -> Array:
        """Return how far a group's band must stretch to hold each of some curves."""
        shape = self._band_shape(group, self._forecasts(cells), sizes)
        return np.fmax.reduce(self._scored[cells] / shape, axis=(0, 2))

    def _after_misses(
        self, group: _Group, now: int, stretch: float, level: float
    ) -> Array:
        """Return the stretch by origin: it grows on a miss, and shrinks on a hit.

        The two steps balance at the wanted level.
        """
        stop = self._record.origins.searchsorted(now + self._spacing)
        numbers = np.arange(group.cells[0][0], stop)
        cells = numbers, np.zeros_like(numbers)
        sizes = self._sizes(group.sizes, self._forecasts(cells))
        stretches = [stretch] * (numbers[0] + 1)
        scores = self._scores(group, cells, sizes)
        for score in np.where(self._is_blank[cells], np.nan, scores).tolist():
            step = 0 if isnan(score) else (score > stretches[-1]) - (1 - level)
            stretches.append(stretches[-1] * exp(_RATE * step))
        return np.array(stretches)

    def _forecasts(self, cells: tuple[Array, ...]) -> Forecasts:
        """Return those of the record at some origins and leads."""
        origins, steps = self._record.origins[cells[0]], cells[1]
        values, ones = self._record.forecasts[cells], np.ones((len(origins), 1))
        return Forecasts(origins, origins + steps, steps + 1, values, ones, ones)

    def normal_scores(self, origin: int, rng: np.random.Generator) -> Array:
        """Return the ranks of the record's units, as quantiles of the normal law."""
        scores, now = np.full_like(self._errors, np.nan), self._learnt_at(origin)
        n_leads = self._n_leads(now)
        groups = np.minimum(last_of_group(np.arange(n_leads) + 1), n_leads)
        for lead in np.unique(groups).tolist():
            group = self._group(now, lead)
            drawn = self._drawn(self._record.unexplained, group.cells)
            units = drawn / group.past_sizes
            is_seen = ~np.isnan(units)
            # Equal units, as the zeros of a night, are ranked by chance.
            order = np.lexsort((rng.random(is_seen.sum()), units[is_seen]))
            units[is_seen] = ndtri((order.argsort() + 0.5) / len(order))
            scores[group.cells] = units
        return scores

    def power(self, origin: int) -> float:
        """Return the power of the lead by which errors grow: 1/2 for a random walk."""
        now = self._learnt_at(origin)
        last = self._n_leads(now)
        if last == 1:
            return 0.5
        origins = self._group(now, last).cells[0]
        near, far = (
            mean_where_seen(np.abs(self._errors[origins, lead - 1]).ravel()) + 1e-300
            for lead in (last // 2, last)
        )
        power = np.log(far / near) / np.log(last / (last // 2))
        return float(np.clip(np.nan_to_num(power, nan=0.5), 0, 1))

    def _learnt_at(self, origin: int) -> int:
        """Return the last row at which the model was learnt, as seen from an origin."""
        n_fitted, spacing = self._record.n_fitted, self._spacing
        return n_fitted + max(origin - n_fitted, 0) // spacing * spacing

    def _n_leads(self, now: int) -> int:
        """Count the leads that have enough errors by a row."""
        is_enough = np.sum(self._known_from <= now, axis=0) >= FEWEST_ERRORS
        return max(int(np.logical_and.accumulate(is_enough).sum()), 1)

    def _due(self, forecasts: Forecasts) -> Iterator[tuple[Array, int, _Group, Array]]:
        """Yield flags of some forecasts, when their group was learnt, it, and sizes."""
        learnt_at = np.array([self._learnt_at(origin) for origin in forecasts.origins])
        for now in np.unique(learnt_at).tolist():
            last = self._n_leads(now)
            groups = np.minimum(last_of_group(forecasts.leads), last)
            for lead in np.unique(groups[learnt_at == now]).tolist():
                at = (learnt_at == now) & (groups == lead)
                group = self._group(now, lead)
                sizes = self._sizes(group.sizes, some := forecasts[at])
                if some.leads.max() > last and not self._is_rare:
                    sizes = self._grown(sizes, some, last, self.power(now))
                yield at, now, group, sizes

    def _sizes(self, sizes: Sizes, forecasts: Forecasts) -> Array:
        if self._is_rare:
            return np.fmax(np.abs(forecasts.values), 2 * self._mean)
        return self._recent.due(sizes, forecasts) * forecasts.shares

    def _grown(
        self, sizes: Array, forecasts: Forecasts, last: int, power: float
    ) -> Array:
        """Carry the sizes at the last lead that is measured to later ones."""
        season, leads = self._record.season, forecasts.leads[:, None]
        reach = leads if season is None else np.minimum(leads, MOST_LEADS)
        sizes = sizes * np.maximum(reach / last, 1) ** power
        return sizes if season is None else season.far_sizes(sizes, forecasts)

    def _group(self, now: int, lead: int) -> _Group:
        """Return the leads 1, 2, 3 to 4, 5 to 8 and so on, as known by a row."""
        if (now, lead) not in self._groups:
            self._groups[now, lead] = self._learn(now, lead)
        return self._groups[now, lead]

    def _learn(self, now: int, lead: int) -> _Group:
        leads = np.arange(1, self._errors.shape[1] + 1)
        is_known = (self._known_from <= now) & (leads <= lead)
        is_known &= leads > last_of_group(np.array(lead)) // 2
        # Ages count origins, and so pass over any that the record leaves out.
        latest = np.flatnonzero(is_known.any(axis=1))[-1]
        is_known[: max(latest + 1 - WINDOW, 0)] = False
        # Stand-ins count only for as long as there are too few other errors.
        if (is_known & ~self._is_blank).any(axis=1).sum() >= FEWEST_ERRORS:
            is_known &= ~self._is_blank
        numbers, _ = cells = np.nonzero(is_known)
        past, ages = self._forecasts(cells), numbers[-1] - numbers
        # The errors of long leads overlap, and so are worth fewer.
        n_apart = min(len(np.unique(numbers)), (ages.max() + 1) / max(lead / 2, 1))

        weights = 0.5 ** (ages / _SIZES_LAST) * n_apart / len(ages)
        sizes = self._recent.learn(past, self._errors[cells], weights, lead)
        past_sizes = self._sizes(sizes, past)
        relative = past_sizes / past_sizes.mean(axis=1, keepdims=True)
        weights = 0.5 ** (ages[:, None] / _UNITS_LAST / lead) * np.sqrt(relative)
        pooled = 0 if self._is_rare else _PRIOR_CURVES / n_apart
        weights = weights * (self._nearness(past) + pooled + 1e-6)
        units = self._distributions(
            self._drawn(self._errors, cells) / past_sizes, weights, ages, lead
        )
        return _Group(cells, sizes, past, past_sizes, units)

    def _drawn(self, errors: Array, cells: tuple[Array, ...]) -> Array:
        """Return what is drawn on: errors, or the values of an intermittent series."""
        errors, outcomes = errors[cells], self._record.outcomes[cells]
        if self._is_rare:
            return np.where(np.isnan(errors + outcomes), errors, outcomes)
        # A value at the floor was stopped by it. Drawn as it is, it would often fall
        # short of the floor, which the series would then seem to avoid.
        return np.where(outcomes == self._floor, _PAST_FLOOR * errors, errors)

    def _distributions(
        self, units: Array, weights: Array, ages: Array, lead: int
    ) -> list[Distribution]:
        """Return one for each height, under the weights that the units have for it."""
        votes = np.nansum(weights * np.sign(units), axis=2)
        seen = np.flatnonzero(~np.isnan(units))
        if len(seen) > _MOST_UNITS:
            seen = np.random.default_rng(0).choice(seen, _MOST_UNITS, replace=False)
        values = units.ravel()[seen]
        weights = weights.reshape(len(weights), -1)[:, seen]
        if self._is_symmetric:
            values, weights = np.append(values, -values), np.tile(weights, 2)
        order, distributions = np.argsort(values), []
        for weight, vote in zip(weights, votes, strict=True):
            ranked, levels = values[order], levels_of(weight[order])
            if not self._is_rare:
                by_row, span = np.bincount(ages, vote), max(2 * lead, 7)
                ranked = without_chance_bias(ranked, levels, by_row, span)
                ranked = np.sort(ranked)
            if self._is_symmetric:  # They are few and alike, and understate the spread.
                ranked = ranked * (1 + 2 * lead / (ages.max() + 1))
            distributions.append(Distribution.of(ranked, levels))
        return distributions

    def _nearness(self, forecasts: Forecasts) -> Array:
        """Return the share of each of the `_HEIGHTS`, at each point."""
        if self._is_rare:
            heights = np.log(np.fmax(np.abs(forecasts.values) / self._mean, 1e-9))
        else:
            heights = self._recent.heights(forecasts)
        return np.array([np.interp(heights, _HEIGHTS, peak) for peak in np.eye(3)])

    def _units(self, group: _Group, forecasts: Forecasts, levels: Array) -> Array:
        blend = zip(self._nearness(forecasts), group.units, strict=True)
        return np.sum([weight * units.at(levels) for weight, units in blend], axis=0)

    def _band_shape(self, group: _Group, forecasts: Forecasts, sizes: Array) -> Array:
        """Return a band's lower and upper error, up to a factor."""
        sides = np.abs(self._units(group, forecasts, _BAND_TAILS[:, None, None]))
        reach = sizes * (sides + sides.mean(axis=0)) / 2
        reach += _BAND_FLOOR * sizes.mean(axis=1, keepdims=True)
        return reach * np.array([-1, 1])[:, None, None]


def _raised(level: float, n_origins: Array, lead: int) -> Array:
    """Return the level to aim at in a sample, so as to reach another out of it.

    Errors look small beside sizes that were fitted to them, and beside errors that
    overlap them.
    """
    return 1 - (1 - level) * n_origins / (n_origins + _OPTIMISM + 4 * lead)
