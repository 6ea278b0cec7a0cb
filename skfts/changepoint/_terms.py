"""What moves a series but is no change: seasons, holidays, covariates, a trend."""

from typing import Any, NotRequired, TypedDict

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core.data.covariates import owners
from .._core.data.days import DAY, days_apart, row_days
from .._core.data.holidays import Holidays
from .._core.data.series import Series
from .._core.features.covariate_terms import Scaling, bends, fit_scalings, standardised
from .._core.features.day_effects import Effects, effects_at, fit_effects
from .._core.features.occasions import holiday_columns
from .._core.stats.gaps import fill_departures, mean_curve
from .._core.stats.linalg import principal_axes
from .._core.stats.period import YEAR, strongest_period
from .._core.utils.typing import Array
from ._clock import Clock, steps_in
from ._knots import hinges
from ._weights import running_median

SMOOTH = ("finer season", "bend", "trend", "season")
CALENDAR_DAYS = (1, 7, YEAR)

_SURE_PERIOD = 14  # A longer cycle might be a run of changes, unless the calendar's.
_LONGEST_PERIOD, _LONGEST_CALENDAR_PERIOD = 200, 700
_CLEAR_RATIO = 5
_MOST_LEFT = 0.25
_SHORTEST_SEASON = 30
_ROWS_PER_COLUMN = 12
_FEWEST_OCCASIONS = 4


class Terms(TypedDict):
    """How to build each block of columns. A fit adds the optional keys as it goes."""

    blocks: list[str]  # Those in use.
    season: float  # Its length in steps; 0 for none.
    slopes: Array | None  # On the covariates' shapes, by point, series and covariate.
    holidays: NotRequired[Holidays | None]
    occasions: NotRequired[list[str]]  # The columns of the block "holidays".
    effects: NotRequired[Effects]  # Of single holidays.
    scalings: NotRequired[list[Scaling]]
    is_curved: NotRequired[bool]  # Whether the covariates get bends.
    n_lags: NotRequired[int]  # Of the covariates.
    span: NotRequired[float]  # The time of the last fitted row.
    knots: NotRequired[dict[str, Array]]  # Their times, by block.
    coef: NotRequired[Array]
    centre: NotRequired[Array]  # The mean of each column in the fit.


def no_terms() -> Terms:
    """Return terms with no effect."""
    return {"blocks": [], "slopes": None, "season": 0.0}


def periods_of(terms: Terms) -> list[float]:
    """Return the lengths of the cycles and of the season that are in use, in rows."""
    blocks = terms["blocks"]
    cycles = sorted(int(name.split()[1]) for name in blocks if name.startswith("cycle"))
    return cycles + [float(terms["season"])] * ("season" in blocks)


def find_periods(clock: Clock, times: Array, values: Array) -> dict[int, bool]:
    """Return the cycles that may be there, and whether each is sure to be no change."""
    span = times[-1] - times[0] + 1
    on_calendar = [
        round(steps)
        for steps in (steps_in(clock, days) for days in CALENDAR_DAYS)
        if abs(steps - round(steps)) < 1e-3
        and 2 <= steps <= min(np.floor(span) / 3, _LONGEST_CALENDAR_PERIOD)
    ]
    if span > 4 * len(times):
        return dict.fromkeys(on_calendar, False)
    even = _evenly(times, values)
    periods = {period: _stands_out(even, period) for period in on_calendar}
    longest = int(np.clip(span // 4, 1, _LONGEST_PERIOD))
    found = strongest_period(even, longest)
    periods[found] = found in on_calendar
    # Jumps hide a short cycle, or feign one. A running median follows them.
    local = even - running_median(even, min(4, len(even) - 1))
    periods[strongest_period(local, min(longest, _SURE_PERIOD))] = True
    return {period: is_sure for period, is_sure in periods.items() if period > 1}


def find_season(clock: Clock, times: Array, values: Array) -> float:
    """Return the steps in a year, or without dates in the strongest slow wave; or 0."""
    span, year = times[-1] - times[0] + 1, steps_in(clock, YEAR)
    if year:
        return year if year > _SURE_PERIOD and span >= year / 2 else 0.0
    if span < 4 * _SHORTEST_SEASON or span > 4 * len(times):
        return 0.0
    even = _evenly(times, values)
    return _slow_wave(even @ principal_axes(even, 3)[1].T)


def _slow_wave(scores: Array) -> float:
    """Return the period of a wave that makes up most of the slow swings, or 0."""
    n = len(scores)
    spectrum = (np.abs(np.fft.rfft(scores, 4 * n, axis=0)) ** 2).sum(axis=1)
    fewest, most = 6, 4 * n // _SHORTEST_SEASON
    peak = fewest + spectrum[fewest : most + 1].argmax()
    if peak == fewest:  # No peak, but the flank of a trend or of a step.
        return 0.0
    smooth = uniform_filter1d(scores, max(4 * n // (10 * peak), 1), axis=0)
    line = np.vander(np.linspace(-1, 1, n), 2)

    def left_by(columns: Array) -> float:
        return float(
            np.sum((smooth - columns @ np.linalg.lstsq(columns, smooth)[0]) ** 2)
        )

    periods = 4 * n / (peak + np.linspace(-1.5, 1.5, 61))
    left = [
        left_by(np.hstack([line, _waves(np.arange(n), p, (1, 2))])) for p in periods
    ]
    if min(left) > _MOST_LEFT * left_by(line) or _is_square(scores[:, 0], periods):
        return 0.0
    best = float(periods[np.argmin(left)])
    # A few cycles place a peak only roughly, and one that may be the year surely is.
    return YEAR if n * abs(1 / best - 1 / YEAR) < 0.1 else best


def _is_square(scores: Array, periods: Array) -> bool:
    """Tell whether evenly spaced steps, up and down, fit better than a sine does."""
    phases, best = np.linspace(0, np.pi, 36, endpoint=False)[:, None], np.zeros(2)
    for period in periods[::2]:
        sines = np.sin(2 * np.pi * np.arange(len(scores)) / period + phases)
        waves = np.array([sines, np.sign(sines)])
        waves -= waves.mean(axis=2, keepdims=True)
        best = np.maximum(
            best, ((waves @ scores) ** 2 / (waves**2).sum(axis=2)).max(axis=1)
        )
    return bool(best[1] > best[0])


def describe_outside(series: Series, holidays: Any, n_lags: int) -> Terms:
    """Choose the columns of holidays and covariates that the series can afford."""
    if owners(series) is not None:
        raise ValueError(
            "The series of this fleet have covariates of their own, but a detector "
            "judges them together. Fit one to each series, as X[name]."
        )
    terms = no_terms() | {"holidays": holidays, "occasions": []}
    if holidays is not None:
        counts = {k: v.sum() for k, v in _occasions(holidays, series).items()}
        terms["occasions"] = [
            name
            for name, count in counts.items()
            if count >= (1 if name == "holiday" else _FEWEST_OCCASIONS)
        ]
    scalings = fit_scalings(series, 1)
    affordable = len(series) // (_ROWS_PER_COLUMN * max(len(scalings), 1))
    return terms | {
        "scalings": scalings,
        "is_curved": affordable >= 4,
        "n_lags": int(np.clip(affordable // 4 - 1, 0, n_lags)),
    }


def day_effects_of(series: Series, holidays: Any, looks_for_cycles: bool) -> Effects:
    """Learn what each holiday adds, and any days of the month that stand out."""
    days = row_days(series)
    if days is None:
        return None
    return fit_effects(
        {
            "period": 1,
            "weekdays": list(range(7)) * (looks_for_cycles and days_apart(days) == 1),
            "has_year": bool(np.ptp(days) >= 364 * DAY),
            "holidays": holidays,
        },
        series,
    )


def columns_of(terms: Terms, series: Series, times: Array) -> dict[str, Array]:
    """Return the columns of each block in use."""
    return {name: _block(name, terms, series, times) for name in terms["blocks"]}


def covariate_shapes(terms: Terms, series: Series) -> Array:
    """Return each covariate's curves less their means: (rows, points, covariates)."""
    n_points = series.layout.n_values // series.layout.n_series
    shapes = [
        curves - curves.mean(axis=1, keepdims=True)
        for curves in standardised(terms["scalings"], series)
        if curves.shape[1] > 1
    ]
    return np.stack(shapes, axis=2) if shapes else np.empty((len(series), n_points, 0))


def pointwise_effect(shapes: Array, slopes: Array) -> Array:
    """Apply slopes of shape (points, series, covariates)."""
    return np.einsum("tpc,psc->tps", shapes, slopes).reshape(len(shapes), -1)


def effect_of(terms: Terms, series: Series, times: Array) -> Any:
    """Return what the fitted terms add to each row."""
    total = effects_at(terms.get("effects"), series, np.arange(len(series)))
    if terms["blocks"]:
        columns = np.hstack(list(columns_of(terms, series, times).values()))
        total = total + (columns - terms["centre"]) @ terms["coef"]
    if terms["slopes"] is not None:
        total = total + pointwise_effect(
            covariate_shapes(terms, series), terms["slopes"]
        )
    return total


def _block(name: str, terms: Terms, series: Series, times: Array) -> Array:
    if name.startswith("cycle"):
        period = int(name.split()[1])
        return 1.0 * (np.rint(times)[:, None] % period == np.arange(1, period))
    if name == "holidays":
        flags = _occasions(terms["holidays"], series)
        return 1.0 * np.column_stack([flags[name] for name in terms["occasions"]])
    if name == "covariates":
        return _covariate_columns(terms, series)
    if name.endswith("season"):
        return _waves(times, terms["season"], (1, 2) if name == "season" else (3, 4))
    if name in terms.get("knots", ()):
        return hinges(times, terms["knots"][name]) / terms["span"]
    along = 2 * times[:, None] / terms["span"] - 1
    # Beyond the fit a trend goes on, but bends no further.
    return along if name == "trend" else np.clip(along, -1, 1) ** 2


def _waves(times: Array, period: float, harmonics: tuple[int, ...]) -> Array:
    angles = 2 * np.pi * np.outer(times / period, harmonics)
    return np.hstack([np.sin(angles), np.cos(angles)])


def _occasions(holidays: Any, series: Series) -> dict[str, Array]:
    if row_days(series) is None:
        raise ValueError("This model reads holidays, so the rows of X need dates.")
    return holiday_columns(holidays, series)


def _covariate_columns(terms: Terms, series: Series) -> Array:
    columns, rows = [], np.arange(len(series))
    scalings = terms["scalings"]
    for scaling, curves in zip(scalings, standardised(scalings, series), strict=True):
        for lag in range(terms["n_lags"] + 1):
            lagged = curves[np.maximum(rows - lag, 0)]
            columns.append(lagged.mean(axis=1))
            if terms["is_curved"] and not scaling["is_flag"]:
                columns += [bent.mean(axis=1) for bent in bends(lagged).values()]
    return np.column_stack(columns)


def _stands_out(even: Array, period: int) -> bool:
    """Tell whether phases differ far more than cycles do at one phase."""
    cycles = even[: len(even) // period * period].reshape(-1, period, even.shape[1])
    cycles = cycles - cycles.mean(axis=1, keepdims=True)
    between = len(cycles) * np.sum(cycles.mean(axis=0) ** 2)
    return bool(between > _CLEAR_RATIO * cycles.var(axis=0, ddof=1).sum())


def _evenly(times: Array, values: Array) -> Array:
    """Return departures with a row for each step, and no gap."""
    rows = np.rint(times - times[0]).astype(int)
    even = np.full((rows[-1] + 1, values.shape[1]), np.nan)
    even[rows] = values - mean_curve(values)
    return np.where(np.isnan(even).all(axis=1, keepdims=True), 0, fill_departures(even))
