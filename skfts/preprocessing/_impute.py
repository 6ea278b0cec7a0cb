"""Fill missing values from the same curve and earlier ones."""

import numpy as np

from .._core.checks import int_or_auto
from .._core.interface import Traits
from .._core.linalg import mean_where_seen
from .._core.period import strongest_period
from .._core.series import Series
from .._core.transformer import CurveTransformer
from .._core.typing import Array


class CurveImputer(CurveTransformer):
    """Fill NaN from the rest of its curve and from the curve before it.

    The first guess is the mean curve of that phase of the cycle, plus the share of
    the last curve's departure that usually persists. The errors of this guess at
    the observed points on either side of a gap then correct it, fading with distance
    as they do in the data. No later curve is read, and no observed value changes.
    Fills stay within the range of the fitted values and of the curve itself.

    Parameters
    ----------
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one of up to 31 curves.

    Attributes
    ----------
    period_ : int
        The period in use.
    n_missing_ : int
        How many values were missing from the fitted series.

    Examples
    --------
    >>> from skfts.preprocessing import CurveImputer
    >>> curves = [[1, 2, 3], [1, float("nan"), 3], [1, 2, 3]]
    >>> CurveImputer().fit_transform(curves)[1]
    array([1., 2., 3.])
    """

    _allow_nan = True

    def __init__(self, period: int | str = "auto") -> None:
        self.period = period

    @property
    def _traits(self) -> Traits:
        return Traits(keeps_order=True, keeps_values=True)

    def _fit(self, curves: Series) -> None:
        layout, values, seen = curves.layout, curves.values, ~np.isnan(curves.values)
        by_series = values.reshape(-1, layout.n_series)
        if (empty := np.isnan(by_series).all(axis=0)).any():
            raise ValueError(
                f"Series {layout.series_names[empty.argmax()]!r} is all NaN, so there "
                "is nothing to fill it from. Drop it."
            )
        mean = mean_where_seen(values).reshape(-1, layout.n_series)
        for column in mean.T:  # Points that were never observed.
            known = np.flatnonzero(~np.isnan(column))
            column[:] = np.interp(np.arange(len(column)), known, column[known])
        rest = values - mean.ravel()
        crude = np.nan_to_num(rest) + mean.ravel()
        period = int_or_auto(self.period, "period")
        self.period_ = period = period or strongest_period(
            crude * layout.root_weights, 31
        )
        phases = np.nan_to_num(
            [mean_where_seen(rest[k::period]) for k in range(period)]
        )
        self._means, self.n_missing_ = mean.ravel() + phases, int((~seen).sum())
        rest -= phases[np.arange(len(rest)) % period]
        rest = rest.reshape(len(rest), -1, layout.n_series)
        self._memory = _correlation(rest[1:], rest[:-1])
        news = np.concatenate(
            [rest[:1], rest[1:] - self._memory * np.nan_to_num(rest[:-1])]
        )
        self._reach = _correlation(news[:, 1:], news[:, :-1])
        self._range = np.array([np.nanmin(by_series, 0), np.nanmax(by_series, 0)])

    def _transform(self, series: Series, rows: Array) -> Array:
        shape = (-1, self._layout.n_series)
        filled = series.values.reshape(len(series), *shape).copy()
        means = self._means.reshape(self.period_, *shape)
        for t in np.flatnonzero(np.isnan(series.values).any(axis=1)):
            position = series.positions[t]
            guess, curve = means[position % self.period_], filled[t]
            if t:
                before = filled[t - 1] - means[(position - 1) % self.period_]
                guess = guess + self._memory * before
            guess = guess + _between(curve - guess, self._reach)
            limits = np.vstack([self._range, curve])
            guess = np.clip(guess, np.nanmin(limits, 0), np.nanmax(limits, 0))
            filled[t] = np.where(np.isnan(curve), guess, curve)
        return filled.reshape(series.values.shape)[rows]


def _correlation(a: Array, b: Array) -> Array:
    """Return, per series, the correlation about zero over pairs that were observed."""
    both = ~np.isnan(a + b)
    ab, aa, bb = (np.sum(x, axis=(0, 1), where=both) for x in (a * b, a * a, b * b))
    return np.clip(ab / (np.sqrt(aa) * np.sqrt(bb) + 1e-300), 0, 1 - 1e-9)


def _between(errors: Array, reach: Array) -> Array:
    """Return the expectation of an AR(1) along axis 0, given its observed values."""
    size, seen = len(errors), ~np.isnan(errors)
    index = np.arange(size)[:, None]
    left = np.maximum.accumulate(np.where(seen, index, -1))
    right = np.minimum.accumulate(np.where(seen, index, size)[::-1])[::-1]
    a = np.where(~seen & (left >= 0), reach ** (index - left), 0)
    b = np.where(~seen & (right < size), reach ** (right - index), 0)
    known = np.nan_to_num(errors)
    before, after = (np.take_along_axis(known, i % size, 0) for i in (left, right))
    return (a * (1 - b**2) * before + b * (1 - a**2) * after) / (1 - (a * b) ** 2)
