"""The reader's speed and memory, against pandas and an earlier release."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from skfts.io import read_curves

from ._harness import isolated, run, seconds, table
from .command import BASELINE, python, with_baseline

ROWS = 500_000
TIMED = """
import sys, time, timeit
from skfts.io import read_curves
for path in sys.argv[1:]:
    print(min(timeit.repeat(lambda: read_curves(path), "", time.process_time, 4, 1)))
"""
CAPPED = """
import sys
from skfts.io import read_curves
try:
    print("Read", read_curves(sys.argv[1]).shape)
except ValueError as error:
    print("Refused:", str(error).split(" needs ")[1].split(". ")[0])
"""


def readings(n_rows, n_series=1, zone=None):
    """Return a long table of values a minute apart."""
    times = pd.date_range("2001", periods=n_rows // n_series, freq="min", tz=zone)
    frame = pd.DataFrame({"time": times.repeat(n_series)})
    if n_series > 1:
        frame["meter"] = np.resize([f"m{i}" for i in range(n_series)], len(frame))
    return frame.assign(
        load=np.random.default_rng(0).normal(500, 50, len(frame)).round(2)
    )


def speed():
    """A long file of 500,000 rows, against pandas.read_csv with its dates parsed."""
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    cases = {
        "One series": (readings(ROWS), "a.csv", {}),
        "Gzipped": (readings(ROWS), "a.csv.gz", {}),
        "Quoted": (readings(ROWS), "a.csv", {"quoting": 1}),
        "Day first, decimal commas": (readings(ROWS), "a.csv", german),
        "Offsets from UTC": (readings(ROWS, zone="UTC"), "a.csv", {}),
        "20 series in one column": (readings(ROWS, 20), "a.csv", {}),
        "500 series in one column": (
            readings(ROWS, 500),
            "a.csv",
            {},
        ),
    }

    def row(name, frame, path, dialect):
        frame.to_csv(path, index=False, **dialect)
        theirs = seconds(lambda: pd.read_csv(path, parse_dates=["time"], **dialect), 5)
        ours = seconds(lambda: read_curves(path), 5)
        return name, theirs, ours, ours / theirs

    with tempfile.TemporaryDirectory() as folder:
        table(
            ["File", "pandas, s", "skfts, s", "Ratio"],
            (row(n, f, Path(folder, file), d) for n, (f, file, d) in cases.items()),
        )


def release():
    """CPU seconds beside the last release, each the least of twelve."""
    long = readings(ROWS)
    wide = pd.DataFrame(
        np.resize(long["load"], (5000, 96)),
        pd.date_range("2001", periods=5000, name="date"),
    )
    weather = {name: np.roll(long["load"], i) for i, name in enumerate("abcde", 1)}
    cases = {
        "One series": long,
        "A year of hours": long[: 60 * 8760 : 60],
        "Six columns": long.assign(**weather),
        "20 series in one column": readings(ROWS, 20),
        "500 series in one column": readings(ROWS, 500),
        "Date and clock apart": long.assign(
            time=long["time"].dt.date, clock=long["time"].dt.time
        ),
        "Wide": wide.reset_index(),
    }

    def rows(trees):
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{i}.csv") for i in range(len(cases))]
            for path, frame in zip(paths, cases.values(), strict=True):
                frame.to_csv(path, index=False)
            rounds = [
                [python(tree, ["-c", TIMED, *paths])[2].split() for tree in trees]
                for _ in range(3)
            ]
        ours, theirs = np.array(rounds, float).min(axis=0)
        yield from zip(cases, ours, theirs, ours / theirs, strict=True)

    table(["File", "Ours", BASELINE, "Ratio"], with_baseline(rows))


def _timed(path):
    return seconds(lambda: read_curves(path), 2)


def _cap():
    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))


def scale():
    """Twenty times the rows, and both sizes with 1 GB of address space."""
    rows, first = [], None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.csv")
        for n_rows in (ROWS, 20 * ROWS):
            readings(n_rows).to_csv(path, index=False)
            taken, peak = isolated(_timed, path)
            first, start = first or taken, time.perf_counter()
            capped = subprocess.run(
                [sys.executable, "-c", CAPPED, path],
                preexec_fn=_cap,
                capture_output=True,
                text=True,
            )
            said = (capped.stdout or capped.stderr).strip().splitlines()[-1]
            size, waited = path.stat().st_size / 1e6, time.perf_counter() - start
            rows.append([f"{n_rows:,}", size, taken, taken / first, peak, said, waited])
    table(["Rows", "MB", "Seconds", "Ratio", "Peak MB", "Under 1 GB", "After, s"], rows)


if __name__ == "__main__":
    run(speed, release, scale)
