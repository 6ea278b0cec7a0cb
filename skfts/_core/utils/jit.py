"""Compile loops with numba. Import this where it is used: numba is slow to load."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function, and cache it on disk if any cache folder is writable."""
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # A read-only install and no home folder.
        return numba.njit(**options)(function)
