"""Grid points as headers write them."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from .._core.utils.typing import Array
from ._numbers import tidy, to_number
from ._stamps import MONTHS, clock_hours, is_clock, is_packed_clock

_NUMBERED = re.compile(r"([^\d-]*?)(-?\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?)(\D*)", re.ASCII)
_IN_YEARS = {
    "d|days?": 1 / 365,
    "w|wks?|weeks?": 1 / 52,
    "m|mos?|mths?|months?": 1 / 12,
    "y|yrs?|years?": 1.0,
}
_CYCLES = (7, 12, 24, 48, 52, 96)


@lru_cache(maxsize=4096)
def family(header: str) -> str | None:
    """Name the kind of grid that a header may belong to: h1 and h2 share "h#"."""
    if is_clock(header):
        return "clock"
    if header.lower().rstrip(".") in MONTHS:
        return "month"
    parts = _NUMBERED.fullmatch(tidy(header))
    if parts is None:
        return None
    # An open last class, such as 100+, is a point like the others.
    unit = " span" if _years_in(parts[3]) else parts[3].rstrip("+")
    return f"{parts[1]}#{unit}"


def parse_points(headers: list[str], may_turn: bool = True) -> pd.Index | None:
    """Return the grid that headers spell: numbers, hours, months, maturities or h1.

    Columns that `may_turn` are counted on if they pass midnight or December.
    """
    families = set(map(family, headers))
    if len(families) != 1 or None in families:
        return None
    if families == {"clock"}:
        points, cycle = np.array([clock_hours(header) for header in headers]), 24
    elif families == {"month"}:
        months = [MONTHS[header.lower().rstrip(".")] for header in headers]
        points, cycle = np.array(months), 12
    else:
        points = _numbers(headers)
        is_cycle = len(points) in _CYCLES and (np.diff(np.sort(points)) == 1).all()
        cycle = len(points) if is_cycle else 0
        if is_packed_clock(points):
            points, cycle = points // 100 + points % 100 / 60, 24
    if may_turn:
        points = _past_the_turn(points, cycle)
    if not (np.abs(points) < 1e18).all():
        return None
    return pd.Index(points.astype(int) if (points % 1 == 0).all() else points)


def _years_in(unit: str) -> float | None:
    unit = unit.strip(" -_.").lower()
    return next((n for name, n in _IN_YEARS.items() if re.fullmatch(name, unit)), None)


def _numbers(headers: list[str]) -> Array:
    parts = [_NUMBERED.findall(tidy(header))[0] for header in headers]
    # Whether 1,000 is a thousand shows in the order of the headers.
    marks = ",." if any("," in part[1] for part in parts) else ".,"
    readings = [np.array([to_number(p[1], mark) for p in parts]) for mark in marks]
    units = [_years_in(part[2]) for part in parts]
    if len(set(units)) > 1:
        readings = [points * np.array(units) for points in readings]
    complete = [points for points in readings if not np.isnan(points).any()]
    ordered = [points for points in complete if (np.diff(points) > 0).all()]
    return (ordered or complete or readings)[0]


def _past_the_turn(points: Array, cycle: int) -> Array:
    """Count on past midnight or December, where the columns pass it once."""
    falls = np.flatnonzero(np.diff(points) < 0)
    if len(falls) != 1 or points[-1] > points[0]:
        return points
    return points + cycle * (np.arange(len(points)) > falls[0])
