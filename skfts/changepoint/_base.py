"""What every change-point estimator reports."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.estimator.tags import CurveTags
from .._core.estimator.transformer import TransformsCurves
from .._core.utils.checks import (
    check_choice,
    check_int,
    check_length,
    check_real,
    is_auto,
)
from .._core.utils.resources import check_memory
from .._core.utils.typing import Array
from ._intervals import plausible_rows
from ._knots import knots_of
from ._search import Search
from ._terms import Terms, no_terms, periods_of

_PATH = 2.0 ** np.arange(-2, 6.5, 0.5)


class BaseSegmenter(TransformsCurves):
    """Validates the search's settings, and records its result."""

    _counts_steps = False
    _withstands_spikes = True
    solver: Any
    min_size: Any
    penalty: Any
    n_changes: Any = None
    _profiles: Any

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def confidence_intervals(self, confidence_level: float = 0.95) -> Array:
        """Return the first and the last row at which each change plausibly lies.

        The intervals allow for serial dependence, and need not be symmetric. They take
        the number of changes as known.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The chance that an interval holds its change.

        Returns
        -------
        ndarray of int, of shape (n_changes, 2)
            Rows as in `change_points_`. Both ends are included.
        """
        check_is_fitted(self)
        level = check_real(confidence_level, "confidence_level", 0, 1, strict=True)
        first, last = self._plausible_rows(level).T
        # A change just before a kept row may as well lie in the gap before it.
        return np.column_stack([self._kept[first - 1] + 1, self._kept[last]])

    def _plausible_rows(self, level: float) -> Array:
        if self._profiles is None:
            raise ValueError("This model was stored without intervals. Fit it again.")
        ends = [plausible_rows(profile, level) for profile in self._profiles]
        return np.array(ends, dtype=int).reshape(-1, 2)

    def _checked_search(self, n_rows: int) -> Search:
        check_choice(self.solver, "solver", "auto", "exact", "binary")
        min_size = check_int(self.min_size, "min_size")
        check_length(n_rows, min_size, f"min_size={min_size}", "lower min_size")
        if self.solver == "exact":
            check_memory(n_rows**2, f"solver='exact' on {n_rows} rows", "Use 'auto'")
        if self.n_changes is None:
            return Search(self.solver, min_size)
        if not is_auto(self.penalty):
            raise ValueError("Give either a penalty or n_changes, but not both.")
        return Search(
            self.solver, min_size, check_int(self.n_changes, "n_changes", 0, "None")
        )

    def _record(
        self, n_rows: int, labels: pd.Index | None, kept: Array, points: list[int]
    ) -> None:
        """Store points that count only the rows that were `kept`."""
        self._kept = kept
        self.change_points_ = kept[points]
        self.labels_ = self._segments(np.arange(n_rows))
        times = np.arange(n_rows) if labels is None else labels
        self.change_times_ = np.asarray(times[self.change_points_])

    def _record_penalty(self, penalty: float) -> None:
        self.penalty_ = float(penalty)
        self.path_penalties_ = self.penalty_ * _PATH

    def _record_terms(self, terms: Terms, kept: Array) -> None:
        self._terms = terms
        self.periods_ = periods_of(terms)
        self.trend_ = "trend" in terms["blocks"]
        self.bends_ = kept[knots_of(terms["blocks"])]

    def _migrate(self, stored_format: int) -> None:
        if stored_format < 5:
            self._kept, self._profiles = np.arange(self._n_fitted), None
            self._terms = no_terms()
        if stored_format < 8:
            self._record_terms(self._terms, self._kept)

    def _segments(self, positions: Array) -> Array:
        return np.searchsorted(self.change_points_, positions, side="right")
