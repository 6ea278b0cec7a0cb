"""Find the header and the start of the data in the first rows of a file."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from ._columns import unescape
from ._headers import is_units, says_time
from ._numbers import is_number
from ._points import family
from ._stamps import is_clock, is_date

Rows = dict[int, list[str]]  # Those that are not blank, by line number.

_TOTAL = re.compile(
    r"(grand |sub-?|daily |monthly )?(totals?|totale|sum|summe|gesamt|average|avg|mean"
    r"|min|max|minimum|maximum)\b.{0,20}",
    re.I,
)
_PROBED = 12  # Cells of a row that show what kind it is.


@dataclass(frozen=True)
class Outline:
    """The headers, the first line of the body, and how a row of data is known.

    In such a row the cell at `anchor` is a date if the table `is_dated`, and
    otherwise a number. `header` is the line of the headers, or 0.
    """

    names: list[str]
    header: int
    start: int
    anchor: int
    is_dated: bool

    def is_time(self, cell: str) -> bool:
        """Tell whether a cell in the anchor's place marks a row of data."""
        return is_date(cell) or (not self.is_dated and is_number(cell))

    def is_data(self, row: list[str]) -> bool:
        """Tell whether a row of any length starts as data do."""
        return len(row) > self.anchor and self.is_time(row[self.anchor])


def is_total(cell: str) -> bool:
    """Tell whether a cell labels a summary of other rows."""
    return bool(_TOTAL.fullmatch(cell))


def trimmed(row: list[str]) -> list[str]:
    """Return a row without the empty cells at its end."""
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def usual_shape(rows: Rows) -> tuple[int, int | None, int]:
    """Return the width and the column of dates of the table, and how sure they are."""
    votes: Counter[tuple[int, int | None]] = Counter()
    for row in rows.values():
        if len(row) > 1:
            probed = sorted({*range(len(row))[:_PROBED], *range(len(row))[-3:]})
            dates = [i for i in probed if is_date(row[i])]
            # Digits alone may be a value that happens to look like a date.
            marked = [i for i in dates if not row[i].isdigit()]
            dated = (
                marked or [i for i in dates if i < 2 or len(row[i]) >= 8] or [None]
            )[0]
            n_numbers = sum(map(is_number, row[:_PROBED]))
            votes[len(row), dated] += (n_numbers + 1) * 2 if marked else n_numbers
    if not votes:
        return 0, None, 0
    shape = max(reversed(votes), key=votes.__getitem__)
    return *shape, votes[shape]


def find_outline(
    rows: Rows,
    header: bool | None,
    is_spaced: bool = False,
    takes_one_row: bool = False,
) -> Outline:
    """Find the table below any title, notes and smaller table."""
    width, dated, votes = usual_shape(rows)
    if votes == 0 or (len(rows) < 2 and not takes_one_row):
        is_narrow = width == 0 and len(rows) > 1
        problem = "has one column, but needs" if is_narrow else "holds no table of"
        if len(rows) == 1 and votes == 0 and width:
            raise ValueError("The table has a header, but no rows.")
        raise ValueError(
            f"The file {problem} times and values. If it uses an unusual separator, "
            "name it (--sep)."
        )
    alike = {line: row for line, row in rows.items() if len(row) == width}
    anchor = _numbered_column(list(alike.values())) if dated is None else dated
    bare = Outline([""] * width, 0, 0, anchor, dated is not None)
    data = [n for n, row in alike.items() if bare.is_data(row) and _filled(row) > 1]
    if not data:
        raise ValueError("No row of the table has both a time and a value.")
    data = _past_a_smaller_table(rows, data)
    sample = [rows[line] for line in data[:20]]
    top = 0 if header is False else _header_line(rows, data[0], bare, sample)
    is_numbered = not bare.is_dated and is_number(sample[0][0])
    if not top and header is None and is_numbered:
        raise ValueError(
            f"Line {data[0]} starts with a number, so it may be a header or data. Say "
            "which (--header or --no-header)."
        )
    if not top and (header or (header is None and not bare.is_dated)):
        top = data[0]
    if not top:
        left = min(next(i for i, cell in enumerate(row) if cell) for row in sample)
        used = max(len(trimmed(row)) for row in alike.values())
        names = [""] * (left + 1) + [str(i) for i in range(used - left - 1)]
        above = [n for n in rows if n < data[0] and _has_values(rows[n], bare, sample)]
        start = min(above, default=data[0])
    else:
        names = _names(rows[top], sample, is_spaced)
        if not is_spaced and top - 1 in rows:
            names = _named_apart(names, rows[top - 1])
        below = (n for n, row in rows.items() if n > top)
        start = next((n for n in below if any(map(_is_datum, rows[n]))), top + 1)
    return Outline(
        names + [""] * (width - len(names)), top, start, anchor, bare.is_dated
    )


def _named_apart(names: list[str], above: list[str]) -> list[str]:
    """Put each group's name, from the row above, before the headers that repeat."""
    counts = Counter(filter(None, names))
    if max(counts.values(), default=0) < 2 or any(map(family, counts)):
        return names
    cells = (above + [""] * len(names))[: len(names)]
    groups: Iterable[str] = accumulate(cells, lambda last, cell: cell or last)
    joined = [
        f"{group} {name}".strip() if counts[name] > 1 else name
        for group, name in zip(groups, names, strict=True)
    ]
    return joined if len({*joined} - {""}) > len(counts) else names


def _is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _numbered_column(rows: list[list[str]]) -> int:
    counts = [
        sum(is_number(row[i]) for row in rows)
        for i in range(min(len(rows[0]), _PROBED))
    ]
    # One row may be a header of numbers.
    return next(i for i, n in enumerate(counts) if n and 2 * n >= max(counts) - 1)


def _past_a_smaller_table(rows: Rows, data: list[int]) -> list[int]:
    """Drop a few rows that a blank line and a new header part from many more."""
    for i in range(1, min(4, len(data) // 2)):
        title = data[i] - 1
        is_parted = any(n not in rows for n in range(data[i - 1], title))
        if is_parted and title in rows and _filled(rows[title]) > 1:
            is_new = all(rows[n] != rows[title] for n in rows if n < title)
            if is_new and not any(map(_is_datum, rows[title][:1])):
                return data[i:]
    return data


def _has_values(row: list[str], table: Outline, sample: list[list[str]]) -> bool:
    """Tell whether a row holds numbers wherever the data do, whatever its time."""
    if table.is_dated and table.is_data(row):
        return _filled(row) > 1
    cells = [
        cell
        for i, (cell, below) in enumerate(zip(row, sample[-1], strict=False))
        if i != table.anchor and cell and is_number(below)
    ]
    is_as_wide = len(row) == len(sample[0])
    return is_as_wide and bool(cells) and all(map(is_number, cells))


def _header_line(
    rows: Rows, first: int, table: Outline, sample: list[list[str]]
) -> int:
    """Choose among the rows just above the data: names, units or flawed data."""
    used = max(map(_filled, sample))
    lines: list[int] = []
    for line in sorted((n for n in rows if n < first), reverse=True):
        row = rows[line]
        is_unnamed_index = not row[0] and len(row) == used == 2
        spans = (_filled(row) >= max(2, used / 2) or is_unnamed_index) and not all(
            re.fullmatch(r"[-=_+:| ]*", cell) for cell in row
        )
        if lines and (not spans or line < lines[-1] - 1):
            break
        if spans and not (table.is_dated and table.is_data(row)):
            lines.append(line)

    def is_flawed_data(line: int) -> bool:
        row = rows[line]
        is_named = any(map(says_time, row[: table.anchor + 1]))
        is_covered = any(len(rows[n]) == len(row) for n in lines if n < line)
        return is_covered and not is_named and _has_values(row, table, sample)

    def names_each_column(line: int) -> bool:
        cells = [cell for cell in rows[line] if cell]
        fits = used - 1 <= len(cells) <= len(sample[0])
        return fits and len(set(cells)) >= 0.8 * len(cells) and not is_units(cells)

    lines = [line for line in lines if not is_flawed_data(line)]
    return next(filter(names_each_column, lines), lines[0] if lines else 0)


def _names(header: list[str], sample: list[list[str]], is_spaced: bool) -> list[str]:
    names, row = trimmed(header), sample[0]
    if is_spaced and names[0] == "#":
        names = names[1:]
    if len(header) == len(row) - 1 and row[-1]:
        is_counted = [r[0] for r in sample] == [str(i + 1) for i in range(len(sample))]
        if is_spaced and is_date(row[0]) and is_clock(row[1]):
            names = [names[0], "", *names[1:]]
        elif is_counted or is_number(names[0].lstrip("XV")):
            names = ["", *names]  # R gives the row names no header.
    # NumPy marks its header as a remark. A spreadsheet's #N/A or #REF! is a name.
    remark = r"^#(?!N/A|[A-Z/0]+[!?]) ?(?=[^\d ])"
    return [unescape(re.sub(remark, "", name)) for name in names]
