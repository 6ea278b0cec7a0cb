"""Objects of pandas and of the holidays package, as plain values that outlive them.

Such an object is packed as ``{"__packed__": kind, "parts": [...]}``. One that would not
come back the same is left as it is.
"""

import datetime
import json
import operator
import sys
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import pandas as pd

_TAG = "__packed__"
_LITERALS = frozenset([str, int, float, bool, type(None)])
_ATOMS = _LITERALS | {np.ndarray}
_CALENDAR_SETTINGS = ("subdiv", "expand", "observed", "language", "categories")


def packed(value: Any, takes_tables: bool = False) -> Any:
    """Pack what lies in some containers. Only as holidays are tables taken apart."""
    if type(value) is dict and any(type(k) is not str and _parts(k) for k in value):
        pairs = [list(pair) for pair in value.items()]
        return {_TAG: "pairs", "parts": packed(pairs, takes_tables)}
    if type(value) in (dict, list, tuple):
        return _mapped(
            value, lambda k, own: packed(own, takes_tables or k == "holidays")
        )
    found = _parts(value) or (takes_tables and _table_parts(value))
    if not found:
        return value
    return {_TAG: found[0], "parts": packed(list(found[1:]), takes_tables)}


def flattened(value: Any) -> dict[str, Any]:
    """Pack containers as one text and its leaves, since skops pays for each item."""
    leaves: dict[int, tuple[int, Any]] = {}

    def described(own: Any) -> Any:
        kind = type(own)
        if kind in _LITERALS:
            return own
        if kind is list:
            return list(map(described, own))
        if kind is tuple:
            return {"tuple": list(map(described, own))}
        if kind is dict:
            return {"dict": [list(map(described, pair)) for pair in own.items()]}
        if isinstance(own, np.generic) and own.dtype.kind in "biufU":
            return {"scalar": [own.dtype.str, own.item()]}
        leaf = own
        if kind is np.ndarray and own.dtype.metadata is not None:
            leaf = own.view(own.dtype.str)  # Unpickled dates have some, to no purpose.
        return {"leaf": leaves.setdefault(id(own), (len(leaves), leaf))[0]}

    text = json.dumps(described(value))
    return {_TAG: "flat", "parts": [text, [own for _, own in leaves.values()]]}


def unpacked(value: Any) -> Any:
    """Undo `packed`."""
    if type(value) is dict and _TAG in value:
        return _BUILDERS[value[_TAG]](*unpacked(value["parts"]))
    if type(value) in (dict, list, tuple):
        return _mapped(value, lambda _, own: unpacked(own))
    return value


def zone_by_name(name: Any) -> Any:
    """Return the zone as the installed pandas makes it."""
    return pd.DatetimeTZDtype(tz=name).tz


def _mapped(container: Any, change: Callable[[Any, Any], Any]) -> Any:
    """Return the container itself if nothing changes, so that models still share it."""
    is_dict = type(container) is dict
    changed = {}
    for key, own in container.items() if is_dict else enumerate(container):
        is_plain = type(own) in _ATOMS or (
            type(own) is tuple and _ATOMS.issuperset(map(type, own))
        )
        if not is_plain and (new := change(key, own)) is not own:
            changed[key] = new
    if not changed:
        return container
    if is_dict:
        return container | changed
    return type(container)(changed.get(i, own) for i, own in enumerate(container))


def _unflattened(text: str, leaves: list[Any]) -> Any:
    builders: dict[str, Callable[[Any], Any]] = {
        "tuple": tuple,
        "dict": dict,
        "scalar": lambda pair: np.dtype(pair[0]).type(pair[1]),
        "leaf": leaves.__getitem__,
    }
    built = json.loads(text, object_pairs_hook=lambda p: builders[p[0][0]](p[0][1]))
    return unpacked(built)


def _parts(value: Any) -> tuple[Any, ...] | None:
    """Return the kind of an object, and the arguments of its builder."""
    if isinstance(value, datetime.tzinfo):
        name = getattr(value, "key", None) or getattr(value, "zone", None)
        name = name or getattr(value, "_filename", "").partition("zoneinfo/")[2]
        if name:
            return "zone", name
        ahead = value.utcoffset(None)
        return None if ahead is None else ("fixed zone", ahead.total_seconds())
    if isinstance(value, pd.Timestamp):
        return "timestamp", value.isoformat(), value.tz, value.unit
    if type(value) is datetime.date:
        return "date", value.isoformat()
    if isinstance(value, pd.offsets.BaseOffset):
        return _offset_parts(value)
    holidays = sys.modules.get("holidays")
    if holidays is not None and isinstance(value, holidays.HolidayBase):
        return _calendar_parts(value)
    return None


def _table_parts(value: Any) -> tuple[Any, ...] | None:
    if isinstance(value, pd.DataFrame):
        return "table", {name: own.tolist() for name, own in value.items()}
    if isinstance(value, pd.Index | pd.Series):
        return "index", value.tolist()
    return ("missing",) if value is pd.NaT or value is pd.NA else None


def _offset_parts(offset: Any) -> tuple[Any, ...] | None:
    settings = {k: v for k, v in offset.kwds.items() if k != "calendar"}
    if settings.get("offset") == datetime.timedelta(0):
        del settings["offset"]
    parts = type(offset).__name__, offset.n, settings
    try:
        pair = offset, _offset(*parts)
    except (AttributeError, TypeError, ValueError):
        return None
    ours, theirs = (
        getattr(getattr(own, "calendar", None), "weekmask", None) for own in pair
    )
    is_same = pair[0] == pair[1] and np.array_equal(ours, theirs)  # type: ignore[arg-type]
    return ("offset", *parts) if is_same else None


def _offset(name: str, count: int, settings: dict[str, Any]) -> Any:
    kind = getattr(pd.offsets, name)
    if not issubclass(kind, pd.offsets.BaseOffset):
        raise TypeError(f"{name} is no offset.")
    return kind(count, **settings)


def _calendar_parts(calendar: Any) -> tuple[Any, ...] | None:
    if not type(calendar).__module__.startswith("holidays."):
        return None
    listed = sorted(calendar.years), [[str(k), v] for k, v in dict.items(calendar)]
    if summands := getattr(calendar, "holidays", None):
        return "calendars", list(summands), *listed
    code = getattr(calendar, "market", None) or getattr(calendar, "country", None)
    settings = {name: getattr(calendar, name) for name in _CALENDAR_SETTINGS}
    settings["categories"] = sorted(settings["categories"])
    return ("calendar", code, settings, *listed) if isinstance(code, str) else None


def _calendar(code: str, settings: dict[str, Any], *listed: Any) -> Any:
    import holidays

    if code not in _codes():
        raise ValueError(f"The installed holidays package has no calendar {code!r}.")
    return _as_listed(getattr(holidays, code)(**settings), *listed)


@lru_cache
def _codes() -> set[str]:
    from holidays.registry import COUNTRIES, FINANCIAL

    return {name for names in (COUNTRIES | FINANCIAL).values() for name in names}


def _as_listed(calendar: Any, years: list[int], days: list[Any]) -> Any:
    """Keep the dates that it had, with any that the user added or removed."""
    for year in years:
        calendar.get(datetime.date(year, 1, 1))  # To note the year's worked days.
    dict.clear(calendar)
    dict.update(calendar, {datetime.date.fromisoformat(k): v for k, v in days})
    calendar.years.update(years)
    return calendar


def _timestamp(text: str, zone: Any, unit: Any) -> pd.Timestamp:
    stamp = pd.Timestamp(text).as_unit(unit)
    return stamp if zone is None else stamp.tz_convert(zone)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "flat": _unflattened,
    "pairs": lambda *pairs: dict(pairs),
    "zone": zone_by_name,
    "fixed zone": lambda ahead: datetime.timezone(datetime.timedelta(seconds=ahead)),
    "timestamp": _timestamp,
    "date": datetime.date.fromisoformat,
    "offset": _offset,
    "calendar": _calendar,
    "calendars": lambda each, *listed: _as_listed(reduce(operator.add, each), *listed),
    "table": pd.DataFrame,
    "index": pd.Index,
    "missing": lambda: None,
}
