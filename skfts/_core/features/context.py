"""What is found in a training window once, for all the models that are fitted on it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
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
from ..utils.typing import Array
from .filling import fill, fit_filling
from .units import relative_scales

_MOST_SERIES = 30  # Of a panel, in which its period is looked for.
_MOST_RECENT = 56


class Context:
    """The seasonality of a training window, found when a model first asks for it.

    `holidays` are those that any part of the outermost model names.
    """

    def __init__(self, window: Series, holidays: Sequence[Any] = ()) -> None:
        self._window, self.holidays = window, holidays
        self._periods: dict[int, int] = {}

    def period(self, longest: int = LONGEST_PERIOD) -> int:
        """Return the number of curves in the strongest cycle, or 1 if there is none."""
        if longest not in self._periods:
            Z = self._standardised
            found = slipping_period(Z, longest)
            if found == 1:  # A large recent level shift would drown it.
                earlier = Z[: before_recent(len(Z))]
                found = strongest_period(earlier, min(longest, LONGEST_PERIOD))
            self._periods[longest] = found
        return self._periods[longest]

    def slow_period(self, period: int, longest: int) -> float:
        """Return that of a smooth cycle beside `period`, such as the year, or 1."""
        rest = self.without_cycle(period)
        times = np.arange(len(rest)) - (len(rest) - 1) / 2
        longest = min(longest, int(0.55 * len(rest)), LONGEST_CYCLE)
        return smooth_period(rest - np.outer(times, slope_of(rest)), longest)

    def without_cycle(self, period: int) -> Array:
        """Return the coordinates of the filled curves, less the mean of each phase."""
        rest = centre(self.filled.coordinates)[1]
        for phase in range(period):
            rest[phase::period] -= rest[phase::period].mean(axis=0)
        return rest

    @cached_property
    def filled(self) -> Series:
        """The window with no gap, and with the series of a panel at one size."""
        window = self._window
        values = window.values
        if np.isnan(values).any():
            values = fill(fit_filling(window, self.period()), window)
        return window.with_values(values / relative_scales(window))

    @cached_property
    def _standardised(self) -> Array:
        """The coordinates of a few series with no gap, each in units of its spread."""
        panel, layout = self._window.panel, self._window.layout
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
                own = (rest + mean) / rest.std()
                blocks.append(own * layout.root_weights[:: layout.n_series])
        return np.hstack(blocks)


def with_context(series: Series) -> Series:
    """Give a training window its context, unless an outer fit has."""
    return series if series.context else replace(series, context=Context(series))


def before_recent(n_curves: int) -> int:
    """Return how many curves of a window are taken to precede any level shift."""
    return n_curves - min(_MOST_RECENT, n_curves // 3)
