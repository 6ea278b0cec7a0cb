"""Joint diagonalisation by Jacobi rotations, after Cardoso and Souloumiac."""

import math

from .._core.utils.jit import compiled
from .._core.utils.typing import Array


@compiled
def sweep(M: Array, rotation: Array, least_gain: float) -> float:
    """Rotate each pair once, in place; return the gain in squared diagonal entries.

    M has shape (p, p, n_slices) and is symmetric in its first two axes.
    """
    p, _, count = M.shape
    total = 0.0
    for i in range(p):
        for j in range(i):
            on = off = mixed = 0.0
            for k in range(count):
                gap, twice = M[i, i, k] - M[j, j, k], 2 * M[i, j, k]
                on, off, mixed = (
                    on + gap * gap,
                    off + twice * twice,
                    mixed + gap * twice,
                )
            gain = (math.hypot(on - off, 2 * mixed) - (on - off)) / 4
            if gain <= least_gain:
                continue
            total += gain
            angle = math.atan2(2 * mixed, on - off) / 4
            c, s = math.cos(angle), math.sin(angle)
            for h in range(p):
                a, b = rotation[h, i], rotation[h, j]
                rotation[h, i], rotation[h, j] = c * a + s * b, c * b - s * a
                if h != i and h != j:
                    # Only the lower triangle is read and kept.
                    x, y = M[max(i, h), min(i, h)], M[max(j, h), min(j, h)]
                    for k in range(count):
                        x[k], y[k] = c * x[k] + s * y[k], c * y[k] - s * x[k]
            for k in range(count):
                a, b, both = M[i, i, k], M[j, j, k], M[i, j, k]
                M[i, i, k] = c * c * a + 2 * c * s * both + s * s * b
                M[j, j, k] = a + b - M[i, i, k]
                M[i, j, k] = (c * c - s * s) * both - c * s * (a - b)
    return total
