"""Continue a series within the span of chosen left singular vectors."""

import numpy as np

from .._core.utils.typing import Array
from ._hankel import diagonal_sums, lag_coefficients

_VALUES_PER_BATCH = 1_000_000
_PROBE_STEPS = 200
_STABLE = 1.01  # A level and a trend have roots of 1, which noise moves a little.


def has_recurrence(left: Array) -> bool:
    """Tell whether the earlier blocks of the span determine its last block."""
    last = left[-1]
    return bool(np.linalg.eigvalsh(last.T @ last).max(initial=0.0) < 1 - 1e-9)


def explosive_rate(left: Array, method: str) -> float:
    """Return the factor per step by which forecasts diverge, or 0 if they do not."""
    window, width, count = left.shape
    solver = _solver(left)
    if method == "vector" or count == 0:
        shift = solver @ left[1:].reshape((window - 1) * width, count)
        rate = np.abs(np.linalg.eigvals(shift)).max(initial=0.0)
    else:  # The recurrence has further roots, too many to list: use the power method.
        small = (solver.reshape(count, window - 1, width) @ left[-1]).reshape(count, -1)
        state, logs = np.random.default_rng(0).standard_normal(small.shape[1]), []
        for _ in range(2 * _PROBE_STEPS):
            state = np.append(state[count:], small @ state)
            size = np.linalg.norm(state) + 1e-300
            state = state / size
            logs.append(np.log(size))
        rate = np.exp(np.mean(logs[_PROBE_STEPS:]))
    return float(rate) if rate > _STABLE else 0.0


def _solver(left: Array) -> Array:
    """Return the pseudo-inverse of all blocks but the last, whose Gram is I - pi'pi."""
    window, width, count = left.shape
    head = left[:-1].reshape((window - 1) * width, count)
    return np.linalg.inv(np.eye(count) - left[-1].T @ left[-1]) @ head.T


def causal_coefficients(Z: Array, left: Array, ridge: Array, start: int = 0) -> Array:
    """Return the coefficients of the lagged vectors that end at rows `start` onward.

    A vector that would begin before the series is fitted on the blocks it has,
    with a `ridge` per component, since few blocks determine them poorly.
    """
    window, count = len(left), left.shape[2]
    result = np.zeros((len(Z) - start, count))
    whole = max(start, window - 1)
    if len(Z) > whole:
        result[whole - start :] = lag_coefficients(Z[whole - window + 1 :], left)
    for row in range(start, min(whole, len(Z))):
        blocks = left[-row - 1 :].reshape((row + 1) * Z.shape[1], count)
        normal = blocks.T @ blocks + np.diag(ridge)
        result[row - start] = np.linalg.solve(normal, Z[: row + 1].ravel() @ blocks)
    return result


def continue_series(
    coefficients: Array,
    start: int,
    left: Array,
    origins: Array,
    steps: int,
    method: str,
    full_extension: bool = True,
) -> Array:
    """Forecast from origins of at least 1, given `causal_coefficients` from `start`."""
    window, width, count = left.shape
    solver = _solver(left)
    if method == "vector":
        shift = solver @ left[1:].reshape((window - 1) * width, count)
        latest = coefficients[origins - 1 - start]
        return _vector(latest, left, shift, steps, full_extension)
    size = max(_VALUES_PER_BATCH // (window * max(width, count)), 1)
    paths = np.empty((len(origins), steps, width))
    for i in range(0, len(origins), size):
        tails = _reconstructed_tails(coefficients, start, left, origins[i : i + size])
        rows = np.concatenate([tails, np.empty((len(tails), steps, width))], axis=1)
        for step in range(steps):
            past = rows[:, step : step + window - 1].reshape(len(rows), -1)
            rows[:, step + window - 1] = past @ solver.T @ left[-1].T
        paths[i : i + size] = rows[:, window - 1 :]
    return paths


def _reconstructed_tails(
    coefficients: Array, start: int, left: Array, origins: Array
) -> Array:
    """Rebuild the last window - 1 rows before each origin from what preceded it."""
    length = len(left) - 1
    ends = origins[:, None] - length + np.arange(length)
    used = ends >= length
    used[:, -1] = True  # Before the first whole vector, the latest partial one serves.
    recent = coefficients[np.maximum(ends - start, 0)] * used[:, :, None]
    counts = np.cumsum(used[:, ::-1], axis=1)[:, ::-1]
    return diagonal_sums(left, recent)[:, -length:] / counts[:, :, None]


def _vector(
    latest: Array, left: Array, shift: Array, steps: int, full_extension: bool
) -> Array:
    # readers[m] averages a new row over the m + 1 vectors from the one it ends.
    readers, power, total = [], np.eye(len(shift)), np.zeros(left.shape[1:])
    for m, block in enumerate(left[::-1]):
        total = total + block @ power
        power = shift @ power
        readers.append(total / (m + 1))
    paths = np.empty((len(latest), steps, left.shape[1]))
    for step in range(steps):
        latest = latest @ shift.T
        m = -1 if full_extension else min(steps - step, len(left)) - 1
        paths[:, step] = latest @ readers[m].T
    return paths
