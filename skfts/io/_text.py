"""Read delimited text: the dialect from a sample, and then the body in blocks.

pandas parses each block whose lines all agree with the sample. Any other block goes
row by row through the csv module, as pandas would pad a short row in silence.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd

from .._core.utils.warn import warn
from ._columns import Cells, from_bytes, from_series
from ._habits import usual_decimal
from ._headers import says_name, time_part
from ._numbers import is_missing, is_number, may_be_grouped, shown_mark
from ._options import Options
from ._outline import Outline, Rows, find_outline, usual_shape
from ._sheet import Body, Sheet, bytes_needed
from ._source import Source
from ._stamps import is_clock, is_date

_BLOCK, _LONGEST_LINE = 2**20, 2**24
_SAMPLE_LINES, _SAMPLE_SIZE = 300, 2**17
_NO_MARK = "\x01"  # With it, pandas leaves 1.234 as text until the mark is known.
# From 3.1 on, pandas reads every float exactly without being asked.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
# So that a spreadsheet keeps a code as text: ="007", perhaps quoted again.
_GUARDED = re.compile(r'(?<![^,;|\t\n])(?:="([^"\n]*)"|"=""([^"\n]*)""")(?=[,;|\t\n])')
_PADDED = re.compile(r"[-+]?0\d+,\d")  # Weather stations write 12.6 as +0126,5.
# Western text has few accents in a row, and no pairs that spell UTF-8.
_FOREIGN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")


def read_text(source: Source, options: Options) -> Sheet:
    """Read the table in the first encoding that serves."""
    for encoding in [options.encoding] if options.encoding else source.encodings():
        source.stream.seek(0)
        try:
            stream = io.TextIOWrapper(source.stream, encoding)
        except LookupError:
            raise ValueError(f"{encoding!r} is no encoding (--encoding).") from None
        try:
            sheet = _read(stream, source, options)
        except UnicodeError:
            continue
        finally:
            stream.detach()
        is_guess = encoding == "windows-1252" and not options.encoding
        if is_guess and _FOREIGN.search(source.head):
            warn(
                "The file was read as Windows-1252, but may be in another code page. "
                "If names look wrong, name it (--encoding)."
            )
        return sheet
    raise ValueError(
        f"The file is not text in {encoding}, or holds null characters. Name its "
        "encoding (--encoding)."
    )


def _read(stream: IO[str], source: Source, options: Options) -> Sheet:
    head = _next_block(stream, _BLOCK)
    lines, sep = _lines(head, 6000), options.sep
    sizes = [len(line) for line in lines]
    if declared := re.match(r'"?sep=([^"\n])"?[ \t]*\n', head):
        sep, lines[0] = sep or declared[1], "\n"
    sample = _sample(lines)
    sep = sep or _separator(sample, options.habits.get("separator", ""))
    rows = _sample_rows(sample, sep)
    outline = find_outline(rows, options.header, sep == " ", bool(options.habits))
    rows = {line: row for line, row in rows.items() if line >= outline.start}
    decimal = usual_decimal(options, sep) or _decimal(rows, outline, sep)
    settings = _parser_settings(rows, outline, sep, decimal, options)
    body, width = Body(outline, is_spaced=sep == " "), len(outline.names)
    block, line = head[sum(sizes[: outline.start - 1]) :], outline.start
    while block:
        columns = _parse(block, width, sep, settings)
        if columns is None:
            n_lines = _add_rows(body, block, line, stream, sep)
        else:
            n_lines = len(columns[0])
            body.add_cells(np.arange(line, line + n_lines), columns)
        line += n_lines
        source.check_room(bytes_needed(body.n_rows / source.share_read(), width))
        block = _next_block(stream, max(_BLOCK, 4000 * width))
    sheet = body.finish()
    sheet.separator, sheet.decimal = sep, decimal
    return sheet


def _next_block(stream: IO[str], size: int) -> str:
    """Read whole lines, the last with a line break."""
    block, rest = stream.read(size), stream.readline(_LONGEST_LINE)
    if len(rest) == _LONGEST_LINE:
        raise ValueError("A line has over 16 million characters, so this is no table.")
    block = (block + rest).replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in block:
        raise UnicodeError("Text holds no null character.")
    block = block if not block or block.endswith("\n") else block + "\n"
    return _GUARDED.sub(r'"\1\2"', block) if "=" in block else block


def _lines(block: str, most: int = -1) -> list[str]:
    return [line + "\n" for line in block.split("\n", most)[:-1]]


def _sample(lines: list[str]) -> list[str]:
    """Return the first lines: fewer if they are long, and more below long remarks."""
    n_remarks = sum(line.startswith("#") or line == "\n" for line in lines[:5000])
    ends = np.cumsum([len(line) for line in lines[: n_remarks + _SAMPLE_LINES]])
    return lines[: max(n_remarks + 40, int(np.searchsorted(ends, _SAMPLE_SIZE)))]


def _reader(lines: Iterable[str], sep: str) -> Any:
    if sep == " ":
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True)


def _sample_rows(lines: list[str], sep: str) -> Rows:
    # A quote in a title must not swallow the table, but a header may span lines.
    text = re.sub(r'(?m)^"(?![^"\n]*(\n[^"\n]*){0,3}")', "", "".join(lines))
    reader, rows, line = _reader(_lines(text), sep), {}, 1
    try:
        for row in reader:
            cells = [" ".join(cell.split("\n")).strip() for cell in row]
            if any(cells):
                rows[line] = cells
            line = reader.line_num + 1
    except csv.Error:
        pass  # The body reports it, with its line.
    return rows


def _separator(lines: list[str], usual: str) -> str:
    """Return the first mark that parts the numbers and dates about as well as any."""
    probe, scores = lines[-60:], {}
    for mark in usual + "\t;|, ":
        is_there = any(mark in line for line in probe)
        scores[mark] = usual_shape(_sample_rows(probe, mark))[2] if is_there else 0
    best = max(scores.values())
    good = (mark for mark, score in scores.items() if score and score >= 0.5 * best)
    return next(good, ",")


def _decimal(rows: Rows, outline: Outline, sep: str) -> str | None:
    clocks = {i for i, name in enumerate(outline.names) if time_part(name) == "hour"}
    cells = [c for row in rows.values() for i, c in enumerate(row) if i not in clocks]
    mark = shown_mark(cells)
    if mark == "," == sep and (padded := next(filter(_PADDED.fullmatch, cells), None)):
        raise ValueError(
            f"{padded!r} may be a number and its flag. If so, part them; otherwise "
            "name the decimal mark (--decimal)."
        )
    if mark or sep == ";" or any("," in cell and is_number(cell) for cell in cells):
        return mark
    if sep != "," and any(map(may_be_grouped, zip(*rows.values(), strict=False))):
        return None
    return "." if sep == "," or any("." in c and is_number(c) for c in cells) else None


def _parser_settings(
    rows: Rows, outline: Outline, sep: str, decimal: str | None, options: Options
) -> dict[str, Any]:
    width = len(outline.names)
    sample = [row for row in islice(rows.values(), 50) if len(row) == width]
    usual = options.habits.get("columns", {}).get("series", ())
    given = [name.lower() for name in [*options.series, *dict(usual)]]
    as_written, missing = {}, {}
    for i, name in enumerate(outline.names):
        cells = {row[i] for row in sample}
        absent = set(filter(is_missing, cells))
        is_name = name.lower() in given or says_name(name)
        is_text = cells > absent and not is_number(min(cells - absent))
        if is_name or is_text:  # A name such as 007 or NA must stay as it is.
            as_written[i] = "category" if is_text else "object"
        if is_text and all(
            is_date(cell) or is_clock(cell) for cell in islice(cells, 3)
        ):
            as_written[i] = f"S{max(len(cell.encode()) for cell in cells) + 10}"
        missing[i] = [""] if is_name or is_text else ["", "NA", "NaN", *absent]
    return {
        "sep": r"\s+" if sep == " " else sep,
        "decimal": decimal or _NO_MARK,
        "dtype": as_written,
        "na_values": missing,
    }


def _parse(
    block: str, width: int, sep: str, settings: dict[str, Any]
) -> list[Cells] | None:
    """Parse a block with pandas, if each line has as many cells as the header."""
    data = block.encode()
    n_lines = _count_regular_lines(data, width, sep) if sep.isascii() else 0
    if n_lines == 0:
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            header=None,
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
            **_EXACT,
            **settings,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError, OverflowError):
        return None
    if frame.shape != (n_lines, width):
        return None
    columns = []
    for place, (_, values) in enumerate(frame.items()):
        dtype = settings["dtype"].get(place, "")
        if dtype == "category" and values.cat.categories.inferred_type != "string":
            settings["dtype"][place] = "object"  # Or 007 would become 7.
            return _parse(block, width, sep, settings)
        if dtype.startswith("S"):
            stamps = np.ascontiguousarray(values.to_numpy(), dtype)
            if stamps.view(np.uint8)[stamps.itemsize - 1 :: stamps.itemsize].any():
                return None  # A cell may have been cut short.
            columns.append(from_bytes(stamps))
        else:
            columns.append(from_series(values))
    return columns


def _count_regular_lines(data: bytes, width: int, sep: str) -> int:
    """Return the number of lines if all have `width` cells, and otherwise 0."""
    has_remarks = b"#" in data and (data.startswith(b"#") or b"\n#" in data)
    if has_remarks or re.match(rb"\W*---", data):
        return 0
    letters = np.frombuffer(data, np.uint8)
    is_end = letters == ord("\n")
    ends = np.flatnonzero(is_end)
    if sep == " ":
        is_gap = letters <= ord(" ")
        is_cut = ~is_gap & np.append(is_gap[1:], True)
    else:
        is_cut = (letters == ord(sep)) | is_end
    if b'"' in data:
        is_quoted = np.logical_xor.accumulate(letters == ord('"'))
        if is_quoted[ends].any():
            return 0
        is_cut &= ~is_quoted
    cuts = np.flatnonzero(is_cut)
    if len(cuts) != width * len(ends):
        return 0
    firsts, lasts = cuts[::width], cuts[width - 1 :: width]
    is_regular = (lasts <= ends).all() and (firsts[1:] > ends[:-1]).all()
    return len(ends) if is_regular else 0


def _add_rows(body: Body, block: str, first: int, stream: IO[str], sep: str) -> int:
    """Add a block row by row, and return how many lines that took."""
    lines, width = _lines(block), len(body.outline.names)
    # A quoted cell may run on past the block.
    rest = iter(lambda: stream.readline(_LONGEST_LINE), "")
    reader = _reader(chain(lines, rest), sep)

    def rows() -> Iterator[tuple[int, list[str]]]:
        while reader.line_num < len(lines):
            line = first + reader.line_num
            try:
                row = next(reader)
            except csv.Error:
                raise _open_quote(line) from None
            if first + reader.line_num > line + 1 and _swallows(row, width, sep):
                raise _open_quote(line)
            yield line, [cell.strip() for cell in row]

    body.add_rows(rows())
    return int(reader.line_num)


def _swallows(row: list[str], width: int, sep: str) -> bool:
    """Tell whether a cell of several lines holds what looks like further rows."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return sep == " " or any(line.count(sep) >= width - 1 for line in inner)


def _open_quote(line: int) -> ValueError:
    return ValueError(f"A quote opens at line {line}, and is not closed. Remove it.")
