"""Time labels as people write them."""

import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._numbers import MISSING, is_number

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|\d{4}[-/]\d\d?$|\d\d?/\d{4}$|\d{8}[ T]\d"
    rf"|([a-z]+,? )?(\d\d?(st|nd|rd|th)?[-/. ]*)?{_MONTH}[-/., ]*\d",
    re.I,
)
_YEAR_LAST = r"^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d),?(.*)"
_OFFSET = r"(?<=:\d\d)(\.\d+)?\s*(Z|UTC|GMT|[-+]\d\d:?(?:\d\d)?)$"


class Times(NamedTuple):
    """Labels on the local clock, and their offsets from UTC where those vary."""

    labels: pd.Index
    offsets: Any = None


def is_date(text: str) -> bool:
    """Tell whether a cell starts as a date does."""
    return bool(_DATE.match(text))


def parse_times(
    cells: list[str],
    dayfirst: bool | None,
    timezone: str | None,
    where: Callable[[int], str],
) -> Times:
    """Read a column of dates, numbers or names."""
    texts = pd.Series(cells, dtype=object).str.replace(r"\s+", " ", regex=True)

    def refuse(wrong: Any, problem: str) -> None:
        if np.any(wrong):
            i = int(np.argmax(wrong))
            raise ValueError(f"The time {cells[i]!r} at {where(i)} {problem}.")

    refuse(texts.str.lower().isin(MISSING), "is missing. Fill it in, or drop the row")
    if not texts.str.fullmatch(r"(1[89]|2[01])\d\d[01]\d[0-3]\d(\d{4}|\d{6})?").all():
        if is_number(cells[0]) and not is_date(cells[0]):
            numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
            refuse(numbers.isna(), "is not a number, as the first is")
            return Times(_from_numbers(numbers, timezone))
        if not any(map(is_date, cells)):
            return Times(pd.Index(cells))
        refuse([not is_date(text) for text in texts], "is not a date, as others are")
    zones = texts.str.extract(_OFFSET)[1]
    texts = texts.str.replace(_OFFSET, r"\1", regex=True)
    late = texts.str.contains("[ T]24:00")
    texts = _year_first(
        texts.str.replace("([ T])24:00", r"\g<1>00:00", regex=True), dayfirst
    )
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce").dt.as_unit("us")
    if (other := dates.isna() & ~texts.str.match(r"\d{4}-(1[3-9]|[2-9]\d)")).any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It announces that this is slow.
            dates[other] = pd.to_datetime(
                texts[other], format="mixed", errors="coerce", utc=True
            ).dt.tz_convert(None)
    refuse(dates.isna(), "is not a valid date")
    clock = pd.DatetimeIndex(dates + pd.to_timedelta(late.astype(int), "D")).as_unit(
        "us"
    )
    if zones.isna().all():
        return Times(clock if timezone is None else _localise(clock, timezone))
    refuse(zones.isna(), "has no offset from UTC, as others have")
    offsets = pd.to_timedelta(
        zones.map({z: _minutes(z) for z in set(zones)}), "min"
    ).to_numpy()
    if timezone is None:
        return Times(clock, offsets)
    return Times((clock - offsets).tz_localize("UTC").tz_convert(_zone(timezone)))


def _from_numbers(numbers: pd.Series, timezone: str | None) -> pd.Index:
    for unit, size in (("s", 1), ("ms", 1e3)):
        if numbers.between(3e8 * size, 4e9 * size).all():  # Unix time, 1979 to 2096.
            times = pd.DatetimeIndex(pd.to_datetime(numbers, unit=unit)).as_unit("us")
            return (
                times.tz_localize("UTC").tz_convert(_zone(timezone))
                if timezone
                else times
            )
    return pd.Index(numbers.astype(int) if (numbers % 1 == 0).all() else numbers)


def _year_first(texts: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Rewrite dates such as 31/01/2024, once the whole column shows their order."""
    parts = texts.str.extract(_YEAR_LAST).dropna()
    if parts.empty:
        return texts
    first, second, year = (parts[i].astype(int) for i in (0, 2, 3))
    if dayfirst is None:
        dayfirst = bool(
            (first > 12).any() or ((parts[1] == ".").all() and second.max() <= 12)
        )
        if not dayfirst and second.max() <= 12 and (first != second).any():
            raise ValueError(
                f"In {texts[(first != second).idxmax()]!r} the day or the month may "
                f"come "
                "first. Say which (--dayfirst or --no-dayfirst)."
            )
    # A short year is the latest that lies no more than ten years ahead.
    latest = pd.Timestamp.now().year + 10
    year = year.where(year >= 100, latest - (latest - year) % 100)
    day, month = (parts[i].str.zfill(2) for i in ((0, 2) if dayfirst else (2, 0)))
    texts = texts.copy()
    texts[parts.index] = year.astype(str) + "-" + month + "-" + day + parts[4]
    return texts


def _minutes(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if zone[0] == "-" else 1) * (60 * int(digits[:2]) + int(digits[2:]))


def _zone(name: str) -> Any:
    try:
        return pd.Timestamp(0, tz=name).tz
    except (KeyError, ValueError) as error:
        raise ValueError(
            f"{name!r} is no time zone. Use one like Europe/Paris."
        ) from error


def _localise(clock: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Of two equal times, the earlier in the file's own order is in summer time."""
    summer = ~clock.duplicated("first" if clock[0] <= clock[-1] else "last")
    times = clock.tz_localize(_zone(timezone), summer, "NaT")
    if times.hasnans:
        raise ValueError(
            f"{clock[times.isna().argmax()]} does not exist in {timezone}."
        )
    return times
