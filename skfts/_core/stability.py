"""Keep automatic choices from exploding, and warn of the models that do."""

import numpy as np

from .series import Series
from .typing import Array
from .var import radius_if_explosive
from .warn import warn

_FAR = 3  # Widths of the observed range.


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


def overshoot(past: Series, path: Array) -> Array:
    """Return how far each step leaves a series' observed range, in widths of it.

    Beyond the length of the series, the width grows as a straight line would.
    """
    shape = (-1, past.layout.n_series)
    seen = past.values.reshape(shape)
    low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
    width = np.fmax(high - low, 1e-6 * np.fmax(np.abs(high), 1e-300))
    ahead = path.reshape(len(path), *shape)
    excess = np.maximum(ahead - high, low - ahead).max(axis=1) / width
    stretch = np.maximum(np.arange(1, len(path) + 1) / len(past), 1)
    return np.nan_to_num(excess, nan=np.inf).max(axis=1) / stretch


def warn_if_far_out(past: Series, future: Series) -> None:
    """Warn of a forecast that has run away, whichever model made it."""
    is_far = overshoot(past, future.values) > _FAR
    if is_far.any():
        warn(
            f"From step {is_far.argmax() + 1} the forecast lies more than {_FAR} times "
            "the width of the observed range outside it. The model may be explosive."
        )
