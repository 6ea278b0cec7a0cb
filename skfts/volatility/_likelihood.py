"""Quasi-maximum likelihood for a VAR that is observed in noise."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from .._core.stats.var import companion
from .._core.utils.typing import Array
from ._drivers import Drivers
from ._kalman import run_smoother, stationary

# Added to Q and S, as a share of each score's variance, to keep them definite.
_FLOOR = 1e-9
# An optimum on the boundary is approached for ever; stop once that gains nothing.
_CRAWL_STEPS, _CRAWL_GAIN = 100, 0.02
_MARGIN = 1e-6  # Between the spectral radius and 1.
# The prior standard deviations of the drivers' effects, which steady a short series.
_EFFECT_SIZES = np.array([0.1, 0.25, 0.25])


class System(NamedTuple):
    """The lag matrices side by side, and the covariances of state and noise."""

    A: Array
    Q: Array
    S: Array

    def matrices(self) -> tuple[Array, Array, Array]:
        """Return T, Q and S of the companion form."""
        T, m = companion(self.A.T), len(self.Q)
        Q = np.zeros_like(T)
        Q[:m, :m] = self.Q
        return T, Q, np.ascontiguousarray(self.S)


class Objective:
    """Minus the mean log-likelihood, in A, the factors of Q and S, and the effects.

    Of the `drivers`, those whose effect is not zero are estimated, with a penalty.
    """

    def __init__(self, Y: Array, order: int, drivers: Drivers, falls: Array) -> None:
        self.Y, self.m = np.ascontiguousarray(Y), Y.shape[1]
        self.size, self.lower = order * self.m**2, np.tril_indices(self.m)
        self.floor, self.worst = _FLOOR * np.eye(self.m), 0.0
        self.drivers, self.free = drivers, np.flatnonzero(drivers.effects)
        self.inputs = drivers.inputs(Y, falls)

    def pack(self, system: System) -> Array:
        """Return the vector of free parameters, with no effect of the drivers."""
        roots = (np.linalg.cholesky(C)[self.lower] for C in system[1:])
        return np.concatenate([system.A.ravel(), *roots, np.zeros(len(self.free))])

    def unpack(self, x: Array) -> tuple[System, Array, Drivers]:
        """Return the system, the two factors and the drivers."""
        end = len(x) - len(self.free)
        roots, effects = np.zeros((2, self.m, self.m)), np.zeros(3)
        roots[:, *self.lower] = x[self.size : end].reshape(2, -1)
        effects[self.free] = x[end:]
        Q, S = roots @ roots.transpose(0, 2, 1) + self.floor
        system = System(x[: self.size].reshape(self.m, -1), Q, S)
        return system, roots, Drivers(self.drivers.push, self.drivers.reading, effects)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the value and its gradient."""
        system, roots, drivers = self.unpack(x)
        T, Q, S = system.matrices()
        refused = self.worst + 1, np.zeros_like(x)  # Sends the line search back.
        if not _is_stable(T, Q):
            return refused
        if drivers.effects[1:].any() and not _is_stable(*drivers.closed_loop(T, Q, S)):
            return refused
        shifts = drivers.shifts(self.inputs) if len(self.free) else None
        total, dT, dQ, dS, d_shifts, _ = run_smoother(self.Y, T, Q, S, shifts)
        if not np.isfinite(total):
            return refused
        m, n = self.m, len(self.Y)
        d_roots = 2 * np.array([dQ[:m, :m], dS]) @ roots
        gradient = np.append(dT[:m], d_roots[:, *self.lower])
        if len(self.free):
            pull = drivers.effects / _EFFECT_SIZES**2
            total -= pull @ drivers.effects / 2
            d_effects = d_shifts @ drivers.push @ self.inputs - pull
            gradient = np.append(gradient, d_effects[self.free])
        self.worst = self.worst or -total / n
        return -total / n, gradient / -n


def _is_stable(T: Array, Q: Array) -> bool:
    return bool(stationary(T * (1 + _MARGIN), Q).max() < 1e7)


def fit_system(
    Y: Array, order: int, drivers: Drivers, falls: Array, max_iter: int, tol: float
) -> tuple[System, Array, int, bool]:
    """Return the best system and effects, the iterations, and whether it converged."""
    scale = np.sqrt(np.nanmean(Y**2, axis=0))
    scale[scale == 0] = 1
    # On a flat likelihood, rounding from the units would steer the whole search.
    Y, falls = (Y / scale).round(8), falls.round(8)
    push, reading = (drivers.push / scale).round(8), (drivers.reading * scale).round(8)
    objective = Objective(Y, order, Drivers(push, reading, drivers.effects), falls)
    options = {
        "maxiter": max_iter,
        "maxfun": 2 * max_iter,
        "maxcor": 30,
        "ftol": tol,
        "gtol": 0,
    }
    start = objective.pack(_moments(np.nan_to_num(Y), order))
    values = []

    def stop_if_crawling(intermediate_result: OptimizeResult) -> None:
        values.append(len(Y) * intermediate_result.fun)
        if (
            len(values) > _CRAWL_STEPS
            and values[-_CRAWL_STEPS] - values[-1] < _CRAWL_GAIN
        ):
            raise StopIteration

    result = minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        callback=stop_if_crawling,
        options=options,
    )
    (A, Q, S), _, drivers = objective.unpack(result.x)
    outer = np.outer(scale, scale)
    system = System(
        A * np.outer(scale, 1 / np.tile(scale, order)), Q * outer, S * outer
    )
    return system, drivers.effects, int(result.nit), result.status != 1


def _moments(Y: Array, order: int) -> System:
    """Start from the first two autocovariances, held within what a model allows."""
    n, m = Y.shape
    total = Y.T @ Y / n + 1e-6 * np.eye(m)
    root = np.linalg.cholesky(total)
    white = np.linalg.solve(root, Y.T).T
    first, second = white[1:].T @ white[:-1] / n, white[2:].T @ white[:-2] / n
    # For one score, the state's share of the variance is rho(1)**2 / rho(2).
    share = np.linalg.norm(first) ** 2 / np.maximum(
        np.linalg.norm(second, "nuc"), 1e-12
    )
    share = np.clip(max(share, np.linalg.norm(first, 2) / 0.9), 0.2, 0.95)
    left, values, right = np.linalg.svd(first / share)
    A = left * np.minimum(values, 0.95) @ right
    Q = share * root @ (np.eye(m) - A @ A.T) @ root.T
    lags = np.pad(root @ A @ np.linalg.inv(root), ((0, 0), (0, m * (order - 1))))
    return System(lags, Q, (1 - share) * total)
