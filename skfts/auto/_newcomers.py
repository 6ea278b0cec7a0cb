"""Keep new, empty and stopped series out of the others' search.

They form a group of their own, with a few of the others to learn from. That group
comes first, and has an "earlier" fit on half of the rows, for its residuals.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.data.fleets import pick, put
from .._core.data.members import RECENT
from .._core.data.series import Series
from .._core.estimator.groups import Groups
from .._core.residuals.store import Replay, forecasts_by_lead
from .._core.utils.typing import Array

_MOST_TEACHERS = 40


def established(series: Series, n_train: int, is_drifting: bool) -> Array:
    """Return the numbers of the series that a search can both fit and judge."""
    is_seen = series.has_curve
    if is_drifting:  # Trends do with a few years.
        return np.flatnonzero(is_seen.any(axis=0))
    early, late = is_seen[:n_train].sum(axis=0), is_seen[n_train:].sum(axis=0)
    is_enough = [n >= min(RECENT, n.max() / 2) for n in (early, late)]
    return np.flatnonzero(is_enough[0] & is_enough[1] & is_seen.any(axis=0))


def with_teachers(n_series: int, main: Array) -> Array:
    """Return the numbers of the other series, and of some of the `main` ones."""
    teachers = main[:: len(main) // (_MOST_TEACHERS + 1) + 1]
    return np.union1d(np.setdiff1d(np.arange(n_series), main), teachers)


def joined_replay(groups: Groups, series: Series, leads: Array, start: int) -> Replay:
    """Add the first group to the replay of the second, from the same origins."""
    (others, main), n_series = groups, series.layout.n_series
    replay = main["model"]._replay_series(pick(series, main["numbers"]), leads, start)
    picked = pick(series, others["numbers"])
    if "earlier" in others:
        added = _of_newcomers(others, picked, replay)
    else:
        theirs = others["model"]._replay_series(picked, leads, start)
        rows = pd.Index(theirs.origins).get_indexer(replay.origins)
        added = np.where(rows[:, None, None] < 0, np.nan, theirs.paths[rows])
    paths = np.full((*replay.paths.shape[:2], series.layout.n_values), np.nan)
    put(paths, n_series, others["numbers"], added)
    paths[np.isnan(replay.paths).all(axis=2)] = np.nan
    put(paths, n_series, main["numbers"], replay.paths)
    return replace(replay, series=series, paths=paths)


def _of_newcomers(group: dict[str, Any], series: Series, like: Replay) -> Array:
    """Forecast from the origins of another replay, and as far as it does."""
    origins, leads = like.origins, like.leads
    paths = np.full((len(origins), len(leads), series.layout.n_values), np.nan)
    is_late = series.positions[origins] >= len(group["model"]._fitted_series())
    has_later = ~np.isnan(like.paths[:, leads > 1]).all(axis=(1, 2))
    for model, is_due in ((group["earlier"], ~is_late), (group["model"], is_late)):
        for rows, wanted in ((~has_later, leads[leads == 1]), (has_later, leads)):
            at = np.flatnonzero(rows & is_due)
            if model is not None and len(at) and len(wanted):
                by_lead = forecasts_by_lead(model, series, origins[at], wanted.tolist())
                paths[at, : len(wanted)] = np.stack([*by_lead], axis=1)
    return paths
