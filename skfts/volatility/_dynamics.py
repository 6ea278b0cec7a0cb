"""The hidden log-variance of a fitted model: filtered, forecast and simulated."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.utils.typing import Array
from ._drivers import Drivers
from ._kalman import Filtered, run_filter, run_smoother
from ._likelihood import System


@dataclass(frozen=True)
class Dynamics:
    """A system and its drivers, with the scores and falls of the curves seen."""

    system: System
    drivers: Drivers
    scores: Array
    falls: Array

    @cached_property
    def filtered(self) -> Filtered:
        """The run of the Kalman filter."""
        return run_filter(self.scores, *self.system.matrices(), self._shifts)

    def filtered_states(self, rows: Array) -> Array:
        """Return the state at each of `rows`, given it and those before it."""
        filtered, m = self.filtered, len(self.system.Q)
        covariances = filtered.covariances[filtered.slots[rows], :m, :m]
        news = covariances @ filtered.weighted[rows, :, None]
        return filtered.states[rows, :m] + news[..., 0]

    def smoothed_states(self) -> Array:
        """Return each state, given all the curves."""
        smoothed = run_smoother(self.scores, *self.system.matrices(), self._shifts)
        return smoothed.states[:, : len(self.system.Q)]

    def ahead(
        self, origins: Array, steps: int, shapes: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the mean and variance of ``state @ shapes``, one step after another."""
        T, Q = self.drivers.closed_loop(*self.system.matrices())
        filtered, m = self.filtered, len(shapes)
        used, where = np.unique(filtered.slots[origins], return_inverse=True)
        states = self._with_levels(filtered.states[origins], origins, len(T))
        known = (0, len(T) - filtered.states.shape[1])
        covariances = np.pad(filtered.covariances[used], ((0, 0), known, known))
        for _ in range(steps):
            variances = (covariances[:, :m, :m] @ shapes * shapes).sum(axis=1)
            yield states[:, :m] @ shapes, variances[where]
            states, covariances = states @ T.T, T @ covariances @ T.T + Q

    def simulate(self, length: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the next states, and the past rows whose falls drove them."""
        filtered, drivers, m = self.filtered, self.drivers, len(self.system.Q)
        T = drivers.closed_loop(*self.system.matrices())[0]
        first = rng.multivariate_normal(
            filtered.states[-1], filtered.covariances[-1], check_valid="ignore"
        )
        noise = np.zeros((length, len(T)))
        noise[:, :m] = rng.multivariate_normal(np.zeros(m), self.system.Q, length)
        rows = rng.integers(len(self.falls), size=length)
        noise[:, :m] += drivers.effects[0] * np.outer(self.falls[rows], drivers.push)
        if len(T) > len(first):
            misreading = np.sqrt(drivers.reading @ self.system.S @ drivers.reading)
            route = drivers.route_of_level(len(first))
            noise += np.outer(rng.normal(0, misreading, length), route)
        state = self._with_levels(first[None], np.array([-1]), len(T))[0]
        path = np.empty((length, m))
        for step in range(length):
            path[step], state = state[:m], T @ state + noise[step]
        return path, rows

    @cached_property
    def _shifts(self) -> Array | None:
        if not self.drivers.effects.any():
            return None
        return self.drivers.shifts(self.drivers.inputs(self.scores, self.falls))

    def _with_levels(self, states: Array, origins: Array, width: int) -> Array:
        if width == states.shape[1]:
            return states
        levels = self.drivers.recent_levels(self.scores)[origins]
        return np.hstack([states, levels[:, : width - states.shape[1]]])
