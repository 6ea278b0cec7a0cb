"""Numbers as people write them."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from .._core.utils.typing import Array

_MISSING = re.compile(
    r"-*|\.*|\**|[?:\u2013\u2014\u2026]|\\n|<na>|#n/?a|#nv|n/[ae]|n\.a\.?|na|-?nan|nat"
    r"|nil|none|null|missing",
    re.I,
)
_NOISE = str.maketrans({"\u2212": "-"} | dict.fromkeys("'\u2019\u00a0\u202f\u2009"))
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)[$\u20ac\u00a3]? ?(?P<digits>-?[.,]?\d[\d.,eE+-]*?)"
    r"(?P<minus>-)? ?[$\u20ac\u00a3]?(?(open)\))[*#\u2020]*",
    re.ASCII,
)
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)"
        r"([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_THREE_DIGITS = re.compile(r"-?(\d{1,3}\.)?\d{3}")
_LONGEST = 400
_ENOUGH_VOTES = 200  # For one decimal mark, after which no more cells are read.
_CODE = re.compile(
    r"-9(\.9+)?|-?99+(\.9+)?|-(88+8|77+7|99+8|200|10+00)|-?3276[678]|65535"
    r"|-?[\d.]+e\+[23]\d"
)


def is_missing(text: str) -> bool:
    """Tell whether a cell is a usual way to write that there is no value."""
    return bool(_MISSING.fullmatch(text))


def tidy(text: str) -> str:
    """Remove spaces and apostrophes between thousands."""
    text = text.translate(_NOISE)
    return re.sub(r"(?<=\d) (?=\d{3}(\D|$))", "", text) if " " in text else text


def _bare(text: str) -> str:
    """Remove a currency and a footnote mark, and put an accountant's minus first."""
    parts = _DRESSED.fullmatch(tidy(text)) if len(text) < _LONGEST else None
    if parts is None:
        return ""
    sign = "-" * (bool(parts["open"]) + bool(parts["minus"])) + parts["sign"]
    return sign + parts["digits"]


@lru_cache(maxsize=2048)
def marks_of(text: str) -> str:
    """Return the decimal marks under which a cell is a number."""
    bare = _bare(text)
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(bare))


def is_number(text: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return bool(marks_of(text))


def to_number(text: str, decimal: str) -> float:
    """Return a cell's number, or NaN if it holds no finite one."""
    form = _FORMS[decimal]
    if not (form.fullmatch(text) or form.fullmatch(text := _bare(text))):
        return math.nan
    group = "." if decimal == "," else ","
    number = float(text.replace(group, "").replace(decimal, "."))
    return number if math.isfinite(number) else math.nan


def shown_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of most numbers that can be read in one way only."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if ("." in cell or "," in cell) and len(marks := marks_of(cell)) == 1:
            votes[marks] += 1
            if votes[marks] == _ENOUGH_VOTES:
                break
    return max(votes, key=votes.__getitem__) if votes else None


def may_be_grouped(cells: Iterable[str]) -> bool:
    """Tell whether 1.006 stands among such as 883, which would then be 883.000."""
    forms = {"." in cell for cell in cells if _THREE_DIGITS.fullmatch(cell)}
    return len(forms) == 2


def decimal_mark(cells: list[str], separator: str) -> str:
    """Settle the decimal mark from all the numbers of a file, or refuse to."""
    if mark := shown_mark(cells):
        return mark
    unclear = [c for c in cells if ("." in c or "," in c) and is_number(c)]
    with_comma = [cell for cell in unclear if "," in cell]
    is_open = separator == ";" or (separator != "," and may_be_grouped(cells))
    doubtful = unclear if is_open else with_comma
    if doubtful:
        raise ValueError(
            f"In {doubtful[0]!r} the mark may be decimal, or may group thousands. Name "
            "the decimal mark (--decimal)."
        )
    return "."


def likely_code(values: Array) -> float | None:
    """Return an extreme such as -999, if it stands apart from the other values."""
    if np.isnan(values).all():
        return None
    for extreme in (float(np.nanmin(values)), float(np.nanmax(values))):
        if not (extreme == -1 or _CODE.fullmatch(f"{extreme:.9g}")):
            continue
        rest = values[(values != extreme) & ~np.isnan(values)]
        if len(rest) == 0:
            return extreme
        low, high = float(rest.min()), float(rest.max())
        gap = max(low - extreme, extreme - high)
        recurs = np.count_nonzero(values == extreme) > 1
        if extreme > -10 and extreme < 0:  # Plausible, unless nothing else comes near.
            is_apart = low >= 0 and recurs and (gap > 2 or bool((rest % 1).any()))
        else:
            is_lone_negative = extreme < 0 <= low
            is_apart = is_lone_negative or gap > (high - low) * (0.25 if recurs else 1)
        if is_apart:
            return extreme
    return None
