"""Choose the window and the number of components by forecasting held-out curves."""

import numpy as np

from .._core.stats.linalg import first_minimum, principal_axes
from .._core.utils.typing import Array
from ._hankel import trajectory_svd
from ._recurrence import causal_coefficients, continue_series, has_recurrence

# These bound the cost of the search; the final fit sees all of the data.
_MAX_COMPONENTS = 24
_MAX_COORDINATES = 24
_MAX_ORIGINS = 200
_MIN_CURVES_KEPT = 1000


def choose_settings(
    Z: Array,
    period: int,
    window: int | None,
    indices: Array | None,
    method: str,
    horizon: int,
) -> tuple[int, list[Array]]:
    """Return a window and sets of components for it, the best first.

    Whichever of `window` and `indices` is given is kept.
    """
    windows = [window] if window else _candidate_windows(Z, period, indices)
    Z = Z[-max(_MIN_CURVES_KEPT, 6 * windows[-1]) :]
    needed = _MAX_COMPONENTS if indices is None else int(indices.max()) + 1
    axes = principal_axes(Z, max(_MAX_COORDINATES, needed))[1]
    sets = [np.arange(k + 1) for k in range(needed)] if indices is None else [indices]
    n_train = max(len(Z) - min(len(Z) // 4, _MAX_ORIGINS) - horizon + 1, windows[-1])
    origins = np.arange(n_train, len(Z) - horizon + 1)
    if len(origins) == 0 or len(axes) == 0:
        return windows[0], sets[:1]
    scores = Z @ axes.T
    errors = np.array(
        [_errors(scores, length, sets, origins, method, horizon) for length in windows]
    )
    row, best = divmod(first_minimum(errors, float(np.mean(scores**2))), len(sets))
    order = [best, *(i for i in np.argsort(errors[row], kind="stable") if i != best)]
    return windows[row], [sets[i] for i in order]


def _candidate_windows(Z: Array, period: int, indices: Array | None) -> list[int]:
    """Return doubling multiples of the period, up to about a third of the series."""
    longest = max(len(Z) * 3 // 8, 2)
    windows = {2, 4, 8, 16, 32} if period == 1 else {2, period + 1}
    if period > 1:
        windows |= {m * period for m in (2, 4, 8) if m == 2 or m * period <= 128}
    # All but one block of the window must have room for the components.
    needed = 1 if indices is None else int(indices.max()) + 1
    shortest = min(-(-needed // Z.shape[1]) + 1, len(Z) - 1)
    return sorted({max(min(window, longest), shortest) for window in windows})


def _errors(
    Z: Array, window: int, sets: list[Array], origins: Array, method: str, horizon: int
) -> Array:
    """Return the mean squared error of each set of components; inf if unusable."""
    left = trajectory_svd(Z[: origins[0]], window, int(sets[-1].max()) + 1)[0]
    start = max(int(origins[0]) - window, window - 1)
    coefficients = causal_coefficients(Z, left, np.zeros(0), start)
    errors = np.full(len(sets), np.inf)
    for i, chosen in enumerate(sets):
        if chosen.max() < left.shape[2] and has_recurrence(left[:, :, chosen]):
            with np.errstate(over="ignore", invalid="ignore"):
                paths = continue_series(
                    coefficients[:, chosen],
                    start,
                    left[:, :, chosen],
                    origins,
                    horizon,
                    method,
                )
                errors[i] = np.mean((paths[:, -1] - Z[origins + horizon - 1]) ** 2)
    return errors
