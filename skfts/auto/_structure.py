"""The cycles, trend, smoothness and size of a series."""

from typing import NamedTuple

import numpy as np

from .._core.data.covariates import descriptions
from .._core.data.days import YEAR, days_apart, row_days, weekdays
from .._core.data.seams import starts_at_last_end
from .._core.data.series import Series
from .._core.stats.bases import along_axes, spline_design, to_unit
from .._core.stats.linalg import centre, principal_axes
from .._core.stats.period import slipping_period, strongest_period
from .._core.stats.scales import steadying_power
from .._core.utils.typing import Array
from ._shifts import normal_end

_LONGEST_SHARP = 60  # Beyond this many curves, a cycle is taken to be smooth.
_LONGEST_SLOW = 400  # Covers a year of daily curves.
_TOO_SHORT = 56  # With fewer curves, a week may pass unseen.
_TREND_SHARE = 0.03
_PEAK_HEIGHT = 15


class Structure(NamedTuple):
    """A period and a slow one (1 for none), any trend, and splines that denoise.

    `power` steadies the variance, with 0 for a logarithm. Curves that `run_on` start
    where the one before ended. A series too short to show a period has a
    `likely_period`, its week; otherwise that is 1.
    """

    period: int
    slow_period: float
    trend: bool
    n_basis: int | None
    power: float
    run_on: bool
    likely_period: int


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


def find_structure(curves: Series, n_train: int) -> Structure:
    """Describe a series; `n_train` curves must be enough to fit its cycles."""
    Z = curves.coordinates
    longest = max(min(n_train // 2 - 1, _LONGEST_SHARP), 1)
    period = slipping_period(Z, longest)
    if period == 1:  # A large recent shift would drown it.
        period = strongest_period(Z[: normal_end(len(Z))], longest)
    rest = centre(Z)[1]
    for phase in range(period):
        rest[phase::period] -= rest[phase::period].mean(axis=0)
    slope = _slope(rest)
    line = np.outer(np.arange(len(Z)) - (len(Z) - 1) / 2, slope)
    # A slow swing also tilts a line, but not the same way in both halves.
    steady = all(_slope(half) @ slope > 0 for half in np.array_split(rest, 2))
    trend = steady and np.vdot(line, line) > _TREND_SHARE * np.vdot(rest, rest)
    slow = _slow_period(rest - line, min(n_train, int(0.55 * len(Z)), _LONGEST_SLOW))
    return Structure(
        period,
        slow,
        bool(trend),
        _spline_count(curves),
        steadying_power(curves.values, curves.layout.n_series, period),
        starts_at_last_end(rest / curves.layout.root_weights, curves.layout),
        _likely_period(curves) if period == 1 and len(Z) < _TOO_SHORT else 1,
    )


def _likely_period(curves: Series) -> int:
    days = row_days(curves)
    if days is None:
        return 7
    return len(set(weekdays(days))) if days_apart(days) == 1 else 1


def _slope(rows: Array) -> Array:
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    return times @ rows / (times @ times)


def _slow_period(rest: Array, longest: int) -> float:
    """Return the period whose first two harmonics hold a peak of the spectrum."""
    if longest <= _LONGEST_SHARP:
        return 1
    scores, size = rest @ principal_axes(rest, 3)[1].T, 64 * len(rest)
    periods = np.arange(_LONGEST_SHARP + 1, longest + 1)
    spectrum = (np.abs(np.fft.rfft(scores, size, axis=0)) ** 2).sum(axis=1) + 1e-300
    bins = np.rint(np.outer(size / periods, [1, 2])).astype(int)
    best = spectrum[bins].sum(axis=1).argmax()
    heights = [spectrum[k] / np.median(spectrum[k // 2 : 2 * k]) for k in bins[best]]
    if not heights[spectrum[bins[best]].argmax()] > _PEAK_HEIGHT:
        return 1
    period = int(periods[best])
    if heights[0] < _PEAK_HEIGHT / 3 and period > 2 * _LONGEST_SHARP:
        period = round(period / 2)
    # A few cycles place a peak only roughly, and one that may be the year surely is.
    cycles_apart = len(rest) * abs(1 / period - 1 / YEAR)
    return YEAR if cycles_apart < 0.25 and longest >= YEAR else period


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
