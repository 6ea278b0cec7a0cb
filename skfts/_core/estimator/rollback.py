"""Leave a fitted model as it was, if a call that changes it fails or is interrupted."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sklearn.base import BaseEstimator


@contextmanager
def all_or_nothing(model: BaseEstimator) -> Iterator[None]:
    """Restore the attributes of a model, and of those within it, on any exception.

    Models move on by binding new values to their attributes, and never write into the
    old ones, so no array is copied. They are restored in place because users hold
    references to the steps of a pipeline.
    """
    saved = [(part, dict(vars(part))) for part in _estimators_in(model)]
    try:
        yield
    except BaseException:
        for part, attributes in saved:
            part.__dict__ = attributes
        raise


def _estimators_in(model: BaseEstimator) -> Iterator[BaseEstimator]:
    """Yield a model, and each estimator that its attributes hold at any depth."""
    pending: list[Any] = [model]
    visited: set[int] = set()
    while pending:
        value = pending.pop()
        if isinstance(value, BaseEstimator) and id(value) not in visited:
            visited.add(id(value))
            pending.extend(vars(value).values())
            yield value
        elif isinstance(value, dict):
            pending.extend(value.values())
        elif isinstance(value, list | tuple):
            pending.extend(value)
