"""Checks of parameters, with messages that say what is accepted."""

from numbers import Integral, Real
from typing import Any

import numpy as np


def is_auto(value: object) -> bool:
    """Tell whether a parameter, which may be an array, is left to the data."""
    return isinstance(value, str) and value == "auto"


def check_int(value: Any, name: str, minimum: int = 1, also: str = "") -> int:
    """Return an integer parameter; `also` lists its other forms for the message."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        other = f" or {also}" if also else ""
        raise ValueError(
            f"{name} must be an integer of at least {minimum}{other}; got {value!r}."
        )
    return int(value)


def int_or_auto(value: Any, name: str, minimum: int = 1) -> int | None:
    """Return an integer parameter, or None where it is "auto"."""
    return None if is_auto(value) else check_int(value, name, minimum, "'auto'")


def check_real(
    value: Any,
    name: str,
    low: float = 0.0,
    high: float = np.inf,
    *,
    strict: bool = False,
    also: str = "",
) -> float:
    """Return a finite number between two bounds, which `strict` excludes."""
    if not isinstance(value, bool) and isinstance(value, Real):
        number = float(value)
        inside = low < number < high if strict else low <= number <= high
        if inside and np.isfinite(number):
            return number
    left, right = "()" if strict else "[]"
    other = f" or {also}" if also else ""
    raise ValueError(
        f"{name} must be a finite number in {left}{low:g}, {high:g}{right}{other}; "
        f"got {value!r}."
    )


def real_or_auto(value: Any, name: str, *, strict: bool = False) -> float | None:
    """Return a number of at least 0, or None where it is "auto"."""
    return (
        None
        if is_auto(value)
        else check_real(value, name, strict=strict, also="'auto'")
    )


def check_choice(value: Any, name: str, *choices: object) -> Any:
    """Return a parameter that must be one of a few values."""
    if not (value is None or np.isscalar(value)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def check_components(count: int | None, available: int) -> None:
    """Refuse more components than there are; a constant series still gives one."""
    if count and count > max(available, 1):
        raise ValueError(
            f"n_components={count}, but these curves vary in only {available} "
            "directions. Lower it."
        )


def check_length(n_curves: int, needed: int, purpose: str, remedy: str = "") -> None:
    """Refuse a series that is too short."""
    if n_curves < needed:
        advice = f"Give more curves or {remedy}." if remedy else "Give more curves."
        raise ValueError(
            f"Too few curves: {purpose} needs at least {needed}, but X has "
            f"n_samples = {n_curves}. {advice}"
        )


def check_levels(quantiles: Any) -> Any:
    """Return one level or several as an array."""
    try:
        levels = np.atleast_1d(np.asarray(quantiles, float))
    except (TypeError, ValueError):
        levels = np.array([])
    if levels.ndim > 1 or len(levels) == 0 or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(
            "quantiles must be levels between 0 and 1, such as [0.1, 0.5, 0.9]; got "
            f"{quantiles!r}."
        )
    return levels
