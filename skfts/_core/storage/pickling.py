"""The pickles within a stored model, which name only the types on the list.

Anything else, such as a user's own class, stays outside as a "leaf". The program that
writes the file stores the leaves, and so also decides whether they are trusted. A model
therefore passes through cloudpickle and skops, and hides no code from either.
"""

import io
import pickle
from functools import partial
from typing import Any

import numpy as np

from .portable import parts_of, rebuild
from .trusted import ListedUnpickler, is_listed


class Pickler(pickle.Pickler):
    """Writes several pickles that share their leaves."""

    def __init__(self) -> None:
        self._stream = io.BytesIO()
        # Protocol 5 would bring an array back read-only, which numba compiles anew.
        super().__init__(self._stream, protocol=4)
        self.leaves: list[Any] = []
        self._numbers: dict[int, int] = {}  # Of the leaves, by their `id`.
        self._shares_arrays = False

    def dumps(self, value: Any, shares_arrays: bool = False) -> bytes:
        """Return a pickle. Its arrays may become leaves, for later ones to share."""
        self._shares_arrays = shares_arrays
        self._stream.seek(0)
        self._stream.truncate()
        self.clear_memo()
        self.dump(value)
        return self._stream.getvalue()

    def reducer_override(self, value: Any) -> Any:
        """Say how to store anything but a built-in value or container."""
        if parts := parts_of(value):
            return rebuild, parts
        if id(value) not in self._numbers:
            if self._stays_inside(value):
                return NotImplemented
            self._numbers[id(value)] = len(self.leaves)
            self.leaves.append(value)
        return rebuild, ("leaf", self._numbers[id(value)])

    def _stays_inside(self, value: Any) -> bool:
        if type(value) is np.ndarray:
            return not (self._shares_arrays and value.dtype == float)
        if isinstance(value, np.dtype):  # Each has a class of its own.
            return True
        is_named = hasattr(value, "__qualname__")  # A class or a function.
        return is_listed(value if is_named else type(value))


class _Unpickler(ListedUnpickler):
    def __init__(self, data: bytes, leaves: list[Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._leaves = leaves

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return partial(_rebuilt, self._leaves) if found is rebuild else found


def loads(data: bytes, leaves: list[Any]) -> Any:
    """Undo `Pickler.dumps`."""
    return _Unpickler(data, leaves).load()


def _rebuilt(leaves: list[Any], kind: str, *arguments: Any) -> Any:
    return leaves[arguments[0]] if kind == "leaf" else rebuild(kind, *arguments)
