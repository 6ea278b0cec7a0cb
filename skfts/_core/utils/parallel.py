"""Run independent jobs through joblib, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from tqdm import tqdm

from .resources import blas_threads, openmp_threads, present_threads
from .warn import Notice, collected_warnings, warn

T = TypeVar("T")

_PATIENCE_SECONDS = 3


class Lazy(Sequence[Any]):
    """The arguments of some jobs, each made only when it is its turn."""

    def __init__(self, make: Callable[[Any], Any], keys: Sequence[Any]) -> None:
        self._make, self._keys = make, keys

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, number: Any) -> Any:
        return self._make(self._keys[number])

    def __iter__(self) -> Iterator[Any]:
        return map(self._make, self._keys)


def progress_bar(
    total: int,
    verbose: bool | int | None,
    description: str,
    items: Iterable[Any] | None = None,
) -> Any:
    """Return a bar, which with `verbose=None` shows only once a run has been long."""
    delay = _PATIENCE_SECONDS if verbose is None else 0
    is_hidden = verbose is not None and not verbose
    return tqdm(items, description, total, delay=delay, disable=is_hidden)


def run_jobs(
    function: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None = None,
    verbose: bool | int | None = False,
    description: str = "",
) -> list[T]:
    """Call `function` on each tuple.

    The warnings of other threads and processes are raised in the caller's.
    """

    def gathered(results: Iterable[Any]) -> list[Any]:
        return list(progress_bar(len(arguments), verbose, description, results))

    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    # A lone job stays here, so that any jobs of its own are what is sent out.
    if parallel.n_jobs == 1 or len(arguments) == 1:
        return gathered(function(*args) for args in arguments)
    # The jobs share the threads that the caller may use.
    share = max(present_threads("blas") // effective_n_jobs(parallel.n_jobs), 1)
    settings = get_config(), share
    jobs = (delayed(_in_worker)(function, args, *settings) for args in arguments)
    # Collecting here too keeps the hook in place from the first job to the last.
    with collected_warnings() as notices, blas_threads(share):
        outcomes = gathered(parallel(jobs))
    for _, raised in outcomes:
        notices += raised
    for notice in dict.fromkeys(notices):
        warn(*notice)
    return [result for result, _ in outcomes]


def _in_worker(
    function: Callable[..., T],
    arguments: tuple[Any, ...],
    config: dict[str, Any],
    n_threads: int,
) -> tuple[T, list[Notice]]:
    with (
        config_context(**config),
        blas_threads(n_threads),
        openmp_threads(n_threads),
        collected_warnings() as notices,
    ):
        return function(*arguments), notices
