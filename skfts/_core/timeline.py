"""Time labels: reading them, continuing them and counting the steps between them."""

import datetime
import re
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .typing import Array

_DATE_FORMATS = {
    r"\d{4}-\d\d": "%Y-%m",
    r"\d{4}-\d\d-\d\d": "%Y-%m-%d",
    r"\d{4}-\d\d-\d\d \d\d:\d\d": "%Y-%m-%d %H:%M",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d": "%Y-%m-%dT%H:%M",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d": "%Y-%m-%d %H:%M:%S",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d": "%Y-%m-%dT%H:%M:%S",
}
_DATED = ("datetime", "date", "date text")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Increasing time labels, held as a plain array.

    `form` is how the user wrote them: "row" (pandas' default index), "number",
    "number text", "period", "datetime", "date" or "date text". `detail` is the time
    zone, the frequency of periods or the format of the text.
    """

    ticks: Array
    form: str
    detail: Any = None
    name: Any = None

    @classmethod
    def read(cls, labels: pd.Index | None) -> "Timeline | None":
        """Read row labels; those that are names rather than times give None."""
        parsed = None if labels is None else _parse(labels)
        if labels is None or parsed is None:
            return None
        if labels.hasnans:
            raise ValueError(
                f"The time label of row {labels.isna().argmax()} is missing. "
                "Label the row or drop it."
            )
        ticks = parsed[0]
        backwards = ticks[1:] <= ticks[:-1]
        if backwards.any():
            row = int(backwards.argmax()) + 1
            if ticks[row] in ticks[:row]:
                raise ValueError(
                    f"The time label {labels[row]} is repeated at row {row}. Keep one "
                    "curve for each time."
                )
            raise ValueError(
                f"Time labels are unsorted: row {row} ({labels[row]}) comes after "
                f"{labels[row - 1]}. Sort the curves, oldest first."
            )
        return cls(*parsed, labels.name)

    @property
    def clock(self) -> str:
        """What the ticks count; only timelines on one clock can be compared."""
        if self.form in _DATED:
            zoned = self.form == "datetime" and self.detail is not None
            return "dates with a time zone" if zoned else "dates"
        return f"periods of {self.detail}" if self.form == "period" else "numbers"

    @cached_property
    def step(self) -> Any:
        """The constant step between labels, or None where there is none."""
        if self.form in _DATED:
            return _date_step(self._dates(self.ticks))
        gaps = np.diff(self.ticks)
        if len(gaps) == 0:
            return 1 if self.form in ("row", "period") else None
        return gaps[0] if np.allclose(gaps, gaps[0], rtol=1e-6, atol=0) else None

    def extended(self, count: int) -> "Timeline | None":
        """Return the timeline with `count` more labels, if it is regular."""
        if count <= 0:
            return self
        if self.step is None:
            return None
        if self.form in _DATED:
            last = self._dates(self.ticks[-1:])[0]
            more = _ticks(pd.date_range(last, periods=count + 1, freq=self.step)[1:])
        else:
            more = self.ticks[-1] + self.step * np.arange(1, count + 1)
        ticks = np.concatenate([self.ticks, more.astype(self.ticks.dtype)])
        return replace(self, ticks=ticks)

    def labels(self, rows: slice = slice(None)) -> pd.Index:
        """Return labels in the form in which the user wrote them."""
        ticks = self.ticks[rows]
        labels: Any = self._dates(ticks) if self.form in _DATED else ticks
        if self.form == "period":
            labels = pd.PeriodIndex.from_ordinals(ticks, freq=self.detail)
        elif self.form == "date":
            labels = labels.date
        elif self.form == "date text":
            labels = labels.strftime(self.detail)
        elif self.form == "number text":
            labels = [f"{tick:.15g}" for tick in ticks]
        return pd.Index(labels, name=self.name)

    def positions(self, other: "Timeline", between: bool = False) -> Array:
        """Return the row of each label of `other`, counting from our first.

        Rows beyond either end follow our step, so they may skip. Where we have no
        step, or the labels are off it, they are taken as consecutive. With `between`,
        a label between two of ours takes the earlier row.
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
        unknown = ~before & ~after & (ours[np.minimum(rows, len(ours) - 1)] != theirs)
        rows -= unknown
        if unknown.any() and not between:
            raise ValueError(
                f"The time label {other.labels()[unknown.argmax()]} falls between two "
                "labels of the fitted series. Use the same calendar for both."
            )
        if before.any():
            rows[before] = -self._steps_out(0, theirs[before][::-1], -1)[::-1]
        if after.any():
            rows[after] = len(ours) - 1 + self._steps_out(-1, theirs[after], 1)
        return rows

    def warn_if_skipping(self) -> None:
        """Warn of a few absent rows, which shift every seasonal phase after them."""
        gaps = np.diff(self.ticks).astype(float)
        if len(gaps) == 0:
            return
        # Trading days skip a fifth of the time, and are consecutive all the same.
        skips = gaps > 1.5 * np.median(gaps)
        if 0 < skips.mean() <= 0.1:
            warnings.warn(
                f"The time labels skip ahead after {self.labels()[skips.argmax()]}, "
                "but rows are taken as consecutive. To keep the calendar, insert "
                "rows of NaN and fill them with skfts.preprocessing.CurveImputer.",
                stacklevel=2,
            )

    def _steps_out(self, end: int, ticks: Array, sign: int) -> Array:
        consecutive = np.arange(1, len(ticks) + 1)
        if self.step is None:
            return consecutive
        if self.form in _DATED:
            dates = self._dates(np.append(self.ticks[end], ticks))
            calendar = pd.date_range(dates[0], dates[-1], freq=sign * self.step)
            steps = calendar.get_indexer(dates[1:])
            return steps if (steps > 0).all() else consecutive
        exact = sign * (ticks - self.ticks[end]) / self.step
        steps = np.rint(exact).astype(int)
        on_step = np.allclose(exact, steps, rtol=0, atol=1e-3) and steps[0] > 0
        return steps if on_step else consecutive

    def _dates(self, ticks: Array) -> pd.DatetimeIndex:
        dates = pd.DatetimeIndex(ticks)
        if self.clock == "dates":
            return dates
        return dates.tz_localize("UTC").tz_convert(self.detail)


def _ticks(dates: pd.DatetimeIndex) -> Array:
    return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()


def _parse(labels: pd.Index) -> tuple[Array, str, Any] | None:
    if isinstance(labels, pd.RangeIndex) and (labels.start, labels.step) == (0, 1):
        return labels.to_numpy(), "row", None
    if isinstance(labels, pd.PeriodIndex):
        return labels.asi8, "period", labels.freqstr
    if isinstance(labels, pd.DatetimeIndex):
        return _ticks(labels), "datetime", labels.tz
    if labels.dtype.kind in "iu" and not labels.hasnans:
        return labels.to_numpy(dtype=np.int64), "number", None
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(dtype=float, na_value=np.nan), "number", None
    first = labels[0]
    try:
        if isinstance(first, datetime.date):
            dates = pd.DatetimeIndex(labels)
            form = "datetime" if isinstance(first, datetime.datetime) else "date"
            return _ticks(dates), form, dates.tz
        if isinstance(first, str):
            for pattern, style in _DATE_FORMATS.items():
                if re.fullmatch(pattern, first):
                    return (
                        _ticks(pd.to_datetime(labels, format=style)),
                        "date text",
                        style,
                    )
            if re.fullmatch(r"-?\d+(\.\d+)?", first):
                return pd.to_numeric(labels).to_numpy(), "number text", None
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The time labels start with {first!r}, but not all are like it: "
            f"{str(error).splitlines()[0]}"
        ) from error
    return None


def _date_step(dates: pd.DatetimeIndex) -> Any:
    if len(dates) < 2:
        return None
    with warnings.catch_warnings():
        # pandas announces a new return type; to_offset takes either.
        warnings.filterwarnings("ignore", "A future version of pandas")
        frequency = pd.infer_freq(dates) if len(dates) > 2 else None
    if frequency:
        return pd.tseries.frequencies.to_offset(frequency)
    months = np.diff(dates.year * 12 + dates.month)
    if months[0] > 0 and (months == months[0]).all():
        if dates.is_month_end.all():
            return pd.offsets.MonthEnd(int(months[0]))
        if (dates.day == dates.day[0]).all():
            return pd.DateOffset(months=int(months[0]))
    if len(dates) == 2:
        return pd.tseries.frequencies.to_offset(dates[1] - dates[0])
    return None
