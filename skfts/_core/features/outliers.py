"""Tell outliers from a series' own events and from a level shift, by earlier curves.

A value is suspect if it lies far outside the last eight weeks at its point, and far
from the curve before it too. So a second odd day is believed. It is wild unless the
calendar, the covariates or the series' own tail explain it. Values come as (rows,
points, series), and `first` holds those of the start of the fit, which judge rows that
have no past of their own.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..data.covariates import owners
from ..data.days import row_days
from ..data.fleets import any_read, blocks, pick, read_by
from ..data.series import Series
from ..stats.linalg import ROUNDING, quantile_where_seen
from ..stats.scales import CODES
from ..utils.parallel import Lazy, run_jobs
from ..utils.typing import Array
from .causes import Causes, analogues, causes_of, explained_rows, fit_causes
from .limits import is_saturated
from .units import is_intermittent

WINDOW = 56
_BLOCK = 7  # So many rows share a window.
_FEWEST_SEEN = 6
_MARGIN = 6  # In upper quartiles of the change from curve to curve, or week to week.
_ABSURD = 10  # Times the largest recent value. No holiday or covariate explains that.
_TAIL_ROWS, _TAIL_SHARE, _HEAVIEST_TAIL = 365, 0.05, 20
_MOST_SPANS = 4  # Of the past values. No tail explains a longer leap.
_LONGEST_PAUSE = 3  # Rows without a value, over which a meter still counts as stuck.
_STUCK_BY_CHANCE = 1e-6
_VALUES_PER_BLOCK = 2_400  # Of a row.


class _Range(NamedTuple):
    """The usual values at each point, and how far beyond them is not suspect."""

    low: Array
    high: Array
    margin: Array

    def stretched(self, down: Array, up: Array) -> "_Range":
        """Take in other values, and as far again, as a series may run away."""
        low = np.fmin(self.low, 2 * down - self.low)
        return _Range(low, np.fmax(self.high, 2 * up - self.high), self.margin)

    def unless_absurd(self, is_excused: Array) -> "_Range":
        """Let some series take nearly any value."""
        largest = np.fmax.reduce(np.fmax(self.high, -self.low))
        limit = np.where(largest > 0, _ABSURD * largest, np.inf)
        low = np.where(is_excused, -limit, self.low)
        return _Range(low, np.where(is_excused, limit, self.high), self.margin)

    def excludes(self, values: Array, share: float = 1) -> Array:
        """Flag the values that lie outside by more than a share of the margin."""
        return np.maximum(values - self.high, self.low - values) > share * self.margin


def find_outliers(
    causes: Causes, series: Series, fitted: Series, start: int, n_jobs: int | None = 1
) -> Array:
    """Flag the wild and the stuck values in the rows from `start` on."""
    is_wild = np.zeros(series.panel[start:].shape, bool)
    if not np.isnan(series.values[start:]).all():
        parts = list(
            blocks(series.layout.n_series, series.layout.n_values, _VALUES_PER_BLOCK)
        )
        jobs = Lazy(partial(_job, causes, series, fitted[:WINDOW], start), parts)
        by_block = run_jobs(_in_block, jobs, n_jobs)
        for numbers, found in zip(parts, by_block, strict=True):
            is_wild[..., numbers] = found
    return is_wild.reshape(len(is_wild), series.layout.n_values)


def _job(
    causes: Causes, series: Series, first: Series, start: int, numbers: slice
) -> tuple[Causes, Series, Series, int]:
    causes = (
        causes_of(causes, read_by(series, numbers))
        if owners(series) is not None
        else causes
    )
    return causes, pick(series, numbers), pick(first, numbers), start


def _in_block(causes: Causes, series: Series, fitted: Series, start: int) -> Array:
    panel, first = series.panel, fitted.panel
    is_explained = cache(partial(_explained, causes, series, fitted, start))
    alike = cache(partial(analogues, causes, series))
    # However often a code comes, it is no precedent.
    is_code, found = coded(panel, first), np.zeros(panel[start:].shape, bool)
    values = np.where(is_code, np.nan, panel) if is_code.any() else panel
    early = np.where(coded(first, first), np.nan, first)
    for row, usual in _suspects(values, early, series.positions[0], start):
        numbers = np.flatnonzero(usual.excludes(values[row]).any(axis=0))
        usual = _Range(*(part[:, numbers] for part in usual))
        usual = usual.unless_absurd(is_explained()[row - start, numbers])
        known = values[: max(row + 1, len(first))]
        is_wild = _unexplained(known, row, numbers, usual, alike)
        for i in np.flatnonzero(is_wild.any(axis=0) & (owners(series) is not None)):
            alone = partial(analogues, causes, pick(series, numbers[[i]]))
            its_range = _Range(*(part[:, [i]] for part in usual))
            is_wild[:, [i]] = _unexplained(known, row, numbers[[i]], its_range, alone)
        found[row - start][:, numbers] = is_wild
    if (is_stuck := stuck_rows(values, early, start)).any():
        is_stuck &= ~is_explained()
    # The rest of a curve that is largely wild is no more to be trusted.
    is_spoilt = is_stuck | (found.mean(axis=1) > 1 / 3)
    return found | is_code[start:] | (is_spoilt[:, None] & ~np.isnan(values[start:]))


def plain_outliers(
    series: Series, holidays: Iterable[Any] = (), start: int = 0
) -> Array:
    """Flag them in a series for which no fit has learnt the causes."""
    holidays = holidays if row_days(series) is not None else ()
    return find_outliers(fit_causes(series, holidays, 1), series, series, start)


def coded(values: Array, first: Array) -> Array:
    """Flag the usual codes for "missing", where they stand apart from recent values."""
    is_code = np.isin(values, CODES)
    for row, number in np.argwhere(is_code.any(axis=1)):
        recent = values[max(row - WINDOW, 0) : row + 1, :, number]
        near = np.append(recent, first[..., number] if row < WINDOW else [])
        near = near[~np.isin(near, CODES) & ~np.isnan(near)]
        if len(near):
            curve, span = values[row, :, number], np.ptp(near)
            is_apart = (curve < near.min() - span) | (curve > near.max() + span)
            is_code[row, :, number] &= is_apart
    return is_code


def stuck_rows(values: Array, first: Array, start: int) -> Array:
    """Flag, by row from `start` and series, curves that only repeat earlier readings.

    Zeros do not count, as a closed shop has those; nor do days at a capacity.
    """
    rows = np.arange(start, len(values))
    now, before = values[start:], values[np.maximum(rows - 1, 0)]
    for lag in range(2, _LONGEST_PAUSE + 2):
        if (is_gap := np.isnan(before) & (rows >= lag)[:, None, None]).any():
            before[is_gap] = values[np.maximum(rows - lag, 0)][is_gap]
    n_seen = (~np.isnan(now)).sum(axis=1)
    n_same = np.maximum(*((now == old).sum(axis=1) for old in (before, before[:, -1:])))
    is_repeated = (n_same == n_seen) & (n_seen > 0) & (rows > 0)[:, None]
    if not is_repeated.any():
        return is_repeated
    is_on = np.abs(first) > 0
    repeats = [(np.diff(first, axis=k, prepend=np.nan) == 0) & is_on for k in (0, 1)]
    n_on = is_on.sum(axis=(0, 1))
    share = (np.sum(repeats, axis=(1, 2)).max(axis=0) + 1) / (n_on + 1)
    # Where whole curves often repeat, their points are no separate pieces of evidence.
    is_rare = (repeats[0] == is_on).all(axis=1).mean(axis=0) < 0.25
    chance = share ** (np.abs(now) > 0).sum(axis=1)
    is_stuck = is_repeated & is_rare & (chance < _STUCK_BY_CHANCE)
    for row, number in np.argwhere(is_stuck):
        is_stuck[row, number] = not is_saturated(values[: start + row + 1, :, number])
    return is_stuck


def _explained(causes: Causes, series: Series, fitted: Series, start: int) -> Array:
    """Flag the rows of holidays and events, and those where a covariate leaps too."""
    is_explained = explained_rows(causes, series[start:])
    if series.covariates is not None and fitted.covariates is not None:
        values, first = series.covariates.panel, fitted.covariates.panel[:WINDOW]
        leaps = np.zeros((len(is_explained), values.shape[2]), bool)
        for row, usual in _suspects(values, first, series.positions[0], start, 0.5):
            leaps[row - start] = usual.excludes(values[row], 0.5).any(axis=0)
        is_explained |= any_read(series, leaps)
    return is_explained


def _suspects(
    values: Array, first: Array, offset: int, start: int, share: float = 1
) -> Iterator[tuple[int, _Range]]:
    """Yield the rows from `start` on that leave their range, each with it."""
    for block in range(start - (offset + start) % _BLOCK, len(values), _BLOCK):
        window = first if block < len(first) else values[:block][-WINDOW:]
        if len(window) < _FEWEST_SEEN:
            continue
        rows = np.arange(max(block, start), min(block + _BLOCK, len(values)))
        earlier = values[rows - 1]
        earlier[rows == 0] = first[1]
        usual = _usual(window).stretched(earlier, earlier)
        for i in np.flatnonzero(usual.excludes(values[rows], share).any(axis=(1, 2))):
            yield int(rows[i]), _Range(usual.low[i], usual.high[i], usual.margin)


def _usual(window: Array) -> _Range:
    """Return the second lowest and highest values, and their margin."""
    ranked, counts = np.sort(window, axis=0), (~np.isnan(window)).sum(axis=0)
    low = ranked[1]
    high = np.take_along_axis(ranked, np.maximum(counts - 2, 0)[None], 0)[0]
    lags = (1, 7) if len(window) >= 21 else (1,)
    changes = [
        quantile_where_seen(np.abs(window[k:] - window[:-k]), 0.75) for k in lags
    ]
    by_point = np.fmax(_MARGIN * np.fmin.reduce(changes), high - low)
    # A point that has been still, as at dawn, may move as much as the others do.
    margin = np.fmax(by_point, np.nan_to_num(by_point).mean(axis=0))
    margin += ROUNDING * np.fmax(np.abs(low), np.abs(high))
    return _Range(low, high, np.where(counts < _FEWEST_SEEN, np.inf, margin))


def _unexplained(
    values: Array,
    row: int,
    numbers: Array,
    usual: _Range,
    alike: Callable[[int], list[Array]],
) -> Array:
    """Flag the suspects in some series that no like rows or tail account for."""
    start, curve = max(row - _TAIL_ROWS, 0), values[row][:, numbers]
    others = np.delete(values[start:, :, numbers], row - start, axis=0)
    rise = curve - usual.high
    is_in_tail = (rise > 0) & (rise <= _tail(others, curve))
    is_wild = usual.excludes(curve) & ~is_in_tail
    for group in alike(row) if is_wild.any() else ():
        # A group is as odd as its least odd row, so that one fault excuses no other.
        rows = values[group][..., numbers]
        is_wild &= usual.stretched(rows.max(axis=0), rows.min(axis=0)).excludes(curve)
    return is_wild


def _tail(past: Array, curve: Array) -> Array:
    """Return how far above its range each series may leap by its nature.

    Prices have many small leaps for each large one, and faults on plain noise do not.
    A series that rests at zero, as rain does, goes by the size of its events.
    """
    events = np.sort(np.nan_to_num(np.fmax.reduce(past, axis=1)), axis=0)[::-1]
    is_resting = is_intermittent(past)
    by_events = np.where(events[2] > 0, _MARGIN * events[2], np.inf)
    # A code for "missing" recurs with the same value, and shows nothing of the tail.
    past = np.where(past == np.fmax.reduce(curve), np.nan, past)
    around = np.max([np.roll(past, lag, axis=0) for lag in (-1, 1, 7)], axis=0)
    leaps = np.maximum(np.fmax.reduce(past - around, axis=1), 0)
    level = 1 - max(_TAIL_SHARE, 3 / len(leaps))
    middle, large = (quantile_where_seen(leaps, q) for q in (0.5, level))
    heaviness = (large / (middle + 1e-3 * large + 1e-300)) ** 2
    by_leaps = large * np.minimum(heaviness, _HEAVIEST_TAIL)
    span = np.fmax.reduce(past, axis=(0, 1)) - np.fmin.reduce(past, axis=(0, 1))
    return np.where(is_resting, by_events, np.fmin(by_leaps, _MOST_SPANS * span))
