"""The state of a pickle: plain containers, so that private classes can change."""

from dataclasses import fields
from typing import Any

import numpy as np

from ..data.layout import Layout
from ..data.series import Series
from ..time.timeline import Timeline

STATE_FORMAT = 7


def to_plain(state: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's attributes with no private class, and the format."""
    plain = {key: _plain(value) for key, value in state.items()}
    plain.pop("_fit_context", None)  # A fit has failed.
    return plain | {"_state_format": STATE_FORMAT}


def from_plain(state: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    """Return the format of a stored state, and its attributes in today's form."""
    state = dict(state)
    stored_format = state.pop("_state_format")
    if stored_format > STATE_FORMAT:
        raise ValueError("This model was saved by a newer skfts. Upgrade skfts.")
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
