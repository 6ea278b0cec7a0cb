"""The time of each row as a number of steps, so that absent rows shift no season."""

from typing import TypedDict

import numpy as np

from .._core.data.series import Series
from .._core.stats.period import YEAR
from .._core.utils.typing import Array

_MONTH = YEAR / 12


class Clock(TypedDict):
    """How to read the labels of rows as steps."""

    kind: str | None  # "days", "numbers", or None without labels.
    origin: float
    step: float


def fit_clock(series: Series) -> Clock:
    """Find the usual distance between rows."""
    kind, ticks = _ticks(series)
    step = float(np.median(np.diff(ticks))) if len(ticks) > 1 else 1.0
    if step <= 0:
        kind, step = None, 1.0
    if kind == "days" and step > 27.5:
        step = _MONTH * round(step / _MONTH)
    return {"kind": kind, "origin": float(ticks[0]) if kind else 0.0, "step": step}


def read_clock(clock: Clock, series: Series, unlabelled: Array) -> Array:
    """Return the time of each row; `unlabelled` serves if its labels do not tell."""
    kind, ticks = _ticks(series)
    if kind is None or kind != clock["kind"]:
        return np.asarray(unlabelled, dtype=float)
    return (ticks - clock["origin"]) / clock["step"]


def fitted_times(clock: Clock, fitted: Series) -> Array:
    """Return the time of each row of the fit."""
    return read_clock(clock, fitted, np.arange(len(fitted)))


def times_at(clock: Clock, fitted: Series, positions: Array) -> Array:
    """Return the times of rows by their positions, with even steps beyond the fit."""
    times = fitted_times(clock, fitted)
    nearest = np.clip(positions, 0, len(times) - 1)
    return times[nearest] + (positions - nearest)


def steps_in(clock: Clock, n_days: float) -> float:
    """Return how many steps some days are; 0 if the rows have no dates."""
    return n_days / clock["step"] if clock["kind"] == "days" else 0.0


def _ticks(series: Series) -> tuple[str | None, Array]:
    timeline = series.timeline
    if timeline is None or timeline.form == "row":
        return None, np.arange(len(series), dtype=float)
    if (times := timeline.wall_clock()) is None:
        return "numbers", timeline.ticks.astype(float)
    return "days", (times - np.datetime64(0, "D")) / np.timedelta64(1, "D")
