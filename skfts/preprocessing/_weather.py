"""Possible futures of a covariate, from its own past.

Curves are by row and point, and what is drawn has the scenarios before those.
"""

import numpy as np

from .._core.stats.gaps import fill_departures, mean_curve
from .._core.stats.period import YEAR
from .._core.utils.typing import Array

_MOST_SHIFT = 15  # Days, by which a past year may be moved; more in whole weeks.
_MOST_YEARS = 15
_SLOW = 31  # Rows. A mean over so many is the season, and the rest the weather.
_FEWEST_TO_JUDGE = 28
_MOST_LEVELS = 12  # With no more values than so, a covariate is a flag or a code.
_HOLDS = 0.5  # The memory above which one of those keeps its last curve.


def past_lags(
    n_rows: int, per_year: float, cycle: int, count: int, rng: np.random.Generator
) -> Array:
    """Return how many rows back each scenario looks, in whole cycles.

    They are whole years, give or take some days. Without a year of rows, they are any.
    """
    lags = np.arange(cycle, max(n_rows, cycle) + 1, cycle)
    if n_rows < per_year - cycle:
        return np.resize(rng.permutation(lags[lags >= lags[-1] / 2]), count)
    years = np.maximum(np.rint(lags / per_year), 1)
    shifts = np.abs(lags - years * per_year) * YEAR / per_year
    years[shifts > max(_MOST_SHIFT * cycle**0.25, shifts.min())] = np.inf
    near = lags[years <= _MOST_YEARS]
    # Neighbouring lags have nearly the same weather, so they are spread out evenly.
    return near[((np.arange(count) + rng.random()) * len(near) / count).astype(int)]


def has_cycle(past: Array, cycle: int) -> bool:
    """Tell whether the phase of a cycle explains much of the changes."""
    changes = np.diff(filled(past), axis=0)
    if cycle == 1 or len(changes) < max(_FEWEST_TO_JUDGE, 2 * cycle):
        return False
    means = np.array([changes[k::cycle].mean(axis=0) for k in range(cycle)])
    by_chance = cycle / len(changes)
    return bool(np.mean(means**2) > (0.1 + 2 * by_chance) * np.mean(changes**2))


def continued(past: Array, known: Array, lags: Array) -> Array:
    """Fill what each scenario of `known` lacks from so many rows earlier.

    It starts from the last known value, and fades into those as past differences over
    such a lag did: in days for a temperature, and hardly at all for a price.
    """
    if known.shape[2] > 1 and _is_flat(past) and _is_flat(known):
        daily = continued(_by_row(past), _by_row(known), lags)
        return np.where(np.isnan(known), daily, known)
    n, (count, steps, n_points) = len(past), known.shape
    whole = filled(past)
    rows = n + np.arange(-1, steps) - lags[:, None]
    rows -= lags[:, None] * np.maximum((rows - n) // lags[:, None] + 1, 0)
    drawn = whole[np.maximum(rows, 0)].reshape(count, -1)
    given = np.hstack([np.tile(whole[-1], (count, 1)), known.reshape(count, -1)])
    times, is_given = np.arange(given.shape[1]), ~np.isnan(given)
    last = np.maximum.accumulate(np.where(is_given, times, 0), axis=1)
    memory = _memory(_differences(whole, int(lags.min())), len(times))[times - last]
    if len(np.unique(whole)) <= _MOST_LEVELS:  # Nothing lies between two codes.
        waited = -(-(times - last) // n_points)
        latest = np.take_along_axis(given, times - n_points * waited, axis=1)
        drawn = np.where((memory > _HOLDS) & ~np.isnan(latest), latest, drawn)
    else:
        # Where it never varies, as sunshine at night, it stays.
        swing = np.resize(whole.std(axis=0), len(times))
        memory *= np.minimum(swing / (swing[last] + 1e-300), 1)
        misses = np.take_along_axis(given - drawn, last, axis=1)
        drawn = _within(drawn + memory * misses, past)
    return np.where(is_given, given, drawn).reshape(count, -1, n_points)[:, 1:]


def with_other_years(past: Array, year: int) -> Array:
    """Fill the empty rows from the nearest year that has them."""
    done, n = past.copy(), len(past)
    for lag in np.outer(np.arange(year, n, year), [1, -1]).ravel():
        rows = np.flatnonzero(np.isnan(done).all(axis=1))
        rows = rows[(rows >= lag) & (rows - lag < n)]
        done[rows] = past[rows - lag]
    return done


def errors_of_size(
    past: Array, sizes: Array, count: int, rng: np.random.Generator
) -> Array:
    """Draw errors with a deviation for each row, and the shape of past weather."""
    weather, steps = _weather(filled(past)), len(sizes)
    starts = rng.integers(max(len(weather) - steps, 0) + 1, size=-(-count // 2))
    runs = weather[(starts[:, None] + np.arange(steps)) % len(weather)]
    return at_size(runs, sizes, count)


def at_size(runs: Array, sizes: Array, count: int) -> Array:
    """Take the first runs with both signs, at a deviation for each row."""
    runs = runs[np.arange(count) // 2 % len(runs)]
    runs[1::2] *= -1
    drawn = np.sqrt(np.mean(runs**2, axis=(0, 2)))
    return runs * (sizes / (drawn + 1e-300))[:, None]


def with_errors(known: Array, errors: Array, past: Array) -> Array:
    """Add errors, within any bound at which the covariate has often been."""
    return np.where(errors == 0, known, _within(known + errors, past))


def filled(past: Array) -> Array:
    """Return curves with no gap."""
    mean = mean_curve(past)
    return np.where(np.isnan(past), mean + fill_departures(past - mean), past)


def _weather(whole: Array) -> Array:
    from scipy.ndimage import uniform_filter1d

    return whole - uniform_filter1d(whole, min(_SLOW, len(whole)), axis=0)


def _is_flat(curves: Array) -> bool:
    return not np.nan_to_num(np.diff(curves)).any()


def _by_row(curves: Array) -> Array:
    return np.fmax.reduce(curves, axis=-1, keepdims=True)


def _differences(whole: Array, lag: int) -> Array:
    """Return those over a lag, or from the mean curve if it is most of the past."""
    if len(whole) - lag < _FEWEST_TO_JUDGE:
        return whole - whole.mean(axis=0)
    return whole[lag:] - whole[:-lag]


def _memory(differences: Array, n_lags: int) -> Array:
    """Return the autocorrelation along the unfolded rows, up to where it ends."""
    flat = differences.ravel()
    reach = np.minimum(np.arange(n_lags), len(flat) // 2)
    products = np.fft.irfft(np.abs(np.fft.rfft(flat, 2 * len(flat))) ** 2)[reach]
    means = products / (len(flat) - reach)
    return np.maximum(np.minimum.accumulate(means / (means[0] + 1e-300)), 0)


def _within(values: Array, past: Array) -> Array:
    """Keep to the least and the greatest value if they recur, as 0 or 100% do."""
    seen = past[~np.isnan(past)]
    low, high = (
        edge if np.mean(np.abs(seen - edge) <= 1e-3 * np.ptp(seen)) > 0.01 else other
        for edge, other in ((seen.min(), -np.inf), (seen.max(), np.inf))
    )
    is_from_zero = 0 <= seen.min() < 0.05 * np.median(seen)
    return np.clip(values, max(low, 0) if is_from_zero else low, high)
