"""Read the members of an ensemble, and any weights given to them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.utils.typing import Array
from ..base import BaseForecaster, check_forecaster

DROP = "drop"


def by_name(given: Any) -> list[tuple[str, Any]]:
    """Read a dict, or a list of forecasters, each alone or after its name.

    One without a name takes that of its class in lower case, as in `make_pipeline`.
    Nothing is refused, since `get_params` must work on any parameters.
    """
    if isinstance(given, Mapping):
        return list(given.items())
    if not isinstance(given, list | tuple):
        return []
    kinds = [type(item).__name__.lower() for item in given]
    totals, so_far, pairs = Counter(kinds), Counter[str](), []
    for kind, item in zip(kinds, given, strict=True):
        so_far[kind] += 1
        name = kind if totals[kind] == 1 else f"{kind}-{so_far[kind]}"
        is_named = isinstance(item, tuple | list) and len(item) == 2
        pairs.append((item[0], item[1]) if is_named else (name, item))
    return pairs


def is_dropped(member: Any) -> bool:
    """Tell whether a member has been switched off."""
    return isinstance(member, str) and member == DROP


def check_members(given: Any) -> dict[str, BaseForecaster]:
    """Return the members that are not dropped."""
    pairs = by_name(given)
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise ValueError(f"Two forecasters are called {name!r}. Name them apart.")
    members = {name: check_forecaster(m) for name, m in pairs if not is_dropped(m)}
    if not members:
        raise ValueError(
            "forecasters must be a list or dict with at least one forecaster; got "
            f"{given!r}."
        )
    return members


def check_weights(weights: Any, is_kept: list[bool]) -> Array:
    """Return the user's weight for each member, and 0 for those that are dropped."""
    is_equal = isinstance(weights, str) and weights == "equal"
    given = np.ones(len(is_kept)) if is_equal else np.asarray(weights)
    if given.shape == (len(is_kept),) and given.dtype.kind in "iuf":
        is_valid = np.isfinite(given).all() and (given >= 0).all()
        if is_valid and (given * is_kept).any():
            return given * is_kept
    raise ValueError(
        f"weights must be 'auto', 'equal', or a number for each of the {len(is_kept)} "
        f"forecasters, none negative and not all 0; got {weights!r}."
    )
