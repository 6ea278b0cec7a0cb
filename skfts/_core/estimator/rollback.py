"""Leave a fitted model as it was, if a call that changes it fails or is interrupted."""

from collections.abc import Iterator
from contextlib import contextmanager

from sklearn.base import BaseEstimator

from ..storage.estimator import estimators_in


@contextmanager
def all_or_nothing(model: BaseEstimator) -> Iterator[None]:
    """Restore the attributes of a model, and of those within it, on any exception.

    Models move on by binding new values to their attributes, and never write into the
    old ones, so no array is copied. They are restored in place because users hold
    references to the steps of a pipeline.
    """
    saved = [(part, dict(vars(part))) for part in estimators_in(model)]
    try:
        yield
    except BaseException:
        for part, attributes in saved:
            part.__dict__ = attributes
        raise
