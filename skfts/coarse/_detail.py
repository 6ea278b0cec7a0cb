"""What a coarse grid misses, forecast at each point of the fine one.

Each part counts only at the points where it stands clear of the noise, so a sharp
feature is kept and noise is not. Values come as (rows, points, series).
"""

from typing import TypedDict

import numpy as np

from .._core.stats.gaps import fill_panel, mean_curves
from .._core.stats.linalg import ROUNDING
from .._core.utils.typing import Array

_KEEP = 0.5 ** (1 / 7)  # Of the running mean, which follows features that come or go.
_CLEAR = 3.0  # Standard errors.


class Grid(TypedDict):
    """The blocks of a fine grid."""

    starts: Array
    middles: Array
    near: Array  # For each point: the block before its own, its own, and the next.
    shares: Array  # Of those three, in a linear interpolation.
    mean: Array  # The fine mean curve of each series.


class Detail(TypedDict):
    """What each fine point adds to the blocks."""

    weights: Array  # Of the blocks near it.
    cycle: Array  # By phase.
    memory: Array  # The share of the rest that lasts a step.
    noise: Array  # The variance of that rest.


def fit_grid(axis: Array, values: Array, n_blocks: int) -> Grid:
    """Cut the points into blocks, and note how to interpolate between their middles."""
    starts = np.linspace(0, len(axis), n_blocks + 1).astype(int)
    middles = (starts[:-1] + starts[1:] - 1) // 2
    where = np.interp(axis, axis[middles], np.arange(n_blocks))
    block_of = np.repeat(np.arange(n_blocks), np.diff(starts))
    around = block_of + np.arange(-1, 2)[:, None]
    near = np.clip(around, 0, n_blocks - 1)
    shares = np.maximum(1 - np.abs(where - around), 0)
    mean = mean_curves(values)
    return {
        "starts": starts[:-1],
        "middles": middles,
        "near": near,
        "shares": shares,
        "mean": mean,
    }


def block_means(grid: Grid, values: Array) -> Array:
    """Average what was seen in each block; NaN if that is nothing."""
    is_seen = ~np.isnan(values)
    sums = np.add.reduceat(np.where(is_seen, values, 0), grid["starts"], axis=1)
    counts = np.add.reduceat(is_seen, grid["starts"], axis=1, dtype=int)
    return sums / np.where(counts, counts, np.nan)


def coarsened(grid: Grid, values: Array) -> Array:
    """Average each block, so that a gap beside a sharp feature does not move it."""
    mean = grid["mean"][None]
    return block_means(grid, mean) + block_means(grid, values - mean)


def fit_detail(grid: Grid, values: Array, period: int) -> Detail:
    """Learn each point's cycle, how it follows the blocks near it, and its memory."""
    fine, coarse = _departures(grid, values)
    n, weights = len(fine), grid["shares"][..., None]
    near = coarse[:, grid["near"]]
    rest = fine - (weights * near).sum(axis=1)
    floor = (ROUNDING * np.abs(grid["mean"]).max()) ** 2 + 1e-300

    grams = np.einsum("taps,tbps->psab", near, near)
    products = np.einsum("taps,tps->psa", near, rest)
    ridge = 1e-6 * np.trace(grams, axis1=2, axis2=3)[..., None, None] + floor
    slopes = np.linalg.solve(grams + ridge * np.eye(3), products[..., None])[..., 0]
    explained, total = (slopes * products).sum(axis=2), (rest**2).sum(axis=0)
    slopes = slopes.transpose(2, 0, 1) * _trust(explained, total, 3, n, floor)
    rest -= (slopes * near).sum(axis=1)

    phases = np.arange(n) % period
    cycle = np.array([rest[phases == k].mean(axis=0) for k in range(period)])
    explained = (cycle[phases] ** 2).sum(axis=0)
    cycle *= _trust(explained, (rest**2).sum(axis=0), period, n, floor)
    rest -= cycle[phases]

    squares, lagged = (rest**2).sum(axis=0) + floor, (rest[1:] * rest[:-1]).sum(axis=0)
    memory = np.clip(lagged / squares, 0, 0.99)
    memory *= _trust(memory**2 * squares, squares, 1, n, floor)
    noise = np.mean(np.diff(rest, axis=0, prepend=rest[:1]) ** 2, axis=0) / 2 + floor
    return {
        "weights": weights + slopes,
        "cycle": cycle,
        "memory": memory,
        "noise": noise,
    }


def refined(
    grid: Grid, detail: Detail, paths: Array, past: Array, first: int, origins: Array
) -> Array:
    """Turn coarse paths, of shape (origins, steps, blocks, series), into fine ones.

    `past` holds the fine rows before the last origin, from the position `first`.
    """
    from scipy.signal import lfilter

    cycle, memory = detail["cycle"], detail["memory"]
    fine, coarse = _departures(grid, past)
    rest = (
        fine
        - _spread(grid, detail, coarse)
        - cycle[(first + np.arange(len(past))) % len(cycle)]
    )
    rest = np.concatenate([np.zeros((1, *memory.shape)), rest])
    level = lfilter([1 - _KEEP], [1, -_KEEP], rest, axis=0)[origins]
    chance = _CLEAR**2 * detail["noise"] * (1 - _KEEP) / (1 + _KEEP)
    level *= 1 - chance / np.maximum(level**2, chance)
    latest = rest[origins] - level
    level += grid["mean"]

    usual = block_means(grid, grid["mean"][None])
    result = np.empty((*paths.shape[:2], *memory.shape))
    for step in range(paths.shape[1]):
        latest *= memory
        result[:, step] = _spread(grid, detail, paths[:, step] - usual) + level + latest
        result[:, step] += cycle[(first + origins + step) % len(cycle)]
    return result


def _spread(grid: Grid, detail: Detail, coarse: Array) -> Array:
    pairs = zip(grid["near"], detail["weights"], strict=True)
    return np.asarray(sum(coarse[:, blocks] * weights for blocks, weights in pairs))


def _departures(grid: Grid, values: Array) -> tuple[Array, Array]:
    """Return those from the mean curve, with no gap, on both grids."""
    fine = fill_panel(values - grid["mean"])
    sizes = np.diff([*grid["starts"], fine.shape[1]])[:, None]
    return fine, np.add.reduceat(fine, grid["starts"], axis=1) / sizes


def _trust(explained: Array, total: Array, n_terms: int, n: int, floor: float) -> Array:
    """Return 0 where chance could explain as much, and towards 1 well beyond that."""
    noise = np.maximum(total - explained, 0) / max(n - n_terms, 1) + floor
    chance = noise * (n_terms + _CLEAR * np.sqrt(2 * n_terms))
    return 1 - chance / np.maximum(explained, chance)
