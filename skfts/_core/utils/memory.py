"""Refuse work that cannot fit in memory, and reuse what has been freed."""

import ctypes
import math
import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

_PROC, _GROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# By controller, which version 2 leaves empty: the limit, and the entry for its use.
_GROUP_FILES = {
    "": ("memory.max", "anon"),
    "memory": ("memory.limit_in_bytes", "total_rss"),
}
_PROCESS_LIMITS = {"Max address space": "VmSize:", "Max data size": "VmData:"}


_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # The numbers of glibc's options.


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


@contextmanager
def reused_memory() -> Iterator[None]:
    """Keep freed memory during a job, in a worker that is set to give it all back.

    Dask sets its workers so. Each large temporary array is then mapped afresh, which
    doubles the time of a fit.
    """
    threshold = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not threshold.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_TRIM_THRESHOLD, 2**30)
    libc.mallopt(_MMAP_THRESHOLD, 2**25)
    try:
        yield
    finally:
        libc.mallopt(_TRIM_THRESHOLD, int(threshold))
        libc.mallopt(_MMAP_THRESHOLD, 2**17)
        libc.malloc_trim(0)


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
    """Yield the machine's memory, and on Linux each quota and ``ulimit``."""
    machine, process = psutil.virtual_memory(), _text(_PROC / "self/status")
    yield _Limit(machine.total, machine.total - machine.available)
    for name, use in _PROCESS_LIMITS.items():
        if size := _entry(_text(_PROC / "self/limits"), name):
            yield _Limit(size, 1024 * _entry(process, use))
    yield from _group_limits()


def _group_limits() -> Iterator[_Limit]:
    """Slurm and systemd limit a control group that lies above the process's own."""
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controller, path = line.split(":", 2)
        if controller not in _GROUP_FILES:
            continue
        limit, use = _GROUP_FILES[controller]
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            folder = _GROUPS / controller / group
            if size := _entry(_text(folder / limit), ""):
                yield _Limit(size, _entry(_text(folder / "memory.stat"), use))


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _entry(text: str, name: str) -> int:
    """Return the number that follows a name at the start of a line, or else 0."""
    found = re.search(rf"^{name}\s*(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else 0
