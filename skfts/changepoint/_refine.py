"""Algorithm 1: relocate each point by a group lasso on the rows around it."""

from collections.abc import Sequence

import numpy as np

from .._core.stats.linalg import first_minimum
from .._core.utils.parallel import run_jobs
from .._core.utils.typing import Array
from ._design import Design
from ._search import zoom


def refine(
    rows: Design,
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


def _best_split(design: Design, zeta: float, exact: bool) -> int:
    from ._descent import paired_lasso

    rows = design.rows
    whole, betas = rows.T @ rows, np.zeros((design.n_outputs, 2, design.X.shape[1]))

    def objective(splits: Array) -> Array:
        left, values = np.zeros_like(whole), []
        for block, split in zip(np.split(rows, splits), splits, strict=False):
            left += block.T @ block
            counts = np.array([split, len(rows) - split], dtype=float)
            right, tol = whole - left, 1e-6 if exact else 1e-3
            fits = (
                paired_lasso(left, right, counts, beta, zeta, tol, output)
                for output, beta in enumerate(betas)
            )
            values.append(sum(value for value, _ in fits))
        return np.array(values)

    if exact:
        return 1 + first_minimum(objective(np.arange(1, len(rows))), 0.0)
    return zoom(objective, 1, len(rows) - 1)[0]
