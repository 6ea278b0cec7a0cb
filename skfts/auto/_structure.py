"""The cycles, trend, smoothness and size of a series."""

from typing import NamedTuple

import numpy as np

from .._core.data.covariates import descriptions
from .._core.data.days import days_apart, is_yearly, row_days, weekdays
from .._core.data.fleets import pick
from .._core.data.seams import jumps_little, starts_at_last_end
from .._core.data.series import Series
from .._core.estimator.screening import without_outliers
from .._core.features.context import with_context
from .._core.features.units import series_scales
from .._core.stats.bases import along_axes, spline_design, to_unit
from .._core.stats.linalg import slope_of
from .._core.stats.period import LONGEST_PERIOD
from .._core.stats.scales import steadying_power
from .._core.stats.trends import has_clear_trend
from .._core.utils.typing import Array

_TOO_SHORT = 56  # With fewer curves, a week may pass unseen.
_MOST_SERIES = 100
_TREND_SHARE = 0.03
_MOST_UNDATED_YEARS = 300


class Structure(NamedTuple):
    """A period and a slow one (1 for none), any trend, and splines that denoise.

    `power` steadies the variance, with 0 for a logarithm. Curves that `run_on` start
    where the one before ended. A series too short to show a period has a
    `likely_period`, its week; otherwise that is 1. `scales` has each series' size.
    """

    period: int
    slow_period: float
    trend: bool
    n_basis: int | None
    power: float
    run_on: bool
    likely_period: int
    is_period_given: bool
    scales: list[float]


class Size(NamedTuple):
    """How much there is to learn from."""

    n_curves: int
    n_values: int
    n_series: int
    n_covariates: int
    has_outside: bool  # Covariates or holidays.
    is_surface: bool

    @classmethod
    def of(cls, series: Series) -> "Size":
        """Measure a series."""
        layout, count = series.layout, len(descriptions(series.covariates))
        has_outside = count > 0 or series.holidays is not None
        return cls(
            len(series),
            layout.n_values,
            layout.n_series,
            count,
            has_outside,
            len(layout.grid) > 1,
        )


def find_structure(curves: Series, n_train: int, given: int | None = None) -> Structure:
    """Describe a series; `n_train` curves must be enough to fit its cycles."""
    context = with_context(curves).context
    period = given or context.period(int(np.clip(n_train // 2 - 1, 1, LONGEST_PERIOD)))
    counts = (~np.isnan(curves.panel)).any(axis=1).sum(axis=0)
    if (
        len(counts) > _MOST_SERIES or not counts.all()
    ):  # The fullest stand for them all.
        fullest = np.argsort(-counts, kind="stable")[
            : min(_MOST_SERIES, np.sum(counts > 0))
        ]
        curves = without_outliers(pick(curves, np.sort(fullest)))
        context = with_context(curves).context
    scales = series_scales(curves).tolist()
    curves, rest = context.filled, context.without_cycle(period)
    may_hide_one = period == 1 and not given and len(curves) < _TOO_SHORT
    return Structure(
        period,
        context.slow_period(period, n_train),
        _has_trend(rest),
        _spline_count(curves),
        steadying_power(curves.values, curves.layout.n_series, period),
        starts_at_last_end(rest / curves.layout.root_weights, curves.layout),
        _likely_period(curves) if may_hide_one else 1,
        given is not None,
        scales,
    )


def drifts(series: Series, is_in_logs: bool) -> bool:
    """Tell whether these are years of rates, or years with a clear trend.

    Without dates, a short series passes for years unless its curves run on as days do.
    """
    is_years = is_yearly(series)
    if is_years is None and len(series) <= _MOST_UNDATED_YEARS:
        is_years = is_in_logs or not jumps_little(series.some_series)
    return bool(is_years and (is_in_logs or has_clear_trend(series.some_series)))


def _has_trend(rest: Array) -> bool:
    slope = slope_of(rest)
    # A slow swing also tilts a line, but not the same way in both halves.
    steady = all(slope_of(half) @ slope > 0 for half in np.array_split(rest, 2))
    explained = len(rest) * np.var(np.arange(len(rest))) * (slope @ slope)
    return bool(steady and explained > _TREND_SHARE * np.vdot(rest, rest))


def _likely_period(curves: Series) -> int:
    days = row_days(curves)
    if days is None:
        return 1 if is_yearly(curves) else 7
    return len(set(weekdays(days))) if days_apart(days) == 1 else 1


def _spline_count(curves: Series) -> int | None:
    """Return the number of B-splines that GCV prefers, if the curves are noisy."""
    axis, *other_axes = curves.layout.grid
    counts = np.unique(np.rint(5 * 1.3 ** np.arange(14)).astype(int))
    counts = counts[counts <= 0.7 * len(axis)].tolist()
    if other_axes or len(counts) < 3:
        return None
    values, errors = curves.values[-200:], []
    for count in counts:
        basis = np.linalg.qr(spline_design(to_unit(axis, axis), count))[0]
        misses = values - along_axes(along_axes(values, [basis]), [basis.T])
        errors.append(np.vdot(misses, misses) / (len(axis) - count) ** 2)
    best = int(np.argmin(np.add(errors, 1e-24 * np.vdot(values, values))))
    return counts[best] if best < len(counts) - 1 else None
