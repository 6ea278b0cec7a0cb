"""Refuse a file that cannot continue the series of a stored model."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.data.days import is_yearly
from .._core.data.members import RECENT
from .._core.data.revisions import given_values
from .._core.data.series import Series
from .._core.time.labels import brief_time
from .._core.time.timeline import Timeline
from .._core.utils.warn import warn
from ..io._columns import listed

NOT_STORED = "Nothing was stored."
_IF_MEANT = f"{NOT_STORED} If the file is right, add --force."
_HALF_YEAR, _FEWEST_STEPS = 182, 3
_SUMMER = 60  # Minutes.
_NEAR = 14  # Days from an anniversary of the model's end.
_FACTOR, _FEWEST_VALUES, _MOST_CURVES = 10, 3, 1100


def check_names(usual: dict[str, Any], found: dict[str, Any], renames: bool) -> None:
    """Compare the habits of two files: their one variable, name and unit."""
    for header, word in usual.get("constants", {}).items():
        if found["constants"].get(header, word) != word:
            raise ValueError(
                f"The column {header!r} says {found['constants'][header]!r}, but the "
                f"model is of {word!r}. {_IF_MEANT}"
            )
    ours, theirs = usual.get("columns"), found["columns"]
    if renames or not ours or not ours["layout"] == theirs["layout"] == "long":
        return
    if not {*map(str.lower, ours["values"])} & {*map(str.lower, theirs["values"])}:
        raise ValueError(
            f"The model is of {listed(ours['values'])}, but the file has "
            f"{listed(theirs['values'])}. If that is the same, name it with --value."
        )


def offsets_after(usual: list[float], found: list[float], first: Any) -> list[float]:
    """Add a file's offsets from UTC to the earlier ones, if one clock can have all."""
    new = sorted({*found} - {*usual})
    if not new:
        return usual
    said = f"From {brief_time(first)} the file is {new[0] / 60:+g} h from UTC"
    advice = "To convert its times, name the zone of the model's clock (--timezone)."
    if not usual:
        warn(f"{said}, and its times are taken as written. {advice}")
    elif np.ptp([*usual, *new]) > max(np.ptp(usual), _SUMMER):
        raise ValueError(
            f"{said}, but the earlier ones were {usual[0] / 60:+g} h. {advice} "
            f"{_IF_MEANT}"
        )
    else:
        warn(f"{said}, which is taken for a change of the clocks. {advice}")
    return [*usual, *new] if usual else []


def days_after(history: Series, index: pd.Index) -> Any:
    """Count the days from the history's last curve to each label; None if undated."""
    ours, theirs = history.timeline, Timeline.read(index)
    if ours is None or theirs is None or ours.clock != theirs.clock:
        return None
    start, times = ours[-1:].wall_clock(), theirs.wall_clock()
    if start is not None and times is not None:
        return (times - start) / np.timedelta64(1, "D")
    return 365.25 * (theirs.ticks - ours.ticks[-1]) if is_yearly(history) else None


def check_times(history: Series, target: pd.DataFrame) -> None:
    """Refuse what looks like a mistyped year, ahead of the model or behind it."""
    index = target.index[target.notna().any(axis=1)]
    if len(index) == 0 or (days := days_after(history, index)) is None:
        return
    step = -days_after(history, history[-2:].labels)[0]  # type: ignore[arg-type]
    longest, end = max(_HALF_YEAR, _FEWEST_STEPS * step), history.time_name(-1)
    is_far = np.diff(np.maximum(days, 0), prepend=0) > longest
    if is_far.any():
        raise ValueError(
            f"The file jumps to {brief_time(index[is_far.argmax()])}, and the model "
            f"ends at {end}. Check the year. {_IF_MEANT}"
        )
    # Old values are corrections, unless they stand alone at just this time of year.
    old = days[days < 0]
    jumps = np.flatnonzero(np.diff(old, append=0) > longest)
    if len(jumps):
        years = old[: jumps[-1] + 1] / 365.25
        distances = np.abs(years - years.round()) * 365.25
        if distances.max() <= _NEAR + step and step < _HALF_YEAR:
            raise ValueError(
                f"The file has values for {brief_time(index[jumps[-1]])}, and the "
                f"model ends at {end}. Check the year. {_IF_MEANT}"
            )


def check_sizes(history: Series, target: pd.DataFrame, names: list[Any]) -> None:
    """Refuse values of another order of magnitude in most series, as in other units."""
    late = history[-_MOST_CURVES if history.layout.n_series < 100 else -RECENT :]
    stored = given_values(late).reshape(late.panel.shape)
    if target.columns.nlevels == 1:
        target = pd.concat({names[0]: target}, axis=1)
    given, faults, n_judged = set(target.columns.unique(0)), [], 0
    if not given & set(names) and len(names) > 1:
        raise ValueError(
            f"The file has none of the model's series, such as {listed(names, 3)}, but "
            f"{listed(sorted(given, key=str), 3)}. {_IF_MEANT}"
        )
    for number, name in list(enumerate(names))[:: len(names) // 100 + 1]:
        new = target[name].to_numpy(float) if name in given else np.empty((0, 0))
        usual, sizes = _sizes(stored[..., number]), _sizes(new)
        # Zeros and codes are for the rule on wild values.
        n_different = len(np.unique(new[~np.isnan(new)]))
        if n_different < _FEWEST_VALUES or not (len(usual) and len(sizes)):
            continue
        n_judged, size = n_judged + 1, np.median(sizes)
        if not usual.min() / _FACTOR <= size <= usual.max() * _FACTOR:
            first = target.index[~np.isnan(new).all(axis=1)][0]
            faults.append(
                f"From {brief_time(first)}, the values of {name!r} are about "
                f"{size:.4g}, where the model's are about {np.median(usual):.4g}."
            )
    if 2 * len(faults) > n_judged:
        raise ValueError(
            f"{faults[0]} Check the variable, unit and decimal mark. {_IF_MEANT}"
        )


def _sizes(curves: Any) -> Any:
    """Return the median size of each curve's values that are not zero."""
    sizes = np.where(curves == 0, np.nan, np.abs(curves))
    sizes = sizes[~np.isnan(sizes).all(axis=1)]
    return (
        np.ma.median(np.ma.masked_invalid(sizes), axis=1).data if len(sizes) else sizes
    )
