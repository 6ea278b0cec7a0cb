"""Join what is known of the rows to come to the history."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..utils.typing import Array, CurvesLike
from ..utils.warn import warn
from .covariates import SHARED, covariate_title, descriptions, overdue, owners
from .days import row_days, weekdays
from .fleets import counted
from .members import changes_of, with_series_of
from .placement import Placement, place
from .scenarios import read_scenarios
from .series import Series

PASS_KNOWN = "Pass the covariates"  # The commands have other advice from here on.
_RECENT = 7


@dataclass(frozen=True, eq=False)
class Future:
    """The history with rows to come, of which `rows` are asked for.

    Forecasts start at `origin`, after any new curves that are seen whole. `seen` has
    the later rows, with NaN for the points that are not known. Any `scenarios` have the
    covariates of the new rows, of which `series` has the mean.
    """

    series: Series
    rows: Array
    origin: int
    seen: Array
    scenarios: Array | None = None

    @property
    def is_partly_seen(self) -> bool:
        """Whether any point after the origin is known."""
        return not np.isnan(self.seen).all()

    @property
    def n_begun(self) -> int:
        """The number of rows from the origin to the last with a seen point."""
        return int(np.flatnonzero(~np.isnan(self.seen).all(axis=1)).max(initial=-1)) + 1

    def wrap(self, values: Array) -> CurvesLike:
        """Return values of the `rows` in the user's container."""
        layout, labels = self.series.layout, self.series[self.rows].labels
        if labels is None and layout.kind == "frame":
            labels = pd.RangeIndex(1, len(values) + 1, name="step")
        return layout.wrap(values.copy(), labels)

    def each(self) -> list["Future"]:
        """Return the future under each scenario."""
        if self.scenarios is None:
            return [self]
        copies = map(self.series.under, self.scenarios)
        return [replace(self, series=series, scenarios=None) for series in copies]

    def scenarios_from(self, row: int) -> Array:
        """Return the covariates of each scenario, from any row on."""
        each = (future.series.covariates for future in self.each())
        tails = [series.values[row:] for series in each if series is not None]
        return np.array(tails)

    def parts_after_seen(self) -> bool:
        """Tell whether the scenarios agree for as long as the target is seen."""
        assert self.scenarios is not None
        n_open = len(self.seen) - self.n_begun
        begun = self.scenarios[:, : max(self.scenarios.shape[1] - n_open, 0)]
        return all(
            np.array_equal(scenario, begun[0], equal_nan=True) for scenario in begun
        )

    def with_seen(self) -> Series:
        """Return the series with every known point in place."""
        if not self.is_partly_seen:
            return self.series
        values = np.vstack([self.series.values[: self.origin], self.seen])
        observed = self.series.observed.copy()
        observed[self.origin :] = ~np.isnan(self.seen).all(axis=1)
        return replace(self.series, values=values, observed=observed)

    @classmethod
    def of(cls, series: Series, rows: Array, n_past: int) -> "Future":
        """Part a series, whose rows after the first `n_past` hold what is known."""
        is_whole = ~np.isnan(series.values[n_past:]).any(axis=1)
        origin = n_past + int(np.logical_and.accumulate(is_whole).sum())
        values, observed = series.values, series.observed.copy()
        observed[n_past:origin], observed[origin:] = True, False
        if not np.isnan(values[origin:]).all():
            values = values.copy()
            values[origin:] = np.nan
        past = replace(series, values=values, observed=observed)
        return cls(past, rows, origin, series.values[origin:])


def rows_to_come(
    history: Series,
    known: CurvesLike,
    steps: int,
    reads_covariates: bool,
    is_of_volatility: bool,
) -> Future:
    """Add the next rows. A model that reads covariates needs theirs."""
    n = len(history)
    (series, rows), scenarios = place_known(history, known, steps)
    if is_of_volatility and not np.isnan(series.values[n:]).all():
        warn("known holds returns. A forecast of volatility does not use them.")
        series = series.with_values(history.values)
    if not np.isnan(series.values[rows]).any():
        warn(
            "known holds every value of the target, so they come back as they are. Put "
            "NaN where they are to be forecast."
        )
    if reads_covariates:
        if absent := first_absent(series, rows, len(history)):
            raise ValueError(
                f"{absent}. {PASS_KNOWN} of all {steps} curve(s) to come as "
                "known, continue them with covariate_scenarios, or name those that are "
                "not known in advance as past_only."
            )
        _warn_if_thin(series, rows)
    future = Future.of(series, rows, history.n_until_last_observed)
    return replace(future, scenarios=scenarios)


def place_known(
    history: Series, known: CurvesLike, steps: int
) -> tuple[Placement, Array | None]:
    """Add the next rows from any `known`, and return any scenarios of the new rows."""
    if known is None:
        n = len(history)
        return Placement(history.through(n + steps), n + np.arange(steps)), None
    changes = changes_of(known, history) if history.roles is None else None
    if changes is not None and len(changes[1]) < history.layout.n_series:
        if changes[0]:
            warn(
                f"{counted(changes[0])} of known are new, and left out until an update."
            )
        known = with_series_of(known, history)
    mean, scenarios = read_scenarios(known, history)
    placed, sources = _with_known(history, mean, steps)
    if scenarios is not None:
        scenarios = np.where(sources[:, None] < 0, np.nan, scenarios[:, sources])
    return placed, scenarios


def _with_known(history: Series, known: Series, steps: int) -> tuple[Placement, Array]:
    """Add the next rows, with the dates and values that `known` has for them.

    Also return the row of `known` that each new one came from, or -1.
    """
    known, n = known.in_time(), len(history)
    ours, theirs = history.timeline, known.timeline
    if ours is None or theirs is None or "row" in (ours.form, theirs.form):
        positions = n + np.arange(len(known))
    else:
        positions = ours.positions(theirs)
    # A series that leaves out its holidays may leave out those to come as well.
    rows = positions[positions >= n][:steps]
    n_skipped = np.diff(rows, prepend=n - 1) - 1
    if len(rows) < steps or n_skipped.max() > _longest_holiday(history):
        rows = n + np.arange(steps)
    is_wanted = np.isin(positions, rows)
    if not is_wanted.any():
        raise ValueError(
            f"known runs from {known.time_name(0)} to {known.time_name(-1)}, but the "
            f"forecast starts at {history.through(n + 1).time_name(n)}."
        )
    joined = place(history, known[is_wanted], positions[is_wanted]).series
    sources = np.full(rows[-1] + 1 - n, -1)
    sources[positions[is_wanted] - n] = np.flatnonzero(is_wanted)
    return Placement(joined.through(int(rows[-1]) + 1), rows), sources


def _longest_holiday(history: Series) -> int:
    """Return 0, unless the series has left out rows and does not have weekends."""
    days = row_days(history)
    has_days_off = days is not None and len(set(weekdays(days))) < 7
    edges = np.flatnonzero(np.diff(history.observed, prepend=True, append=True))
    return int(np.diff(edges)[::2].max(initial=0)) if has_days_off else 0


def first_absent(series: Series, rows: Array, n_fitted: int) -> str | None:
    """Name the first covariate that is due at one of these rows and has no value."""
    if series.covariates is None:
        return None
    described = descriptions(series.covariates)
    is_ahead = [not description["past_only"] for description in described]
    absent = overdue(series.covariates, n_fitted)[rows] & is_ahead
    names = np.array([description["label"] for description in described])
    for name in np.unique(names[absent.any(axis=0)]):  # One owner stops no other.
        absent[:, names == name] &= absent[:, names == name].all(axis=1, keepdims=True)
    if not absent.any():
        return None
    row, column = np.unravel_index(absent.argmax(), absent.shape)
    name, time = described[column]["name"], series.time_name(int(rows[row]))
    return f"Covariate {name!r} has no value for {time}"


def _warn_if_thin(series: Series, rows: Array) -> None:
    """Warn of a curve to come of which a covariate has under half its usual points."""
    if series.covariates is None:
        return
    described = descriptions(series.covariates)
    is_seen = np.isfinite(series.covariates.values)
    counts = is_seen.reshape(len(series), -1, len(described)).sum(axis=1)
    usual = np.median(counts[: rows[0]], axis=0)
    if (of_each := owners(series)) is not None:  # It is due for as long as its owner.
        latest: Any = series[: rows[0]][-_RECENT:].has_curve.any(axis=0)
        recent = counts[: rows[0]][-_RECENT:].max(axis=0) * latest[of_each]
        usual = np.where(of_each == SHARED, usual, recent)
    is_ahead = [not description["past_only"] for description in described]
    is_thin = (counts[rows] < usual / 2) & is_ahead
    if is_thin.any():
        row, i = np.unravel_index(is_thin.argmax(), is_thin.shape)
        warn(
            f"{covariate_title(described[i])} has {counts[rows[row], i]} of its "
            f"usual {usual[i]:.0f} values for {series.time_name(int(rows[row]))}. The "
            "rest are filled in."
        )
