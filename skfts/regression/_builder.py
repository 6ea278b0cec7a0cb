"""What the forecast of each curve may read, on a common scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.features.calendar_terms import Calendar
from .._core.features.covariate_terms import (
    Recent,
    Scaling,
    first_row_read,
    row_weights,
)
from .._core.features.design import Design
from .._core.stats.gaps import fill_departures, fill_start, mean_curve, rows_before
from .._core.stats.linalg import ROUNDING, median_of_rows
from .._core.stats.scales import robust_spread, soft_clip
from .._core.utils.checks import check_int, is_auto
from .._core.utils.typing import Array, Columns

_WILD = 4  # Spreads from the median, beyond which a value cannot move the level.


@dataclass(frozen=True, eq=False)
class TargetScale:
    """The units of one series."""

    mean: Array
    spread: float  # The usual size of departures from the mean curve.
    n_points: int  # That were ever seen.
    reach: float = np.inf  # In spreads: the limit of a forecast that was squashed.


@dataclass(frozen=True, eq=False)
class InputDesign:
    """What a regression reads, and on what scales."""

    calendar: Calendar
    scalings: list[Scaling]  # Of the covariates.
    targets: list[TargetScale]
    lags: list[int]
    level_window: int
    squash: float | None


def choose_lags(lags: Any, period: int, n_curves: int) -> list[int]:
    """Return the lags that were asked for, or those that suit a series."""
    if is_auto(lags):
        cycles = (period, 2 * period) if period > 1 else (7,)
        longest = max(n_curves // 6, period if n_curves >= 3 * period else 1)
        return sorted({lag for lag in (1, 2, 3, *cycles) if lag <= longest})
    given = np.ravel(np.asarray(lags, dtype=object)).tolist() or [lags]
    checked = [check_int(lag, "lags", 1, "a list of them or 'auto'") for lag in given]
    return sorted(set(checked)) if np.ndim(lags) else list(range(1, checked[0] + 1))


def fit_target_scale(values: Array) -> TargetScale:
    """Return the mean curve of one series, and the usual size of departures from it."""
    mean = mean_curve(values)
    limit = 10 * robust_spread(values - mean)
    mean = mean + mean_curve(np.clip(values - mean, -limit, limit))
    spread, size = robust_spread(values - mean), np.abs(mean).max()
    is_constant = spread <= ROUNDING * size
    n_points = max((~np.isnan(values)).any(axis=0).sum(), 1)
    return TargetScale(mean, (size or 1.0) if is_constant else spread, n_points)


def first_row(design: InputDesign, series: Series, row: int) -> int:
    """Return a row before which the inputs of `row` and later ones read nothing."""
    period = design.calendar["period"]
    depth = max(*design.lags, design.level_window)
    of_target = fill_start(series.panel, row - depth - period, period)
    return min(of_target, first_row_read(series, row, period))


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that the forecasts of some rows may read. Arrays have those rows first.

    `past` holds the earlier curves, latest first. They are less the mean curve and
    their own recent `level`, over their `spread`, and perhaps squashed.
    """

    past: Array
    lags: list[int]
    period: int
    level: Array
    spread: Array
    squash: float | None
    calendar: dict[str, Columns]
    covariates: list[Recent]

    def lag(self, lag: int) -> Array:
        """Return the curve so many steps before each row."""
        return self.past[:, lag - 1]

    @property
    def regime(self) -> Columns:
        """The level and the spread that were taken out, since they may matter too."""
        if self.squash is None:
            return {"level": self.level}
        return {"level": soft_clip(self.level), "spread": np.log(self.spread)}

    def scaled(self, departures: Array) -> Array:
        """Put curves on the scale of `past`."""
        return _squashed((departures - self.level) / self.spread, self.squash)

    def unscaled(self, scaled: Array) -> Array:
        """Undo `scaled`."""
        if self.squash is not None:
            scaled = self.squash * np.sinh(scaled / self.squash)
        return self.level + self.spread * scaled


class Builder:
    """Gives the `Inputs` of any rows of a series, by the `design` learnt in a fit."""

    def __init__(
        self, design: InputDesign, series: Series, scenarios: Array | None = None
    ) -> None:
        self.design, self.series = design, series
        self.terms = Design(design.calendar, design.scalings, series, 0, scenarios)

    def target(self, number: int, n_rows: int) -> tuple[Array, Array]:
        """Return a series' first standardised curves, and the share seen of each."""
        scale, series = self.design.targets[number], self.series
        values = series.values[:n_rows, number :: series.layout.n_series]
        departures = (values - scale.mean) / scale.spread
        n_seen = (~np.isnan(values)).sum(axis=1) * series.observed[:n_rows]
        filled = fill_departures(departures, self.design.calendar["period"])
        weights = row_weights(self.design.scalings, series[:n_rows])
        return filled, np.minimum(n_seen / scale.n_points, 1) * weights

    def past(self, target: Array, origins: Array) -> Array:
        """Return the curves before each origin, latest first."""
        depth = max(*self.design.lags, self.design.level_window)
        padded = np.vstack([target, np.zeros(target.shape[1])])
        return rows_before(padded, origins[:, None] - np.arange(1, depth + 1))

    def inputs(self, past: Array, rows: Array, origins: Array) -> Inputs:
        """Gather what may be read, given the curves before each row."""
        design = self.design
        level, spread = _level_and_spread(past, design.level_window, design.squash)
        return Inputs(
            _squashed((past - level[:, None]) / spread[:, None], design.squash),
            design.lags,
            design.calendar["period"],
            level,
            spread,
            design.squash,
            self.terms.calendar(rows),
            self.terms.covariates(rows, origins),
        )


def _squashed(values: Array, squash: float | None) -> Array:
    return values if squash is None else squash * np.arcsinh(values / squash)


def _level_and_spread(
    past: Array, window: int, squash: float | None
) -> tuple[Array, Array]:
    ones = np.ones((len(past), 1))
    if window == 0:
        return 0 * ones, ones
    latest = past[:, :window].reshape(len(past), -1)
    if squash is None:
        return latest.mean(axis=1, keepdims=True), ones
    middle = median_of_rows(latest)[:, None]
    level = middle + np.clip(latest - middle, -_WILD, _WILD).mean(axis=1, keepdims=True)
    every = past.reshape(len(past), -1)
    sizes = np.abs(every - median_of_rows(every)[:, None])
    recent_size = np.minimum(sizes, 3 * _WILD).mean(axis=1, keepdims=True)
    # The root goes halfway from the usual spread, which is 1, to the recent one.
    return level, np.sqrt(np.maximum(np.sqrt(np.pi / 2) * recent_size, 0.05))
