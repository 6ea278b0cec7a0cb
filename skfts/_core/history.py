"""The series that an estimator has seen, and where new curves lie beside it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .curves import Curves
from .timeline import Timeline
from .typing import Array

_MAX_BRIDGED_VALUES = 50_000_000


class Placement(NamedTuple):
    """New curves joined to what came before them.

    `series` ends with the last new curve, and its row 0 is `first` steps after the
    first fitted curve. `rows` says where the new curves are. Rows that are not
    `known` were never observed; those in a new gap hold NaN.
    """

    series: Array
    known: Array
    rows: Array
    first: int


@dataclass(frozen=True, eq=False)
class History:
    """The `n_fitted` curves given to `fit`, then those given to `update`."""

    values: Array
    known: Array
    n_fitted: int
    timeline: Timeline | None

    @classmethod
    def of(cls, curves: Curves) -> "History":
        """Start a history from the curves given to `fit`."""
        timeline = Timeline.read(curves.labels)
        return cls(curves.values, np.ones(len(curves), bool), len(curves), timeline)

    def __len__(self) -> int:
        return len(self.values)

    def positions(self, curves: Curves, between: bool = False) -> Array:
        """Decide where curves lie in time, in steps from the first fitted curve.

        This is the only place that decides it. Labels do if both sides have them.
        Otherwise the curves follow the history, unless they begin with all of the
        fitted series.
        """
        ours, theirs = self.timeline, Timeline.read(curves.labels)
        if ours is not None and theirs is not None:
            # pandas' default index restarts at 0 in every new frame, so it dates
            # a curve only where the first rows bear it out.
            if theirs.form == "row":
                dated = ours.form == "row" and _same(curves.values[:1], self.values[:1])
            else:
                dated = ours.form != "row" or theirs.clock == ours.clock
            if dated:
                return ours.positions(theirs, between)
        n = self.n_fitted
        restarts = len(curves) >= n and _same(curves.values[:n], self.values[:n])
        return np.arange(len(curves)) + (0 if restarts else len(self))

    def place(self, curves: Curves) -> Placement:
        """Join curves to the part of the history that precedes them."""
        positions = self.positions(curves)
        first = min(int(positions[0]), 0)
        rows = positions - first
        length, width = int(rows[-1]) + 1, self.values.shape[1]
        n_absent = length - len(self) - len(curves)
        if n_absent * width > _MAX_BRIDGED_VALUES:
            raise ValueError(
                f"The time labels of X leave a gap of {n_absent} steps beside the "
                "fitted series, too long to bridge. Check the labels, or refit."
            )
        series, known = np.full((length, width), np.nan), np.zeros(length, bool)
        shared = max(min(len(self), length + first), 0)
        series[-first : shared - first] = self.values[:shared]
        known[-first : shared - first] = self.known[:shared]
        series[rows], known[rows] = curves.values, True
        return Placement(series, known, rows, first)

    def check_extends(self, curves: Curves, placed: Placement) -> None:
        """Refuse an update that would rewrite what was observed."""
        if placed.first < 0:
            raise ValueError("X starts before the fitted series. Refit on all of it.")
        old = placed.rows[placed.rows < len(self)]
        for i, row in enumerate(old):
            if not self.known[row] or not _same(curves.values[i], self.values[row]):
                raise ValueError(
                    f"Row {i} of X lies within the history but differs from it. "
                    "update only appends: pass the new curves, or refit."
                )

    def extended(self, curves: Curves, placed: Placement) -> "History":
        """Return the history once the placed curves, gaps filled, are appended."""
        n_new = len(placed.series) - len(self)
        if n_new <= 0:
            return self
        ours, theirs = self.timeline, Timeline.read(curves.labels)
        timeline = None if ours is None else ours.extended(n_new)
        if ours and theirs and theirs.form != "row" and theirs.clock == ours.clock:
            ticks = np.concatenate([ours.ticks, theirs.ticks[placed.rows >= len(self)]])
            if len(ticks) == len(placed.series):
                timeline = replace(ours, ticks=ticks)
        return History(placed.series, placed.known, self.n_fitted, timeline)

    def next_labels(self, steps: int) -> pd.Index | None:
        """Return the labels of the next curves, if the calendar is regular."""
        timeline = None if self.timeline is None else self.timeline.extended(steps)
        return None if timeline is None else timeline.labels(slice(len(self), None))


def _same(new: Array, old: Array) -> bool:
    """Compare to single-precision rounding."""
    scale = np.abs(old).max(initial=0.0, where=~np.isnan(old))
    return np.allclose(new, old, rtol=2e-7, atol=1e-9 * scale, equal_nan=True)
