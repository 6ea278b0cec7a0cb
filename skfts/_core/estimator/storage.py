"""The state of a pickle: plain containers, so that private classes can change."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields
from typing import Any

import numpy as np
import sklearn
from sklearn.base import BaseEstimator

from ..data.layout import Layout
from ..data.series import Series
from ..time.timeline import Timeline
from .portable import flattened, packed, unpacked

STATE_FORMAT = 7
WRITES_COMPACTLY = ContextVar("writes_compactly", default=False)
DISTRUSTS_LIBRARIES = ContextVar("distrusts_libraries", default=False)


class NewerFormatError(ValueError):
    """A later release has stored the model."""


@contextmanager
def setting(flag: ContextVar[bool]) -> Iterator[None]:
    """Raise a flag for the states that are written or read meanwhile."""
    token = flag.set(True)
    try:
        yield
    finally:
        flag.reset(token)


def to_plain(state: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's attributes with no private class, and the format."""
    plain = {key: _plain(value) for key, value in state.items()}
    plain.pop("_fit_context", None)  # A fit has failed.
    marks = {"_state_format": STATE_FORMAT, "_scikit_learn": sklearn.__version__}
    plain = packed(plain)
    return (flattened(plain) if WRITES_COMPACTLY.get() else plain) | marks


def is_from_other_libraries(state: dict[str, Any]) -> bool:
    """Tell whether the estimators of scikit-learn in a stored state may be unsound."""
    stored = state.get("_scikit_learn", sklearn.__version__)
    return DISTRUSTS_LIBRARIES.get() or stored != sklearn.__version__


def foreign_estimators(part: Any, own_kind: type) -> Iterator[BaseEstimator]:
    """Yield the estimators in some attributes that are not ours, nor within ours."""
    if isinstance(part, BaseEstimator) and not isinstance(part, own_kind):
        yield part
        part = vars(part)
    if isinstance(part, dict | list | tuple):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from foreign_estimators(inner, own_kind)


def add_new_parameters(kind: type, state: dict[str, Any]) -> None:
    """Give its default to each parameter that is newer than a state."""
    for name, parameter in inspect.signature(kind).parameters.items():
        if parameter.default is not parameter.empty:
            state.setdefault(name, parameter.default)


def from_plain(state: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    """Return the format of a stored state, and its attributes in today's form."""
    stored_format = state["_state_format"]
    if stored_format > STATE_FORMAT:
        raise NewerFormatError("This model was saved by a newer skfts. Upgrade skfts.")
    state = dict(unpacked(state))
    for mark in ("_state_format", "_scikit_learn"):
        state.pop(mark, None)
    if "_history" in state:
        if stored_format == 1:
            state |= _history_of_format_1(state["_history"], state["_layout"])
        state["_history"] = _series(state["_history"]).as_history()
    if "_layout" in state:
        state["_layout"] = Layout(**state["_layout"])
    return stored_format, state


def _plain(value: Any) -> Any:
    if isinstance(value, Layout | Series | Timeline):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value)}
    return value


def _series(plain: dict[str, Any]) -> Series:
    stamps, covariates = plain["stamps"], plain["covariates"]
    for name in ("values", "positions", "observed"):
        plain[name].flags.writeable = False  # So that the models go on sharing them.
    rebuilt: dict[str, Any] = {
        "layout": Layout(**plain["layout"]),
        "stamps": None if stamps is None else Timeline(**stamps),
        "covariates": None if covariates is None else _series(covariates),
    }
    return Series(**plain | rebuilt)


def _history_of_format_1(old: dict[str, Any], layout: dict[str, Any]) -> dict[str, Any]:
    timeline = old["timeline"]
    if timeline is not None and timeline["form"] in ("row", "period"):
        timeline = timeline | {"step": 1}
    series = {
        "values": old["values"],
        "layout": layout,
        "stamps": timeline,
        "positions": np.arange(len(old["values"])),
        "observed": old["known"],
        "covariates": None,
    }
    return {"_history": series, "_n_fitted": old["n_fitted"]}
