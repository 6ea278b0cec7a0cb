"""Read the states of formats 1, 5 and 7, which are the attributes as plain values."""

import datetime
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from ..data.series import Series
from .notes import FILE_NOTES
from .portable import rebuild

LAST_PLAIN_FORMAT = 7
_TAG = "__packed__"


def attributes_of(state: dict[str, Any], stored_format: int) -> dict[str, Any]:
    """Return the attributes, with the history and the layout in today's classes."""
    attributes = dict(_unpacked(state))
    attributes.pop("_checkpoints", None)
    for cache in ("_latest", "_spikes") if stored_format < 6 else ():
        attributes.pop(cache, None)
    if "_history" in attributes:
        if stored_format == 1:
            attributes |= _history_of_format_1(attributes)
        attributes["_history"] = _series(attributes["_history"])
    if "_layout" in attributes:
        attributes["_layout"] = rebuild("layout", attributes["_layout"])
    if feed := attributes.pop("_feed", None):
        FILE_NOTES[attributes["_history"].layout] = feed
    return attributes


def _series(plain: dict[str, Any]) -> Series:
    stamps, covariates = plain["stamps"], plain["covariates"]
    rebuilt = {
        "layout": rebuild("layout", plain["layout"]),
        "stamps": stamps and rebuild("timeline", stamps),
        "covariates": covariates and _series(covariates),
    }
    return rebuild("series", plain | rebuilt)


def _history_of_format_1(attributes: dict[str, Any]) -> dict[str, Any]:
    old = attributes["_history"]
    timeline = old["timeline"]
    if timeline is not None and timeline["form"] in ("row", "period"):
        timeline = timeline | {"step": 1}
    series = {
        "values": old["values"],
        "layout": attributes["_layout"],
        "stamps": timeline,
        "positions": np.arange(len(old["values"])),
        "observed": old["known"],
        "covariates": None,
    }
    return {"_history": series, "_n_fitted": old["n_fitted"]}


def _unpacked(value: Any) -> Any:
    """Rebuild each ``{"__packed__": kind, "parts": [...]}`` of format 7."""
    if type(value) is dict and _TAG in value:
        kind, parts = value[_TAG], _unpacked(value["parts"])
        return _BUILDERS[kind](*parts) if kind in _BUILDERS else rebuild(kind, *parts)
    if type(value) is dict:
        return {key: _unpacked(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_unpacked, value))
    return value


def _unflattened(text: str, leaves: list[Any]) -> Any:
    """Read the containers of a .skops file, which were one text of JSON."""
    builders: dict[str, Callable[[Any], Any]] = {
        "tuple": tuple,
        "dict": dict,
        "scalar": lambda pair: np.dtype(pair[0]).type(pair[1]),
        "leaf": leaves.__getitem__,
    }
    built = json.loads(text, object_pairs_hook=lambda p: builders[p[0][0]](p[0][1]))
    return _unpacked(built)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "flat": _unflattened,
    "pairs": lambda *pairs: dict(pairs),
    "date": datetime.date.fromisoformat,
    "missing": lambda: None,
}
