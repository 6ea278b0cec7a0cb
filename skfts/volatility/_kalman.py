"""The Kalman filter and smoother for a state whose first entries are seen in noise.

The state moves by T with noise Q, and the observation noise is S. Row t of `shifts` is
added to the first entries of state t + 1. A row of NaN is a missing observation. The
notation is that of Durbin and Koopman, *Time Series Analysis by State Space Methods*.
"""

from typing import NamedTuple

import numpy as np

from .._core.utils.typing import Array


class Filtered(NamedTuple):
    """By time: the predicted state, F^-1 v and a slot. By slot: P, K and F^-1."""

    log_likelihood: float
    states: Array
    weighted: Array
    slots: Array
    covariances: Array
    gains: Array
    inverses: Array


class Smoothed(NamedTuple):
    """The log-likelihood, its gradients in T, Q, S and the shifts, and the states."""

    log_likelihood: float
    dT: Array
    dQ: Array
    dS: Array
    d_shifts: Array
    states: Array


def stationary(T: Array, Q: Array) -> Array:
    """Solve ``P = T P T' + Q`` by doubling; infinite if T is not stable."""
    from ._recursions import double

    P = np.array(Q, float, order="C")
    is_stable = double(np.array(T, float, order="C"), P, np.zeros_like(P))
    return P if is_stable else np.full_like(P, np.inf)


def run_filter(
    Y: Array, T: Array, Q: Array, S: Array, shifts: Array | None
) -> Filtered:
    """Filter from a stationary start."""
    from ._recursions import forward

    (n, m), k = Y.shape, len(T)
    a, u, slots = np.zeros((n + 1, k)), np.zeros((n, m)), np.zeros(n + 1, np.int64)
    Ps, Ks, inverses = np.zeros((n + 1, k, k)), np.zeros((n, k, m)), np.zeros((n, m, m))
    Ps[0] = stationary(T, Q)
    if shifts is not None:
        a[1:, :m] = shifts
    # Copies, since numba would compile anew for read-only or strided arrays.
    inputs = (np.array(matrix, order="C") for matrix in (Y, T, Q, S))
    total = forward(*inputs, a, u, slots, Ps, Ks, inverses)
    return Filtered(total, a, u, slots, Ps[: slots[-1] + 1], Ks, inverses)


def run_smoother(
    Y: Array, T: Array, Q: Array, S: Array, shifts: Array | None
) -> Smoothed:
    """Smooth, which also gives the exact gradient."""
    from ._recursions import backward

    total, a, u, slots, Ps, Ks, inverses = run_filter(Y, T, Q, S, shifts)
    r, sums, m = np.zeros_like(a), np.zeros((4, *T.shape)), len(S)
    backward(T, a, u, slots, Ps, Ks, inverses, r, sums)
    NLP, N, D, first = sums
    # The first state is drawn from the stationary law, which depends on T and Q.
    start = stationary(T.T, (np.outer(r[0], r[0]) - first) / 2)
    dT = r[1:].T @ a[:-1] - NLP + 2 * start @ T @ Ps[0]
    dQ = (r[1:].T @ r[1:] - N) / 2 + start
    return Smoothed(total, dT, dQ, (u.T @ u - D[:m, :m]) / 2, r[1:, :m], a[:-1])
