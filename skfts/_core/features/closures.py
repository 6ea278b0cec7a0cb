"""A flag that has always meant zero, as that of a closed shop does, gives zero."""

import numpy as np

from ..data.covariates import SHARED, descriptions, owners
from ..data.series import Series
from ..utils.typing import Array
from .limits import BY_CHANCE


def closed_values(
    series: Series, n_fitted: int, rows: Array, origins: Array
) -> Array | bool:
    """Flag the values of some rows that are due to be zero, from before their origins.

    The result has the shape of `rows`, then the values. False stands for none.
    """
    if series.covariates is None or not (series.values == 0).any():
        return False
    series = series.through(int(rows.max()) + 1)
    assert series.covariates is not None
    is_fitted = series.positions < n_fitted
    is_seen = ~np.isnan(series.panel) & series.observed[:, None, None]
    is_zero = is_seen & (series.panel == 0)
    is_closed = np.zeros((*rows.shape, *series.panel.shape[1:]), bool)
    of_each, has_zeros = owners(series), is_zero.any(axis=(0, 1))
    for i, description in enumerate(descriptions(series.covariates)):
        owner = SHARED if of_each is None else of_each[i]
        readers = np.s_[..., :] if owner == SHARED else np.s_[..., owner : owner + 1]
        if description["past_only"] or not has_zeros[readers].any():
            continue
        flag = series.covariates.panel[..., i]
        for state in _states(flag[is_fitted]):
            is_on = (flag == state)[..., None]
            is_proven = _proven(is_on, is_seen[readers], is_zero[readers], is_fitted)
            is_closed[readers] |= is_on[rows] & is_proven[origins][..., None, :]
    return is_closed.reshape(*rows.shape, -1)


def _states(flag: Array) -> set[float]:
    """Return the values of a flag, or none for any other covariate."""
    seen = flag[~np.isnan(flag)]
    ends = {seen.min(initial=np.inf), seen.max(initial=-np.inf)}
    if not np.isin(seen, list(ends)).all():
        return set()
    return ends if len(ends) == 2 else ends | {0.0, 1.0}


def _proven(is_on: Array, is_seen: Array, is_zero: Array, is_fitted: Array) -> Array:
    """Flag, by origin and series, that a state has met only zeros, not by chance."""
    is_other = ~is_on & is_fitted[:, None, None]
    n_zero, n_seen = ((x & is_other).sum(axis=0) for x in (is_zero, is_seen))
    # The points of a curve are no separate evidence, so its least likely zero counts.
    chances = np.where(is_on & is_zero, (n_zero + 3) / (n_seen + 3), 1).min(axis=1)
    is_broken = (is_on & is_seen & ~is_zero).any(axis=1)
    logs = np.where(is_broken, np.inf, np.log(chances)).cumsum(axis=0)
    return np.vstack([0 * chances[:1], logs]) < np.log(BY_CHANCE)
