"""Fill missing values, and replace wild ones."""

import numpy as np

from .._core.data.series import Series
from .._core.estimator.base import fitted_series
from .._core.estimator.screening import Screen, Screening, fit_screen, screened
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import CurveTransformer
from .._core.features.cycles import read_period
from .._core.features.filling import fill, fit_filling
from .._core.utils.checks import check_choice
from .._core.utils.typing import Array


class CurveImputer(Screening, CurveTransformer):
    """Fill NaN from the rest of its curve and from the curve before it.

    The first guess is the mean curve of that phase of the cycle, plus the share of
    the last curve's departure that usually persists. The errors of this guess at
    the observed points on either side of a gap then correct it, fading with distance
    as they do in the data. No later curve is read. Fills stay within
    the range of the fitted values and of the curve itself.

    Parameters
    ----------
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one of up to 60 curves.
    spikes : bool, default=False
        Also replace what :class:`~skfts.AutoForecaster` takes as wild or stuck, and
        show it in `spikes_`. The first day of a new level is then replaced, and the
        second believed. Otherwise no observed value changes.

    Attributes
    ----------
    period_ : int
        The period in use.
    n_missing_ : int
        How many values were missing from the fitted series, or were spikes.

    Examples
    --------
    >>> from skfts.preprocessing import CurveImputer
    >>> curves = [[1, 2, 3], [1, float("nan"), 3], [1, 2, 3]]
    >>> CurveImputer().fit_transform(curves)[1]
    array([1., 2., 3.])
    """

    def __init__(self, period: int | str = "auto", *, spikes: bool = False) -> None:
        self.period = period
        self.spikes = spikes

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.keeps_values = True
        tags.keeps_order = not self.spikes
        return tags

    def _fit(self, curves: Series) -> None:
        screens = check_choice(self.spikes, "spikes", True, False)
        self._screen = fit_screen(self, curves) if screens else None
        curves = screened(self, curves)
        self.period_ = read_period(self.period, curves)
        self._filling = fit_filling(curves, self.period_)
        self.n_missing_ = int(np.isnan(curves.values[curves.observed]).sum())

    def _transform(self, series: Series, rows: Array) -> Array:
        return fill(self._filling, screened(self, series), rows[0])[rows - rows[0]]

    def _migrate(self, stored_format: int) -> None:
        if stored_format == 1:
            pop = self.__dict__.pop
            self._filling = {
                "means": pop("_means"),
                "memory": pop("_memory"),
                "reach": pop("_reach"),
                "range": pop("_range"),
            }
        if self.__dict__.pop("_first", None) is not None:  # Up to format 5.
            self._screen = fit_screen(self, fitted_series(self))
        if places := self.__dict__.pop("_spike_places", None):
            self._screen = Screen(self.__dict__.pop("_causes"), **places)
