"""Curves to a plain table, and back."""

from .._core.data.series import Series
from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import InvertibleTransformer
from .._core.utils.typing import Array


class CurveFlattener(InvertibleTransformer):
    """Turn curves into a table with a column per point, for any other estimator.

    Columns are named by their point, such as "12", or "north_12" in a panel. Those
    of a DataFrame keep their order. NaN passes through.

    Examples
    --------
    Tomorrow's peak, from the curve that is forecast today:

    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from skfts import FARForecaster
    >>> from skfts.datasets import load_departures
    >>> from skfts.preprocessing import CurveFlattener
    >>> curves = load_departures()
    >>> peaks = curves.data_matrix.max(axis=(1, 2))
    >>> model = make_pipeline(FARForecaster(), CurveFlattener(), Ridge())
    >>> model.fit(curves[:-1], peaks[1:]).predict(curves[-1:]).shape
    (1,)
    >>> model[:-1].get_feature_names_out()[:3].tolist()
    ['0', '1', '2']
    """

    _needs_order = _reads_past = False
    _withstands_spikes = True

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.keeps_order = True
        return tags

    @property
    def _table_width(self) -> int:
        return self._layout.n_values

    def _table_names(self, input_names: list[str]) -> list[str]:
        return input_names

    def _fit(self, series: Series) -> None:
        """Learn nothing but the layout."""

    def _transform(self, series: Series, rows: Array) -> Array:
        return self._layout.in_input_order(series.values[rows])

    def _inverse(self, series: Series) -> Array:
        return series.values[:, self._layout.input_columns]
