"""Fold the stamps of a long file, by their own step or by that of an earlier file."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.utils.warn import warn
from ..preprocessing import fold_series
from ..preprocessing._fold import read_step, usual_step
from ._options import Options

_DAY, _HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
_UNITS = (("days", "1D"), ("h", "1h"), ("min", "1min"), ("s", "1s"))
_RUN = 6  # Evenly spaced readings that are more than a few corrections.


class Folding(NamedTuple):
    """The usual and the `finest` step of a long file, and how its stamps are meant."""

    step: pd.Timedelta
    closes: bool  # Whether they end their periods.
    finest: pd.Timedelta
    is_fine: bool  # Whether a day has several.
    is_regular: bool

    def as_habit(self) -> dict[str, Any]:
        """Return the fields as plain values."""
        return self._asdict() | {"step": self.step.value, "finest": self.finest.value}

    @classmethod
    def from_habit(cls, habit: dict[str, Any]) -> "Folding":
        """Undo `as_habit`."""
        return cls(**habit | {k: pd.Timedelta(habit[k]) for k in ("step", "finest")})


def check_step(stamps: pd.DatetimeIndex, usual: Folding, is_whole: bool) -> None:
    """Refuse other steps, as a value may be the total over its own."""
    gaps = np.unique(np.diff(np.unique(stamps)))
    if len(gaps) == 0:
        return
    ratio = usual_step(stamps) / usual.finest
    is_run = is_whole and len(gaps) == 1 and stamps.nunique() >= _RUN
    if ratio < 0.8 or (is_run and 1.25 < ratio <= 6):
        raise ValueError(
            f"The readings from {stamps.min()} are {spelt_step(usual_step(stamps))} "
            f"apart, but the earlier ones were {spelt_step(usual.finest)} apart. To "
            "put them on that grid, give --step, and --aggregate for finer ones."
        )


def folded(frame: pd.DataFrame, period: str, options: Options) -> pd.DataFrame:
    """Return a panel of the columns, or say which flag would mend a fault."""
    try:
        curves = fold_series(
            frame, period, step=options.step, aggregate=options.aggregate
        )
    except ValueError as error:
        words = ("period", "step", "aggregate", "timezone")
        flags = [f"--{word}" for word in words if word in str(error)]
        if "is repeated" in str(error):
            error = ValueError(f"{error} If it has several series, name their column.")
            flags.append("--series")
        raise ValueError(f"{error} ({', '.join(flags)})" if flags else error) from None
    if frame.shape[1] > 1:
        return curves
    return pd.concat({frame.columns[0]: curves}, axis=1, names=["series"])


def folded_as_usual(
    frame: pd.DataFrame, period: str, options: Options, usual: Folding
) -> pd.DataFrame:
    """Fold rows that may be too few to show their step, or to make up a point."""
    if options.step:
        curves = folded(frame, period, options)
        n_due = read_step(options.step) / usual.finest
        if not (options.aggregate and usual.is_regular and n_due >= 2):
            return curves
        counts = folded(frame.notna() * 1.0, period, replace(options, aggregate="sum"))
        is_short = (counts > 0) & (counts < 0.95 * n_due)
        if is_short.any(axis=None):
            row, column = np.argwhere(is_short)[0]
            warn(
                f"{is_short.sum().sum()} point(s) lack some of their readings and are "
                f"left out, the first of {curves.columns[column][0]!r} on "
                f"{curves.index[row]:%Y-%m-%d}. Give all the readings of a point in "
                "one file."
            )
        return curves.mask(is_short)
    # One more stamp keeps a lone 29 February or 53rd week from leaving no curve.
    if period == "Y":
        earlier = frame.index[:1].map(lambda time: time - 2 * usual.finest)
        is_lone = usual.finest <= 7 * _DAY and np.ptp(frame.index) < _DAY
        frame = pd.concat([frame[:0].reindex(earlier), frame]) if is_lone else frame
    clock, phase = pd.DatetimeIndex(frame.index).tz_localize(None), pd.Timedelta(0)
    if usual.finest <= _DAY:
        phases = (clock - clock.normalize()) % usual.finest
        if (is_off := phases != (phase := phases.value_counts().index[0])).any():
            raise ValueError(
                f"The timestamp {clock[is_off.argmax()]} is off the usual step of "
                f"{spelt_step(usual.finest)}. For the point before it, give --step."
            )
    return moved(folded(frame, period, replace(options, step=usual.finest)), phase)


def moved(curves: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Label points later, as by the ends of their periods, to keep their own stamps."""
    if not pd.Timedelta(0) < step < _DAY:
        return curves
    grid = curves.columns.levels[1]
    unit = (_HOUR if grid.name == "hour" else _DAY).total_seconds()
    points = np.round(grid * unit + step.total_seconds(), 3) / unit
    points = points.astype(int) if (points % 1 == 0).all() else points
    return curves.set_axis(curves.columns.set_levels(points, level=1), axis=1)


def spelt_step(step: pd.Timedelta) -> str:
    """Write a step as "day", "30 min" or "3 months"."""
    if step >= pd.Timedelta(days=28):
        months = round(step.days / 30.4)
        return "month" if months == 1 else f"{months} months"
    for name, unit in _UNITS:
        if step % pd.Timedelta(unit) == pd.Timedelta(0):
            count = step // pd.Timedelta(unit)
            return "day" if (count, name) == (1, "days") else f"{count} {name}"
    return str(step)
