"""What the estimators that leave out spikes share, so that all judge them alike."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..data.holidays import check_holidays
from ..data.series import Series
from ..features.causes import Causes, fit_causes
from ..features.context import with_context
from ..features.logs import in_logs, warn_of_false_zeros
from ..features.outliers import WINDOW, find_outliers
from ..utils.checks import check_choice
from ..utils.typing import Array
from .base import CurveEstimator, named_holidays


class Screening(CurveEstimator):
    """Finds the outliers of the fit and of each update once, and keeps their places."""

    spikes: Any
    _causes: Causes
    _floors: Array | None = None  # Of a model that works in logs, and so judges those.
    _spike_places: dict[str, Any] | None  # Flat "indices" within the first "n_rows".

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

    def _fit_screen(self, series: Series, is_wanted: bool = True) -> Series:
        """Return the series with its `outliers` flagged, and still in place."""
        scaled, self._spike_places = with_context(self._scaled(series)), None
        is_wanted &= check_choice(self.spikes, "spikes", True, False)
        outer = with_context(series).context.holidays
        named = [series.holidays, *outer, *named_holidays(self)]
        holidays = [check_holidays(own, series) for own in named if own is not None]
        self._causes = fit_causes(series, holidays, scaled.context.period())
        if not is_wanted:
            return replace(series, outliers=None)
        flags = self._find(series, series, 0, getattr(self, "n_jobs", 1))
        self._spike_places = {"n_rows": len(series), "indices": np.flatnonzero(flags)}
        return replace(series, outliers=flags)

    def _warn_of_spikes(self, series: Series, start: int) -> None:
        # Otherwise it has left them out, or was told to keep them.
        if self._traits.spread_loss:
            super()._warn_of_spikes(series, start)
        elif not self.spikes:
            warn_of_false_zeros(series[start:], self._floors)

    def _outliers(self, series: Series) -> Array | None:
        if self._spike_places is None:
            return None
        flags, known = np.zeros(series.values.shape, bool), self._spike_places
        flags.flat[known["indices"][known["indices"] < flags.size]] = True
        start = min(series.n_settled, known["n_rows"])
        flags[start:] = self._find(series, self._fitted_series(), start)
        return flags

    def _find(
        self, series: Series, fitted: Series, start: int, n_jobs: int | None = 1
    ) -> Array:
        scaled, first = self._scaled(series), self._scaled(fitted[:WINDOW])
        flags = find_outliers(self._causes, scaled, first, start, n_jobs)
        if self._floors is None:
            return flags
        has_no_log = np.isnan(scaled.values[start:]) & ~np.isnan(series.values[start:])
        return flags | has_no_log

    def _scaled(self, series: Series) -> Series:
        """Take any logs, in which a negative value is an outlier, or else an error."""
        if self._floors is not None and self.spikes:
            series = replace(series, outliers=series.values < 0)
            series = replace(without_outliers(series), outliers=None)
        return in_logs(series, self._floors)

    def _advance_screen(self, series: Series) -> Series:
        """Keep the places of new outliers, and return the series with them flagged."""
        flags = Screening._outliers(self, series)
        if flags is not None:
            self._spike_places = {
                "n_rows": len(series),
                "indices": np.flatnonzero(flags),
            }
        return replace(series, outliers=flags)


def without_outliers(series: Series) -> Series:
    """Put NaN in place of the flagged values."""
    if series.outliers is None or not series.outliers.any():
        return series
    values = np.where(series.outliers, np.nan, series.values)
    return replace(series, values=values, context=None)
