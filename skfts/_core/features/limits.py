"""The limits that a series shows: a floor, a capacity, and days when it is closed.

An edge counts where values pile up on it, or where the noise shrinks towards it. Panels
are by row, point and series, with NaN for what was not observed.
"""

import numpy as np

from ..stats.linalg import mean_or_zero, quantile_where_seen, ratio_or_zero
from ..utils.typing import Array

_MOST_ROWS = 730
_PILE = 6  # Curves. The highest six of a normal sample lie so near 1 time in 1,000.
_NEAR = 0.1  # Of the usual change of a curve's highest value.
_MOST_PAIRS, _MOST_POINTS = 120, 8
BY_CHANCE = 1e-3


def ceiling(peaks: Array) -> Array:
    """Return how high each series may go before it shows that it has no ceiling.

    `peaks` has, by curve, minus the least value of each series and then its greatest,
    for a floor is the ceiling of the negated values. They pile up if several lie at the
    highest of all, and not only of late, as those of a trend would. Else it is -inf.
    """
    peaks = peaks[-_MOST_ROWS:]
    changes = np.abs(np.diff(peaks, axis=0, prepend=np.nan))
    # Small positive values crowd without a floor above zero, so there only ties count.
    tolerance = [[0], [_NEAR]] * quantile_where_seen(changes, 0.5)
    top = np.fmax.reduce(peaks)
    is_at_top = peaks >= top - tolerance
    n_seen = np.cumsum(~np.isnan(peaks), axis=0)
    is_old = (is_at_top & (n_seen <= n_seen[-1] / 2)).any(axis=0)
    next_highest = np.fmax.reduce(np.where(peaks < top, peaks, np.nan))
    n_next = np.sum(peaks == next_highest, axis=0)
    # Ties that rounding does not explain are a cut, however late they have come.
    is_cut = np.sum(peaks == top, axis=0) >= _PILE * n_next
    # The tails of rounded values have ties too, but thin out. Counts still end at zero.
    needed = np.maximum(_PILE, n_next * (top != 0))
    is_pile = (is_old | is_cut) & (is_at_top.sum(axis=0) >= needed)
    return np.where(is_pile, top + tolerance, -np.inf)


def is_saturated(curves: Array) -> bool:
    """Tell whether the last curve is wholly at a top that has cut off earlier ones."""
    lowest, highest = (f.reduce(curves[-_MOST_ROWS:], 1) for f in (np.fmin, np.fmax))
    top = np.fmax.reduce(highest)
    return bool(
        lowest[-1] == top and np.sum((highest == top) & (lowest < top)) >= _PILE
    )


def ignores_zero(panel: Array) -> Array:
    """Tell, by series, whether its noise clearly keeps its size as it nears zero.

    The log of the change between two curves is regressed on the log of their mean. The
    slope is 1 for a quantity with relative errors, 1/2 for counts, and 0 for one that
    can pass zero, as a temperature does. Standard errors are clustered by curve.
    """
    panel = panel[-_MOST_ROWS:, :: panel.shape[1] // _MOST_POINTS or 1]
    stride = len(panel) // _MOST_PAIRS or 1
    before, after = panel[:-1:stride], panel[1::stride]
    changes, levels = np.abs(after - before), after + before
    is_used = (changes > 0) & (levels > 0)
    x, y = (np.log(np.where(is_used, each, np.nan)) for each in (levels, changes))
    x, y = (np.nan_to_num(each - mean_or_zero(each, (0, 1))) for each in (x, y))
    squares = np.sum(x**2, axis=(0, 1))
    slope = ratio_or_zero(np.sum(x * y, axis=(0, 1)), squares)
    by_curve = np.sum(x * (y - slope * x), axis=1)
    error = ratio_or_zero(np.linalg.norm(by_curve, axis=0), squares)
    has_evidence = is_used.any(axis=1).sum(axis=0) >= _PILE
    return has_evidence & (squares > 0) & (slope < 0.5 - np.maximum(2 * error, 0.25))


def closed_weekdays(panel: Array, weekdays: Array) -> Array:
    """Flag, by weekday, point and series, what has only been zero, not by chance."""
    is_day = weekdays == np.arange(7)[:, None]
    n_zero, n_seen = (
        np.array([flags[rows].sum(axis=0) for rows in is_day])
        for flags in (panel == 0, ~np.isnan(panel))
    )
    is_zero = (n_zero == n_seen) & (n_seen > 0)
    on_others = (n_zero.sum(axis=0) - n_zero + 3) / (n_seen.sum(axis=0) - n_seen + 3)
    # One point that is open on other days proves a closure; the night then joins it.
    chance = np.where(is_zero, on_others**n_seen, 1).min(axis=1, keepdims=True)
    # Hours that are only quiet have others beside them that are seldom in use.
    is_seldom = ((2 * n_zero > n_seen) & ~is_zero).any(axis=1, keepdims=True)
    return is_zero & ~is_seldom & (chance < BY_CHANCE / panel.shape[1])
