"""Go back to an earlier state of a model: after a failure, or for a revision.

Models move on by binding new values to their attributes, and never write into the old
ones. So an earlier state is only a set of references, and no array is copied.

A model whose `_state` is a recursion over its rows cannot undo one. The outermost model
therefore keeps snapshots of all such states within it, from which a revision resumes.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from ..data.placement import n_shared_rows
from ..data.series import Series
from ..storage.estimator import StoredEstimator, estimators_in

# So a revision of the last 20 curves has a snapshot before it.
_ROWS_APART, _N_KEPT = 10, 3


@dataclass(frozen=True)
class Snapshot:
    """The `states` after `n_rows`, each with its model; None is the outermost one."""

    n_rows: int
    states: list[tuple[Any, Any]]


@contextmanager
def all_or_nothing(model: BaseEstimator) -> Iterator[None]:
    """Restore the attributes of a model, and of those within it, on any exception.

    They are restored in place because users hold references to the steps of a pipeline.
    """
    saved = [(part, dict(vars(part))) for part in estimators_in(model)]
    try:
        yield
    except BaseException:
        for part, attributes in saved:
            part.__dict__ = attributes
        raise


def valid_state(model: Any, series: Series, row: int) -> Any:
    """Return a model's `_state`, if that holds in a series and ends by a row."""
    state = model._state
    if state is None or state.n_rows > row:
        return None
    return state if state.n_rows <= n_shared_rows(model._history, series) else None


def rewind(model: Any, n_rows: int) -> None:
    """Put back the latest snapshot that has seen no more than some rows.

    Without one, each model finds that its state is stale, and starts from its fit.
    """
    kept = [s for s in vars(model).get("_snapshots", ()) if s.n_rows <= n_rows]
    if kept and n_rows < len(model._history):
        for part, state in kept[-1].states:
            (model if part is None else part)._state = state
    model._snapshots = kept


def update_with_snapshots(model: Any, series: Series, first_new: int) -> None:
    """Move a model on from a row, and stop for the last few snapshots on the way."""
    due = range(0, len(series) + 1, _ROWS_APART)[-_N_KEPT:]
    stops = {row for row in due if row > max(first_new, model._n_fitted)}
    for stop in sorted({*stops, len(series)}):
        model._update(series[:stop])
        states = stop in stops and [
            (None if part is model else part, part._state)
            for part in estimators_in(model)
            if "_state" in vars(part)
        ]
        if states:
            model._snapshots = [*model._snapshots, Snapshot(stop, states)][-_N_KEPT:]


def working_copy(value: Any, copies: dict[int, Any] | None = None) -> Any:
    """Copy a model and those within it, but no array. The copy may then move on."""
    copies = {} if copies is None else copies
    if isinstance(value, StoredEstimator | Pipeline):
        if id(value) not in copies:
            copies[id(value)] = copy.copy(value)
            copies[id(value)].__dict__ = working_copy(vars(value), copies)
        return copies[id(value)]
    if isinstance(value, Snapshot):
        states = [(working_copy(part, copies), state) for part, state in value.states]
        return Snapshot(value.n_rows, states)
    if type(value) is dict:
        return {key: working_copy(item, copies) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(working_copy(item, copies) for item in value)
    return value
