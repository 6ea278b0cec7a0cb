"""Turn the columns of values into numbers, and account for each cell that is none."""

import re

import numpy as np
import pandas as pd

from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._columns import Column
from ._numbers import decimal_mark, is_missing, likely_code, to_number
from ._sheet import Sheet

# No letter that may scale the number, as in 1.5k, or be a mistyped digit.
_FLAGGED = re.compile(r"(.*\d) ?([^\W\d_kKmMbBgGtTnoOlI]|%)", re.ASCII)


def decimal_of(columns: list[Column], separator: str) -> str:
    """Settle the decimal mark from the cells that were not yet parsed."""
    words = [word for column in columns for word in column.words.tolist()]
    return decimal_mark(words, separator)


def read_numbers(
    columns: list[Column], sheet: Sheet, decimal: str, absent: list[str], layout: str
) -> pd.DataFrame:
    """Return the columns as floats, with NaN where a cell or a code says `absent`."""
    values = np.empty((len(sheet.lines), len(columns)), order="F")
    words = {word.lower() for word in absent}
    flagged: list[str] = []
    for i, column in enumerate(columns):
        values[:, i] = column.as_numbers(decimal)
        unread = np.flatnonzero(~np.isfinite(values[:, i]) & column.is_filled())
        if len(unread):
            values[unread, i], place = _odd_cells(column, unread, words, sheet, decimal)
            flagged += place
    if flagged:
        sheet.skip(f"the letters that flag some numbers, as in {flagged[0]}")
    codes = [to_number(word, "," if "," in word else ".") for word in absent]
    if codes:
        values[np.isin(values, codes)] = np.nan
    if layout == "wide":
        _warn_of_codes({"The table": values})
    else:
        _warn_of_codes({repr(c): values[:, i] for i, c in enumerate(columns)})
    if any(map(_has_footnotes, columns)):
        sheet.notes.append("marks such as * and #")
    return pd.DataFrame(values, columns=[column.name for column in columns], copy=False)


def _has_footnotes(column: Column) -> bool:
    words = column.words
    bare = np.strings.rstrip(words, "*#\u2020")
    return bool(((bare != words) & (bare != "")).any())


def _odd_cells(
    column: Column, rows: Array, absent: set[str], sheet: Sheet, decimal: str
) -> tuple[Array, list[str]]:
    """Read cells that are missing or flagged, and say where a flagged one is."""
    codes = np.full(len(rows), -1)
    if column.cells.codes is not None:
        codes = column.cells.codes[rows]
    _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
    numbers = np.full(len(firsts), np.nan)
    letters: dict[str, str] = {}
    for i in np.argsort(firsts):
        text = column.text(row := rows[firsts[i]])
        if is_missing(text) or text.lower() in absent:
            continue
        where = f"{text!r} at line {sheet.lines[row]}, column {column!r}"
        if parts := _FLAGGED.fullmatch(text):
            numbers[i] = to_number(parts[1], decimal)
            letters.setdefault(parts[2], where)
        # Several letters on most of the numbers are units.
        if np.isnan(numbers[i]) or (len(letters) > 1 and column.kind != "number"):
            raise _no_number(text, where, decimal)
    return numbers[places], list(letters.values())[:1]


def _no_number(text: str, where: str, decimal: str) -> ValueError:
    if text.startswith("="):
        return ValueError(
            f"{where} is a formula that was never calculated. Open the workbook, and "
            "save it again."
        )
    return ValueError(
        f"{where} is not a finite number with the decimal mark {decimal!r}. Correct "
        "it, name another mark (--decimal), or say that it is missing (--na-values)."
    )


def _warn_of_codes(groups: dict[str, Array]) -> None:
    suspects: dict[float, list[str]] = {}
    for name, values in groups.items():
        if (code := likely_code(values)) is not None:
            suspects.setdefault(code, []).append(name)
    for code, names in suspects.items():
        others = f", like {len(names) - 1} more column(s)" if len(names) > 1 else ""
        warn(
            f"{names[0]} holds {code:g}{others}. It was read as a number, but looks "
            "like a code for missing. If so, give it in na_values "
            f"(--na-values={code:g})."
        )
