"""The public calls of forecasters that have bands."""

from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from ._core.series import Series
from ._core.typing import Array, CurvesLike
from .base import BaseForecaster


def _gives_bands(forecaster: Any) -> bool:
    return forecaster._traits.gives_bands


class BandedForecaster(BaseForecaster):
    """A forecaster that supplies `_band_series`."""

    @available_if(_gives_bands)
    def predict_interval(self, X: CurvesLike) -> tuple[CurvesLike, CurvesLike]:
        """Return a band around each row of `predict`, from what was known then.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            As for `predict`.

        Returns
        -------
        lower, upper : FDataGrid, FDataBasis, DataFrame or array
            The edges of the bands.
        """
        new, placed = self._place_to_predict(X)
        edges = self._band_series(*placed, self._origins(placed))
        lower, upper = (new.with_values(edge.values).like(X) for edge in edges)
        return lower, upper

    @available_if(_gives_bands)
    def forecast_interval(
        self, steps: int = 1, known: CurvesLike = None
    ) -> tuple[CurvesLike, CurvesLike]:
        """Return a band around each row of `forecast`. The level holds for each alone.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        known : FDataGrid, DataFrame or array, optional
            As for `forecast`.

        Returns
        -------
        lower, upper : FDataGrid, FDataBasis, DataFrame or array
            The edges of the bands.
        """
        series, rows = self._place_future(steps, known)
        origins = np.full(steps, len(self._history))
        lower, upper = self._band_series(series, rows, origins)
        return self._wrap_future(lower), self._wrap_future(upper)

    def _band_series(
        self, series: Series, rows: Array, origins: Array
    ) -> tuple[Series, Series]:
        raise NotImplementedError
