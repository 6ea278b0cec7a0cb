"""Tell outliers from the first days of a level shift, by earlier curves alone.

A value is wild if it lies far outside the last eight weeks at its point, and far from
the curve before it too. So a second odd day is believed, as is what keeps recurring.
"""

from dataclasses import replace

import numpy as np

from ..data.days import holiday_dates, row_days
from ..data.series import Series
from ..stats.linalg import ROUNDING, quantile_where_seen
from ..utils.typing import Array

WINDOW = 56
_BLOCK = 7  # So many rows share a window.
_FEWEST_SEEN = 6
_MARGIN = 6  # In upper quartiles of the change from curve to curve, or week to week.


def first_curves(series: Series) -> list[Array]:
    """Return what judges the first rows of a fit, which have no past of their own."""
    parts = [series] if series.covariates is None else [series, series.covariates]
    return [part.values[:WINDOW] for part in parts]


def screened(
    series: Series, first: list[Array] | None = None, done: Series | None = None
) -> Series:
    """Put NaN in place of the wild values, and flag them as `outliers`.

    `first` is from `first_curves` of the fit, by default of this series. `done` is the
    result for the history, whose settled rows are not judged again.
    """
    first = first or first_curves(series)
    is_wild, n_done = np.zeros(series.values.shape, bool), 0
    if done is not None and done.outliers is not None:
        n_done = min(series.n_settled, len(done))
        is_wild[:n_done] = done.outliers[:n_done]
    if not np.isnan(series.values[n_done:]).all():
        n_skipped = min(n_done, WINDOW + _BLOCK)
        tail = series[n_done - n_skipped :]
        start, n_series = int(tail.positions[0]), tail.layout.n_series
        found = wild_values(tail.values, first[0], start, n_series, n_skipped)
        if found.any():
            found[excused_rows(tail, first, n_skipped)] = False
        is_wild[n_done:] = found[n_skipped:]
    values = (
        np.where(is_wild, np.nan, series.values) if is_wild.any() else series.values
    )
    return replace(series, values=values, outliers=is_wild, context=None)


def excused_rows(series: Series, first: list[Array], n_skipped: int = 0) -> Array:
    """Flag the rows that may be odd, as a holiday or a wild covariate explains it."""
    is_excused, causes = np.zeros(len(series), bool), series.covariates
    if causes is not None:
        start, count = int(series.positions[0]), causes.layout.n_series
        is_wild = wild_values(causes.values, first[1], start, count, n_skipped)
        is_excused |= is_wild.any(axis=1)
    if series.holidays is not None and (days := row_days(series)) is not None:
        is_excused |= np.isin(days, holiday_dates(series.holidays, days))
    return is_excused


def wild_values(
    values: Array, first: Array, start: int, n_series: int, n_skipped: int = 0
) -> Array:
    """Flag them in rows from the position `start`; the first few may be skipped."""
    earlier = np.vstack([first[:2][-1], values[:-1]])
    is_wild = np.zeros(values.shape, bool)
    for block in range(n_skipped - (start + n_skipped) % _BLOCK, len(values), _BLOCK):
        rows = slice(max(block, 0), block + _BLOCK)
        window = first if block < len(first) else values[:block][-WINDOW:]
        if len(window) < _FEWEST_SEEN:
            continue
        low, high, margin = _usual(window, n_series)
        # A series that has begun to run away may go as far again.
        low = np.fmin(low, 2 * earlier[rows] - low)
        high = np.fmax(high, 2 * earlier[rows] - high)
        is_wild[rows] = np.maximum(values[rows] - high, low - values[rows]) > margin
    # The rest of a curve that is largely wild is no more to be trusted.
    by_series = is_wild.reshape(len(values), -1, n_series)
    is_spoilt = (by_series.mean(axis=1, keepdims=True) > 1 / 3) & ~np.isnan(
        values
    ).reshape(by_series.shape)
    return (by_series | is_spoilt).reshape(values.shape)


def _usual(window: Array, n_series: int) -> tuple[Array, Array, Array]:
    """Return the second lowest and highest values, and how far beyond is not wild."""
    ranked, counts = np.sort(window, axis=0), (~np.isnan(window)).sum(axis=0)
    low, high = ranked[1], ranked[np.maximum(counts - 2, 0), range(len(counts))]
    lags = (1, 7) if len(window) >= 21 else (1,)
    changes = [
        quantile_where_seen(np.abs(window[k:] - window[:-k]), 0.75) for k in lags
    ]
    own = np.fmax(_MARGIN * np.fmin.reduce(changes), high - low)
    # A point that has been still, as at dawn, may move as much as the others do.
    typical = np.nan_to_num(own).reshape(-1, n_series).mean(axis=0)
    margin = np.fmax(own, np.resize(typical, len(own)))
    margin += ROUNDING * np.fmax(np.abs(low), np.abs(high))
    return low, high, np.where(counts < _FEWEST_SEEN, np.inf, margin)
