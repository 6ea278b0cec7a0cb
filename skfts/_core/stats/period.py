"""Search for the period of a multivariate series."""

import numpy as np
from scipy.sparse import csc_array
from scipy.special import rel_entr

from ..utils.typing import Array
from .linalg import principal_axes

YEAR = 365.25  # In days.
LONGEST_PERIOD = 60  # Beyond this many curves, a cycle is usually smooth.
LONGEST_CYCLE = 400  # Covers a year of daily curves.
_N_SCORES = 6
_PEAK_HEIGHT = 15
_LONGEST_SLIPPING = 14
_FALSE_ALARM_RATE = 0.01


def strongest_period(Z: Array, max_period: int) -> int:
    """Return the period whose phase means are most significant, or 1."""
    longest = min(max_period, (len(Z) - 1) // 2)
    if longest < 2:
        return 1
    scores = _prewhitened_scores(Z)
    if scores.shape[1] == 0:
        return 1
    periods = np.arange(2, longest + 1)
    evidence = _evidence(scores, periods)
    threshold = np.log(evidence.size / _FALSE_ALARM_RATE)
    excess = np.maximum(evidence - threshold, 0).sum(axis=1)
    return int(periods[excess.argmax()]) if excess.any() else 1


def slipping_period(Z: Array, max_period: int) -> int:
    """Return the strongest period, or else a short one whose phase slips.

    Undated rows that leave holidays out blur the phase means, or fit some long period
    by chance. But their autocorrelation peaks at the week, and at its double.
    """
    steady = strongest_period(Z, max_period)
    longest = min(max_period, len(Z) // 8, _LONGEST_SLIPPING)
    if 1 < steady <= longest or longest < 3:
        return steady
    scores = _prewhitened_scores(Z)
    if scores.shape[1] == 0:
        return steady
    scores = np.clip(scores / (scores.std(axis=0) + 1e-300), -3, 3)
    lags = [*range(1, 2 * longest + 2), steady]
    acf = np.array([(scores[k:] * scores[:-k]).mean(axis=0) for k in lags])
    acf, rival = acf[:-1], acf[-1].max() if steady > 1 else 0
    peaks = np.minimum(acf[1:-1], acf[1:-1] - np.maximum(acf[:-2], acf[2:]))
    periods = np.arange(3, longest + 1)
    heights = np.minimum(peaks[periods - 2], 2 * peaks[2 * periods - 2]).max(axis=1)
    best = periods[heights.argmax()]
    is_clear = heights.max() > 4 / np.sqrt(len(Z)) and acf[best - 1].max() > rival
    return int(best) if is_clear else steady


def smooth_period(rest: Array, longest: int) -> float:
    """Return the period whose first two harmonics hold a peak of the spectrum."""
    if longest <= LONGEST_PERIOD:
        return 1
    scores, size = rest @ principal_axes(rest, 3)[1].T, 64 * len(rest)
    periods = np.arange(LONGEST_PERIOD + 1, longest + 1)
    spectrum = (np.abs(np.fft.rfft(scores, size, axis=0)) ** 2).sum(axis=1) + 1e-300
    bins = np.rint(np.outer(size / periods, [1, 2])).astype(int)
    best = spectrum[bins].sum(axis=1).argmax()
    heights = [spectrum[k] / np.median(spectrum[k // 2 : 2 * k]) for k in bins[best]]
    if not heights[spectrum[bins[best]].argmax()] > _PEAK_HEIGHT:
        return 1
    period = int(periods[best])
    if heights[0] < _PEAK_HEIGHT / 3 and period > 2 * LONGEST_PERIOD:
        period = round(period / 2)
    # A few cycles place a peak only roughly, and one that may be the year surely is.
    cycles_apart = len(rest) * abs(1 / period - 1 / YEAR)
    return YEAR if cycles_apart < 0.25 and longest >= YEAR else period


def _prewhitened_scores(Z: Array) -> Array:
    """Return leading scores with the trend and the lag-one memory filtered out."""
    time = np.linspace(-1, 1, len(Z))
    rest = Z - Z.mean(axis=0) - np.outer(time, time @ Z / (time @ time))
    values, axes = principal_axes(rest, _N_SCORES, float(np.linalg.norm(Z)))
    scores = rest @ axes.T / values
    # Negative memory is left in: filtering it would erase a cycle of two.
    memory = np.maximum((scores[1:] * scores[:-1]).sum(axis=0), 0)
    return scores[1:] - memory * scores[:-1]


def _evidence(scores: Array, periods: Array) -> Array:
    """Bound minus the log p-value of equal phase means, by period and score.

    The share of variance that the means explain is Beta distributed under white
    noise. Its Chernoff bound cannot underflow, and favours a period over its
    multiples, which explain as much with more parameters.
    """
    n, times = len(scores), np.arange(len(scores))
    # A line is refitted beside the means, since cycles bias the first detrending.
    columns = np.column_stack([scores, times])
    columns = columns - columns.mean(axis=0)
    # The phases of all the periods are numbered in one run.
    starts = np.cumsum(periods) - periods
    phases = (starts + times[:, None] % periods).ravel()
    bounds = len(periods) * np.arange(n + 1)
    sums = csc_array((np.ones(len(phases)), phases, bounds)) @ columns
    between = _products(sums) / np.bincount(phases)[:, None]
    total = _products(columns).sum(axis=1, keepdims=True)
    within = total - np.add.reduceat(between, starts, axis=1)
    explained = 1 - _beyond_line(*within) / _beyond_line(*total)
    chance = (periods[:, None] - 1) / (n - 2)
    share = np.clip(explained, chance, 1 - 1e-10)
    return (n - 2) / 2 * (rel_entr(chance, share) + rel_entr(1 - chance, 1 - share))


def _products(columns: Array) -> Array:
    """Multiply the columns by themselves, and by the last one."""
    return np.array([columns**2, columns * columns[:, -1:]])


def _beyond_line(squares: Array, with_line: Array) -> Array:
    """Return the sums of squares left after regression on the last column."""
    return np.maximum(squares - with_line**2 / squares[:, -1:], 1e-24)[:, :-1]
