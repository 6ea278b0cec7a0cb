"""The daily job: its time with a week of revisions, and what a kill leaves behind."""

import contextlib
import io
import os
import signal
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from skfts.cli import main
from skfts.datasets import make_demand
from skfts.io import load_model, read_curves, save_model
from skfts.preprocessing import unfold_series

from ._harness import run, table
from .command import ROOT, python

N_ROUNDS, N_KILLS = 5, 200
HOURS = unfold_series(make_demand(3700, random_state=0)).round(1)
CASES = [
    (True, 200, 365),
    (True, 365, 3650),
    (True, 3650, 3650),
    (False, 200, 365),
    (False, 365, 3650),
]
ROLES = "--target load --holidays US"


def write_days(path, first, stop, n_revised=0, has_weather=True):
    """Write some days, and any weather of the next."""
    rows = HOURS[24 * first : 24 * (stop + 1)].copy()
    rows.iloc[-24:, 0] = np.nan
    rows.iloc[: 24 * n_revised, 0] += 1
    (rows if has_weather else rows["load"][:-24]).to_csv(path)


def forecast(line):
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        return main(["forecast", *line.split()])


def timed_jobs(has_weather, n_fitted, n_seen):
    """Yield, by format, median seconds of the job and of importing what it needs."""
    write = partial(write_days, Path("days.csv").resolve(), has_weather=has_weather)
    write(0, n_fitted)
    assert forecast(f"days.csv {ROLES * has_weather} --save model.pkl") == 0
    write(n_fitted - 1, n_seen)
    assert forecast("days.csv --load model.pkl") == 0
    save_model(load_model("model.pkl"), "model.skops")
    for model in map(Path.resolve, map(Path, ("model.pkl", "model.skops"))):
        job = ["-m", "skfts", "forecast", Path("days.csv").resolve(), "--load", model]
        job += ["--quantiles", "0.1,0.5,0.9", "--output", "out.csv"]
        imports = "import skfts.cli._forecast"
        if model.suffix == ".skops":
            imports += "; skfts.io._skops.library()"
        runs = []
        for day in range(n_seen, n_seen + 3 * N_ROUNDS, 3):  # All through a fortnight.
            write(day - 7, day + 1, n_revised=7)
            runs.append([python(ROOT, line, {})[0] for line in (job, ["-c", imports])])
            write(day - 7, day + 3)
            assert forecast(f"days.csv --load {model}") == 0
        seconds, baseline = np.median(runs, axis=0)
        yield (
            model.suffix,
            model.stat().st_size / 1e6,
            seconds,
            baseline,
            seconds / baseline,
        )


def revisions():
    """A new day, a revised week, a band and quantiles, with default threads."""

    def rows():
        for has_weather, n_fitted, n_seen in CASES:
            task = "tomorrow, with weather" if has_weather else "a week, from the load"
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                for row in timed_jobs(has_weather, n_fitted, n_seen):
                    yield task, n_fitted, n_seen, *row

    header = ["Forecast", "Days fitted", "Seen", "Format", "MB", "Seconds", "Imports"]
    table([*header, "Ratio"], rows())


def forked(line):
    """Start a job with no imports to do, so that every kill lands in its work."""
    if (child := os.fork()) == 0:
        os._exit(forecast(line))
    return child


def fault_after_kill(day, is_confirmed):
    """Say what is wrong with the files that a job on this day has left."""
    n_days = len(load_model("model.skops")._history)
    if n_days < day + is_confirmed:
        return "a day is lost"
    dates = {read_curves(path).index[0] for path in Path().glob("out*.csv")}
    return "an old band stays" if len(dates) > 1 else None


def kills():
    """A job on each new day, which is killed at a random moment and then run again."""
    rng, line = np.random.default_rng(0), "day.csv --load model.skops --output out.csv"
    counts = {name: np.zeros(5, int) for name in ("SIGKILL", "SIGTERM")}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_days("day.csv", 0, 100)
        assert forecast(f"day.csv {ROLES} --model ridge --save model.skops") == 0
        day, seconds = 100, 0.0
        while any(tally[0] < N_KILLS for tally in counts.values()):
            name = min(counts, key=lambda name: counts[name][0])
            write_days("day.csv", day, day + 1)
            child = forked(line)
            # Half of the kills aim at the last fifth, in which the files are written.
            time.sleep(seconds * rng.uniform(rng.choice([0, 0.8]), 1.05))
            os.kill(child, getattr(signal, name))
            is_confirmed = os.waitpid(child, 0)[1] == 0
            has_drafts = any(Path().glob(".*"))
            fault = fault_after_kill(day, is_confirmed)
            started = time.perf_counter()
            has_failed = os.waitpid(forked(line), 0)[1] != 0
            seconds = time.perf_counter() - started
            fault = fault or fault_after_kill(day, True)
            is_left = any(Path().glob(".*"))
            counts[name] += [
                not is_confirmed,
                has_drafts,
                is_left,
                has_failed,
                bool(fault),
            ]
            day += 1
        stored = load_model("model.skops")._history.values.ravel()
        assert np.array_equal(stored, HOURS["load"][: 24 * day])
    header = ["Signal", "Jobs stopped", "Left drafts", "Still, after the next"]
    table(
        [*header, "Next job failed", "Lost day or old band"],
        [(k, *v) for k, v in counts.items()],
    )


if __name__ == "__main__":
    run(revisions, kills)
