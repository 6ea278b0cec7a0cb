"""The fields of dates and times as people write them.

Stamps that differ only in their digits have their fields at the same places. So one
match of a pattern serves them all, and NumPy reads the digits.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._core.utils.typing import Array

_MONTH_NAMES = (
    "january jan januar janvier janv enero ene",
    "february feb februar février févr febrero",
    "march mar märz mär mrz mars marzo",
    "april apr avril avr abril abr",
    "may mai mayo",
    "june jun juni juin junio",
    "july jul juli juillet juil julio",
    "august aug août agosto ago",
    "september sep sept septembre septiembre",
    "october oct oktober okt octobre octubre",
    "november nov novembre noviembre",
    "december dec dezember dez décembre déc diciembre dic",
)
MONTHS = {name: i for i, line in enumerate(_MONTH_NAMES, 1) for name in line.split()}
ZONES = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    **dict.fromkeys(["BST", "WEST", "CET", "MEZ"], 60),
    **dict.fromkeys(["CEST", "MESZ", "EET"], 120),
    **{"EEST": 180, "JST": 540, "AEST": 600, "AEDT": 660, "NZST": 720, "NZDT": 780},
    **{"EDT": -240, "EST": -300, "CDT": -300, "CST": -360},
    **{"MDT": -360, "MST": -420, "PDT": -420, "PST": -480},
}

_NAME = rf"(?P<name>{'|'.join(sorted(MONTHS, key=len, reverse=True))})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)"
    r"(?:[.,](?P<part>\d{1,6})\d{0,6})?)?|(?=[- ]?[ap]\.?m))"
    r"(?:[- ]?(?P<half>[ap])\.?m\.?)?(?: ?(?:h|uhr))?"
)
_PACKED_CLOCK = r"(?P<hour>\d\d)(?::?(?P<minute>\d\d)(?P<second>\d\d)?)?"
_ZONE = (
    rf"(?: ?(?P<zone>{'|'.join(ZONES)}))?"
    r"(?: ?(?P<sign>[-+])(?P<ahead>\d\d?)(?::?(?P<ahead_minutes>\d\d))?)?"
    r"(?: ?\([a-z ]+\)|\[[a-z_/]+\])?(?P<again> ?(?:DST|\*))?"
)
_DAYS = (
    rf"{_YEAR}(?:[-/.]|\u5e74) ?(?P<month>\d\d?)(?:[-/.]|\u6708) ?{_DAY}[.\u65e5]?",
    rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<then>\d\d?)[-/.] ?{_ANY_YEAR}\.?",
    rf"{_DAY}[-/. ]{{0,2}}(?:de )?{_NAME}[-/, ]{{0,2}}(?:de )?{_ANY_YEAR}",
    rf"{_NAME}[-/ ]?{_DAY}[-/., ]{{1,2}}{_ANY_YEAR}",
    rf"{_YEAR}[-/ ]?{_NAME}[-/ ]?{_DAY}",
)
_DAYS_WITHOUT_YEAR = (
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<then>\d\d?)\.?",
    rf"{_DAY}[-/. ]{{0,2}}{_NAME}",
    rf"{_NAME}[-/ ]?{_DAY}",
)
_WEEKDAY = r"(?:(?P<weekday>[^\W\d]{2,10})\.?,? )??"
_COLON = r"(?=\d\d?(?::|[- ]?[ap]\.?m))"
_PACKED_DAY = rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"
_DATES = [
    re.compile(pattern, re.I)
    for pattern in (
        # First, or the hour of "Jan 1, 12:00" would pass for its year.
        *(rf"{day}(?:T|,? ){_COLON}{_CLOCK}{_ZONE}" for day in _DAYS_WITHOUT_YEAR),
        *(
            rf"{_WEEKDAY}{day}(?:(?:[T_:]|,? (?:at |- )?){clock}{_ZONE})?"
            for clock in (_CLOCK, _PACKED_CLOCK)
            for day in _DAYS
        ),
        rf"{_PACKED_DAY}[T _:]{_CLOCK}{_ZONE}",
        rf"{_PACKED_DAY}(?:[T _:]?{_PACKED_CLOCK}{_ZONE})?",
        rf"{_WEEKDAY}{_NAME} {_DAY} {_CLOCK}{_ZONE} {_YEAR}",
        rf"{_YEAR}(?:[-/]|[- ]?M)(?P<month>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_NAME}[-/, ']{{0,2}}{_ANY_YEAR}",
        rf"{_ANY_YEAR}[-/ ]?{_NAME}",
        rf"{_YEAR}[-/ ]?Q(?P<quarter>\d)",
        rf"Q(?P<quarter>\d)[-/ ]?{_YEAR}",
        rf"{_YEAR}[- ]?W(?P<week>\d\d?)",
        rf"{_YEAR}[-/](?P<next_year>\d{{4}})",
    )
]
_CLOCKS = [re.compile(rf"{_CLOCK}{_ZONE}", re.I)]
_DASH = re.compile(r" ?(?:-|\u2013|/) ?| (?:to|bis) ", re.I)
_PACKED = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d([0-2]\d(\d\d){0,2})?)?")
_SPACES = str.maketrans(dict.fromkeys("\t\u00a0\u2009\u202f", " "))
_ZEROS = str.maketrans("123456789", "0" * 9)
_LONGEST, _BLOCK = 80, 2**15

# What the digits of a date code mean.
FORMS = ("none", "day", "either", "dotted", "month", "short month", "week", "season")
NO_YEAR = 100  # In a date code. No year is written with three digits.


@dataclass(eq=False)
class Fields:
    """For each stamp a date code, microseconds on the clock, and minutes ahead of UTC.

    A code has the digits FYYYYMMDD, where F is a place in `FORMS`: 0 for no stamp.
    `clock` is -1 where it is not valid, and `ahead` NaN where none is written.
    `unpadded` names the fields that some stamp writes with one digit.
    """

    code: Array
    clock: Array
    ahead: Array
    again: Array
    unpadded: set[str] = field(default_factory=set)

    def take(self, rows: Array) -> "Fields":
        """Return the fields of some stamps."""
        if len(rows) == len(self.code) and (np.diff(rows) == 1).all():
            return self
        arrays = (self.code, self.clock, self.ahead, self.again)
        code, clock, ahead, again = (array[rows] for array in arrays)
        return Fields(code, clock, ahead, again, self.unpadded)


def match_stamp(text: str, clocks: bool = False) -> list[re.Match[str]]:
    """Match a date or a time of day, and also the end if it is an interval."""
    if len(text) > _LONGEST or not re.search(r"\d", text):
        return []
    patterns = _CLOCKS if clocks else _DATES
    whole = _match(patterns, text, 0, len(text))
    if whole and not (clocks and whole["sign"] == "-"):
        return [whole]
    for dash in _DASH.finditer(text):
        start = _match(patterns, text, 0, dash.start())
        end = start and _match([*patterns, *_CLOCKS], text, dash.end(), len(text))
        if start and end:
            return [start, end]
    return [whole] if whole else []


def _match(
    patterns: list[re.Pattern[str]], text: str, start: int, stop: int
) -> re.Match[str] | None:
    matches = (pattern.fullmatch(text, start, stop) for pattern in patterns)
    return next(filter(None, matches), None)


def squeezed(text: str) -> str:
    """Put one plain space for each run of spaces."""
    return " ".join(text.translate(_SPACES).split())


def is_date(text: str) -> bool:
    """Tell whether a cell is a date; digits alone must also have a date's values."""
    if text.isdigit():
        return bool(_PACKED.fullmatch(text))
    return _has_shape_of_date(text.translate(_ZEROS))


@lru_cache(maxsize=2048)
def _has_shape_of_date(text: str) -> bool:
    if re.fullmatch(r"-?\d*[.,]\d*", text):
        return False
    return bool(match_stamp(squeezed(text)))


def is_clock(text: str) -> bool:
    """Tell whether a cell is a time of day. 18.30 is a number, and 18.30.00 a time."""
    is_marked = re.search(r":|\.\d+\.|\dh\d|m\.?$", text, re.I)
    return bool(is_marked and match_stamp(squeezed(text), clocks=True))


def clock_hours(text: str) -> float:
    """Return a time of day in hours. Hours may count on past 24."""
    match = match_stamp(squeezed(text), clocks=True)[0]
    hour, minute, second = (int(match[n] or 0) for n in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return (3600 * hour + 60 * minute + second) / 3600


def is_packed_clock(numbers: Array) -> bool:
    """Tell numbers that can only be times of day as HHMM: 950 is followed by 1000."""
    distinct = np.sort(pd.unique(numbers))
    hours, minutes = np.divmod(distinct, 100)
    is_valid = (minutes < 60) & (minutes % 1 == 0) & (hours >= 0) & (distinct <= 2400)
    if len(distinct) < 6 or not is_valid.all():
        return False
    if not minutes.any():
        return len(distinct) >= 24
    steps = np.diff(60 * hours + minutes)
    return bool(len(set(hours)) > 1 and np.mean(steps == steps.min()) > 0.8)


def read_fields(words: Array, zones: dict[str, int], clocks: bool = False) -> Fields:
    """Read an array of stamps. `zones` gives the minutes ahead of names such as EST."""
    n = len(words)
    fields = Fields(
        np.zeros(n, np.int32),
        np.full(n, -1, np.int64),
        np.full(n, np.nan, np.float32),
        np.zeros(n, bool),
    )
    for start in range(0, n, _BLOCK):
        block = words[start : start + _BLOCK]
        _read_block(block, np.arange(start, start + len(block)), fields, zones, clocks)
    return fields


def _read_block(
    words: Array, rows: Array, fields: Fields, zones: dict[str, int], clocks: bool
) -> None:
    if words.dtype.kind != "S":
        width = int(np.clip(np.strings.str_len(words).max(), 1, _LONGEST + 1))
        words = words.astype(f"U{width}")
    unit: Any = np.uint8 if words.dtype.kind == "S" else np.uint32
    letters = words.view(unit).reshape(len(words), -1)
    digits = letters - unit(ord("0"))
    shapes = letters - digits * (digits < 10)
    texts = shapes.view(words.dtype).ravel()
    groups: list[Any] = [slice(None)]
    if not np.array_equal(shapes[1:], shapes[:-1]):
        kinds = pd.factorize(texts.astype(object))[0]
        groups = np.split(np.argsort(kinds), np.cumsum(np.bincount(kinds))[:-1])
    for group in groups:
        shape = str(texts[group][:1].astype(str)[0])
        if squeezed(shape) != shape:
            tidied = np.array([squeezed(word) for word in words[group].astype(str)])
            _read_block(tidied, rows[group], fields, zones, clocks)
        elif not re.search(r"[^\D0]", shape) and (found := match_stamp(shape, clocks)):
            _read_group(found[0], digits[group], rows[group], fields, zones)


def _number(digits: Array) -> Array:
    number = digits[:, 0].astype(np.int32)
    for place in range(1, digits.shape[1]):
        number *= 10
        number += digits[:, place].astype(np.int32)
    return number


def _read_group(
    match: re.Match[str],
    digits: Array,
    rows: Array,
    fields: Fields,
    zones: dict[str, int],
) -> None:
    written = {name: text for name, text in match.groupdict().items() if text}
    fields.unpadded |= {name for name, text in written.items() if len(text) == 1}
    numbers = {
        name: _number(digits[:, slice(*match.span(name))])
        for name, text in written.items()
        if text.isdigit()
    }
    fields.code[rows] = _date_code(written, numbers)
    fields.clock[rows] = _microseconds(written, numbers)
    fields.again[rows] = "again" in written
    if "sign" in written:
        minutes = 60 * numbers["ahead"] + numbers.get("ahead_minutes", 0)
        fields.ahead[rows] = -minutes if written["sign"] == "-" else minutes
    elif "zone" in written:
        fields.ahead[rows] = zones.get(written["zone"].upper(), np.nan)


def _date_code(written: dict[str, str], numbers: dict[str, Array]) -> Array | int:
    if not {"year", "day", "first"} & set(written):
        return 0
    year, form = numbers.get("year", NO_YEAR), "day" if "day" in written else "month"
    month = numbers.get("month", MONTHS.get(written.get("name", "").lower(), 0))
    day = numbers.get("day", 1)
    if "first" in written:
        form = "dotted" if written["mark"] == "." else "either"
        month, day = numbers["first"], numbers["then"]
    elif "quarter" in written:
        month = np.maximum(3 * numbers["quarter"] - 2, 0)
    elif "week" in written:
        form, day = "week", numbers["week"]
    elif "next_year" in written:
        form, month = "season", numbers["next_year"] % 100
    elif form == "month" and len(written["year"]) == 2:
        form = "short month"
    code = ((FORMS.index(form) * 10_000 + year) * 100 + month) * 100 + day
    # The year 0001 is a placeholder, and must not pass for a short year.
    return np.where((year < 1000) & (len(written.get("year", "")) == 4), 0, code)


def _microseconds(written: dict[str, str], numbers: dict[str, Array]) -> Array | int:
    if "hour" not in written:
        return 0
    hour, minute, second = (numbers.get(n, 0) for n in ("hour", "minute", "second"))
    if "half" in written:
        is_late = written["half"].lower() == "p"
        hour = np.where(hour > 12, hour if is_late else 99, hour % 12 + 12 * is_late)
    total = (3600 * hour + 60 * minute + second) * np.int64(10**6)
    if "part" in written:
        total += numbers["part"] * 10 ** (6 - len(written["part"]))
    is_valid = (minute < 60) & (second < 60) & (total <= 86_400 * 10**6)
    return np.where(is_valid, total, -1)
