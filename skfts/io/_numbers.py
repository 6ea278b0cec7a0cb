"""Numbers and grid points as people write them."""

import calendar
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from .._core.typing import Array

MISSING = frozenset(
    [
        "",
        "-",
        "--",
        ".",
        "?",
        "\u2013",
        "\u2014",
        "\\n",
        "<na>",
        "#n/a",
        "#na",
        "#nv",
        "n/a",
        "n.a.",
        "n.a",
        "na",
        "nan",
        "-nan",
        "nat",
        "nil",
        "none",
        "null",
        "missing",
    ]
)
_NOISE = str.maketrans({"\u2212": "-"} | dict.fromkeys("'\u2019\u00a0\u202f\u2009"))
_CLOCK = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d))?\s*(?:([ap])\.?m\.?)?(?:\s*-\s*\d+:\d\d)?", re.I
)
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.I)
_MONTHS = {
    name.lower(): i
    for names in (calendar.month_abbr, calendar.month_name)
    for i, name in enumerate(names)
}


def _tidy(text: str) -> str:
    text = text.translate(_NOISE)
    return re.sub(r"(?<=\d) (?=\d{3}(\D|$))", "", text) if " " in text else text


def is_number(text: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return bool(_NUMBER.fullmatch(_tidy(text)))


def is_clock(text: str) -> bool:
    """Tell whether a cell is a time of day."""
    return bool(_CLOCK.fullmatch(text))


def parse_numbers(
    cells: Array, decimal: str | None, separator: str, where: Callable[[int], str]
) -> Array:
    """Parse a table of text; `where` describes a flat position for a message."""
    codes, distinct = pd.factorize(cells.ravel())
    texts = ["nan" if text.lower() in MISSING else _tidy(text) for text in distinct]
    decimal = decimal or _decimal_mark(texts, separator)
    group, numbers = "." if decimal == "," else ",", np.empty(len(texts))
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?")
    for i, text in enumerate(texts):
        try:
            if "_" in text or (group in text and not grouped.fullmatch(text)):
                raise ValueError
            numbers[i] = float(text.replace(group, "").replace(decimal, "."))
            if np.isinf(numbers[i]):
                raise ValueError
        except ValueError:
            raise ValueError(
                f"{distinct[i]!r} at {where(int(np.argmax(codes == i)))} is not a "
                f"finite "
                f"number with the decimal mark {decimal!r}. Correct it, or leave the "
                "cell empty."
            ) from None
    return numbers[codes].reshape(cells.shape)


def _decimal_mark(texts: list[str], separator: str) -> str:
    unclear = ""
    for text in texts:
        marks = re.findall("[.,]", text)
        if len(marks) > 1 and is_number(text):
            return (
                marks[-1] if marks[0] != marks[-1] else {".": ",", ",": "."}[marks[0]]
            )
        if marks and is_number(text):
            if not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text):
                return marks[0]
            unclear = text
    usual = "," if separator == ";" else "."
    if unclear and usual not in unclear:
        raise ValueError(
            f"In {unclear!r} the mark may be decimal, or may group thousands. Name the "
            "decimal mark (--decimal)."
        )
    return usual


def parse_points(headers: list[str]) -> pd.Index | None:
    """Return the grid that headers spell, as numbers, hours, months or h1, h2, ..."""
    if all(map(is_clock, headers)):
        points = np.array([_hours(text) for text in headers])
        if len(points) > 1 and points[-1] == 0 < points[0] < points[-2]:
            points[-1] = 24  # Midnight closes the day.
    elif all(_MONTHS.get(text.lower()) for text in headers):
        points = np.array([_MONTHS[text.lower()] for text in headers])
    else:
        parts = [
            re.fullmatch(
                r"([^\d-]*?)(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*)", _tidy(t)
            )
            for t in headers
        ]
        found = [part for part in parts if part]
        # An open last class, such as 100+, is a point like the others.
        if (
            len(found) < len(parts)
            or len({(p[1], p[3].rstrip("+")) for p in found}) > 1
        ):
            return None
        points = np.array([float(part[2].replace(",", ".")) for part in found])
    return pd.Index(points.astype(int) if (points % 1 == 0).all() else points)


def _hours(text: str) -> float:
    match = _CLOCK.fullmatch(text)
    assert match is not None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    return (3600 * hour + 60 * minute + second) / 3600
