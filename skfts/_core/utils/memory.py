"""Refuse work that cannot fit in memory."""

import math
import os
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import psutil


class _Limit(NamedTuple):
    size: float
    used: float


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
