"""Raise warnings at the user's line, and collect them safely under threads."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple


class Notice(NamedTuple):
    """The arguments of `warn`, which can pass between processes."""

    message: str
    category: type[Warning]


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the innermost line outside skfts, however deep the wrappers are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "skfts":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _Router:
    """One hook for all threads, installed while any of them collects.

    `warnings.catch_warnings` swaps a global, so threads that each use it take one
    another's warnings, and can leave a dead collector behind. From Python 3.14 it can
    be local to a thread, and this class can then go.
    """

    def __init__(self) -> None:
        self._lock, self._hook = threading.Lock(), ExitStack()
        self._collectors: dict[int, list[list[Notice]]] = {}

    def open(self, notices: list[Notice]) -> None:
        with self._lock:
            if not self._collectors:
                self._hook.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", UserWarning)
                warnings.simplefilter("always", RuntimeWarning)
                if warnings.showwarning != self._route:
                    self._show = warnings.showwarning
                warnings.showwarning = self._route
            self._collectors.setdefault(threading.get_ident(), []).append(notices)

    def close(self) -> None:
        with self._lock:
            stack = self._collectors[threading.get_ident()]
            stack.pop()
            if not stack:
                del self._collectors[threading.get_ident()]
            if not self._collectors:
                self._hook.close()

    def _route(self, message: Any, category: Any, *where: Any, **more: Any) -> None:
        stack = self._collectors.get(threading.get_ident())
        if stack:
            stack[-1].append(Notice(str(message), category))
        else:
            self._show(message, category, *where, **more)


_ROUTER = _Router()


@contextmanager
def collected_warnings() -> Iterator[list[Notice]]:
    """Gather this thread's warnings in a list, rather than show them."""
    notices: list[Notice] = []
    _ROUTER.open(notices)
    try:
        yield notices
    finally:
        _ROUTER.close()
