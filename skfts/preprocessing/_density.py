"""Densities to unconstrained curves, and back."""

import numpy as np

from .._core.data.series import Series
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import InvertibleTransformer
from .._core.features.densities import as_densities, integrals
from .._core.utils.checks import check_real
from .._core.utils.typing import Array
from .._core.utils.warn import warn

_MOST_MISSING_MASS = 0.1


class DensityTransformer(InvertibleTransformer):
    """Map densities to unconstrained curves, by the centred log-ratio.

    The inverse of any curve is never negative and integrates to 1, by the trapezoid
    rule. So are the forecasts of a :class:`~skfts.ForecastPipeline` that starts with
    this step, and the sample paths of :class:`~skfts.PredictionBands` around it. See
    Kokoszka, Miao, Petersen and Shang, *Forecasting of Density Functions with an
    Application to Cross-sectional and Intraday Returns*.

    Parameters
    ----------
    floor : float, default=1.0
        So many times the uniform density is added first, and taken off by the inverse.
        It allows for zeros, and keeps the far tails from outweighing the bulk. With 0
        the transform is the plain one, which needs positive densities.

    Examples
    --------
    >>> from skfts.preprocessing import DensityTransformer
    >>> transformer = DensityTransformer().fit([[0, 2, 0], [1, 1, 1]])
    >>> transformer.inverse_transform([[-9, 0, 0]]).round(3)
    array([[0.   , 1.333, 1.333]])
    """

    _needs_order = _reads_past = False
    _withstands_spikes = True

    def __init__(self, floor: float = 1.0) -> None:
        self.floor = floor

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    def _fit(self, curves: Series) -> None:
        check_real(self.floor, "floor")
        self._check_values(curves)
        masses = integrals(curves.values, curves.layout)
        if np.abs(masses - 1).max() > _MOST_MISSING_MASS:
            warn(
                f"The curves integrate to between {masses.min():.3g} and "
                f"{masses.max():.3g} over their grid, not to 1. They are scaled to "
                "densities, and what is forecast will be in those units."
            )

    def _check_values(self, curves: Series) -> None:
        values = curves.values
        for is_wrong, cause in [
            (values < 0, "Negative values in data are no density"),
            (integrals(values, curves.layout) == 0, "A curve of zeros is no density"),
            ((values == 0) & (self.floor == 0), "A zero has no log-ratio with floor=0"),
        ]:
            if is_wrong.any():
                raise ValueError(f"{cause}: see {curves.locate(is_wrong)}.")

    @property
    def _uniform(self) -> float:
        return self._layout.n_series / self._layout.weights.sum()

    def _transform(self, series: Series, rows: Array) -> Array:
        self._check_values(series[rows[0] :])
        densities = as_densities(series.values[rows], self._layout)
        logs = np.log(densities / self._uniform + self.floor)
        return logs - self._uniform * integrals(logs, self._layout)

    def _inverse(self, series: Series) -> Array:
        shapes = np.exp(series.panel - series.panel.max(axis=1, keepdims=True))
        raised = as_densities(shapes.reshape(series.values.shape), self._layout)
        lowered = (1 + self.floor) * raised - self.floor * self._uniform
        return as_densities(lowered, self._layout)
