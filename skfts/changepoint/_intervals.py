"""Confidence intervals for change points, by inverting the likelihood ratio.

As a point moves from its place, the cost rises as a two-sided random walk with drift.
A profile is that rise, in units of the walk's long-run variance over four times its
drift. At the true point it is then the larger of two exponentials of mean 2, as in
Siegmund, *Confidence Sets in Change-Point Problems*.
"""

from itertools import pairwise

import numpy as np

from .._core.stats.long_run import long_run
from .._core.utils.typing import Array
from ._costs import LassoCost
from ._design import Design
from ._joint import Fit, Problem

# The first row at which a point may lie, and the rise at each row from there.
Profile = tuple[int, Array]

_LEAST_DRIFT = 0.25  # Of the squared jump, however much of that may be noise.
_MOST_HELD_OUT = 15


def plausible_rows(profile: Profile, confidence_level: float) -> tuple[int, int]:
    """Return the first and the last row that the level does not rule out."""
    first, rises = profile
    rows = first + np.flatnonzero(rises <= -2 * np.log(1 - np.sqrt(confidence_level)))
    return int(rows[0]), int(rows[-1])


def mean_profiles(problem: Problem, fit: Fit) -> list[Profile]:
    """Return the profile of each change in the mean."""
    if not fit.points:
        return []
    cost = problem.cost(fit.effect)
    noise, edges = problem.noise(fit), [0, *fit.points, len(problem.rows)]
    total_variance = max(long_run(noise).variances.sum(), (noise**2).sum() / len(noise))
    is_used, profiles = problem.weights.is_used, []
    for i, point in enumerate(fit.points):
        start, stop = edges[i], edges[i + 2]
        totals = cost.of_splits(start, stop, np.arange(start + 1, stop))
        is_seen = is_used[start:point].any(axis=0)
        is_seen &= is_used[point:stop].any(axis=0)
        jump = (fit.levels[i + 1] - fit.levels[i]) * is_seen
        # Noise lengthens the estimate of a jump, and adds nothing to the drift.
        blur = total_variance * sum(
            1 / side.sum()
            for side in np.split(problem.weights.rows[start:stop], [point - start])
        )
        drift = max(jump @ jump - blur, _LEAST_DRIFT * jump @ jump)
        variance = _walk_variance(noise @ jump)
        profiles.append(_profile(start, point, totals, variance, drift))
    return profiles


def regression_profiles(rows: Design, alpha: float, points: list[int]) -> list[Profile]:
    """Return the profile of each change in a regression.

    Either side's model is fitted without the rows nearest to the point, or it would
    claim those as its own.
    """
    edges, profiles = [0, *points, len(rows)], []
    cost = LassoCost(rows, alpha, 1e-3)
    for (start, point), stop in zip(pairwise(edges), edges[2:], strict=False):
        n_before, n_after = (
            min(n // 8, _MOST_HELD_OUT) for n in (point - start, stop - point)
        )
        block = rows[start:stop]
        before, after = (
            block.errors(beta, intercept)
            for beta, intercept, _ in (
                cost.fit(start, point - n_before),
                cost.fit(point + n_after, stop),
            )
        )
        totals = np.cumsum((before**2 - after**2).sum(axis=1))[:-1]
        jumps = before - after
        errors = np.where(np.arange(start, stop)[:, None] < point, before, after)
        variance = _walk_variance((errors * jumps).sum(axis=1))
        drift = np.vdot(jumps, jumps) / len(jumps)
        profiles.append(_profile(start, point, totals, variance, drift))
    return profiles


def _walk_variance(values: Array) -> float:
    """Take at least the plain variance, which rules the few rows of a large jump."""
    centred = values - values.mean()
    return float(max(long_run(centred[:, None]).variances.sum(), centred.var()))


def _profile(
    start: int, point: int, totals: Array, variance: float, drift: float
) -> Profile:
    unit = max(variance / drift, 1e-12 * np.ptp(totals), 1e-300) if drift else np.inf
    rises = (totals - totals.min()) / unit
    rises[point - start - 1] = 0
    return start + 1, rises
