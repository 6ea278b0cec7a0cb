"""The cycles of a series, found alike by every model that is left to look for one."""

from typing import Any

import numpy as np

from ..data.series import Series
from ..stats.gaps import fill_departures, mean_curve
from ..stats.linalg import ROUNDING, centre, mean_where_seen, slope_of
from ..stats.period import (
    LONGEST_CYCLE,
    LONGEST_PERIOD,
    slipping_period,
    smooth_period,
    strongest_period,
)
from ..utils.checks import int_or_auto
from ..utils.typing import Array
from .filling import fill, fit_filling
from .units import relative_scales

_MOST_SERIES = 30  # Of a panel, in which its period is looked for.
_MOST_RECENT = 56


def read_period(given: Any, series: Series, longest: int = LONGEST_PERIOD) -> int:
    """Read the parameter `period`. "auto" is that of the series."""
    return int_or_auto(given, "period") or period_of(series, longest)


def period_of(series: Series, longest: int = LONGEST_PERIOD) -> int:
    """Return the number of curves in the strongest cycle, or 1 if there is none."""
    Z = _standardised(series)
    found = slipping_period(Z, longest)
    if found == 1:  # A large recent level shift would drown it.
        earlier = Z[: before_recent(len(Z))]
        found = strongest_period(earlier, min(longest, LONGEST_PERIOD))
    return found


def slow_period_of(series: Series, period: int, longest: int) -> float:
    """Return that of a smooth cycle beside `period`, such as the year, or 1."""
    rest = without_cycle(series, period)
    times = np.arange(len(rest)) - (len(rest) - 1) / 2
    longest = min(longest, int(0.55 * len(rest)), LONGEST_CYCLE)
    return smooth_period(rest - np.outer(times, slope_of(rest)), longest)


def without_cycle(series: Series, period: int) -> Array:
    """Return the coordinates of the filled curves, less the mean of each phase.

    The series of a panel are brought to one size.
    """
    values = series.values
    if np.isnan(values).any():
        values = fill(fit_filling(series, period_of(series)), series)
    rest = centre(values / relative_scales(series) * series.layout.root_weights)[1]
    for phase in range(period):
        rest[phase::period] -= rest[phase::period].mean(axis=0)
    return rest


def _standardised(series: Series) -> Array:
    """Return the coordinates of a few series with no gap, in units of their spread."""
    panel, layout = series.panel, series.layout
    usable = np.flatnonzero(~np.isnan(panel).all(axis=(0, 1)))
    if len(usable) > _MOST_SERIES:  # Sample by a trait that no order or unit moves.
        latest = panel[-_MOST_RECENT:, :, usable].reshape(-1, len(usable))
        sizes = mean_where_seen(np.abs(latest)) + 1e-300
        usable = usable[np.argsort(mean_where_seen((latest / sizes) ** 2))]
    blocks = [np.zeros((len(panel), 1))]
    for number in usable[:: len(usable) // (_MOST_SERIES + 1) + 1]:
        mean = mean_curve(panel[..., number])
        rest = fill_departures(panel[..., number] - mean)
        if rest.std() > ROUNDING * np.abs(mean).max():
            # With the mean back, rounding is told from variation by its size.
            curves = (rest + mean) / rest.std()
            blocks.append(curves * layout.root_weights[:: layout.n_series])
    return np.hstack(blocks)


def before_recent(n_curves: int) -> int:
    """Return how many curves of a window are taken to precede any level shift."""
    return n_curves - min(_MOST_RECENT, n_curves // 3)
