"""Find the columns of numbers that are no series: codes, flags and row numbers.

A header alone is weak evidence, as "index" may be a price, and so are the numbers
alone, as a meter may be idle. Where the evidence is weak, there is a warning.
"""

from collections import Counter

import numpy as np
import pandas as pd

from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._columns import Column, listed
from ._headers import (
    says_code,
    says_name,
    says_pandas_row,
    says_place,
    says_quality,
    says_quantity,
    says_row,
    says_time,
    time_part,
)
from ._points import family
from ._time_columns import combined, holds_days
from ._times import Times, unix_times

_MOST_FLAGS = 12  # Different values of a flag.
_MOST_CODES = 3  # Of one series, whose meter may have been replaced.
_MANY_ROWS = 48  # Of one series, in which a measured number would have changed.
_NEARLY_ALL = 0.9  # Of the rows: another column may keep another clock.


def find_bookkeeping(
    columns: list[Column],
    times: Times,
    series: pd.Categorical | None,
    keeps_covariates: bool,
) -> tuple[list[Column], list[Column]]:
    """Return the columns that say nothing new, and the others that are no series.

    Flags, places and the calendar stay for a model that `keeps_covariates`.
    """
    owners = np.zeros(len(times.labels), np.int8) if series is None else series.codes
    headers = [column.name for column in columns]
    kin = Counter(map(family, set(headers)))
    idle, telling, doubtful = [], [], []
    for column in columns:
        kind = family(column.name)
        is_one_of_many = kind is not None and kin[kind] > 1  # meter_1, meter_2
        if column.kind != "number":
            continue
        if _counts_rows(column) or _is_another_time(column, times.labels):
            idle.append(column)
        elif is_one_of_many:
            continue
        elif _is_code(column, owners):
            idle.append(column)
        elif keeps_covariates:
            continue
        elif _restates_calendar(column, times.labels) or _is_place(column, owners):
            idle.append(column)
        elif _is_flag(column, headers) or _may_be_code(column, owners):
            telling.append(column)
        elif _never_changes(column, owners, _MANY_ROWS):
            doubtful.append(column)
    others = (
        [c for c in columns if c not in (*idle, *telling, *doubtful)]
        if doubtful
        else []
    )
    if any(column.kind == "number" for column in others):
        warn(
            f"The column(s) {listed(doubtful)} never change, so they may be codes. To "
            "leave them out, name the others (--value)."
        )
    return idle, telling


def _is_whole(numbers: Array) -> bool:
    return bool((np.floor(numbers) == numbers).all())


def _counts_rows(column: Column) -> bool:
    if not says_row(column.name):
        return False
    numbers = column.as_numbers()
    if not _is_whole(numbers) or numbers.min() < 0:
        return False
    steps = np.diff(numbers)
    if (steps > 0).all() or (steps < 0).all():
        return True
    if says_pandas_row(column.name) and numbers.min() <= 1 and len(numbers) > 2:
        return bool(column.place < 2 or column.name)
    is_shuffled = (np.diff(np.sort(numbers)) == 1).all()
    return bool(is_shuffled or np.mean(np.abs(steps) == 1) > _NEARLY_ALL)


def _is_another_time(column: Column, times: pd.Index) -> bool:
    if not says_time(column.name) or column.is_constant:
        return False
    unix = unix_times(column.as_numbers())
    if unix is None or not isinstance(times, pd.DatetimeIndex):
        return holds_days(column)
    return bool(np.abs(unix.labels - times).max() < pd.Timedelta(days=32))


def _is_steady(column: Column, owners: Array, most: int = 1) -> bool:
    """Tell whether the series have at `most` so many values each, on average."""
    numbers = column.as_numbers()
    if len(pd.unique(numbers[owners == owners[0]][:100])) > most:
        return False  # As for most columns, at little cost.
    codes = pd.factorize(numbers, use_na_sentinel=False)[0]
    return bool(combined(owners, codes).max() < most * (int(owners.max()) + 1))


def _is_code(column: Column, owners: Array) -> bool:
    """Tell a steady whole number that is headed as a name."""
    name = column.name
    is_sure = says_code(name) or says_row(name)
    is_named = (says_name(name) or name.endswith("ID")) and not says_quantity(name)
    if not (is_sure or is_named):
        return False
    numbers = column.as_numbers()
    is_idle = not (is_sure or numbers.any())  # "Meter" and "GRID" may measure.
    return _is_whole(numbers) and not is_idle and _is_steady(column, owners)


def _is_place(column: Column, owners: Array) -> bool:
    return says_place(column.name) and _is_steady(column, owners)


def _may_be_code(column: Column, owners: Array) -> bool:
    """Tell a code that has changed, or a steady number of too many digits."""
    if says_code(column.name):
        return _is_steady(column, owners, _MOST_CODES)
    has_many_digits = len(column.text(0).rstrip("0")) >= 7
    return has_many_digits and _never_changes(column, owners, 3)


def _never_changes(column: Column, owners: Array, n_rows: int) -> bool:
    """Tell a whole number, not 0, that each series keeps for at least so many rows."""
    is_long = len(owners) >= n_rows * (int(owners.max()) + 1)
    if not (is_long and _is_steady(column, owners)):
        return False
    return _is_whole(column.as_numbers()) and bool(column.as_numbers().any())


def _is_flag(column: Column, headers: list[str]) -> bool:
    if not says_quality(column.name, headers):
        return False
    numbers = pd.unique(column.as_numbers())
    numbers = numbers[~np.isnan(numbers)]
    return len(numbers) <= _MOST_FLAGS and _is_whole(numbers)


def _restates_calendar(column: Column, times: pd.Index) -> bool:
    """Tell a month or an hour that the stamps give too, counted from any start."""
    part = time_part(column.name)
    if part in (None, "point") or not isinstance(times, pd.DatetimeIndex):
        return False
    numbers = column.as_numbers()
    if not _is_whole(numbers):
        return False
    if part == "year" and ((numbers >= 1800) & (numbers <= 2200)).all():
        return True  # Also the years from which a typical one was put together.
    if part == "period":
        stamped = pd.factorize(times - times.normalize(), sort=True)[0]
    elif part == "week":
        stamped = times.isocalendar().week.to_numpy(int)
    else:
        stamped = getattr(times, str(part).replace(" ", "_")).to_numpy()
    offsets = pd.Series(numbers - stamped)
    if part in ("hour", "period", "day of week"):
        offsets %= stamped.max() + 1
    return bool(offsets.value_counts(normalize=True).max() > _NEARLY_ALL)
