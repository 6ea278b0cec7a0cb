"""Fit the work to the machine: its threads, and its memory.

Small problems stay on one thread, since more only spin on small matrices. A limit never
exceeds the caller's own, which is restored afterwards.
"""

import math
import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache, lru_cache, wraps
from typing import Any, NamedTuple, TypeVar, cast

import psutil
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import gen_batches
from threadpoolctl import ThreadpoolController

F = TypeVar("F", bound=Callable[..., Any])

_LARGE = 5e8  # Operations in a decomposition of the data, such as 800 by 800 values.
_N_TEMPORARIES = 12  # Arrays of the size of a batch, which working on it may take.
_IN_CHARGE = threading.RLock()


def sized_threads(function: F) -> F:
    """Run a function on one BLAS thread, unless it is given a large set of curves."""

    @wraps(function)
    def limited(*args: Any, **options: Any) -> Any:
        given = (*args, *options.values())
        if any(_is_large(X) for X in given if not isinstance(X, BaseEstimator)):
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
    threads = (library.num_threads or 1 for library in pools.lib_controllers)
    if max(threads, default=1) <= most:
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


class _Limit(NamedTuple):
    size: float
    used: float


def batch_size(n_values: int) -> int:
    """Return how many items, of so many values each, to work on at once.

    A batch and its temporaries fit in scikit-learn's `working_memory`.
    """
    n_floats = get_config()["working_memory"] * 2**20 / 8
    return max(int(n_floats / _N_TEMPORARIES / max(n_values, 1)), 1)


def batches(n_items: int, n_values: int) -> Iterable[slice]:
    """Cut some items, of so many values each, into batches."""
    return gen_batches(n_items, batch_size(n_values)) if n_items else ()


def total_memory() -> float:
    """Return the bytes that this process may have."""
    return min(_system_total(), _stated_limit())


@cache
def _system_total() -> float:
    return min(limit.size for limit in _limits())


def _stated_limit() -> float:
    """Return the bytes that SKFTS_MEMORY allows."""
    text = os.environ.get("SKFTS_MEMORY", "").strip()
    if not text:
        return math.inf
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT])(I?)B?", text.upper())
    if not found or not float(found[1]):
        raise ValueError(f"SKFTS_MEMORY must be a size such as 4GB; got {text!r}.")
    base = 1024 if found[3] else 1000
    return float(found[1]) * base ** ("KMGT".index(found[2]) + 1)


def available_memory() -> float:
    """Return the bytes that this process can still take."""
    stated = _Limit(_stated_limit(), psutil.Process().memory_info().rss)
    return max(0, min(limit.size - limit.used for limit in (stated, *_limits())))


def check_memory(n_values: float, task: str, remedy: str) -> None:
    """Refuse a task that holds more floats at once than memory can."""
    if 8 * n_values > total_memory():
        raise ValueError(
            f"{task} needs about {8e-9 * n_values:,.1f} GB of memory, and there are "
            f"{1e-9 * total_memory():,.1f}. {remedy}."
        )


def _limits() -> Iterator[_Limit]:
    """Yield the machine's memory, and on Linux each ``ulimit`` that is set."""
    machine = psutil.virtual_memory()
    yield _Limit(machine.total, machine.total - machine.available)
    if psutil.LINUX:
        process = psutil.Process()
        use = process.memory_info()
        for kind, used in (psutil.RLIMIT_AS, use.vms), (psutil.RLIMIT_DATA, use.data):
            size, _ = process.rlimit(kind)
            if size != psutil.RLIM_INFINITY:
                yield _Limit(size, used)
