"""Gather the rows below a header into columns, and account for every other row."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .._core.utils.typing import Array
from .._core.utils.warn import warn
from ._columns import Cells, Column, from_texts, joined, listed
from ._headers import says_time
from ._numbers import is_number
from ._outline import Outline, is_total, trimmed

# Bytes at the peak of reading and folding, measured in benchmarks/files.py.
_PER_ROW, _PER_CELL = 80, 28
_HABIT = 0.05  # A share of the rows.


@dataclass(eq=False)
class Sheet:
    """The columns of a table, and the line of each row.

    `decimal` is None until a number shows it. `notes` say what was left out.
    """

    columns: list[Column]
    lines: Array
    separator: str = ","
    decimal: str | None = None
    epoch: str = "1899-12-30"
    notes: list[str] = field(default_factory=list)

    def keep(self, rows: Array) -> None:
        """Drop the rows that a mask leaves out."""
        if not rows.all():
            self.columns = [column.take(rows) for column in self.columns]
            self.lines = self.lines[rows]

    def skip(self, what: str, remedy: str = "") -> None:
        """Warn that something which may matter was left out."""
        self.notes.append(what)
        warn(f"Skipped {what}.{remedy}")


def bytes_needed(n_rows: float, n_columns: int) -> float:
    """Estimate the memory that reading a table takes."""
    return n_rows * (_PER_ROW + _PER_CELL * n_columns)


class Body:
    """The blocks of a table so far, and the rows that do not fit it."""

    def __init__(self, outline: Outline, is_spaced: bool = False) -> None:
        self.outline, self.n_rows = outline, 0
        self._is_spaced, self._notes = is_spaced, set[str]()
        self._blocks: list[list[Cells]] = [[] for _ in outline.names]
        self._lines: list[Array] = []
        self._strays: dict[int, list[str]] = {}
        self._short: dict[int, list[int]] = {}  # Lines of data, by their width.

    def add_cells(self, lines: Array, cells: Iterable[Cells]) -> None:
        """Add a block whose rows all have the width of the table."""
        for blocks, block in zip(self._blocks, cells, strict=True):
            blocks.append(block)
        self._lines.append(lines.astype(np.uint32))
        self.n_rows += len(lines)

    def add_rows(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        """Add rows of any width, each with its line."""
        width, kept = len(self.outline.names), {}
        for line, row in rows:
            if not any(row) or all(re.fullmatch("[-=_+:]{3,}|", cell) for cell in row):
                continue
            if row[0].startswith("#") and (
                len(row) != width or not any(map(is_number, row))
            ):
                self._notes.add("remarks that start with #")
            elif len(row) == width or self._fits(row):
                kept[line] = (row + [""] * width)[:width]
            elif self._may_end_early(row):
                kept[line] = row + [""] * (width - len(row))
                self._short.setdefault(len(row), []).append(line)
            elif len(self._strays) < 1000:
                self._strays[line] = row
        if kept:
            columns = zip(*kept.values(), strict=True)
            self.add_cells(np.array(list(kept)), map(from_texts, columns))

    def _fits(self, row: list[str]) -> bool:
        names, used = self.outline.names, len(trimmed(row))
        if used > len(names):
            is_remark = not re.search(r"\d", "".join(row[len(names) :]))
            if self._is_spaced and is_remark and self.outline.is_data(row):
                self._notes.add("words after the last column")
                return True
            return False
        # A lone number may be a note, where a lone date is a row without values.
        has_no_values = used <= self.outline.anchor + 1 and not any(
            map(is_number, row[used - 1 :])
        )
        return has_no_values or len(row) >= len(trimmed(names)) > 0

    def _may_end_early(self, row: list[str]) -> bool:
        is_short = len(row) < len(self.outline.names) and not self._is_spaced
        return is_short and self.outline.is_dated and self.outline.is_data(row)

    def _check_short_rows(self, sheet: Sheet) -> None:
        """Refuse short rows, unless the file's habit is to leave out last empty cells.

        One that is rare, or that sets in part of the way, may lack any of its cells.
        """
        for width, lines in self._short.items():
            is_short = np.isin(sheet.lines, lines)
            n_runs = np.count_nonzero(np.diff(is_short, prepend=False)) / 2
            is_habit = len(lines) >= max(3, _HABIT * len(is_short))
            absent = sheet.columns[width:]
            if any(column.kind not in ("text", "empty") for column in absent):
                is_habit &= bool(n_runs >= 3)
            elif not is_short[-1]:  # Not cut short, and a shift would meet the text.
                is_habit |= bool(sheet.columns[width - 1].is_filled()[is_short].all())
            anchor = sheet.columns[self.outline.anchor]
            # A header that stands too far right shows that an early cell is absent.
            is_shifted = not says_time(anchor.name) and any(
                says_time(c.name) for c in sheet.columns[anchor.place + 1 : width + 1]
            )
            if is_habit and not is_shifted:
                warn(
                    f"{len(lines)} rows, from line {lines[0]}, have fewer cells than "
                    f"the header. The absent ones were taken to be {listed(absent)}."
                )
            else:
                raise self._wrong_width(lines[0], width)

    def _wrong_width(self, line: int, width: int) -> ValueError:
        return ValueError(
            f"Line {line} has {width} cell(s), but the header has "
            f"{len(trimmed(self.outline.names))}. Correct it, or name the separator "
            "(--sep)."
        )

    def finish(self) -> Sheet:
        """Join the blocks, and drop repeated headers, totals and closing notes."""
        outline = self.outline
        if not self._lines:
            self._check_strays(0)
            raise ValueError("The table has a header, but no rows.")
        columns = [
            Column(name, place, joined(self._blocks.pop(0)))
            for place, name in enumerate(outline.names)
        ]
        sheet = Sheet(columns, np.concatenate(self._lines), notes=sorted(self._notes))
        if (outline.header or outline.start) > 1:
            sheet.notes.append(f"the text above line {outline.header or outline.start}")
        self._check_short_rows(sheet)
        is_kept = np.logical_or.reduce([column.is_filled() for column in columns])
        is_kept &= ~self._repeats_header(sheet)
        totals = is_kept & self._is_total(sheet)
        if totals.any():
            line = sheet.lines[totals.argmax()]
            sheet.skip(f"{totals.sum()} row(s) of totals, from line {line}")
        is_kept &= ~totals
        last = self._last_row(sheet, is_kept)
        self._check_strays(sheet.lines[last])
        if self._strays or is_kept[last + 1 :].any():
            sheet.skip(f"the text after line {sheet.lines[last]}")
        is_kept[last + 1 :] = False
        sheet.keep(is_kept)
        return sheet

    def _repeats_header(self, sheet: Sheet) -> Array:
        anchor = sheet.columns[self.outline.anchor]
        found = anchor.where_word(lambda word: word == anchor.name)
        for row in np.flatnonzero(found).tolist():
            named = (column for column in sheet.columns if not is_number(column.name))
            if any(column.text(row) not in ("", column.name) for column in named):
                raise ValueError(
                    f"Another table starts at line {sheet.lines[row]}. Save each in a "
                    "file of its own."
                )
        return found

    def _is_total(self, sheet: Sheet) -> Array:
        anchor = sheet.columns[self.outline.anchor]
        found = anchor.where_word(is_total)
        has_no_time = ~anchor.is_filled()
        if has_no_time.any():
            for column in sheet.columns[: anchor.place + 3]:
                found |= has_no_time & column.where_word(is_total)
        return found

    def _last_row(self, sheet: Sheet, is_kept: Array) -> int:
        """Return the last row with a time, or with numbers right below such a row."""
        rows = np.flatnonzero(is_kept)
        anchor = sheet.columns[self.outline.anchor]
        last = len(rows) - 1
        while last >= 0 and not self.outline.is_time(anchor.text(rows[last])):
            last -= 1
        if last < 0:
            raise ValueError("The table has a header, but no row with a time.")
        for row in rows[last + 1 :]:
            has_numbers = any(is_number(column.text(row)) for column in sheet.columns)
            if not has_numbers or sheet.lines[row] > sheet.lines[rows[last]] + 1:
                break
            last += 1
        return int(rows[last])

    def _check_strays(self, last_line: int) -> None:
        """Refuse a row of the wrong width, unless it is among closing notes."""
        line = min(self._strays, default=None)
        if line is None:
            return
        row = self._strays[line]
        is_cut_short = self.outline.is_data(row) and (
            not self._is_spaced or all(re.search(r"\d", cell) for cell in row[:2])
        )
        if line < last_line or is_cut_short:
            raise self._wrong_width(line, len(row))
