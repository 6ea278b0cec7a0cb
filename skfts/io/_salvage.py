"""Unpickle a model whose libraries have moved or changed their private classes."""

import datetime
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any

import sklearn

from .._core.estimator.portable import zone_by_name

_ARRAY_API = "SCIPY_ARRAY_API"
# Releases up to format 5 pickled their zones, which under pandas 2 were those of pytz.
_PYTZ = {
    "_p": lambda name, *_: zone_by_name(name),
    "_UTC": lambda: datetime.UTC,
    "FixedOffset": lambda ahead: datetime.timezone(datetime.timedelta(minutes=ahead)),
}


class _Lost:
    """Stands for a fitted part of a scikit-learn estimator, until that is refitted."""

    def __init__(self, *_: Any) -> None:
        pass

    def __setstate__(self, _: Any) -> None:
        pass


class Salvager(pickle.Unpickler):
    """Leaves out what scikit-learn has compiled or no longer has."""

    def find_class(self, module: str, name: str) -> Any:
        """Return a class, its successor or a stand-in."""
        if module == "pytz" and name in _PYTZ:
            return _PYTZ[name]
        if not is_of_scikit_learn(module):
            return super().find_class(module, name)
        try:
            found = super().find_class(module, name)
        except (ImportError, AttributeError):
            return estimator_named(name) or _Lost
        file = getattr(sys.modules[module], "__file__", None) or ""
        return _Lost if file.endswith(tuple(EXTENSION_SUFFIXES)) else found


def is_of_scikit_learn(module: str) -> bool:
    """Tell its modules, of which one has no package in its name."""
    return module.partition(".")[0] in ("sklearn", "_loss")


def estimator_named(name: str) -> Any:
    """Return an estimator of scikit-learn, wherever it now is, or None."""
    return _estimators().get(name)


@cache
def _estimators() -> dict[str, Any]:
    from sklearn.utils import all_estimators

    with listing_estimators():
        return dict(all_estimators())


@contextmanager
def listing_estimators() -> Iterator[None]:
    """Let scikit-learn list them without seconds spent on importing torch and Dask."""
    adapters = (f"sklearn.externals.array_api_compat.{n}" for n in ("torch", "dask"))
    hidden: dict[str, Any] = {
        name: None for name in adapters if name not in sys.modules
    }
    # Beside array-api-compat, version 1.6 fails without this.
    is_old = sklearn.__version__.startswith("1.6.") and _ARRAY_API not in os.environ
    if is_old:
        os.environ[_ARRAY_API] = "1"
    sys.modules.update(hidden)
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]
        if is_old:
            del os.environ[_ARRAY_API]
