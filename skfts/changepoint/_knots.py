"""Rows at which a trend bends without a jump. Each is a block of one hinge."""

from collections.abc import Iterator

import numpy as np

from .._core.stats.linalg import principal_axes
from .._core.utils.typing import Array
from ._joint import Fit, Problem
from ._search import zoom

_KNOT = "knot "
_MOST_KNOTS = 7
_N_AXES = 3


def is_knot(block: str) -> bool:
    """Tell the name of a knot's block."""
    return block.startswith(_KNOT)


def knots_of(blocks: list[str]) -> list[int]:
    """Return the rows of the knots among some blocks."""
    return sorted(int(name.removeprefix(_KNOT)) for name in blocks if is_knot(name))


def hinges(times: Array, knots: Array) -> Array:
    """Return a column for each knot, which is zero until then and rises after."""
    return np.maximum(times[:, None] - knots, 0)


def knot_blocks(problem: Problem, rows: list[int]) -> list[str]:
    """Give a problem the block of each of these knots, and return their names."""
    columns = hinges(problem.times, problem.times[rows]) / problem.times[-1]
    names = [f"{_KNOT}{row}" for row in rows]
    centred = (columns - columns.mean(axis=0)).T[..., None]
    problem.columns.update(zip(names, centred, strict=True))
    return names


def even_knots(n_rows: int) -> list[int]:
    """Return as many as there may be, which let a trend follow any slow swing."""
    return np.linspace(0, n_rows, _MOST_KNOTS + 2)[1:-1].astype(int).tolist()


def best_knots(problem: Problem, fit: Fit) -> Iterator[list[int]]:
    """Yield the best one knot to add to a fit, then the best two, and so on."""
    n, weights = len(problem.rows), problem.weights.rows[:, None]
    # Two knots that lay closer could pass for a jump.
    apart, starts = n // (2 * _MOST_KNOTS) + 2, [0, *fit.points]
    segments = np.searchsorted(fit.points, np.arange(n), side="right")
    residuals = np.sqrt(weights) * fit.residuals
    residuals = residuals @ principal_axes(residuals, _N_AXES)[1].T

    def within_segments(columns: Array) -> Array:
        sums = np.add.reduceat(weights * columns, starts)
        means = sums / np.add.reduceat(weights, starts)
        return np.sqrt(weights) * (columns - means[segments])

    def best_beside(others: list[int], *kept: int) -> int:
        bent = hinges(problem.times, problem.times[others])
        design = within_segments(np.hstack([problem.design(fit.blocks), bent]))
        basis = np.linalg.qr(design)[0]

        def minus_gains(rows: Array) -> Array:
            news = within_segments(hinges(problem.times, problem.times[rows]))
            news -= basis @ (basis.T @ news)
            gains = ((residuals.T @ news) ** 2).sum(axis=0) / (
                (news**2).sum(axis=0) + 1e-9
            )
            is_free = (np.abs(rows[:, None] - others) >= apart).all(axis=1)
            return np.where(is_free, -gains, 1)

        return zoom(minus_gains, apart, n - apart, *kept)[0]

    knots: list[int] = []
    for _ in range(min(_MOST_KNOTS, n // (2 * apart))):
        knots.append(best_beside(knots))
        # The earlier ones were placed to make up for its lack.
        for _ in range(2 * len(knots) - 2):
            knots = [*knots[1:], best_beside(knots[1:], knots[0])]
        yield sorted(knots)
