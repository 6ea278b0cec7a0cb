"""Where a command's parallel work runs."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from joblib import parallel_config


def add_workers(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--jobs", type=int, default=1, help="processes to use; -1 for all"
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on"
    )


@contextmanager
def workers(args: argparse.Namespace) -> Iterator[None]:
    """Make the chosen workers joblib's default."""
    if args.scheduler is None:
        with parallel_config(n_jobs=args.jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            "--scheduler needs Dask: install skfts's 'dask' extra."
        ) from error
    with Client(args.scheduler, timeout=10), parallel_config(backend="dask"):
        yield
