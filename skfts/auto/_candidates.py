"""The forecasters that are tried by default: a short list for each kind of series.

A member is here because some real series are forecast worse without it.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline

from .._core.data.days import days_apart, is_yearly, row_days, weekdays
from .._core.data.seams import jumps_little, starts_at_last_end
from .._core.data.series import Series
from .._core.estimator.tags import with_members
from .._core.features.climate import has_years
from .._core.features.cycles import without_cycle
from .._core.features.units import is_intermittent
from .._core.stats.gaps import fill_panel, mean_curves
from .._core.stats.linalg import slope_of
from .._core.stats.period import YEAR
from .._core.stats.trends import has_clear_trend, is_like_a_walk
from ..base import BaseForecaster, check_forecaster
from ..batch import BatchForecaster
from ..coarse import CoarseGridForecaster
from ..coherent import CoherentForecaster
from ..far import FARForecaster
from ..fpca import FPCAForecaster
from ..fssa import FSSAForecaster
from ..naive import NaiveForecaster
from ..panel import SegmentedVARForecaster
from ..pipeline import ForecastPipeline
from ..points import RKHSPointForecaster
from ..preprocessing import (
    AsinhScaler,
    CovariateAdjuster,
    PowerScaler,
    SeasonalAdjuster,
    SeriesScaler,
)
from ..regression import ClimatologyForecaster, KernelRidgeForecaster, RidgeForecaster
from ..smoothing import DoubleSeasonalForecaster, SmoothingForecaster, TrendForecaster

Members = dict[str, BaseForecaster]

BATCH, CLIMATOLOGY, LAST = "batch", "climatology", "last curve"
FEWEST_POOLED, _MOST_SERIES, _MOST_YEARS = 8, 25, 130
_FEW_CURVES = 40  # With fewer, chance would pick among models with dynamics.
_FINE_GRID, _N_BLOCKS = 200, 96  # Beyond so many points, members run on block means.
_MOST_TOGETHER = 0.9  # Of the series. A small region may drift the other way by chance.
_FEW_NEGATIVE = 0.01  # Of the values, as in prices.
_MOST_UNDATED_YEARS = 300
_WEEK = 7
_POOLING = (
    DoubleSeasonalForecaster,
    FARForecaster,
    FPCAForecaster,
    FSSAForecaster,
    RKHSPointForecaster,
    SmoothingForecaster,
)
_SHOWS_A_WEEK = 182  # In so many undated curves, a week would have been found.


def short_list(
    series: Series,
    given_period: int | None,
    period: int,
    slow: float,
    is_drifting: bool,
) -> tuple[Members, dict[str, Any]]:
    """Return the members for this kind of series, and any `baseline` or `long_run`."""
    if is_drifting:
        trends = _trends(series)
        return _for_years() | trends, {"long_run": list(trends)}

    layout = series.layout
    departures = without_cycle(series, period) / layout.root_weights
    # Rare events seldom fall at the seams, which then show nothing.
    is_dense = not is_intermittent(series.some_series).all()
    runs_on = is_dense and starts_at_last_end(departures, layout)
    week = period if period > 1 or given_period else _week(series)
    roles: dict[str, Any] = {}
    if len(series) < _FEW_CURVES:
        members = _for_few_curves(period, week)
    elif runs_on or (1 < period <= _WEEK and len(layout.grid) == 1):
        members = _for_days(series, week, slow)
    else:
        members = _for_other_curves(series, period, slow)
        if not is_dense:  # These two would take each event for an outlier.
            del members["smoothing"], members["kernel"]
    if period == 1 and not runs_on and is_like_a_walk(series.some_series):
        roles["baseline"] = LAST

    # The climatology would flatten a slow cycle other than the year or a part of it.
    per_year = YEAR / slow
    if has_years(series) and (slow == 1 or abs(per_year - round(per_year)) <= 0.15):
        members[CLIMATOLOGY] = ClimatologyForecaster(week)
        if slow > 1 or "baseline" not in roles:  # A walk has no level to return to.
            roles["long_run"] = [CLIMATOLOGY]
    if layout.n_series > 1:
        members = _for_panel(members, series, week, slow)
    if len(layout.grid) == 1 and len(layout.grid[0]) > _FINE_GRID:
        # These two cost little more for each point, and see how the last curve ended.
        fine = {name: members[name] for name in (LAST, "kernel") if name in members}
        members = {k: CoarseGridForecaster(m, _N_BLOCKS) for k, m in members.items()}
        members |= fine
    return members, roles


def _for_days(series: Series, week: int, slow: float) -> Members:
    """List those for days of readings: curves that have a week, or run on."""
    outside = [CovariateAdjuster()] if _has_outside(series) else []
    ridge, smoother = RidgeForecaster(period=week), DoubleSeasonalForecaster(week)
    members = {
        "kernel": KernelRidgeForecaster(period=week, squash=3),
        "weekly ridge": RidgeForecaster(period=week, level_window=7, squash=1),
        "smoothing": CoarseGridForecaster(SmoothingForecaster(week), 24),
        "seasonal naive": NaiveForecaster("seasonal", week),
    }
    if np.mean(series.some_series < 0) > _FEW_NEGATIVE:
        members |= {"ridge": ridge, "double seasonal": _chain(*outside, smoother)}
    else:  # Noise tends to grow with the level. Both scalers take a negative value too.
        root, log = PowerScaler(0.5, signed=True), AsinhScaler(0.1, center=False)
        members["root + ridge"] = _chain(root, ridge)
        members["log + double seasonal"] = _chain(log, *outside, smoother)
    if series.covariates is None:
        members["FAR"] = _adjusted(FARForecaster(2, kernel="bernoulli"), week, slow)
    else:  # The weather may set the level, whatever that was yesterday.
        members["kernel, no level"] = KernelRidgeForecaster(period=week, level_window=0)
    return members


def _for_other_curves(series: Series, period: int, slow: float) -> Members:
    """List those for yields, densities, years with no clear trend, and surfaces."""
    members = {
        LAST: NaiveForecaster(),
        "mean": NaiveForecaster("mean"),
        "trend of each point": TrendForecaster(pooling=0),
        "smoothing": CoarseGridForecaster(SmoothingForecaster(period), 24),
        "FSSA": _fssa(series, period),
        "FAR": _adjusted(FARForecaster(2), period, slow),
        "kernel": KernelRidgeForecaster(period=period, squash=3),
    }
    if _has_outside(series):  # Linear models carry an effect beyond the sizes seen.
        members["FAR"] = _chain(CovariateAdjuster(), members["FAR"])
        members["ridge"] = RidgeForecaster(period=period)
        del members["FSSA"]
    return members


def _for_few_curves(period: int, week: int) -> Members:
    """List those for a short series, in which a week may pass unseen."""
    return {
        LAST: NaiveForecaster(),
        "mean": NaiveForecaster("mean"),
        "drift": NaiveForecaster("drift"),
        "seasonal naive": NaiveForecaster("seasonal", week),
        "seasonal mean": _adjusted(NaiveForecaster("mean"), week, 1),
        "smoothing": SmoothingForecaster(period),
        "double seasonal": DoubleSeasonalForecaster(period),
        "ridge": RidgeForecaster(period=week, squash=3),
    }


def _for_years() -> Members:
    """List those for years with a trend, beside the `_trends`."""
    return {
        LAST: NaiveForecaster(),
        "trend of each point": TrendForecaster(pooling=0),
        "Lee-Carter": FPCAForecaster(1, score_model="drift"),
    }


def _trends(series: Series) -> Members:
    """List three that share the long run, as none is best in every country."""
    trends: Members = {
        "trend": TrendForecaster(15, 0.5),
        "recent trend": TrendForecaster(8, 0.6),
        "long trend": TrendForecaster(30, 0.4),
    }
    if not _move_together(series):
        return trends
    return {f"coherent {k}": CoherentForecaster(m, None) for k, m in trends.items()}


def _for_panel(members: Members, series: Series, week: int, slow: float) -> Members:
    """Bring in the models of many series, in place of those that then earn least."""
    if members.pop("FAR", None) is not None:
        segmented = SegmentedVARForecaster("joint", blend=True)
        members["segmented VAR"] = _adjusted(segmented, week, slow)
        members.pop("seasonal naive", None)
        members.setdefault("FSSA", _fssa(series, week))
    if series.layout.n_series >= FEWEST_POOLED:
        members = {k: m for k, m in members.items() if not k.startswith("kernel")}
        members[BATCH] = pooled_model(week)
    return {
        name: _chain(SeriesScaler(), model)
        if pools_series(model) or name == "segmented VAR"
        else model
        for name, model in members.items()
    }


def pools_series(model: BaseForecaster) -> bool:
    """Tell whether a model pools the series of a panel in their given units."""
    parts = list(with_members(model))
    is_scaled = any(isinstance(part, SeriesScaler) for part in parts)
    # In logarithms, which it settles on in its fit, units do not matter.
    pools_levels = isinstance(model, CoherentForecaster) and model.scale_ is None
    return (pools_levels or isinstance(parts[-1], _POOLING)) and not is_scaled


def pooled_model(period: int | str) -> BaseForecaster:
    """Return the member that learns across series. It leaves spikes to a screen."""
    return BatchForecaster(period, spikes=False, pooling=True, refit=True)


def _fssa(series: Series, period: int) -> BaseForecaster:
    """Return FSSA with a window of whole cycles, of about four weeks."""
    window = 2 * period * math.ceil(14 / period)
    return FSSAForecaster(max(min(window, len(series) // 4), 2), method="vector")


def _adjusted(model: BaseForecaster, period: int, slow: float) -> BaseForecaster:
    """Take out the cycle and any slow one, and put them back after a model."""
    slow_cycle = [SeasonalAdjuster(slow, n_harmonics=4)] if slow > 1 else []
    return _chain(SeasonalAdjuster(period), *slow_cycle, model)


def _chain(*steps: Any) -> BaseForecaster:
    return ForecastPipeline(make_pipeline(*steps).steps)


def _has_outside(series: Series) -> bool:
    return series.covariates is not None or series.holidays is not None


def _week(series: Series) -> int:
    """Return the cycle to allow for where none was found: the week of days."""
    days = row_days(series)
    if days is None:
        return 1 if is_yearly(series) or len(series) >= _SHOWS_A_WEEK else _WEEK
    return len(set(weekdays(days))) if days_apart(days) == 1 else 1


def drifts(series: Series, is_in_logs: bool) -> bool:
    """Tell whether these are years of rates, or years with a clear trend.

    Without dates, a short series passes for years unless its curves run on as days do.
    """
    is_years = is_yearly(series)
    if is_years is None and len(series) <= _MOST_UNDATED_YEARS:
        is_years = is_in_logs or not jumps_little(series.some_series)
    return bool(is_years and (is_in_logs or has_clear_trend(series.some_series)))


def is_large_panel(series: Series) -> bool:
    """Tell whether the series are to be forecast in blocks.

    A few dozen that may be yearly, such as mortality by region, need the search's
    trends, and are short enough for it.
    """
    may_be_yearly = len(series) <= _MOST_YEARS and days_apart(row_days(series)) > 7
    return series.layout.n_series > _MOST_SERIES * (4 if may_be_yearly else 1)


def _move_together(series: Series) -> bool:
    """Tell whether a panel's series have one shape of curve, and drift the same way."""
    if series.layout.n_series == 1:
        return False
    means = mean_curves(series.panel)
    slopes = slope_of(fill_panel(series.panel - means).mean(axis=1))
    shapes = means - means.mean(axis=0)
    common = shapes.mean(axis=1, keepdims=True)
    is_alike = np.linalg.norm(shapes - common, axis=0) <= np.linalg.norm(common) / 2
    return bool((is_alike & (slopes * slopes.mean() > 0)).mean() > _MOST_TOGETHER)


def named_candidates(given: Any) -> dict[str, BaseForecaster]:
    """Read a dict, a list of (name, forecaster) or a list of forecasters."""
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise ValueError(
            f"candidates must be a list or dict of forecasters; got {given!r}."
        )
    named: dict[str, BaseForecaster] = {}
    for item in given.items() if isinstance(given, Mapping) else given:
        name, model = (
            item if isinstance(item, tuple) else (" ".join(repr(item).split()), item)
        )
        if name in named:
            raise ValueError(f"Two candidates are called {name!r}. Name them apart.")
        named[name] = check_forecaster(model)
    return named
