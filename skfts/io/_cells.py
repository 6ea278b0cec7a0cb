"""From a file of any format to rows of text."""

import codecs
import csv
import gzip
import importlib.util
import io
import re
import warnings
import zipfile
import zlib
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._core.memory import check_memory, total_memory

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western text has few accents in a row, and no pairs that spell UTF-8.
_FOREIGN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
_FLOATS_PER_BYTE = 3  # Each short cell becomes a Python string.


class Cells(NamedTuple):
    """The rows that are not empty, by line number, and what separated their cells."""

    rows: dict[int, list[str]]
    separator: str


def require(package: str, purpose: str) -> None:
    """Explain a missing optional dependency."""
    if importlib.util.find_spec(package) is None:
        raise ImportError(
            f"{purpose} files need {package}: install skfts's 'io' extra."
        )


def read_cells(
    path: Path, sep: str | None, encoding: str | None, sheet: str | None
) -> Cells:
    """Read CSV, gzipped CSV, Parquet or Excel, going by content rather than name."""
    remedy = "Split it, or keep fewer columns"
    check_memory(_FLOATS_PER_BYTE * path.stat().st_size, f"Reading {path}", remedy)
    data = path.read_bytes()
    try:
        if data.startswith(b"\x1f\x8b"):
            limit = int(total_memory() / 8 / _FLOATS_PER_BYTE)
            stream, size = gzip.GzipFile(fileobj=io.BytesIO(data)), 0
            while size <= limit and (block := stream.read(2**24)):
                size += len(block)
            check_memory(
                _FLOATS_PER_BYTE * size, f"Unpacking just the start of {path}", remedy
            )
            data = gzip.decompress(data)
        if data.startswith(b"PAR1"):
            rows, sep = _parquet(data), ""
        elif data.startswith(b"PK\x03\x04"):
            rows, sep = _excel(data, sheet), ""
        else:
            rows, sep = _text(_decode(data, encoding), sep)
    except (
        EOFError,
        KeyError,
        csv.Error,
        zlib.error,
        zipfile.BadZipFile,
        gzip.BadGzipFile,
    ) as error:
        raise ValueError(f"{path} is damaged, or not a table: {error}.") from error
    cleaned = {number: [cell.strip() for cell in row] for number, row in rows}
    return Cells({number: row for number, row in cleaned.items() if any(row)}, sep)


def _decode(data: bytes, encoding: str | None) -> str:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old Excel file. Save it as .xlsx or CSV.")
    encoding = encoding or next(
        (e for mark, e in _MARKS.items() if data.startswith(mark)), None
    )
    if encoding is None and data[:200].count(0) > min(len(data), 200) / 3:
        little = data[1:200:2].count(0) > data[:200:2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
    for name in [encoding] if encoding else ["utf-8", "windows-1252"]:
        try:
            text = data.decode(name).rstrip("\0\x1a").replace("\ufeff", "")
        except (UnicodeError, LookupError):
            continue
        if name == "windows-1252" and not encoding and _FOREIGN.search(data):
            warnings.warn(
                "The file was read as Windows-1252, but may be in another code page. "
                "If "
                "names look wrong, name it (--encoding).",
                stacklevel=2,
            )
        if "\0" not in text:
            return text
    raise ValueError(f"The file is not text in {name}. Name its encoding (--encoding).")


def _text(text: str, sep: str | None) -> tuple[list[tuple[int, list[str]]], str]:
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):
        sep, text = sep or declared[1], text[declared.end() :]
    sep = {"\\t": "\t", "tab": "\t"}.get(sep or "", sep or _separator(text))
    if len(sep) != 1:
        raise ValueError(f"sep must be one character, or 'tab'; got {sep!r}.")
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=True
    )
    rows = [(reader.line_num, row) for row in reader]
    # A first line that starts with # may be a header, as NumPy writes it.
    remarks = [i for i, (_, row) in enumerate(rows) if row and row[0].startswith("#")]
    first = next((i for i, (_, row) in enumerate(rows) if row and i not in remarks), 0)
    dropped = {i for i in remarks if i > first}
    return [entry for i, entry in enumerate(rows) if i not in dropped], sep


def _separator(text: str) -> str:
    """Return the first mark that splits most lines alike; a comma may be decimal."""
    lines = list(islice(filter(str.strip, io.StringIO(text, newline=None)), 200))
    for mark in "\t;|":
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=mark))
        if lines and 2 * widths[1] < len(lines):
            return mark
    return ","


def _as_text(rows: Any) -> list[tuple[int, list[str]]]:
    return [
        (number, ["" if pd.isna(cell) else str(cell) for cell in row])
        for number, row in enumerate(rows, start=1)
    ]


def _parquet(data: bytes) -> list[tuple[int, list[str]]]:
    require("pyarrow", "Parquet")
    frame = pd.read_parquet(io.BytesIO(data))
    if frame.columns.nlevels > 1:
        raise ValueError(
            "Save a panel with write_curves, which gives it a series column."
        )
    if frame.index.name or not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index()
    return _as_text([frame.columns, *frame.itertuples(index=False)])


def _excel(data: bytes, sheet: str | None) -> list[tuple[int, list[str]]]:
    require("openpyxl", "Excel")
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), data_only=True)
    filled = [page.title for page in book if page.max_row > 1]
    if sheet not in filled and (sheet is not None or len(filled) != 1):
        raise ValueError(f"The sheets with data are {filled}. Name one (--sheet).")
    return _as_text(book[sheet or filled[0]].iter_rows(values_only=True))
