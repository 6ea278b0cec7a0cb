"""The forecaster of the usual curve of each date."""

from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from .._core.data.days import row_days
from .._core.data.series import Series
from .._core.estimator.base import fitted_series
from .._core.features.climate import (
    day_numbers,
    departures,
    departures_ahead,
    fit_climate,
    has_years,
    is_unseen,
    usual_curves,
)
from .._core.utils.checks import check_length
from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ..compose._apart import FitsApart
from ..compose._groups import Groupwise

_FEW_DAYS = 14


class ClimatologyForecaster(FitsApart):
    """The usual curve of each date, at a level that suits the lead.

    It is meant for weeks to a year ahead, where today's weather is forgotten. Each
    point has a robust regression on the time of year, the cycle, holidays and splines
    of the covariates. A yearly season needs dated rows, and counts as far as it stands
    out from a random walk, which takes well over a year. To this it adds a fading mean
    of the departures, whose memory is learnt for each lead.

    Parameters
    ----------
    period : int or "auto", default="auto"
        Curves per cycle; 1 for none. "auto" looks for one, and takes the week of
        dated days.
    target : str, int or list, optional
        The series of a panel to forecast, by name or position. The others are
        covariates, known in advance. By default each series is forecast.
    past_only : str, int or list, optional
        The covariates that are not known in advance. They are not read.
    holidays : str, list, dict or DataFrame, optional
        A code such as "US" or "AU-VIC", a list of codes and dates, a dict of name to
        dates, or a table with `ds` and `holiday`. Each name has an effect of its own.
    horizon : int, default=1
        How many steps ahead `predict` and `score` look.

    Attributes
    ----------
    period_ : int
        The period in use.

    Examples
    --------
    >>> from skfts import ClimatologyForecaster
    >>> from skfts.datasets import make_demand
    >>> load = make_demand(730, random_state=0)["load"]
    >>> ClimatologyForecaster(holidays="US").fit(load).forecast(365).shape
    (365, 24)
    """

    def __init__(
        self,
        period: int | str = "auto",
        *,
        target: Any = None,
        past_only: Any = None,
        holidays: Any = None,
        horizon: int = 1,
    ) -> None:
        self.period = period
        self.target = target
        self.past_only = past_only
        self.holidays = holidays
        self.horizon = horizon

    def _fit_panel(self, series: Series) -> None:
        check_length(len(series), 2, "a regression")
        if (is_empty := np.isnan(series.panel).all(axis=(0, 1))).any():
            name = series.layout.series_names[is_empty.argmax()]
            raise ValueError(f"Series {name!r} is all NaN.")
        self._climate = fit_climate(series, self.period, self.holidays)
        self.period_ = self._climate["calendar"]["period"]

    def _forecast_panel(self, series: Series, origins: Array, steps: int) -> Array:
        series = series.through(int(origins.max()) + steps)
        if series.scenarios is not None:  # The design repeats the origin for each.
            origins = origins[:1]
        if len(origins) == 1:
            _warn_if_unseen(
                fitted_series(self), series[origins[0] : origins[0] + steps]
            )
        rows, at = np.unique(origins[:, None] + np.arange(steps), return_inverse=True)
        usual = usual_curves(self._climate, series, rows, series.scenarios)
        by_scenario = usual.reshape(-1, len(rows), usual.shape[1])
        usual = by_scenario[:, at.ravel()].reshape(-1, steps, usual.shape[1])
        past = departures(self._climate, series[: max(int(origins.max()), 1)])
        return usual + departures_ahead(
            self._climate, past, origins, np.arange(steps) + 1
        )

    def _migrate(self, stored_format: int) -> None:
        if stored := self.__dict__.pop("_groups", None):
            groups = [(g["numbers"], FrozenEstimator(g["model"])) for g in stored]
            self._apart = Groupwise(groups).fit(self._history)


def _warn_if_unseen(fitted: Series, ahead: Series) -> None:
    """Warn of a time of year that a series lacks, though it spans years."""
    if not has_years(fitted) or row_days(ahead) is None:
        return
    has_values = np.asarray(~np.isnan(fitted.panel).all(axis=1))
    for name, is_seen in zip(fitted.layout.series_names, has_values.T, strict=True):
        is_new = is_unseen(day_numbers(ahead), day_numbers(fitted)[is_seen])
        if is_new.sum() > _FEW_DAYS:
            owner = f"Series {name!r}" if has_values.shape[1] > 1 else "The series"
            warn(
                f"{owner} has no value at this time of any year: {is_new.sum()} days "
                f"from {ahead.time_name(int(is_new.argmax()))}. Their forecast bridges "
                "the gap, and may be far off."
            )
            return
