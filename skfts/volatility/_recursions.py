"""The loops of the Kalman filter and smoother.

They are written out, since numba compiles array expressions very slowly and small
matrices gain nothing from BLAS. Both stop updating matrices that have settled.
"""

import math

import numpy as np

from .._core.utils.jit import compiled
from .._core.utils.typing import Array

_SETTLED = 1e-14


@compiled
def _product(out: Array, A: Array, B: Array, factor: float, kept: float) -> None:
    """Set out to ``kept * out + factor * A @ B.T``, over the columns of B."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for h in range(B.shape[1]):
                total += A[i, h] * B[j, h]
            out[i, j] = kept * out[i, j] + factor * total


@compiled
def _add(out: Array, A: Array, factor: float, kept: float) -> None:
    """Set out to ``kept * out + factor * A``, where both have entries."""
    for i in range(min(out.shape[0], A.shape[0])):
        for j in range(min(out.shape[1], A.shape[1])):
            out[i, j] = kept * out[i, j] + factor * A[i, j]


@compiled
def _symmetrise(new: Array, old: Array) -> bool:
    """Remove rounding's asymmetry from `new`, and tell whether it has settled."""
    change = size = 0.0
    for i in range(len(new)):
        for j in range(i + 1):
            new[i, j] = new[j, i] = (new[i, j] + new[j, i]) / 2
            change, size = change + abs(new[i, j] - old[i, j]), size + abs(new[i, j])
    return change <= _SETTLED * size


@compiled
def _invert(F: Array) -> float:
    """Invert a positive definite matrix in place, and return its log determinant."""
    log_determinant = 0.0
    for h in range(len(F)):
        pivot, F[h, h] = F[h, h], 1.0
        if not pivot > 0:
            return math.inf
        log_determinant += math.log(pivot)
        for j in range(len(F)):
            F[h, j] /= pivot
        for i in range(len(F)):
            if i != h:
                factor, F[i, h] = F[i, h], 0.0
                for j in range(len(F)):
                    F[i, j] -= factor * F[h, j]
    return log_determinant


@compiled
def double(T: Array, P: Array, work: Array) -> bool:
    """Add ``T P T'`` to P and square T, in place, and tell whether T dies out."""
    for _ in range(40):
        _product(work, T, P, 1.0, 0.0)
        _product(P, T, work, 1.0, 1.0)
        _product(work, T, T.T, 1.0, 0.0)
        size = 0.0
        for entry in work.flat:
            size += entry**2
        if not 1e-20 <= size <= 1e60:
            return size < 1e-20
        _add(T, work, 1.0, 0.0)
    return False


@compiled
def forward(
    Y: Array,
    T: Array,
    Q: Array,
    S: Array,
    a: Array,
    u: Array,
    slots: Array,
    Ps: Array,
    Ks: Array,
    inverses: Array,
) -> float:
    """Fill a `Filtered` from ``Ps[0]`` and the shifts in `a`; return the likelihood."""
    (n, m), k = Y.shape, len(T)
    TP, v = np.zeros((k, k)), np.zeros((1, m))
    total, constant, slot, settled = 0.0, 0.0, -1, False
    for t in range(n):
        seen = not math.isnan(Y[t, 0])
        if not (settled and seen):
            slot += 1
            P, K, inverse, following = Ps[slot], Ks[slot], inverses[slot], Ps[slot + 1]
            _product(TP, T, P, 1.0, 0.0)
            _product(following, TP, T, 1.0, 0.0)
            _add(following, Q, 1.0, 1.0)
            if seen:
                _add(inverse, S, 1.0, 0.0)
                _add(inverse, P, 1.0, 1.0)
                constant = _invert(inverse) + m * math.log(2 * math.pi)
                _product(K, TP, inverse, 1.0, 0.0)
                _product(following, TP, K, -1.0, 1.0)
            settled = _symmetrise(following, P) and seen
        slots[t] = slot
        if seen:
            for i in range(m):
                v[0, i] = Y[t, i] - a[t, i]
            total -= constant / 2
            for i in range(m):
                for j in range(m):
                    u[t, i] += inverses[slot, i, j] * v[0, j]
                total -= u[t, i] * v[0, i] / 2
        for i in range(k):
            for j in range(k):
                a[t + 1, i] += T[i, j] * a[t, j]
            for j in range(m):
                a[t + 1, i] += Ks[slot, i, j] * v[0, j]
    slots[n] = slot + 1
    return total


@compiled
def backward(
    T: Array,
    a: Array,
    u: Array,
    slots: Array,
    Ps: Array,
    Ks: Array,
    inverses: Array,
    r: Array,
    sums: Array,
) -> None:
    """Smooth `a` and `u` in place, and fill `r`.

    `sums` receives the totals of N L P, N and D, and then the first N.
    """
    (n, m), k = u.shape, len(T)
    N, earlier, NLP, D = np.zeros((k, k)), sums[3], np.zeros((k, k)), np.zeros((m, m))
    Kt, Lt, work, NL = (
        np.zeros((m, k)),
        np.zeros((k, k)),
        np.zeros((k, k)),
        np.zeros((k, k)),
    )
    settled = False
    for t in range(n - 1, -1, -1):
        slot = slots[t]
        if not (settled and slot == slots[t + 1]):
            _add(N, earlier, 1.0, 0.0)
            for i in range(k):
                for j in range(k):
                    Lt[j, i] = T[i, j]
                for j in range(m):
                    Kt[j, i] = Ks[slot, i, j]
            _add(Lt, Kt, -1.0, 1.0)
            _product(NL, N, Lt, 1.0, 0.0)
            _product(NLP, NL, Ps[slot], 1.0, 0.0)
            _product(work, Lt, N, 1.0, 0.0)
            _product(earlier, work, Lt, 1.0, 0.0)
            _add(earlier, inverses[slot], 1.0, 1.0)
            _product(work[:m], Kt, N, 1.0, 0.0)
            _product(D, work, Kt, 1.0, 0.0)
            _add(D, inverses[slot], 1.0, 1.0)
            settled = _symmetrise(earlier, N)
        for i in range(k):
            for j in range(m):
                u[t, j] -= Ks[slot, i, j] * r[t + 1, i]
            for j in range(k):
                r[t, j] += T[i, j] * r[t + 1, i]
                sums[0, i, j] += NLP[i, j]
                sums[1, i, j] += N[i, j]
        for i in range(m):
            r[t, i] += u[t, i]
            for j in range(m):
                sums[2, i, j] += D[i, j]
        for i in range(k):
            for j in range(k):
                a[t, i] += Ps[slot, i, j] * r[t, j]
