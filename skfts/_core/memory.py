"""Refuse work that cannot fit in memory, before it starts."""

import os
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


@cache
def total_memory() -> float:
    """Return the bytes of this machine or container; 16 GB where they are unknown."""
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, OSError, ValueError):
        return 16e9
    for path in (Path("/sys/fs/cgroup", name) for name in _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def check_memory(n_values: float, task: str, remedy: str) -> None:
    """Refuse a task that holds more floats at once than memory can."""
    if 8 * n_values > total_memory():
        raise ValueError(
            f"{task} needs about {8e-9 * n_values:,.1f} GB of memory, and there are "
            f"{1e-9 * total_memory():,.1f}. {remedy}."
        )
