"""Keep small problems on one thread, since more only spin on small matrices.

A limit never exceeds the caller's own, which is restored afterwards.
"""

import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

from threadpoolctl import ThreadpoolController

F = TypeVar("F", bound=Callable[..., Any])

_LARGE = 5e8  # Operations in a decomposition of the data, such as 800 by 800 values.
_IN_CHARGE = threading.RLock()


def sized_threads(function: F) -> F:
    """Run a function on one BLAS thread, unless it is given a large set of curves."""

    @wraps(function)
    def limited(*args: Any, **options: Any) -> Any:
        if any(map(_is_large, (*args, *options.values()))):
            return function(*args, **options)
        with blas_threads(1):
            return function(*args, **options)

    return cast(F, limited)


@contextmanager
def blas_threads(most: int) -> Iterator[None]:
    """Limit BLAS, unless another thread does: the setting is the whole process's."""
    with ExitStack() as stack:
        if _IN_CHARGE.acquire(blocking=False):
            stack.callback(_IN_CHARGE.release)
            stack.enter_context(_limited("blas", most))
        yield


def openmp_threads(most: int) -> AbstractContextManager[Any]:
    """Limit OpenMP, in this thread alone."""
    return _limited("openmp", most)


def present_threads(api: str) -> int:
    """Return how many threads "blas" or "openmp" may use now."""
    return min((lib.num_threads or 1 for lib in _pools(api).lib_controllers), default=1)


def _limited(api: str, most: int) -> AbstractContextManager[Any]:
    pools = _pools(api)
    own = (library.num_threads or 1 for library in pools.lib_controllers)
    if max(own, default=1) <= most:
        return nullcontext()
    return pools.limit(limits=min(most, present_threads(api)))


def _pools(api: str) -> ThreadpoolController:
    return _loaded(api, len(sys.modules))


@lru_cache(maxsize=2)  # The search is slow, and only an import brings a new library.
def _loaded(api: str, n_modules: int) -> ThreadpoolController:
    return ThreadpoolController().select(user_api=api)


def _is_large(X: Any) -> bool:
    values = X if hasattr(type(X), "columns") else getattr(X, "values", X)
    n_rows, *others = getattr(getattr(X, "data_matrix", values), "shape", ()) or (0,)
    width = math.prod(others)
    return n_rows * width * min(n_rows, width) > _LARGE
