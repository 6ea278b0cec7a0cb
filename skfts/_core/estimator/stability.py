"""Tell a forecast that runs away from the past."""

import numpy as np

from ..data.series import Series
from ..stats.linalg import ROUNDING, mean_where_seen, quantile_where_seen
from ..stats.trends import has_clear_trend
from ..utils.typing import Array
from ..utils.warn import warn

_RECENT, _SHOCK = 40, 4  # Curves, and times the upper quartile of their moves.
_FAR = 3  # Widths of the observed range.
_CLEAR = 2.5  # Standard errors.


def warn_if_trend_ends_at_zero(past: Series, values: Array) -> None:
    """Warn where a trend takes what has always been positive to zero or below."""
    if (values > 0).all():
        return
    least = np.fmin.reduce(past.values)
    is_out = ((values < 0) & (least >= 0)) | ((values == 0) & (least > 0))
    if is_out.any() and has_clear_trend(past.some_series):
        warn(
            f"The trend reaches zero at step {is_out.any(axis=1).argmax() + 1}, though "
            "the series has never passed it. For rates, work in logs with no shift, as "
            "scale='log' does."
        )


def warn_if_shock(series: Series) -> None:
    """Warn that a drifting forecast starts from a leap, as in a pandemic."""
    changes = mean_where_seen(
        np.diff(series.some_series[-_RECENT:], axis=0).swapaxes(0, 1)
    )
    surprises = np.abs(changes - quantile_where_seen(changes, 0.5))
    usual = quantile_where_seen(surprises, 0.75) + ROUNDING * np.nanmax(
        np.abs(series.values)
    )
    if len(changes) > 10 and (surprises[-1] > _SHOCK * usual).mean() >= 0.5:
        warn(
            f"The last curve, {series.time_name(len(series) - 1)}, has moved far more "
            "than is usual, and the forecast takes most of that as lasting. If it will "
            "pass, put NaN in its place."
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


def warn_if_far_out(past: Series, path: Array) -> None:
    """Warn of a forecast that no straight line through the past would reach."""
    steps = np.arange(1, len(path) + 1)[:, None]
    is_far = _overshoot(past, path) > _FAR * np.maximum(steps / len(past), 1)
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
