"""The level to expect at each lead: a mix of fading means and a fading line.

Far ahead, a series that reverts is best forecast by a long mean, and one that wanders
by a short one. The mix is learnt at a few leads.
"""

from typing import TypedDict

import numpy as np

from ..utils.typing import Array
from .gaps import fill_departures
from .weights import simplex_minimum

_HALF_LIVES = (6, 24, 96, 384)
_LEADS = (1, 7, 28, 91, 182, 364)
_FEWEST_SPANS = 8  # Of a lead, within the series.
_SHORT_LINE = 50  # Rows. The slope of a line through fewer is mostly shrunk away.
_WARM_UP = 180


class Levels(TypedDict):
    """The mix at a few leads."""

    leads: list[int]
    weights: Array  # By lead and member.


def fit_levels(rows: Array) -> Levels:
    """Learn the mix for curves that may have gaps."""
    n, is_seen = len(rows), np.asarray(~np.isnan(rows).all(axis=1))
    rows = rows / (np.abs(np.nan_to_num(rows)).max() or 1)
    means, slopes = _fading(rows)
    leads, weights = [k for k in _LEADS if k == 1 or _FEWEST_SPANS * k <= n], []
    for lead in leads:
        origins = np.arange(min(n // 4, _WARM_UP), n - lead + 1)
        origins = origins[is_seen[origins + lead - 1]]
        ahead = means[:, origins] + lead * slopes[:, origins]
        errors = np.nan_to_num(rows[origins + lead - 1] - ahead)
        # A curve counts by the size of its errors, not its square.
        errors /= np.mean(errors**2, axis=(0, 2))[:, None] ** 0.25 + 1e-150
        errors = errors.reshape(len(means), -1)
        weights.append(simplex_minimum(errors @ errors.T + 1e-9 * np.eye(len(means))))
    return {"leads": leads, "weights": np.array(weights)}


def levels_ahead(fit: Levels, rows: Array, origins: Array, leads: Array) -> Array:
    """Forecast by origin, lead and point. Each origin reads the rows before it."""
    means, slopes = (each[:, origins] for each in _fading(rows))
    known = np.log(fit["leads"])
    weights = np.array([np.interp(np.log(leads), known, w) for w in fit["weights"].T])
    starts = np.einsum("mh,mop->ohp", weights, means)
    return starts + np.einsum("mh,mop->ohp", weights * leads, slopes)


def _fading(rows: Array) -> tuple[Array, Array]:
    """Return each member's level and slope after 0, 1, 2, ... rows."""
    from scipy.signal import lfilter

    is_seen = np.append(False, ~np.isnan(rows).all(axis=1))[:, None]
    values = np.vstack([np.zeros(rows.shape[1]), fill_departures(rows)])
    times = np.arange(len(values))[:, None]

    def mean(of: Array, half_life: float) -> Array:
        total, mass = (
            lfilter([1], [1, -(0.5 ** (1 / half_life))], x * is_seen, axis=0)
            for x in (of, 1.0)
        )
        return total / (mass + 1e-300)

    means, longest = [mean(values, h) for h in _HALF_LIVES], _HALF_LIVES[-1]
    middle = mean(times, longest)
    span = mean(times**2, longest) - middle**2 + _SHORT_LINE**2
    slope = (mean(times * values, longest) - middle * means[-1]) / span
    slopes = np.zeros((len(means) + 1, *values.shape))
    slopes[-1] = slope
    return np.array([*means, means[-1] + slope * (times - middle)]), slopes
