"""The columns of a table, before anything is known of their roles."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.utils.typing import Array
from ._numbers import is_missing, is_number, to_number
from ._stamps import is_clock, is_date

_WORDS = np.dtypes.StringDType()
_SAMPLE = 60


class Typed(str):
    """A number of a workbook, which has no marks to be misread."""


@dataclass(eq=False)
class Cells:
    """Cells that are numbers, words or dates. An array is None if no cell is.

    `numbers` is NaN in the other cells. `codes` points into `words`, where one may
    occur twice, or is -1. Stamps, of which there may be millions, are ASCII bytes.
    """

    numbers: Array | None = None
    codes: Array | None = None
    words: Array = field(default_factory=lambda: np.array([], _WORDS))
    dates: pd.DatetimeIndex | None = None

    def __len__(self) -> int:
        arrays = (self.numbers, self.codes, self.dates)
        return max(len(array) for array in arrays if array is not None)


def from_series(values: pd.Series) -> Cells:
    """Keep what pandas has parsed."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _from_words(values.cat.codes.to_numpy(), values.cat.categories)
    is_inexact = values.dtype.kind in "iu" and (values.abs() > 2**53).any()  # Codes.
    if values.dtype.kind in "iuf" and not is_inexact:
        return Cells(values.to_numpy(float, na_value=np.nan))
    if values.dtype.kind == "M":
        return Cells(dates=pd.DatetimeIndex(values).as_unit("us"))
    return _from_words(*pd.factorize(values))


def from_bytes(stamps: Array) -> Cells:
    """Keep stamps without making a string of each."""
    is_new = np.append(True, stamps[1:] != stamps[:-1])
    codes = np.cumsum(is_new, dtype=np.int32) - 1
    words = stamps if is_new.all() else stamps[is_new]
    lengths = np.strings.str_len(words)
    letters = words.view(np.uint8)
    lasts = letters[np.arange(len(words)) * words.itemsize + lengths - 1]
    if letters.max() > 127 or min(lasts.min(), letters[:: words.itemsize].min()) <= 32:
        return _from_words(codes, np.strings.decode(words))
    return Cells(None, codes, words.astype(f"S{lengths.max()}"))


def from_texts(texts: Sequence[str]) -> Cells:
    """Keep cells as they are written."""
    typed = [isinstance(text, Typed) for text in texts]
    plain = np.array(texts, dtype=object)
    numbers = np.where(typed, plain, np.nan).astype(float) if any(typed) else None
    cells = _from_words(*pd.factorize(np.where(typed, "", plain)))
    return cells if numbers is None else replace(cells, numbers=numbers)


def _from_words(codes: Array, distinct: Any) -> Cells:
    words = np.strings.strip(np.asarray(distinct, object).astype(_WORDS))
    is_blank = np.append(words == "", True)
    if is_blank.all():
        return Cells(np.full(len(codes), np.nan))
    return Cells(None, np.where(is_blank[codes], -1, codes).astype(np.int32), words)


def joined(parts: list[Cells]) -> Cells:
    """Put the blocks of a column together."""
    whole = Cells()
    if any(part.numbers is not None for part in parts):
        whole.numbers = np.concatenate(
            [np.full(len(p), np.nan) if p.numbers is None else p.numbers for p in parts]
        )
    if any(part.codes is not None for part in parts):
        codes, before = [], 0
        for part in parts:
            in_part = part.codes
            if in_part is None:
                in_part = np.full(len(part), -1, np.int32)
            codes.append(np.where(in_part < 0, in_part, in_part + before))
            before += len(part.words)
        whole.codes = np.concatenate(codes)
        whole.words = _all_words([part.words for part in parts if len(part.words)])
        if whole.words.dtype.kind != "S":  # Each block has named the same series.
            merged, distinct = pd.factorize(whole.words.astype(object))
            whole.codes = np.append(merged, -1).astype(np.int32)[whole.codes]
            whole.words = distinct.astype(_WORDS)
    return whole


def _all_words(blocks: list[Array]) -> Array:
    others = [word for b in blocks if b.dtype.kind != "S" for word in b.tolist()]
    if any(block.dtype.kind == "S" for block in blocks) and all(
        word.isascii() and len(word) < 100 for word in others
    ):
        return np.concatenate(
            [np.array(b.tolist(), "S") if b.dtype.kind != "S" else b for b in blocks]
        )
    return np.concatenate([block.astype(_WORDS) for block in blocks])


def _as_str(word: str | bytes) -> str:
    return word.decode() if isinstance(word, bytes) else word


@dataclass(eq=False)
class Column:
    """A header and its cells. `place` counts from 0."""

    name: str
    place: int
    cells: Cells

    def __len__(self) -> int:
        return len(self.cells)

    def __repr__(self) -> str:
        return repr(self.name) if self.name else f"column {self.place + 1}"

    def take(self, rows: Array) -> "Column":
        """Return some rows, without the words of the others."""
        old, new = self.cells, Cells()
        new.numbers = None if old.numbers is None else old.numbers[rows]
        new.dates = None if old.dates is None else old.dates[rows]
        if old.codes is not None:
            is_used = np.zeros(len(old.words) + 1, bool)
            is_used[old.codes[rows]] = True
            renumbered = np.append(np.cumsum(is_used[:-1], dtype=np.int32) - 1, -1)
            new.codes, new.words = renumbered[old.codes[rows]], old.words[is_used[:-1]]
        return Column(self.name, self.place, new)

    def text(self, row: int) -> str:
        """Return one cell as text."""
        cells = self.cells
        if cells.codes is not None and cells.codes[row] >= 0:
            return _as_str(cells.words[cells.codes[row]])
        if cells.dates is not None:
            return "" if pd.isna(cells.dates[row]) else str(cells.dates[row])
        if cells.numbers is None or np.isnan(cells.numbers[row]):
            return ""
        return f"{cells.numbers[row]:.15g}"

    def is_filled(self) -> Array:
        """Tell which cells hold anything."""
        cells, filled = self.cells, np.zeros(len(self), bool)
        if cells.dates is not None:
            filled |= cells.dates.notna()
        if cells.numbers is not None:
            filled |= ~np.isnan(cells.numbers)
        return filled if cells.codes is None else filled | (cells.codes >= 0)

    @cached_property
    def words(self) -> Array:
        """Return the words of the cells, as text."""
        return self.cells.words.astype(_WORDS, copy=False)

    @cached_property
    def _starts_with_digit(self) -> Array:
        words = self.cells.words
        if words.dtype.kind != "S":
            return np.strings.isdigit(words.astype("U1"))
        return words.view(np.uint8)[:: words.itemsize] - np.uint8(ord("0")) < 10

    def where_word(self, test: Any) -> Array:
        """Tell which cells are words that start with no digit, and pass a test."""
        words, codes = self.cells.words, self.cells.codes
        if codes is None:
            return np.zeros(len(self), bool)
        found = np.zeros(len(words) + 1, bool)
        for i in np.flatnonzero(~self._starts_with_digit):
            found[i] = bool(test(_as_str(words[i])))
        return found[codes] if found.any() else np.zeros(len(self), bool)

    @cached_property
    def sample(self) -> list[str]:
        """Return different cells from all over the column, but no missing value."""
        rows = np.flatnonzero(self.is_filled() & ~self.where_word(is_missing))
        chosen = np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int)
        return list(dict.fromkeys(map(self.text, rows[chosen].tolist())))

    @cached_property
    def kind(self) -> str:
        """Say what most cells are: "empty", "number", "date", "clock" or "text"."""
        if self.cells.codes is None:
            kind = "number" if self.cells.dates is None else "date"
            return kind if self.is_filled().any() else "empty"
        cells = self.sample
        if not cells:
            return "empty"
        is_dotted = all(re.fullmatch(r"[0-2]?\d\.[0-5]\d\.00", cell) for cell in cells)
        if is_dotted and any(re.search(r"^0?0\.|\.00\.", cell) for cell in cells):
            return "clock"
        tests: dict[str, Any] = {
            "number": _is_value,
            "date": is_date,
            "clock": is_clock,
        }
        for kind, test in tests.items():
            if 2 * sum(map(test, cells)) >= len(cells):
                return kind
        return "text"

    @cached_property
    def labels(self) -> tuple[Array, list[str]]:
        """Return a code for each cell, and the names in the order that they come."""
        codes, words = self.as_words()
        places, words = pd.factorize(words.astype(object))  # Clocks repeat.
        names = [
            unicodedata.normalize("NFC", unescape(_as_str(w))) for w in words.tolist()
        ]
        merged, distinct = pd.factorize(np.array([*names, ""], dtype=object))
        codes, order = pd.factorize(merged[np.append(places, -1)][codes])
        return codes, distinct[order].tolist()

    @cached_property
    def is_constant(self) -> bool:
        """Tell whether all cells are alike."""
        return len(self.sample) <= 1 and len(self.labels[1]) == 1

    def as_words(self) -> tuple[Array, Array]:
        """Return codes and words for all cells, with numbers and dates written out."""
        cells = self.cells
        if cells.dates is not None:
            codes, dates = pd.factorize(cells.dates)
            return codes, np.array(dates.astype(str), object).astype(_WORDS)
        codes = np.full(len(self), -1) if cells.codes is None else cells.codes
        if cells.numbers is None:
            return codes, cells.words
        places, numbers = pd.factorize(cells.numbers)
        if (np.abs(numbers) < 1e18).all() and (numbers % 1 == 0).all():
            numbers = numbers.astype(int)
        codes = np.where(places < 0, codes, places + len(cells.words))
        return codes, np.concatenate([self.words, numbers.astype(_WORDS)])

    def as_numbers(self, decimal: str | None = None) -> Array:
        """Return finite numbers, and NaN elsewhere. By default either mark serves."""
        cells = self.cells
        numbers = np.full(len(self), np.nan) if cells.numbers is None else cells.numbers
        if (is_infinite := np.isinf(numbers)).any():
            numbers = np.where(is_infinite, np.nan, numbers)
        if cells.codes is None:
            return numbers
        parsed = [
            to_number(word, decimal or ("," if "," in word else "."))
            for word in self.words.tolist()
        ]
        return np.where(cells.codes < 0, numbers, np.array([*parsed, 0])[cells.codes])


def _is_value(text: str) -> bool:
    return is_number(text) or text.startswith("=")


def unescape(name: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a name."""
    return re.sub(r"^'(?='*[-+=@])", "", name)


def find(columns: list[Column], name: str, option: str) -> Column:
    """Return the column that an option names, in any case if that is clear."""
    found = [column for column in columns if column.name == name] or [
        column for column in columns if column.name.lower() == name.strip().lower()
    ]
    if len(found) > 1:
        raise ValueError(f"The header {name!r} is repeated. Name columns apart.")
    if not found:
        raise ValueError(
            f"--{option} names {name!r}, but the file has {listed(columns, 30)}."
        )
    return found[0]


def listed(items: Sequence[Any], most: int = 6) -> str:
    """Write a list briefly."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(repr, items[:most])) + more
