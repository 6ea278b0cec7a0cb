"""What pushes the log-variance besides its own past: a day's fall, and slow levels."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.utils.typing import Array

_WEEK, _MONTH = 5, 22  # In trading days.
# Rows that average the levels of the last month, newest first.
_WINDOWS = np.array([(np.arange(_MONTH) < days) / days for days in (_WEEK, _MONTH)])


def day_falls(returns: Array) -> Array:
    """Return each curve's loss, if any, over its root sum of squares, so bounded."""
    size = np.sqrt(np.nansum(returns**2, axis=1))
    loss = np.maximum(-np.nansum(returns, axis=1), 0)
    return loss / np.where(size > 0, size, np.nan)


class Drivers(NamedTuple):
    """A fall, a week's level and a month's, which shift the whole next curve.

    `push` holds the scores of a unit shift. `reading` turns scores into a level.
    """

    push: Array
    reading: Array
    effects: Array

    def recent_levels(self, scores: Array) -> Array:
        """Return the month of levels before each row and the next, newest first."""
        levels = np.append(np.zeros(_MONTH), scores @ self.reading)
        held = pd.Series(levels).ffill().to_numpy()
        return np.lib.stride_tricks.sliding_window_view(held, _MONTH)[:, ::-1]

    def inputs(self, scores: Array, falls: Array) -> Array:
        """Return the three drivers as they stand after each curve."""
        return np.column_stack([falls, self.recent_levels(scores)[1:] @ _WINDOWS.T])

    def shifts(self, inputs: Array) -> Array:
        """Return what the inputs add to each next state."""
        return np.outer(inputs @ self.effects, self.push)

    def closed_loop(self, T: Array, Q: Array, S: Array) -> tuple[Array, Array]:
        """Return T and Q for days yet to come, whose drivers are random too.

        Where slow levels count, the state is followed by the last month's levels.
        """
        k, m = len(T), len(S)
        n_levels = _MONTH - 1 if self.effects[1:].any() else 0
        T, Q = np.pad(T, (0, n_levels)), np.pad(Q, (0, n_levels))
        Q[:m, :m] += self.effects[0] ** 2 * np.outer(self.push, self.push)
        if n_levels:
            route = self.route_of_level(k)
            T[:m, k:] = np.outer(self.push, self.effects[1:] @ _WINDOWS[:, 1:])
            T[k:, k:] = np.eye(n_levels, k=-1)
            T[:, :m] += np.outer(route, self.reading)
            Q += self.reading @ S @ self.reading * np.outer(route, route)
        return T, Q

    def route_of_level(self, n_states: int) -> Array:
        """Return how today's level enters tomorrow's state of the closed loop."""
        route = np.eye(n_states + _MONTH - 1)[n_states]
        route[: len(self.push)] = self.effects[1:] @ _WINDOWS[:, 0] * self.push
        return route
