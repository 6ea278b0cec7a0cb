"""Fill missing values, and replace wild ones."""

from dataclasses import replace

import numpy as np

from .._core.data.series import Series
from .._core.data.traits import Traits
from .._core.estimator.screening import Screening, without_outliers
from .._core.estimator.transformer import CurveTransformer
from .._core.features.context import with_context
from .._core.features.filling import fill, fit_filling
from .._core.utils.checks import check_choice, int_or_auto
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

    _allow_nan = True

    def __init__(self, period: int | str = "auto", *, spikes: bool = False) -> None:
        self.period = period
        self.spikes = spikes

    @property
    def _traits(self) -> Traits:
        return Traits(keeps_order=not self.spikes, keeps_values=True)

    def _fit(self, curves: Series) -> None:
        self._spike_places = None
        if check_choice(self.spikes, "spikes", True, False):
            curves = with_context(without_outliers(self._fit_screen(curves)))
        self.period_ = int_or_auto(self.period, "period") or curves.context.period()
        self._filling = fit_filling(curves, self.period_)
        self.n_missing_ = int(np.isnan(curves.values[curves.observed]).sum())

    def _transform(self, series: Series, rows: Array) -> Array:
        series = without_outliers(replace(series, outliers=self._outliers(series)))
        return fill(self._filling, series, rows[0])[rows - rows[0]]

    def _advance(self, series: Series, n_back: int = 0) -> None:
        self._advance_screen(series)
        super()._advance(series)

    def _migrate(self, stored_format: int) -> None:
        if stored_format == 1:
            names = ("means", "memory", "reach", "range")
            self._filling = {name: self.__dict__.pop(f"_{name}") for name in names}
        if stored_format < 6:
            self._spike_places = None
            if self.__dict__.pop("_first", None) is not None:
                self._fit_screen(self._fitted_series())
