"""Bring the series of a panel to one size."""

from typing import Any

import numpy as np

from .._core.data.series import Series
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import InvertibleTransformer
from .._core.features.units import series_scales
from .._core.utils.checks import check_real, is_auto
from .._core.utils.typing import Array


class SeriesScaler(InvertibleTransformer):
    """Standardise each series of a panel, so that its units do not matter.

    FAR, FSSA, FPCA, point selection and smoothing pool the series as they are given.
    After this step each counts alike. Nothing is subtracted, and NaN passes through.

    Parameters
    ----------
    scale : list of float or "auto", default="auto"
        What to divide each series by. "auto" is the spread of its changes from curve to
        curve.

    Attributes
    ----------
    scale_ : ndarray of shape (n_series,)
        The divisors in use.

    Examples
    --------
    >>> from skfts.preprocessing import SeriesScaler
    >>> watts_and_kilowatts = [[[2000, 2]], [[4000, 4]], [[2000, 2]]]
    >>> SeriesScaler().fit_transform(watts_and_kilowatts)[0].round(2)
    array([[1.13, 1.13]])
    """

    _needs_order = _reads_past = False

    def __init__(self, scale: Any = "auto") -> None:
        self.scale = scale

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.keeps_order = True
        return tags

    def _fit(self, curves: Series) -> None:
        if is_auto(self.scale):
            self.scale_ = series_scales(curves)
            return
        given, count = np.ravel(self.scale).tolist(), curves.layout.n_series
        self.scale_ = np.array([check_real(x, "scale", strict=True) for x in given])
        if len(given) != count:
            raise ValueError(f"scale has {len(given)} entries, but X {count} series.")

    def _transform(self, series: Series, rows: Array) -> Array:
        return series.values[rows] / np.resize(self.scale_, series.layout.n_values)

    def _inverse(self, series: Series) -> Array:
        return series.values * np.resize(self.scale_, series.layout.n_values)
