"""The cycles, trend and smoothness of a series."""

from typing import NamedTuple

import numpy as np

from .._core.bases import along_axes, spline_design, to_unit
from .._core.linalg import centre, principal_axes
from .._core.period import strongest_period
from .._core.series import Series
from .._core.typing import Array

_LONGEST_SHARP = 60  # Beyond this many curves, a cycle is taken to be smooth.
_LONGEST_SLOW = 400  # Covers a year of daily curves.
_TREND_SHARE = 0.03
_PEAK_HEIGHT = 15


class Structure(NamedTuple):
    """A period and a slow one (1 for none), any trend, and splines that denoise."""

    period: int
    slow_period: int
    trend: bool
    n_basis: int | None


def find_structure(curves: Series, n_train: int) -> Structure:
    """Describe a series; cycles must fit twice in `n_train` curves."""
    Z = curves.coordinates
    period = strongest_period(Z, max(min(n_train // 2 - 1, _LONGEST_SHARP), 1))
    rest = centre(Z)[1]
    for phase in range(period):
        rest[phase::period] -= rest[phase::period].mean(axis=0)
    slope = _slope(rest)
    line = np.outer(np.arange(len(Z)) - (len(Z) - 1) / 2, slope)
    # A slow swing also tilts a line, but not the same way in both halves.
    steady = all(_slope(half) @ slope > 0 for half in np.array_split(rest, 2))
    trend = steady and np.vdot(line, line) > _TREND_SHARE * np.vdot(rest, rest)
    slow = _slow_period(rest - line, min(n_train // 2, _LONGEST_SLOW))
    return Structure(period, slow, bool(trend), _spline_count(curves))


def _slope(rows: Array) -> Array:
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    return times @ rows / (times @ times)


def _slow_period(rest: Array, longest: int) -> int:
    """Return the period whose first two harmonics hold a peak of the spectrum."""
    if longest <= _LONGEST_SHARP:
        return 1
    scores, size = rest @ principal_axes(rest, 3)[1].T, 64 * len(rest)
    periods = np.arange(_LONGEST_SHARP + 1, longest + 1)
    spectrum = (np.abs(np.fft.rfft(scores, size, axis=0)) ** 2).sum(axis=1)
    bins = np.rint(np.outer(size / periods, [1, 2])).astype(int)
    best = spectrum[bins].sum(axis=1).argmax()
    peak = bins[best, spectrum[bins[best]].argmax()]
    around = np.median(spectrum[peak // 2 : 2 * peak])
    return int(periods[best]) if spectrum[peak] > _PEAK_HEIGHT * around else 1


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
