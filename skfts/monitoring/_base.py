"""What the monitor and the outlier detector share: an expected curve for each row."""

from typing import Any

import numpy as np

from .._core.data.holidays import check_holidays, warn_if_uncovered
from .._core.data.series import Series
from .._core.estimator.base import CurveEstimator
from .._core.estimator.tags import CurveTags, parameter_values
from .._core.features.covariate_terms import with_known_covariates
from .._core.utils.checks import check_length
from .._core.utils.typing import CurvesLike
from ..changepoint._levels import Levels, Settings, fit_levels
from ..changepoint._terms import periods_of

_FEWEST_ROWS = 10


def count_seen(series: Series, purpose: str) -> int:
    """Count the rows that are not empty, and refuse too few."""
    n_seen = int((~np.isnan(series.values).all(axis=1)).sum())
    check_length(n_seen, _FEWEST_ROWS, purpose)
    return n_seen


class ExpectingEstimator(CurveEstimator):
    """Fits seasons, holidays and covariates as the change-point detector does."""

    _counts_steps = False
    _withstands_spikes = True
    period: Any
    target: Any
    holidays: Any

    def __sklearn_tags__(self) -> CurveTags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.reads_covariates = True
        return tags

    def _fit_levels(self, series: Series, **settings: Any) -> Levels:
        holidays = check_holidays(self.holidays, series)
        all_settings = Settings(
            period=self.period, holidays=holidays, standardize=True, **settings
        )
        found = fit_levels(series, all_settings)
        self._terms, self._clock = found.terms, found.clock
        self.periods_ = periods_of(found.terms)
        return found

    def _read(self, X: CurvesLike) -> Series:
        new = super()._read(X)
        warn_if_uncovered(parameter_values(self, "holidays"), new)
        return with_known_covariates(self._terms["scalings"], new)
