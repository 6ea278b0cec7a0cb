"""Run independent jobs through joblib, with a progress bar."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

T = TypeVar("T")

_PATIENCE_SECONDS = 3


def run_jobs(
    function: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None = None,
    verbose: bool | int | None = False,
    description: str = "",
) -> list[T]:
    """Call `function` on each tuple; with `verbose=None` only long runs show a bar."""
    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    results = parallel(delayed(function)(*args) for args in arguments)
    if verbose is None or verbose:
        delay = 0 if verbose else _PATIENCE_SECONDS
        results = tqdm(results, description, len(arguments), delay=delay)
    return list(results)
