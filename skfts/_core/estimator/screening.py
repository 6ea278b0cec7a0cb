"""What the estimators that leave out spikes share, so that all judge them alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..data.placement import n_shared_rows
from ..data.series import Series
from ..features.causes import Causes, fit_causes
from ..features.cycles import period_of
from ..features.outliers import find_outliers
from ..utils.typing import Array
from .base import CurveEstimator, fitted_series
from .tags import parameter_values


@dataclass(frozen=True, eq=False)
class Screen:
    """What may explain an odd value, and the flat `indices` of those in `n_rows`."""

    causes: Causes
    n_rows: int
    indices: Array


class ShowsSpikes(CurveEstimator):
    """Shows the user the `_outliers` of the history."""

    @property
    def spikes_(self) -> Any:
        """True for each value of the fit and the updates that is left out.

        It is a DataFrame like the curves if those were a frame, and else an array.
        """
        check_is_fitted(self)
        history, flags = self._history, self._outliers(self._history)
        flags = np.zeros(history.values.shape, bool) if flags is None else flags
        if history.layout.kind == "frame":
            return history.layout.as_pandas().wrap(flags, history.labels)
        return history.layout.as_array(flags)


class Screening(ShowsSpikes):
    """Finds the outliers of the fit and of each update once, and keeps their places."""

    _screen: Screen | None = None

    def _outliers(self, series: Series) -> Array | None:
        if (screen := self._screen) is None:
            return None
        flags = np.zeros(series.values.shape, bool)
        flags.flat[screen.indices[screen.indices < flags.size]] = True
        start = min(n_shared_rows(self._history, series), screen.n_rows)
        flags[start:] = find_outliers(screen.causes, series, fitted_series(self), start)
        return flags

    def _update(self, series: Series, n_back: int = 0) -> None:
        if self._screen is not None:
            indices = np.flatnonzero(np.asarray(self._outliers(series)))
            self._screen = Screen(self._screen.causes, len(series), indices)
        super()._update(series, n_back)


def fit_screen(model: Any, series: Series, n_jobs: int | None = 1) -> Screen:
    """Find the outliers of a fit."""
    causes = causes_for(model, series)
    flags = find_outliers(causes, series, series, 0, n_jobs)
    return Screen(causes, len(series), np.flatnonzero(flags))


def causes_for(model: Any, series: Series) -> Causes:
    """Learn what explains an odd curve, with the holidays that the model names."""
    return fit_causes(series, parameter_values(model, "holidays"), period_of(series))


def screened(model: Any, series: Series) -> Series:
    """Put NaN in place of the values that a model leaves out."""
    return series.without(model._outliers(series))
