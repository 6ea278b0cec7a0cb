"""Keep automatic choices from exploding, and warn of the models that do."""

import numpy as np

from ..data.series import Series
from ..stats.linalg import ROUNDING, mean_where_seen
from ..stats.var import radius_if_explosive
from ..utils.typing import Array
from ..utils.warn import warn

_FAR = 3  # Widths of the observed range.
_CLEAR = 2.5  # Standard errors.
_N_STRETCHES, _CLEAR_IN_STRETCHES = 8, 4


def damped(coefficients: Array) -> Array:
    """Shrink all roots of a VAR alike, until none lies outside the unit circle."""
    radius = radius_if_explosive(coefficients)
    if not radius:
        return coefficients
    size, width = coefficients.shape
    return coefficients / radius ** (1 + np.arange(size)[:, None] // width)


def warn_if_explosive(radius: float, remedy: str) -> None:
    """Warn of a radius above 1."""
    if radius > 1:
        warn(
            f"The fitted operator is explosive (spectral radius {radius:.4g}), so "
            f"long forecasts diverge. Remove any trend, or {remedy}."
        )


def has_clear_trend(series: Series) -> bool:
    """Tell whether most series move one way, as a random walk seldom does."""
    panel = series.some_series
    if len(panel) < 2 * _N_STRETCHES:
        return False
    levels = mean_where_seen((panel - mean_where_seen(panel)).swapaxes(0, 1))
    means = [mean_where_seen(part) for part in np.array_split(levels, _N_STRETCHES)]
    moves = np.diff(means, axis=0)
    error = moves.std(axis=0, ddof=1) / np.sqrt(len(moves))
    rounding = ROUNDING * np.fmax.reduce(np.abs(panel), axis=(0, 1))
    is_clear = np.abs(moves.mean(axis=0)) > _CLEAR_IN_STRETCHES * error + rounding
    return bool(is_clear.mean() >= 0.5)


def warn_if_trending(series: Series, owner: str) -> None:
    """Warn that a stationary model will in time undo a trend."""
    if has_clear_trend(series):
        warn(
            f"The curves have a clear trend, but {owner} is a stationary model: its "
            "forecasts lag behind, or return to the mean. Put SeasonalAdjuster("
            "trend=True) before it, or use TrendForecaster, FPCAForecaster("
            "score_model='drift') or AutoForecaster."
        )


def runs_away(past: Series, path: Array) -> bool:
    """Tell whether a path leaves the observed range further than the past suggests.

    Only a series that has moved steadily one way may go on at twice that pace.
    """
    steps = np.arange(1, len(path) + 1)[:, None]
    allowed = np.maximum(steps / 60, 0.5) + 2 * steps / len(past) * _moves_steadily(
        past
    )
    return bool((_overshoot(past, path) > allowed).any())


def warn_if_far_out(past: Series, future: Series) -> None:
    """Warn of a forecast that no straight line through the past would reach."""
    steps = np.arange(1, len(future) + 1)[:, None]
    is_far = _overshoot(past, future.values) > _FAR * np.maximum(steps / len(past), 1)
    if is_far.any():
        step = is_far.any(axis=1).argmax() + 1
        warn(
            f"From step {step} the forecast lies more than {_FAR} times the width of "
            "the observed range outside it. The model may be explosive."
        )


def _overshoot(past: Series, path: Array) -> Array:
    """Return, by step and series, how far a path leaves the range, in widths of it."""
    shape = (-1, past.layout.n_series)
    seen, ahead = past.values.reshape(shape), path.reshape(len(path), *shape)
    low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
    excess = np.maximum(ahead - high, low - ahead).max(axis=1)
    # A constant series of a panel, which others may nudge, has no width of its own.
    return excess / np.where(high - low > ROUNDING * np.abs(high), high - low, np.inf)


def _moves_steadily(past: Series) -> Array:
    """Tell, by series, whether the mean change of its level is clearly not zero."""
    changes = np.nan_to_num(mean_where_seen(np.diff(past.panel, axis=0).swapaxes(0, 1)))
    return np.abs(changes.sum(axis=0)) > _CLEAR * np.sqrt(len(changes)) * changes.std(0)
