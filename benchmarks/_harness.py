"""Timing, memory, real data and tables."""

import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed


class MissingDataError(Exception):
    """SKFTS_DATA is not set."""


def data_path(name):
    if "SKFTS_DATA" not in os.environ:
        raise MissingDataError(f"set SKFTS_DATA to the folder that holds {name}")
    return Path(os.environ["SKFTS_DATA"]) / name


def load(name):
    """Return a file of curves, or a panel, as a DataFrame."""
    frame = pd.read_csv(data_path(name), index_col=0)
    if "series" in frame:
        points = frame.columns[1:]
        frame = frame.pivot(columns="series").swaplevel(axis=1)
        frame = frame[[(name, at) for name in frame.columns.unique(0) for at in points]]
    return frame


def seconds(function, repeats=3):
    """Return the least time that a call takes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def isolated(function, *args):
    """Return the result of a call and the peak MB of the new process that ran it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, args).result()


def _with_peak(function, args):
    result = function(*args)
    # Not getrusage, whose peak is inherited from the parent. Linux only.
    status = Path("/proc/self/status").read_text()
    return result, int(status.split("VmHWM:")[1].split()[0]) / 1024


def draws(function, count, *args):
    """Return ``function(seed, *args)`` for the seeds below `count`."""
    jobs = (delayed(function)(seed, *args) for seed in range(count))
    return np.array(Parallel(n_jobs=-1)(jobs))


def table(header, rows):
    """Print a Markdown table, a row as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        cells = (f"{x:.4g}" if isinstance(x, float) else str(x) for x in row)
        print("| " + " | ".join(cells).replace("| nan", "|") + " |", flush=True)


def run(*sections):
    """Run the sections named on the command line, or all."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No section {unknown.pop()}. Choose from: {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        print(f"\n## {name}: {by_name[name].__doc__}\n", flush=True)
        try:
            by_name[name]()
        except MissingDataError as reason:
            print(f"Skipped: {reason}.")
