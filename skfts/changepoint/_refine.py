"""Algorithm 1: relocate each point by a group lasso on the rows around it."""

from collections.abc import Sequence

import numpy as np

from .._core.stats.linalg import first_minimum
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import Array
from ._search import zoom


def refine(
    rows: Array,
    points: Sequence[int],
    zeta: float,
    min_size: int,
    exact: bool = False,
    n_jobs: int | None = None,
) -> list[int]:
    """Return the relocated points; one that would crowd a neighbour stays put."""
    edges = [0, *points, len(rows)]
    windows = [
        ((2 * before + point) // 3, -(-(point + 2 * after) // 3))
        for before, point, after in zip(edges, points, edges[2:], strict=False)
    ]
    jobs = [(rows[start:stop], zeta, exact) for start, stop in windows]
    for i, split in enumerate(run_jobs(_best_split, jobs, n_jobs), start=1):
        moved = windows[i - 1][0] + split
        if edges[i - 1] + min_size <= moved <= edges[i + 1] - min_size:
            edges[i] = moved
    return edges[1:-1]


def _best_split(rows: Array, zeta: float, exact: bool) -> int:
    from ._descent import paired_lasso

    whole, beta = rows.T @ rows, np.zeros((2, rows.shape[1] - 2))

    def objective(splits: Array) -> Array:
        left, values = np.zeros_like(whole), []
        for block, split in zip(np.split(rows, splits), splits, strict=False):
            left += block.T @ block
            counts = np.array([split, len(rows) - split], dtype=float)
            tol = 1e-6 if exact else 1e-3
            values.append(paired_lasso(left, whole - left, counts, beta, zeta, tol)[0])
        return np.array(values)

    if exact:
        return 1 + first_minimum(objective(np.arange(1, len(rows))), 0.0)
    return zoom(objective, 1, len(rows) - 1)[0]
