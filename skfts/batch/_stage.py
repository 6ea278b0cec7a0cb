"""All that is learnt from one window of a panel, a block of series at a time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core.data.days import row_days
from .._core.data.fleets import blocks, flags_at, pick_without, read_by
from .._core.data.series import Series
from .._core.features.calendar_terms import Calendar, fit_calendar, year_columns
from .._core.features.covariate_terms import (
    Scaling,
    fit_scalings,
    plain_columns,
    row_weights,
)
from .._core.features.day_effects import Effects, effects_at, fit_effects
from .._core.features.design import Design
from .._core.features.units import is_intermittent
from .._core.stats.period import YEAR
from .._core.utils.parallel import Lazy, run_jobs
from .._core.utils.resources import blas_threads
from .._core.utils.typing import Array
from ._block import Fit, Path, Rows, fit_block
from ._features import cycle_of, window_depth
from ._pooled import N_EXAMPLES, Examples, Pooled, Window, corrections, fit_pooled

MOST_FITTED = 1100
_VALUES_PER_BLOCK = 250_000  # Each becomes about a hundred in the fit.
_FEWEST_OWN = 56  # Curves. With fewer, the fleet knows a series better than it does.
_CUT_SHARE, _POINT_SHARE = 0.2, 0.5  # Of the examples, and of each one's points.
_N_STRETCHES, _STRETCH = 6, 4  # One stretch of so many rows in each six is held out.


@dataclass(frozen=True, eq=False)
class StageDesign:
    """What the regressions of a stage read."""

    calendar: Calendar
    scalings: list[Scaling]
    depth: int  # Of the lags.


@dataclass(frozen=True, eq=False)
class Block:
    """What some consecutive series have learnt, each from itself."""

    bounds: tuple[int, int]  # The start and the stop of their numbers.
    fit: Fit
    effects: Effects
    is_young: Array  # Whether a series has too few curves for its own forecast.
    is_pooled: Array  # Whether the trees correct it.


@dataclass(frozen=True, eq=False)
class Stage:
    """All that is learnt from the first `n_rows` rows."""

    n_rows: int
    design: StageDesign
    blocks: list[Block]
    pooled: Pooled | None


def fit_stage(
    series: Series,
    outliers: Array | None,
    period: Any,
    holidays: Any,
    pools: bool,
    **progress: Any,
) -> Stage:
    """Learn from a series, less any `outliers`. `progress` is passed to `run_jobs`."""
    calendar = fit_calendar(series, period, holidays)
    # One year's weather would pass for the season.
    calendar["has_year"] &= len(series) >= 2 * YEAR
    scalings = fit_scalings(series, calendar["period"])
    design = StageDesign(
        calendar, scalings, window_depth(calendar["period"], len(series))
    )
    latest = slice(-MOST_FITTED, None)
    late, outliers = series[latest], flags_at(outliers, latest)
    n_values = (~np.isnan(late.panel)).sum(axis=(0, 1))
    n_curves = (~np.isnan(late.panel)).any(axis=1).sum(axis=0)
    fewest = min(_FEWEST_OWN, n_curves.max() / 2) if pools else 1
    chance = pools * N_EXAMPLES / _POINT_SHARE / max(n_values.sum(), 1)
    jobs = Lazy(
        lambda part: (*_view(design, late, outliers, part), part, fewest, chance),
        cut_into_blocks(late),
    )
    results = run_jobs(_fit_block, jobs, description="blocks", **progress)
    pooled = None
    if examples := [taken for _, taken in results if taken is not None]:
        joined = map(np.concatenate, zip(*examples, strict=True))
        pooled = fit_pooled(Examples(*joined), progress["n_jobs"])
    return Stage(len(series), design, [block for block, _ in results], pooled)


def cut_into_blocks(series: Series) -> list[slice]:
    """Return the numbers of the series in each block."""
    size = min(len(series), MOST_FITTED) * series.layout.n_values
    return list(blocks(series.layout.n_series, size, _VALUES_PER_BLOCK))


def forecast_stage(
    stage: Stage, series: Series, outliers: Array | None, origins: Array, steps: int
) -> Array:
    """Return paths by origin, step and value. The series has every row to come."""
    paths = np.empty((len(origins), steps, *series.panel.shape[1:]))
    for block in stage.blocks:
        numbers = slice(*block.bounds)
        design, part = _view(stage.design, series, outliers, numbers)
        forecast = partial(_forecast_block, design, stage.pooled, block)
        size = max(_VALUES_PER_BLOCK // part.layout.n_values, 1)
        for first in range(0, len(origins), size):
            batch = slice(first, first + size)
            paths[batch, ..., numbers] = forecast(part, origins[batch], steps)
    return paths.reshape(len(origins), steps, -1)


def _view(
    design: StageDesign, series: Series, outliers: Array | None, numbers: slice
) -> tuple[StageDesign, Series]:
    """Return the design of a block, with only its covariates, and its series."""
    scalings = [design.scalings[i] for i in read_by(series, numbers)]
    return replace(design, scalings=scalings), pick_without(series, outliers, numbers)


class _Terms:
    """The calendar and the covariates of a block's series."""

    def __init__(self, design: StageDesign, series: Series, first_origin: int) -> None:
        calendar, days = design.calendar, row_days(series)
        self._depth = Window.depth(cycle_of(calendar["period"]))
        first = max(first_origin - self._depth, 0)
        self._design = Design(calendar, design.scalings, series, first)
        self._year_end = np.zeros(len(series))
        if calendar["weekdays"] and days is not None:
            self._year_end = year_columns(days)["year's end"]

    def linear(self, rows: Array, origins: Array) -> Array:
        """Return the columns of a regression, by series, point, row and column."""
        design = self._design
        columns = design.columns(design.in_each(rows), design.in_each(origins))
        table = np.stack(np.broadcast_arrays(*columns.values()), axis=-1)
        return table.reshape(-1, len(rows), *table.shape[1:]).swapaxes(1, 2)

    def lagged(self, numbers: Array, rows: Array) -> list[Array]:
        """Return the covariates of those rows, and of the windows before them."""
        return self._design.lagged(self._design.in_copies(numbers, rows), self._depth)

    def plain(self, numbers: Array, rows: Array, origins: Array) -> list[Array]:
        """Return the columns for trees, with a row for each series' number and row."""
        design = self._design
        at, since = (design.in_copies(numbers, times) for times in (rows, origins))
        groups = design.calendar(at)
        columns = [*groups["cycle"].values(), *groups["holidays"].values()]
        covariates = plain_columns(design.covariates(at, since))
        return [*columns, self._year_end[rows, None], *covariates.values()]


@blas_threads(1)
def _fit_block(
    design: StageDesign, series: Series, bounds: slice, fewest: float, chance: float
) -> tuple[Block, Examples | None]:
    """Fit each series, and take each curve as an example with some `chance`."""
    given, rows = series.panel, np.arange(len(series))
    is_seen = ~np.isnan(given).all(axis=1)
    is_young = is_seen.sum(axis=0) < fewest
    effects = fit_effects(design.calendar, series)
    if effects is not None:
        effects["tables"][0]["curves"][..., is_young] = 0
    values = given - _added(effects, series, rows)
    terms, period = _Terms(design, series, 0), design.calendar["period"]
    shared = Rows(terms.linear(rows, rows), period, design.depth)
    fit, held_out = fit_block(values, shared, row_weights(design.scalings, series))
    # Trees forecast a median, which for a series that rests at zero is of no use.
    is_pooled = ~is_intermittent(given) | is_young
    block = Block((bounds.start, bounds.stop), fit, effects, is_young, is_pooled)

    # Each series has its own seed, so that one more leaves the others' examples alone.
    seeds = map(
        np.random.default_rng, range(bounds.start, bounds.start + given.shape[2])
    )
    draws = np.stack([rng.random((len(rows), 3 + given.shape[1])) for rng in seeds], 1)
    is_taken = is_seen & (draws[..., 0] < chance) & ~is_intermittent(given)
    if not is_taken[1:].any():
        return block, None
    rows, numbers = is_taken.nonzero()
    cycle, draws = cycle_of(period), draws[is_taken]
    is_cut = draws[:, 1] < _CUT_SHARE
    depth, is_young = Window.depth(cycle), is_young[numbers] | is_cut
    raw, ordinary = (_windows(x, numbers, rows, depth) for x in (given, values))
    n_kept = np.where(is_cut, np.ceil(1.5 * depth * draws[:, 2]), depth)
    raw[np.arange(depth)[:, None] >= n_kept] = np.nan
    window = Window(np.where(is_young[:, None], raw, ordinary), cycle)
    start, observed = (
        np.where(is_young[:, None], young, older[rows, :, numbers])
        for young, older in (
            (window.blend(), held_out),
            (given[rows, :, numbers], values),
        )
    )
    features = window.features(start, is_young, terms.plain(numbers, rows, rows))
    surprises = window.surprises(terms.lagged(numbers, rows), is_young)
    misses = window.misses(observed, start)
    share = _POINT_SHARE * max(chance, 1)  # A small panel has none to spare.
    is_kept = ~np.isnan(misses) & (draws[:, 3:] < share)
    of_value = is_kept.nonzero()[0]
    is_held_out = (len(series) - 1 - rows) // _STRETCH % _N_STRETCHES == 2
    return block, Examples(
        features[is_kept],
        surprises[is_kept],
        misses[is_kept],
        is_young[of_value],
        is_held_out[of_value],
    )


def _forecast_block(
    design: StageDesign,
    pooled: Pooled | None,
    block: Block,
    series: Series,
    origins: Array,
    steps: int,
) -> Array:
    """Return paths of shape (origins, steps, points, series)."""
    fit, period = block.fit, design.calendar["period"]
    cycle, n_series = cycle_of(period), series.layout.n_series
    depth, terms = Window.depth(cycle), _Terms(design, series, int(origins.min()))
    first = max(int(origins.min()) - max(depth, design.depth), 0)
    added = _added(block.effects, series, np.arange(first, origins.max() + steps))
    past = series[first : max(int(origins.max()), 1)].panel
    past = past - added[: len(past)]
    linear = Path(fit, past, period, design.depth, origins - first)
    is_plain = pooled is None and not block.is_young.any()
    of_origin, numbers = np.divmod(np.arange(len(origins) * n_series), n_series)
    starts, is_young = origins[of_origin], block.is_young[numbers]
    window = (
        None
        if is_plain
        else Window(_windows(past, numbers, starts - first, depth), cycle)
    )
    paths = []
    for step in range(steps):
        curves = linear.ahead(terms.linear(origins + step, origins))
        if window is not None:
            start = curves.swapaxes(1, 2).reshape(len(numbers), -1)
            is_blended = is_young & ~np.isnan(window.low)
            start = np.where(is_blended[:, None], window.blend(), start)
            rows = starts + step
            columns = terms.plain(numbers, rows, starts), terms.lagged(numbers, rows)
            moves = corrections(pooled, window, start, is_young, *columns)
            moved = window.within_reach(start, moves * block.is_pooled[numbers, None])
            window.append(moved)
            curves = moved.reshape(len(origins), n_series, -1).swapaxes(1, 2)
        linear.append(curves)
        paths.append(curves + added[origins + step - first])
    return np.stack(paths, axis=1)


def _added(effects: Effects, series: Series, rows: Array) -> Array:
    """Return the effects of holidays as (rows, points, series)."""
    added = effects_at(effects, series, rows) + np.zeros(
        (len(rows), series.layout.n_values)
    )
    return added.reshape(len(rows), *series.panel.shape[1:])


def _windows(panel: Array, numbers: Array, origins: Array, depth: int) -> Array:
    """Return the curves of some series before their origins, by lag and example."""
    rows = origins - np.arange(1, depth + 1)[:, None]
    return np.where(rows[..., None] < 0, np.nan, panel[np.maximum(rows, 0), :, numbers])
