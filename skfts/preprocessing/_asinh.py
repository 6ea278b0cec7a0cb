"""Tame spikes of either sign."""

import numpy as np

from .._core.data.series import Series
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import InvertibleTransformer
from .._core.stats.linalg import ROUNDING
from .._core.stats.scales import robust_spread
from .._core.utils.checks import check_choice, check_real
from .._core.utils.typing import Array

_MAD_TO_STD = 1.4826


class AsinhScaler(InvertibleTransformer):
    """Standardise robustly, and take the inverse hyperbolic sine.

    The transform is ``asinh((x - center_) / (width * scale_))``. It is straight near
    the centre and logarithmic far from it, and takes zeros and negative prices. See
    Uniejewski, Weron and Ziel, *Variance Stabilizing Transformations for Electricity
    Spot Price Forecasting*.

    Parameters
    ----------
    width : float, default=1.0
        How many scales from the centre the transform starts to bend.
    center : bool, default=True
        Subtract the median. Without it, and with a small `width`, this is a logarithm
        that no later value can fall outside.

    Attributes
    ----------
    center_, scale_ : ndarray of shape (n_series,)
        The median of each series, and 1.4826 times its median distance from that. If
        that is under half of the mean distance, as where most values are 0, the
        latter is used.

    Examples
    --------
    >>> from skfts.preprocessing import AsinhScaler
    >>> AsinhScaler().fit([[30, 40], [50, 60]]).transform([[45, 3000]]).round(2)
    array([[0.  , 5.99]])
    """

    _needs_order = _reads_past = False

    def __init__(self, width: float = 1.0, *, center: bool = True) -> None:
        self.width = width
        self.center = center

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.keeps_order = True
        return tags

    def _fit(self, curves: Series) -> None:
        check_real(self.width, "width", strict=True)
        by_series = curves.values.reshape(-1, curves.layout.n_series)
        is_centred = check_choice(self.center, "center", True, False)
        self.center_ = is_centred * np.median(by_series, axis=0)
        departures = by_series - self.center_
        scale = np.maximum(
            _MAD_TO_STD * np.median(np.abs(departures), axis=0),
            [robust_spread(column) / 2 for column in departures.T],
        )
        size = np.abs(self.center_)
        self.scale_ = np.where(scale > ROUNDING * size, scale, np.where(size, size, 1))

    def _transform(self, series: Series, rows: Array) -> Array:
        panel = series.values[rows].reshape(len(rows), -1, len(self.scale_))
        standard = (panel - self.center_) / (self.width * self.scale_)
        return np.arcsinh(standard).reshape(len(rows), -1)

    def _inverse(self, series: Series) -> Array:
        panel = series.values.reshape(len(series), -1, len(self.scale_))
        values = self.center_ + self.width * self.scale_ * np.sinh(panel)
        return values.reshape(len(series), -1)
