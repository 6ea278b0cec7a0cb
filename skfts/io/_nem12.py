"""Read NEM12, in which Australia's meters report, as a long table.

A record 200 opens a channel of a meter, each 300 holds a day of it, and a 400 gives
the quality of some of that day's intervals.
"""

import csv
import io
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.utils.typing import Array
from ._columns import Cells, Column, from_series
from ._options import Options
from ._sheet import Sheet, bytes_needed
from ._source import Source

_MINUTES_OF_DAY, _MINUTE = 1440, np.timedelta64(1, "m")


class _Channel(NamedTuple):
    name: str
    unit: str
    minutes: int


@dataclass
class _Day:
    channel: _Channel
    line: int
    date: np.datetime64
    values: Array


def read_nem12(source: Source, options: Options) -> Sheet:
    """Return the starts of the intervals, their meters and channels, and the values."""
    days = _days(source)
    if not days:
        raise ValueError("The NEM12 file has no record 300 with a day of readings.")
    _check_channels(days, options)
    sizes = [len(day.values) for day in days]
    starts = [
        day.date + np.arange(0, _MINUTES_OF_DAY, day.channel.minutes) * _MINUTE
        for day in days
    ]
    names = pd.Series([day.channel.name for day in days], dtype="category")
    cells = {
        "start (UTC+10)": from_series(pd.Series(np.concatenate(starts))),
        "series": from_series(names.repeat(sizes)),
        "value": Cells(np.concatenate([day.values for day in days])),
    }
    if len({day.channel.unit for day in days}) == 1:  # For later files to be held to.
        units = pd.Series([days[0].channel.unit], dtype="category")
        cells["unit"] = from_series(units.repeat(sum(sizes)))
    columns = [
        Column(name, i, column) for i, (name, column) in enumerate(cells.items())
    ]
    lines = np.repeat([day.line for day in days], sizes)
    return Sheet(columns, lines, notes=["the quality of the readings"])


def _days(source: Source) -> list[_Day]:
    text = io.TextIOWrapper(source.stream, "utf-8-sig", "replace")
    days: list[_Day] = []
    channel, line, n_values = None, 0, 0
    try:
        for line, row in enumerate(csv.reader(text), start=1):
            kind = row[0].strip() if row else ""
            if kind == "200":
                channel = _Channel(f"{row[1]} {row[4]}", row[7].lower(), int(row[8]))
            elif kind == "300" and channel:
                days.append(_day(row, channel, line))
                n_values += len(days[-1].values)
            elif kind == "400":
                if row[3].startswith("N"):  # Null: no reading, but written as 0.
                    days[-1].values[int(row[1]) - 1 : int(row[2])] = np.nan
            elif kind not in ("", "100", "500", "900"):
                raise ValueError(f"a record {kind} cannot stand here")
            if bytes_needed(n_values, 3) > source.room:
                break
    except (ValueError, IndexError, ZeroDivisionError, csv.Error) as error:
        raise ValueError(f"Line {line} is not valid NEM12: {error}.") from None
    finally:
        text.detach()
    source.check_room(bytes_needed(n_values, 3))
    return days


def _day(row: list[str], channel: _Channel, line: int) -> _Day:
    n, rest = divmod(_MINUTES_OF_DAY, channel.minutes)
    quality = row[2 + n].strip() if len(row) > 2 + n > 2 else ""
    if rest or not quality[:1].isalpha():
        raise ValueError(f"it does not hold a day in steps of {channel.minutes} min")
    values = np.array([cell.strip() or "nan" for cell in row[2 : 2 + n]], float)
    values[:] = np.nan if quality.startswith("N") else values
    date = pd.to_datetime(row[1], format="%Y%m%d").to_datetime64()
    return _Day(channel, line, date, values)


def _check_channels(days: list[_Day], options: Options) -> None:
    """Refuse what would change the meaning of a value: each is a total."""
    firsts: dict[str, _Channel] = {}
    for day in days:
        channel = day.channel
        first = firsts.setdefault(channel.name, channel)
        if channel.unit != first.unit:
            raise ValueError(
                f"{channel.name} changes from {first.unit} to {channel.unit} at line "
                f"{day.line}. Convert one of them."
            )
        if channel.minutes != days[0].channel.minutes and not options.step:
            raise ValueError(
                f"Line {day.line} has intervals of {channel.minutes} min, and earlier "
                f"ones of {days[0].channel.minutes}. Add them up to one length (--step "
                "30min --aggregate sum)."
            )
