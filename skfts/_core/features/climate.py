"""The usual curve of each date, from which a forecast far ahead starts."""

from typing import Any, NotRequired, TypedDict

import numpy as np

from ..data.days import days_apart, row_days
from ..data.series import Series
from ..stats.gaps import fill_departures, mean_curve
from ..stats.levels import Levels, fit_levels, levels_ahead
from ..stats.period import YEAR
from ..utils.typing import Array
from .calendar_terms import Calendar, fit_calendar
from .covariate_terms import Scaling, fit_scalings, row_weights, spline_columns
from .day_effects import Effects, effects_at, fit_effects, without_effects
from .design import Design, by_point

FEWEST_DAYS = 610  # A validation, which takes 40% of them, must leave a year.
_N_WAVES = 10
_HALF_LIFE = 4 * YEAR
_MOST_ROWS, _MOST_VALUES = 3000, 20_000_000
_NEAR, _STIFFNESS = 3, 15  # Days.
_HUBER = 2  # In median errors.
_EVIDENCE = (1.5, 4)  # The power of a season, over what a random walk gives by chance.


class Climate(TypedDict):
    """A regression of each series on the date, and how its departures go on."""

    calendar: Calendar
    scalings: list[Scaling]
    effects: NotRequired[Effects]
    coefficients: Array  # By point, term and series.
    levels: list[Levels]  # For each series.


def has_years(series: Series) -> bool:
    """Tell whether these are days, and enough to compare one year with another."""
    days = row_days(series)
    if days is None:
        return False
    return days_apart(days) == 1 and bool(np.ptp(days).astype(int) >= FEWEST_DAYS)


def fit_climate(series: Series, period: Any = "auto", holidays: Any = None) -> Climate:
    """Regress each series on the calendar and on covariates known in advance."""
    calendar = fit_calendar(series, period, holidays)
    scalings, effects = fit_scalings(series, 1), fit_effects(calendar, series)
    design = Design(calendar, scalings, series)
    affordable = _rows_per_batch(design, series, len(series) - 1)
    rows = np.arange(len(series))[-np.clip(affordable, int(2 * YEAR), _MOST_ROWS) :]
    terms, days = _terms(design, series, rows), day_numbers(series)[rows]
    weights = (row_weights(scalings, series) * series.observed)[rows]
    weights = weights * 0.5 ** ((days[-1] - days) / _HALF_LIFE)
    has_year = row_days(series) is not None and np.ptp(days) >= YEAR - 2
    ordinary = without_effects(effects, series)
    by_series = ordinary.panel[rows].transpose(2, 0, 1)
    fits = [_fit_one(terms, values, days, weights, has_year) for values in by_series]
    climate: Climate = {
        "calendar": calendar,
        "scalings": scalings,
        "effects": effects,
        "coefficients": np.stack(fits, axis=-1),
        "levels": [],  # They are learnt from what the rest of the climate leaves.
    }
    climate["levels"] = [fit_levels(rest) for rest in departures(climate, series)]
    return climate


def usual_curves(
    climate: Climate, series: Series, rows: Array, scenarios: Array | None = None
) -> Array:
    """Return those of some rows; with `scenarios`, all those rows for each in turn."""
    first = int(rows.min())
    design = Design(climate["calendar"], climate["scalings"], series, first, scenarios)
    rows, size = design.in_each(rows), _rows_per_batch(design, series, first)
    batches = np.split(rows, range(size, len(rows), size))
    curves = [
        _terms(design, series, batch) @ climate["coefficients"] for batch in batches
    ]
    added = effects_at(climate.get("effects"), series, design.real(rows))
    return np.hstack(curves).swapaxes(0, 1).reshape(len(rows), -1) + added


def departures(climate: Climate, series: Series) -> Array:
    """Return what was observed less the usual curves, by series, row and point."""
    rest = series.values - usual_curves(climate, series, np.arange(len(series)))
    rest[~series.observed] = np.nan
    return rest.reshape(series.panel.shape).transpose(2, 0, 1)


def departures_ahead(
    climate: Climate, past: Array, origins: Array, leads: Array
) -> Array:
    """Forecast some `departures`, by origin, lead and value."""
    pairs = zip(climate["levels"], past, strict=True)
    ahead = [levels_ahead(fit, rows, origins, leads) for fit, rows in pairs]
    return np.stack(ahead, axis=-1).reshape(len(origins), len(leads), -1)


def day_numbers(series: Series) -> Array:
    """Return the date of each row as a number of days, or else its position."""
    days = row_days(series)
    return series.positions if days is None else days.astype(int)


def _rows_per_batch(design: Design, series: Series, row: int) -> int:
    return max(_MOST_VALUES // _terms(design, series, np.array([row])).size, 1)


def _terms(design: Design, series: Series, rows: Array) -> Array:
    """Return (points or 1, rows, terms): the year's waves, an intercept, and more."""
    groups = design.calendar(rows)
    days = day_numbers(series)[design.real(rows), None]
    angles = 2 * np.pi * days / YEAR
    columns = {
        f"{wave.__name__} {k}": wave(k * angles)
        for k in range(1, _N_WAVES + 1)
        for wave in (np.sin, np.cos)
    }
    columns |= (
        {"intercept": np.ones_like(angles)} | groups["cycle"] | groups["holidays"]
    )
    if "Sun" in columns and "Sat" in columns:  # A weekend has seasons of its own.
        weekend = columns["Sat"] + columns["Sun"] - 2 / 7
        columns |= {f"weekend {k}": weekend * columns[k] for k in list(columns)[:4]}
    columns |= {k: v for k, v in groups["year"].items() if k == "year's end"}
    ahead = [c for c in design.covariates(rows, rows) if not c.scaling["past_only"]]
    columns |= {f"covariate {k}": v for k, v in spline_columns(ahead).items()}
    return by_point(columns, max(column.shape[1] for column in columns.values()))


def _fit_one(
    terms: Array, values: Array, days: Array, weights: Array, has_year: bool
) -> Array:
    """Return coefficients by point and term."""
    mean, n_terms = mean_curve(values), terms.shape[2]
    is_seen = ~np.isnan(values).all(axis=1) & (weights > 0)
    if not is_seen.any():
        return np.zeros((len(mean), n_terms))
    # The level may bend once a year, so that its drift does not pass for a season.
    first, last = days[is_seen][[0, -1]]
    n_years = (last - first + 1) / YEAR
    knots = np.linspace(first, last + 1, int(n_years) + 1)
    slow = np.column_stack([np.interp(days, knots, k) for k in np.eye(len(knots))])
    design = np.dstack([terms, np.broadcast_to(slow, (len(terms), *slow.shape))])
    penalties = np.full(design.shape[2], 1e-3)
    penalties[2 * _N_WAVES + 1 : n_terms] = 1
    if not has_year or n_years < 0.99:
        design[..., : 2 * _N_WAVES] = 0
    penalty = np.diag(penalties)
    penalty[: 2 * _N_WAVES, : 2 * _N_WAVES] += _slopes_where_unseen(days[is_seen])
    responses = fill_departures(values - mean)
    responses = responses[None] if len(terms) == 1 else responses.T[..., None]
    weights = trusted = weights * (~np.isnan(values)).mean(axis=1)
    for _ in range(2):
        weighted = design.swapaxes(1, 2) * trusted
        solved = np.linalg.solve(weighted @ design + penalty, weighted @ responses)
        rest = (responses - design @ solved).swapaxes(0, 1).reshape(values.shape)
        sizes = np.sqrt(np.mean(rest**2, axis=1))
        limit = _HUBER * np.median(sizes[is_seen]) + 1e-300
        trusted = weights * limit / np.maximum(sizes, limit)
    coefficients = solved.swapaxes(1, 2).reshape(len(mean), -1)[:, :n_terms].copy()
    waves = _shrunk(coefficients[:, : 2 * _N_WAVES], rest, is_seen, n_years)
    coefficients[:, : 2 * _N_WAVES] = waves
    coefficients[:, 2 * _N_WAVES] += mean
    return coefficients


def is_unseen(days: Array, seen_days: Array) -> Array:
    """Flag the days that are far from the date of any seen one, in whatever year."""
    dates = np.unique(np.floor(seen_days % YEAR))
    apart = (days[:, None] - dates + YEAR / 2) % YEAR - YEAR / 2
    return np.abs(apart).min(axis=1, initial=YEAR) > _NEAR


def _slopes_where_unseen(seen_days: Array) -> Array:
    """Return a penalty by which the waves cross unseen dates in a straight line."""
    days = np.arange(int(YEAR))
    speeds = 2 * np.pi * np.arange(1, _N_WAVES + 1) / YEAR
    angles = np.outer(days[is_unseen(days, seen_days)], speeds)
    slopes = np.stack([speeds * np.cos(angles), -speeds * np.sin(angles)], axis=2)
    slopes = _STIFFNESS * slopes.reshape(len(angles), 2 * _N_WAVES)
    return slopes.T @ slopes


def _shrunk(waves: Array, rest: Array, is_seen: Array, n_years: float) -> Array:
    """Keep the share of each wave that exceeds the noise at nearby frequencies.

    The level of a curve is judged apart from its shape, as it is much the noisier.
    """
    orders = np.arange(1, _N_WAVES + 1)[:, None]
    per_year = np.fft.rfftfreq(len(rest)) * len(rest) / max(n_years, 1e-3)
    near = np.exp(-0.5 * ((per_year - orders) / (1 + orders / 4)) ** 2) * (
        per_year > 0.4
    )
    # The fit has emptied one frequency in each `n_years`.
    near /= near.sum(axis=1, keepdims=True) * max(1 - 1 / n_years, 0.25) + 1e-300
    as_in_a_walk = np.maximum(per_year / orders, 1) ** 2
    kept, evidence = np.zeros_like(waves), 0.0
    for part, noise in zip(
        _level_and_shape(waves.T), _level_and_shape(rest), strict=True
    ):
        transform = np.fft.rfft(noise * is_seen[:, None], axis=0) * 2 / is_seen.sum()
        spectrum = np.mean(np.abs(transform) ** 2, axis=1)
        power = np.mean(part**2, axis=1).reshape(-1, 2).sum(axis=1) + 1e-300
        gains = 1 - np.minimum(near @ spectrum, power) / power
        kept += gains.repeat(2) * part.T
        by_chance = (near * as_in_a_walk) @ spectrum + 1e-12 * power.max()
        evidence = max(evidence, float(np.mean((power / by_chance)[:2])))
    return kept * np.interp(evidence, _EVIDENCE, [0, 1])


def _level_and_shape(curves: Array) -> tuple[Array, Array]:
    level = curves.mean(axis=1, keepdims=True)
    return level, curves - level
