"""What every estimator of curves shares: reading its input, and keeping its history."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..data.curves import as_curves, is_irregular, values_on
from ..data.irregular import onto_grid
from ..data.layout import Layout
from ..data.placement import Placement, find_positions, place
from ..data.roles import read_more, read_series
from ..data.series import Series
from ..features.absences import with_absent_rows
from ..storage.estimator import StoredEstimator
from ..utils.resources import sized_threads
from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .callers import gap_of_split
from .cautions import warn_of_training
from .tags import CurveTags, curve_tags, parameter_values, roles_of, tags_of


class CurveEstimator(StoredEstimator):
    """An estimator that remembers the layout and the history of its series.

    A wrapper hands its members a `Series`, which is already parsed and checked. So only
    the outermost model, which gets the user's own container, warns of the input.
    """

    _needs_order = True  # Whether the fit reads rows as a sequence.
    _counts_steps = True  # Whether an absent row would put later ones out of step.
    _withstands_spikes = False  # By a robust loss, or since it learns nothing.
    _layout: Layout
    _history: Series  # The `_n_fitted` curves given to `fit`, then those of `update`.
    _n_fitted: int

    @sized_threads
    def fit(self, X: CurvesLike, y: Any = None) -> Self:
        """Learn from a series of curves.

        Parameters
        ----------
        X : FDataGrid, FDataBasis, DataFrame or array
            The series, oldest first.
        y : None
            Ignored: what is learnt is `X` itself.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with fitting(self, read_training(self, X), X) as series:
            self._fit_series(series)
        return self

    def __sklearn_tags__(self) -> CurveTags:
        tags = curve_tags(self, super().__sklearn_tags__())
        tags.input_tags.three_d_array = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_history")

    def _fit_series(self, series: Series) -> None:
        """Learn from a series, which is already the history."""
        raise NotImplementedError

    def _update(self, series: Series, n_back: int = 0) -> None:
        """Take a series as the history, and move any state on over its new rows.

        The state must also serve forecasts from `n_back` rows before the end. An
        override binds new values to attributes, and writes into none of the old ones.
        """
        self._history = replace(series, holidays=self._history.holidays)

    def _outliers(self, series: Series) -> Array | None:
        """Flag the values that the model leaves out; None if it takes all as given."""
        return None

    def _read(self, X: CurvesLike) -> Series:
        """Parse curves that must lie on the fitted grid."""
        check_is_fitted(self)
        tags = tags_of(self)
        allow_nan = tags.input_tags.allow_nan
        if not isinstance(X, Series):
            X = on_fitted_grid(self, X)
            has_roles = self._history.roles is not None
            if has_roles and (
                tags.reads_covariates or parameter_values(self, "target")
            ):
                X = read_more(X, self._history, allow_nan)
        return values_on(X, self._layout, type(self).__name__, allow_nan=allow_nan)


def history_of(model: CurveEstimator) -> Series:
    """Return the curves of a model's fit, and those of every `update` since."""
    return model._history


def fitted_series(model: CurveEstimator) -> Series:
    """Return the curves that were given to `fit`."""
    return model._history[: model._n_fitted]


def read_input(model: CurveEstimator, X: CurvesLike) -> Series:
    """Parse curves for an unfitted model, and part any target from its covariates."""
    roles, allow_nan = roles_of(model), tags_of(model).input_tags.allow_nan
    if all(role is None for role in roles):
        return as_curves(X, allow_nan=allow_nan)
    return read_series(X, roles, allow_nan)


def read_training(model: CurveEstimator, X: CurvesLike) -> Series:
    """Parse the curves of a fit, with a row for each time of their calendar."""
    series, tags = read_input(model, X), tags_of(model)
    if series.stamps is None or not model._needs_order:
        return replace(series, stamps=None).in_time()
    counts_steps = model._counts_steps and not tags.forecasts_volatility
    if counts_steps and not isinstance(X, Series):
        series = with_absent_rows(series, tags.input_tags.allow_nan)
    return series.in_time()


@contextmanager
def fitting(model: CurveEstimator, series: Series, X: CurvesLike) -> Iterator[Series]:
    """Make a series, read from `X`, the history of a model. A failure leaves none."""
    attributes = model.__dict__  # A Pipeline has properties under two of these names.
    for stale in ("_state", "_snapshots", "feature_names_in_"):
        attributes.pop(stale, None)
    is_outermost = not isinstance(X, Series)
    if is_outermost and series.roles:
        attributes["n_features_in_"] = series.roles["n_columns"]
    else:
        attributes["n_features_in_"] = series.layout.n_values
        if headers := series.layout.text_headers:
            attributes["feature_names_in_"] = np.array(headers, dtype=object)
    model._layout, model._history, model._n_fitted = series.layout, series, len(series)
    try:
        yield series
        if is_outermost:
            warn_of_training(model, series)
    except BaseException:
        del model._history
        raise


def on_fitted_grid(model: CurveEstimator, X: CurvesLike) -> CurvesLike:
    """Move irregular curves onto the grid, for a model that takes them."""
    if (grid := roles_of(model).grid) is None:
        return X
    return onto_grid(X, model._layout.grid[0] if is_irregular(X) else grid)


def positions_of(
    model: CurveEstimator,
    new: Series,
    history: Series | None = None,
    needs_labels: bool = False,
) -> Array:
    """Return where curves lie beside a history, by default the model's own."""
    history = model._history if history is None else history
    new = new.in_time() if model._counts_steps else new
    positions = find_positions(
        history, model._n_fitted, new, model._counts_steps, needs_labels
    )
    follows = model._counts_steps and positions[0] == len(history)
    if follows and (gap := gap_of_split()):
        warn(
            f"The splitter leaves a gap of {gap} curve(s), but without time labels "
            "the test curves are taken to follow at once, so cycles are out of "
            "phase. Give a DataFrame, or an FDataGrid with times as sample_names."
        )
    return positions


def joined_to_history(model: CurveEstimator, new: Series) -> Placement:
    """Join curves to a model's history, with NaN in any gap between them."""
    new = new.in_time()
    return place(model._history, new, positions_of(model, new))
