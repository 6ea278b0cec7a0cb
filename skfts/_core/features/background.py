"""A few columns for what moves every day, which all the points of a curve share."""

import numpy as np

from ..data.days import row_days, weekdays
from ..data.series import Series
from ..utils.typing import Array
from .calendar_terms import Calendar, year_columns
from .covariate_terms import Scaling, bends, standardised

_N_PARTS = 8  # Of a covariate's curve.
_ROWS_PER_COLUMN = 5


def background_columns(
    calendar: Calendar, scalings: list[Scaling], series: Series, n_fitted: int
) -> Array:
    """Return an intercept, the cycle, the time of year, and the covariates in brief.

    The more rows are fitted, the more columns a covariate gets.
    """
    days, period = row_days(series), calendar["period"]
    columns = [np.ones(len(series))]
    if days is not None and (calendar["weekdays"] or calendar["holidays"] is not None):
        columns += [weekdays(days) == day for day in range(7)]
    if period not in (1, len(calendar["weekdays"])):
        columns += [series.positions % period == phase for phase in range(period)]
    if days is not None and calendar["has_year"]:
        columns += year_columns(days).values()
    affordable = n_fitted // (_ROWS_PER_COLUMN * max(len(scalings), 1))
    n_parts = int(np.clip(affordable // 8, 1, _N_PARTS))
    before = np.maximum(np.arange(len(series)) - 1, 0)
    for scaling, curves in zip(scalings, standardised(scalings, series), strict=True):
        shapes = [curves]
        if not scaling["is_flag"] and affordable >= 8:
            shapes += bends(curves).values()
        for shape in shapes:
            shape = shape[before] if scaling["past_only"] else shape
            parts = np.array_split(shape, min(n_parts, shape.shape[1]), axis=1)
            columns += [part.mean(axis=1) for part in parts]
            columns.append(shape[before].mean(axis=1))
    return np.column_stack(columns).astype(float)
