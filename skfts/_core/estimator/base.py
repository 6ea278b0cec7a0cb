"""What every estimator of curves shares: validation, and the memory of its series."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..data.curves import is_irregular, values_on
from ..data.holidays import warn_if_uncovered
from ..data.irregular import onto_grid
from ..data.known import first_absent
from ..data.layout import Layout
from ..data.placement import Placement, find_positions, place
from ..data.roles import read_more, read_series
from ..data.series import Series
from ..data.traits import Traits
from ..features.absences import with_absent_rows
from ..features.context import Context
from ..features.logs import in_logs, warn_of_false_zeros
from ..features.outliers import may_hold_outliers, plain_outliers
from ..features.strays import warn_of_strays
from ..features.units import warn_if_unlike
from ..stats.period import LONGEST_PERIOD
from ..storage.estimator import StoredEstimator
from ..utils.checks import int_or_auto
from ..utils.threads import sized_threads
from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .callers import gap_of_split

# So a revision of the last 20 curves resumes from a checkpoint.
CHECKPOINT_ROWS, N_CHECKPOINTS = 10, 3


class CurveEstimator(StoredEstimator):
    """An estimator that remembers the layout and the history of its series."""

    _allow_nan = False
    _needs_order = True  # Whether the fit reads rows as a sequence.
    _counts_steps = True  # Whether an absent row would put later ones out of step.
    _takes_covariates = False  # By a `target`, and perhaps `past_only`.
    _pools_series = False  # In their given units, by its own formula.
    _withstands_spikes = False  # By a robust loss, or since it looks for them.
    _layout: Layout
    _history: Series  # The `_n_fitted` curves given to `fit`, then those of `update`.
    _n_fitted: int
    _state: dict[str, Any] | None = None  # What `_advance` has made of its "n_rows".
    _checkpoints: tuple[
        tuple[int, dict[str, Any]], ...
    ] = ()  # Earlier rows and states.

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
        series = self._start_fit(X)
        self._check_y(series, y)
        self._fit_series(series)
        return self._finish_fit(series)

    def _fit_series(self, series: Series) -> None:
        raise NotImplementedError

    def _check_y(self, series: Series, y: Any) -> None:
        """Warn of a `y` that the user may expect to be learnt."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = self._allow_nan
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_history")

    @property
    def _traits(self) -> Traits:
        if not self._takes_covariates:
            return Traits(pools_series=self._pools_series)
        roles: Any = {
            name: getattr(self, name, None) for name in ("target", "past_only")
        }
        return Traits(reads_covariates=True, **roles)

    def _start_fit(self, X: CurvesLike) -> Series:
        """Parse the series. The fit counts once `_finish_fit` has stored it."""
        series = self._parse(X)
        if not self._needs_order:
            series = replace(series, stamps=None)
        counts_steps = self._counts_steps and not self._traits.spread_loss
        if counts_steps and not isinstance(X, Series):
            series = with_absent_rows(series, self._allow_nan)
        series = series.in_time()
        if series.context is None:
            series = replace(series, context=Context(series, [*named_holidays(self)]))
        self._fit_context = series.context
        self._is_outermost = not isinstance(X, Series)
        is_week = self._is_outermost and str(getattr(self, "period", None)) == "7"
        if is_week and series.timeline is not None:
            series.timeline.warn_if_week_is_shorter()
        if self._pools_series:
            warn_if_unlike(series, type(self).__name__)
        for stale in ("_history", "_state", "_checkpoints", "feature_names_in_"):
            self.__dict__.pop(stale, None)
        self._layout = series.layout
        # Through __dict__, since a Pipeline reads these two from its first step.
        roles = None if isinstance(X, Series) else series.roles
        n_columns = roles["n_columns"] if roles else series.layout.n_values
        self.__dict__["n_features_in_"] = n_columns
        if not roles and (headers := series.layout.text_headers):
            self.__dict__["feature_names_in_"] = np.array(headers, dtype=object)
        return series

    def _finish_fit(self, series: Series) -> Self:
        self._history, self._n_fitted = series.as_history(), len(series)
        if self._is_outermost:
            self._warn_of_spikes(self._history, 0)
            self._warn_of_outside(self._history, 0)
        del self._fit_context, self._is_outermost
        return self

    def _warn_of_spikes(self, series: Series, start: int) -> None:
        """Warn of wild values from a row on, which the model takes as they are."""
        if self._traits.log_floors is not None and self._outliers(series) is None:
            warn_of_false_zeros(series[start:], self._traits.log_floors)
            series = in_logs(series, self._traits.log_floors)
        if self._withstands_spikes or not may_hold_outliers(series, start):
            return
        if not self._traits.learns or self._outliers(series) is not None:
            return
        remedy = "AutoForecaster or CurveImputer(spikes=True) would leave them out"
        if self._traits.spread_loss:  # Returns have a heavy tail on both sides.
            series = replace(series, values=np.abs(series.values), context=None)
            remedy = "put NaN in place of any that is an error"
        is_wild = plain_outliers(series, named_holidays(self), start)
        if is_wild.any():
            warn(
                f"{is_wild.sum()} value(s) look wild, the first at "
                f"{series[start:].locate(is_wild)}. This model takes them as they are; "
                f"{remedy}."
            )

    def _warn_of_absent(self, placed: Placement) -> None:
        """Name a covariate that is read at these rows, and has no value."""
        n_fitted = self._n_fitted - int(placed.series.positions[0])
        if self._traits.reads_covariates and (
            absent := first_absent(*placed, n_fitted)
        ):
            warn(f"{absent}. In such gaps its latest curve stands in.")

    def _warn_of_outside(self, series: Series, start: int) -> None:
        """Warn of covariates and holidays that cannot be right, from a row on."""
        if series.covariates is not None and self._traits.reads_covariates:
            warn_of_strays(series, self._n_fitted, start)
        warn_if_uncovered(named_holidays(self), series[start:])

    def _keep_state(self, state: dict[str, Any], series: Series) -> None:
        """Store what `_advance` has made of a series, and at times as a checkpoint."""
        kept = [pair for pair in self._checkpoints if pair[0] <= series.n_settled]
        if len(series) % CHECKPOINT_ROWS == 0 and series.n_settled < len(series):
            kept = [*kept, (len(series), state)][-N_CHECKPOINTS:]
        self._state, self._checkpoints = state, tuple(kept)

    def _states_up_to(self, series: Series, row: int) -> Iterator[dict[str, Any]]:
        """Yield the states that hold in a series and end by a row, the latest first."""
        for state in (self._state, *(own for _, own in self._checkpoints[::-1])):
            if state is not None and state["n_rows"] <= min(row, series.n_settled):
                yield state

    def _outliers(self, series: Series) -> Array | None:
        return None

    def _fitted_series(self) -> Series:
        return self._history[: self._n_fitted]

    def _seen_series(self) -> Series:
        return self._history

    def _period(self, given: Any, longest: int = LONGEST_PERIOD) -> int:
        """Read a `period` during the fit. "auto" is that of the training window."""
        return int_or_auto(given, "period") or self._fit_context.period(longest)

    def _parse(self, X: CurvesLike) -> Series:
        return read_series(X, self._traits, self._allow_nan)

    def _read(self, X: CurvesLike) -> Series:
        """Parse curves that must lie on the fitted grid."""
        check_is_fitted(self)
        name = type(self).__name__
        if not isinstance(X, Series):
            X = self._on_fitted_grid(X)
        if self._splits_input and not isinstance(X, Series):
            X = read_more(X, self._history, self._allow_nan)
        return values_on(X, self._layout, name, allow_nan=self._allow_nan)

    def _on_fitted_grid(self, X: CurvesLike) -> CurvesLike:
        grid = self._traits.grid
        is_read = grid is not None and is_irregular(X)
        return onto_grid(X, self._layout.grid[0] if is_read else grid)

    @property
    def _splits_input(self) -> bool:
        """Whether new input holds covariates, or the target by name."""
        if self._history.roles is None:
            return False
        return self._traits.target is not None or self._traits.reads_covariates

    def _positions(
        self, new: Series, history: Series, needs_labels: bool = False
    ) -> Array:
        new = new.in_time() if self._counts_steps else new
        positions = find_positions(
            history, self._n_fitted, new, self._counts_steps, needs_labels
        )
        follows = self._counts_steps and positions[0] == len(history)
        if follows and (gap := gap_of_split()):
            warn(
                f"The splitter leaves a gap of {gap} curve(s), but without time labels "
                "the test curves are taken to follow at once, so cycles are out of "
                "phase. Give a DataFrame, or an FDataGrid with times as sample_names."
            )
        return positions

    def _place(self, new: Series) -> Placement:
        """Join curves to the history, with NaN in any gap between them."""
        new = new.in_time()
        return place(self._history, new, self._positions(new, self._history))

    def _functions(self, coordinates: Array) -> CurvesLike:
        """Return rows of orthonormal coordinates as an FDataGrid."""
        return self._layout.to_fdatagrid(coordinates / self._layout.root_weights)


def named_holidays(part: Any) -> Iterator[Any]:
    """Yield the `holidays` of a model, and of every model within it."""
    if isinstance(part, BaseEstimator):
        own = {k: v for k, v in vars(part).items() if "_" not in (k[0], k[-1])}
        if own.get("holidays") is not None:
            yield own.pop("holidays")
        part = own
    if isinstance(part, dict | list | tuple):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from named_holidays(inner)
