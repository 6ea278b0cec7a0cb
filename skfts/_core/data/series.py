"""The one series that estimators pass to one another."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..time.labels import brief_time
from ..time.timeline import Timeline
from ..utils.typing import Array, CurvesLike
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Series:
    """Curves, with all that is known of each row. It is never changed in place.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_values)
        The target, with NaN in its gaps and in rows that are still to come.
    layout : Layout
        Where the columns lie, and the user's container.
    stamps : pandas.Index, Timeline or None
        The labels as the user gave them, or as `in_time` read them.
    positions : ndarray of int
        How many steps each row lies after the first fitted curve.
    observed : ndarray of bool
        False for rows that the user never gave: future ones, those that bridge a
        gap, and those absent from the calendar. To a forecaster, empty ones too.
    covariates : Series or None
        Other series on the same rows, which pass beside the target.
    roles : dict or None
        If a target was picked from a panel: the "names" of all its series, the
        "targets", whether it "is_named", and its "n_columns".
    holidays : dict or None
        Those that a wrapper has named for the models within it.
    offsets : ndarray or None
        For irregular curves, how far from its grid point each value was read.
    ordinary_from : numpy.datetime64 or None
        For an explanation, the day from which models are to see no holiday.
    scenarios : ndarray of shape (n_scenarios, n_last_rows, n_covariate_values) or None
        Other values that the covariates of the last rows may take. A slice has none.
    """

    values: Array
    layout: Layout
    stamps: pd.Index | Timeline | None
    positions: Array
    observed: Array
    covariates: "Series | None" = None
    roles: dict[str, Any] | None = None
    holidays: Any = None
    offsets: Array | None = None
    ordinary_from: np.datetime64 | None = None
    scenarios: Array | None = None

    def __post_init__(self) -> None:
        for name in ("values", "positions", "observed"):
            # One that is frozen is kept, so that a pickle holds it once.
            if getattr(self, name).flags.writeable:
                frozen = getattr(self, name).view()
                frozen.flags.writeable = False
                object.__setattr__(self, name, frozen)

    @classmethod
    def of(
        cls, values: Array, layout: Layout, labels: pd.Index | None = None
    ) -> "Series":
        """Return consecutive observed rows."""
        n_rows = len(values)
        return cls(values, layout, labels, np.arange(n_rows), np.ones(n_rows, bool))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Array) -> "Series":
        is_head = isinstance(rows, slice) and not rows.start and not rows.step
        values = self.values[rows]
        if is_head and len(values) == len(self):
            return self
        return self.at(rows, values)

    def at(self, rows: slice | Array, values: Array) -> "Series":
        """Return other values, such as forecasts, at the times of some rows."""
        return Series(
            values,
            self.layout,
            None if self.stamps is None else self.stamps[rows],
            self.positions[rows],
            self.observed[rows],
            None if self.covariates is None else self.covariates[rows],
            self.roles,
            self.holidays,
            offsets=None if self.offsets is None else self.offsets[rows],
            ordinary_from=self.ordinary_from,
        )

    @property
    def coordinates(self) -> Array:
        """The rows in coordinates where the dot product is the L2 product."""
        return self.values * self.layout.root_weights

    @property
    def panel(self) -> Array:
        """The values in the shape (rows, points, series)."""
        n_points = self.layout.n_values // self.layout.n_series
        return self.values.reshape(len(self), n_points, self.layout.n_series)

    @property
    def has_curve(self) -> Array:
        """Flags, by row and series, where there is any value."""
        return np.asarray(~np.isnan(self.panel).all(axis=1))

    @property
    def some_series(self) -> Array:
        """The `panel`, thinned to a few dozen series."""
        return self.panel[..., :: self.layout.n_series // 50 + 1]

    @property
    def n_until_last_observed(self) -> int:
        """The number of rows up to the last one that was observed."""
        return int(np.flatnonzero(self.observed).max(initial=-1)) + 1

    @property
    def labels(self) -> pd.Index | None:
        """The label of each row, in the form that the user wrote."""
        if isinstance(self.stamps, Timeline):
            return self.stamps.labels()
        return self.stamps

    @property
    def timeline(self) -> Timeline | None:
        """The time of each row. Unsorted or repeated labels are refused."""
        if isinstance(self.stamps, Timeline):
            return self.stamps
        return None if self.stamps is None else Timeline.read(self.stamps)

    def in_time(self, counts_steps: bool = False) -> "Series":
        """Read the labels as times, and count positions from the first row.

        With `counts_steps`, skips in the user's labels are warned of.
        """
        timeline = self.timeline
        is_new = timeline is not self.stamps
        if counts_steps and is_new and timeline is not None:
            timeline.warn_if_skipping()
        positions = np.arange(len(self))
        if np.array_equal(positions, self.positions):
            positions = self.positions
        return replace(self, stamps=timeline, positions=positions)

    def without(self, flags: Array | None) -> "Series":
        """Put NaN in place of flagged values. The flags may end before the rows do."""
        if flags is None or not flags.any():
            return self
        values = self.values.copy()
        values[: len(flags)][flags] = np.nan
        return replace(self, values=values)

    def with_values(self, values: Array, layout: Layout | None = None) -> "Series":
        """Return other values at the same times; rows beyond them are NaN."""
        if len(values) < len(self):
            values = _padded(values, len(self) - len(values), np.nan)
        return replace(self, values=values, layout=layout or self.layout)

    def under(self, scenario: Array) -> "Series":
        """Return the series with other values of the covariates in its last rows."""
        assert self.covariates is not None
        values = np.vstack([self.covariates.values[: -len(scenario)], scenario])
        covariates = self.covariates.with_values(values)
        return replace(self, covariates=covariates, scenarios=None)

    def each_scenario(self) -> list[tuple[slice, "Series"]]:
        """Return the series under each scenario, with the origins that belong to it."""
        if self.scenarios is None:
            return [(slice(None), self)]
        each = enumerate(self.scenarios)
        return [(slice(i, i + 1), self.under(scenario)) for i, scenario in each]

    def through(self, n_rows: int) -> "Series":
        """Add future rows, dated if the calendar is regular, up to `n_rows` in all."""
        n_more = n_rows - len(self)
        if n_more <= 0:
            return self
        timeline = self.timeline
        return Series(
            _padded(self.values, n_more, np.nan),
            self.layout,
            None if timeline is None else timeline.spanning(0, n_rows),
            self.positions[0] + np.arange(n_rows),
            _padded(self.observed, n_more, False),
            None if self.covariates is None else self.covariates.through(n_rows),
            self.roles,
            self.holidays,
            offsets=None if self.offsets is None else _padded(self.offsets, n_more, 0),
            ordinary_from=self.ordinary_from,
        )

    def wrap(self) -> CurvesLike:
        """Return a copy of the curves in the user's container."""
        return self.layout.wrap(self.values.copy(), self.labels)

    def like(self, X: CurvesLike) -> CurvesLike:
        """Answer a call that was given `X`: a series stays a series."""
        return self if isinstance(X, Series) else self.wrap()

    def time_name(self, row: int) -> str:
        """Describe a row for an error message."""
        labels = self.labels
        if labels is None:
            return f"row {row}"
        return brief_time(labels[row])

    def locate(self, mask: Array) -> str:
        """Describe the first flagged entry for an error message."""
        row, column = np.unravel_index(mask.argmax(), mask.shape)
        labels = self.labels
        label = "" if labels is None else f" ({labels[row]})"
        number, point = self.positions[row], self.layout.point_name(int(column))
        if self.roles and self.roles["is_named"] and self.layout.n_series == 1:
            point += f" of {self.roles['targets'][0]!r}"
        return f"row {number - min(self.positions[0], 0)}{label}, {point}"


def _padded(rows: Array, count: int, filler: float) -> Array:
    more = np.full((count, *rows.shape[1:]), filler, rows.dtype)
    return np.concatenate([rows, more])
