"""What a filter has made of the first rows of a series, to go on from there.

A checkpoint is a dict of plain values. It saves time, and changes no result.
"""

from typing import Any

from .series import Series

Checkpoint = dict[str, Any]


def checkpoint(series: Series, n_rows: int, **state: Any) -> Checkpoint:
    """Note a state after so many rows."""
    return state | {"n_rows": n_rows, "checksum": series.checksum(n_rows)}


def if_valid(
    stored: Checkpoint | None, series: Series, most_rows: int
) -> Checkpoint | None:
    """Return a checkpoint if it is of at most so many of this series' first rows."""
    if stored is None or stored["n_rows"] > most_rows:
        return None
    return stored if stored["checksum"] == series.checksum(stored["n_rows"]) else None
