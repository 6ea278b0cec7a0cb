"""What every transformer of curves shares."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ..data.curves import as_table, values_on
from ..data.layout import Layout
from ..data.output import CONTAINERS, as_matrix, in_container
from ..data.placement import Placement, n_shared_rows, same_values
from ..data.series import Series
from ..utils.checks import check_choice
from ..utils.resources import sized_threads
from ..utils.typing import Array, CurvesLike
from .base import CurveEstimator, joined_to_history, positions_of
from .callers import wants_table
from .cautions import warn_of_absent
from .tags import tags_of


class TransformsCurves(TransformerMixin, CurveEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Gives `transform`, whose row i depends on no later row, to any estimator.

    A subclass supplies `_transform`, which sees consecutive rows and returns the
    values of the wanted ones. It overrides `_table_width` to return a table rather
    than curves.
    """

    _reads_past = True  # Or the time; if neither, rows need not be placed.

    def __init_subclass__(cls, **options: Any) -> None:
        # scikit-learn's own wrapping knows neither grids nor panels.
        super().__init_subclass__(**options | {"auto_wrap_output_keys": None})

    @sized_threads
    def transform(self, X: CurvesLike) -> CurvesLike:
        """Transform curves, using no row later than the one transformed.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            Curves on the fitted grid. They follow the fitted series, unless their
            time labels say otherwise or they are curves of it.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            One row for each row of `X`. Curves come back in the kind of `X`.
        """
        new = self._read(X)
        placed = Placement(new, np.arange(len(new)))
        if self._reads_past:
            placed = self._place_to_transform(new)
        output = _as_output(self, new, self._transform(*placed))
        if isinstance(X, Series):
            return output
        if self._reads_past:
            warn_of_absent(self, *placed)
        chosen = getattr(self, "_sklearn_output_config", {})
        container = chosen.get("transform", get_config()["transform_output"])
        if container == "default" and wants_table(self):
            return as_matrix(output)
        return in_container(output, container, self.get_feature_names_out)

    def fit_transform(self, X: CurvesLike, y: Any = None, **params: Any) -> CurvesLike:
        """Fit on curves, and transform them.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first.
        y : array-like, optional
            As for `fit`.
        **params : dict
            Passed to `fit`.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            As for `transform`.
        """
        return self.fit(X, y, **params).transform(X)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container that `transform` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            The kind of `X`, or a data frame. Curves keep their grid in its headers.
            None changes nothing.

        Returns
        -------
        self : object
            The estimator.
        """
        if transform is not None:
            check_choice(transform, "transform", *CONTAINERS)
            self._sklearn_output_config = {"transform": transform}  # `clone` keeps it.
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of the output.

        Parameters
        ----------
        input_features : array-like of str, optional
            Names of the input columns; by default the headers or the grid points
            seen in `fit`.

        Returns
        -------
        ndarray of str
            The names.
        """
        check_is_fitted(self)
        seen = getattr(self, "feature_names_in_", None)
        if input_features is None:
            input_features = self._layout.column_names()
        elif seen is not None and list(input_features) != list(seen):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(input_features) != self.n_features_in_:
            raise ValueError(
                "input_features should have length equal to the number of features "
                f"({self.n_features_in_}), got {len(input_features)}."
            )
        names = list(input_features)
        if self._table_width is not None:
            names = self._table_names(names)
        return np.array(names, dtype=object)

    def _transform_series(self, series: Series, done: Series | None = None) -> Series:
        """Transform consecutive rows, which keep their times and covariates.

        `done` is the output for the history, whose rows are not worked out again.
        """
        n_done = (
            0 if done is None else n_shared_rows(self._history, series[: len(done)])
        )
        # The last of them is done again, in case another fit has taken `done` over.
        first = max(n_done - 1, 0)
        self._read(series[first:])
        values = self._transform(series, np.arange(first, len(series)))
        if done is not None and first:
            last = done.values[first]
            if last.shape != values[0].shape or not same_values(values[0], last):
                return self._transform_series(series)
            values = np.vstack([done.values[:first], values])
        return _as_output(self, series, values)

    def _transform(self, series: Series, rows: Array) -> Array:
        raise NotImplementedError

    def _place_to_transform(self, new: Series) -> Placement:
        """Join curves to the history; across a gap the last curve stands in."""
        series, rows = joined_to_history(self, new)
        latest = np.maximum.accumulate(np.arange(len(series)) * series.observed)
        return Placement(series.with_values(series.values[latest]), rows)

    @property
    def _table_width(self) -> int | None:
        """The number of output columns, or None if the output is curves."""
        return None

    def _table_names(self, input_names: list[str]) -> list[str]:
        prefix = type(self).__name__.lower()
        return [f"{prefix}{i}" for i in range(self._table_width or 0)]


def _as_output(model: TransformsCurves, series: Series, values: Array) -> Series:
    width = model._table_width
    return series.with_values(values, None if width is None else Layout.plain(width))


class CurveTransformer(TransformsCurves):
    """An estimator that only transforms. A subclass also supplies `_fit`."""

    def _fit_series(self, series: Series) -> None:
        self._fit(series)

    def _fit(self, series: Series) -> None:
        raise NotImplementedError


class InvertsCurves(TransformsCurves):
    """Adds an inverse, `_inverse`, which may depend on the time of each row."""

    @sized_threads
    def inverse_transform(self, X: CurvesLike) -> CurvesLike:
        """Undo the transform.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            Output of `transform`, or a forecast of it.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            Curves on the original scale.
        """
        check_is_fitted(self)
        width, name = self._table_width, type(self).__name__
        if width is None:
            series = self._read(X)
        else:
            table = Layout.plain(width)
            allow_nan = tags_of(self).input_tags.allow_nan
            series = values_on(as_table(X), table, name, allow_nan=allow_nan)
        if self._reads_past:
            history = self._transform_series(self._history)
            series = replace(series, positions=positions_of(self, series, history))
        return self._inverse_series(series, series, series.positions).like(X)

    def _inverse_series(
        self, forecasts: Series, series: Series, origins: Array
    ) -> Series:
        """Undo the transform on rows of a series, each forecast from its origin."""
        layout = None if self._table_width is None else self._layout
        return forecasts.with_values(self._inverse(forecasts), layout)

    def _inverse(self, series: Series) -> Array:
        raise NotImplementedError


class InvertibleTransformer(InvertsCurves, CurveTransformer):
    """A transformer with an inverse."""
