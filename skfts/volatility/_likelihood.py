"""Quasi-maximum likelihood for a VAR that is observed in noise."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from .._core.typing import Array
from .._core.var import companion
from ._kalman import run_smoother, stationary

# Added to Q and S, as a share of each score's variance, to keep them definite.
_FLOOR = 1e-9
# An optimum on the boundary is approached for ever; stop once that gains nothing.
_CRAWL_STEPS, _CRAWL_GAIN = 100, 0.02
_MARGIN = 1e-6  # Between the spectral radius and 1.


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
    """Minus the mean log-likelihood, in A and the Cholesky factors of Q and S."""

    def __init__(self, Y: Array, order: int) -> None:
        self.Y, self.m = np.ascontiguousarray(Y), Y.shape[1]
        self.size, self.lower = order * self.m**2, np.tril_indices(self.m)
        self.floor, self.worst = _FLOOR * np.eye(self.m), 0.0

    def pack(self, system: System) -> Array:
        """Return the vector of free parameters."""
        roots = (np.linalg.cholesky(C)[self.lower] for C in system[1:])
        return np.concatenate([system.A.ravel(), *roots])

    def unpack(self, x: Array) -> tuple[System, Array]:
        """Return the system and the two factors."""
        roots = np.zeros((2, self.m, self.m))
        roots[:, *self.lower] = x[self.size :].reshape(2, -1)
        Q, S = roots @ roots.transpose(0, 2, 1) + self.floor
        return System(x[: self.size].reshape(self.m, -1), Q, S), roots

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the value and its gradient."""
        system, roots = self.unpack(x)
        T, Q, S = system.matrices()
        if not stationary(T * (1 + _MARGIN), Q).max() < 1e7:
            return self.worst + 1, np.zeros_like(x)  # Sends the line search back.
        total, dT, dQ, dS, _ = run_smoother(self.Y, T, Q, S)
        if not np.isfinite(total):
            return self.worst + 1, np.zeros_like(x)
        m, n = self.m, len(self.Y)
        d_roots = 2 * np.array([dQ[:m, :m], dS]) @ roots
        self.worst = self.worst or -total / n
        return -total / n, np.append(dT[:m], d_roots[:, *self.lower]) / -n


def fit_system(
    Y: Array, order: int, max_iter: int, tol: float
) -> tuple[System, int, bool]:
    """Return the best system, the iterations that it took, and whether it converged."""
    scale = np.sqrt(np.nanmean(Y**2, axis=0))
    scale[scale == 0] = 1
    # On a flat likelihood, rounding from the units would steer the whole search.
    Y = (Y / scale).round(8)
    objective = Objective(Y, order)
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
    A, Q, S = objective.unpack(result.x)[0]
    outer = np.outer(scale, scale)
    system = System(
        A * np.outer(scale, 1 / np.tile(scale, order)), Q * outer, S * outer
    )
    return system, int(result.nit), result.status != 1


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
