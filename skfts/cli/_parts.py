"""The files beside a forecast, such as NAME_lower.csv, which the user does not name.

One is replaced only if it is the command's own. A table has no room for a signature, so
the file's time of change carries one: its digits below a hundredth of a second are a
checksum of the file's role and its bytes. Any edit, or any other writer, breaks that.
"""

import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from .._core.utils.warn import warn
from ..io._write import PACKED

PARTS = ("lower", "upper", "quantiles", "paths", "life_expectancy")
_OWN_COLUMNS = {"quantiles": "quantile", "paths": "path"}
_TICK, _SPAN = 100, 10_000_000  # In nanoseconds. Windows keeps no finer time.


def beside(path: Path, part: str) -> Path:
    """Return NAME_part.csv for NAME.csv."""
    suffix = "".join(path.suffixes[-2 if path.suffix.lower() in PACKED else -1 :])
    return path.with_name(f"{path.name.removesuffix(suffix)}_{part}{suffix}")


def sign(path: Path, role: str) -> None:
    """Mark a file as the "forecast", or as one of the `PARTS`."""
    status = path.stat()
    changed = status.st_mtime_ns // _SPAN * _SPAN + _signature(path, role)
    with suppress(OSError):  # Without a signature, the contents tell.
        os.utime(path, ns=(status.st_atime_ns, changed))


def check_parts(output: Path, parts: Iterable[str]) -> None:
    """Refuse to replace a file that is not plainly an earlier part of a forecast."""
    paths = {part: beside(output, part) for part in parts}
    unsigned = [part for part, path in paths.items() if _is_unsigned(path, part)]
    if not unsigned:
        return
    # One run signs all its files, so beside any signature the lack of one is an edit.
    has_signature = any(
        path.exists() and (_is_signed(path, role) or _is_signed(path, "forecast"))
        for role, path in {"forecast": output, **paths}.items()
    )
    if foreign := [k for k in unsigned if has_signature or not _goes_with(output, k)]:
        raise ValueError(
            f"{', '.join(str(paths[part]) for part in foreign)} would be replaced, but "
            f"did not come with an earlier {output.name}, or changed since. Move or "
            "remove what is there, or choose another --output."
        )


def warn_of_stale_parts(output: Path, written: Iterable[str]) -> None:
    """Name the files that could be taken for parts of the new forecast."""
    for part in PARTS:
        if part not in written and (path := beside(output, part)).is_file():
            warn(f"{path} is not from this run, and does not go with its forecast.")


def _signature(path: Path, role: str) -> int:
    checksum = zlib.crc32(path.read_bytes(), zlib.crc32(role.encode()))
    # It is never 0, which is what a file system with coarse times gives.
    return _TICK * (1 + checksum % (_SPAN // _TICK - 1))


def _is_signed(path: Path, role: str) -> bool:
    return path.stat().st_mtime_ns % _SPAN == _signature(path, role)


def _is_unsigned(path: Path, role: str) -> bool:
    return path.exists() and not _is_signed(path, role)


def _goes_with(output: Path, part: str) -> bool:
    """Tell by the contents, for files that were copied or that 0.2.0 wrote."""
    try:
        forecast, table = _cells(output), _cells(beside(output, part))
        if part == "life_expectancy":
            return part in table.columns
        if part in _OWN_COLUMNS:
            return list(table) == [_OWN_COLUMNS[part], *forecast]
        lower, upper = (_cells(beside(output, edge)) for edge in ("lower", "upper"))
        return _is_ordered(lower, forecast) and _is_ordered(forecast, upper)
    except Exception:  # A file that is absent or no table can raise anything.
        return False


def _cells(path: Path) -> pd.DataFrame:
    """Return a table as text, in any format and dialect that the command writes."""
    readers = {".parquet": pd.read_parquet, ".xlsx": pd.read_excel}
    if read := readers.get(path.suffix.lower()):
        return read(path).astype(str)
    return pd.read_csv(path, sep=None, engine="python", dtype=str)


def _is_ordered(low: pd.DataFrame, high: pd.DataFrame) -> bool:
    """Tell whether two tables are the same, but for numbers that rise."""
    below, above = (
        table.replace(",", ".", regex=True).apply(pd.to_numeric, errors="coerce")
        for table in (low, high)
    )
    is_same = low.fillna("") == high.fillna("")  # Other headers or rows raise.
    return bool((is_same | (below <= above)).all(axis=None))
