"""Draw errors that go together as those of past runs did."""

import numpy as np

from ..stats.linalg import mean_or_zero, ratio_or_zero
from ..utils.typing import Array

_BLEND = 0.3  # The angle by which a second draw is mixed into each path.


def draw_scores(
    scores: Array,
    n_series: int,
    power: Array,
    steps: int,
    n_paths: int,
    rng: np.random.Generator,
) -> Array:
    """Return them by path, lead and value, from those by origin, lead and value.

    Beyond the past leads they follow an autoregression, whose errors grow by `power`.
    """
    runs = _standardised(_whole_runs(scores, rng))

    def draw(rows: Array) -> Array:
        # Each run comes equally often. A second one fills the space between them.
        first = np.resize(rng.permutation(len(rows)), n_paths)
        second = rng.integers(len(rows), size=n_paths)
        return np.cos(_BLEND) * rows[first] + np.sin(_BLEND) * rows[second]

    drawn, n_leads = list(draw(runs).swapaxes(0, 1)), runs.shape[1]
    if steps > n_leads:
        memory, pull, shocks = _autoregression(runs, n_series)
    for lead in range(n_leads + 1, steps + 1):
        # The steps of a random walk grow more alike as it goes on.
        kept = memory ** ((n_leads / lead) ** (2 * power))
        size = np.sqrt((1 - kept**2) / (1 - memory**2))
        start = kept * drawn[-1]
        drawn.append(
            start + pull * _seam(drawn[-1], start, n_series) + size * draw(shocks)
        )
    return np.stack(drawn, axis=1)


def _autoregression(runs: Array, n_series: int) -> tuple[float, Array, Array]:
    """Return the memory from lead to lead, the pull of the seam, and shocks."""
    if runs.shape[1] == 1:
        return np.sqrt(0.5), np.zeros(1), np.sqrt(0.5) * runs[:, 0]
    late = runs[:, (runs.shape[1] - 1) // 2 :]
    before, after = (x.reshape(-1, runs.shape[2]) for x in (late[:, :-1], late[:, 1:]))
    memory = float(np.clip(np.mean(before * after), 0, 0.999))
    shocks, seam = after - memory * before, _seam(before, memory * before, n_series)
    pull = ratio_or_zero(np.sum(shocks * seam, axis=0), np.sum(seam**2, axis=0))
    return memory, pull, shocks - pull * seam


def _seam(last: Array, following: Array, n_series: int) -> Array:
    """Return, at each value, how far its series would drop from a curve to the next."""
    drops = last[:, -n_series:] - following[:, :n_series]
    return np.tile(drops, last.shape[1] // n_series)


def _whole_runs(scores: Array, rng: np.random.Generator) -> Array:
    """Return the origins that have most of their errors, with no gap."""
    counts = (~np.isnan(scores)).sum(axis=2)
    filled = (counts / np.maximum(counts.max(axis=0), 1))[:, counts.any(axis=0)]
    filled = filled.min(axis=1, initial=1)
    runs = scores[filled >= 0.5 * filled.max()]
    for _ in range(5):  # Gaps are filled from other runs.
        runs = np.where(np.isnan(runs), runs[rng.permutation(len(runs))], runs)
    return np.where(np.isnan(runs), rng.normal(size=runs.shape), runs)


def _standardised(runs: Array) -> Array:
    """Leave the bias and the size at each value to its quantiles."""
    runs = runs - runs.mean(axis=0)
    return ratio_or_zero(runs, np.sqrt(mean_or_zero(runs**2, 0)))
