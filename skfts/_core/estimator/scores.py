"""The base of transformers that turn curves into scores on fitted components."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..data.series import Series
from ..utils.typing import Array, CurvesLike
from .transformer import InvertibleTransformer


class ScoreTransformer(InvertibleTransformer):
    """Scores are L2 products with the components, and the inverse is least squares."""

    _reads_past = False

    def _keep(self, mean: Array, axes: Array) -> None:
        """Store the mean and the components, both in orthonormal coordinates."""
        if len(axes) == 0:  # A constant series still needs a column to pass on.
            axes = self._layout.root_weights[None]
            axes = axes / np.linalg.norm(axes)
        self._mean, self._axes, self.n_components_ = mean, axes, len(axes)

    @property
    def mean_(self) -> CurvesLike:
        """The mean curve, as an FDataGrid."""
        check_is_fitted(self)
        return self._layout.functions(self._mean[None])

    @property
    def components_(self) -> CurvesLike:
        """The components, as an FDataGrid; each has norm 1."""
        check_is_fitted(self)
        return self._layout.functions(self._axes)

    @property
    def _table_width(self) -> int:
        return self.n_components_

    def _transform(self, series: Series, rows: Array) -> Array:
        coordinates = series.values[rows] * self._layout.root_weights
        return (coordinates - self._mean) @ self._axes.T

    def _inverse(self, series: Series) -> Array:
        duals = np.linalg.solve(self._axes @ self._axes.T, self._axes)
        return (series.values @ duals + self._mean) / self._layout.root_weights
