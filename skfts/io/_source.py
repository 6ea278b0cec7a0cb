"""Unpack and decode a file, going by its content rather than its name."""

import bz2
import codecs
import errno
import gzip
import importlib.util
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from shutil import copyfileobj
from tempfile import TemporaryFile
from typing import IO, Any

from .._core.utils.resources import available_memory

_PACKINGS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file. Save it as .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": (
        "packed in a way that is not read. Unpack it"
    ),
    rb"(\xef\xbb\xbf)?LOCATION,.*\nDESIGN CONDITIONS": (
        "an EnergyPlus weather file, whose columns have no names. Convert it to CSV"
    ),
    rb"%PDF": "a PDF. Download the table as CSV",
    rb"(?i)\s*<(!doctype|html|\?xml)": "HTML or XML. Download the table as CSV",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Download the table as CSV",
}
_NEM12 = rb'(\xef\xbb\xbf)?("?100"?,"?NEM12|200,\w{10},.*\n300,\d{8},)'
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_TRIFLE = 2e7  # Bytes that are never refused.


class Source:
    """An open file: `stream` gives its unpacked bytes, which start with `head`."""

    def __init__(self, path: Path, raw: IO[bytes], stack: ExitStack) -> None:
        self.path, self.kind = path, "text"
        self._raw, self._size = raw, raw.seek(0, 2)
        self.room = max(available_memory(), _TRIFLE)
        self._enter(raw)
        for mark, unpack in _PACKINGS.items():
            if re.match(mark, self.head):
                self._enter(stack.enter_context(unpack(raw)))
        if self.head.startswith(b"PK\x03\x04"):
            self._unzip(stack)
        if self.head.startswith(b"PAR1"):
            self.kind = "parquet"
        if re.match(_NEM12, self.head):
            self.kind = "nem12"
        for mark, remedy in _UNREAD.items():
            if re.match(mark, self.head):
                raise ValueError(f"{path} is {remedy}.")

    def _enter(self, stream: IO[bytes]) -> None:
        stream.seek(0)
        self.stream, self.head = stream, stream.read(2**16)
        stream.seek(0)

    def _unzip(self, stack: ExitStack) -> None:
        try:
            archive = stack.enter_context(zipfile.ZipFile(self.stream))
            names = archive.namelist()
            if "[Content_Types].xml" in names:
                self.kind = "excel"
                self.check_room(4 * sum(m.file_size for m in archive.infolist()))
            elif self.stream is not self._raw:
                raise ValueError(f"{self.path} is zipped, and packed again. Unpack it.")
            else:
                self._enter(stack.enter_context(archive.open(self._member(names))))
        except RuntimeError as error:  # A password, or an unknown method.
            raise ValueError(f"{self.path} cannot be unzipped: {error}.") from error
        if self.kind == "text" and self.head.startswith(b"PK\x03\x04"):
            self._unzip(stack)

    def _member(self, names: list[str]) -> str:
        if "content.xml" in names:
            raise ValueError(f"{self.path} is OpenDocument. Save it as .xlsx or CSV.")
        tables = [
            name
            for name in names
            if not re.search(r"/$|^__MACOSX|\.(pdf|html?|md|xml|json)$", name, re.I)
            and not re.match(
                r"\.|readme|licen[cs]e|meta", PurePosixPath(name).name, re.I
            )
        ]
        if len(tables) != 1:
            raise ValueError(
                f"The zip file {self.path} holds {len(tables)} tables, not one: "
                f"{tables[:5]}. Unpack it, and read one."
            )
        return tables[0]

    def share_read(self) -> float:
        """Return how much of the file has been taken from the disk."""
        return max(self._raw.tell(), 1) / max(self._size, 1)

    def check_room(self, n_bytes: float) -> None:
        """Refuse to need more memory than was free when the file was opened."""
        if n_bytes > self.room:
            raise ValueError(
                f"Reading {self.path} needs at least {n_bytes / 1e9:,.2f} GB of "
                f"memory, and {self.room / 1e9:,.2f} are available. Split the file by "
                "years or by series, drop columns from it, or allow more memory."
            )

    def encodings(self) -> list[str]:
        """Return the encodings to try, in turn."""
        for mark, name in _MARKS.items():
            if self.head.startswith(mark):
                return [name]
        start = self.head[:200]
        if start.count(0) > len(start) / 3:
            little = start[1::2].count(0) > start[::2].count(0)
            return ["utf-16-le" if little else "utf-16-be"]
        return ["utf-8", "windows-1252"]


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    """Open a file, and explain any damage that shows while it is read."""
    if path.is_dir():
        problem = "Is a directory. Name a file, or join its parts into one"
        raise IsADirectoryError(errno.EISDIR, problem, str(path))
    with ExitStack() as stack:
        raw: IO[bytes] = stack.enter_context(path.open("rb"))
        if not raw.seekable():  # A pipe.
            pipe, raw = raw, stack.enter_context(TemporaryFile())
            copyfileobj(pipe, raw)
        try:
            yield Source(path, raw, stack)
        except (*_DAMAGE, OSError) as error:
            raise ValueError(f"{path} is damaged, or not a table: {error}.") from error


def require(package: str, purpose: str) -> None:
    """Explain a missing optional dependency."""
    if importlib.util.find_spec(package) is None:
        raise ImportError(
            f"{purpose} files need {package}: install skfts's 'io' extra."
        )
