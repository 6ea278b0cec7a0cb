"""The distribution of the errors to come, from those that a model has made."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..utils.typing import Array
from .conditioning import unexplained
from .store import WINDOW, known_at
from .track_record import N_HELD, TrackRecord, mean_or_zero, ratio_or_zero
from .wander import Wander

FEWEST_ERRORS = 10
_BLEND = 0.3  # The angle by which a second draw is mixed into each path.
# By class of size, and per lead, as errors at later leads overlap. Quiet points, as
# at dawn, drift with the season.
_HALF_LIVES = (8, 8, 30, 60)
_FEWEST_OF_A_KIND = 30  # Origins, also per lead.
# Errors are of one kind if they share a class of size, as a share of their curve's,
# and a class of forecast, in deviations from the usual one.
_SIZES, _HEIGHTS = np.array([0.03, 0.15, 0.5]), np.array([-0.6, 0.6])
_N_HEIGHTS = len(_HEIGHTS) + 1


class Spread:
    """The errors due from one origin: past ones of their kind, at today's size.

    The first `n_origins` of the record count. The origin is the next, or else `now`.
    `is_seen` flags, by lead, what is already known. Any `wander` takes over the growth
    of the errors at its start. If they are `symmetric`, each counts with both signs.
    """

    def __init__(
        self,
        record: TrackRecord,
        n_origins: int,
        is_seen: Array | None = None,
        now: int | None = None,
        wander: Wander | None = None,
        symmetric: bool = False,
    ) -> None:
        self._wander = wander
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
        if symmetric:
            rows, errors = np.tile(rows, 2), np.concatenate([errors, -errors])
            forecasts = np.concatenate([forecasts, forecasts])
        self._record, self._n_series = record, record.n_series
        self._now = n_origins if now is None else now
        past = np.where(np.isnan(errors), np.nan, record.scales[rows, None])
        # Each lead has its own profile: the first hours of tomorrow are easy, those
        # of the day after are not.
        profile = ratio_or_zero(mean_or_zero(np.abs(errors), 0), mean_or_zero(past, 0))
        sizes = np.nan_to_num(past * profile)
        is_open = (sizes > 0) & np.isnan(record.held[rows, None])
        self._units = np.where(is_open, ratio_or_zero(errors, sizes), np.nan)
        self._sizes = profile * record.scales[self._now]
        self._kinds = self._kinds_of(forecasts, sizes, np.s_[rows, None])
        self._ages = np.abs(self._now - rows)

    def quantiles(self, leads: Array, forecasts: Array, levels: Array) -> Array:
        """Return errors by level, lead and value. `forecasts` has a row per lead."""
        shape, wanted = (len(levels) + 1, *forecasts.shape), np.append(0.5, levels)
        errors = self._at(
            leads, forecasts, np.broadcast_to(wanted[:, None, None], shape)
        )
        if self._wander is None:
            return errors[1:]
        return self._wander.added_to_quantiles(errors[1:], errors[0], leads, levels)

    def paths(
        self, leads: Array, forecasts: Array, n_paths: int, rng: np.random.Generator
    ) -> Array:
        """Return errors by path, lead and value, with the ranks of whole past runs."""
        scores = self._whole_runs(rng)
        centre = scores.mean(axis=0)
        scores = scores - centre

        def draw(runs: Array) -> Array:
            # Each run comes equally often. A second one fills the space between them.
            first = np.resize(rng.permutation(len(runs)), n_paths)
            second = rng.integers(len(runs), size=n_paths)
            return np.cos(_BLEND) * runs[first] + np.sin(_BLEND) * runs[second]

        drawn, n_leads = list(draw(scores).transpose(1, 0, 2)), len(self._sizes)
        memory, power = self._memory(scores), self._power()
        for lead in range(n_leads + 1, leads.max() + 1):
            # The steps of a random walk grow more alike as it goes on.
            kept = memory ** ((n_leads / lead) ** (2 * power))
            drawn.append(kept * drawn[-1] + np.sqrt(1 - kept**2) * draw(scores[:, -1]))
        wanted = [drawn[h - 1] + centre[min(h, n_leads) - 1] for h in leads]
        errors = self._at(leads, forecasts, ndtr(np.stack(wanted, axis=1)))
        if self._wander is None:
            return errors
        return errors + self._wander.paths(leads, n_paths, rng)

    def sizes(self, leads: Array) -> Array:
        """Return the mean absolute error that is due, by lead and value."""
        return np.array([self._size(lead) for lead in leads])

    def _at(self, leads: Array, forecasts: Array, levels: Array) -> Array:
        """Return the errors at levels, which are by draw, lead and value."""
        sizes, units = self.sizes(leads), np.zeros(levels.shape)
        kinds = self._kinds_of(forecasts, sizes, self._now)
        replayed = np.minimum(leads, len(self._sizes))
        for lead in np.unique(replayed).tolist():
            counts = (replayed == lead)[:, None] & (sizes > 0)
            for is_own, shares, values in self._pools(lead, kinds, counts):
                units[:, is_own] = np.interp(levels[:, is_own], shares, values)
        # A point that has long stood still, as solar power at night, will likely stay.
        stays = self._record.held[self._now] - forecasts
        tail = 0.5 * leads[:, None] / (N_HELD + leads[:, None])
        errors = units * sizes
        errors = np.where(levels > 0.5, np.fmax(errors, stays), np.fmin(errors, stays))
        is_sure = (np.abs(levels - 0.5) < 0.5 - tail) & ~np.isnan(stays)
        return np.where(is_sure, stays, errors)

    def _kinds_of(self, forecasts: Array, sizes: Array, origins: Any) -> Array:
        by_series = sizes.reshape(*sizes.shape[:-1], -1, self._n_series)
        shares = ratio_or_zero(by_series, by_series.mean(axis=-2, keepdims=True))
        usual, swing = self._record.usual[origins], self._record.swing[origins]
        heights = np.nan_to_num(ratio_or_zero(forecasts - usual, swing))
        size_class = np.digitize(shares.reshape(sizes.shape), _SIZES)
        return _N_HEIGHTS * size_class + np.digitize(heights, _HEIGHTS)

    def _pools(
        self, lead: int, kinds: Array, counts: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield where each series has each kind, with its past errors' distribution."""
        owners = np.arange(kinds.shape[1]) % self._n_series
        for number in range(self._n_series):
            units, past = (
                a[:, lead - 1, number :: self._n_series]
                for a in (self._units, self._kinds)
            )
            is_series, is_there = counts & (owners == number), ~np.isnan(units)
            for kind in np.unique(kinds[is_series]).tolist():
                pool = is_there & (past == kind)
                if pool.any(axis=1).sum() < _FEWEST_OF_A_KIND * lead:
                    pool = is_there & (past // _N_HEIGHTS == kind // _N_HEIGHTS)
                if pool.any(axis=1).sum() < FEWEST_ERRORS:
                    pool = is_there
                ages = self._ages[pool.nonzero()[0]]
                half_life = _HALF_LIVES[kind // _N_HEIGHTS] * lead
                shares, values = _distribution(units[pool], ages / half_life)
                yield is_series & (kinds == kind), shares, values

    def _size(self, lead: int) -> Array:
        n_leads = len(self._sizes)
        if self._wander is not None:
            lead = min(lead, self._wander.start)
        if lead <= n_leads:
            return self._sizes[lead - 1]
        return self._sizes[-1] * (lead / n_leads) ** self._power()

    def _power(self) -> Array:
        """Return the power of the lead by which errors grow: 1/2 for a random walk."""
        n_leads, width = self._sizes.shape
        near = max(n_leads // 2, 1)
        if n_leads == 1:
            return np.full(width, 0.5)
        totals = self._sizes.reshape(n_leads, -1, self._n_series).sum(axis=1) + 1e-300
        growth = np.log(totals[-1]) - np.log(totals[near - 1])
        return np.resize(np.clip(growth / np.log(n_leads / near), 0, 1), width)

    def _memory(self, scores: Array) -> float:
        """Return the correlation between the errors at the last two leads."""
        if scores.shape[1] == 1:
            return np.sqrt(0.5)
        before, last = scores[:, -2], scores[:, -1]
        size = np.sqrt(np.sum(before**2) * np.sum(last**2))
        return float(np.clip(np.sum(before * last) / (size or 1), 0, 1))

    def _whole_runs(self, rng: np.random.Generator) -> Array:
        """Return normal scores of the origins that have most of their errors."""
        scores = np.full_like(self._units, np.nan)
        for i in range(scores.shape[1]):
            units = self._units[:, i]
            pools = self._pools(i + 1, self._kinds[:, i], ~np.isnan(units))
            for is_own, shares, values in pools:
                scores[:, i][is_own] = ndtri(np.interp(units[is_own], values, shares))
        counts = (~np.isnan(scores)).sum(axis=2)
        filled = (counts / np.maximum(counts.max(axis=0), 1))[:, counts.any(axis=0)]
        filled = filled.min(axis=1, initial=1)
        runs = scores[filled >= 0.5 * filled.max()]
        for _ in range(5):  # Gaps are filled from other runs.
            runs = np.where(np.isnan(runs), runs[rng.permutation(len(runs))], runs)
        return np.where(np.isnan(runs), rng.normal(size=runs.shape), runs)


def _distribution(values: Array, halvings: Array) -> tuple[Array, Array]:
    """Return the sorted values, after the share of the weight that lies below each."""
    if len(values) == 0:
        return np.array([0.5]), np.zeros(1)
    order = np.argsort(values)
    weights = 0.5 ** (halvings[order] - halvings.min())
    weights /= weights.sum()
    return np.cumsum(weights) - weights / 2, values[order]
