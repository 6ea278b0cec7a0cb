"""What the calendar and the covariates say of a row, before it is called odd."""

from collections.abc import Iterable
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd

from ..data.covariates import SHARED, owners
from ..data.days import days_apart, row_days
from ..data.fleets import any_read
from ..data.holidays import Holidays, check_holidays, holiday_dates
from ..data.series import Series
from ..stats.linalg import ROUNDING, mean_where_seen, quantile_where_seen
from ..utils.resources import batches
from ..utils.typing import Array

_BEYOND_USUAL = 3.5  # Times the upper quartile of a covariate's distances.
_MOST_EXPLAINED = 0.25  # States that are more common, such as weekdays, are no events.
_MOST_EARLIER = 750


class Causes(TypedDict):
    """What may explain an odd row."""

    holidays: list[Holidays]  # All that any part of a model names.
    period: int
    usual: NotRequired[Array]  # The median curve of each covariate, if there are any.
    limits: NotRequired[Array]  # The distance from it beyond which a row is an event.


def fit_causes(series: Series, holidays: Iterable[Any], period: int) -> Causes:
    """Learn which states of the covariates are events, such as a closure or a sale."""
    calendars = (check_holidays(each, series) for each in (series.holidays, *holidays))
    causes: Causes = {"holidays": list(filter(None, calendars)), "period": period}
    if series.covariates is None:
        return causes
    panel = series.covariates.panel
    parts = batches(panel.shape[2], panel[..., 0].size)
    usual = np.hstack([quantile_where_seen(panel[..., part], 0.5) for part in parts])
    distances = _distances(panel, usual)
    limits = _BEYOND_USUAL * quantile_where_seen(distances, 0.75)
    limits += ROUNDING * np.fmax.reduce(np.abs(usual))
    is_event = distances > limits
    shares, of_each = is_event.mean(axis=0), owners(series)
    for owner in [SHARED] if of_each is None else np.unique(of_each):
        owned = slice(None) if of_each is None else of_each == owner
        is_rarer = shares[owned] <= shares[owned][:, None]
        with_rarer = (is_event[:, owned] @ is_rarer.T).mean(axis=0)
        limits[owned] = np.where(with_rarer > _MOST_EXPLAINED, np.inf, limits[owned])
    return causes | {"usual": usual, "limits": limits}


def causes_of(causes: Causes, columns: Array) -> Causes:
    """Return the causes of series that read only some of the covariates."""
    if "usual" not in causes:
        return causes
    usual, limits = causes["usual"][:, columns], causes["limits"][columns]
    return causes | {"usual": usual, "limits": limits}


def explained_rows(causes: Causes, series: Series) -> Array:
    """Flag, by row and series, the holidays and the events that a covariate marks."""
    is_explained = np.zeros((len(series), series.layout.n_series), bool)
    if series.covariates is not None and "usual" in causes:
        distances = _distances(series.covariates.panel, causes["usual"])
        is_explained |= any_read(series, distances > causes["limits"])
    if causes["holidays"] and len(series) and (days := row_days(series)) is not None:
        for holidays in causes["holidays"]:
            is_explained |= np.isin(days, holiday_dates(holidays, days))[:, None]
    return is_explained


def analogues(causes: Causes, series: Series, row: int) -> list[Array]:
    """Return groups of earlier rows that are like one, each in its own way.

    They lie a cycle or a year before it, on its day of the last two months, or where
    the covariates were nearest.
    """
    start = max(row - _MOST_EARLIER, 0)
    past, groups = series[start : row + 1], [np.array([row - causes["period"]])]
    if (days := row_days(past)) is not None and len(days) > 1:
        today, reach = pd.Timestamp(days[-1]), days_apart(days) / 2
        month = pd.offsets.MonthEnd if today.is_month_end else _months
        dates = [[today - pd.Timedelta(weeks=52)], [today - pd.DateOffset(years=1)]]
        for group in [*dates, [today - month(1), today - month(2)]]:
            apart = np.abs(days[:-1, None] - np.array(group, days.dtype)).astype(int)
            if (apart.min(axis=0) <= reach).all():
                groups.append(start + apart.argmin(axis=0))
    if past.covariates is not None and len(past) > 2 and owners(past) is None:
        panel = past.covariates.panel
        distances = _distances(panel[:-1], panel[-1])
        relative = distances / (mean_where_seen(distances) + 1e-300)
        groups.append(start + np.argsort(relative.sum(axis=1), kind="stable")[:2])
    return [group for group in groups if group.min() >= 0]


def _months(count: int) -> Any:
    return pd.DateOffset(months=count)


def _distances(panel: Array, curves: Array) -> Array:
    """Return the root mean square departure, by row and covariate."""
    squares = (
        (panel[..., part] - curves[:, part]) ** 2
        for part in batches(panel.shape[2], panel[..., 0].size)
    )
    return np.sqrt(
        np.hstack([mean_where_seen(square.swapaxes(0, 1)) for square in squares])
    )
