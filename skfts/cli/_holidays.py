"""The flag for holidays: codes, dates and files of events."""

import argparse
import re
from pathlib import Path
from typing import Any

import pandas as pd

from ._rows import read_rows

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_COLUMNS = ("ds", "holiday", "lower_window", "upper_window")


def add_holidays(add: Any) -> None:
    """Declare the flag."""
    add(
        "--holidays",
        action="append",
        metavar="CODE",
        help="a country or region such as US or AU-VIC, a date such as 2024-12-27, or "
        "a CSV file with the columns ds and holiday; may be repeated",
    )


def read_holidays(args: argparse.Namespace) -> Any:
    """Return the parameter `holidays` for the flags."""
    items: list[Any] = []
    for text in args.holidays or ():
        if Path(text).suffix or Path(text).name != text:
            items.append(_events(Path(text)))
        else:
            items += map(_code_or_date, text.split(","))
    is_code = len(items) == 1 and isinstance(items[0], str) and items[0][0].isalpha()
    return items[0] if is_code else items or None


def holiday_files(args: argparse.Namespace) -> list[Path]:
    """Return the files that the flags name."""
    named = map(Path, getattr(args, "holidays", None) or ())
    return [path for path in named if path.is_file()]


def _code_or_date(text: str) -> str:
    text = text.strip()
    if not (text[:1].isalpha() or _DATE.fullmatch(text)):
        raise ValueError(
            "--holidays takes a code such as US, a date such as 2024-12-27, or a CSV "
            f"file; got {text!r}."
        )
    return text


def _events(path: Path) -> pd.DataFrame:
    """Read a table of events. So few dates cannot show which number is the month."""
    header, *rows = read_rows(path) or [[]]
    header = [name.lower().replace(" ", "_") for name in header]
    if header.count("ds") != 1 or header.count("holiday") != 1 or not rows:
        raise ValueError(
            f"{path} must be a CSV file with the headers ds and holiday, and a row for "
            "each date, such as 2024-12-27,shutdown."
        )
    events = []
    for row in rows:
        cells = dict(zip(header, row, strict=False))
        date, name, *window = (cells.get(column, "") for column in _COLUMNS)
        try:
            if any(row[len(header) :]):
                raise ValueError("it has more cells than the header")
            if not _DATE.match(date):
                raise ValueError("dates must be written as 2024-12-27")
            sides = [int(side.removesuffix(".0") or 0) for side in window]
            events.append([pd.Timestamp(date).date(), name or None, *sides])
        except ValueError as error:
            line = ",".join(row)
            raise ValueError(f"{path} has the row {line!r}: {error}.") from error
    return pd.DataFrame(events, columns=list(_COLUMNS))
