"""Curves as a random walk that is smooth along each curve, seen through noise.

Each point is divided by its noise. Smooth directions then have a high ratio of signal
to noise, and follow the latest curve. Rough ones are averaged over many curves.
"""

from collections.abc import Iterator
from functools import reduce
from typing import TypedDict

import numpy as np

from ..utils.typing import Array
from .linalg import ROUNDING, first_minimum, thin_svd

HALF_LIFE = 15  # Curves, for a drift that itself changes over the decades.

_MOST_WAVES = {1: 30, 2: 8}  # Per axis, by the number of axes.
_REST_GAINS = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
_SIGNAL_RATIOS = 10 ** np.arange(-4, 8, 0.5)
_PRIOR_RATIOS = 10 ** np.arange(-4, 24, 0.5)  # An exact line has next to no noise.


class _Directions(TypedDict):
    """The noise of each point, and the smooth directions in units of it."""

    noise: Array
    axes: Array
    strengths: Array  # Of the signal along each axis, as a share of the first's.


class Walk(_Directions):
    """A walk of one series, and the gains of its filter."""

    drift: Array
    mean: Array
    gains: Array  # For each axis.
    rest_gain: Array  # For all other directions.


def fit_walk(
    rows: Array,
    shape: tuple[int, ...],
    half_life: float = HALF_LIFE,
    drifts: bool = True,
) -> Walk:
    """Fit one series of at least three curves, on a grid of some shape."""
    times = np.arange(len(rows))
    weights = 0.5 ** (times[::-1] / half_life)
    weights /= weights.sum()
    noise = _noise(rows, weights)
    axes, strengths, _ = thin_svd(_waves(shape) / noise[:, None])
    directions = _Directions(noise=noise, axes=axes, strengths=strengths / strengths[0])
    ages = times - weights @ times
    to_slope = drifts * weights * ages / (weights @ ages**2)
    drift = _denoised(directions, rows, to_slope)

    smooth, rest = _parted(directions, drift, rows)
    rest_gain = _best_gains(rest, _REST_GAINS[:, None], weights)
    ratios = _SIGNAL_RATIOS[:, None] * directions["strengths"] ** 2
    steady_gains = 2 / (1 + np.sqrt(1 + 4 / ratios))  # Those of Kalman's filter.
    return {
        **directions,
        "drift": drift,
        "mean": _denoised(directions, rows, weights),
        "gains": _best_gains(smooth, np.maximum(steady_gains, rest_gain), weights),
        "rest_gain": rest_gain,
    }


def filtered(walk: Walk, rows: Array) -> Array:
    """Return each curve less its noise, as far as it and earlier ones tell."""
    if len(rows) == 0:
        return rows
    smooth, rest = _parted(walk, walk["drift"], rows)
    levels = np.array(list(_levels(smooth, walk["gains"]))) @ walk["axes"].T
    levels += np.array(list(_levels(rest, walk["rest_gain"])))
    return levels * walk["noise"] + np.outer(np.arange(len(rows)), walk["drift"])


def _noise(rows: Array, weights: Array) -> Array:
    """Estimate it from second differences, which no drift moves."""
    bends = np.diff(rows, 2, axis=0)
    noise = np.sqrt(np.average(bends**2, 0, weights[2:]) / 6)
    least = max(1e-3 * noise.mean(), 1e3 * ROUNDING * np.abs(rows).max())
    return np.maximum(noise, least or 1.0)


def _waves(shape: tuple[int, ...]) -> Array:
    """Return cosines as columns, at the sizes that they have in a Brownian motion."""
    by_axis: list[Array] = []
    for size in shape:
        turns = np.arange(min(size, _MOST_WAVES.get(len(shape), 4)))
        angles = np.pi * np.outer(np.arange(size) + 0.5, turns) / size
        by_axis.append(np.cos(angles) / (1 + turns))
    return reduce(np.kron, by_axis)


def _denoised(walk: _Directions, rows: Array, shares: Array) -> Array:
    """Return a weighted sum of rows, shrunk in each direction by empirical Bayes."""
    total, variance = shares @ rows, shares @ shares
    if variance == 0:
        return total
    standard = (total - total.mean()) / walk["noise"]
    scores = standard @ walk["axes"]
    rest = standard - walk["axes"] @ scores
    rest_variance = rest @ rest / max(len(rest) - len(scores), 1)
    rest_share = 1 - variance / max(rest_variance, variance)
    totals = variance * (1 + _PRIOR_RATIOS[:, None] * walk["strengths"] ** 2)
    likeliest = first_minimum((np.log(totals) + scores**2 / totals).sum(axis=1), 0)
    kept = np.maximum(1 - variance / totals[likeliest], rest_share)
    shrunk = walk["axes"] @ (kept * scores) + rest_share * rest
    return total.mean() + walk["noise"] * shrunk


def _parted(walk: _Directions, drift: Array, rows: Array) -> tuple[Array, Array]:
    """Return the smooth scores of the curves less their drift, and all the rest."""
    standard = (rows - np.outer(np.arange(len(rows)), drift)) / walk["noise"]
    scores = standard @ walk["axes"]
    return scores, standard - scores @ walk["axes"].T


def _levels(rows: Array, gains: Array) -> Iterator[Array]:
    """Yield the level after each row. It starts as their plain mean."""
    level = np.zeros(rows.shape[1])
    for count, row in enumerate(rows, start=1):
        level = level + np.maximum(gains, 1 / count) * (row - level)
        yield level


def _best_gains(rows: Array, choices: Array, weights: Array) -> Array:
    """Return the row of `choices` that forecasts best one step ahead."""
    errors = np.zeros(len(choices))
    steps = zip(_levels(rows, choices), rows[1:], weights[1:], strict=False)
    for level, row, weight in steps:
        errors += weight * ((row - level) ** 2).sum(axis=1)
    return choices[first_minimum(errors, 1e10)]
