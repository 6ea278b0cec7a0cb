"""The first command and its search: time, threads, size and the error that it prints.

The baseline is an earlier commit, so this needs a git checkout.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from skfts import AutoForecaster, backtest, forecast_report

from ._harness import run, table
from .day_ahead import CASES, case, each
from .stress import NAMES, values_of

BASELINE = "31c2faf"
ROOT = Path(__file__).parents[1]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
COMMAND = ["-m", "skfts", "forecast", "--output", "f.csv", "--plot", "f.png"]
N_ROUNDS = 3
SERIES = {
    "departures": "X, roles = load_departures(as_frame=True), {}",
    "load": "X, roles = make_demand(365, random_state=0)['load'], {}",
    "load, weather and holidays": (
        "X, roles = make_demand(365, random_state=0), "
        "{'target': 'load', 'holidays': 'US'}"
    ),
}
PREAMBLE = """
import pickle, time
from skfts import AutoForecaster, PredictionBands
from skfts.datasets import load_departures, make_demand
"""
FIT = """
model = AutoForecaster(verbose=False, **roles)
model.fit(X[:45])  # To import.
started = time.process_time()
model.fit(X)
print(time.process_time() - started)
"""
STORE = """
bands = PredictionBands(AutoForecaster(verbose=False, **roles), n_refits=2).fit(X[:-1])
print(len(pickle.dumps(bands)))
bands.predict_interval(X[-1:])
print(len(pickle.dumps(bands)))
"""


def with_baseline(rows, commit=BASELINE):
    """Yield ``rows(trees)``, for our source tree and the baseline's."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield from rows([ROOT, folder])


def python(tree, arguments, threads=ONE_THREAD, n_at_once=1):
    """Return the seconds, the CPU seconds and the output of new processes."""
    settings = {k: v for k, v in os.environ.items() if k not in ONE_THREAD}
    settings |= threads | {"PYTHONPATH": str(tree)}
    started, before = time.perf_counter(), children_cpu()
    with tempfile.TemporaryDirectory() as folder:
        command, pipe = [sys.executable, *arguments], subprocess.PIPE
        jobs = [
            subprocess.Popen(
                command, cwd=tempfile.mkdtemp(dir=folder), env=settings, stdout=pipe
            )
            for _ in range(n_at_once)
        ]
        outputs = [job.communicate()[0] for job in jobs]
    if any(job.returncode for job in jobs):
        raise RuntimeError(f"{arguments} failed in {tree}.")
    return time.perf_counter() - started, children_cpu() - before, outputs[0]


def children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def command():
    """The README's command, as medians of three runs in turn."""

    def rows(trees):
        for n_at_once in (1, 2):
            settings = [
                (tree, threads) for tree in trees for threads in (ONE_THREAD, {})
            ]
            runs = [
                [python(tree, COMMAND, env, n_at_once)[:2] for tree, env in settings]
                for _ in range(N_ROUNDS)
            ]
            by_tree = np.median(runs, axis=0).reshape(2, 2, 2)
            for name, (one, default) in zip(("Ours", BASELINE), by_tree, strict=True):
                ratio = default[0] / one[0]
                yield name, n_at_once, one[1], default[1], one[0], default[0], ratio

    header = ["Code", "At once", "CPU, one thread", "CPU, default threads"]
    header += ["Seconds, one thread", "Seconds, default threads", "Ratio"]
    table(header, with_baseline(rows))


def search():
    """CPU seconds of one fit on a year of hours, as medians of three in turn."""

    def rows(trees):
        for name, data in SERIES.items():
            script = ["-c", PREAMBLE + data + FIT]
            runs = [
                [float(python(tree, script)[2]) for tree in trees]
                for _ in range(N_ROUNDS)
            ]
            ours, theirs = np.median(runs, axis=0)
            yield name, ours, theirs, ours / theirs

    table(["Series", "Ours", BASELINE, "Ratio"], with_baseline(rows))


def pickles():
    """MB of AutoForecaster with bands: as fitted, and once a band has been given."""

    def rows(trees):
        for name, data in SERIES.items():
            script = ["-c", PREAMBLE + data + STORE]
            ours, theirs = (
                np.array(python(tree, script)[2].split(), float) / 1e6 for tree in trees
            )
            yield name, ours[1], *theirs, *(ours / theirs)

    header = ["Series", "Ours", f"{BASELINE}, fitted", f"{BASELINE}, with a band"]
    table([*header, "Ratio, fitted", "Ratio, with a band"], with_baseline(rows))


def large():
    """Seconds of FPCA on 3,000 curves of 2,000 points, where threads should pay."""
    script = """
import time, numpy, skfts
X, model = numpy.random.default_rng(0).normal(size=(3000, 2000)), skfts.FPCAForecaster()
started = time.perf_counter()
model.fit(X)
print(time.perf_counter() - started)
"""
    runs = [
        [
            float(python(ROOT, ["-c", script], threads)[2])
            for threads in (ONE_THREAD, {})
        ]
        for _ in range(N_ROUNDS)
    ]
    one, default = np.median(runs, axis=0)
    table(["One thread", "Default threads", "Ratio"], [(one, default, default / one)])


def against_a_refit(name):
    warnings.simplefilter("ignore")
    model = AutoForecaster(verbose=False)
    if name in CASES:
        X, target, country, _ = case(name)
        X, model = X[-730:], model.set_params(target=target, holidays=country)
        known = X[-1:].drop(columns=target, level=0)
        X = X[:-1]
    else:
        X, known = values_of(name)[-730:], None
    report = forecast_report(X, model, steps=1, known=known, confidence_level=None)
    scored = np.asarray(report.backtest.observed)
    refitted = backtest(model, X, -len(scored), refit=False, verbose=False).forecasts
    error = np.sqrt(np.nanmean((scored - np.asarray(refitted)) ** 2))
    return name.split(".")[0], report.backtest.rmse, error, report.backtest.rmse / error


def printed_error():
    """The report's RMSE, and that of a new search on the curves before its own."""
    rows = each(against_a_refit, NAMES)
    mean = float(np.exp(np.mean(np.log([row[-1] for row in rows]))))
    rows.append(("geometric mean", np.nan, np.nan, mean))
    table(["Data", "Printed", "Refitted", "Ratio"], rows)


if __name__ == "__main__":
    run(command, search, pickles, large, printed_error)
