"""The design matrix: named groups of terms, for any rows of a series."""

import numpy as np

from ..data.covariates import owners
from ..data.series import Series
from ..utils.typing import Array, Columns
from .calendar_terms import Calendar, calendar_columns
from .covariate_terms import (
    Recent,
    Scaling,
    alike,
    first_row_read,
    recent,
    spline_columns,
    standardised,
)


class Design:
    """The terms that all series of a panel share, from `first_origin` on.

    A row's terms hold only what is known at its origin. Any `scenarios` replace the
    covariates of the last rows. Each is like a copy of the series, whose rows `in_each`
    numbers. Where series have covariates of their own, each of them is such a copy.
    """

    def __init__(
        self,
        calendar: Calendar,
        scalings: list[Scaling],
        series: Series,
        first_origin: int = 0,
        scenarios: Array | None = None,
    ) -> None:
        self._first = first_row_read(series, first_origin, calendar["period"])
        series = series[self._first :]
        self._calendar, self._n_rows = calendar_columns(calendar, series), len(series)
        copies = [series] if scenarios is None else list(map(series.under, scenarios))
        each = [standardised(scalings, copy) for copy in copies]
        self._scalings, self._n_copies = scalings, len(copies)
        self._covariates = [np.array(by_copy) for by_copy in zip(*each, strict=True)]
        if owners(series) is not None:
            assert scenarios is None
            self._n_copies, groups = series.layout.n_series, alike(scalings)
            self._scalings = [scalings[group[0]] for group in groups]
            stacks = (np.array([each[0][i] for i in group]) for group in groups)
            self._covariates = [
                np.broadcast_to(stack, (self._n_copies, *stack.shape[1:]))
                for stack in stacks
            ]

    def in_each(self, rows: Array) -> Array:
        """Return the numbers of some rows in the first scenario, then in the next."""
        return (rows + self._n_rows * np.arange(self._n_copies)[:, None]).ravel()

    def in_copies(self, copies: Array, rows: Array) -> Array:
        """Return the numbers of some rows, each in its own copy if it has one."""
        return rows + self._n_rows * (copies % self._n_copies)

    def real(self, rows: Array) -> Array:
        """Undo `in_each`."""
        return self._first + (rows - self._first) % self._n_rows

    def calendar(self, rows: Array) -> dict[str, Columns]:
        """Return the groups "cycle", "holidays" and "year"."""
        rows = self.real(rows) - self._first
        return {
            group: {name: column[rows] for name, column in columns.items()}
            for group, columns in self._calendar.items()
        }

    def covariates(self, rows: Array, origins: Array) -> list[Recent]:
        """Return the latest curves of each covariate."""
        copies, in_copy = np.divmod(rows - self._first, self._n_rows)
        since = in_copy - (rows - origins)
        return recent(self._scalings, self._covariates, copies, in_copy, since)

    def lagged(self, rows: Array, depth: int) -> list[Array]:
        """Return holidays and covariates known in advance, by lag from 0 and row."""
        copies, in_copy = np.divmod(rows - self._first, self._n_rows)
        wanted = np.maximum(in_copy - np.arange(depth + 1)[:, None], 0)
        pairs = zip(self._scalings, self._covariates, strict=True)
        ahead = [x[copies, wanted] for scaling, x in pairs if not scaling["past_only"]]
        flags = self._calendar["holidays"].get("holiday")
        return ahead if flags is None else [*ahead, flags[wanted]]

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
