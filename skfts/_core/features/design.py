"""The design matrix: named groups of terms, for any rows of a series."""

from typing import Any

import numpy as np

from ..data.series import Series
from ..utils.typing import Array, Columns
from .calendar_terms import calendar_columns
from .covariate_terms import (
    Recent,
    Scaling,
    first_row_read,
    recent,
    spline_columns,
    standardised,
)


class Design:
    """The terms that all series of a panel share, from `first_origin` on.

    `calendar` is from `fit_calendar`, and `scalings` from `fit_scalings`. A row's terms
    hold only what is known at its origin.
    """

    def __init__(
        self,
        calendar: dict[str, Any],
        scalings: list[Scaling],
        series: Series,
        first_origin: int = 0,
    ) -> None:
        self._first = first_row_read(series, first_origin, calendar["period"])
        series = series[self._first :]
        self._calendar = calendar_columns(calendar, series)
        self._scalings, self._covariates = scalings, standardised(scalings, series)

    def calendar(self, rows: Array) -> dict[str, Columns]:
        """Return the groups "cycle", "holidays" and "year"."""
        rows = rows - self._first
        return {
            group: {name: column[rows] for name, column in columns.items()}
            for group, columns in self._calendar.items()
        }

    def covariates(self, rows: Array, origins: Array) -> list[Recent]:
        """Return the latest curves of each covariate."""
        first = self._first
        return recent(self._scalings, self._covariates, rows - first, origins - first)

    def columns(self, rows: Array, origins: Array) -> Columns:
        """Return every term of a linear model."""
        columns = {"intercept": np.ones((len(rows), 1))}
        for group in self.calendar(rows).values():
            columns |= group
        return with_covariates(columns, spline_columns(self.covariates(rows, origins)))


def by_point(columns: Columns, n_points: int) -> Array:
    """Stack columns in the shape (points, rows, features)."""
    n_rows = len(next(iter(columns.values())))
    stack = np.empty((n_points, len(columns), n_rows))
    for i, column in enumerate(columns.values()):
        stack[:, i] = column.T
    return stack.transpose(0, 2, 1)


def with_covariates(columns: Columns, covariates: Columns) -> Columns:
    """Join two sets, and rename any covariate that would hide another column."""
    return columns | {
        f"covariate {name}" if name in columns else name: values
        for name, values in covariates.items()
    }
