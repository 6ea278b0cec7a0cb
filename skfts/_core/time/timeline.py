"""The time of every row: continuing it, and counting the steps to other times."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..utils.typing import Array
from ..utils.warn import warn
from .calendars import DateCalendar, NumberCalendar, in_zone
from .labels import check_increasing, parse_labels

_DATED = ("datetime", "date", "date text")
_MOST_SKIPS = 0.1  # Labels that skip more often keep to some calendar of their own.
_MOST_SKIPS_OF_DAYS = 1 / 3  # Since their days off are allowed for.


@dataclass(frozen=True, eq=False)
class Timeline:
    """Time labels, held as a plain array.

    `form` is how the user wrote them: "row" (pandas' default index), "number",
    "number text", "period", "datetime", "date" or "date text". `detail` is the time
    zone, the frequency of periods or the format of the text. `step` is the distance
    between rows, where an index states it or a longer timeline showed it.
    """

    ticks: Array
    form: str
    detail: Any = None
    name: Any = None
    step: Any = None

    @classmethod
    def read(cls, labels: pd.Index | None) -> "Timeline | None":
        """Read increasing labels; those that are names rather than times give None."""
        parsed = None if labels is None else parse_labels(labels)
        if labels is None or parsed is None:
            return None
        ticks, form, detail = parsed
        check_increasing(labels, ticks)
        step = 1 if form in ("row", "period") else getattr(labels, "freq", None)
        return cls(ticks, form, detail, labels.name, step)

    def __getitem__(self, rows: slice | Array) -> "Timeline":
        is_run = isinstance(rows, slice) and rows.step in (None, 1)
        step = self.calendar.step if is_run and self.calendar else None
        return replace(self, ticks=self.ticks[rows], step=step)

    @property
    def zone(self) -> Any:
        """The time zone, or None."""
        return self.detail if self.form == "datetime" else None

    @property
    def clock(self) -> str:
        """What the ticks count; only timelines on one clock can be compared."""
        if self.form in _DATED:
            return "dates" if self.zone is None else "dates with a time zone"
        return f"periods of {self.detail}" if self.form == "period" else "numbers"

    @cached_property
    def calendar(self) -> DateCalendar | NumberCalendar | None:
        """The rule that leads from each label to the next, if there is one."""
        if self.form in _DATED:
            return DateCalendar.find(self.ticks, self.zone, self.step)
        return NumberCalendar.find(self.ticks, self.step)

    def spanning(self, start: int, stop: int) -> "Timeline | None":
        """Return rows `start` to `stop`, which pass our ends only on a calendar."""
        inside = self[max(start, 0) : max(stop, 0)]
        n_before, n_after = max(-start, 0), max(stop - len(self.ticks), 0)
        if not n_before and not n_after:
            return inside
        if self.calendar is None:
            return None
        parts = [inside.ticks]
        if n_before:
            parts.insert(0, self.calendar.walk(self.ticks[0], n_before, -1)[::-1])
        if n_after:
            parts.append(self.calendar.walk(self.ticks[-1], n_after, 1))
        ticks = np.concatenate(parts).astype(self.ticks.dtype)
        return replace(inside, ticks=ticks[: stop - start])

    def completed(self, most_rows: float) -> "tuple[Timeline, Array] | None":
        """Insert the labels that a calendar has between ours, and say where ours lie.

        None if they are regular, if no calendar fits, or if it would be too long.
        """
        ticks, gaps = self.ticks, np.diff(self.ticks)
        is_regular = (gaps == 1).all() if self.form == "period" else self.calendar
        if len(ticks) < 3 or is_regular:
            return None
        if (ticks[-1] - ticks[0]) / gaps.min() > 2 * most_rows:
            return None
        calendar: DateCalendar | NumberCalendar = NumberCalendar(gaps.min())
        share = _MOST_SKIPS
        if self.form in _DATED:
            calendar = DateCalendar.behind(ticks, self.zone)
            if np.median(gaps / np.timedelta64(1, "D")).round(1) == 1:
                share = _MOST_SKIPS_OF_DAYS
        steps = calendar.count(ticks[0], ticks[1:], 1)
        if steps is None or steps[-1] >= most_rows:
            return None
        rows = np.append(0, steps)
        if (np.diff(rows) > 1).sum() > max(share * len(gaps), min(len(gaps) // 4, 2)):
            return None
        every = np.append(ticks[0], calendar.walk(ticks[0], rows[-1], 1))
        return replace(self, ticks=every.astype(ticks.dtype), step=calendar.step), rows

    def labels(self) -> pd.Index:
        """Return labels in the form in which the user wrote them."""
        labels: Any = self.ticks
        if self.form in _DATED:
            labels = in_zone(self.ticks, self.zone)
        if self.form == "period":
            labels = pd.PeriodIndex.from_ordinals(labels, freq=self.detail)
        elif self.form == "date":
            labels = labels.date
        elif self.form == "date text":
            labels = labels.strftime(self.detail)
        elif self.form == "number text":
            labels = [f"{tick:.15g}" for tick in labels]
        return pd.Index(labels, name=self.name)

    def wall_clock(self) -> Array | None:
        """Return the local time at which each row starts, if rows are dated."""
        if self.form == "period":
            return self.labels().to_timestamp().to_numpy()
        if self.form not in _DATED:
            return None
        if self.zone is None:
            return self.ticks
        return in_zone(self.ticks, self.zone).tz_localize(None).to_numpy()

    def positions(self, other: "Timeline", counts_steps: bool = True) -> Array:
        """Return the row of each label of `other`, counting from our first.

        Rows beyond either end follow our calendar, so they may skip. Without
        `counts_steps` only the order matters, and a label between two of ours takes
        the earlier row.
        """
        if self.clock != other.clock:
            raise ValueError(
                f"X is labelled by {other.clock}, but the fitted series by "
                f"{self.clock}. Use one kind of time label, or none."
            )
        ours, theirs = self.ticks, other.ticks
        if ours.dtype.kind == "f" or theirs.dtype.kind == "f":
            ours, theirs = ours.round(9), theirs.round(9)
        before, after = theirs < ours[0], theirs > ours[-1]
        rows = np.searchsorted(ours, theirs)
        between = ~before & ~after & (ours[np.minimum(rows, len(ours) - 1)] != theirs)
        rows -= between
        if between.any() and counts_steps:
            raise ValueError(
                f"The time label {other.labels()[between.argmax()]} falls between two "
                "labels of the fitted series. Use the same calendar for both."
            )
        if before.any():
            nearest_first = theirs[before][::-1]
            rows[before] = -self._steps_out(nearest_first, other, counts_steps)[::-1]
        if after.any():
            steps = self._steps_out(theirs[after], other, counts_steps)
            rows[after] = len(ours) - 1 + steps
        return rows

    @property
    def _weekmask(self) -> str | None:
        """The weekdays of a calendar of working days; None for any other."""
        step = getattr(self.calendar, "step", None)
        if not isinstance(step, pd.offsets.BusinessDay):
            return None
        return getattr(step, "weekmask", None) or "Mon Tue Wed Thu Fri"

    def days_off(self, other: "Timeline") -> Array:
        """Flag the labels of `other` on weekdays that our calendar lacks."""
        if self.clock != other.clock or self._weekmask is None:
            return np.zeros(len(other.ticks), bool)
        days = in_zone(other.ticks, self.zone).tz_localize(None)
        return ~np.is_busday(days.to_numpy().astype("datetime64[D]"), self._weekmask)

    def warn_if_week_is_shorter(self) -> None:
        """Warn that a period of 7 curves is no week, if some weekdays never occur."""
        if self._weekmask is not None:
            n_days = len(self._weekmask.split())
            warn(f"period=7 counts curves, but a week of this series has {n_days}.")

    def warn_if_skipping(self) -> None:
        """Warn of a few skips that stay, and shift every seasonal phase after them."""
        gaps = np.diff(self.ticks).astype(float)
        if len(gaps) == 0 or (self.form in _DATED and self.step is not None):
            return
        # Trading days skip a fifth of the time, and are consecutive all the same.
        skips = gaps > 1.5 * np.median(gaps)
        if 0 < skips.mean() <= 0.1:
            warn(
                f"The time labels skip ahead after {self.labels()[skips.argmax()]}, "
                "too far or too unevenly to fill in, so rows are taken as consecutive. "
                "Drop the rows before the gap, or insert rows of NaN."
            )

    def _steps_out(self, ticks: Array, other: "Timeline", counts_steps: bool) -> Array:
        """Count the steps from our nearer end to ticks beyond it, nearest first."""
        is_later = ticks[0] > self.ticks[0]
        end, sign = (self.ticks[-1], 1) if is_later else (self.ticks[0], -1)
        calendar = self.calendar
        if calendar is None and self.form in _DATED and other.step is not None:
            calendar = other.calendar
        steps = None if calendar is None else calendar.count(end, ticks, sign)
        if steps is not None:
            return steps
        if counts_steps and (is_off := self.days_off(other)).any():
            raise ValueError(
                f"X has a curve for {other.labels()[is_off.argmax()]}, but the fitted "
                "series never has that weekday. Drop it, or refit with it."
            )
        usual_gaps = [*np.diff(self.ticks), *np.diff(other.ticks)]
        if counts_steps and usual_gaps and abs(ticks[0] - end) > 1.1 * max(usual_gaps):
            warn(
                f"X leaves a gap {'after' if is_later else 'before'} the fitted "
                "series, but the labels keep to no calendar that could count its "
                "steps, so the rows are taken as consecutive. Include the rows "
                "between, or give the index a freq."
            )
        return np.arange(1, len(ticks) + 1)
