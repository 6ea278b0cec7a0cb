"""What every estimator of curves shares: validation, memory of the fit, pickling."""

from dataclasses import fields
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .curves import Curves, as_curves, values_on
from .history import History
from .layout import Layout
from .timeline import Timeline
from .typing import Array, CurvesLike

_STATE_FORMAT = 1


class CurveEstimator(BaseEstimator):
    """An estimator that remembers the layout and the history of its series."""

    _allow_nan = False
    _counts_steps = True  # Whether an absent row would put later ones out of step.
    _layout: Layout
    _history: History

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = self._allow_nan
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_history")

    def _start_fit(self, X: CurvesLike) -> tuple[Curves, History]:
        """Parse the series. The fit counts once the caller stores the history."""
        curves = as_curves(X, allow_nan=self._allow_nan)
        history = History.of(curves)
        if self._counts_steps and history.timeline is not None:
            history.timeline.warn_if_skipping()
        for stale in ("_history", "feature_names_in_"):
            self.__dict__.pop(stale, None)
        self._layout = curves.layout
        # Through __dict__, since a Pipeline reads these two from its first step.
        self.__dict__["n_features_in_"] = curves.layout.n_values
        if headers := curves.layout.text_headers:
            self.__dict__["feature_names_in_"] = np.array(headers, dtype=object)
        return curves, history

    def _read(self, X: CurvesLike) -> Curves:
        """Parse curves that must lie on the fitted grid."""
        check_is_fitted(self)
        return values_on(
            X, self._layout, type(self).__name__, allow_nan=self._allow_nan
        )

    def _functions(self, coordinates: Array) -> CurvesLike:
        """Return rows of orthonormal coordinates as an FDataGrid."""
        return self._layout.to_fdatagrid(coordinates / self._layout.root_weights)

    # Pickles hold no private class, so that those stay free to move and change.
    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__(), _state_format=_STATE_FORMAT)
        for key in ("_layout", "_history"):
            if key in state:
                state[key] = _plain(state[key])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if state.pop("_state_format") > _STATE_FORMAT:
            raise ValueError("This model was saved by a newer skfts. Upgrade skfts.")
        if "_layout" in state:
            state["_layout"] = Layout(**state["_layout"])
        if history := state.get("_history"):
            timeline = history["timeline"] and Timeline(**history["timeline"])
            state["_history"] = History(**history | {"timeline": timeline})
        super().__setstate__(state)


def _plain(value: Any) -> Any:
    if isinstance(value, Layout | History | Timeline):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value)}
    return value


class CurveTransformer(TransformerMixin, CurveEstimator):
    """A transformer whose row i depends on no later row.

    Subclasses supply `_fit` and `_transform` on values. The latter sees a whole
    series whose row 0 is `first` steps after the first fitted curve, and returns
    the wanted rows. They may override `_output_layout` to return other than curves.
    """

    _keeps_order = False  # Whether each value maps alone, and so a band to a band.
    _reads_past = True  # Or the time; if neither, rows need not be placed.

    def fit(self, X: CurvesLike, y: Any = None) -> Self:
        """Learn from a series of curves.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        curves, history = self._start_fit(X)
        self._fit(curves)
        self._history = history
        return self

    def transform(self, X: CurvesLike) -> CurvesLike:
        """Transform curves, using no row later than the one transformed.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            Curves on the fitted grid. They follow the fitted series, unless their
            time labels say otherwise or they begin with all of it.

        Returns
        -------
        FDataGrid, FDataBasis, DataFrame or array
            One row for each row of `X`. Curves come back in the kind of `X`.
        """
        curves = self._read(X)
        self._check_values(curves)
        series, rows, first = curves.values, np.arange(len(curves)), 0
        if self._reads_past:
            series, known, rows, first = self._history.place(curves)
            # A transformer cannot forecast, so the last curve stands in across a gap.
            series = series[np.maximum.accumulate(np.arange(len(known)) * known)]
        values = self._transform(series, rows, first)
        return Curves(values, self._output_layout(curves.layout), curves.labels).like(X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of the output.

        Parameters
        ----------
        input_features : array-like of str, optional
            Names of the input columns; by default those seen in `fit`.

        Returns
        -------
        ndarray of str
            The names.
        """
        check_is_fitted(self)
        seen = getattr(self, "feature_names_in_", None)
        if input_features is None:
            input_features = seen
        elif seen is not None and list(input_features) != list(seen):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if input_features is None:
            input_features = [f"x{i}" for i in range(self.n_features_in_)]
        if len(input_features) != self.n_features_in_:
            raise ValueError(
                "input_features should have length equal to the number of features "
                f"({self.n_features_in_}), got {len(input_features)}."
            )
        return np.array(self._output_names(list(input_features)), dtype=object)

    def _fit(self, curves: Curves) -> None:
        raise NotImplementedError

    def _transform(self, series: Array, rows: Array, first: int) -> Array:
        raise NotImplementedError

    def _check_values(self, curves: Curves) -> None:
        """Refuse values outside the domain of the transform."""

    def _output_layout(self, layout: Layout) -> Layout:
        return layout

    def _output_names(self, input_names: list[str]) -> list[str]:
        return input_names


class InvertibleTransformer(CurveTransformer):
    """A transformer with an inverse, which may depend on the time of each row."""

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
        output = self._output_layout(self._layout)
        curves = values_on(X, output, type(self).__name__, allow_nan=self._allow_nan)
        values = self._inverse(curves.values, self._inverse_positions(curves))
        layout = curves.layout if output is self._layout else self._layout
        return Curves(values, layout, curves.labels).like(X)

    def _inverse_positions(self, curves: Curves) -> Array:
        """Place transformed curves in time, for an inverse that depends on it."""
        return np.arange(len(curves))

    def _inverse(self, values: Array, positions: Array) -> Array:
        raise NotImplementedError
