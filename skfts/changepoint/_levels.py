"""From curves with seasons, gaps and outliers to the levels between their changes."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.data.series import Series
from .._core.features.covariate_terms import with_known_covariates
from .._core.features.day_effects import without_effects
from .._core.features.units import relative_scales
from .._core.stats.linalg import ROUNDING, quantile_where_seen
from .._core.utils.checks import check_choice, check_length, int_or_auto, is_auto
from .._core.utils.typing import Array
from ._clock import Clock, fit_clock, fitted_times, steps_in
from ._evidence import MeanEvidence
from ._joint import Fit, Problem
from ._knots import is_knot, knots_of
from ._path import Selection, path_of
from ._search import Search
from ._terms import (
    CALENDAR_DAYS,
    SMOOTH,
    Terms,
    columns_of,
    covariate_shapes,
    day_effects_of,
    describe_outside,
    find_periods,
    find_season,
    pointwise_effect,
)
from ._weights import Weights, cell_weights, running_median

_FEWEST_FOR_TERMS = 20


@dataclass(frozen=True)
class Settings:
    """The parameters of :class:`CurveChangePointDetector`, with `penalty` checked."""

    penalty: float | None = None
    search: Search = field(default_factory=Search)
    period: Any = "auto"
    trend: Any = "auto"
    holidays: Any = None
    n_lags: int = 2  # Of the covariates.
    standardize: bool = False  # Whether each series of a panel counts alike.
    is_tame: bool = False  # Whether the values are known to have light tails.


class Levels(NamedTuple):
    """The outcome, in the units of the values.

    The `points`, and all that is by row, count only the rows that are `kept`, since the
    others are empty.
    """

    points: list[int]
    levels: Array
    terms: Terms
    clock: Clock
    is_used: Array
    kept: Array
    residuals: Array
    evidence: MeanEvidence


def fit_levels(series: Series, settings: Settings) -> Levels:
    """Find the changes, and all else that moves the mean."""
    terms = describe_outside(series, settings.holidays, settings.n_lags)
    series = with_known_covariates(terms["scalings"], series)
    kept = np.flatnonzero(~np.isnan(series.values).all(axis=1))
    if len(kept) == 0:
        raise ValueError("Every value of X is NaN.")
    size = settings.search.min_size
    check_length(len(kept), size, f"min_size={size}, without empty rows,", "lower it")
    looks_for_cycles = settings.penalty is None and str(settings.period) != "1"
    terms["effects"] = day_effects_of(series, settings.holidays, looks_for_cycles)
    series = without_effects(terms["effects"], series)
    clock, root = fit_clock(series), series.layout.root_weights
    if settings.standardize:
        root = root / relative_scales(series)
    times, rows = fitted_times(clock, series), series.values[kept] * root
    middle = np.nan_to_num(quantile_where_seen(rows, 0.5))
    rows -= middle
    rows[np.abs(rows) <= ROUNDING * np.abs(middle)] = 0

    terms["blocks"] = ["holidays"] * bool(terms["occasions"])
    is_holiday = np.zeros(len(kept), bool)
    for flags in columns_of(terms, series, times).values():
        is_holiday |= flags[kept].any(axis=1)
    terms["blocks"] += ["covariates"] * bool(terms["scalings"])

    def weigh(values: Array, is_spared: Array) -> Weights:
        if settings.penalty is None and not settings.is_tame:
            return cell_weights(values, size, is_spared)
        return Weights.equal(values)

    weights = weigh(rows, is_holiday)
    # Until cycles are out, a weekend passes for unusual. Only rarer rows weigh less.
    shares = np.minimum(weights.rows / np.quantile(weights.rows, 0.1), 1)
    rough = replace(weights, rows=shares)
    tame = _tamed(rows, rough) if settings.penalty is None else rows
    optional = _add_blocks(terms, settings, clock, times[kept], tame)
    columns = {k: v[kept] for k, v in columns_of(terms, series, times).items()}
    columns = {name: block - block.mean(axis=0) for name, block in columns.items()}
    if sharp := [name for name in columns if name not in SMOOTH]:
        shapes = covariate_shapes(terms, series)[kept]
        rows, effect, slopes = _first_fit(rows, rough, columns, sharp, shapes)
        if slopes is not None:
            terms["slopes"] = slopes / root.reshape(*slopes.shape[:2], 1)
        weights = weigh(rows - effect, np.zeros(len(kept), bool))

    is_used = weights.is_used
    unit = (
        np.abs(np.where(is_used, rows, 0) * np.sqrt(weights.rows)[:, None]).max() or 1.0
    )
    problem = Problem(np.where(is_used, rows / unit, 0), weights, columns, times[kept])
    if settings.penalty is None:
        found = [name for name in columns if name.startswith("cycle")]
        dated = [f"cycle {round(steps_in(clock, days))}" for days in CALENDAR_DAYS]
        suspects = [name for name in found if name not in dated]
        selection = Selection(problem, settings.search, optional)
        fit = selection.run(suspects if is_auto(settings.period) else ())
    elif not columns:
        cost, penalty = problem.cost(), settings.penalty / unit**2
        fit = problem.regress(settings.search.run(cost, penalty)[0], [])
    else:  # A point goes if the terms can do its work.
        penalty = settings.penalty / unit**2
        path = path_of(problem, settings.search, list(columns), penalty)
        fit = next(fit for fit in path if all(fit.losses >= penalty))
    terms["blocks"], terms["coef"] = fit.blocks, fit.coef * unit / root
    terms["knots"] = {
        name: times[kept][knots_of([name])] for name in filter(is_knot, fit.blocks)
    }
    centres = [
        block[kept].mean(axis=0) for block in columns_of(terms, series, times).values()
    ]
    terms["centre"] = np.concatenate([np.empty(0), *centres])
    return Levels(
        fit.points,
        (middle + unit * _held_where_unseen(fit, is_used)) / root,
        terms,
        clock,
        is_used,
        kept,
        np.where(is_used, fit.residuals * (unit / root), np.nan),
        MeanEvidence.of(problem, fit, settings.search, settings.penalty, unit**2),
    )


def _tamed(rows: Array, weights: Weights) -> Array:
    """Pull outliers towards their neighbours, for a search of cycles."""
    local = running_median(rows, min(4, len(rows) - 1))
    shares = np.sqrt(weights.rows)[:, None]
    return np.where(weights.is_used, local + shares * (rows - local), np.nan)


def _add_blocks(
    terms: Terms, settings: Settings, clock: Clock, times: Array, values: Array
) -> list[str]:
    """Add the cycles, the season and the trend. Return those that must prove useful."""
    period = int_or_auto(settings.period, "period")
    check_choice(settings.trend, "trend", "auto", True, False)
    looks = settings.penalty is None and len(times) >= _FEWEST_FOR_TERMS
    is_sure: dict[str, bool] = {}
    terms["span"] = max(times[-1], 1.0)
    if period is None and looks:
        periods = sorted(find_periods(clock, times, values).items(), reverse=True)
        is_sure |= {f"cycle {length}": sure for length, sure in periods}
    elif period is not None and period > 1:
        check_length(len(times), 2 * period, f"period={period}")
        is_sure[f"cycle {period}"] = True
    if looks and period != 1 and (season := find_season(clock, times, values)):
        terms["season"], is_sure["season"] = season, False
        if times[-1] - times[0] > 1.5 * season:
            is_sure["finer season"] = False
    if is_auto(settings.trend) and looks:
        is_sure |= {"trend": False, "bend": False}
    elif not is_auto(settings.trend) and settings.trend:
        is_sure["trend"] = True
    terms["blocks"] += list(is_sure)
    return [name for name, sure in is_sure.items() if not sure]


def _first_fit(
    rows: Array,
    weights: Weights,
    columns: dict[str, Array],
    blocks: list[str],
    shapes: Array,
) -> tuple[Array, Array, Array | None]:
    """Fit the sharp terms about a level that changes freely, for the weights.

    Return the rows less each covariate's effect at its own point, the other effects,
    and the slopes of the first.
    """
    n, n_points, n_covariates = shapes.shape

    def problem(values: Array, used: Weights = weights) -> Problem:
        return Problem(np.where(used.is_used, values, 0), used, columns, np.arange(n))

    fit = next(path_of(problem(rows), Search(), blocks))
    if n_covariates == 0 or n < 5 * n_covariates + len(fit.coef):
        return rows, fit.effect, None
    flat = shapes.reshape(n, -1)
    whole = Weights(weights.rows, np.ones(flat.shape, bool))
    news = (
        problem(flat, whole).regress(fit.points, blocks).residuals.reshape(shapes.shape)
    )
    cells = (weights.rows[:, None] * weights.is_used).reshape(n, n_points, -1)
    grams = np.einsum("tps,tpc,tpd->pscd", cells, news, news) + 1e-6 * n * np.eye(
        n_covariates
    )
    products = np.einsum(
        "tps,tpc->psc", cells * fit.residuals.reshape(cells.shape), news
    )
    slopes = np.linalg.solve(grams, products[..., None])[..., 0]
    rows = rows - pointwise_effect(shapes, slopes)
    return rows, problem(rows).regress(fit.points, blocks).effect, slopes


def _held_where_unseen(fit: Fit, is_used: Array) -> Array:
    """Give a point with no value in a segment its level in the nearest that has one."""
    is_seen = np.logical_or.reduceat(is_used, [0, *fit.points], axis=0)
    numbers = np.arange(len(is_seen))[:, None]
    latest = np.maximum.accumulate(np.where(is_seen, numbers, 0), axis=0)
    return np.take_along_axis(fit.levels, np.maximum(latest, is_seen.argmax(axis=0)), 0)
