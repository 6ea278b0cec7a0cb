"""Read a small CSV file of names, which the user has written to go with a flag."""

import csv
from pathlib import Path


def read_rows(path: Path) -> list[list[str]]:
    """Return the cells of each row that has any."""
    raw = path.read_bytes()
    is_wide = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        text = raw.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("windows-1252", "replace")
    lines = [line for line in text.splitlines() if line.strip(" ,;\t")]
    separator = max(",;\t|", key="".join(lines[:1]).count)
    try:
        rows = list(csv.reader(lines, delimiter=separator, strict=True))
    except csv.Error as error:
        raise ValueError(f"{path} is no CSV file: {error}.") from error
    return [[cell.strip() for cell in row] for row in rows]
